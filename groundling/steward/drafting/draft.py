"""The text of a drafted profile."""

import re
import tempfile
import textwrap
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from groundling.files.dates import date_orders
from groundling.files.reading import open_sheets, sheets_to_read
from groundling.files.sheet import Header, Sheet
from groundling.schemas.errors import GroundlingError
from groundling.schemas.settings import toml_string
from groundling.schemas.tables import MOVEMENTS, POPULATION
from groundling.schemas.vocabulary import BUNDLED
from groundling.steward.drafting.guesses import (
    ONE_WAY,
    Guess,
    Sample,
    guess,
    guessed_code,
    is_coded,
    our_words,
    plain,
    reads_as,
    suggests,
)
from groundling.steward.drafting.questions import are_bts_codes, questions, stated_mass_unit
from groundling.transforms.intake.layouts import detect, is_period, profiles

MOST_CODES = 200  # values of one column that are listed
_MOST_ROWS = 200_000
_MOST_COLUMNS = 500
_FEW_VALUES = 12  # an unused column with so few may be a code, so they are shown
_THOUSANDS = r"thousand|tausend|millier|000"
_FISCAL = r"fiscal|financial|\bfy\b"
_BLANKS = ("null", "NULL", "n/a", "N/A", "-", "--", "?", "***", "unknown", "Unknown", ":", "..", ".")


def _shown(text: str) -> str:
    """Safe within a comment."""
    return toml_string(text if len(text) <= 40 else text[:37] + "...")


def _likely_header(sheet: Sheet) -> Header | None:
    """The first of the rows that have the most titles. A number is none, unless it may be a year."""
    headers = list(sheet.headers())
    widths = [
        sum(is_period(title) or bool(re.search(r"[^\d\s.,+-]", title)) for title in each.titles) for each in headers
    ]
    widest = max(widths, default=0)
    return next((each for each, width in zip(headers, widths, strict=True) if width > 0.8 * widest and width > 1), None)


def _sample(sheet: Sheet, header: Header) -> Sample:
    titles = {key: title for key, title in zip(header.keys, header.titles, strict=True) if header.keys.count(key) == 1}
    titles = {key: title for key, title in list(titles.items())[:_MOST_COLUMNS] if key}
    sample: Sample = {title: Counter() for title in titles.values()}
    rows = 0
    for chunk in sheet.chunks(header, set(titles)):
        for key, title in titles.items():
            sample[title].update(chunk[key].str.strip().value_counts().drop("", errors="ignore").to_dict())
        rows += len(chunk)
        if rows > _MOST_ROWS:
            break
    if not any(sample.values()):
        raise GroundlingError(f"{sheet.name} has a header and no rows")
    return sample


def _examples(values: Counter[str]) -> str:
    return "such as " + ", ".join(_shown(text) for text, _ in values.most_common(3)) if values else "always blank"


def _settings(found: Guess, sample: Sample, name: str, sheet: str | None) -> Iterator[str]:
    yield f"description = {toml_string(name)}"
    yield f'table = "{found.table.name}"  # GUESS: accidents, movements, runways, airports, aircraft or population'
    yield f'source = {toml_string(_source(name))}  # GUESS: list it under `sources` in a rate set, or make it "native"'
    yield 'licence = "not stated"'
    yield 'credit = ""'
    if sheet:
        yield f"sheet = {toml_string(sheet)}  # GUESS"
    marks = [title for title in sample if not is_period(title)][:6]
    yield f"detect = [{', '.join(map(toml_string, marks))}]  # columns that mark this layout"
    if blanks := [word for word in _BLANKS if any(word in values for values in sample.values())]:
        yield f"missing = [{', '.join(map(toml_string, blanks))}]  # GUESS: these stand for a blank"
    if title := found.columns.get("date") or found.columns.get("period"):
        proofs, unsure = date_orders(sample[title])
        if len(proofs) == 1:
            ((order, proof),) = proofs.items()
            yield f'date_order = "{order}"  # as {_shown(proof)} shows'
        elif unsure:
            yield f'# date_order = "dmy"  # TO DO: or "mdy", since {_shown(unsure)} can be read either way'
    if found.by_phase:
        yield "counts = [  # GUESS"
        for phase, title in found.by_phase.items():
            yield f'    {{ from = {toml_string(title)}, labels = {{ phase = "{phase}" }} }},'
        yield "]"
    if found.periods_across:
        yield "across = {}  # GUESS: each column whose title is a period holds movements, and not passengers or tonnes"


def _source(name: str) -> str:
    return re.sub(r"[\W\d_]+", "-", name.partition(".")[0].lower()).strip("-") or "agency"


def _field(name: str, title: str, found: Guess, values: Counter[str]) -> Iterator[str]:
    source = toml_string(title)
    comment = f"# GUESS: {_examples(values)}"
    if name == "mtow_kg":
        unit = stated_mass_unit(title) or "kg"
        yield f'{name} = {{ from = {source}, unit = "{unit}" }}  {comment}; the unit may be kg, t or lb'
    elif name == "movements" and re.search(_THOUSANDS, title.lower()):
        yield f'{name} = {{ from = {source}, unit = "thousands" }}  {comment}'
    elif name == "aircraft_type" and are_bts_codes(values):
        yield f'{name} = {{ from = {source}, codes = "bts_type" }}  {comment}'
    elif name == "period" and re.search(_FISCAL, title.lower()):
        yield f"# {name} = {{ from = {source}, year_starts_month = 4 }}  # TO DO: give the fiscal year's first month"
    else:
        yield f"{name} = {source}  {comment}"
    odd = [text for text in values if text not in _BLANKS and not reads_as(found.table.fields[name], text)]
    if odd:
        yield f"#   These cannot be read as {name}: {', '.join(map(_shown, odd[:5]))}"
    if name == "movements" and "phase" not in found.columns:
        for phase, words in ONE_WAY.items():
            if re.search(words, plain(title)):
                yield f'phase = {{ value = "{phase}" }}  # GUESS: {_shown(title)} counts only these'


