"""Kill each command that writes, or fail their writes, at seeded moments.

`python -m validation.reliability.kills` runs all.

A moment is the nth time that the process opens for writing, renames, makes or removes something in the workspace.
Moments chosen by the clock would nearly all fall in imports and arithmetic, so only a few are chosen that way.
"""

import datetime as dt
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
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from groundling import open_release
from groundling.files.atomic import read_json
from groundling.pipeline.ingest import ingest
from groundling.pipeline.rereading import load_files
from groundling.runs.history import recent_runs
from groundling.runs.pruning import prune
from groundling.schemas.profile import ReadOptions
from groundling.steward.queries import query
from groundling.steward.review.review import record_review, write_review
from groundling.warehouse.publishing import tag_release
from groundling.warehouse.pushing import push
from groundling.warehouse.releases import Store
from groundling.warehouse.verification import raw_problems, release_problems
from groundling.warehouse.workspace import Workspace
from validation.figures import markdown_table
from validation.workspaces import loaded, prefect_url, released, run_flow

_HEADER = "record_id,date,aircraft_class,phase\n"
_STUDY = """name = "Test"
airport = "EGMH"
other_models = false
model = { rates = "default" }
traffic = [{ runway = "28", aircraft_class = "jet", mtow_kg = 70000, landings = 20000 }]
"""
_FIT = '[[fits]]\nname = "own"\nform = "polar"\nsources = ["made-up"]\ndraws = 20'
_TRIALS = {"ingest": 3, "review": 4, "refresh": 10, "push": 4, "prune": 2}  # of failed writes; kills get twice as many
_CHANGES = ("os.rename", "os.mkdir", "os.remove", "os.rmdir", "shutil.copyfile")


def _load(workspace: Workspace, url: str) -> None:
    """Made-up records: one by hand and one through the inbox, on top of the three that are published."""
    load_files(workspace, [workspace.root / "by-hand.csv"], ReadOptions())
    (workspace.root / "accepted").touch()


def _review(workspace: Workspace, url: str) -> None:
    """The one quarantined row is dropped, unless an earlier run has done that."""
    import openpyxl

    path = workspace.root / "review.xlsx"
    path.unlink(missing_ok=True)
    if write_review(workspace, path)["quarantine"]:
        book = openpyxl.load_workbook(path)
        sheet = book["Quarantine"]
        titles = next(row for row in sheet if any(cell.value == "answer" for cell in row))
        for cell in titles:
            if answer := {"answer": "drop", "reason": "It is a test"}.get(cell.value):
                sheet.cell(cell.row + 1, cell.column, answer)
        book.save(path)
        record_review(workspace, path, dry_run=False, strict=True)


def _refresh(workspace: Workspace, url: str) -> None:
    if problems := run_flow("refresh_flow", workspace.root, url).problems:
        raise RuntimeError(problems)


def _push(workspace: Workspace, url: str) -> None:
    with workspace.writing():
        tag_release(Store(workspace.releases), "latest", "approved")
        push(Store(workspace.releases), Store(workspace.root / "store"))


def _prune(workspace: Workspace, url: str) -> None:
    prune(workspace, dt.timedelta(0), dry_run=False)


STEPS = {"ingest": _load, "review": _review, "refresh": _refresh, "push": _push, "prune": _prune, "again": _refresh}


