"""A steward's own expectations, from [[expect]] in groundling.toml."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pandas as pd

from groundling.pipeline.gate.checks import Check, Tested
from groundling.pipeline.gate.engine import Judgement, judge
from groundling.schemas.errors import GroundlingError
from groundling.schemas.expect import TABLES, Expect
from groundling.schemas.validation import row_label
from groundling.schemas.vocabulary import ALL
from groundling.warehouse.workspace import CONFIG

EXPECT = "expect"
_IDLE = Check("idle_expect", "warning", "Each of a steward's expectations has rows to judge")
_SHOWN_ROWS = 3
_NOT_FOR_FRAMES = "No provider found"  # the library's words, when an expectation needs a database
_EXAMPLES = {"text": "a", "number": 1.0, "integer": 1, "boolean": True, "date": pd.Timestamp("2000-01-01")}
_LIMITS = ("min_value", "max_value")


def refuse_unusable(entries: Sequence[Expect]) -> None:
    """Try each on a made-up row, so that a wrong name or argument is refused before any work is done."""
    for number, entry in enumerate(entries, 1):
        columns = {*TABLES[entry.table].fields, *entry.columns, *entry.where}
        example = pd.DataFrame([{column: _EXAMPLES[entry.kind_of(column)] for column in columns}])
        try:
            _chosen_rows(example, entry)
            if _NOT_FOR_FRAMES in (_judge(example, entry).error or ""):
                raise GroundlingError(f"{entry.expectation} runs only in a SQL database; choose another")
        except GroundlingError as error:
            raise GroundlingError(f"{CONFIG}: expect[{number}]: {error}") from None


def _typed(value: Any, kind: str, key: str) -> Any:
    """A TOML value as one that a column of this kind can be compared with."""
    if kind == "date" and isinstance(value, dt.date | str):
        try:
            return dt.datetime.fromisoformat(str(value))
        except ValueError:
            pass
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    suits = {"text": isinstance(value, str), "boolean": isinstance(value, bool), "date": False}
    if not suits.get(kind, is_number):
        wanted = {"text": "text, in quotes", "boolean": "true or false", "date": "a date, such as 2013-11-29"}
        raise GroundlingError(f"{key} is {value!r}; give {wanted.get(kind, 'a number')}")
    return value


def _chosen_rows(table: pd.DataFrame, entry: Expect) -> pd.DataFrame:
    for column, wanted in entry.where.items():
        kind, key = entry.kind_of(column), f"where.{column}"
        if not isinstance(wanted, dict):
            listed = wanted if isinstance(wanted, list) else [wanted]
            table = table[table[column].isin([_typed(value, kind, key) for value in listed])]
            continue
        if "minimum" in wanted:
            table = table[(table[column] >= _typed(wanted["minimum"], kind, key)).fillna(False)]
        if "maximum" in wanted:
            table = table[(table[column] <= _typed(wanted["maximum"], kind, key)).fillna(False)]
    return table


def _judge(rows: pd.DataFrame, entry: Expect) -> Judgement:
    arguments = dict(entry.arguments)
    for key in _LIMITS:
        if isinstance(arguments.get(key), dt.date):
            arguments[key] = _typed(arguments[key], "date", f"arguments.{key}")
    return judge(rows, entry.expectation, **arguments)


def _complaint(rows: pd.DataFrame, entry: Expect) -> str | None:
    judgement = _judge(rows, entry)
    if judgement.error:
        return f"{entry.expectation} could not run: {judgement.error}"
    if judgement.passed:
        return None
    if judgement.rows:
        examples = "; ".join(_example(rows.loc[row], entry) for row in judgement.rows[:_SHOWN_ROWS])
        return f"{len(judgement.rows):,} of {len(rows):,} rows fail {entry.expectation}: {examples}"
    seen = {key: value for key, value in judgement.facts.items() if value is not None and key != "details"}
    return f"{entry.expectation} fails: " + ", ".join(f"{key.replace('_', ' ')} {seen[key]}" for key in seen)[:300]


def _example(row: pd.Series, entry: Expect) -> str:
    values = ", ".join(f"{column} is {'blank' if pd.isna(row[column]) else row[column]}" for column in entry.columns)
    return f"{row_label(TABLES[entry.table], row) or ALL} ({values})"


def own_expectations(entries: Sequence[Expect], read: Callable[[str], pd.DataFrame]) -> Iterator[Tested]:
    for entry in entries:
        rows = _chosen_rows(read(entry.table), entry)
        counts_rows = "rowcount" in entry.expectation.replace("_", "").lower()
        if rows.empty and not counts_rows:  # it would pass, having judged nothing
            why = f"no row of {entry.table} meets its `where`" if entry.where else f"{entry.table} has no rows"
            yield Tested(_IDLE, 1, {entry.subject: f"it judged nothing: {why}"})
            continue
        complaint = _complaint(rows, entry)
        check = Check(EXPECT, entry.severity, f"{entry.subject}, from {CONFIG}")
        yield Tested(check, len(rows), {entry.subject: complaint} if complaint else {})
