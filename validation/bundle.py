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
FILES = (WORLD / "civil-accidents-1970-2019.csv", WORLD / "worldbank-departures.csv", CENSUS, TOWERS)
PROVENANCE = "provenance.json"


def recipe(draws: int = 100) -> str:
    rates = "".join(f'[[rate_sets]]\npreset = "{name}"\n' for name in current_preset.RATE_PARTS)
    return rates + "".join(f'[[fits]]\npreset = "{name}"\ndraws = {draws}\n' for name in current_preset.FIT_PARTS)


@contextmanager
def every_core() -> Iterator[RunFits]:
    def run_fits(jobs: Sequence[Job]) -> list[list[Estimate]]:
        return list(pool.map(run_job, jobs))

    with process_pool(os.cpu_count() or 1) as pool:
        yield run_fits


def tables_of(workspace: Workspace) -> dict[str, pd.DataFrame]:
    with every_core() as run_fits:
        return derive_tables(current_inputs(workspace), run_fits)[0]


def made(folder: Path, draws: int = 100) -> tuple[dict[str, pd.DataFrame], dict[str, object]]:
    """The tables to bundle, which hold no record or position, and where they came from."""
    workspace = loaded(folder, FILES, recipe(draws))
    tables = tables_of(workspace)
    takes = [
        entry["take"] for entry in current_preset.recipe() if entry["take"]["rate_set"] in current_preset.RATE_PARTS
    ]
    bundle = {"crash_rates": pd.concat([current_preset.taken_rows(tables["crash_rates"], take) for take in takes])}
    bundle |= {
        name: tables[name][tables[name].model.isin(current_preset.FIT_PARTS)] for name in current_preset.FIT_TABLES
    }
    inputs = [
        {"source": batch.source, "credit": batch.credit, "licence": batch.licence, **batch.files[0]}
        for batch in active_batches(workspace)
    ]
    return bundle, {"inputs": inputs, "configuration": workspace.config.provenance()}


def main() -> None:
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    with tempfile.TemporaryDirectory() as scratch:
        bundle, provenance = made(Path(scratch) / "workspace")
    for name, table in bundle.items():
        write_text(current_preset.FOLDER / f"{name}.csv", table.to_csv(index=False, lineterminator="\n"))
    write_json(current_preset.FOLDER / PROVENANCE, provenance)


if __name__ == "__main__":
    main()