def _disturbed(root: Path, url: str, steps: list[str], fault: str, moment: int, count: Any) -> None:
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
        for name in steps:
            STEPS[name](Workspace(root), url)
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
        self.context.set_forkserver_preload(["validation.workspaces", "validation.reliability.preload", __spec__.name])
        workspace = loaded(self.folder.resolve() / "start")
        (workspace.inbox / "first.csv").write_text(
            _HEADER + "".join(f"A{n},2020-01-31,jet,landing\n" for n in range(3))
        )
        (workspace.inbox / "movements.csv").write_text("period,aircraft_class,movements\n2020,jet,6000000\n")
        (workspace.inbox / "faulty.csv").write_text(_HEADER + "Q,never,jet,landing\n")
        (workspace.studies / "test.toml").write_text(_STUDY)
        released(workspace)
        _push(workspace, "")
        (workspace.root / "by-hand.csv").write_text(_HEADER + "B,2020-02-28,jet,landing\n")
        (workspace.inbox / "second.csv").write_text(_HEADER + "C,2020-03-31,jet,takeoff\n")
        self.moments = {}
        root = workspace.root
        for step in STEPS:
            shutil.copytree(root, self.folder / step)
            self.moments[step] = self._run(root, [step])[1]
        self.expected = self._state(root)

    def _copy(self, step: str) -> Path:
        """The workspace as it was just before a step."""
        return shutil.copytree(self.folder / step, Path(tempfile.mkdtemp(dir=self.folder)).resolve() / "workspace")

    def _run(self, root: Path, steps: list[str], fault: str = "", moment: int = 0) -> tuple[int | None, int]:
        count = self.context.RawValue("i", 0)
        child = self.context.Process(target=_disturbed, args=(root, prefect_url(), steps, fault, moment, count))
        child.start()
        child.join()
        return child.exitcode, count.value

    @staticmethod
    def _state(root: Path) -> tuple:
        release, summary = open_release(root), read_json(root / "results" / "test" / "summary.json")
        tables = {name: digest for name, digest in release.hashes.items() if not name.startswith(("diff.", "answers."))}
        return (
            tables,
            len(Store(root / "releases").index()["releases"]),
            summary["release"] == release.version == open_release(root / "store", "approved").version,
            Store(root / "store").latest() == release.version,
            release.table("answers").answer.tolist(),
            summary["scenarios"],
        )

    def _problems(self, root: Path, step: str) -> list[str]:
        workspace = Workspace(root)
        problems = release_problems(Store(workspace.releases))[1] + raw_problems(workspace)
        problems += release_problems(Store(root / "store"))[1]
        ids = query(workspace, "select record_id from accidents_history").record_id.tolist()
        if not {"A0", "A1", "A2", *["B"] * (root / "accepted").exists()} <= set(ids) or len(set(ids)) < len(ids):
            problems.append(f"records were lost or doubled: {ids}")
        if self._run(root, list(STEPS)[list(STEPS).index(step) :])[0] or self._state(root) != self.expected:
            problems.append("the next run did not end as an undisturbed one")
        shutil.rmtree(root)
        return problems

    def trial(self, fault: str, step: str, moment: int) -> list[str]:
        """What is wrong after a `kill` or a `full` disk at this moment."""
        status, _ = self._run(root := self._copy(step), [step], fault, moment)
        return self._problems(root, step) + ["it was not killed"] * (fault == "kill" and status != -signal.SIGKILL)

    def timed_trial(self, sign: signal.Signals, seconds: float) -> list[str]:
        """The real command, with its Prefect server, stopped this long after the server appears."""
        command = [sys.executable, "-m", "groundling", "-w", str(root := self._copy("refresh")), "refresh"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None and not (servers := servers_of(psutil.Process(process.pid))):
                time.sleep(0.05)
            time.sleep(seconds)
            process.send_signal(sign)
        deadline = time.monotonic() + 30
        while not has_ended(servers[0]) and time.monotonic() < deadline:
            time.sleep(0.05)
        return self._problems(root, "refresh") + ["the Prefect server is still running"] * (not has_ended(servers[0]))

    def seeded(self, step: str, count: int, seed: int) -> list[int]:
        moments = self.moments[step]
        return sorted(np.random.default_rng(seed).choice(moments, min(count, moments), replace=False) + 1)


def _workers_of(parent: psutil.Process) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return [child for child in parent.children() if "--multiprocessing-fork" in child.cmdline()]
    return []


@dataclass
class FittingRig:
    """A workspace whose refresh sends a fit to worker processes."""

    folder: Path

    def __post_init__(self) -> None:
        workspace = loaded(self.folder / "fitting", config=_FIT)
        positions = np.random.default_rng(1).normal([-900, 0], 700, (60, 2)).round()
        rows = [f"P{number},2020-01-31,landing,{along},{across}" for number, (along, across) in enumerate(positions)]
        (self.folder / "positions.csv").write_text("\n".join(["record_id,date,phase,along_m,across_m", *rows, ""]))
        ingest(workspace, [self.folder / "positions.csv"], ReadOptions(source="made-up"))
        self.expected = released(Workspace(self._copy())).manifest["content_sha256"]

    def _copy(self) -> Path:
        return shutil.copytree(self.folder / "fitting", Path(tempfile.mkdtemp(dir=self.folder)) / "workspace")

    def trial(self, victim: str, seconds: float) -> list[str]:
        """A `worker` or the `command` is killed this long after the first worker appears."""
        command = [sys.executable, "-m", "groundling", "-w", str(root := self._copy()), "refresh"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
            parent = psutil.Process(process.pid)
            while process.poll() is None and not _workers_of(parent):
                time.sleep(0.02)
            time.sleep(seconds)
            workers, children = _workers_of(parent), parent.children()
            (workers[0] if victim == "worker" else parent).kill()
            said = process.communicate()[1]
        _, alive = psutil.wait_procs(children, timeout=5)
        problems = [f"{len(alive)} processes are left"] if not all(map(has_ended, alive)) else []
        if victim == "worker" and (process.returncode != 1 or "was killed" not in said or "Traceback" in said):
            problems.append(f"it ended with {process.returncode}: {said[-300:]}")
        if recent_runs(Workspace(root), 1)[0]["status"] != {"worker": "failed", "command": "interrupted"}[victim]:
            problems.append("its record hides the failure")
        if released(Workspace(root)).manifest["content_sha256"] != self.expected:
            problems.append("the next run did not end as an undisturbed one")
        return problems


def _trials(rig: Rig, fitting: FittingRig) -> Iterator[tuple[str, Callable[..., list[str]], tuple]]:
    for fault, name, share in (("kill", "SIGKILL at a file operation", 2), ("full", "Writes fail from one on", 1)):
        for step, count in _TRIALS.items():
            for moment in rig.seeded(step, share * count, seed=share):
                yield f"{name}, in `{step}`", rig.trial, (fault, step, moment)
    random = np.random.default_rng(3)
    for sign in (signal.SIGKILL, signal.SIGTERM):
        for seconds in random.uniform(0, 12, 3):
            yield f"{sign.name} of `groundling refresh`, by the clock", rig.timed_trial, (sign, seconds)
    for victim, name in (("worker", "a worker process"), ("command", "a refresh that has workers")):
        for seconds in random.uniform(0, 1, 2):
            yield f"SIGKILL of {name}", fitting.trial, (victim, seconds)


def main() -> int:
    tried: Counter[str] = Counter()
    failed: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        rig = Rig(Path(scratch))
        for name, trial, arguments in _trials(rig, FittingRig(Path(scratch))):
            problems = trial(*arguments)
            tried[name] += 1
            failed[name] += bool(problems)
            print(*arguments, *problems or ["ok"], file=sys.stderr)
    print(f"An undisturbed run has these file operations: {rig.moments}.\n")
    print(markdown_table(["Fault", "Trials", "Failed"], [(name, tried[name], failed[name]) for name in tried]))
    return bool(failed.total())


if __name__ == "__main__":
    sys.exit(main())
