"""Writing tables into a workbook. Text is always written as text, and never as a formula or a link."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

TEXT = "@"  # a cell in this format keeps runway 09 and type 320 as they are typed
_MAX_CELL_CHARACTERS = 32_767


class BookColumn(NamedTuple):
    title: str
    width: float = 14
    number_format: str = TEXT


def _plain_text(text: str) -> str:
    """XlsxWriter takes text between <r> and </r> for its own markup, unless a space follows."""
    text = text[: _MAX_CELL_CHARACTERS - 1]
    return text + " " if text.startswith("<r>") else text


def add_table(
    book: Any,
    title: str,
    columns: Sequence[BookColumn],
    rows: Iterable[Sequence[Any]],
    colours: Mapping[int, str] | None = None,
) -> Any:
    """A new sheet of an XlsxWriter workbook. `colours` are those of some rows, which count from 0."""
    sheet = book.add_worksheet(title)
    sheet.freeze_panes(1, 0)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)
    if any(len(column.title) > column.width for column in columns):
        sheet.set_row(0, 45)
    heading = book.add_format({"bold": True, "bg_color": "#EDEDED", "text_wrap": True, "valign": "top"})
    for number, column in enumerate(columns):
        sheet.set_column(number, number, column.width, book.add_format({"num_format": column.number_format}))
        sheet.write_string(0, number, _plain_text(column.title), heading)
    for line, row in enumerate(rows, 1):
        colour = (colours or {}).get(line - 1)
        for number, (column, value) in enumerate(zip(columns, row, strict=True)):
            style = colour and book.add_format({"num_format": column.number_format, "bg_color": colour})
            if value is None or value == "" or value != value:
                sheet.write_blank(line, number, None, style)
            elif isinstance(value, str):
                sheet.write_string(line, number, _plain_text(value), style)
            else:
                sheet.write_number(line, number, value, style)
    return sheet
