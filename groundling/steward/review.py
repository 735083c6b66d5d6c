"""A steward's files and queries: templates, the quarantine as a file to mend, accepted findings, read-only SQL."""

import json
from pathlib import Path

import duckdb
import pandas as pd

from groundling.files.atomic import replacing, write_text
from groundling.files.spreadsheet import spreadsheet_csv
from groundling.pipeline.runtime.journal import recent_runs
from groundling.pipeline.snapshot import warehouse
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.settings import toml_text
from groundling.schemas.tables import Table
from groundling.warehouse import catalogue
from groundling.warehouse.workspace import CONFIG, Workspace

_TEMPLATE_ROWS = 5000
# Free text, for which these are the usual words.
_SUGGESTED = {
    "aircraft_class": ("light", "helicopter", "small_transport", "large_transport", "military"),
    "damage": ("destroyed", "substantial", "minor", "none"),
    "engine_type": ("piston", "turboprop", "turboshaft", "jet"),
    "operation": ("passenger", "cargo", "business"),
}


def _new(path: Path) -> None:
    if path.exists():
        raise GroundlingError(f"{path} exists; give a new name")


def write_template(table: Table, path: Path) -> None:
    """An empty table to fill in: Excel with drop-downs if the name ends in .xlsx, else CSV."""
    _new(path)
    fields = [field for field in table.fields.values() if field.name != "record_id" or field.name in table.required]
    if path.suffix.lower() != ".xlsx":
        write_text(path, ",".join(field.name for field in fields) + "\n")
        return
    from xlsxwriter import Workbook

    with replacing(path) as partial, Workbook(partial) as book:
        sheet = book.add_worksheet(table.name)
        sheet.freeze_panes(1, 0)
        formats = {"text": "@", "period": "@", "date": "yyyy-mm-dd"}  # text cells keep runway 09 and airport 1E2
        for column, field in enumerate(fields):
            sheet.set_column(
                column,
                column,
                max(12, len(field.name) + 3),
                book.add_format({"num_format": formats.get(field.kind, "General")}),
            )
            required = field.name in table.required
            sheet.write_string(
                0, column, field.name, book.add_format({"bold": True, "bg_color": "#FFE699" if required else "#EDEDED"})
            )
            choices = (
                field.choices or _SUGGESTED.get(field.name) or (("true", "false") if field.kind == "boolean" else ())
            )
            rule = (
                {"validate": "list", "source": list(choices), "show_error": bool(field.choices)}
                if choices
                else {"validate": "any"}
            )
            hint = {"input_title": field.name, "input_message": "Required. " * required + field.description}
            sheet.data_validation(1, column, _TEMPLATE_ROWS, column, rule | hint)


def export_quarantine(workspace: Workspace, path: Path, batch: str | None = None) -> list[Path]:
    """The held rows in their own layout, ready to mend and ingest. Each batch gets a file of its own."""
    with warehouse(workspace) as connection:
        rows = catalogue.fetch(
            connection,
            """select batch, quarantine_id, cells, string_agg(reason, '; ' order by reason) reason, line
            from quarantine_rows where cells is not null group by all order by batch, line, cells""",
        )
    if batch:
        rows = rows[(rows.batch == batch) | (rows.batch.str[:6].str.lstrip("0") == batch.lstrip("0"))]
    groups = dict(list(rows.groupby("batch")))
    paths = {name: path if len(groups) == 1 else path.with_stem(f"{path.stem}-{name[:6]}") for name in groups}
    for each in paths.values():
        _new(each)
    for name, held in groups.items():
        table = pd.DataFrame([json.loads(cells) for cells in held.cells])
        table = table.assign(quarantine_id=held.quarantine_id.array, quarantine_reason=held.reason.array)
        write_text(paths[name], "\ufeff" + spreadsheet_csv(table))
    return list(paths.values())


def accept_finding(workspace: Workspace, finding: str, reason: str) -> None:
    """Add an [[accept]] entry for a finding of a recent refresh."""
    known = {each["id"] for run in recent_runs(workspace, 20) for each in run.get("findings", [])}
    if finding not in known:
        raise GroundlingError(f"no recent refresh has the finding {finding!r}; {suggest(finding, known)}")
    path = workspace.root / CONFIG
    values = (json.dumps(text, ensure_ascii=False).replace("\x7f", "") for text in (finding, reason))
    write_text(path, toml_text(path) + "\n[[accept]]\nfinding = {}\nreason = {}\n".format(*values))


def query(workspace: Workspace, sql: str) -> pd.DataFrame:
    """One SELECT, which can see the records and releases and no other file."""
    with warehouse(workspace) as connection:
        folders = ", ".join(catalogue.literal(folder.as_posix()) for folder in (workspace.batches, workspace.releases))
        connection.execute(
            f"set allowed_directories = [{folders}]; set enable_external_access = false; set lock_configuration = true"
        )
        try:
            statements = connection.extract_statements(sql)
            if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
                raise GroundlingError("sql is read-only: give one SELECT, SHOW or DESCRIBE")
            return catalogue.fetch(connection, sql)
        except duckdb.Error as error:
            raise GroundlingError(" ".join(str(error).partition("\n\nLINE")[0].split())) from None
