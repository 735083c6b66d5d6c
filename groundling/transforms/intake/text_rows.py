"""Some rows of a file, as columns of text."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from groundling.files.columns import Cells
from groundling.files.sheet import ROW_FAULT, header_key
from groundling.schemas.profile import Matching, When


@dataclass
class Rows:
    lines: np.ndarray
    cells: dict[str, Cells]

    def only(self, keep: np.ndarray) -> "Rows":
        if keep.all():
            return self
        return Rows(self.lines[keep], {key: cells.rows(keep) for key, cells in self.cells.items()})

    def column(self, name: str) -> Cells:
        return self.cells.get(header_key(name)) or Cells.constant("", len(self.lines))

    def mark(self, name: str) -> Cells:
        """One of the sheet's `MARKS`."""
        return self.cells.get(name) or Cells.constant("", len(self.lines))

    def with_fault(self, where: np.ndarray, reasons: str | pd.Series) -> "Rows":
        """A row keeps the first fault that it is given."""
        if not where.any():
            return self
        faults = self.mark(ROW_FAULT)
        return Rows(self.lines, self.cells | {ROW_FAULT: Cells.of(faults.text().mask(where & faults.blank, reasons))})

    def matching(self, name: str, pattern: str) -> np.ndarray:
        cells = self.column(name)
        return cells.where(pd.Series([bool(re.search(pattern, text)) for text in cells.values], dtype=bool))

    def meeting(self, when: When) -> np.ndarray:
        meets = np.ones(len(self.lines), dtype=bool)
        for name, wanted in when.items():
            if isinstance(wanted, Matching):
                meets &= self.matching(name, wanted.pattern)
            else:
                cells = self.column(name)
                listed = _comparable(pd.Series(wanted, dtype="str"))
                meets &= cells.where(_comparable(cells.values).isin(listed))
        return meets


def _comparable(texts: pd.Series) -> pd.Series:
    return without_point(texts.str.lower())


def without_point(texts: pd.Series) -> pd.Series:
    """121 for 121.0, which is what a whole number becomes in a column that has blanks."""
    return texts.str.replace(r"^(\d+)[.,]0$", r"\1", regex=True)
