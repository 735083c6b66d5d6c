"""Seeded changes to each kind of file and setting, after which a refresh must give what one with no cache gives.

`python -m validation.reliability.incremental 5` tries five seeds. The records, places and people are made up.
"""

import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import shapely

from groundling import open_release
from groundling.pipeline.ingest import ingest
from groundling.runs.outcome import Outcome
from groundling.schemas.profile import ReadOptions
from groundling.steward.acceptances import accept_finding
from groundling.warehouse.batches import active_batches
from groundling.warehouse.workspace import ANSWERS, CONFIG, CORRECTIONS, Workspace
from validation.workspaces import loaded, run_flow

_YEARS = (2018, 2019, 2020)
_HEADER = "record_id,date,aircraft_class,phase,registration,airport,latitude,longitude,aircraft_type\n"
_EAST, _NORTH = 384_000, 5_689_000  # Manston, in UTM zone 31
_CONFIG = """settle_s = 0
precedence = {precedence}
[[sources]]
name = "agency"
path = "drop"
date_order = "{date_order}"
[[rate_sets]]
name = "both"
claims_native = false
sources = ["native", "other"]
confidence = {confidence}
rules = [{{ name = "Not light", column = "mtow_kg", minimum = 60000 }}]
"""
_PROFILE = """table = "accidents"
detect = ["Ref", "Mass"]
[columns]
record_id = "Ref"
date = "Day"
aircraft_class = {{ value = "jet" }}
phase = {{ value = "landing" }}
mtow_kg = {{ from = "Mass", unit = "{unit}" }}
"""
_STUDY = """name = "Trial"
airport = "EGMH"
other_models = false
model = {{ rates = "both" }}
grid = {{ levels = [{level}] }}
traffic_file = "traffic.csv"
population = {{ path = "people.tif" }}
addresses = {{ path = "homes.gpkg" }}
backdrops = [{{ path = "picture.png", crs = "EPSG:32631" }}]
"""
NO_DATA = '<PAMDataset><PAMRasterBand band="1"><NoDataValue>{}</NoDataValue></PAMRasterBand></PAMDataset>'
_RUNWAY = "record_id,airport,first_id,second_id,first_latitude,first_longitude,second_latitude,second_longitude\n"
_OWN_RATE = "rate_set,class_scheme,aircraft_class,phase,rate,origin,source\nown,native,jet,all,{},assumed,A trial\n"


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
    for name in ("summary.json", "contours.geojson", "report.html", "map.svg"):
        found[name] = (workspace.results / "trial" / name).read_text("utf-8").replace(release.version, "its release")
    return found


def _write_ground(folder: Path) -> None:
    import rasterio
    from PIL import Image
    from pyogrio import raw

    corner = rasterio.Affine(100, 0, _EAST - 3000, 0, -100, _NORTH + 3000)
    layout = {"width": 60, "height": 60, "count": 1, "dtype": "int16", "crs": "EPSG:32631", "transform": corner}
    with rasterio.open(folder / "people.tif", "w", driver="GTiff", **layout) as raster:
        raster.write(np.arange(3600, dtype="int16").reshape(60, 60) % 7 + 1, 1)
    homes = shapely.to_wkb(shapely.points(_EAST + np.linspace(1500, 3000, 40), _NORTH - 400))
    raw.write(folder / "homes.gpkg", homes, [], [], geometry_type="Point", crs="EPSG:32631")
    Image.linear_gradient("L").resize((20, 20)).save(folder / "picture.png")


