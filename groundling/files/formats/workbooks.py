"""The sheets of a workbook, with what its reader passes over: hidden sheets, merged cells and error cells."""

import datetime as dt
import io
import re
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

from groundling.files import limits
from groundling.files.formats.merged_cells import GridSheet, Merge
from groundling.files.formats.parquet_and_json import cell_text
from groundling.files.sheet import Sheet
from groundling.files.unpack import XLS_MARK, ZIP_MARK, check_size, first_bytes, members
from groundling.schemas.errors import GroundlingError

UNCALCULATED = "#UNCALCULATED!"  # a formula whose result was never stored
_Cell = tuple[int, int]
_BUILT_IN_MONTH_FORMAT = "17"  # mmm-yy
_WORTH_A_LOOK = re.compile(rb"""t=["']e["']|hidden=["'][1t]|[<:]f[ >/]""")


def workbook_sheets(name: str, path: Path) -> list[Sheet]:
    import xlrd
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    check_size(name, path.stat().st_size, limits.MAX_IN_MEMORY_BYTES)
    sheets: list[Sheet] = []
    try:
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        details = _details(name, path)
        for facts in book.sheets_metadata:
            if facts.typ != SheetTypeEnum.WorkSheet:
                continue
            stored = book.get_sheet_by_name(facts.name)
            label = f"{name} [{facts.name}]" if len(book.sheet_names) > 1 else name
            _check_cells(label, stored.total_height + 1, stored.total_width + 1)
            values = stored.to_python(skip_empty_area=False)
            merges = [Merge(*first, *last) for first, last in stored.merged_cell_ranges or []]
            own = details.get(facts.name, _Details())
            sheet = GridSheet(label, _grid(label, values, own), merges)
            if own.hidden_rows:
                sheet.note(
                    f"{label} has {len(own.hidden_rows):,} hidden or filtered rows, such as line "
                    f"{own.hidden_rows[0] + 1}, which were read like any other; delete those that should not count"
                )
            sheet.title = facts.name
            sheet.hidden = facts.visible != SheetVisibleEnum.Visible
            sheets.append(sheet)
    except (CalamineError, xlrd.XLRDError, ElementTree.ParseError, zipfile.BadZipFile, KeyError) as error:
        raise GroundlingError(f"{name} is not a readable workbook ({error}); save it again as .xlsx or CSV") from None
    return sheets


def _check_cells(name: str, rows: int, columns: int) -> None:
    if rows * columns > limits.MAX_SHEET_CELLS:
        raise GroundlingError(f"{name}: the sheet is over the limit of {limits.MAX_SHEET_CELLS:,} cells")


class _Details:
    def __init__(self) -> None:
        self.errors: dict[_Cell, str] = {}
        self.months: list[_Cell] = []  # shown as a month and a year, with no day
        self.hidden_rows: list[int] = []


def _grid(name: str, values: list[list[Any]], details: _Details) -> list[list[str]]:
    grid = [[cell_text(value) for value in row] for row in values]
    for row, column in details.months:
        value = values[row][column] if row < len(values) and column < len(values[row]) else None
        if isinstance(value, dt.date) and value.day == 1:
            grid[row][column] = f"{value.year}M{value.month:02d}"
    if details.errors:
        _check_cells(name, *(max(axis) + 1 for axis in zip(*details.errors, strict=True)))
    for (row, column), text in details.errors.items():
        grid += [[] for _ in range(row + 1 - len(grid))]
        grid[row] += [""] * (column + 1 - len(grid[row]))
        grid[row][column] = text
    return grid


def _details(name: str, path: Path) -> dict[str, _Details]:
    """By the title of the sheet."""
    if first_bytes(path, 4) != ZIP_MARK:
        return _xls_details(path)
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" in archive.namelist():
            months = _month_styles(archive)
            return {title: _xlsx_details(archive.read(part), months) for title, part in _parts(archive)}
        if "content.xml" not in archive.namelist():
            raise GroundlingError(f"{name} is a binary workbook, whose error cells cannot be seen; save it as .xlsx")
        if re.search(rb'number-rows-spanned="(?!1")|value-type="error"', archive.read("content.xml")):
            raise GroundlingError(f"{name} has merged or error cells, which cannot be read from .ods; save it as .xlsx")
    return {}


def _xls_details(path: Path) -> dict[str, _Details]:
    import xlrd

    found = {}
    for sheet in xlrd.open_workbook(file_contents=path.read_bytes(), logfile=io.StringIO(), ragged_rows=True).sheets():
        found[sheet.name] = details = _Details()
        for row in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    details.errors[row, column] = xlrd.error_text_from_code.get(sheet.cell_value(row, column), "#N/A")
    return found


def _parts(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    """Each sheet's title, and the member of the archive that holds it."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        for key, link in sheet.attrib.items():
            if key.endswith("}id") and link:
                yield sheet.attrib["name"], str(PurePosixPath("/xl") / targets[link]).lstrip("/")


def _month_styles(archive: zipfile.ZipFile) -> set[str]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = {_BUILT_IN_MONTH_FORMAT}
    for each in styles.iterfind("{*}numFmts/{*}numFmt"):
        code = re.sub(r'"[^"]*"|\[[^\]]*\]|\\.', "", each.get("formatCode", "")).lower()
        if "m" in code and "y" in code and "d" not in code:
            formats.add(each.attrib["numFmtId"])
    used = styles.iterfind("{*}cellXfs/{*}xf")
    return {str(index) for index, style in enumerate(used) if style.get("numFmtId") in formats}


def _xlsx_details(xml: bytes, month_styles: set[str]) -> _Details:
    from xlsxwriter.utility import xl_cell_to_rowcol

    details = _Details()
    if not month_styles and not _WORTH_A_LOOK.search(xml):
        return details
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row = int(element.get("r", row + 2)) - 1
        if element.get("hidden") in ("1", "true") and element.find("{*}c/{*}v") is not None:
            details.hidden_rows.append(row)
        column = -1
        for cell in element.iterfind("{*}c"):
            column = xl_cell_to_rowcol(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            value = cell.findtext("{*}v")
            if cell.get("t") == "e":
                details.errors[row, column] = value or UNCALCULATED
            elif not value and cell.get("t") not in ("str", "inlineStr") and cell.find("{*}f") is not None:
                details.errors[row, column] = UNCALCULATED
            elif cell.get("s") in month_styles:
                details.months.append((row, column))
        element.clear()
    return details


def has_sheet(path: Path, title: str) -> bool:
    """Whether a file is a workbook with this sheet. No cell is read."""
    from python_calamine import CalamineError, CalamineWorkbook

    if not path.is_file() or not first_bytes(path, 4).startswith((ZIP_MARK, XLS_MARK)):
        return False
    with tempfile.TemporaryDirectory() as scratch:
        if next(members(path, path.name, Path(scratch)), None) != (path.name, path):  # which checks its size
            return False
    try:
        with path.open("rb") as stream:
            return title in CalamineWorkbook.from_filelike(stream).sheet_names
    except CalamineError:
        return False
