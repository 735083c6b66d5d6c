"""Words in a steward's settings and records that match nothing, or that may be slips for another."""

import re
from collections.abc import Collection, Iterator
from functools import cache
from itertools import combinations, product

import pandas as pd

from groundling.files.database import Database, quoted
from groundling.files.sheet import header_key
from groundling.schemas.config import RateSet, Rule, Selection, source_kinds
from groundling.schemas.errors import suggest
from groundling.schemas.settings import read_toml
from groundling.schemas.tables import ACCIDENTS
from groundling.schemas.vocabulary import BUNDLED, NATIVE, OPERATIONS, UNKNOWN
from groundling.transforms.gazetteer.airports import Airports
from groundling.transforms.gazetteer.countries import country_codes
from groundling.transforms.linkage.classes import class_in
from groundling.transforms.rates.labels import is_one_of
from groundling.transforms.rates.measures import Measure
from groundling.transforms.rates.rules import as_stored, passing

_LABELS = ("aircraft_class", "region", "operation")
_MOST_LABELS = 300  # that are compared in pairs
# A column that movements have too, and the key that leaves out both them and their accidents.
_BOTH_SIDES = {"airport": "airports", "country": "countries", "aircraft_class": "classes", "operation": "operations"}


@cache
def _preset_rules() -> list[Rule]:
    presets = read_toml(BUNDLED / "presets.toml")
    entries = [*presets["rate_sets"].values(), *presets["fits"].values()]
    return [Rule.model_validate(rule) for entry in entries for rule in entry.get("rules", [])]


def _own_rules(selection: Selection) -> list[Rule]:
    return [rule for rule in selection.rules if rule not in _preset_rules()]


def _spelling(label: str) -> str:
    return label.lower().replace(" ", "_")


def _values(database: Database, rows: str, column: str) -> list[str]:
    return database.distinct(rows, f"{quoted(column)}::varchar")


def rule_measures(database: Database, accidents: str, selection: Selection, airports: Airports) -> Iterator[Measure]:
    """A value that its column cannot have, or that no accident has."""
    if not database.has_rows(accidents):
        return
    for rule in _own_rules(selection):
        for condition in (rule, *rule.any_of):
            column = condition.column or ""
            choices = ACCIDENTS.fields[column].choices if column in ACCIDENTS.fields else ()
            for word in (each for each in (*(condition.keep or ()), *(condition.drop or ())) if isinstance(each, str)):
                stored, subject = as_stored(column, word, airports), f"{selection.name}:{column} {word}"
                said = f"the rule {rule.name!r} names {word!r}"
                if choices and stored not in (*choices, UNKNOWN, ""):
                    yield Measure(
                        "impossible_value", subject, 1, f"{said}, which is no {column}; {suggest(word, choices)}"
                    )
                elif not choices and not database.has_rows(
                    accidents, is_one_of(f"{quoted(column)}::varchar", [word, stored])
                ):
                    near = suggest(word, _values(database, accidents, column))
                    yield Measure(
                        "unmatched_value", subject, 1, f"{said}, which no accident has as its {column}; {near}"
                    )


def filter_measures(database: Database, movements: str, spec: RateSet, airports: Airports) -> Iterator[Measure]:
    """An airport, country, operation or class that a set chooses, and that no movements have."""
    named = [*spec.airports.include, *spec.airports.exclude] if spec.airports else []
    filters = {
        "airport": dict(zip(named, airports.resolve(pd.Series(named, dtype="str")), strict=True)),
        "operation": {word: word for word in spec.operations},
        "country": dict(zip(spec.countries, country_codes(pd.Series(spec.countries, dtype="str")), strict=True)),
    }
    for column, words in filters.items():
        value = "coalesce(country, airport_country)" if column == "country" else column
        present = database.distinct(movements, value) if words else []
        for word, meant in words.items() if present else ():
            if _spelling(meant) not in map(_spelling, present):
                detail = (
                    f"{_BOTH_SIDES[column]} names {word!r}, which none of its movements has; {suggest(word, present)}"
                )
                yield Measure("unmatched_value", f"{spec.name}:{column} {word}", 1, detail)
    flown = database.distinct(movements, class_in(spec.class_scheme)) if spec.classes else []
    for word, other in product(spec.classes, flown):  # a set may well list a class that is not loaded yet
        if _spelling(word) not in map(_spelling, flown) and other not in spec.classes and _one_slip_apart(word, other):
            detail = f"classes names {word!r}, which none of its movements has; the nearest is {other}"
            yield Measure("unmatched_value", f"{spec.name}:class {word}", 1, detail)


