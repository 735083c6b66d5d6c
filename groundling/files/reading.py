"""Opening any supported file as sheets."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from groundling.files.formats.access import access_sheets
from groundling.files.formats.delimited import DelimitedSheet, with_keys_unpacked
from groundling.files.formats.parquet_and_json import JsonSheet, ParquetSheet
from groundling.files.formats.webpages import page_sheets
from groundling.files.formats.workbooks import workbook_sheets
from groundling.files.ignored_files import is_ignored
from groundling.files.sheet import Sheet
from groundling.files.unpack import MIXED, XLS_MARK, ZIP_MARK, as_utf8, first_bytes, is_access, members
from groundling.schemas.errors import GroundlingError, suggest

_PARQUET_MARK = b"PAR1"
_DOCUMENTS = (".pdf", ".doc", ".docx", ".ldb", ".laccdb")  # which come in an archive beside its tables
_PAGE_MARKS = ("<!doctype", "<html", "<?xml", "<table", "<head", "<meta", "<body", "<div", "<style", "<!--")


def open_sheets(path: Path, name: str, scratch: Path, encoding: str | None = None) -> list[Sheet]:
    """The sheets in a file. Its content decides how it is read, never its name."""
    found = list(members(path, name, scratch))
    sheets: list[Sheet] = []
    for member, inner in found:
        start = first_bytes(inner, 20)
        if len(found) > 1 and member.lower().endswith(_DOCUMENTS):
            continue
        if start.startswith((ZIP_MARK, XLS_MARK)):
            sheets += workbook_sheets(member, inner)
        elif is_access(start):
            sheets += access_sheets(member, inner, scratch)
        elif start.startswith(_PARQUET_MARK):
            sheets.append(ParquetSheet(member, inner))
        else:
            sheets += _text_sheets(inner, member, scratch, encoding, alone=len(found) == 1)
    return sheets


def _text_sheets(path: Path, name: str, scratch: Path, encoding: str | None, alone: bool) -> list[Sheet]:
    path, found = as_utf8(path, name, scratch, encoding)
    start = first_bytes(path).decode("utf-8-sig", errors="ignore").lstrip().lower()
    if alone and not start and path.stat().st_size <= 4096:
        raise GroundlingError(f"{name} is empty")
    sheets: list[Sheet]
    if start.startswith(_PAGE_MARKS) and "urn:schemas-microsoft-com:office:spreadsheet" in start and alone:
        raise GroundlingError(f"{name} is in Excel's XML format of 2003; save it as .xlsx or CSV")
    if start.startswith(_PAGE_MARKS) and (alone or "<table" in start):
        sheets = page_sheets(name, path)
    elif start.startswith(("[", "{")):
        sheets = [JsonSheet(name, path)]
    else:
        sheets = [DelimitedSheet(name, with_keys_unpacked(path, scratch))]
    if found in ("cp1252", MIXED) and not encoding:
        read_as = found.replace("cp1252", "Windows-1252")
        for sheet in sheets:
            sheet.note(f"{name} is not UTF-8 and was read as {read_as}; if it is something else, save it as UTF-8")
    return sheets


def sheets_to_read(sheets: list[Sheet], title: str | None, notes: list[str]) -> list[Sheet]:
    """Of one file's sheets, the one with this title; or else those that are not hidden."""
    titles = [sheet.title for sheet in sheets if sheet.title]
    if title and titles:
        chosen = [sheet for sheet in sheets if (sheet.title or "").strip().casefold() == title.strip().casefold()]
        if not chosen:
            file = sheets[0].name.removesuffix(f" [{titles[0]}]")
            raise GroundlingError(f"{file} has no sheet {title!r}; {suggest(title, titles)}")
        return chosen
    notes += [f"{sheet.name} is a hidden sheet, and was left out" for sheet in sheets if sheet.hidden]
    return [sheet for sheet in sheets if not sheet.hidden]


@contextmanager
def opened(path: Path, name: str | None = None) -> Iterator[list[Sheet]]:
    """The sheets of a file, or of every file in a folder."""
    if not path.exists():
        raise GroundlingError(f"{path}: no such file")
    paths = [path]
    if path.is_dir():
        paths = [each for each in sorted(path.iterdir()) if each.is_file() and not is_ignored(each.name)]
    with tempfile.TemporaryDirectory() as scratch:
        yield [sheet for each in paths for sheet in open_sheets(each, name or each.name, Path(scratch))]
