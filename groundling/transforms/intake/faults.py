"""What is wrong with each row, and what that costs it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from groundling.schemas.tables import Table
from groundling.schemas.vocabulary import CODED_CHARACTERS

TOTAL_COLUMN = "movements_total"  # holds a wide table's own total while it is read


class Fault(NamedTuple):
    """Code reads the `code`, the `column` and the `value`, and people the `reason`. A whole row's has no column."""

    code: str
    column: str
    value: str
    reason: str

    @property
    def coded(self) -> str:
        """As the column `flag_codes` holds it."""
        value = " ".join(self.value.replace(";", " ").split())
        return f"{self.code}:{self.column}:{value[:CODED_CHARACTERS]}"


def columns_in(flag_codes: str) -> list[str]:
    return [each.split(":")[1] for each in flag_codes.split("; ")]


class Faults:
    """A doubtful optional value is flagged and left out. Any other fault holds its row back."""

    def __init__(self, table: Table, lenient: bool, rows: int) -> None:
        self.table = table
        self._forgiven = {TOTAL_COLUMN}
        if table.name != "movements":  # a count with a lost label would join the wrong total
            doubtful = {name for name, field in table.fields.items() if lenient or field.doubtful}
            self._forgiven |= doubtful - set(table.required)
        self.refused: dict[int, list[Fault]] = defaultdict(list)
        self._flagged: dict[int, dict[str, Fault]] = defaultdict(dict)
        # Millions of rows may have the same flag and no other. Each has its number in `_shared`, and the rest have -1.
        self._shared: list[Fault] = []
        self._shared_number = np.full(rows, -1, dtype=np.int32)

    def add(self, row: int, fault: Fault) -> None:
        if fault.column in self._forgiven:
            self.flag(row, fault)
        else:
            self.refuse(row, fault)

    def flag(self, row: int, fault: Fault) -> None:
        if (number := self._shared_number[row]) >= 0:
            self._flagged[int(row)] = {self._shared[number].column: self._shared[number]}
            self._shared_number[row] = -1
        self._flagged[int(row)].setdefault(fault.column, fault)

    def flag_many(self, faults: Sequence[Fault], numbers: np.ndarray) -> None:
        """`numbers` has each row's place in `faults`, or -1 for no flag."""
        has_others = self._shared_number >= 0
        has_others[list(self._flagged)] = True
        for row in np.flatnonzero(has_others & (numbers >= 0)).tolist():
            self.flag(row, faults[numbers[row]])
        alone = ~has_others & (numbers >= 0)
        self._shared_number[alone] = numbers[alone] + len(self._shared)
        self._shared += faults

    def flags(self) -> dict[str, pd.Categorical]:
        """The columns `flags` and `flag_codes`, each with all of a row's flags in one text."""
        groups = [[fault] for fault in self._shared] + [list(own.values()) for own in self._flagged.values()]
        numbers = self._shared_number.copy()
        numbers[list(self._flagged)] = np.arange(len(self._shared), len(groups))

        def column(texts: list[str]) -> pd.Categorical:
            codes, categories = pd.factorize(pd.Series(texts, dtype="str"))
            return pd.Categorical.from_codes(np.append(codes, -1)[numbers], categories, validate=False)

        return {
            "flags": column(["; ".join(fault.reason for fault in group) for group in groups]),
            "flag_codes": column(["; ".join(fault.coded for fault in group) for group in groups]),
        }

    def flagged_columns(self, counted: np.ndarray) -> Counter[str]:
        """How many of the rows that are `counted` have a flag on each column."""
        found = Counter(column for row, own in self._flagged.items() if counted[row] for column in own)
        counts = np.bincount(self._shared_number[counted] + 1, minlength=len(self._shared) + 1)[1:]
        for fault, count in zip(self._shared, counts.tolist(), strict=True):
            found[fault.column] += count
        return +found

    def refuse(self, row: int, fault: Fault) -> None:
        refusals = self.refused[int(row)]
        if not any(earlier.column in (fault.column, "") for earlier in refusals):
            refusals.append(fault)


def rows_by_value(column: pd.Series, wanted: Callable[[str], object]) -> Iterator[tuple[str, np.ndarray]]:
    """Each value of a categorical column that passes a test, with the rows that have it."""
    passing = [code for code, text in enumerate(column.cat.categories) if wanted(text)]
    codes = column.cat.codes.to_numpy()
    rows = np.flatnonzero(np.isin(codes, passing)) if passing else np.array([], dtype=int)
    for code, own in pd.Series(rows).groupby(codes[rows]):
        yield column.cat.categories[code], own.to_numpy()


def respell(column: pd.Series, spelling: Callable[[str], str | None]) -> pd.Categorical:
    """A categorical column with each value replaced. None leaves it blank."""
    codes, categories = pd.factorize(pd.Series([spelling(text) for text in column.cat.categories], dtype="str"))
    return pd.Categorical.from_codes(np.append(codes, -1)[column.cat.codes], categories)
