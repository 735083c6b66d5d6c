"""What a steward settles: the quarantine as a file to mend, and findings of the gate to accept."""

import json
from pathlib import Path

import pandas as pd

from groundling.files import database
from groundling.files.atomic import refuse_existing, replacing, write_text
from groundling.files.spreadsheet import spreadsheet_csv
from groundling.files.xlsx_writer import BookColumn, add_table
from groundling.pipeline.records import warehouse
from groundling.runs.history import recent_runs
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.settings import decoded_text, toml_string
from groundling.warehouse.workspace import CONFIG, Workspace

_HELD_ROWS = """
    select batch, quarantine_id, cells, string_agg(reason, '; ' order by reason) as reason, line
    from quarantine_rows
    where cells is not null
    group by all
    order by batch, line, cells
"""
_OTHER_FORMATS = (".xls", ".xlsm", ".xlsb", ".ods", ".parquet", ".json", ".zip", ".gz")
_SEQUENCE_DIGITS = 6  # at the start of a batch's name


def export_quarantine(workspace: Workspace, path: Path, batch: str | None = None) -> list[Path]:
    """The held rows in their own layout, ready to mend and ingest. Each batch gets a file of its own."""
    if path.suffix.lower() in _OTHER_FORMATS:
        raise GroundlingError(f"{path.name}: give a name that ends in .csv or .xlsx")
    with warehouse(workspace) as connection:
        rows = database.fetch(connection, _HELD_ROWS)
    if batch:
        sequences = rows.batch.str[:_SEQUENCE_DIGITS].str.lstrip("0")
        rows = rows[(rows.batch == batch) | (sequences == batch.lstrip("0"))]
    groups = dict(list(rows.groupby("batch")))
    if len(groups) == 1:
        paths = dict.fromkeys(groups, path)
    else:
        paths = {name: path.with_stem(f"{path.stem}-{name[:_SEQUENCE_DIGITS]}") for name in groups}
    for each in paths.values():
        refuse_existing(each)
    for name, held in groups.items():
        table = pd.DataFrame([json.loads(cells) for cells in held.cells])
        table = table.assign(quarantine_id=held.quarantine_id.array, quarantine_reason=held.reason.array)
        if path.suffix.lower() == ".xlsx":
            _write_workbook(paths[name], table)
        else:
            write_text(paths[name], "\ufeff" + spreadsheet_csv(table))
    return list(paths.values())


def _write_workbook(path: Path, table: pd.DataFrame) -> None:
    """Every cell is text, so that the spreadsheet changes no code and runs no formula."""
    from xlsxwriter import Workbook

    with replacing(path) as partial, Workbook(partial) as book:
        add_table(book, "Quarantine", [BookColumn(title, 18) for title in table], table.to_numpy())


def accept_finding(workspace: Workspace, finding: str, reason: str) -> None:
    """Add an [[accept]] entry for a finding of a recent refresh."""
    known = {each["id"] for run in recent_runs(workspace, 20) for each in run.get("findings", [])}
    if finding not in known:
        raise GroundlingError(f"no recent refresh has the finding {finding!r}; {suggest(finding, known)}")
    path = workspace.root / CONFIG
    entry = f"\n[[accept]]\nfinding = {toml_string(finding)}\nreason = {toml_string(reason)}\n"
    write_text(path, decoded_text(path) + entry)
