"""How landings and take-offs divide between the runways, from a table of shares or of counts."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from groundling.files.reading import opened, sheets_to_read
from groundling.files.sheet import Header, Sheet
from groundling.files.table_reader import LackingColumns, TableReader
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.fields import Field
from groundling.schemas.study import RunwayUse
from groundling.schemas.tables import Table

SHARES = {"landing": "landing_share", "takeoff": "takeoff_share"}
PERIOD_TITLES = ["month", "quarter", "date", "activity period", "year month"]
_PHASE_WORDS = {"landing": r"(?i)a|arr\w*|land\w*", "takeoff": r"(?i)d|dep\w*|take[- ]?offs?"}
_COUNTS = {"landing": "landings", "takeoff": "takeoffs"}
_ROUNDING = 0.03  # by how much printed shares may miss the whole
_FEWEST_COUNTED = 200  # a smaller sum of whole numbers may be per cents with a row missing or repeated
_WORDS = {"landing": ("arrival", "landing"), "takeoff": ("departure", "takeoff")}
_PAIR = re.compile(r"(?i)(?:RWY ?)?(\d\d?)([LCR]?)((?: ?[/&+] ?(?:\d\d?[LCR]?|[LCR]))+)")
_RUNWAY_TITLE = r"(?:(?:rwy|runway) ?)?(\d\d?[LCR]?(?:/(?:\d\d?)?[LCR])*)"
_PHASE_TITLE = r"(arrival|landing|departure|take-? ?off)s?"
_ACROSS = re.compile(rf"(?i){_RUNWAY_TITLE}[ _-]*{_PHASE_TITLE}|{_PHASE_TITLE}[ _-]*{_RUNWAY_TITLE}")


def amount(name: str) -> Field:
    return Field(name, "number", "", minimum=0, remedy="give a number, 0 or more", per_cent=True)


RUNWAY_USE = Table(
    "runway use",
    "Each runway direction's share of the landings and take-offs.",
    "runway* landings takeoffs movements landing_share takeoff_share share group landing_route takeoff_route year "
    "period phase source note",
    extra=(
        *map(amount, ("landings", "takeoffs", "movements", "landing_share", "takeoff_share", "share")),
        *(Field(name, "text", "") for name in ("group", "landing_route", "takeoff_route", "period", "phase")),
    ),
)
_ALIASES = {
    "runway": ["rwy", "runway end", "runway direction"],
    "landings": ["arrivals", "arrival", "landing", "arr"],
    "takeoffs": ["departures", "departure", "takeoff", "dep"],
    "movements": ["operations", "count", "flights"],
    "period": PERIOD_TITLES,
    "phase": ["operation", "op type", "operation type", "movement type", "arrival departure", "a d"],
    "share": ["percent", "percentage", "use", "usage"],
    **{
        SHARES[phase]: [
            title
            for word in (*words, *(f"{word}s" for word in words))
            for part in ("share", "percent", "percentage", "pct")
            for title in (f"{word} {part}", f"{part} of {word}", f"of {word}")
        ]
        for phase, words in _WORDS.items()
    },
}
_MISTAKEN = {"route|track|sid": "takeoff_route", "class|category|type|aircraft": "group"}


@dataclass(frozen=True)
class Use:
    """`rows` is indexed by line, and in each `group` its `landing_share` and `takeoff_share` add up to 1, or to 0."""

    name: str
    rows: pd.DataFrame


def runways_in(name: str) -> list[str]:
    """28L/R stands for 28L and 28R."""
    if not (match := _PAIR.fullmatch(name)):
        return [name]
    number, side, rest = match.groups()
    others = re.findall(r"\w+", rest.upper())
    return [number + side.upper(), *(each if each[0].isdigit() else number + each for each in others)]


def of_year(rows: pd.DataFrame, year: int | None, name: str, key: str) -> pd.DataFrame:
    """A period may hold its own year."""
    if "period" in rows:
        rows = rows.assign(year=rows.year.fillna(rows.period.str.extract(r"((?:19|20)\d\d)")[0].astype("Int64")))
    if year is None:
        return rows
    years = {str(each) for each in rows.year.dropna()}
    if str(year) not in years:
        raise GroundlingError(f"{key}.year: {name} has no rows of {year}; {suggest(str(year), years)}")
    return rows[(rows.year == year).fillna(False)]


def _is_whole(total: float) -> bool:
    return min(abs(total - 1), abs(total / 100 - 1)) <= _ROUNDING


def as_shares(values: pd.Series, what: str) -> pd.Series:
    """From fractions, per cents or counts. Fractions and per cents must add up, but for their rounding."""
    total = values.sum()
    counted = total >= _FEWEST_COUNTED and (values.fillna(0) % 1 == 0).all()
    if total and not counted and not _is_whole(total):
        raise GroundlingError(f"{what} add up to {total:g}; they must make 1 or 100, or be counts of movements")
    return values.fillna(0) / (total or 1)


def _titles_across(header: Header) -> dict[str, tuple[str, str]]:
    """The runway and the column of counts that each title such as `28L Arrival` stands for."""
    found = {}
    for title in header.titles:
        if match := _ACROSS.fullmatch(title):
            word = (match[2] or match[3]).lower()
            found[title] = match[1] or match[4], "landings" if word in _WORDS["landing"] else "takeoffs"
    return found


def _read_across(sheet: Sheet, spec: RunwayUse, notes: list[str]) -> pd.DataFrame | None:
    """A row for each month or year, and a column of counts for each runway and phase."""
    titles = max(map(_titles_across, sheet.headers()), key=len, default={})
    if len(titles) < 2:
        return None
    names = {f"movements_{number}": title for number, title in enumerate(titles)}
    table = Table("runway use", "", " ".join([*names, "year"]), extra=tuple(map(amount, names)))
    rows = TableReader(table, given=names, notes=notes).read_sheet(sheet)
    rows = of_year(rows, spec.year, sheet.name, "runway_use")
    if rows.year.nunique() > 1:
        notes.append(f"{sheet.name} is summed over {rows.year.min()} to {rows.year.max()}; runway_use.year picks one.")
    counts: dict[str, dict[str, float]] = {}
    for name, title in names.items():
        runway, column = titles[title]
        counts.setdefault(runway, {})[column] = rows[name].sum()
    frame = pd.DataFrame.from_dict(counts, orient="index").reset_index(names="runway")
    for column in frame.columns.drop("runway"):  # so that the rows may be per cents too
        frame[column] /= frame[column].sum() or 1
    return RUNWAY_USE.conform(frame).set_axis([1] * len(frame))


def _read(path: Path, spec: RunwayUse, notes: list[str]) -> pd.DataFrame:
    reader = TableReader(RUNWAY_USE, _ALIASES, closed=True, mistaken=_MISTAKEN, notes=notes, other_numbers=True)
    try:
        rows = reader.read(path, title=spec.sheet, title_key="runway_use.sheet")
    except LackingColumns as error:
        with opened(path) as sheets:
            for sheet in sheets_to_read(sheets, spec.sheet, []):
                if (across := _read_across(sheet, spec, notes)) is not None:
                    return across
        raise GroundlingError(f"runway_use: {error}; give a table of runways and their shares") from None
    rows = of_year(rows, spec.year, path.name, "runway_use")
    if rows.year.nunique() > 1:
        raise GroundlingError(f"{path.name} has rows of several years; choose one with runway_use.year")
    return rows


def _by_phase(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """A table may have a row for each runway and phase, with one column of counts or shares."""
    if rows.phase.isna().all():
        return rows
    is_phase = {phase: rows.phase.str.fullmatch(words) for phase, words in _PHASE_WORDS.items()}
    if (neither := ~(is_phase["landing"] | is_phase["takeoff"])).any():
        raise GroundlingError(f"{name} line {neither.idxmax()}: its operation is neither an arrival nor a departure")
    for phase, own in is_phase.items():
        for column, both in ((_COUNTS[phase], rows.movements), (SHARES[phase], rows.share)):
            rows = rows.assign(**{column: rows[column].fillna(both.where(own))})
    return rows.assign(movements=np.nan, share=np.nan)


def _as_parts_of_their_phase(rows: pd.DataFrame) -> pd.DataFrame:
    """Shares of all the movements make the whole only with those of the other phase."""
    for pair in (list(_COUNTS.values()), list(SHARES.values())):
        totals = rows[pair].sum()
        if _is_whole(totals.sum()) and totals.min() > totals.sum() / 3:
            rows = rows.assign(**(rows[pair] / totals))
    return rows


def _group_shares(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    rows = _as_parts_of_their_phase(rows)
    group = f" of the group {rows.group.iloc[0]}" if rows.group.iloc[0] else ""
    shares = {}
    for phase, column in SHARES.items():
        given = [each for each in (_COUNTS[phase], column) if rows[each].notna().any()]
        given = given or [each for each in ("movements", "share") if rows[each].notna().any()]
        readings = [as_shares(rows[each], f"{name}: the values of {each}{group}") for each in given]
        if len(readings) > 1 and (readings[0] - readings[1]).abs().max() > _ROUNDING:
            raise GroundlingError(f"{name}: {' and '.join(given)} disagree; keep one of them")
        shares[column] = readings[0] if readings else 0.0
    return rows.assign(**shares)


def read_runway_use(spec: RunwayUse, folder: Path, notes: list[str]) -> Use:
    path = folder / spec.path
    name = f"{path.name} [{spec.sheet}]" if spec.sheet else path.name
    rows = _read(path, spec, notes)
    if rows.empty:
        raise GroundlingError(f"{name} has a header and no rows")
    if (again := rows.duplicated(["runway", "group", "landing_route", "takeoff_route", "period", "phase"])).any():
        raise GroundlingError(
            f"{name} line {again.idxmax()}: runway {rows.runway[again].iloc[0]} is there twice, and no known "
            "column tells its rows apart; add them up, or give a group, a route, a period or an operation"
        )
    rows = _by_phase(rows, name)
    if rows[["movements", "share", *_COUNTS.values(), *SHARES.values()]].isna().all(axis=None):
        raise GroundlingError(f"{name} lacks the columns landing_share and takeoff_share, or share")
    rows = rows.assign(group=rows.group.fillna("").str.casefold(), line=rows.index).reset_index(drop=True)
    rows = pd.concat(_group_shares(own, name) for _, own in rows.groupby("group", sort=False))
    rows = rows.assign(stated=rows.runway, runway=rows.runway.map(runways_in))
    if len(pairs := rows.stated[rows.runway.map(len) > 1].unique()):
        notes.append(f"{name} does not split {', '.join(pairs)}, so each is shared equally between its runways.")
    for column in SHARES.values():
        rows[column] /= rows.runway.map(len)
    return Use(name, rows.explode("runway").set_index("line"))
