"""The text of each field, drawn from a file's columns as its profile says."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from groundling.files.columns import Cells
from groundling.files.dates import MONTH_NAMES
from groundling.files.sheet import header_key
from groundling.schemas.profile import Column, Measured, unit_factor
from groundling.transforms.intake.text_rows import Rows, without_point

_MONTH_NAMES = {str(number): name for number, name in enumerate(MONTH_NAMES, 1)}


@dataclass(frozen=True)
class Extract:
    given: Cells  # as the file has it, for messages
    cells: Cells  # after the pattern, codes and default
    unlisted: np.ndarray  # the rows whose code the profile does not list
    factor: float | np.ndarray = 1.0

    def overlaid(self, other: "Extract", where: np.ndarray) -> "Extract":
        return Extract(
            Cells.of(self.given.text().mask(where, other.given.text())),
            Cells.of(self.cells.text().mask(where, other.cells.text())),
            np.where(where, other.unlisted, self.unlisted),
            np.where(where, other.factor, self.factor),
        )


def captured(values: pd.Series, pattern: str) -> pd.Series:
    """What the pattern's group matches, or all of it if it has none. Blank when there is no match."""
    matches = map(re.compile(pattern).search, values.tolist())
    return pd.Series([match[match.lastindex or 0] if match else "" for match in matches], dtype="str")


@dataclass(frozen=True)
class Extractor:
    rows: Rows
    missing: list[str]  # the profile's words for a blank

    def parts(self, name: str, column: Column) -> list[Extract]:
        """One extract; or one for each column of a sum or product; or none, if the file has nothing for the field."""
        columns = [column.model_copy(update={"sources": [title]}) for title in column.terms] or [column]
        if column.product:  # it is scaled once
            columns[1:] = [each.model_copy(update={"unit": None, "factor": 1.0}) for each in columns[1:]]
        return [extract for each in columns if (extract := self._extract(name, each))]

    def _plain(self, text: str) -> Extract:
        cells = Cells.constant(text, len(self.rows.lines))
        return Extract(cells, cells, np.zeros(len(self.rows.lines), dtype=bool))

    def _extract(self, name: str, column: Column) -> Extract | None:
        given = self._gathered(column)
        extract = _decoded(name, given, column) if given else None
        if column.otherwise and (fallback := self._extract(name, column.otherwise)):
            extract = extract.overlaid(fallback, extract.cells.blank & ~extract.unlisted) if extract else fallback
        if not column.cases:
            return extract
        result = usual = extract or self._plain("")
        for case in reversed(column.cases):
            if case.sources:
                own = column.model_copy(update={"sources": case.sources, "join": [], "value": case.value})
                chosen = _decoded(name, self._gathered(own) or self._plain("").cells, own)
            else:
                chosen = usual if case.value is None else self._plain(case.value)
            factor = _factor(name, case) if case.unit else chosen.factor * case.factor
            result = result.overlaid(replace(chosen, factor=factor), self.rows.meeting(case.when))
        return result

    def _given(self, title: str, column: Column) -> Cells:
        cells = self.rows.column(title)
        missing = [*column.missing, *self.missing]
        return cells.changed(cells.values.mask(cells.values.isin(missing), "")) if missing else cells

    def _gathered(self, column: Column) -> Cells | None:
        """The first value given in any of the column's sources."""
        choices = [self._given(title, column) for title in column.sources if header_key(title) in self.rows.cells]
        if column.join:
            first, *rest = (self.rows.column(title).text() for title in column.join)
            choices.append(Cells.of(first.str.cat(rest, sep=column.separator).str.rstrip(column.separator)))
        if column.year:
            choices.append(self._date(column))
        if not choices:
            return None if column.value is None else self._plain("").cells
        if len(choices) == 1:
            return choices[0]
        text = choices[0].text()
        for other in choices[1:]:
            text = text.where(text != "", other.text())
        return Cells.of(text)

    def _date(self, column: Column) -> Cells:
        """Such as 14 march 2019, which can be read in only one way. A blank part makes it unreadable."""
        parts = []
        for title in filter(None, (column.day, column.month, column.year)):
            cells = self._given(title, column)
            values = without_point(cells.values)
            if title == column.month:
                values = values.str.lstrip("0").map(_MONTH_NAMES).fillna(values)
                values = values.mask(values.str.isdigit(), "month " + values)
            parts.append(cells.changed(values.mask(values == "", "blank")).text())
        return Cells.of(parts[0].str.cat(parts[1:], sep=" ") if parts[1:] else parts[0])


def _factor(name: str, part: Measured) -> float:
    return part.factor * unit_factor(name, part.unit)


def _decoded(name: str, given: Cells, column: Column) -> Extract:
    values = given.values
    unlisted = np.zeros(len(given.codes), dtype=bool)
    if column.pattern:
        values = captured(values, column.pattern)
    if column.unit:
        values = values.str.replace(rf"(?i)(\d)\s*{column.unit}s?$", r"\1", regex=True)
    if isinstance(column.codes, dict):
        codes = {code.lower(): ours for code, ours in column.codes.items()}
        coded = values.str.lower().map(codes).astype("str")
        coded = coded.fillna(without_point(values).map(codes).astype("str"))
        if column.keep_unlisted:
            values = coded.fillna(values)
        else:
            unlisted = given.where(coded.isna() & (values != "") & (not column.blank_unlisted))
            values = coded.fillna("")
    if column.value is not None:
        values = values.mask(values == "", column.value)
    return Extract(given, given.changed(values), unlisted, _factor(name, column))
