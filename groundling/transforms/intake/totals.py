"""Rows of movements that are no counts of their own: totals under any name, and the stub of a last period."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from groundling.files.totals import TOTAL_WORDS, sums_of_others
from groundling.schemas.tables import MOVEMENTS
from groundling.schemas.vocabulary import ALL
from groundling.transforms.gazetteer.airports import Airports
from groundling.transforms.gazetteer.countries import country_code

_PLACES = ("airport", "region", "country")  # each lies within the next
_KINDS = ("aircraft_class", "aircraft_type", "operation")
_CODE = re.compile(r"[A-Z0-9]{3,4}|[A-Z]{2}-\d+")
_BLANK = "(a blank)"
_TRIED = 12  # of each name's rows, the largest
_PROOF = 3  # different sums that must all agree before a name is taken for a total on arithmetic alone
_UNROUND = 1_000  # or one sum at least this large, which does not end in 0


def _is_worded(name: str) -> bool:
    return bool(re.search(TOTAL_WORDS, name))


def _is_called_total(name: str) -> bool:
    """Beyond doubt: ALL and SUM are also airports' codes."""
    return _is_worded(name) and not _CODE.fullmatch(name)


def _summing(rows: pd.DataFrame, label: str, suspects: np.ndarray, worded: np.ndarray, tried: np.ndarray) -> np.ndarray:
    """Which suspects add up other rows that have the same period, and the same labels as far as they state any.

    Only the groups of the rows that are `tried` are searched.
    """
    others = [name for name in MOVEMENTS.keys if name in rows and name != label]
    if label in _PLACES:
        others = [name for name in others if name not in _PLACES[: _PLACES.index(label)]]
    found = np.zeros(len(rows), dtype=bool)
    values = rows.movements.to_numpy(float)
    stated = rows.loc[suspects, others].notna().drop_duplicates()
    groupings = {tuple(stated.columns[pattern]) for pattern in stated.to_numpy()}
    if label in _PLACES:
        groupings |= {tuple(name for name in keys if name not in _PLACES) for keys in groupings}
    for keys in sorted(groupings):
        by_place = label in _PLACES and not set(keys).isdisjoint(_PLACES)
        groups = rows.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()
        wanted = np.flatnonzero(np.isin(groups, groups[tried]))
        for _, members in pd.Series(wanted).groupby(groups[wanted]):
            if len(group := members.to_numpy()) > 1:
                found[group] |= sums_of_others(values[group], suspects[group], worded[group], lone=not by_place)
    return found


def _total_names(rows: pd.DataFrame, label: str, suspect: Callable[[str], bool], needs_proof: bool) -> list[str]:
    """The values of a label that stand for a total in most of the rows that are tried."""
    names = [name for name in rows[label].dropna().unique() if suspect(name)]
    if not names:
        return []
    suspects = rows[label].isin(names).to_numpy()
    worded = rows[label].isin([name for name in names if _is_worded(name)]).to_numpy()
    largest = rows.loc[suspects & (rows.movements > 0), [label, "movements"]]
    largest = largest.sort_values("movements", ascending=False, kind="stable")
    tried = largest.groupby(label).head(_TRIED).index.to_numpy()
    judged = rows.assign(sums=_summing(rows, label, suspects, worded, tried)).iloc[tried]
    totals = []
    for name in judged[label][judged.sums].unique():
        own = judged[judged[label] == name]
        sums = own.movements[own.sums]
        proved = sums.nunique() >= _PROOF or ((sums >= _UNROUND) & (sums % 10 != 0)).any()
        by_arithmetic = proved or not (needs_proof or _CODE.fullmatch(name))
        if own.sums.mean() > 0.5 and (_is_worded(name) or by_arithmetic):
            totals.append(name)
    return totals


def total_rows(rows: pd.DataFrame, airports: Airports, incomplete: bool) -> tuple[np.ndarray, list[str]]:
    """Which rows are totals, and what they are called. `rows` are in the order of the file.

    Only a place that is not known can be one, and a class only on strong evidence, since 100 + 100 = 200 by chance.
    If the file is `incomplete`, since rows are in quarantine, a place that is called a total is one.
    """

    def unknown_airport(name: str) -> bool:
        return _is_worded(name) or not airports.knows(airports.identifier(name))

    suspects: dict[str, Callable[[str], bool]] = {
        "airport": unknown_airport,
        "country": lambda name: not country_code(name),
    }
    if "airport" in rows and rows.airport.notna().any():
        rows = rows.assign(airport=rows.airport.fillna(_BLANK))
    totals = np.zeros(len(rows), dtype=bool)
    called = []
    for label in (name for name in (*_PLACES, *_KINDS) if name in rows):
        suspect = suspects.get(label, lambda name: name != ALL)
        names = _total_names(rows[~totals].reset_index(drop=True), label, suspect, needs_proof=label not in suspects)
        if incomplete and label in suspects:
            names += [name for name in rows[label].dropna().unique() if _is_called_total(name) and name not in names]
        totals |= rows[label].isin(names).to_numpy()
        called += names
    return totals, called


def repeated_lines(rows: pd.DataFrame, airports: Airports) -> list[int]:
    """Those with the same period, labels and count as an earlier one, under any of an airport's codes."""
    if "airport" in rows:
        rows = rows.assign(airport=airports.resolve(rows.airport, rows.get("country")))
    same = [name for name in (*MOVEMENTS.keys, "movements") if name in rows]
    return rows.line[rows.duplicated(same) & (rows.movements > 1)].tolist()


def stub_period(rows: pd.DataFrame, share: float) -> str | None:
    """The last period, if it has less than `share` of the movements of the one before."""
    sums = rows.groupby(rows.period.astype("str")).movements.sum()
    return sums.index[-1] if len(sums) > 1 and sums.iloc[-1] < share * sums.iloc[-2] else None
