"""Empty tables for a steward to fill in."""

from pathlib import Path

from groundling.files.atomic import refuse_existing, replacing, write_text
from groundling.schemas.tables import Table

_TEMPLATE_ROWS = 5000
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