class History:
    """A workspace, and a method for each of the `CHANGES`. None makes the same change twice running."""

    def __init__(self, folder: Path, seed: int) -> None:
        self.folder = folder
        self.random = np.random.default_rng(seed)
        self.workspace = loaded(folder / "workspace")
        self.turn = 0
        self.settings = {"precedence": ["native", "other"], "confidence": 0.95, "date_order": "dmy", "unit": "kg"}
        self.loads: dict[str, tuple[Path, str]] = {}  # each standing batch's file and source, by its first name
        _write_ground(self.workspace.studies)
        self._write("drop/agency.csv", "Ref,Day,Mass\nG1,03/04/2019,100000\nG2,05/06/2020,200000\n")
        self._write_settings()
        for first in (self.edit_study, self.edit_traffic, self.move_picture):
            first()
        fixed = [f"F{n},{_YEARS[n % 3]}-02-1{n},jet,landing,G-FAA{n},EGLL,,,\n" for n in range(6)]
        self._load(_HEADER + "".join(fixed) + "W1,2019-03-14,jet,takeoff,,ZZQA,20.51,-30.51,ZZ9\n")
        self._load(_HEADER + "T1,2018-02-10,jet,takeoff,G-FAA0,EGLL,,,\n", "other")
        self._load("period,aircraft_class,movements\n" + "".join(f"{year},jet,2000000\n" for year in _YEARS))
        self._lasting = set(self.loads)  # never withdrawn, so that the study keeps its rates
        self.load_accidents()

    def _write(self, name: str, text: str) -> None:
        (self.workspace.root / name).parent.mkdir(exist_ok=True)
        (self.workspace.root / name).write_text(text)

    def _write_settings(self) -> None:
        self._write(CONFIG, _CONFIG.format(**self.settings))
        self._write("profiles/agency.toml", _PROFILE.format(**self.settings))

    def _switch(self, key: str, *choices: object) -> None:
        self.settings[key] = next(each for each in choices if each != self.settings[key])
        self._write_settings()

    def _load(self, text: str, source: str = "native") -> None:
        self.turn += 1
        path = self.folder / f"{self.turn}.csv"
        path.write_text(text)
        (batch,) = ingest(self.workspace, [path], ReadOptions(source=source)).batches
        self.loads[batch["batch"]] = path, source

    def load_accidents(self) -> None:
        """From a small stock of ids and aircraft, so that some revise a record and some are twins of another's."""
        pick = self.random.choice
        rows = [
            f"R{n},{_YEARS[n % 3]}-05-2{n},jet,{pick(['landing', 'takeoff', ''])},G-RAA{n}" for n in pick(8, 3, False)
        ]
        self._load(
            _HEADER + "".join(f"{row},EGKK,51.{self.turn + 110},-0.19,\n" for row in rows),
            str(pick(["native", "other"])),
        )

    def revise_movements(self) -> None:
        self._load(f"period,aircraft_class,movements\n{self.random.choice(_YEARS)},jet,{2_000_001 + self.turn}\n")

    def load_airport(self) -> None:
        self._load(f"airport,latitude,longitude,airport_type\nZZQA,20.5{self.turn:03},30.5,small_airport\n")

    def load_runway(self) -> None:
        self._load(_RUNWAY + f"1,EGMH,10,28,51.3446,1.3268,51.3398,1.36{self.turn:02}\n")

    def load_aircraft(self) -> None:
        self._load(f"aircraft_type,name,mtow_kg,engine_type\nZZ9,Made up,{40_000 + self.turn},jet\n")

    def withdraw(self) -> None:
        batches = [
            each for each in active_batches(self.workspace) if each.first_name in set(self.loads) - self._lasting
        ]
        batches[-1].withdraw("A trial")
        del self.loads[batches[-1].first_name]

    def correct(self) -> None:
        record = f"F{self.random.integers(6)}"
        change = self.random.choice([f"set,{record},phase,landing,takeoff", f"exclude,{record},,,"])
        self._write(CORRECTIONS, f"source,action,record_id,column,old,new,reason\nnative,{change},A trial\n")

    def answer(self) -> None:
        answers = ["twins,native/F1 & native/F4,same,", "aircraft,ZZ9,map,C172", "airport,ZZQA,map,EGLL"]
        self._write(ANSWERS, f"topic,subject,answer,value,reason\n{self.random.choice(answers)},Turn {self.turn}\n")

    def add_model(self) -> None:
        self._write("models/published_rates.csv", _OWN_RATE.format(self.random.uniform(1e-7, 1e-6)))

    def reorder_sources(self) -> None:
        self._switch("precedence", ["native", "other"], ["other", "native"])

    def edit_rate_set(self) -> None:
        self._switch("confidence", 0.9, 0.95)

    def edit_source(self) -> None:
        self._switch("date_order", "dmy", "mdy")

    def edit_profile(self) -> None:
        self._switch("unit", "kg", "lb")

    def edit_study(self) -> None:
        self._write("studies/trial.toml", _STUDY.format(level=f"{self.random.uniform(1, 3):.4f}e-5"))

    def edit_traffic(self) -> None:
        row = f"28,jet,70000,{self.random.integers(5000, 20000)},9000"
        self._write("studies/traffic.csv", f"runway,aircraft_class,mtow_kg,landings,takeoffs\n{row}\n")

    def declare_no_data(self) -> None:
        self._write("studies/people.tif.aux.xml", NO_DATA.format(self.random.integers(1, 8)))

    def move_picture(self) -> None:
        west = _EAST - self.random.integers(1000, 3000)
        self._write("studies/picture.pgw", f"200\n0\n0\n-200\n{west}\n{_NORTH + 2000}\n")

    def edit_open_geopackage(self) -> None:
        """As a GIS does while it has the file open: the edit is in the -wal, and the file itself is as it was."""
        path, copy = self.workspace.studies / "homes.gpkg", self.folder / "homes.gpkg"
        shutil.copy(path, copy)
        with closing(sqlite3.connect(copy, isolation_level=None)) as editor:
            editor.execute("pragma journal_mode = wal")
            editor.execute("delete from homes where fid = (select max(fid) from homes)")
            for end in ("", "-wal"):
                shutil.copy(f"{copy}{end}", f"{path}{end}")

    def without_cache(self) -> Workspace:
        """A copy with no cache, releases or results."""
        left_out = shutil.ignore_patterns("cache", "releases", "results", "runs")
        return Workspace(
            shutil.copytree(self.workspace.root, Path(tempfile.mkdtemp(dir=self.folder), "w"), ignore=left_out)
        )

    def from_nothing(self) -> Workspace:
        """The same, into which only the files that stand have been loaded, under today's settings."""
        fresh = self.without_cache()
        shutil.rmtree(fresh.batches)
        for path, source in self.loads.values():
            ingest(fresh, [path], ReadOptions(source=source))
        return fresh


