"""The tables of a web page, which is what several agencies' "Excel" downloads are."""

from dataclasses import dataclass, field
from html.parser import HTMLParser
from pathlib import Path

from groundling.files import limits
from groundling.files.formats.merged_cells import GridSheet, Merge
from groundling.files.sheet import Sheet
from groundling.files.unpack import check_size
from groundling.schemas.errors import GroundlingError

_MOST_COLUMNS = 1_000  # that one cell may span, as in the HTML standard


@dataclass
class _Table:
    grid: list[list[str]] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    covered_to: dict[int, int] = field(default_factory=dict)  # for a column, the last row that a cell above spans
    open_cell: int | None = None

    def add_cell(self, rows: int, columns: int) -> int:
        """Returns the number of places that it takes in its row."""
        if not self.grid:
            self.grid.append([])
        top, cells = len(self.grid) - 1, self.grid[-1]
        before = len(cells)
        while self.covered_to.get(len(cells), -1) >= top:
            cells.append("")
        self.open_cell = left = len(cells)
        cells += [""] * columns
        if rows > 1 or columns > 1:
            self.merges.append(Merge(top, left, top + rows - 1, left + columns - 1))
            self.covered_to |= dict.fromkeys(range(left, left + columns), top + rows - 1)
        return len(cells) - before


def _span(text: str | None) -> int:
    return max(1, int(text)) if text and text.isdecimal() and len(text) < 7 else 1


class _Parser(HTMLParser):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.name = name
        self.open: list[_Table] = []
        self.tables: list[_Table] = []
        self.cells = 0
        self.unshown = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.unshown = tag in ("script", "style")
        if tag == "table":
            self.open.append(_Table())
        elif self.open and tag == "tr":
            self.open[-1].grid.append([])
            self.open[-1].open_cell = None
        elif self.open and tag in ("td", "th"):
            given = dict(attrs)
            columns = min(_span(given.get("colspan")), _MOST_COLUMNS)
            self.cells += self.open[-1].add_cell(_span(given.get("rowspan")), columns)
            if self.cells > limits.MAX_SHEET_CELLS:
                raise GroundlingError(f"{self.name} is over the limit of {limits.MAX_SHEET_CELLS:,} cells")
        elif tag in ("br", "p", "div", "sup"):  # so that a footnote's mark never joins a number
            self.handle_data(" ^" if tag == "sup" else " ")

    def handle_endtag(self, tag: str) -> None:
        self.unshown = False
        if self.open and tag == "table":
            self.tables.append(self.open.pop())
        elif self.open and tag in ("td", "th"):
            self.open[-1].open_cell = None

    def handle_data(self, data: str) -> None:
        if self.open and not self.unshown and (column := self.open[-1].open_cell) is not None:
            self.open[-1].grid[-1][column] += data


def page_sheets(name: str, path: Path) -> list[Sheet]:
    """A row's line is its position in its table, from 1."""
    check_size(name, path.stat().st_size, limits.MAX_PAGE_BYTES)
    parser = _Parser(name)
    parser.feed(path.read_text("utf-8-sig"))
    if parser.open:
        raise GroundlingError(f"{name} is a web page that is cut off within a table; fetch it again")
    tables = [table for table in parser.tables if len(table.grid) > 1 and max(map(len, table.grid)) > 1]
    if not tables:
        raise GroundlingError(f"{name} is a web page, not a table; it may be an error page saved in place of the data")
    sheets: list[Sheet] = []
    for number, table in enumerate(tables, 1):
        grid = [[" ".join(cell.split()) for cell in cells] for cells in table.grid]
        sheet = GridSheet(f"{name} [table {number}]" if len(tables) > 1 else name, grid, table.merges)
        sheet.title = f"table {number}"
        sheets.append(sheet)
    return sheets
