"""The workspace's own record of each refresh, and the webhook that hears of a failure."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from typing import Any

import psutil

from groundling.files.atomic import read_json, write_json
from groundling.pipeline.runtime.progress import say
from groundling.schemas.errors import GroundlingError
from groundling.warehouse.workspace import Workspace, now

KEPT = 500
WEBHOOK_VARIABLE = "GROUNDLING_WEBHOOK"


@dataclass
class Run:
    result: Any = None


@contextmanager
def recorded(workspace: Workspace, only_failure: bool = False) -> Iterator[Run]:
    path, run = workspace.runs / f"{time.time_ns()}-{os.getpid()}.json", Run()
    record: dict[str, Any] = {
        "started": now(),
        "status": "running",
        "process": [os.getpid(), psutil.Process().create_time()],
    }
    raised = []
    try:
        if not only_failure:
            write_json(path, record)
        yield run
    except BaseException as error:
        raised = [str(error) if isinstance(error, GroundlingError | OSError) else f"stopped by {type(error).__name__}"]
        raise
    finally:
        record |= asdict(run.result) if run.result else {}
        record["problems"] = [*record.get("problems", []), *raised]
        record |= {"finished": now(), "status": "failed" if record["problems"] else "ok"}
        if record["problems"] and (trouble := _notify(workspace, record)):
            record["problems"].append(trouble)
            say(trouble)
        with suppress(OSError):  # on a full disk the run is left as interrupted, and the first error stands
            if record["problems"] or not only_failure:
                write_json(path, record)
            for old in sorted(workspace.runs.glob("*.json"))[:-KEPT]:
                old.unlink()


def _notify(workspace: Workspace, record: dict[str, Any]) -> str | None:
    import httpx

    from groundling.schemas.settings import from_environment

    url = os.environ.get(WEBHOOK_VARIABLE)
    with suppress(GroundlingError):  # the failure may be the configuration itself
        url = workspace.config.webhook or url
    if not url:
        return None
    facts = {key: record.get(key) for key in ("status", "started", "finished", "release", "problems")}
    text = f"The refresh of {workspace.root.name} failed: {record['problems'][0]}"
    try:
        httpx.post(
            from_environment(url), json={"text": text, "workspace": workspace.root.name, **facts}, timeout=10
        ).raise_for_status()
    except (httpx.HTTPError, httpx.InvalidURL, GroundlingError) as error:
        return (
            f"the webhook was not delivered ({error if isinstance(error, GroundlingError) else type(error).__name__})"
        )
    return None


def recent_runs(workspace: Workspace, count: int) -> list[dict[str, Any]]:
    """Newest first. A run whose process has died is `interrupted`."""
    runs = [read_json(path) for path in sorted(workspace.runs.glob("[0-9]*.json"), reverse=True)[:count]]
    for run in runs:
        pid, started = run.pop("process")
        if run["status"] == "running":
            run["status"] = "interrupted"
            with suppress(psutil.Error):
                process = psutil.Process(pid)
                if abs(process.create_time() - started) < 2 and process.status() != psutil.STATUS_ZOMBIE:
                    run["status"] = "running"
    return runs
