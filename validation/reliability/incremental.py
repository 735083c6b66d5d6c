"""Seeded changes to a workspace, after which a refresh must give what one from nothing gives.

`python -m validation.reliability.incremental 5` tries five seeds. The records are made up.
"""

import shutil
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from groundling import open_release
from groundling.pipeline.ingest import ingest
from groundling.runs.outcome import Outcome
from groundling.schemas.profile import ReadOptions
from groundling.steward.acceptances import accept_finding
from groundling.warehouse.batches import all_batches
from groundling.warehouse.workspace import CONFIG, CORRECTIONS, Workspace
from validation.reliability.year import command
from validation.workspaces import loaded, run_flow

_SOURCES = ("native", "other")
_CLASSES = ("jet", "prop")
_YEARS = (2018, 2019, 2020)
_HEADER = "record_id,date,aircraft_class,phase,registration,airport,fatalities\n"
_CONFIG = """settle_s = 0
precedence = {precedence}
[[rate_sets]]
name = "native-only"
claims_native = false
confidence = {confidence}
[[rate_sets]]
name = "both"
claims_native = false
sources = ["native", "other"]
years = [{first_year}, 2020]
"""
_STUDY = """name = "{rates}"
airport = "EGMH"
other_models = {other_models}
model = {{ rates = "{rates}" }}
grid = {{ levels = [1e-5] }}
traffic = [{{ runway = "28", aircraft_class = "jet", mtow_kg = 70000, landings = {landings}, takeoffs = 9000 }}]
"""
_COMPARED = ("summary.json", "contours.geojson", "report.html", "map.svg")


def _refreshed(workspace: Workspace) -> Outcome:
    """A jump from the last release may block the gate, and is accepted."""
    outcome = run_flow("refresh_flow", workspace.root)
    if outcome.blocked:
        for finding in outcome.open_findings:
            accept_finding(workspace, finding["id"], "A trial")
        outcome = run_flow("refresh_flow", workspace.root)
    if outcome.problems:
        raise RuntimeError(outcome.problems)
    return outcome


def _products(workspace: Workspace) -> dict[str, str]:
    release = open_release(workspace.root)
    found = {name: sha256 for name, sha256 in release.hashes.items() if name.endswith(".csv")}
    for path in (folder / name for folder in workspace.results.glob("*/") for name in _COMPARED):
        found[f"{path.parent.name}/{path.name}"] = path.read_text("utf-8").replace(release.version, "its release")
    return found


@dataclass
class History:
    folder: Path
    random: np.random.Generator
    loads: dict[str, tuple[Path, str]] = field(default_factory=dict)  # each standing batch's file and source
    settings: dict[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.workspace = loaded(self.folder / "workspace")
        self.settings = {"precedence": list(_SOURCES), "confidence": 0.95, "first_year": 2018}
        self._write_config()
        self._write_study("native-only", other_models=True)
        self._write_study("both")
        fixed = [f"F{n},{_YEARS[n % 3]}-02-1{n},{_CLASSES[n % 2]},landing,G-F{n},EGLL,0\n" for n in range(6)]
        self._load(_HEADER + "".join(fixed), "native")
        self._load_movements(_YEARS)
        self._lasting = set(self.loads)  # never withdrawn, so that every study keeps a rate

    def _load(self, text: str, source: str) -> None:
        path = self.folder / f"{len(all_batches(self.workspace))}.csv"
        path.write_text(text)
        ingest(self.workspace, [path], ReadOptions(source=source))
        self.loads[all_batches(self.workspace)[-1].name] = path, source

    def _load_movements(self, years: tuple[int, ...]) -> None:
        rows = [f"{year},{name},{self.random.integers(10**6, 2 * 10**6)}\n" for year in years for name in _CLASSES]
        self._load("period,aircraft_class,movements\n" + "".join(rows), "native")

    def _write_config(self) -> None:
        (self.workspace.root / CONFIG).write_text(_CONFIG.format(**self.settings))

    def _write_study(self, rates: str, other_models: bool = False) -> None:
        landings = self.random.integers(5000, 20000)
        text = _STUDY.format(rates=rates, landings=landings, other_models=str(other_models).lower())
        (self.workspace.studies / f"{rates}.toml").write_text(text)

    def load_accidents(self) -> None:
        """From a small stock of ids and aircraft, so that some revise a record and some are twins of another's."""
        pick, rows = self.random.choice, []
        for n in pick(8, 3, replace=False):
            phase = pick(["landing", "takeoff", ""], p=[0.45, 0.45, 0.1])
            rows.append(f"R{n},{_YEARS[n % 3]}-05-2{n},{pick(_CLASSES)},{phase},G-R{n},EGKK,{pick(200)}\n")
        self._load(_HEADER + "".join(rows), str(pick(_SOURCES)))

    def revise_movements(self) -> None:
        self._load_movements((int(self.random.choice(_YEARS)),))

    def correct(self) -> None:
        record = f"F{self.random.integers(6)}"
        change = self.random.choice([f"set,{record},phase,landing,takeoff", f"exclude,{record},,,"])
        text = f"source,action,record_id,column,old,new,reason\nnative,{change},A trial\n"
        (self.workspace.root / CORRECTIONS).write_text(text)

    def withdraw(self) -> None:
        if names := sorted(set(self.loads) - self._lasting):
            name = str(self.random.choice(names))
            assert command(self.workspace.root, "batches", "--withdraw", name, "--reason", "A trial")[0]
            del self.loads[name]

    def configure(self) -> None:
        self.settings = {
            "precedence": self.random.permutation(_SOURCES).tolist(),
            "confidence": self.random.choice([0.9, 0.95]),
            "first_year": self.random.choice(_YEARS[:2]),
        }
        self._write_config()

    def edit_study(self) -> None:
        self._write_study("both")

    def differences(self) -> list[str]:
        """From a new workspace that is given only the files that stand, and today's settings."""
        fresh = loaded(Path(tempfile.mkdtemp(dir=self.folder)))
        for name in (CONFIG, CORRECTIONS):
            if (self.workspace.root / name).exists():
                shutil.copy(self.workspace.root / name, fresh.root)
        shutil.copytree(self.workspace.studies, fresh.studies, dirs_exist_ok=True)
        for path, source in self.loads.values():
            ingest(fresh, [path], ReadOptions(source=source))
        _refreshed(fresh)
        ours, theirs = _products(self.workspace), _products(fresh)
        return [name for name in ours | theirs if ours.get(name) != theirs.get(name)]


def trial(folder: Path, seed: int, rounds: int) -> list[str]:
    """Each round makes every kind of change in a random order, and refreshes after each. Returns what differed."""
    history = History(folder, np.random.default_rng(seed))
    changes = [history.load_accidents] * 3 + [history.revise_movements, history.correct, history.withdraw]
    changes += [history.configure, history.edit_study]
    _refreshed(history.workspace)
    differing = []
    for _ in range(rounds):
        for number in history.random.permutation(len(changes)):
            changes[number]()
            _refreshed(history.workspace)
        differing += history.differences()
    return differing


def main(seeds: int) -> int:
    failed = 0
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as scratch:
            differing = trial(Path(scratch), seed, rounds=2)
        print(f"Seed {seed}: {', '.join(differing) or 'the same'}", flush=True)
        failed += bool(differing)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
