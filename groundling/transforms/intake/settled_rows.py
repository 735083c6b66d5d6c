"""Rows that a steward has mended or dropped, which stay held back when a new reading finds no fault in them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from groundling.transforms.intake.faults import Fault
from groundling.transforms.intake.text_rows import Rows

SETTLED = Fault(
    "settled", "", "", "it is valid now, but had been mended or dropped; to load it, mend it with no change"
)


class SettledRows(NamedTuple):
    lines: Collection[int] = ()  # of this file
    earlier: Sequence[dict[str, str]] = ()  # the cells of those in earlier files, which this one may repeat

    def among(self, rows: Rows, titles: dict[str, str]) -> np.ndarray:
        """A line with several records is a repeat only if each of them is."""
        found = np.isin(rows.lines, list(self.lines))
        titles = {key: title for key, title in titles.items() if key in rows.cells}
        known = {tuple(cells.get(title, "") for title in titles.values()) for cells in self.earlier}
        if not known:
            return found
        repeats = np.ones(len(found), bool)
        for key, texts in zip(titles, zip(*known, strict=True), strict=True):
            repeats &= rows.cells[key].where(rows.cells[key].values.isin(texts))
        for row in np.flatnonzero(repeats).tolist():
            repeats[row] = tuple(rows.cells[key].at(row) for key in titles) in known
        return found | ~np.isin(rows.lines, rows.lines[~repeats])
