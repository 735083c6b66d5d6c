"""The log, the webhook, `status --max-age` and `prune`."""

import json
import re

import pytest
from harness import ONE_MORE, contents, run_apart, write

from groundling import open_release
from groundling.runs import log
from groundling.runs.progress import say
from groundling.warehouse.workspace import Workspace
from validation.reliability.loopback import Site
from validation.workspaces import prefect_url

STAMP = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ "


@pytest.mark.slow
def test_a_refresh_logs_each_step_and_its_outcome_with_no_secret(published):
    published.configure('[[sources]]\nname = "drop"\npath = "absent-hunter2"\n# ${KEY}')
    outcome = run_apart("-w", published.root, "refresh", PREFECT_API_URL=prefect_url(), KEY="hunter2")
    *lines, error = outcome.err.splitlines()
    assert outcome.status == 1 and error.startswith("Error:") and all(re.match(STAMP, line) for line in lines)
    logged = (published.root / "logs" / "groundling.log").read_text()
    assert set(lines) < set(logged.splitlines()) and "Finished refresh: failed, published nothing" in lines[-1]
    assert "Error: source drop: nothing matches absent-***" in logged and "hunter2" not in logged


def test_the_log_is_bounded_and_a_message_is_one_line(steward, monkeypatch):
    monkeypatch.setattr(log, "FILE_BYTES", 2000)
    with log.in_the_file(Workspace(steward.root)):
        for number in range(500):
            say(f"{number}\nhttps://me:pass@example.org/a?token=x")
    files = contents(steward.root / "logs")
    assert len(files) == 5 and max(map(len, files.values())) <= 2000
    assert (steward.root / "logs" / "groundling.log").read_text().endswith("Z 499 https://example.org/a\n")


def age_the_runs(steward):
    for path in steward.root.glob("runs/[0-9]*.json"):
        times = dict.fromkeys(("started", "finished"), "2021-01-01T00:00:00Z")
        write(path.with_name("0" + path.name[1:]), json.dumps(json.loads(path.read_text()) | times))
        path.unlink()


def test_status_fails_when_refreshes_have_stopped(published, tmp_path):
    assert published("status", "--max-age", "2d").status == 0
    age_the_runs(published)
    assert published("status").status == 0
    stale = published("status", "--max-age", "1d12h", "--json")
    assert stale.status == 1 and "refreshes have stopped" in stale.err and json.loads(stale.out)["status"] == "stopped"
    assert published("status", "--max-age", "2").status == 2
    published.refresh()
    assert published("status", "--max-age", "2d").status == 0


def test_a_workspace_that_never_ran_has_stopped(steward):
    assert "none has ended well" in steward("status", "--max-age", "2d").err


@pytest.mark.slow
def test_the_webhook_hears_of_a_release_a_failure_and_a_recovery_even_after_an_outage(published):
    site = Site(faults={"webhook": "down"})
    with site.serving() as url:
        published.configure(f'webhook = "{url}"\nwebhook_events = ["failure", "release", "recovery"]')
        published.ingest(ONE_MORE)
        version = published.refresh().release
        assert published("status").status == 0 and site.heard == []
        site.faults = {}
        broken = write(published.root / "inbox" / "broken.csv", "a,b\n1,2\n")
        published.refresh()
        broken.unlink()
        published.refresh()
        published.refresh()
    assert [message["event"] for message in site.heard] == ["release", "failure", "recovery"]
    moved = site.heard[0]["moved"]
    assert site.heard[0]["release"] == version and moved["rows"]["records"]["added"] == 1
    assert moved["rates"][0]["rate_after"] > moved["rates"][0]["rate_before"] and moved["contours"]


@pytest.mark.slow
def test_prune_leaves_all_that_rebuilds_a_release(published):
    for _ in range(2):
        published.refresh()
    age_the_runs(published)
    write(published.root / ".prefect" / "prefect.db", "history")
    before = contents(published.root)
    assert all(row["bytes"] for row in published("prune", "--dry-run", "--json").json["removed"])
    with Workspace(published.root).serving():
        assert "`serve` is running" in published("prune").err and (published.root / ".prefect").exists()
    published("prune")
    after = contents(published.root)
    assert {path.parts[0] for path in before.keys() - after.keys()} == {"cache", "runs", ".prefect"}
    assert len(published("status", "--json").json["runs"]) == 1
    assert published("rebuild", open_release(published.root).version, "--json").json["identical"]
    assert not published.refresh().changed
