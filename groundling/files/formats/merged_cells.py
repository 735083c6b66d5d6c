"""A sheet whose cells may be merged, as in a workbook or a web page."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

import pandas as pd

from groundling.files import limits
from groundling.files.formats.parquet_and_json import RowSheet
from groundling.files.sheet import MERGED, Header
from groundling.schemas.errors import GroundlingError


class Merge(NamedTuple):
    """Rows and columns count from 0, and both ends are included."""

    top: int
    left: int
    bottom: int
    right: int


class GridSheet(RowSheet):
    """Below the header, a merged cell fills its range."""

    def __init__(self, name: str, grid: list[list[str]], merges: list[Merge]) -> None:
        super().__init__(name, list(enumerate(grid, 1)))
        self.grid = grid
        self.merges = merges

    def chunks(self, header: Header, wanted: Collection[str], quoted: bool = True) -> Iterator[pd.DataFrame]:
        filled: dict[int, list[str]] = {}
        repeats: dict[int, str] = defaultdict(lambda: "|")
        for row, column, text in self._covered(header):
            cells = filled.setdefault(row, self.grid[row] + [""] * (len(header.keys) - len(self.grid[row])))
            cells[column] = text
            repeats[row + 1] += f"{header.keys[column]}|"
        rows = [(line, filled.get(line - 1, cells)) for line, cells in self.rows[header.last_line :]]
        frame = self.frame(rows, header, wanted)
        if repeats:
            frame[MERGED] = pd.Series(repeats, dtype="str").reindex(frame.index, fill_value="")
        yield frame

    def _covered(self, header: Header) -> Iterator[tuple[int, int, str]]:
        """The row and column of each cell that a merged one covers, and the text of that one."""
        count = 0
        for top, left, bottom, right in self.merges:
            if not header.last_line <= top < len(self.grid) or left >= len(self.grid[top]):
                continue
            if sum(map(bool, self.grid[top])) == 1 and right > left:  # a heading or a footnote
                continue
            for row in range(top, min(bottom + 1, len(self.grid))):
                columns = range(left, min(right + 1, len(header.keys)))
                count += len(columns)
                if count > limits.MAX_SHEET_CELLS:
                    raise GroundlingError(f"{self.name} merges over the limit of {limits.MAX_SHEET_CELLS:,} cells")
                if any(self.grid[row]):
                    yield from ((row, each, self.grid[top][left]) for each in columns if (row, each) != (top, left))
