"""A simulated year of daily refreshes against servers on loopback. `python -m validation.reliability.year` runs it.

Each refresh is the real flow in a process of its own, as under `serve`. The days follow each other without a wait.
"""

import multiprocessing
import os
import resource
import shutil
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from io import StringIO
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from groundling import open_release
from groundling.cli.application import app
from groundling.runs.outcome import Outcome
from groundling.schemas.errors import GroundlingError
from groundling.warehouse.batches import all_batches
from groundling.warehouse.releases import Store
from groundling.warehouse.verification import raw_problems, release_problems
from groundling.warehouse.workspace import Workspace
from validation.figures import markdown_table
from validation.reliability.agency import TABLES, TOKEN, Agency, workspace_for
from validation.reliability.loopback import Bucket, Site
from validation.workspaces import prefect_url, released, run_flow

_SECRET = "s3cr3t-token"
_BACKED_UP = ("groundling.toml", "corrections.csv", "raw", "batches", "releases", "profiles", "studies", "models")
_CHANCE_OF_NEWS = 1 / 8
_CHANCE_OF_FAULT = 0.12
_FAULTS = ("down", "cut", "paged", "busy", "store", "webhook")
_FAILING = ("down", "cut", "paged", "store")
_BAD_FILE = "The agency sent a bad file"
_COMPARED_DAYS = 60


class Day(NamedTuple):
    outcome: Outcome
    seconds: float
    megabytes: float


def _refresh_here(root: Path, url: str, environment: dict[str, str], results: Any) -> None:
    os.environ.update(environment)
    start = time.perf_counter()
    outcome = run_flow("refresh_flow", root, url)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    results.send((outcome, time.perf_counter() - start, peak))


def command(root: Path, *arguments: str) -> tuple[bool, str]:
    """Whether it succeeded, and what it said."""
    said = StringIO()
    with redirect_stdout(said), redirect_stderr(said):
        try:
            app(["-w", str(root), *arguments], standalone_mode=False)
        except GroundlingError as error:
            return False, f"{said.getvalue()}{error}"
    return True, said.getvalue()


