"""Workspaces for validation, tests and benchmarks, refreshed by the real flow on a server that they share."""

import atexit
import getpass
import os
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from groundling import open_release
from groundling.flows.connection import reporting_to
from groundling.flows.server import local_server
from groundling.pipeline.derive.tables import derive_tables
from groundling.pipeline.ingest import ingest
from groundling.pipeline.records import current_inputs
from groundling.runs.outcome import Outcome, RunFailed
from groundling.schemas.profile import ReadOptions
from groundling.schemas.settings import read_toml
from groundling.schemas.vocabulary import BUNDLED
from groundling.warehouse.releases import Release
from groundling.warehouse.workspace import CONFIG, Workspace

# Before Prefect is imported: it stays out of the user's home, and off the terminal.
os.environ["PREFECT_HOME"] = str(Path(tempfile.gettempdir()) / f"groundling-checks-{getpass.getuser()}")
os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"

ROOT = Path(__file__).parent.parent
AGENCY_FILES = Path(os.environ.get("GROUNDLING_DATA") or ROOT.parent / "shared" / "data")
CENSUS = AGENCY_FILES / "ntsb" / "AviationData-2017.csv.gz"
TOWERS = AGENCY_FILES / "faa" / "tower-operations-2000-2023.csv"


def loaded(
    folder: Path, files: Iterable[Path | tuple[Path, ...]] = (), config: str = "", empty: bool = True
) -> Workspace:
    workspace = Workspace.create(folder, empty)
    (folder / CONFIG).write_text("settle_s = 0\n" + config + "\n" * 2 + ("" if empty else _bundled_sets(folder)))
    for path in files:
        ingest(workspace, list(path) if isinstance(path, tuple) else [path], ReadOptions())
    return workspace


def _bundled_sets(folder: Path) -> str:
    return (folder / CONFIG).read_text().replace("format_version = 1", "")


def derived(workspace: Workspace) -> dict[str, pd.DataFrame]:
    """The tables that a refresh would offer to the gate."""
    return derive_tables(current_inputs(workspace))[0]


@cache
def prefect_url() -> str:
    """A server that keeps nothing, and ends with this process."""
    stack = ExitStack()
    atexit.register(stack.close)
    server = stack.enter_context(local_server())
    import_module("groundling.flows.orchestration")
    server.wait_until_ready()
    return server.url


def run_flow(name: str, root: Path, url: str | None = None, **parameters: Any) -> Outcome:
    """What a flow of `orchestration` did, whether it had problems or not."""
    with reporting_to(url or prefect_url(), keep_logs=False):
        try:
            return Outcome(**getattr(import_module("groundling.flows.orchestration"), name)(str(root), **parameters))
        except RunFailed as failure:
            return Outcome(**failure.result)


def released(workspace: Workspace) -> Release:
    if problems := run_flow("refresh_flow", workspace.root).problems:
        raise RuntimeError(problems)
    return open_release(workspace.root)


def one_row(table: pd.DataFrame, **labels: Any) -> Any:
    """The row with these labels. Its region, type and other dimensions are `all` unless given."""
    unsplit = {name: "all" for name in ("region", "accident_type", "operation", "airport") if name in table}
    for name, value in (unsplit | labels).items():
        table = table[table[name] == value]
    (row,) = table.itertuples()
    return row


def bundled_study(name: str) -> dict[str, Any]:
    """One of the demo's studies, to change and assess, without its comparison of models."""
    study = read_toml(BUNDLED / "studies" / f"{name}.toml") | {"other_models": False}
    if "traffic_file" in study:
        study["traffic_file"] = str(BUNDLED / "studies" / study["traffic_file"])
    return study
