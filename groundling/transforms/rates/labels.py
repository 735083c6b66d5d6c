"""Labels that people type, such as classes and regions, and when two of them are the same."""

import unicodedata
from collections.abc import Iterable, Sequence

import pandas as pd

_OF_MOVEMENTS = ("aircraft_class", "region", "operation")  # the others are codes, and have one spelling already


def plain(label: str) -> str:
    """The same for labels that differ only in case, in how an accent is encoded, or in spaces for underscores."""
    return unicodedata.normalize("NFC", label).lower().replace(" ", "_")


def plain_sql(expression: str) -> str:
    return f"replace(lower(nfc_normalize({expression})), ' ', '_')"


def respelled(values: pd.Series, spellings: Iterable[str]) -> pd.Series:
    """Each label as the first of `spellings` that is the same, or else as the first such value in sorted order."""
    names = [*spellings, *sorted(values.dropna().unique())]
    usual = {plain(name): name for name in reversed(names)}
    return values.map({name: usual[plain(name)] for name in values.dropna().unique()}).astype("str")


def in_one_spelling(movements: pd.DataFrame, labels: Sequence[str] = _OF_MOVEMENTS) -> pd.DataFrame:
    """Of the spellings of a label, the one that keeps to lower case longest, whichever was loaded first."""
    written = {name: sorted(movements[name].dropna().unique(), reverse=True) for name in labels}
    return movements.assign(**{name: respelled(movements[name], own) for name, own in written.items() if len(own) > 1})
