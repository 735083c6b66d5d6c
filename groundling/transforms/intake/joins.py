"""Another table's columns, looked up for each row."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from groundling.files.columns import Cells
from groundling.files.numbers import ROUNDED
from groundling.files.sheet import MARKS, ROW_DOUBT, ROW_FAULT, header_key
from groundling.schemas.profile import Join
from groundling.transforms.intake.extraction import captured
from groundling.transforms.intake.identifiers import lost_digits
from groundling.transforms.intake.text_rows import Rows, without_point

_BETWEEN = "\x1f"


def _keys(rows: Rows, names: list[str]) -> pd.Series:
    """Blank where every part is."""
    first, *rest = (cells.changed(without_point(cells.values)).text() for cells in map(rows.column, names))
    keys = first.str.cat(rest, sep=_BETWEEN) if rest else first
    return keys.mask(keys.str.strip(_BETWEEN) == "", "")


class Lookup:
    def __init__(self, join: Join, file: str, rows: Rows, titles: dict[str, str]) -> None:
        self.join = join
        self.file = file
        self.titles = titles
        if join.key:
            cells = rows.column(join.key.source)
            key = cells.changed(captured(cells.values, join.key.pattern)) if join.key.pattern else cells
            rows = Rows(rows.lines, rows.cells | {header_key(join.on[0]): key})
        self.all_rows = rows
        broken = ~rows.mark(ROW_FAULT).blank | ~rows.mark(ROW_DOUBT).blank
        self.rows = rows.only(rows.meeting(join.where) | broken)
        self.keys = _keys(self.rows, join.on)
        self.used: set[str] = set()

    def unused(self) -> list[tuple[int, str]]:
        """The lines that belong to no row, each with what is wrong with it if anything is."""
        alone = np.flatnonzero(~_keys(self.all_rows, self.join.on).isin(self.used)).tolist()
        faults = self.all_rows.mark(ROW_FAULT)
        return [(int(self.all_rows.lines[row]), faults.at(row)) for row in alone]

    def _problems(self, columns: Collection[str]) -> pd.Series:
        """For each key that cannot be used, why not."""
        rows = self.rows
        lines = pd.Series(rows.lines).astype("str")
        found = []
        for mark in (ROW_FAULT, ROW_DOUBT):
            cells = rows.mark(mark)
            found.append((f"{self.file} line " + lines + ": " + cells.text()).set_axis(self.keys)[~cells.blank])
        repeated = self.keys.duplicated(keep=False).to_numpy()
        for key in columns if repeated.any() and not self.join.choose else ():
            values = pd.DataFrame({"key": self.keys, "text": rows.cells[key].text(), "line": lines})[repeated]
            differing = values.drop_duplicates(["key", "text"])
            differing = differing[differing.key.duplicated(keep=False)].groupby("key").line
            found.append(
                f"{self.file} has rows for it that disagree on {self.titles.get(key, key)}, on lines "
                + differing.first()
                + " and "
                + differing.last()
                + "; give the right values, or let the profile's join pick a row with where or choose"
            )
        problems = pd.concat(found)
        return problems[~problems.index.duplicated()]

    def joined(self, rows: Rows) -> Rows:
        """The rows with the columns that they lack. Where there is no row to trust, those are blank."""
        keys = _keys(rows, self.join.on)
        self.used.update(keys[keys != ""].tolist())
        new = [key for key in self.rows.cells if key not in rows.cells and key not in MARKS]
        problems = keys.map(self._problems(new)).astype("str")
        for name in self.join.on:
            part = rows.column(name)
            rounded = part.where(part.values.str.fullmatch(ROUNDED))
            if rounded.any():
                problems[rounded] = [lost_digits(name, text) for text in part.text()[rounded]]

        chosen = self.keys[self.keys != ""].drop_duplicates(keep=self.join.choose or "first")
        found = np.append(chosen.index, -1)[pd.Index(chosen).get_indexer(keys)]
        found[problems.notna().to_numpy()] = -1
        cells = dict(rows.cells)
        for key in new:
            theirs = self.rows.cells[key]
            padded = pd.concat([theirs.values, pd.Series([""], dtype="str")], ignore_index=True)
            cells[key] = Cells(np.append(theirs.codes, len(theirs.values))[found], padded)
        rows = Rows(rows.lines, cells).with_fault(problems.notna().to_numpy(), problems)
        return (
            rows.with_fault(found < 0, f"{self.file} has no row with just its {' and '.join(self.join.on)}")
            if self.join.required
            else rows
        )


def join_titles(join: Join) -> set[str]:
    return set(map(header_key, (*join.on, *join.own_keys, *join.detect, *join.where)))
