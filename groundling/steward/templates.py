"""Empty tables for a steward to fill in."""

from pathlib import Path
from typing import Any

from groundling.files.atomic import refuse_existing, replacing, write_text
from groundling.schemas.fields import Field
from groundling.schemas.tables import Table

_TEMPLATE_ROWS = 5000
_CELL_FORMATS = {"text": "@", "period": "@", "date": "yyyy-mm-dd"}  # text cells keep runway 09 and airport 1E2
# Free text, for which these are the usual words.
_SUGGESTED = {
    "aircraft_class": ("light", "helicopter", "small_transport", "large_transport", "military"),
    "damage": ("destroyed", "substantial", "minor", "none"),
    "engine_type": ("piston", "turboprop", "turboshaft", "jet"),
    "operation": ("passenger", "cargo", "business"),
}


def write_template(table: Table, path: Path) -> None:
    """An empty table to fill in: Excel with drop-downs if the name ends in .xlsx, else CSV."""
    refuse_existing(path)
    fields = [field for field in table.fields.values() if field.name != "record_id" or field.name in table.required]
    if path.suffix.lower() != ".xlsx":
        write_text(path, ",".join(field.name for field in fields) + "\n")
        return
    from xlsxwriter import Workbook

    with replacing(path) as partial, Workbook(partial) as book:
        sheet = book.add_worksheet(table.name)
        sheet.freeze_panes(1, 0)
        for column, field in enumerate(fields):
            required = field.name in table.required
            width = max(12, len(field.name) + 3)
            cell_format = book.add_format({"num_format": _CELL_FORMATS.get(field.kind, "General")})
            title_format = book.add_format({"bold": True, "bg_color": "#FFE699" if required else "#EDEDED"})
            sheet.set_column(column, column, width, cell_format)
            sheet.write_string(0, column, field.name, title_format)
            sheet.data_validation(1, column, _TEMPLATE_ROWS, column, _validation(field, required))


def _validation(field: Field, required: bool) -> dict[str, Any]:
    """A column's hint and drop-down. Only a field with fixed choices refuses other text."""
    message = f"Required. {field.description}" if required else field.description
    hint = {"input_title": field.name, "input_message": message}
    choices = field.choices or _SUGGESTED.get(field.name)
    if not choices and field.kind == "boolean":
        choices = ("true", "false")
    if not choices:
        return {"validate": "any", **hint}
    return {"validate": "list", "source": list(choices), "show_error": bool(field.choices), **hint}
