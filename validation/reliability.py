"""Kill an ingest and a refresh, or fail their writes, at seeded moments. `python -m validation.reliability` runs all.

A moment is the nth time that the process opens for writing, renames, makes or removes something in the workspace.
Moments chosen by the clock would nearly all fall in imports and arithmetic, so only a few are chosen that way.
"""

import multiprocessing
import os
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from groundling import open_release
from groundling.files.atomic import read_json
from groundling.pipeline.ingest import ingest, load_files
from groundling.schemas.profile import ReadOptions
from groundling.steward.queries import query
from groundling.warehouse.releases import Store
from groundling.warehouse.verification import raw_problems, release_problems
from groundling.warehouse.workspace import Workspace
from validation.figures import markdown_table
from validation.workspaces import loaded, prefect_url, released, run_flow

_HEADER = "record_id,date,aircraft_class,phase\n"
_STUDY = """name = "Test"
airport = "EGMH"
model = { rates = "default" }
traffic = [{ runway = "28", aircraft_class = "jet", mtow_kg = 70000, landings = 20000 }]
"""
_CHANGES = ("os.rename", "os.mkdir", "os.remove", "os.rmdir", "shutil.copyfile")


def _work(root: Path, url: str) -> None:
    """Made-up records: one by hand and one through the inbox, on top of the three that are published."""
    workspace = Workspace(root)
    load_files(workspace, [root / "by-hand.csv"], ReadOptions())
    (root / "accepted").touch()
    if problems := run_flow("refresh_flow", root, url).problems:
        raise RuntimeError(problems)


def _disturbed(root: Path, url: str, fault: str, moment: int, count: Any) -> None:
    def watch(event: str, arguments: tuple) -> None:
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if (writes or event in _CHANGES) and str(arguments[0]).startswith(str(root)):
            count.value += 1
            if count.value == moment and fault == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            elif count.value == moment:  # from here no file can grow past a few bytes, in any library
                resource.setrlimit(resource.RLIMIT_FSIZE, (moment % 4 * 50, resource.RLIM_INFINITY))

    sys.addaudithook(watch)
    try:
        _work(root, url)
    except Exception:
        os._exit(1)


def servers_of(parent: psutil.Process) -> list[psutil.Process]:
    return [child for child in parent.children() if "groundling.flows.server" in child.cmdline()]


def has_ended(process: psutil.Process) -> bool:
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@dataclass
class Rig:
    """A workspace with one release and more to load, and what an undisturbed run makes of it."""

    folder: Path

    def __post_init__(self) -> None:
        self.context = multiprocessing.get_context("forkserver")
        self.context.set_forkserver_preload(
            [__spec__.name, "groundling.flows.orchestration", "great_expectations", "scipy.optimize"]
        )
        workspace = loaded(self.folder / "start")
        (workspace.inbox / "first.csv").write_text(
            _HEADER + "".join(f"A{n},2020-01-31,jet,landing\n" for n in range(3))
        )
        (workspace.inbox / "movements.csv").write_text("period,aircraft_class,movements\n2020,jet,6000000\n")
        (workspace.studies / "test.toml").write_text(_STUDY)
        released(workspace)
        (workspace.root / "by-hand.csv").write_text(_HEADER + "B,2020-02-28,jet,landing\n")
        (workspace.inbox / "second.csv").write_text(_HEADER + "C,2020-03-31,jet,takeoff\n")
        root = self._copy()
        self.moments = self._run(root, "none", -1)[1]
        self.expected = self._state(root)

    def _copy(self) -> Path:
        return shutil.copytree(self.folder / "start", Path(tempfile.mkdtemp(dir=self.folder)).resolve() / "workspace")

    def _run(self, root: Path, fault: str, moment: int) -> tuple[int | None, int]:
        count = self.context.RawValue("i", 0)
        child = self.context.Process(target=_disturbed, args=(root, prefect_url(), fault, moment, count))
        child.start()
        child.join()
        return child.exitcode, count.value

    @staticmethod
    def _state(root: Path) -> tuple:
        release, summary = open_release(root), read_json(root / "results" / "test" / "summary.json")
        tables = {name: digest for name, digest in release.hashes.items() if name != "diff.json"}
        return (
            tables,
            len(Store(root / "releases").index()["releases"]),
            summary["release"] == release.version,
            summary["scenarios"],
        )

    def _problems(self, root: Path) -> list[str]:
        workspace = Workspace(root)
        problems = release_problems(Store(workspace.releases))[1] + raw_problems(workspace)
        ids = query(workspace, "select record_id from accidents_history").record_id.tolist()
        if not {"A0", "A1", "A2", *["B"] * (root / "accepted").exists()} <= set(ids) or len(set(ids)) < len(ids):
            problems.append(f"records were lost or doubled: {ids}")
        if self._run(root, "none", -1)[0] or self._state(root) != self.expected:
            problems.append("the next run did not end as an undisturbed one")
        shutil.rmtree(root)
        return problems

    def trial(self, fault: str, moment: int) -> list[str]:
        """What is wrong after a `kill` or a `full` disk at this moment."""
        status, _ = self._run(root := self._copy(), fault, moment)
        return self._problems(root) + ["it was not killed"] * (fault == "kill" and status != -signal.SIGKILL)

    def timed_trial(self, sign: signal.Signals, seconds: float) -> list[str]:
        """The real command, with its Prefect server, stopped this long after the server appears."""
        command = [sys.executable, "-m", "groundling", "-w", str(root := self._copy()), "refresh"]
        ingest(Workspace(root), [root / "by-hand.csv"], ReadOptions())
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None and not (servers := servers_of(psutil.Process(process.pid))):
                time.sleep(0.05)
            time.sleep(seconds)
            process.send_signal(sign)
        deadline = time.monotonic() + 30
        while not has_ended(servers[0]) and time.monotonic() < deadline:
            time.sleep(0.05)
        return self._problems(root) + ["the Prefect server is still running"] * (not has_ended(servers[0]))

    def seeded(self, count: int, seed: int) -> list[int]:
        return sorted(np.random.default_rng(seed).choice(self.moments, min(count, self.moments), replace=False) + 1)


def main() -> int:
    tried: Counter[str] = Counter()
    failed: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        rig = Rig(Path(scratch))
        seconds = np.random.default_rng(3).uniform(0, 12, 12)
        trials: list[tuple[str, Any, tuple]] = [
            *(("SIGKILL at a file operation", rig.trial, ("kill", moment)) for moment in rig.seeded(60, 1)),
            *(("Writes fail from a file operation on", rig.trial, ("full", moment)) for moment in rig.seeded(30, 2)),
            *(
                ("SIGKILL of `groundling refresh`, by the clock", rig.timed_trial, (signal.SIGKILL, s))
                for s in seconds[:8]
            ),
            *(
                ("SIGTERM of `groundling refresh`, by the clock", rig.timed_trial, (signal.SIGTERM, s))
                for s in seconds[8:]
            ),
        ]
        for name, trial, arguments in trials:
            problems = trial(*arguments)
            tried[name] += 1
            failed[name] += bool(problems)
            print(*arguments, *problems or ["ok"], file=sys.stderr)
    print(f"An undisturbed run has {rig.moments} file operations.\n")
    print(markdown_table(["Fault", "Trials", "Failed"], [(name, tried[name], failed[name]) for name in tried]))
    return bool(failed.total())


if __name__ == "__main__":
    sys.exit(main())
