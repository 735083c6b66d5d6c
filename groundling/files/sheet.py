"""A sheet: rows of text cells from any kind of file, and the search for its header."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from groundling.files import limits
from groundling.schemas.errors import GroundlingError

HEAD_ROWS = 60
ROW_FAULT = "_fault"  # a column that holds what is wrong with a whole row
ROW_DOUBT = "_doubt"  # the same for a row that a person may have meant so
MERGED = "_merged"  # the keys of the row's cells that only repeat a merged cell, between bars
MARKS = (ROW_FAULT, ROW_DOUBT, MERGED)
PROSE = r"^#|[A-Za-z:.] +\S+ *\S*[A-Za-z]|: "  # a comment, several words, or a label and its value
_UNITS = r"(?i)\b(?:thousands?|millions?|tausend|milliers|lbs?|pounds|tonnes)\b|(?<![\d,.])000(?:'?s)?\b"
Row = tuple[int, Sequence[str]]  # line number and cells


@lru_cache(maxsize=8192)
def header_key(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


@dataclass(frozen=True)
class Header:
    keys: tuple[str, ...]
    titles: tuple[str, ...]
    last_line: int
    rows_above: int = 0
    delimiter: str = ""

    @property
    def width(self) -> int:
        """The number of columns, up to the last that has a title."""
        return max(index for index, title in enumerate(self.titles) if title) + 1


class Sheet(ABC):
    def __init__(self, name: str) -> None:
        self.name = name
        self.notes: list[str] = []
        self.title: str | None = None  # within a workbook
        self.hidden = False

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    @abstractmethod
    def heads(self) -> list[tuple[str, list[Row]]]:
        """The first rows, once for each delimiter that the file might use."""

    @abstractmethod
    def chunks(self, header: Header, wanted: Collection[str], quoted: bool = True) -> Iterator[pd.DataFrame]:
        """The rows below the header, as untrimmed text in the wanted columns, indexed by line."""

    def headers(self, depth: int = 1, groups: bool = False) -> Iterator[Header]:
        """Every reading of the first rows as a header."""
        for delimiter, head in self.heads():
            filled = [(line, cells) for line, cells in head if any(cell.strip() for cell in cells)]
            for index, (line, cells) in enumerate(filled):
                if len(cells) > 1 or index == 0:
                    yield _header(cells, line, index, delimiter)
                for rows in range(min(depth, len(filled) - index), 0, -1):
                    if rows > 1 or groups:
                        yield _stacked_header(filled, index, rows, groups, delimiter)

    def doubt_of_header(self, header: Header, numbers: Collection[str]) -> str | None:
        """Words near the header that may change what its columns of `numbers` mean: a unit, or a second row."""
        head = next((rows for delimiter, rows in self.heads() if delimiter == header.delimiter), [])
        columns = [index for index, key in enumerate(header.keys) if key in numbers]
        filled = [(line, [cell.strip() for cell in cells]) for line, cells in head if any(map(str.strip, cells))]
        first_row = next((line for line, _ in filled if line > header.last_line), None)
        for line, cells in filled if columns else ():
            said = " ".join(" ".join(cells).split())[:80]
            is_note = line < header.last_line or sum(map(bool, cells)) == 1
            units = [cell for key, cell in zip(header.keys, cells, strict=False) if key in ("unit", "units")]
            if line != header.last_line and re.search(_UNITS, " ".join(cells if is_note else units)):
                return f'{self.name} line {line} says "{said}", which may be the unit of its numbers'
            if line == first_row:
                words = [cells[index] for index in columns if index < len(cells) and cells[index]]
                is_header = words and not cells[0] and not re.search(r"[1-9]", "".join(cells))
                is_header = is_header and all(re.search(r"[^\W\d]|000", word) for word in words)
                if is_header:
                    return f'{self.name} line {line} says "{said}", which may be a second row of its header'
        return None

    def positions(self, header: Header, wanted: Collection[str]) -> dict[str, int]:
        for key, count in Counter(header.keys).items():
            if count > 1 and key in wanted:
                title = header.titles[header.keys.index(key)]
                raise GroundlingError(f"{self.name} has two columns named {title}; remove or rename one")
        return {key: index for index, key in enumerate(header.keys) if key in wanted}

    def frame(self, rows: Sequence[Row], header: Header, wanted: Collection[str]) -> pd.DataFrame:
        """Short rows are padded, and cells past the header are left out."""
        columns = {
            key: [cells[index] if index < len(cells) else "" for _, cells in rows]
            for key, index in self.positions(header, wanted).items()
        }
        return self.checked(
            pd.DataFrame(columns, index=pd.Index([line for line, _ in rows], dtype="int64"), dtype="str")
        )

    def checked(self, frame: pd.DataFrame) -> pd.DataFrame:
        for key in frame:
            most_bytes = pc.max(pc.binary_length(pa.array(frame[key]))).as_py() or 0  # quicker than characters
            if most_bytes <= limits.MAX_FIELD_CHARACTERS:
                continue
            lengths = frame[key].str.len()
            if lengths.max() > limits.MAX_FIELD_CHARACTERS:
                raise self.field_too_long(int(lengths.idxmax()))
        return frame

    def field_too_long(self, line: int) -> GroundlingError:
        return GroundlingError(
            f"{self.name} line {line}: a field is over the limit of {limits.MAX_FIELD_CHARACTERS:,} characters; "
            "look for a quote mark that is never closed"
        )


def _header(titles: Sequence[str], line: int, above: int, delimiter: str) -> Header:
    titles = [title.strip()[:200] for title in titles]
    return Header(tuple(map(header_key, titles)), tuple(titles), line, above, delimiter)


def _stacked_header(rows: Sequence[Row], index: int, depth: int, groups: bool, delimiter: str) -> Header:
    """Titles that run down `depth` rows from `index`. With `groups`, the row above names groups of columns."""
    stack = [cells for _, cells in rows[index : index + depth]]
    width = len(stack[0])
    above = index
    if groups and index > 0:
        above -= 1
        stack.insert(0, _carried_right(rows[above][1]))
    titles = [" ".join(cells[column] for cells in stack if column < len(cells)).strip() for column in range(width)]
    last_line, _ = rows[index + depth - 1]
    return _header(titles, last_line, above, delimiter)


def _carried_right(cells: Sequence[str]) -> list[str]:
    """Each blank takes the text on its left, as under a merged cell."""
    carried = []
    text = ""
    for cell in cells:
        text = cell.strip() or text
        carried.append(text)
    return carried


def best_header(headers: Iterator[Header], needs: Sequence[Sequence[str]]) -> tuple[Header | None, list[str]]:
    """The first header that meets the most needs, and those that it does not. A need is a list of alternatives."""
    best = None
    lacking = [names[0] for names in needs]
    for header in headers:
        keys = set(header.keys)
        absent = [names[0] for names in needs if keys.isdisjoint(map(header_key, names))]
        if len(absent) < len(lacking):
            best = header
            lacking = absent
        if not lacking:
            break
    return best, lacking
