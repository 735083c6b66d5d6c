"""Which column may be which field, judged from its title and its values."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import cache
from typing import Any

from groundling.files.dates import parse_date, parse_period
from groundling.files.numbers import parse_coordinate, parse_number
from groundling.files.sheet import header_key
from groundling.schemas.fields import Field
from groundling.schemas.settings import read_toml
from groundling.schemas.tables import ACCIDENTS, MOVEMENTS, POPULATION, Table
from groundling.schemas.vocabulary import BUNDLED
from groundling.transforms.gazetteer.packaged import packaged_airports
from groundling.transforms.intake.layouts import is_period

_MOSTLY = 0.7
_TRIED = 200  # of a column's values, the commonest
_DATE_PARTS = {
    "year": "^(?:year|yr|jahr|annee|ano|anno|jaar)$",
    "month": "^(?:month|mon|mo|monat|mois|mes|mese|maand)$",
    "day": "^(?:day|tag|jour|dia|giorno|dag)$",
}
ONE_WAY = {"landing": "landings|arrivals", "takeoff": "departures|takeoffs|^deps$"}
OF_ACCIDENTS = {"damage", "fatalities", "registration", "event_type"}  # fields that mark them
Sample = dict[str, Counter[str]]  # for each title, how often each value occurs


@cache
def _words() -> dict[str, Any]:
    return read_toml(BUNDLED / "headings.toml")


def plain(text: str) -> str:
    return header_key(unicodedata.normalize("NFKD", text))


def suggests(name: str, title: str, levels: int | None = None) -> bool:
    """Whether a title has any of a field's surest patterns."""
    return any(re.search(pattern, plain(title)) for pattern in _words()["fields"].get(name, [])[:levels])


def is_coded(name: str) -> bool:
    return name in _words()["codes"]


def our_words(name: str) -> list[str]:
    return list(_words()["codes"][name])


def guessed_code(name: str, value: str) -> str | None:
    return next((ours for ours, pattern in _words()["codes"][name].items() if re.search(pattern, plain(value))), None)


def reads_as(field: Field, text: str) -> bool:
    if field.kind == "date":
        return any(parse_date(text, order) for order in ("dmy", "mdy"))
    if field.kind == "period":
        return is_period(text) or bool(parse_period(text, "mdy"))
    if field.kind in ("latitude", "longitude"):
        return parse_coordinate(text, "NS" if field.kind == "latitude" else "EW") is not None
    if field.kind in ("number", "integer"):
        return any(parse_number(re.sub(r"(?<=\d) ?(?:kg|lbs?|t)$", "", text), mark) is not None for mark in ".,")
    return True


def suits(field: Field, values: Counter[str]) -> bool:
    common = values.most_common(_TRIED)
    readable = sum(count for text, count in common if reads_as(field, text))
    return field.kind == "text" or readable > _MOSTLY * sum(count for text, count in common if re.search(r"\d", text))


@dataclass
class Guess:
    table: Table
    columns: dict[str, str]  # a title for each field
    date_parts: dict[str, str]  # for a date or a period in several columns
    periods_across: bool
    by_phase: dict[str, str]  # the titles of the landings and the take-offs, if a table of movements has both


def _columns(table: Table, sample: Sample, taken: set[str]) -> dict[str, str]:
    """A title that is the field's own name comes first, and then each field's surest pattern, and so on."""
    patterns = {name: [f"^{header_key(name)}$", *_words()["fields"].get(name, [])] for name in table.fields}
    found: dict[str, str] = {}
    for level in range(max(map(len, patterns.values()))):
        for name, own in patterns.items():
            if name in found or level >= len(own):
                continue
            free = (title for title in sample if title not in {*taken, *found.values()})
            fitting = (
                each for each in free if re.search(own[level], plain(each)) and suits(table.fields[name], sample[each])
            )
            if title := next(fitting, None):
                found[name] = title
    return found


def _holds_airports(values: Counter[str]) -> bool:
    """Whether its commonest values are ICAO codes."""
    common = [text for text, _ in values.most_common(_TRIED)]
    return packaged_airports().airport.isin([text for text in common if len(text) == 4]).sum() > _MOSTLY * len(common)


def _for_table(table: Table, sample: Sample) -> Guess:
    across = table is MOVEMENTS and sum(map(is_period, sample)) > 1
    parts = {
        part: title for part, pattern in _DATE_PARTS.items() for title in sample if re.search(pattern, plain(title))
    }
    if not parts.keys() >= ({"year", "month", "day"} if table is ACCIDENTS else {"year", "month"}) or across:
        parts = {}
    columns = _columns(table, sample, {*parts.values(), *filter(is_period, sample)})
    if "date" in columns or table is POPULATION:
        parts = {}
    if across or parts:
        columns.pop("period", None)
    if across:
        columns.pop("movements", None)
    if "airport" in table.fields and "airport" not in columns:
        coded = (title for title in sample if title not in columns.values() and _holds_airports(sample[title]))
        if title := next(coded, None):
            columns["airport"] = title
    if table is ACCIDENTS:
        free = [title for title in sample if title not in {*columns.values(), *parts.values()}]
        rows = max(values.total() for values in sample.values())
        dated = (title for title in free if any(re.search(r"\d[-/. ]\w+[-/. ]\d", text) for text in sample[title]))
        unique = (title for title in free if len(sample[title]) == rows and title != columns.get("date"))
        if not parts and (title := next((each for each in dated if suits(table.fields["date"], sample[each])), None)):
            columns.setdefault("date", title)
        if title := next(unique, None):
            columns.setdefault("record_id", title)
    by_phase = {phase: title for phase, words in ONE_WAY.items() for title in sample if re.search(words, plain(title))}
    if len(by_phase) < len(ONE_WAY) or columns.get("movements") not in by_phase.values():
        by_phase = {}
    else:
        del columns["movements"]
    return Guess(table, columns, parts, across, by_phase)


def guess(sample: Sample) -> Guess:
    """Counts of movements or of people mark their tables. Anything else is taken for accidents."""
    accidents, movements, people = (_for_table(table, sample) for table in (ACCIDENTS, MOVEMENTS, POPULATION))
    of_accidents = OF_ACCIDENTS & set(accidents.columns)
    if movements.periods_across or movements.by_phase or ("movements" in movements.columns and not of_accidents):
        return movements
    if "people" in people.columns and not of_accidents:
        return people
    if (
        not of_accidents
        and "date" not in accidents.columns
        and not accidents.date_parts
        and "period" in movements.columns
    ):
        return movements
    return accidents
