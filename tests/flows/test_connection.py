"""Beside a user's own Prefect."""

import json
import sqlite3
from contextlib import closing
from http.server import BaseHTTPRequestHandler

import httpx
import pytest
from harness import ACCIDENTS, STUDY, free_port, run_apart, write

from groundling.flows.assets import source, workspace_label
from groundling.flows.server import local_server
from validation.reliability.loopback import serving
from validation.workspaces import prefect_url

pytestmark = pytest.mark.slow


def test_a_server_that_is_down_makes_a_failed_run_like_any_other(steward):
    heard = []

    class Webhook(BaseHTTPRequestHandler):
        def do_POST(self):
            heard.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    with serving(Webhook) as url:
        down = f"http://127.0.0.1:{free_port()}/api"
        outcome = run_apart("-w", steward.root, "refresh", PREFECT_API_URL=down, GROUNDLING_WEBHOOK=url)
    assert outcome.status == 1 and "Traceback" not in outcome.err
    status = steward("status")
    assert status.status == 1 and "does not answer" in status.err
    assert [message["status"] for message in heard] == ["failed"]


def test_a_users_own_database_is_untouched_wherever_it_is_named(tmp_path, monkeypatch):
    theirs = tmp_path / "theirs.db"
    address = f"sqlite+aiosqlite:///{theirs}"
    with closing(sqlite3.connect(theirs)) as connection:
        connection.execute("create table own (n)")
    before = theirs.read_bytes()
    monkeypatch.setenv("PREFECT_API_DATABASE_CONNECTION_URL", address)
    monkeypatch.setenv("PREFECT_SERVER_DATABASE_CONNECTION_URL", address)
    write(tmp_path / ".env", f"PREFECT_API_DATABASE_CONNECTION_URL={address}\n")
    write(tmp_path / "prefect.toml", f'[server.database]\nconnection_url = "{address}"\n')
    monkeypatch.chdir(tmp_path)
    with local_server() as server:
        server.wait_until_ready()
        assert httpx.post(f"{server.url}/flows/", json={"name": "any"}).status_code == 201
    assert theirs.read_bytes() == before


def test_workspaces_and_sources_with_alike_names_stay_apart(tmp_path):
    assert workspace_label(tmp_path / "uk" / "workspace") != workspace_label(tmp_path / "us" / "workspace")
    assert len({source(tmp_path, name).key for name in ("a b", "a-b", "a?b", "東京", "大阪")}) == 5


def test_ingest_and_risk_report_to_a_server_that_is_named(published, tmp_path):
    url = prefect_url()
    path = published.file(ACCIDENTS.replace("Gent", "Ghent"))
    assert run_apart("-w", published.root, "ingest", path, "--json", PREFECT_API_URL=url).json["accepted"] == 1
    command = ("-w", published.root, "risk", write(tmp_path / "study.toml", STUDY), "--out", tmp_path / "out", "--json")
    assert run_apart(*command, PREFECT_API_URL=url).json == published(*command[2:]).json
    names = {flow["name"] for flow in httpx.post(f"{url}/flows/filter").json()}
    assert names >= {"groundling-load-files", "groundling-risk"}
