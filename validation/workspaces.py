"""Workspaces for validation, tests and benchmarks, run through the same steps as the Prefect flow."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from groundling import open_release
from groundling.pipeline.derive import derive_tables
from groundling.pipeline.ingest import ingest
from groundling.pipeline.refresh import refresh
from groundling.pipeline.runtime.runner import Runner
from groundling.pipeline.snapshot import current_inputs
from groundling.schemas.profile import ReadOptions
from groundling.warehouse.releases import Release
from groundling.warehouse.workspace import CONFIG, Workspace

ROOT = Path(__file__).parent.parent
AGENCY_FILES = Path(os.environ.get("GROUNDLING_DATA") or ROOT.parent / "shared" / "data")
CENSUS = AGENCY_FILES / "ntsb" / "AviationData-2017.csv.gz"
TOWERS = AGENCY_FILES / "faa" / "tower-operations-2000-2023.csv"


def loaded(folder: Path, files: Iterable[Path] = (), config: str = "", empty: bool = True) -> Workspace:
    workspace = Workspace.create(folder, empty)
    (folder / CONFIG).write_text("settle_s = 0\n" + config + "\n" * 2 + ("" if empty else _bundled_sets(folder)))
    for path in files:
        ingest(workspace, [path], ReadOptions())
    return workspace


def _bundled_sets(folder: Path) -> str:
    return (folder / CONFIG).read_text().replace("format_version = 1", "")


def derived(workspace: Workspace) -> dict[str, pd.DataFrame]:
    """The tables that a refresh would offer to the gate."""
    return derive_tables(current_inputs(workspace), Runner())[0]


def released(workspace: Workspace) -> Release:
    if problems := refresh(workspace.root, Runner()).problems:
        raise RuntimeError(problems)
    return open_release(workspace.root)


def one_row(table: pd.DataFrame, **labels: Any) -> Any:
    """The row with these labels. Its region, type and other dimensions are `all` unless given."""
    unsplit = {name: "all" for name in ("region", "accident_type", "operation", "airport") if name in table}
    for name, value in (unsplit | labels).items():
        table = table[table[name] == value]
    (row,) = table.itertuples()
    return row
