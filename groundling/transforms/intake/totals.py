"""Rows of movements that are no counts of their own: totals under any name, and the stub of a last period.

The labels of the rows are categorical.
"""

import re
from collections.abc import Callable, Iterable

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


def _combined(rows: pd.DataFrame, columns: Iterable[str]) -> np.ndarray:
    """A number that rows share exactly when they agree in these columns."""
    numbers, size = np.zeros(len(rows), np.int64), 1
    for column in (rows[name] for name in columns):
        codes = (column.cat.codes.to_numpy() if column.dtype == "category" else pd.factorize(column)[0]) + np.int64(1)
        count = int(codes.max(initial=0)) + 1
        if size * count >= 2**63:
            numbers, size = pd.factorize(numbers)[0], len(rows)
        numbers, size = numbers * count + codes, size * count
    return numbers


def _largest(rows: pd.DataFrame, label: str, among: np.ndarray) -> np.ndarray:
    """The positions of each name's `_TRIED` largest rows, the largest first."""
    values, codes = rows.movements.to_numpy(float), rows[label].cat.codes.to_numpy()
    positions = np.flatnonzero(among & (values > 0))
    positions = positions[np.argsort(codes[positions], kind="stable")]
    chosen = []
    for own in np.split(positions, np.flatnonzero(np.diff(codes[positions])) + 1):
        if len(own) > _TRIED:
            own = own[values[own] >= np.partition(values[own], -_TRIED)[-_TRIED]]
        chosen.append(own[np.argsort(-values[own], kind="stable")[:_TRIED]])
    tried = np.sort(np.concatenate(chosen))
    return tried[np.argsort(-values[tried], kind="stable")]


def _names(column: pd.Series) -> list[str]:
    return column.cat.categories[np.bincount(column.cat.codes + np.int64(1))[1:].nonzero()[0]].tolist()


def _is_one_of(column: pd.Series, names: list[str]) -> np.ndarray:
    return np.append(column.cat.categories.isin(names), False)[column.cat.codes]


def _summing(rows: pd.DataFrame, label: str, suspects: np.ndarray, worded: np.ndarray, tried: np.ndarray) -> np.ndarray:
    """Which suspects add up other rows that have the same period, and the same labels as far as they state any.

    Only the groups of the rows that are `tried` are searched.
    """
    others = [name for name in MOVEMENTS.keys if name in rows and name != label]
    if label in _PLACES:
        others = [name for name in others if name not in _PLACES[: _PLACES.index(label)]]
    found = np.zeros(len(rows), dtype=bool)
    values = rows.movements.to_numpy(float)
    stated = sum(rows[name].notna().to_numpy().astype(np.uint8) << bit for bit, name in enumerate(others))
    patterns = np.bincount(np.asarray(stated)[suspects]).nonzero()[0]
    groupings = {tuple(name for bit, name in enumerate(others) if pattern >> bit & 1) for pattern in patterns}
    if label in _PLACES:
        groupings |= {tuple(name for name in keys if name not in _PLACES) for keys in groupings}
    for keys in sorted(groupings):
        by_place = label in _PLACES and not set(keys).isdisjoint(_PLACES)
        groups = _combined(rows, keys)
        wanted = np.flatnonzero(np.isin(groups, groups[tried]))
        for members in pd.Series(wanted).groupby(groups[wanted]).indices.values():
            if len(group := wanted[members]) > 1:
                found[group] |= sums_of_others(values[group], suspects[group], worded[group], lone=not by_place)
    return found


def _total_names(rows: pd.DataFrame, label: str, suspect: Callable[[str], bool], needs_proof: bool) -> list[str]:
    """The values of a label that stand for a total in most of the rows that are tried."""
    names = list(filter(suspect, _names(rows[label])))
    if not names:
        return []
    suspects = _is_one_of(rows[label], names)
    worded = _is_one_of(rows[label], list(filter(_is_worded, names)))
    tried = _largest(rows, label, suspects)
    judged = rows.iloc[tried].assign(sums=_summing(rows, label, suspects, worded, tried)[tried])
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
    if "airport" in rows and 0 < rows.airport.count() < len(rows):
        with_blank = rows.airport.cat.set_categories(rows.airport.cat.categories.union([_BLANK]))
        rows = rows.assign(airport=with_blank.fillna(_BLANK))
    totals = np.zeros(len(rows), dtype=bool)
    called: list[str] = []
    for label in (name for name in (*_PLACES, *_KINDS) if name in rows):
        suspect = suspects.get(label, lambda name: name != ALL)
        names = _total_names(rows[~totals] if called else rows, label, suspect, needs_proof=label not in suspects)
        if incomplete and label in suspects:
            names += [name for name in _names(rows[label]) if _is_called_total(name) and name not in names]
        totals |= _is_one_of(rows[label], names)
        called += names
    return totals, called


def repeated_lines(rows: pd.DataFrame, airports: Airports) -> dict[str, tuple[str, list[int]]]:
    """Those that may be an earlier one's movements again. Each kind has a code, and words for what they repeat."""
    written = rows[rows.columns.intersection(["airport", "reference", "revised"])]
    if "airport" in rows:
        pairs = pd.factorize(_combined(rows, rows.columns.intersection(["airport", "country"])))[0]
        first = rows.iloc[np.flatnonzero(np.diff(np.maximum.accumulate(pairs), prepend=-1))]
        rows = rows.assign(airport=pd.Categorical(airports.resolve(first.airport, first.get("country"))).take(pairs))
    keys = pd.DataFrame({"key": _combined(rows, rows.columns.intersection(MOVEMENTS.keys))}, rows.index)
    if np.diff(np.sort(keys.key)).all():  # as is usual, and quickly seen
        return {}
    same = keys.assign(count=rows.movements).duplicated()
    kinds = {"repeated_rows": ("period, labels and count", same)}
    for name, values in written.items():
        rivals = keys.duplicated() & ~keys.assign(value=values).duplicated() & ~same
        kinds[f"other_{name}"] = f"period and labels, with another `{name}` as it is written", rivals
    found = {code: (how, rows.line[lines & (rows.movements > 1)].tolist()) for code, (how, lines) in kinds.items()}
    return {code: each for code, each in found.items() if each[1]}


def stub_period(rows: pd.DataFrame, share: float) -> str | None:
    """The last period, if it has less than `share` of the movements of the one before."""
    sums = rows.groupby(rows.period.astype("str")).movements.sum()
    return sums.index[-1] if len(sums) > 1 and sums.iloc[-1] < share * sums.iloc[-2] else None
