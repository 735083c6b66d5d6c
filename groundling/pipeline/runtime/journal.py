"""A run's lock, the workspace's own record of it, and the webhook that hears of a failure."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from groundling.files.atomic import read_json, write_json
from groundling.pipeline.runtime.outcome import Outcome, RunFailed
from groundling.pipeline.runtime.progress import say
from groundling.schemas.errors import GroundlingError
from groundling.warehouse.publishing import recover
from groundling.warehouse.releases import Store
from groundling.warehouse.workspace import Workspace, now

KEPT = 500
WEBHOOK_VARIABLE = "GROUNDLING_WEBHOOK"
REFRESH = "refresh"
STAGES = ("ingest", "derive", "publish", "redraw")
_ACTIVE: ContextVar[Path | None] = ContextVar("workspace_being_written", default=None)


@dataclass
class Run:
    workspace: Workspace
    outcome: Outcome = field(default_factory=Outcome)

    def add(self, result: Outcome | dict[str, Any]) -> None:
        """A task returns an outcome, and a flow the same as a mapping."""
        self.outcome.add(Outcome(**result) if isinstance(result, dict) else result)

    @contextmanager
    def despite_failure(self) -> Iterator[None]:
        """The run goes on after a step that reports problems, and fails at its end."""
        try:
            yield
        except RunFailed as failure:
            self.add(failure.result)


@contextmanager
def writing_run(root: Path | str, stage: str) -> Iterator[Run]:
    """Hold the workspace's lock and keep a record of the run. A stage within a refresh shares the refresh's."""
    run = Run(Workspace(root))
    with ExitStack() as stack:
        if _ACTIVE.get() != run.workspace.root:
            stack.enter_context(_recorded(run, stage))
            stack.enter_context(run.workspace.writing(say))
            stack.callback(_ACTIVE.reset, _ACTIVE.set(run.workspace.root))
            recover(run.workspace.releases)
            run.outcome.release = Store(run.workspace.releases).latest()
        stack.enter_context(run.despite_failure())
        yield run
    if run.outcome.problems:
        raise RunFailed(run.outcome.plain())


def _new_record(workspace: Workspace, stage: str) -> tuple[Path, dict[str, Any]]:
    process = [os.getpid(), psutil.Process().create_time()]
    record = {"started": now(), "status": "running", "stage": stage, "process": process}
    return workspace.runs / f"{time.time_ns()}-{os.getpid()}.json", record


def _cause(error: BaseException) -> str:
    return str(error) if isinstance(error, GroundlingError | OSError) else f"stopped by {type(error).__name__}"


@contextmanager
def _recorded(run: Run, stage: str) -> Iterator[None]:
    path, record = _new_record(run.workspace, stage)
    try:
        write_json(path, record)
        yield
    except BaseException as error:
        run.outcome.problems.append(_cause(error))
        raise
    finally:
        _finish(run.workspace, path, record | run.outcome.plain())


@contextmanager
def failure_recorded(workspace: Workspace) -> Iterator[None]:
    """A refresh that fails outside its flow, as when Prefect's server is down, is a failed run like any other."""
    path, record = _new_record(workspace, REFRESH)
    try:
        yield
    except Exception as error:
        own = [each for each in workspace.runs.glob(f"*-{os.getpid()}.json") if each.name > path.name]
        if not any(read_json(each)["status"] == "failed" for each in own):
            path = _new_record(workspace, REFRESH)[0]  # after any record that the flow made
            _finish(workspace, path, record | Outcome(problems=[_cause(error)]).plain())
        raise


def _finish(workspace: Workspace, path: Path, record: dict[str, Any]) -> None:
    record |= {"finished": now(), "status": "failed" if record["problems"] else "ok"}
    if record["problems"] and (trouble := _notify(workspace, record)):
        record["problems"].append(trouble)
        say(trouble)
    with suppress(OSError):  # on a full disk the run is left as interrupted, and the first error stands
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
        reason = error if isinstance(error, GroundlingError) else type(error).__name__  # which may hold the address
        return f"the webhook was not delivered ({reason})"
    return None


def recent_runs(workspace: Workspace, count: int) -> list[dict[str, Any]]:
    """Newest first. A run whose process has died is `interrupted`."""
    runs = [read_json(path) for path in sorted(workspace.runs.glob("[0-9]*.json"), reverse=True)[:count]]
    for run in runs:
        run.setdefault("stage", REFRESH)
        pid, started = run.pop("process")
        if run["status"] == "running":
            run["status"] = "interrupted"
            with suppress(psutil.Error):
                process = psutil.Process(pid)
                if abs(process.create_time() - started) < 2 and process.status() != psutil.STATUS_ZOMBIE:
                    run["status"] = "running"
    return runs


def standing_runs(runs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Of runs listed newest first, the last refresh that ended, and the last run of each stage since then."""
    last: dict[str, dict[str, Any]] = {}
    for run in runs:
        if run["status"] != "running":
            last.setdefault(run["stage"], run)
        if REFRESH in last:
            break
    if set(last) >= set(STAGES):  # between them they have done all that the refresh did
        last.pop(REFRESH, None)
    return list(last.values())
