"""A run's lock, the workspace's own record of it, and the webhook that hears of a failure."""

import datetime as dt
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from groundling.files.atomic import read_json, write_json
from groundling.runs.log import TO_TERMINAL, in_the_file, on_the_terminal, scrubbed, secrets_of
from groundling.runs.outcome import Outcome, RunFailed
from groundling.runs.progress import RUN_LOG, say
from groundling.runs.webhook import notify
from groundling.schemas.errors import GroundlingError
from groundling.warehouse.releases import Store
from groundling.warehouse.workspace import Workspace, now

KEPT = 500
_RECENT = 20
_LOGGED_FINDINGS = 15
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
def writing_run(
    root: Path | str, stage: str, offline: bool = False, afterwards: Callable[[Workspace], None] | None = None
) -> Iterator[Run]:
    """Hold the workspace's lock and keep a record of the run. A stage within a refresh shares the refresh's."""
    from groundling.warehouse.publishing import recover  # it needs pandas, which can load while Prefect starts

    run = Run(Workspace(root))
    with ExitStack() as stack:
        if _ACTIVE.get() != run.workspace.root:
            if afterwards:  # once the record is whole
                stack.callback(afterwards, run.workspace)
            stack.enter_context(_recorded(run, stage, offline))
            stack.enter_context(run.workspace.writing(say))
            stack.callback(_ACTIVE.reset, _ACTIVE.set(run.workspace.root))
            recover(run.workspace.releases)
            run.outcome.release = Store(run.workspace.releases).latest()
        stack.enter_context(run.despite_failure())
        yield run
    if run.outcome.problems:
        raise RunFailed(run.outcome.plain())


def _new_record(workspace: Workspace, stage: str, offline: bool = False) -> tuple[Path, dict[str, Any]]:
    process = [os.getpid(), psutil.Process().create_time()]
    record = {"started": now(), "status": "running", "stage": stage, "offline": offline, "process": process}
    return workspace.runs / f"{time.time_ns()}-{os.getpid()}.json", record


def _cause(error: BaseException) -> str:
    return str(error) if isinstance(error, GroundlingError | OSError) else f"stopped by {type(error).__name__}"


@contextmanager
def _logged(workspace: Workspace) -> Iterator[None]:
    with ExitStack() as stack:
        stack.enter_context(in_the_file(workspace))
        if os.environ.get(TO_TERMINAL):
            stack.enter_context(on_the_terminal(workspace, with_problems=True))
        yield


@contextmanager
def _recorded(run: Run, stage: str, offline: bool) -> Iterator[None]:
    path, record = _new_record(run.workspace, stage, offline)
    with _logged(run.workspace):
        try:
            RUN_LOG.info(f"Started {stage}")
            write_json(path, record)
            yield
        except BaseException as error:
            run.outcome.problems.append(_cause(error))
            raise
        finally:
            _finish(run.workspace, path, record | run.outcome.plain())


@contextmanager
def failure_recorded(workspace: Workspace, offline: bool = False) -> Iterator[None]:
    """A refresh that fails outside its flow, as when Prefect's server is down, is a failed run like any other."""
    path, record = _new_record(workspace, REFRESH, offline)
    try:
        yield
    except Exception as error:
        own = [each for each in workspace.runs.glob(f"[0-9]*-{os.getpid()}.json") if each.name > path.name]
        if not any(read_json(each)["status"] == "failed" for each in own):
            path = _new_record(workspace, REFRESH)[0]  # after any record that the flow made
            with _logged(workspace):
                _finish(workspace, path, record | Outcome(problems=[_cause(error)]).plain())
        raise


def _log_outcome(record: dict[str, Any]) -> None:
    warnings = [each for each in record["findings"] if each["severity"] == "warning" and not each["accepted"]]
    for note in record["notes"]:
        RUN_LOG.info(note)
    for finding in warnings[:_LOGGED_FINDINGS]:
        RUN_LOG.warning(f"Warning: {finding['id']}: {finding['detail']}")
    if len(warnings) > _LOGGED_FINDINGS:
        more = len(warnings) - _LOGGED_FINDINGS
        RUN_LOG.warning(f"There are {more} more warnings, which `status --json` and `groundling review` list.")
    for problem in record["problems"]:
        RUN_LOG.error(f"Error: {problem}")
    seconds = (
        dt.datetime.fromisoformat(record["finished"]) - dt.datetime.fromisoformat(record["started"])
    ).total_seconds()
    what = f"published {record['release']}" if record["changed"] else "published nothing"
    RUN_LOG.info(f"Finished {record['stage']}: {record['status']}, {what}, in {seconds:.0f} s")


def _failing(runs: list[dict[str, Any]]) -> bool:
    return any(run["status"] != "ok" for run in standing_runs(runs))


def _finish(workspace: Workspace, path: Path, record: dict[str, Any]) -> None:
    secrets = secrets_of(workspace)
    record |= {key: [scrubbed(text, secrets) for text in record[key]] for key in ("notes", "problems")}
    record |= {"finished": now(), "status": "failed" if record["problems"] else "ok"}
    earlier = recent_runs(workspace, _RECENT, but=path)
    if earlier and earlier[0]["status"] == "interrupted":
        record["notes"].append(f"The {earlier[0]['stage']} that started at {earlier[0]['started']} was interrupted.")
    if trouble := notify(workspace, record, was_failing=_failing(earlier) and not _failing([record, *earlier])):
        record["notes"].append(trouble)
        record["problems"] += [trouble] if record["problems"] else []
    _log_outcome(record)
    with suppress(OSError):  # on a full disk the run is left as interrupted, and the first error stands
        write_json(path, record)
        for old in run_records(workspace)[KEPT:]:
            old.unlink()


def run_records(workspace: Workspace) -> list[Path]:
    """Newest first."""
    return sorted(workspace.runs.glob("[0-9]*.json"), reverse=True)


def stage_and_status(path: Path) -> tuple[str, str]:
    try:
        record = read_json(path)
    except ValueError:
        return "", ""
    return record.get("stage", REFRESH), record["status"]


def recent_runs(workspace: Workspace, count: int, but: Path | None = None) -> list[dict[str, Any]]:
    """Newest first. A run whose process has died is `interrupted`."""
    runs = []
    for path in run_records(workspace)[:count]:
        with suppress(FileNotFoundError, ValueError):  # it was pruned meanwhile, or a backup cut it short
            runs += [read_json(path)] if path != but else []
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


def last_success(runs: list[dict[str, Any]]) -> str | None:
    """When a whole refresh last ended well: in one run, or in runs of each of its stages."""
    ended: dict[str, str] = {}
    for run in runs:
        if run["status"] == "ok":
            ended.setdefault(run["stage"], run["finished"])
    by_stages = min(ended.get(stage, "") for stage in STAGES)
    return max(ended.get(REFRESH, ""), by_stages) or None