@dataclass
class Year:
    folder: Path
    length: int = 365
    seed: int = 1
    days: list[Day] = field(default_factory=list)
    faults: Counter[str] = field(default_factory=Counter)
    problems: list[str] = field(default_factory=list)
    published: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.random = np.random.default_rng(self.seed)
        self.agency, self.site, self.bucket = Agency(self.random), Site(), Bucket()
        self.root, self.second, self.backup = (self.folder / name for name in ("first", "second", "backup"))
        self.store = f"s3://tables/{self.folder.name}"
        self.context = multiprocessing.get_context("forkserver")
        self.context.set_forkserver_preload(["validation.workspaces", "validation.reliability.preload", __spec__.name])
        # The bad file comes, is backed up the next day, and is withdrawn on the one after.
        self.bad_day = self.length // 3
        self.restore_day = self.bad_day + max(3, self.length // 12)
        self.rival_days = {self.length * share // 8 for share in (2, 5, 7)}
        self.loss_day = self.length * 3 // 4
        self.bad_release = self.bad_batch = ""

    def expect(self, holds: object, what: str) -> None:
        if not holds:
            self.problems.append(f"day {len(self.days)}: {what}")

    def _refresh(self, root: Path) -> Day:
        ours, theirs = self.context.Pipe(duplex=False)
        environment = {name: value for name, value in os.environ.items() if name.startswith(("AWS_", TOKEN))}
        child = self.context.Process(target=_refresh_here, args=(root, prefect_url(), environment, theirs))
        child.start()
        theirs.close()
        day = Day(*ours.recv())
        child.join()
        if day.outcome.changed and day.outcome.release:
            self.published.add(day.outcome.release)
        return day

    def _news(self, day: int) -> None:
        if self.bad_day <= day <= self.bad_day + 1:
            bogus = {"events": b"X%d,2020-06-01,landing\n", "aircraft": b"X%d,jet\n"}
            extra = {name: b"".join(row % n for n in range(5)) for name, row in bogus.items()}
            self.site.files = {name: data + extra.get(name, b"") for name, data in self.agency.files().items()}
            return
        if self.random.random() < _CHANCE_OF_NEWS or day in (self.bad_day + 2, self.restore_day, self.length - 1):
            self.agency.add_accident()
            if self.random.random() < 0.5:
                self.agency.revise_accident()
        elif day and self.random.random() < _CHANCE_OF_NEWS / 4:
            self.agency.revise_movements()
        self.site.files = self.agency.files()

    def _fault(self, day: int) -> str | None:
        """Each kind comes once before any comes again. Days on which something else is tested have none."""
        quiet = {0, self.bad_day, self.bad_day + 2, self.restore_day, self.loss_day, self.length - 1, *self.rival_days}
        chance = _CHANCE_OF_FAULT if self.length > 100 else 1
        fault = (
            _FAULTS[self.faults.total() % len(_FAULTS)] if day not in quiet and self.random.random() < chance else None
        )
        self.bucket.down = fault == "store"
        self.site.faults = {}
        if fault:
            self.faults[fault] += 1
        if fault and fault != "store":
            self.site.faults = {fault if fault == "webhook" else str(self.random.choice(TABLES)): fault}
        return fault

    def _withdraw(self) -> None:
        self.expect(command(self.root, "batches", "--withdraw", self.bad_batch, "--reason", _BAD_FILE)[0], "batch")
        self.expect(command(self.root, "withdraw", self.bad_release, "--reason", _BAD_FILE)[0], "withdraw")

    def _restore(self) -> None:
        """As the manual says: put the backup in place, push, and repeat the withdrawal that the push tells of."""
        shutil.rmtree(self.root)
        shutil.copytree(self.backup, self.root)
        before = Store(self.store).index(), Store(self.store).latest()
        _, said = command(self.root, "push", self.store)
        self.expect(f"has withdrawn {self.bad_release}" in said, "the push did not tell of the withdrawal")
        self.expect((Store(self.store).index(), Store(self.store).latest()) == before, "the backup undid something")
        self._withdraw()

    def _operate(self, day: int, client: Any) -> None:
        if day == self.bad_day + 1:
            self.backup.mkdir()
            for name in _BACKED_UP:
                (shutil.copytree if (self.root / name).is_dir() else shutil.copy)(self.root / name, self.backup / name)
        if day == self.bad_day + 2:
            self._withdraw()
        if day == self.restore_day:
            self._restore()
        if day == self.loss_day:
            key = f"{self.folder.name}/{Store(self.root / 'releases').latest()}/crash_rates.csv"
            command(self.root, "tag", "latest", "approved")
            client.delete_object(Bucket="tables", Key=key)
        if day % 30 == 15:
            self.expect(command(self.root, "prune", "--keep", "1m")[0], "prune failed")
        if day in self.rival_days:  # its push falls between this publisher's reading of the index and its writing
            self.agency.add_accident()
            self.site.files = self.agency.files()
            inbox = self.second / "inbox"
            (inbox / "movements.csv").write_text(f"period,aircraft_class,movements\n2020,jet,{9_000_000 + day}\n")
            (inbox / "accidents.csv").write_text("record_id,date,aircraft_class,phase\nR1,2020-05-01,jet,landing\n")
            self.expect(self._refresh(self.second).outcome.changed, "the second publisher published nothing")
            self.bucket.before_index = self._second_pushes

    def _second_pushes(self) -> None:
        from groundling.warehouse.pushing import push

        push(Store(self.second / "releases"), Store(self.store))

    def _day(self, day: int, client: Any) -> None:
        self._news(day)
        fault = self._fault(day)
        self._operate(day, client)
        result = self._refresh(self.root)
        failed = bool(result.outcome.problems)
        self.expect(
            failed == (fault in _FAILING), f"with the fault {fault}, its problems were {result.outcome.problems}"
        )
        self.expect(command(self.root, "status", "--max-age", "2d")[0] != failed, "status disagrees")
        last_line = (self.root / "logs" / "groundling.log").read_text().splitlines()[-1]
        self.expect(("Finished refresh: failed" in last_line) == failed, f"the log ends {last_line}")
        if day == self.bad_day:
            self.bad_release, self.bad_batch = result.outcome.release or "", all_batches(Workspace(self.root))[-1].name
        self.days.append(result)

    def _check_the_end(self) -> None:
        workspace, store = Workspace(self.root), Store(self.store)
        self.problems += release_problems(Store(workspace.releases))[1] + raw_problems(workspace)
        self.problems += release_problems(store)[1]
        listed = store.index()["releases"]
        self.expect(set(listed) == self.published, f"the store lacks {self.published - set(listed)}")
        self.expect(listed[self.bad_release].get("withdrawn"), "the withdrawal was undone")

        clean = workspace_for(self.folder / "clean")
        for name, data in self.agency.files().items():
            (clean.inbox / f"{name}.csv").write_bytes(data)
        ours, theirs = open_release(self.store), released(clean)
        differing = [name for name in theirs.hashes if ours.hashes[name] != theirs.hashes[name] and name != "diff.json"]
        self.expect(not differing, f"{differing} differ from a clean load's")

        events = Counter(message["event"] for message in self.site.heard)
        failures = [bool(day.outcome.problems) for day in self.days]
        self.expect(events["failure"] == sum(failures), f"the webhook heard of {events['failure']} failures")
        self.expect(events["release"] == sum(day.outcome.changed for day in self.days), f"it heard of {events}")
        recoveries = [day for day in range(1, self.length) if failures[day - 1] and not failures[day]]
        lost_with_the_workspace = self.restore_day in recoveries
        self.expect(events["recovery"] == len(recoveries) - lost_with_the_workspace, f"it heard of {events}")
        files = [path for path in self.root.rglob("*") if path.is_file()]
        self.expect(not any(_SECRET.encode() in path.read_bytes() for path in files), "a secret was written")

    def run(self) -> list[str]:
        """Returns what went wrong."""
        os.environ[TOKEN] = _SECRET
        with ExitStack() as stack:
            url, client = stack.enter_context(self.site.serving()), stack.enter_context(self.bucket.serving())
            events = 'webhook_events = ["failure", "release", "recovery"]'
            workspace_for(self.root, url, f'publish_to = ["{self.store}"]\nwebhook = "{url}/hook"\n{events}')
            workspace_for(self.second)
            for day in range(self.length):
                self._day(day, client)
                print(f"Day {day}: {self.days[-1].seconds:.1f} s", *self.problems[-1:], file=sys.stderr)
            self._check_the_end()
        return self.problems

    def costs(self) -> str:
        rows = []
        for label, changed in (("Nothing new", False), ("A new release", True)):
            first, last = (
                [day for day in days if day.outcome.changed == changed and not day.outcome.problems]
                for days in (self.days[1 : _COMPARED_DAYS + 1], self.days[-_COMPARED_DAYS:])
            )
            seconds = [f"{median(day.seconds for day in days):.1f}" for days in (first, last)]
            rows.append([label, *seconds, *(f"{median(day.megabytes for day in days):.0f}" for days in (first, last))])
        return markdown_table(["Refresh", "First (s)", "Last (s)", "First (MB)", "Last (MB)"], rows)

    def disk(self) -> str:
        sizes: Counter[str] = Counter()
        for path in self.root.rglob("*"):
            sizes[path.relative_to(self.root).parts[0]] += path.stat().st_size if path.is_file() else 0
        rows = [(name, f"{size / 1e6:.1f}") for name, size in sizes.most_common() if size > 50_000]
        return markdown_table(["Folder", "MB"], [*rows, ("All", f"{sizes.total() / 1e6:.1f}")])


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        year = Year(Path(scratch))
        problems = year.run()
        own = len(Store(year.root / "releases").index()["releases"])
        print(f"Faults: {dict(year.faults)}. Releases: {len(year.published)} in the store, {own} in the workspace.")
        print(f"The webhook heard: {dict(Counter(message['event'] for message in year.site.heard))}.")
        print(year.costs(), year.disk(), *problems or ["Nothing went wrong."], sep="\n\n")
    return bool(problems)


if __name__ == "__main__":
    sys.exit(main())
