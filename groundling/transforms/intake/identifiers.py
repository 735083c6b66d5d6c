"""Identifiers that a spreadsheet has taken for numbers or dates. They are mended where that is certain."""

import re

import pandas as pd

from groundling.files.numbers import ROUNDED
from groundling.transforms.gazetteer.airports import Airports
from groundling.transforms.intake.faults import Fault, Faults, respell, rows_by_value

_LIKE_A_NUMBER = re.compile(r"\d+E\d+")  # an FAA code such as 1E2
_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE = re.compile(rf"(?i)\d\d?[-. /]+{_MONTH}|{_MONTH}[-. /]+\d\d?|\d{{1,4}}[-./]\d\d?[-./]\d{{2,4}}")
_IDS = ("record_id", "event_id", "registration", "aircraft_type")
_RUNWAYS = ("runway", "first_id", "second_id")


def lost_digits(name: str, text: str) -> str:
    return (
        f'{name} is "{text}", which a spreadsheet has rounded; load the file as it was before that saved it, '
        "or give the whole identifier"
    )


def mended_rule(text: str) -> str:
    """091 for 91, and 121 for 121.0 or Part 121."""
    match = re.fullmatch(r"(?i)(?:(?:part|far) ?)?(\d{2,3})(?:[.,]0+)?([FK]?)", text)
    return match[1].zfill(3) + match[2].upper() if match else text


def mend_identifiers(frame: pd.DataFrame, faults: Faults, airports: Airports, typed_cells: bool) -> None:
    """In place. In a workbook, which has `typed_cells`, the code 1E2 has become plain 100."""
    for name in frame.columns.intersection(_IDS):
        rounded = set(frame[name].cat.categories[frame[name].cat.categories.str.contains(rf"^{ROUNDED}(?:$|/)")])
        for text, rows in rows_by_value(frame[name], rounded.__contains__) if rounded else ():
            mark = faults.flag if name != "record_id" and faults.table.name == "accidents" else faults.refuse
            for row in rows:
                mark(row, Fault("rounded_id", name, text, lost_digits(name, text)))
            frame.loc[rows, name] = None
    for name in frame.columns.intersection(_RUNWAYS):
        _runway(frame, faults, name)
    if "operating_rule" in frame:
        frame["operating_rule"] = respell(frame.operating_rule, mended_rule)
    if "airport" in frame:
        _airport(frame, faults, airports, typed_cells)


def _runway(frame: pd.DataFrame, faults: Faults, name: str) -> None:
    """27-Sep was 9/27 or 27/9, and names neither direction."""
    for text, rows in rows_by_value(frame[name], _DATE.fullmatch):
        reason = f'{name} is "{text}", which a spreadsheet has made a date; give one direction, such as 09'
        mark = faults.flag if name == "runway" else faults.refuse
        for row in rows:
            mark(row, Fault("made_a_date", name, text, reason))
    frame[name] = respell(frame[name], lambda text: None if _DATE.fullmatch(text) else text.removesuffix(".0"))


def _airport(frame: pd.DataFrame, faults: Faults, airports: Airports, typed_cells: bool) -> None:
    number = re.compile(rf"{ROUNDED}|\d+\.0" + (r"|\d+" if typed_cells else ""))
    mended = {}
    for text, rows in rows_by_value(frame.airport, number.fullmatch):
        if airports.knows(airports.identifier(text)):
            continue
        value = float(text.replace(",", "."))
        codes = sorted(code for code in airports.faa_codes if _LIKE_A_NUMBER.fullmatch(code) and float(code) == value)
        reason = f'airport is "{text}", which a spreadsheet has made a number'
        if len(codes) == 1:
            mended[text] = codes[0]
            reason += f", and was read as {codes[0]}"
        elif codes:
            reason += f"; it may be any of {', '.join(codes)}"
        for row in rows if codes else ():
            faults.flag(row, Fault("made_a_number", "airport", text, reason))
    if mended:
        frame["airport"] = respell(frame.airport, lambda text: mended.get(text, text))