CHANGES = (
    *(History.load_accidents, History.revise_movements, History.load_airport, History.load_runway),
    *(History.load_aircraft, History.withdraw, History.correct, History.answer, History.add_model),
    *(History.reorder_sources, History.edit_rate_set, History.edit_source, History.edit_profile, History.edit_study),
    *(History.edit_traffic, History.declare_no_data, History.move_picture, History.edit_open_geopackage),
)


def _differences(ours: dict[str, str], other: Workspace, when: str) -> list[str]:
    _refreshed(other)
    return [f"{name} differs {when}" for name, product in _products(other).items() if product != ours[name]]


def trial(folder: Path, seed: int, count: int = len(CHANGES)) -> list[str]:
    """Makes so many kinds of change, in a random order, and refreshes after each. Returns what went wrong."""
    history = History(folder, seed)
    _refreshed(history.workspace)
    products, wrong = _products(history.workspace), []
    for change in (CHANGES[number] for number in history.random.permutation(len(CHANGES))[:count]):
        change(history)
        _refreshed(history.workspace)
        before, products = products, _products(history.workspace)
        wrong += [f"{change.__name__} changed nothing"] if products == before else []
        wrong += _differences(products, history.without_cache(), f"after {change.__name__}")
    return wrong + _differences(products, history.from_nothing(), "from a new workspace's")


def main(seeds: int) -> int:
    failed = 0
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as scratch:
            wrong = trial(Path(scratch), seed)
        print(f"Seed {seed}: {', '.join(wrong) or 'the same'}", flush=True)
        failed += bool(wrong)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
