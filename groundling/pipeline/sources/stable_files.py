"""The files of a folder or pattern that have stopped changing."""

import time
from contextlib import suppress
from pathlib import Path

from groundling.files.ignored_files import is_ignored
from groundling.pipeline.ingest import files_in
from groundling.schemas.errors import GroundlingError


def matching_files(pattern: str, root: Path, may_be_empty: bool) -> list[Path]:
    """The oldest first."""
    exact = root / Path(pattern).expanduser()
    base = root if exact.is_relative_to(root) else Path(exact.anchor)
    found = [exact] if exact.exists() else sorted(base.glob(exact.relative_to(base).as_posix()))
    found = [path for path in found if path == exact or not is_ignored(path.name)]
    if not found and not may_be_empty:
        raise GroundlingError(f"nothing matches {pattern}")
    files = {file for path in found for file in (files_in(path) if path.is_dir() else [path])}
    return sorted(files, key=lambda path: (path.stat().st_mtime_ns, path))


def _open_for_writing() -> set[str]:
    """Only on Linux does psutil say how a file is open. Elsewhere, any that is open may be being written."""
    import psutil

    paths = set()
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            paths |= {file.path for file in process.open_files() if getattr(file, "mode", "w") != "r"}
    return paths


def stable_files(paths: list[Path], settle_s: float, notes: list[str]) -> list[Path]:
    """The files that have stopped changing. The others wait for the next run."""
    before = {path: path.stat() for path in paths}
    youngest = max((stat.st_mtime for stat in before.values()), default=0)
    time.sleep(min(settle_s, max(0.0, youngest + settle_s - time.time())))
    busy = _open_for_writing() if paths else set()
    waiting = [
        path
        for path, stat in before.items()
        if str(path.resolve()) in busy
        or (path.stat().st_size, path.stat().st_mtime_ns) != (stat.st_size, stat.st_mtime_ns)
    ]
    notes += [f"{path.name} is still being written, and waits for the next run" for path in waiting]
    return [path for path in paths if path not in waiting]
