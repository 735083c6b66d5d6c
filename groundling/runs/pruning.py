"""Clearing what a workspace can do without. Releases, batches, raw files, settings and results are never touched."""

import datetime as dt
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from groundling.files.atomic import remove
from groundling.runs.history import REFRESH, STAGES, run_records, stage_and_status
from groundling.runs.progress import say
from groundling.warehouse.workspace import Workspace


def _bytes_in(path: Path) -> int:
    return sum(each.lstat().st_size for each in (path, *path.rglob("*")) if not each.is_dir())


def _old_runs(workspace: Workspace, keep: dt.timedelta) -> list[Path]:
    """Those that `status` rests on stay, however old: each stage's last run, and its last that ended well."""
    oldest_ns = (dt.datetime.now(dt.UTC) - keep).timestamp() * 1e9
    needed = {(stage, ok) for stage in (REFRESH, *STAGES) for ok in (True, None)}
    old = []
    for path in run_records(workspace):
        stage, status = stage_and_status(path)
        serves = needed & {(stage, None), (stage, status == "ok")}
        needed -= serves
        if not serves and int(path.name.partition("-")[0]) < oldest_ns:
            old.append(path)
    return old


def prune(workspace: Workspace, keep: dt.timedelta, dry_run: bool) -> list[dict[str, Any]]:
    """A row for each kind of thing, with its `bytes`. A folder goes in one step, so that half of it is never used."""
    from filelock import Timeout

    with ExitStack() as stack:
        stack.enter_context(workspace.writing(say))
        found = {"caches": [workspace.cache], "run records": _old_runs(workspace, keep)}
        try:
            stack.enter_context(workspace.serving())
            found["Prefect's history"] = [workspace.prefect]
        except Timeout:
            say("Prefect's history is left, since `serve` is running; that clears its own as it goes.")
        found = {what: [path for path in paths if path.exists()] for what, paths in found.items()}
        rows = [{"what": what, "bytes": sum(map(_bytes_in, paths))} for what, paths in found.items()]
        for path in (path for paths in found.values() for path in paths if not dry_run):
            if path.is_symlink():  # to another disk, where only what is inside is the workspace's
                for inner in path.iterdir():
                    remove(inner)
            elif path.is_dir():
                remove(path.rename(workspace.staging() / "old"))
            else:
                path.unlink()
    return rows
