"""Traffic as airports publish it: a table of aircraft types, multiplied out by a table of runway shares."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from groundling.files.spreadsheet import plain_rows
from groundling.files.table_reader import TableReader
from groundling.risk.inputs.traffic.runway_use import PERIOD_TITLES, SHARES, Use, amount, as_shares, of_year
from groundling.risk.inputs.traffic.traffic_rows import MISTAKEN, TELLING, TRAFFIC, Labelled, traffic_row
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.fields import Field
from groundling.schemas.study import Fleet

_MOST_UNBALANCED = 0.1  # between all the landings and all the take-offs
_OF_RUNWAYS = ("runway", "landing_route", "takeoff_route")
_OWN = ("movements", "share", "group", "year", "period", "airport")
_WHOLE_YEARS = (4, 12, 52, 53, 365, 366)  # numbers of periods
_OPERATIONS = {
    "pax": "passenger",
    "passengers": "passenger",
    "freight": "cargo",
    "freighter": "cargo",
    "freighters": "cargo",
}
_SHARED = [name for name in TRAFFIC.fields if name not in (*_OF_RUNWAYS, "aircraft_type")]
FLEET = replace(
    TRAFFIC,
    name="fleet",
    description="A year's movements of each aircraft type.",
    columns=" ".join(["aircraft_type*", *_SHARED, *_OWN, "runway"]),
    extra=(*TRAFFIC.extra, amount("share"), Field("group", "text", ""), Field("period", "text", "")),
)
_ALIASES = {
    "aircraft_type": ["icao type", "icao", "icao code", "iata type", "iata", "iata code", "aircraft model", "model"]
    + ["aircraft", "type", "equipment"],
    "movements": ["operations", "atms", "total movements", "annual movements", "total operations", "total"],
    "operation": ["flight type", "type of flight", "service", "service type", "landing aircraft type"],
    "period": PERIOD_TITLES,
    "landings": ["arrivals", "landing count"],
    "takeoffs": ["departures"],
    "share": ["percent", "percentage", "share of movements", "of movements", "of total", "fleet share", "fleet mix"],
}
_MISTAKEN = {
    "flights|movements": "movements",
    **{words: name for words, name in MISTAKEN.items() if name not in _OF_RUNWAYS},
    "cargo|freight": "operation",
    "month|period|quarter|week|season": "period",
}


@dataclass(frozen=True)
class FleetTable:
    """`rows` is indexed by line, and each has its `landings` and `takeoffs`."""

    name: str
    rows: pd.DataFrame


def _with_both_phases(rows: pd.DataFrame, spec: Fleet, name: str, warnings: list[str]) -> pd.DataFrame:
    counts = rows[["landings", "takeoffs"]]
    if counts.isna().all(axis=None) and rows.movements.isna().all() and rows.share.notna().any():
        if spec.movements is None:
            raise GroundlingError(f"{name} has shares and no counts; give the year's total as fleet.movements")
        shares = as_shares(rows.share, f"{name}: the shares").where(rows.share.notna())
        rows = rows.assign(movements=shares * spec.movements)
    unsplit = counts.isna().all(axis=1)
    if (blank := unsplit & rows.movements.isna()).any():
        raise GroundlingError(f"{name} line {blank.idxmax()}: give movements, or landings and takeoffs; 0 means none")
    for given, other in (("landings", "takeoffs"), ("takeoffs", "landings")):
        if counts[other].isna().all() and counts[given].notna().any():
            rest = (rows.movements - counts[given]).clip(lower=0)
            counts = counts.assign(**{other: rest.fillna(counts[given])})
            if rest[~unsplit].isna().any():
                warnings.append(
                    f"{name} counts {given} only, so as many {other} are added; a column of them settles it."
                )
    halves = rows.movements.where(unsplit, 0) / 2
    counts = counts.fillna(0).add(halves, axis=0)
    if (wrong := (counts.sum(axis=1) - rows.movements).abs() > 1).any():
        raise GroundlingError(f"{name} line {wrong.idxmax()}: landings and takeoffs do not add up to movements")
    return rows.assign(**counts)


def _check_one_year(rows: pd.DataFrame, spec: Fleet, name: str) -> None:
    """Twelve months or four quarters make a year, whichever they start in."""
    periods = rows[["year", "period"]].drop_duplicates()
    parts = periods[
        ~periods.period.str.fullmatch(r"(?i)(?:[CF]Y ?)?\d{4}(?:[-/]\d{4}|/\d\d)?") & periods.period.notna()
    ]
    quarters = parts.period.str.contains("(?i)q").all()
    if len(parts) in _WHOLE_YEARS and (len(parts) > 4 or quarters) and len(parts) == len(periods):
        return
    if periods.year.nunique() > 1 or (len(periods) > 1 and parts.empty):
        raise GroundlingError(f"{name} has rows of several years; choose one with fleet.year")
    if len(parts) and spec.movements is None:
        raise GroundlingError(
            f"{name} covers {len(parts)} periods, such as {parts.period.iloc[0]}, which do not make a year; give a "
            "whole year's rows, or the year's total as fleet.movements"
        )


def read_fleet(spec: Fleet, folder: Path, notes: list[str], warnings: list[str]) -> FleetTable:
    path = folder / spec.path
    name = f"{path.name} [{spec.sheet}]" if spec.sheet else path.name
    reader = TableReader(
        FLEET,
        _ALIASES,
        closed=True,
        mistaken=_MISTAKEN,
        telling=TELLING,
        other_numbers=True,
        notes=notes,
        warnings=warnings,
    )
    rows = of_year(reader.read(path, title=spec.sheet, title_key="fleet.sheet"), spec.year, name, "fleet")
    if rows.empty:
        raise GroundlingError(f"{name} has a header and no rows")
    if rows.runway.notna().any():
        raise GroundlingError(f"{name} names runways, so it is multiplied out already; give it as traffic")
    if rows.airport.nunique() > 1:
        raise GroundlingError(
            f"{name} has rows of several airports ({', '.join(rows.airport.dropna().unique()[:4])}); keep one"
        )
    _check_one_year(rows, spec, name)
    rows = rows.assign(operation=rows.operation.str.lower().replace(_OPERATIONS))
    rows = _with_both_phases(rows, spec, name, warnings)
    landings, takeoffs = rows.landings.sum(), rows.takeoffs.sum()
    if abs(landings - takeoffs) > _MOST_UNBALANCED * max(landings, takeoffs):
        warnings.append(f"{name} has {landings:,.0f} landings and {takeoffs:,.0f} take-offs; check for blank cells.")
    total = landings + takeoffs
    if spec.movements is not None and total and abs(spec.movements - total) > 0.5:
        notes.append(f"The {total:,.0f} movements of {name} are scaled to fleet.movements, {spec.movements:,.0f}.")
        rows = rows.assign(**(rows[["landings", "takeoffs"]] * (spec.movements / total)))
    return FleetTable(name, rows.assign(group=rows.group.fillna("").str.casefold()))


def multiplied_out(fleet: FleetTable, use: Use, notes: list[str]) -> Labelled:
    """A type takes the runway shares of its group. Those with no group serve every other type."""
    groups = {group: list(zip(rows.index, plain_rows(rows), strict=True)) for group, rows in use.rows.groupby("group")}
    if idle := groups.keys() - {"", *fleet.rows.group}:
        notes.append(f"No aircraft of {fleet.name} is in the group {', '.join(sorted(idle))} of {use.name}.")
    traffic = []
    aircraft = plain_rows(fleet.rows.drop(columns=[*_OWN, "source", "note"]))
    for line, group, row in zip(fleet.rows.index, fleet.rows.group, aircraft, strict=True):
        where = f"{fleet.name} line {line}"
        runways = groups.get(group) or groups.get("")
        if runways is None:
            raise GroundlingError(f"{where}: group is {group!r}, which {use.name} lacks; {suggest(group, groups)}")
        if group and group not in groups:
            notes.append(f"{use.name} has no group {group}, which takes the shares of the rows with no group.")
        for phase, column in SHARES.items():
            if row[f"{phase}s"] and not any(runway[column] for _, runway in runways):
                raise GroundlingError(f"{where}: {use.name} gives no runway a {column} for it")
        for use_line, runway in runways:
            counts = {f"{phase}s": row[f"{phase}s"] * runway[column] for phase, column in SHARES.items()}
            if any(counts.values()):
                both = f"{where}, on {use.name} line {use_line}"
                traffic.append((both, traffic_row(row | counts | {key: runway[key] for key in _OF_RUNWAYS}, where)))
    return traffic
