"""Rows of delimited text that have fewer or more cells than their header: cut off, slipped, or only untidy."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from groundling.files.sheet import PROSE, Header, Row

CUT_OFF = "the file ends in the middle of this row; fetch it again"
_NUMBER_START = re.compile(r"[-+]?[\d. ]*\d")
_NUMBER_END = re.compile(r"\d[\d.]*")


@dataclass
class Raggedness:
    faults: dict[int, str] = field(default_factory=dict)  # by line
    doubts: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def _is_data(cells: Sequence[str]) -> bool:
    """Blank lines and footnotes are as short as they like."""
    filled = [cell for cell in cells if cell.strip()]
    return len(filled) > 1 or (len(filled) == 1 and not (cells[0].strip() and re.search(PROSE, cells[0])))


def _may_hold_a_split_number(cells: Sequence[str]) -> bool:
    """Whether two cells side by side may be one number, such as 475,000 without its quote marks."""
    return any(_NUMBER_START.fullmatch(left) and _NUMBER_END.fullmatch(right) for left, right in pairwise(cells))


def _short_rows(rows: list[Row], header: Header, ends_file: bool, ends_line: bool, found: Raggedness) -> None:
    """Some programs leave out the blanks at the end of a row. A file that never writes them shows that habit."""
    last_line, last_cells = rows[-1]
    short = {line: len(cells) for line, cells in rows if len(cells) < header.width}
    writes_blanks = any(len(cells) >= header.width and not cells[-1].strip() for _, cells in rows)
    habit = len(short) > 1 and not writes_blanks
    for line, count in short.items():
        reason = (
            f"the row has {count} cells and the header {header.width}, so it may be cut off; "
            "complete it, or add the delimiters of its blank cells"
        )
        if habit:
            continue
        if writes_blanks or (ends_file and line == last_line):
            found.faults[line] = reason
        else:
            found.doubts[line] = reason
    if habit:
        found.notes.append(f"{len(short):,} rows have fewer cells than the header; the missing ones were read as blank")
    usual = min((len(cells) for _, cells in rows[:-1]), default=len(header.keys))
    if not ends_line and len(last_cells) < max(header.width, min(usual, len(header.keys))):
        found.faults[last_line] = CUT_OFF


def _long_rows(rows: list[Row], header: Header, comma_in_prose: bool, found: Raggedness) -> None:
    """When every row has the same surplus, and no value seems split, the header lacks its last titles."""
    long = {
        line: cells
        for line, cells in rows
        if len(cells) > len(header.keys) and any(cell.strip() for cell in cells[header.width :])
    }
    if not long:
        return
    alike = len({len(cells) for _, cells in rows}) == 1
    splits_numbers = header.delimiter == "," and any(map(_may_hold_a_split_number, long.values()))
    if alike and not comma_in_prose and not splits_numbers:
        line, cells = next(iter(long.items()))
        found.notes.append(
            f'every row has cells past the last title, such as "{cells[-1][:40]}" on line {line}; they were not read'
        )
        return
    for line, cells in long.items():
        found.faults[line] = (
            f"the row has {len(cells)} cells and the header {header.width}; "
            "put quotes round a value that holds the delimiter"
        )


def raggedness(rows: Sequence[Row], header: Header, text: str, ends_file: bool) -> Raggedness:
    """`text` is what the rows were read from."""
    found = Raggedness()
    data = [(line, cells) for line, cells in rows if _is_data(cells)]
    if data:
        ends_line = text.endswith(("\n", "\r")) or data[-1] != rows[-1]
        _short_rows(data, header, ends_file, ends_line, found)
        unquoted = re.sub(r'"[^"]*"', "", text)
        _long_rows(data, header, f"{header.delimiter} " in unquoted, found)
    return found
