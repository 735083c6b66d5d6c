"""Checks between the values of one record, and what a fault costs it."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from groundling.files.sheet import header_key
from groundling.maths.runways import runway_faults
from groundling.schemas.profile import Count, Profile
from groundling.schemas.tables import RUNWAYS, Table

TOTAL_DISAGREES = "the file's total is"
TOTAL_COLUMN = "movements_total"  # holds a wide table's own total while it is read
_NO_CODE = ("NONE", "PVT", "N/A", "NA", "UNK", "UNKN", "UNKNOWN", "PRIVATE", "0")


class Refusal(NamedTuple):
    """Why a row is held back. `column` is blank when the fault is the whole row's."""

    column: str
    value: str
    reason: str


class Faults:
    """A doubtful optional value is flagged and left out. Any other fault holds its row back."""

    def __init__(self, table: Table, lenient: bool) -> None:
        self.table = table
        self._forgiven = {TOTAL_COLUMN}
        if table.name != "movements":  # a count with a lost label would join the wrong total
            doubtful = {name for name, field in table.fields.items() if lenient or field.doubtful}
            self._forgiven |= doubtful - set(table.required)
        self.refused: dict[int, list[Refusal]] = defaultdict(list)
        self.flagged: dict[int, dict[str, str]] = defaultdict(dict)

    def add(self, row: int, column: str, value: str, reason: str) -> None:
        if column in self._forgiven:
            self.flag(row, column, reason)
        else:
            self.refuse(row, column, value, reason)

    def flag(self, row: int, column: str, reason: str) -> None:
        self.flagged[int(row)].setdefault(column, reason)

    def refuse(self, row: int, column: str, value: str, reason: str) -> None:
        refusals = self.refused[int(row)]
        if not any(earlier.column in (column, "") for earlier in refusals):
            refusals.append(Refusal(column, value, reason))


def count_column(title: str) -> str:
    """The name under which a column of a wide table of movements is read."""
    return f"movements_{header_key(title)}"


def net_movements(frame: pd.DataFrame, count: Count) -> pd.Series:
    """A count's column, less the column that it includes."""
    movements = frame[count_column(count.sources[0])]
    return movements - frame[count_column(count.minus)] if count.minus else movements


def cross_check(frame: pd.DataFrame, faults: Faults, profile: Profile) -> None:
    """Blanks doubtful values in place."""
    if profile.table == "accidents":
        _positions(frame, faults)
        _airport(frame, faults)
        _phase(frame, faults)
    elif profile.table == "runways":
        for row, reason in runway_faults(RUNWAYS.conform(frame)).items():
            faults.refuse(row, "length_m", "", reason)
    elif profile.counts:
        _totals(frame, faults, profile)


def _drop(frame: pd.DataFrame, faults: Faults, rows: pd.Series, columns: list[str], reason: str) -> None:
    for row in np.flatnonzero(rows).tolist():
        faults.flag(row, columns[0], reason)
    if rows.any():
        frame.loc[rows, columns] = None


def _positions(frame: pd.DataFrame, faults: Faults) -> None:
    for pair in (["latitude", "longitude"], ["along_m", "across_m"]):
        if any(name in frame for name in pair):
            frame[pair] = frame.reindex(columns=pair)
            half_given = frame[pair].isna().sum(axis=1) == 1
            _drop(frame, faults, half_given, pair, f"only one of {' and '.join(pair)} is usable")
    if "latitude" in frame:
        pair = ["latitude", "longitude"]
        _drop(frame, faults, (frame.latitude == 0) & (frame.longitude == 0), pair, "the position is 0, 0")
        if "country" in frame:  # only the Pacific territories and the last Aleutians lie east of Greenwich
            eastern = (frame.country == "US") & (frame.longitude.between(0, 130) | (frame.longitude == 0))
            _drop(frame, faults, eastern, pair, "the longitude is east of Greenwich, and the country is US")


def _airport(frame: pd.DataFrame, faults: Faults) -> None:
    if "airport" in frame:
        none = [code for code in frame.airport.cat.categories if code.upper() in _NO_CODE]
        _drop(frame, faults, frame.airport.isin(none), ["airport"], "airport holds a word for none, not a code")


def _phase(frame: pd.DataFrame, faults: Faults) -> None:
    if "accident_type" in frame:
        implied = frame.accident_type.astype("str").str.replace(r"_.*", "", regex=True)
        stated = frame.phase.astype("str") if "phase" in frame else implied
        stated = stated.mask((stated == "unknown") & implied.notna())
        for row in np.flatnonzero(implied.notna() & stated.notna() & (implied != stated)).tolist():
            reason = f"accident_type is {frame.accident_type[row]} but phase is {stated[row]}; make them agree"
            faults.refuse(row, "accident_type", frame.accident_type[row], reason)
        frame["phase"] = stated.fillna(implied)


def _totals(frame: pd.DataFrame, faults: Faults, profile: Profile) -> None:
    summed = pd.Series(0.0, index=frame.index)
    for count in profile.counts:
        part = net_movements(frame, count)
        if count.minus:
            reason = f"{count.minus} is more than {count.sources[0]}, of which it is part"
            for row in np.flatnonzero(part < 0).tolist():
                faults.refuse(row, "movements", "", reason)
        summed += part
    if TOTAL_COLUMN in frame:
        total = frame[TOTAL_COLUMN]
        for row in np.flatnonzero((total - summed).abs() > 0.5).tolist():
            faults.flag(row, "total", f"{TOTAL_DISAGREES} {total[row]:,.0f} and its parts add up to {summed[row]:,.0f}")
