"""A steward's or a preset's rule, as SQL."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from groundling.files.columns import chosen
from groundling.files.database import Database, literal, quoted
from groundling.schemas.config import Condition, Rule
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.tables import ACCIDENTS
from groundling.transforms.gazetteer.airports import Airports
from groundling.transforms.gazetteer.countries import country_code
from groundling.transforms.intake.identifiers import mended_rule
from groundling.transforms.rates.labels import is_one_of

_TEXT = "VARCHAR"
_NUMBERS = ("DOUBLE", "BIGINT", "INTEGER", "BOOLEAN")


class Test(NamedTuple):
    passes: str
    judged: str  # whether a record has a value for the rule to judge


def as_stored(column: str, text: str, airports: Airports) -> str:
    """What a record holds whose file says this."""
    if column == "country":
        return country_code(text) or text
    if column == "operating_rule":
        return mended_rule(text)
    if column == "airport":
        return airports.identifier(text)
    field = ACCIDENTS.fields.get(column)
    return chosen(pd.Series([text], dtype="str"), field.choices).iat[0] if field else text


def _among(column: str, listed: list[str | bool], airports: Airports) -> str:
    """Values are compared as labels, and a listed one may be written as it would be in a file."""
    texts = [str(item) for item in listed]
    texts += [as_stored(column, text, airports) for text in texts]
    return is_one_of(f"{quoted(column)}::varchar", texts)


def _test(condition: Condition, column: str, types: Mapping[str, str], rule: Rule, airports: Airports) -> Test:
    if column not in types:
        raise GroundlingError(f"rule {rule.name!r}: no column {column!r}; {suggest(column, types)}")
    value = quoted(column)
    known = f"coalesce(lower({value}) <> 'unknown', false)" if types[column] == _TEXT else f"{value} is not null"
    demands = [known]
    if condition.keep is not None:
        demands.append(_among(column, condition.keep, airports))
    if condition.drop is not None:
        demands.append(f"not {_among(column, condition.drop, airports)}")
    if condition.minimum is not None or condition.maximum is not None:
        if types[column] not in _NUMBERS:
            raise GroundlingError(f"rule {rule.name!r}: {column} is not a number, so it has no minimum or maximum")
        low = -math.inf if condition.minimum is None else condition.minimum
        high = math.inf if condition.maximum is None else condition.maximum
        demands.append(f"{value}::double between {literal(low)}::double and {literal(high)}::double")
    return Test(" and ".join(demands), known)


def rule_test(rule: Rule, types: Mapping[str, str], airports: Airports) -> Test:
    """For a table with these columns. Neither condition is ever null."""
    tests = [_test(each, each.column, types, rule, airports) for each in (rule, *rule.any_of) if each.column]
    passes = " or ".join(f"({test.passes})" for test in tests) or "false"
    judged = " or ".join(test.judged for test in tests) or "false"
    if rule.unknown == "keep":
        passes = f"{passes} or not ({judged})"
    return Test(f"({passes})", f"({judged})")


def passing(database: Database, rows: pd.DataFrame, rules: list[Rule], airports: Airports) -> pd.Series:
    """Whether each row of a small table passes all of the rules."""
    stored = database.store(rows.assign(row_id=range(len(rows))))
    types = database.column_types(stored)
    every = " and ".join(["true", *(rule_test(rule, types, airports).passes for rule in rules)])
    return database.records(f"select row_id, {every} as passes from {stored}").passes.astype(bool).set_axis(rows.index)
