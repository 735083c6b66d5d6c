"""The choices of a draft that change a count. Nothing is loaded until a steward has answered them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from groundling.schemas.settings import read_toml
from groundling.schemas.tables import ACCIDENTS, MOVEMENTS
from groundling.schemas.vocabulary import BUNDLED
from groundling.steward.drafting.guesses import OF_ACCIDENTS, Guess, Sample, plain, suggests, suits
from groundling.transforms.intake.layouts import is_period

_MASS_UNITS = {"lb": r"lbs?$|pounds", "t": r"tonnes|(?:mtow|mtom|masse?|weight|gewicht|peso)(?:in)?t$", "kg": "kg"}
_COUNTS = ("movements", "fatalities", "ground_fatalities", "people", "households")
_OTHER_MEASURES = r"passenger|pax|seat|tonne|freight|cargo|mail|passag|fracht"
_NOT_PLAIN = (
    r"(?<!\d)1?0{2,}|x ?1?0|hundred|million|ytd|to.date|cumul|aver|avg|mean|daily|weekly|per.day|change|index|%"
)
_NO_COUNT = r"passengers|pax$|seat|tonne|kg|lat|lon|id$|code|year|month|quarter|week|day|rank|type|class"
_MOST_LABELS = 50  # values of a column that may say what a row counts
_OF_FLIGHTS = r"callsign|icao24|^flight(?:id|no|number)|^(?:adep|origin)$|count$|total|traffic|^ops"
_ENDS = r"^(?:adep|ades|origin|dest|destination)$"


def stated_mass_unit(title: str) -> str | None:
    if re.search(_NOT_PLAIN, title.lower()):
        return None
    return next((unit for unit, words in _MASS_UNITS.items() if re.search(words, plain(title))), None)


def are_bts_codes(values: Counter[str]) -> bool:
    known = {code for codes in read_toml(BUNDLED / "codes.toml")["bts_type"].values() for code in codes}
    return sum(count for text, count in values.items() if text.zfill(3) in known) > values.total() / 2


def _may_count_flights(title: str, values: Counter[str]) -> bool:
    are_whole = bool(values) and all(re.fullmatch(r"\d[\d,. ]*", text) for text in values)
    return are_whole and not re.search(_NO_COUNT, plain(title))


def _of_columns(found: Guess, sample: Sample, unused: list[str]) -> Iterator[str]:
    for name, title in found.columns.items():
        field = found.table.fields[name]
        rivals = [each for each in unused if suggests(name, each) and suits(field, sample[each]) and sample[each]]
        if name == "movements":
            rivals += [each for each in unused if each not in rivals and _may_count_flights(each, sample[each])]
        if name in _COUNTS and rivals:
            yield f"Is {name} {title} alone, or {' or '.join(rivals)}, or their `sum`?"
        elif name == "movements" and (not suggests(name, title, 3) or re.search(_OTHER_MEASURES, plain(title))):
            yield f"Does {title} count take-offs and landings, and not passengers or tonnes?"
        elif name == "movements" and re.search(_NOT_PLAIN, title.lower().replace("000", "")):
            yield f"Is {title} the plain count of its period, and not a running total, an average or a multiple?"
        elif name == "mtow_kg" and not stated_mass_unit(title):
            yield f"Is {title} in kg, t or lb?"
        elif name == "aircraft_type" and are_bts_codes(sample[title]):
            yield f"Does {title} hold BTS's codes, as it seems to, or IATA's?"


def _of_rows(found: Guess, sample: Sample, unused: list[str], caption: str) -> Iterator[str]:
    is_marked = (OF_ACCIDENTS - {"registration"}) & found.columns.keys()
    if found.table is ACCIDENTS and not is_marked and any(re.search(_OF_FLIGHTS, plain(title)) for title in sample):
        yield "Is each row an accident, and not a flight or a count? No column says so."
    if found.table is MOVEMENTS:
        if ends := [title for title in unused if re.search(_ENDS, plain(title))]:
            yield f"Are {' and '.join(ends)} the ends of a flight? If so, give them as `ends`."
        for title in (each for each in unused if len(sample[each]) <= _MOST_LABELS):
            if any(re.search(_OTHER_MEASURES, plain(text)) for text in sample[title]):
                values = ", ".join(list(sample[title])[:5])
                yield f"Which rows count movements? {title} has {values}, which would be added up; `keep` chooses."
                return
        texts = [caption, *(text for title in unused for text in (title, *sample[title]))]
        if found.periods_across and not any(suggests("movements", text) for text in texts):
            yield "Do the columns of the periods count take-offs and landings, and not passengers or tonnes?"


def questions(
    found: Guess,
    sample: Sample,
    sheet: str | None,
    other_sheets: Sequence[str],
    doubt_of_header: str | None,
    caption: str,
) -> Iterator[str]:
    """`caption` is what stands above the header."""
    if other_sheets:
        yield f"Is {sheet or 'this'} the table to read, and not {' or '.join(other_sheets)}?"
    if doubt_of_header:
        yield f"{doubt_of_header}. Is a `unit` or `header_rows` needed?"
    used = {*found.columns.values(), *found.date_parts.values(), *found.by_phase.values()}
    unused = [title for title in sample if title not in used and not is_period(title)]
    yield from _of_columns(found, sample, unused)
    yield from _of_rows(found, sample, unused, caption)
