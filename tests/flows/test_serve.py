"""A real schedule on a real Prefect server."""

import os
import re
import signal
import subprocess

import httpx
import psutil
import pytest
from harness import COMMAND, ONE_MORE, free_port, wait_for, write

from groundling import open_release
from groundling.flows.assets import workspace_label
from validation.reliability.kills import has_ended, servers_of

pytestmark = pytest.mark.slow


def read_back(api):
    """What the server knows, once it has heard that the study's results were made."""

    def each(kind, key):
        return {row[key] for row in httpx.post(f"{api}/{kind}/filter").json()}

    wanted = {"filter": {"event": {"name": ["prefect.asset.materialization.succeeded"]}}}
    assets = {
        event["resource"]["prefect.resource.id"]: {
            other["prefect.resource.id"] for other in event["related"] if other["prefect.resource.role"] == "asset"
        }
        for event in httpx.post(f"{api}/events/filter", json=wanted).json()["events"]
    }
    if not any(key.endswith("results/test") for key in assets):
        return None
    named = {kind: each(kind, "name") for kind in ("deployments", "flows")}
    return named | {
        "assets": assets,
        "tasks": {re.sub("-[0-9a-f]{3}$", "", name) for name in each("task_runs", "name")},
        "artifacts": each("artifacts", "key"),
        "logs": each("logs", "message"),
    }


def test_a_file_appears_a_release_follows_and_the_next_tick_publishes_nothing(published):
    def finished():
        return [run for run in published("status", "--json").json["runs"][:-1] if run["status"] != "running"]

    port, before = free_port(), open_release(published.root)
    command = [*COMMAND, "-w", published.root, "serve", "--cron", "* * * * * */15", "--port", str(port)]
    environment = os.environ | {"PREFECT_RUNNER_POLL_FREQUENCY": "2"}
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as serve:
        try:
            assert "Refreshing at" in serve.stderr.readline()
            (server,) = servers_of(psutil.Process(serve.pid))
            write(
                published.root / "inbox" / "more.csv",
                ONE_MORE.replace("phase", "phase,Remarks").replace("landing", "landing,"),
            )
            second, first = wait_for(lambda: len(runs := finished()) >= 2 and runs[-2:])
            api = f"http://127.0.0.1:{port}/api"
            seen = wait_for(lambda: read_back(api), 60)
        finally:
            serve.send_signal(signal.SIGTERM)
            printed = serve.communicate(timeout=120)[1]
    assert wait_for(lambda: has_ended(server), 30)
    assert (first["changed"], second["changed"]) == (True, False) and first["finished"] <= second["started"]
    old, new = (
        release.manifest["studies"]["test"]["areas"][-1][-1] for release in (before, open_release(published.root))
    )
    assert new > 1.1 * old

    assert f"Z Finished refresh: ok, published {first['release']}" in printed
    assert printed.count("Z Finished refresh") <= (published.root / "logs/groundling.log").read_text().count("Finished")

    label = workspace_label(published.root.resolve())
    assert seen["deployments"] == {label}
    assert seen["flows"] == {f"groundling-{name}" for name in ("refresh", "ingest", "derive", "publish", "redraw")}
    assert seen["tasks"] >= {
        "Load inbox",
        "Derive the tables",
        "Check the quality",
        "Risk at Test, base",
        "Install test",
    }
    assert seen["artifacts"] >= {f"groundling-{name}-{label}" for name in ("rates", "gate", "diff")}
    assert {key.removeprefix(f"groundling://{label}/"): made_from for key, made_from in seen["assets"].items()} == {
        "sources/inbox": set(),
        "releases": {f"groundling://{label}/sources/inbox", f"groundling://{label}/loaded-files"},
        "results/test": {f"groundling://{label}/releases"},
    }
    assert "more.csv: columns not used: Remarks" in seen["logs"]
