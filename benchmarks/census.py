"""The United States: file to rates, and a refresh after one record."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.measuring import Row, at_most, measure
from groundling.pipeline.derive.tables import write_derived
from groundling.pipeline.ingest import ingest
from groundling.pipeline.records import current_inputs
from groundling.schemas.profile import ReadOptions
from groundling.warehouse.workspace import Workspace
from validation.published.us import RECIPE
from validation.workspaces import CENSUS, TOWERS, loaded, prefect_url, run_flow

_PHASES = dict.fromkeys(("APPROACH", "LANDING", "GO-AROUND"), "landing") | dict.fromkeys(
    ("TAKEOFF", "CLIMB"), "takeoff"
)


def _plain_pandas() -> Callable[[], Any]:
    def work() -> pd.Series:
        accidents, towers = pd.read_csv(CENSUS, dtype=str), pd.read_csv(TOWERS)
        towers = towers[towers.calendar_year.between(2009, 2016) & (towers.days_reported >= 360)]
        accidents = accidents[accidents["Aircraft.Damage"].isin(["Destroyed", "Substantial"])]
        joined = accidents.assign(
            calendar_year=pd.to_datetime(accidents["Event.Date"]).dt.year,
            facility=accidents["Airport.Code"].str.replace("^K(?=...$)", "", regex=True),
        ).merge(towers)
        counts = joined.groupby(["FAR.Description", joined["Broad.Phase.of.Flight"].map(_PHASES)]).size()
        return counts / (towers.itinerant_general_aviation + towers.local_civil).sum()

    return work


def _to_rates(scratch: Path, census: Path) -> Callable[[], Any]:
    import scipy.optimize  # noqa: F401 - the target is for the time after imports

    folder = Path(tempfile.mkdtemp(dir=scratch))

    def work() -> None:
        workspace = loaded(folder, [census, TOWERS], '[[rate_sets]]\npreset = "us-towered"')
        write_derived(current_inputs(workspace), workspace.staging())

    return work


def _tenfold(path: Path) -> Path:
    rows = pd.read_csv(CENSUS, dtype=str, keep_default_na=False)
    renamed = ["Accident.Number", "Registration.Number"]
    copies = [
        rows.assign(**{name: (f"{n}" + rows[name]).where(rows[name] != "", "") for name in renamed}) for n in range(10)
    ]
    pd.concat(copies).to_csv(path, index=False, compression={"method": "gzip", "compresslevel": 1})
    return path


def _refresh(root: Path, new: Path | None) -> Callable[[], Any]:
    if new:
        ingest(Workspace(root), [new], ReadOptions())

    prefect_url()  # the server starts before the clock does

    def work() -> None:
        assert run_flow("refresh_flow", root).changed

    return work


def rows(scratch: Path) -> Iterator[Row]:
    ours, plain = measure(_to_rates, scratch, CENSUS), measure(_plain_pandas)
    yield at_most("The NTSB census to rates, against plain pandas", plain, ours, 5)
    tenfold = measure(_to_rates, scratch, _tenfold(scratch / "ten.csv.gz"), repeats=1)
    yield at_most("Ten times the records", ours, tenfold, 12, under_gb=1)

    workspace = loaded(scratch / "us", config=RECIPE)
    for path in (CENSUS, TOWERS):
        shutil.copy(path, workspace.inbox)
    measure(_refresh, workspace.root, None, repeats=1)
    made_up = {
        "Accident.Number": "TEST16LA001",
        "Event.Date": "2016-06-01",
        "Airport.Code": "VNY",
        "Registration.Number": "",
    }
    made_up |= {"Aircraft.Damage": "Substantial", "Broad.Phase.of.Flight": "LANDING"}
    pd.read_csv(CENSUS, dtype=str, nrows=1).assign(**made_up).to_csv(scratch / "one.csv", index=False)
    again = measure(_refresh, workspace.root, scratch / "one.csv", repeats=1)
    yield at_most("A US refresh after one new record, against the same", plain, again, 8)
