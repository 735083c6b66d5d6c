"""Make the preset `current` again from the agencies' files: `python -m validation.bundle`."""

import logging
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from groundling.files.atomic import write_json, write_text
from groundling.pipeline.derive import current_preset
from groundling.pipeline.derive.tables import derive_tables
from groundling.pipeline.records import current_inputs
from groundling.runs.workers import process_pool
from groundling.transforms.fits.diagnostics import Job, RunFits, run_job
from groundling.transforms.fits.estimation import Estimate
from groundling.warehouse.batches import active_batches
from groundling.warehouse.workspace import Workspace
from validation.workspaces import AGENCY_FILES, CENSUS, TOWERS, loaded

WORLD = AGENCY_FILES / "world"
NTSB = AGENCY_FILES / "ntsb"
FILES = (
    WORLD / "civil-accidents-1970-2019.csv",
    WORLD / "worldbank-departures.csv",
    CENSUS,
    TOWERS,
    (NTSB / "carol-2010-2022.csv.gz", NTSB / "Events_Sequence.csv.gz", NTSB / "engines-2008-2025.csv.gz"),
    NTSB / "carol-2016-2023.csv",
    AGENCY_FILES / "bts",
    AGENCY_FILES / "faa" / "survey-landings-2024.csv",
    AGENCY_FILES / "faa" / "us-flight-hours-1999-2024.csv",
)
PROVENANCE = "provenance.json"
LAST_YEAR = 2022  # of the accidents; later ones are kept for testing
CORRECTIONS = """action,table,source,record_id,column,old,new,reason
set,accidents,world,20011112-0,phase,en_route,takeoff,The NTSB has it in the climb after take-off
set,accidents,world,20011112-0,accident_type,,takeoff_flight,The NTSB has it in the climb after take-off
"""


def bundled_parts() -> list[dict[str, str]]:
    """The labels of the rows that each class of `current` takes first."""
    firsts = [entry["take"][0] for entry in current_preset.recipe() if "take" in entry]
    return list({str(labels): labels for labels in map(current_preset.labels_of, firsts)}.values())


def recipe(draws: int = 100, fitted_to: int = LAST_YEAR) -> str:
    own_years = {"current-general": f"years = [2009, {LAST_YEAR}]\n"}
    rate_sets = dict.fromkeys(labels["rate_set"] for labels in bundled_parts())
    rates = "".join(f'[[rate_sets]]\npreset = "{name}"\n{own_years.get(name, "")}' for name in rate_sets)
    fits = [
        f'[[fits]]\npreset = "{name}"\ndraws = {draws}\nyears = [1970, {fitted_to}]\n'
        for name in current_preset.FIT_PARTS
    ]
    return rates + "".join(fits)


def workspace_for(folder: Path, config: str) -> Workspace:
    workspace = loaded(folder, FILES, config)
    (folder / "corrections.csv").write_text(CORRECTIONS)
    return workspace


@contextmanager
def every_core() -> Iterator[RunFits]:
    def run_fits(jobs: Sequence[Job]) -> list[list[Estimate]]:
        return list(pool.map(run_job, jobs))

    with process_pool(os.cpu_count() or 1) as pool:
        yield run_fits


def tables_of(workspace: Workspace) -> dict[str, pd.DataFrame]:
    with every_core() as run_fits:
        return derive_tables(current_inputs(workspace), run_fits)[0]


def made(workspace: Workspace) -> tuple[dict[str, pd.DataFrame], dict[str, object]]:
    """The tables to bundle, which hold no record or position, and where they came from."""
    tables = tables_of(workspace)
    bundle = {
        name: pd.concat([current_preset.taken_rows(tables[name], labels) for labels in bundled_parts()])
        for name in current_preset.RATE_TABLES
    }
    bundle["crash_rates"] = bundle["crash_rates"].query("phase == 'all'")
    bundle["rate_years"] = bundle["rate_years"].query("not accident_type.str.endswith('veer_off') or crashes > 0")
    bundle |= {
        name: tables[name][tables[name].model.isin(current_preset.FIT_PARTS)] for name in current_preset.FIT_TABLES
    }
    inputs = [
        {"source": batch.source, "credit": batch.credit, "licence": batch.licence, **file}
        for batch in active_batches(workspace)
        for file in batch.files
    ]
    return bundle, {"inputs": inputs, "corrections": CORRECTIONS, "configuration": workspace.config.provenance()}


def main() -> None:
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    with tempfile.TemporaryDirectory() as scratch:
        bundle, provenance = made(workspace_for(Path(scratch) / "workspace", recipe()))
    for name, table in bundle.items():
        write_text(current_preset.FOLDER / f"{name}.csv", table.to_csv(index=False, lineterminator="\n"))
    write_json(current_preset.FOLDER / PROVENANCE, provenance)


if __name__ == "__main__":
    main()