def one_sided_rules(database: Database, counted: pd.DataFrame, spec: RateSet, airports: Airports) -> Iterator[Measure]:
    """Rules leave out accidents alone, so one on a label that the movements have too lowers the rate."""
    for rule in _own_rules(spec):
        column = rule.column
        if column in (*_BOTH_SIDES, "region", "aircraft_type", "year") and column in counted and not rule.any_of:
            totals = counted.groupby(column).exposure.sum().reset_index()
            kept = totals[~passing(database, totals[[column]], [rule], airports)] if len(totals) else totals
            if len(kept):
                remedy = f"; {_BOTH_SIDES[column]} leaves out both" if column in _BOTH_SIDES else ""
                detail = (
                    f"the rule {rule.name!r} drops the accidents whose {column} is {kept[column].iat[0]}, and the "
                    f"{kept.exposure.sum():,.0f} movements that it would drop are still counted, so the rate is too "
                    f"low{remedy}"
                )
                yield Measure("one_sided_rule", f"{spec.name}:{column}", kept.exposure.sum(), detail)


def source_measures(selection: Selection, loaded: Collection[str], bundled: Collection[str]) -> Iterator[Measure]:
    """A preset lists sources that may never be loaded, so only a name that no profile has either is a slip."""
    named = [*selection.sources, *(getattr(selection, "movement_sources", None) or ())]
    for word in dict.fromkeys(named):
        if loaded and word not in {NATIVE, *loaded, *bundled, *source_kinds()}:
            detail = f"it names the source {word!r}, from which nothing is loaded; {suggest(word, loaded)}"
            yield Measure("unmatched_value", f"{selection.name}:source {word}", 1, detail)


def _one_slip_apart(one: str, other: str) -> bool:
    """In punctuation; or in one letter that is added, changed or swapped, of a word that is too long for chance."""
    one, other = sorted(map(header_key, (one, other)), key=len)
    if one == other or re.findall(r"\d+", one) != re.findall(r"\d+", other) or len(other) < 3:
        return one == other
    start = next((at for at, pair in enumerate(zip(one, other, strict=False)) if pair[0] != pair[1]), len(one))
    one, other = one[start:], other[start:]
    return one == other[1:] or (len(one) == len(other) and (one[1:] == other[1:] or one == other[1::-1] + other[2:]))


def label_measures(database: Database, table: str, rows: str) -> Iterator[Measure]:
    """Of the records that no correction has excluded."""
    rows = f"(from {rows} where excluded is null)"
    for column in _LABELS:
        labels = list({_spelling(label): label for label in _values(database, rows, column)}.values())
        usual = [word for word in OPERATIONS if column == "operation" and word not in map(_spelling, labels)]
        for one, other in combinations([*labels[:_MOST_LABELS], *usual], 2):
            is_a_code = (
                column == "region" and one.isupper() and other.isupper() and header_key(one) != header_key(other)
            )
            if one in labels and _one_slip_apart(one, other) and not is_a_code:
                detail = f"the {column} of its {table} has {one!r}, which is taken to differ from {other!r}"
                yield Measure("similar_labels", f"{table}:{column} {one}", 1, detail)


def closed_list_measures(database: Database, accidents: str) -> Iterator[Measure]:
    """Records that were loaded before a column's list was closed may have anything in it."""
    for name, field in ACCIDENTS.fields.items():
        for word in _values(database, f"(from {accidents} where excluded is null)", name) if field.choices else ():
            if _spelling(word) not in (*field.choices, UNKNOWN):
                detail = (
                    f"some accidents have {word!r} as their {name}, which no rule takes for any of its words; correct "
                    f"them, and {suggest(word.lower(), field.choices)}"
                )
                yield Measure("unknown_value", f"{name} {word}", 1, detail)