def _coded(name: str, title: str, values: Counter[str]) -> Iterator[str]:
    yield f"\n[columns.{name}]"
    yield f"from = {toml_string(title)}  # GUESS"
    yield f'\n# Give each value one of {", ".join(our_words(name))}; or "" for not known.'
    yield "# A row whose value is not listed is quarantined."
    yield f"[columns.{name}.codes]"
    listed = [(text, count) for text, count in values.most_common() if text not in _BLANKS]
    for text, count in listed[:MOST_CODES]:
        if ours := guessed_code(name, text):
            yield f'{toml_string(text)} = "{ours}"  # GUESS: {count:,} rows'
        else:
            yield f'# {toml_string(text)} = ""  # TO DO: {count:,} rows'
    if len(listed) > MOST_CODES:
        yield f"# It has {len(listed) - MOST_CODES:,} more values, so it may be no code."


def _columns(found: Guess, sample: Sample) -> Iterator[str]:
    yield "\n[columns]"
    supplied = set(found.columns)
    if found.date_parts:
        dated = "period" if found.table is MOVEMENTS else "date"
        parts = ", ".join(f"{part} = {toml_string(title)}" for part, title in found.date_parts.items())
        yield f"{dated} = {{ {parts} }}  # GUESS"
        supplied.add(dated)
    if found.periods_across:
        supplied |= {"period", "movements"}
    if found.by_phase:
        supplied.add("movements")
    if found.table is POPULATION and supplied >= {"latitude", "longitude"} and "record_id" not in supplied:
        place = ", ".join(toml_string(found.columns[name]) for name in ("latitude", "longitude"))
        yield f"record_id = {{ join = [{place}] }}"
    fields = [name for name in found.table.fields if name in found.columns]
    for name in fields:
        if not is_coded(name):
            yield from _field(name, found.columns[name], found, sample[found.columns[name]])
    for name in found.table.required:
        if name not in supplied:
            yield f'# {name} = ""  # TO DO: it is required, and no column looks like it'
    used = {*found.columns.values(), *found.date_parts.values(), *found.by_phase.values()}
    unused = [title for title in sample if title not in used and not (found.periods_across and is_period(title))]
    if unused:
        spare = ", ".join(name for name in found.table.fields if name not in supplied)
        yield "\n" + textwrap.fill(f"Other fields: {spare}", 110, initial_indent="# ", subsequent_indent="#   ")
        yield "# Columns that are not used:"
    for title in unused:
        values = sample[title]
        listed = ", ".join(f"{_shown(text)} ({count:,})" for text, count in values.most_common(_FEW_VALUES))
        yield f"#   {_shown(title)}: {listed if 0 < len(values) <= _FEW_VALUES else _examples(values)}"
    for name in filter(is_coded, fields):
        yield from _coded(name, found.columns[name], sample[found.columns[name]])


def _names_a_count(header: Header) -> bool:
    return any(suggests("movements", title, levels=2) for title in header.titles)


def _known_list(sheets: list[Sheet]) -> str | None:
    """A list of origins and destinations needs more than a guess at its columns, so a bundled profile is copied."""
    for layout in detect([sheets], [each for each in profiles(BUNDLED / "profiles") if each.ends])[0]:
        name = layout.profile.name
        text = (BUNDLED / "profiles" / f"{name}.toml").read_text("utf-8")
        return (
            f"# The bundled profile {name} reads this file, so this is a copy of it. Load it with --airports.\n{text}"
        )
    return None


def draft_profile(path: Path, title: str | None = None, encoding: str | None = None) -> str:
    """Of a file with several sheets, one that names movements or else the widest is taken, unless `title` names one."""
    if not path.is_file():
        raise GroundlingError(f"{path}: no such file")
    with tempfile.TemporaryDirectory() as scratch:
        every = open_sheets(path, path.name, Path(scratch), encoding)
        headed = [(sheet, header) for sheet in sheets_to_read(every, title, []) if (header := _likely_header(sheet))]
        if not headed:
            raise GroundlingError(f"{path.name} has no row that looks like the header of a table")
        if text := _known_list([sheet for sheet, _ in headed]):
            return text
        sheet, header = max(headed, key=lambda pair: (_names_a_count(pair[1]), pair[1].width))
        sample = _sample(sheet, header)
        doubt = sheet.doubt_of_header(header, header.keys)
        head = dict(sheet.heads())[header.delimiter]
        caption = " ".join(cell for line, cells in head if line < header.last_line for cell in cells)
    found = guess(sample)
    others = [other.title or other.name for other, _ in headed if other is not sheet]
    asked = [toml_string(each) for each in questions(found, sample, sheet.title, others, doubt, caption)]
    if asked:
        asked = [
            "# Nothing loads until each of these is answered below, and deleted.",
            "questions = [",
            *(f"    {each}," for each in asked),
            "]",
        ]
    lines = [
        f"# A draft profile for {_shown(sheet.name)}, from its titles and values.",
        "# Check each line that says GUESS, and complete each that says TO DO. docs/profile-keys.md has every key.",
        *asked,
        *_settings(found, sample, path.name, sheet.title if len(every) > 1 else None),
        *_columns(found, sample),
    ]
    return "\n".join(lines) + "\n"
