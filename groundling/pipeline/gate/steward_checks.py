"""A steward's own expectations, from [[expect]] in groundling.toml."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pandas as pd

from groundling.pipeline.gate.checks import Check, CheckResult, Failure
from groundling.pipeline.gate.child_process import run_expectation
from groundling.pipeline.gate.expectations import ExpectationResult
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
_OF_TEXT = ("regex", "valuelengths")  # in the names of expectations that read a value as text
_NEED_ROWS = ("rowcount", "columnsum", "containset", "equalset")  # in those of expectations that no rows can fail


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
            named = f" ({entry.name})" if entry.name else ""
            raise GroundlingError(f"{CONFIG}: expect[{number}]{named}: {error}") from None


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


def _is_one_of(entry: Expect, words: Sequence[str]) -> bool:
    return any(word in entry.expectation.replace("_", "").lower() for word in words)


def _typed_arguments(entry: Expect) -> dict[str, Any]:
    """The library finds a value of the wrong type in no column, so a check that it is absent would always pass."""
    arguments = dict(entry.arguments)
    kinds = [entry.kind_of(column) for column in entry.columns]
    if _is_one_of(entry, _OF_TEXT) and set(kinds) - {"text"}:
        raise GroundlingError(f"{entry.expectation} is for text, and {entry.columns[0]} is not")
    for key in _LIMITS:
        if kinds == ["date"] and isinstance(arguments.get(key), dt.date | str):
            arguments[key] = _typed(arguments[key], "date", f"arguments.{key}")
    if kinds and isinstance(arguments.get("value_set"), list):
        arguments["value_set"] = [_typed(value, kinds[0], "arguments.value_set") for value in arguments["value_set"]]
    pairs = arguments.get("value_pairs_set")
    if isinstance(pairs, list) and all(isinstance(pair, list) for pair in pairs):
        arguments["value_pairs_set"] = [
            tuple(_typed(value, kind, "arguments.value_pairs_set") for value, kind in zip(pair, kinds, strict=False))
            for pair in pairs
        ]
    return arguments


def _judge(rows: pd.DataFrame, entry: Expect) -> ExpectationResult:
    if len(entry.columns) > 1:  # the library cannot compare a blank whole number
        rows = rows.astype({column: float for column in entry.columns if entry.kind_of(column) == "integer"})
    return run_expectation(rows, entry.expectation, **_typed_arguments(entry))


def _why_idle(rows: pd.DataFrame, entry: Expect) -> str | None:
    """Why an expectation would pass, having judged nothing."""
    if _is_one_of(entry, _NEED_ROWS):
        return None
    if rows.empty:
        return f"no row of {entry.table} meets its `where`" if entry.where else f"{entry.table} has no rows"
    of_blanks = _is_one_of(entry, ("null", "toexist", "table"))
    if entry.columns and not of_blanks and rows[entry.columns].isna().to_numpy().all():
        return f"{' and '.join(entry.columns)} is blank in all of its {len(rows):,} rows"
    return None


def _complaint(rows: pd.DataFrame, entry: Expect) -> str | None:
    result = _judge(rows, entry)
    if result.error:
        return f"{entry.expectation} could not run: {result.error}"
    if result.passed:
        return None
    if result.rows:
        examples = "; ".join(_example(rows.loc[row], entry) for row in result.rows[:_SHOWN_ROWS])
        return f"{len(result.rows):,} of {len(rows):,} rows fail {entry.expectation}: {examples}"
    seen = {key: value for key, value in result.facts.items() if value is not None and key != "details"}
    facts = ", ".join(f"{key.replace('_', ' ')} {seen[key]}" for key in seen)[:300]
    return f"{entry.expectation} fails: {facts or 'there are too few values to compute it'}"


def _example(row: pd.Series, entry: Expect) -> str:
    values = ", ".join(f"{column} is {'blank' if pd.isna(row[column]) else row[column]}" for column in entry.columns)
    return f"{row_label(TABLES[entry.table], row) or ALL} ({values})"


def own_expectations(entries: Sequence[Expect], read: Callable[[str], pd.DataFrame]) -> Iterator[CheckResult]:
    for entry in entries:
        rows = _chosen_rows(read(entry.table), entry)
        if why := _why_idle(rows, entry):
            yield CheckResult(_IDLE, 1, {entry.subject: Failure(f"it judged nothing: {why}")})
            continue
        complaint = _complaint(rows, entry)
        check = Check(EXPECT, entry.severity, f"{entry.subject}, from {CONFIG}")
        yield CheckResult(check, len(rows), {entry.subject: Failure(complaint)} if complaint else {})
