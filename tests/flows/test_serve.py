"""A real schedule on a real Prefect server."""

import os
import signal
import subprocess

import httpx
import psutil
from harness import COMMAND, ONE_MORE, free_port, wait_for, write

from groundling import open_release
from validation.reliability import has_ended, servers_of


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
            write(published.root / "inbox" / "more.csv", ONE_MORE)
            second, first = wait_for(lambda: len(runs := finished()) >= 2 and runs[-2:])
            api = f"http://127.0.0.1:{port}/api"
            artifacts = {each["key"] for each in httpx.post(f"{api}/artifacts/filter").json()}
            tasks = {each["name"] for each in httpx.post(f"{api}/task_runs/filter").json()}
        finally:
            serve.send_signal(signal.SIGTERM)
            serve.communicate(timeout=120)
    assert wait_for(lambda: has_ended(server), 30)
    assert (first["changed"], second["changed"]) == (True, False) and first["finished"] <= second["started"]
    old, new = (
        release.manifest["studies"]["test"]["areas"][-1][-1] for release in (before, open_release(published.root))
    )
    assert new > 1.1 * old
    assert artifacts >= {"groundling-rates", "groundling-gate", "groundling-diff"}
    assert tasks >= {"Publish the release", "Risk: Test, base"}
