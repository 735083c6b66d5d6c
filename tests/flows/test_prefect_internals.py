"""These fail when Prefect changes what it does not promise. Every test of a flow uses the server's part."""

import re
from pathlib import Path

import pytest
from harness import wait_for

import groundling.flows
from groundling.flows.connection import reporting_to
from groundling.flows.prefect_internals import drain_queues
from validation.workspaces import prefect_url


@pytest.mark.slow
def test_draining_delivers_a_log_that_would_have_waited():
    import httpx
    from prefect import flow, get_run_logger
    from prefect.settings import PREFECT_LOGGING_TO_API_BATCH_INTERVAL, temporary_settings

    url = prefect_url()

    def logs():
        return httpx.post(f"{url}/logs/filter", json={"logs": {"text": {"query": "queued-line"}}}).json()

    @flow
    def speak():
        get_run_logger().info("queued-line")
        before = logs()
        drain_queues()
        return before, wait_for(logs, 20)

    with reporting_to(url, keep_logs=True), temporary_settings({PREFECT_LOGGING_TO_API_BATCH_INTERVAL: 600}):
        before, after = speak()
    assert before == [] and len(after) == 1


def test_no_other_module_reaches_into_prefect():
    private = re.compile(r"prefect\.(server|_|context|events\.worker|logging\.handlers)")
    paths = Path(groundling.flows.__file__).parent.glob("*.py")
    assert [path.name for path in paths if private.search(path.read_text())] == ["prefect_internals.py"]
