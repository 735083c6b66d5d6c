"""The numerator of a rate: the accidents that a rate set counts."""

import re
from dataclasses import dataclass, field
from difflib import get_close_matches

import pandas as pd

from groundling.files.database import Database, among, literal
from groundling.schemas.config import RateSet
from groundling.schemas.vocabulary import AIRFIELD_PHASES, ALL, COUNTED, UNKNOWN
from groundling.transforms.linkage.classes import class_in
from groundling.transforms.linkage.linked import LinkedRecords
from groundling.transforms.rates.labels import is_one_of, respelled
from groundling.transforms.rates.matching import covering_years
from groundling.transforms.rates.screening import IS_REAL, Cause, Funnel, Screening, keep_operations, screen

TALLIED = "source, year, aircraft_class, phase, is_real, step, outcome, cause, for_want"
_OF_A_CRASH = ("source", "record_id", "date", "aircraft_class", "phase", "accident_type", "damage", "fatalities")


@dataclass
class Crashes:
    counted: pd.DataFrame  # with `weight` and the exposure's `year`; an apportioned record has several rows
    candidates: pd.DataFrame  # inside the exposure, whatever their phase
    pool: pd.DataFrame  # those that the rates divide between the phases, with unknown classes shared out
    funnel: Funnel
    judged: str | None = None  # a table of every record of the sources, with its `outcome`
    tally: pd.DataFrame = field(default_factory=pd.DataFrame)  # the number of `records` and `rule` of each of `TALLIED`


def _labelled(database: Database, accidents: str, exposure: pd.DataFrame, spec: RateSet, known: list[str]) -> str:
    """With their class in the set's scheme, and their labels spelt as those of the movements."""
    rows = respelled(database, accidents, "aircraft_class", class_in(spec.class_scheme), known)
    for name in (name for name in spec.dimensions if name in exposure):
        stated = f"if(lower({name}) = {literal(UNKNOWN)}, null, {name})"
        rows = respelled(database, rows, name, stated, exposure[name].dropna().unique().tolist())
    aircraft_class = literal(ALL) if set(known) == {ALL} else f"coalesce(aircraft_class, {literal(UNKNOWN)})"
    return database.view(f"""
        select * replace ({aircraft_class} as aircraft_class, coalesce(phase, {literal(UNKNOWN)}) as phase)
        from {rows}
    """)


def _match(
    screening: Screening, exposure: pd.DataFrame, spec: RateSet, known: list[str], airports: set[str] | None
) -> None:
    """The steps that keep the accidents of the exposure, whatever their phase."""
    database = screening.database
    keep_operations(screening, spec)
    unchosen = "true"
    if spec.classes:
        unchosen = among("aircraft_class", _misspelt(database.distinct(screening.rows, "aircraft_class"), spec.classes))
    in_class = among("aircraft_class", [*known, UNKNOWN])
    screening.keep(in_class, "In a class that has exposure", for_want=unchosen, cause=Cause.NO_EXPOSURE)
    if airports is not None:
        screening.keep(among("airport", sorted(airports)), "At a selected airport")
    unplaced_count = spec.unknown_airport == "count" and not spec.land_area_km2
    screening.join(covering_years(database, screening.kept, exposure, unplaced_count))
    screening.keep(
        "exposure_year is not null",
        "At a place and time that has exposure",
        for_want=_unplaced(exposure, unplaced_count),
        cause=Cause.NO_EXPOSURE,
    )
    if spec.unknown_class == "leave_out":
        screening.keep(f"aircraft_class <> {literal(UNKNOWN)}", "Class is known", for_want="true", cause=Cause.NO_CLASS)
    if spec.count == "events":
        heaviest = database.table(f"""
            select first(row_id order by mtow_kg desc nulls last, row_id) as row_id, true as heaviest
            from {screening.kept}
            group by event
        """)
        screening.join(heaviest)
        screening.keep("heaviest", "The heaviest aircraft of its event")


def count_crashes(
    linked: LinkedRecords, accidents: str, exposure: pd.DataFrame, spec: RateSet, airports: set[str] | None
) -> Crashes:
    database = linked.database
    known = [*spec.classes, *exposure.aircraft_class.unique()]
    screening = screen(database, _labelled(database, accidents, exposure, spec, known), spec, linked.airports)
    _match(screening, exposure, spec, known, airports)
    columns = ", ".join(dict.fromkeys([*_OF_A_CRASH, *spec.dimensions]))
    candidates = screening.fetched(f"{columns}, exposure_year as year").astype({"year": int}).assign(weight=1.0)
    candidates["class_known"] = candidates.aircraft_class != UNKNOWN

    phases = list(exposure.phase.unique()) or list(AIRFIELD_PHASES)
    shared_out = spec.unknown_phase == "apportion" and not spec.land_area_km2
    unknown = int((candidates.phase == UNKNOWN).sum())
    if not shared_out:
        screening.keep(f"phase <> {literal(UNKNOWN)}", "Phase is known", for_want="true", cause=Cause.NO_PHASE)
    note = f"{unknown:,} of unknown phase are apportioned" if shared_out and unknown else ""
    screening.keep(among("phase", [*phases, UNKNOWN]), f"Phase is {' or '.join(sorted(phases))}", note)
    labels = ", ".join(dict.fromkeys(["airport", *spec.dimensions]))
    columns = f"source, record_id, date, year, aircraft_class, phase, {labels}, {IS_REAL} as is_real"
    judged = database.table(screening.judged(columns))
    kept = candidates.loc[database.records(f"select row_id from {judged} where outcome = {literal(COUNTED)}").index]
    tally = database.fetch(f"select {TALLIED}, count(*) as records from {judged} group by all order by all")

    counted = candidates
    if spec.unknown_class == "apportion":
        counted = _apportioned(counted, "aircraft_class", "phase", exposure.groupby("aircraft_class").exposure.sum())
    pool = counted
    if shared_out and not spec.phase_shares:
        counted = _apportioned(counted, "phase", "aircraft_class", pd.Series(1.0, index=phases))
    counted = counted[counted.index.isin(kept.index) & counted.phase.isin([*phases, UNKNOWN])]
    if spec.phase_shares or not shared_out or not unknown:  # no phase is in doubt
        pool = counted.assign(phase=ALL)
    tally = tally.astype({"records": int, "is_real": bool, "for_want": bool})
    tally["rule"] = tally.step.map({number: step.rule for number, step in enumerate(screening.steps)}).astype("str")
    return Crashes(counted, candidates, pool, screening.funnel(judged, kept), judged, tally)


def _misspelt(classes: list[str], listed: list[str]) -> list[str]:
    """A set that lists its classes leaves the others out on purpose, unless they are nearly spelt like one."""

    def near(name: str) -> bool:
        likest = get_close_matches(name.lower(), [each.lower() for each in listed], n=1, cutoff=0.85)
        return bool(likest) and re.findall(r"\d+", name) == re.findall(r"\d+", likest[0])

    return list(filter(near, classes))


def _unplaced(exposure: pd.DataFrame, unplaced_count: bool) -> str:
    """Whether an accident's place cannot be told. A known place that has no movements is only out of scope."""
    for name in ("airport", "country", "region"):
        if exposure[name].notna().any():
            unknown = f"not {is_one_of(name, exposure[name].dropna().unique())}"
            if name == "airport" and exposure.unknown_airport[exposure.airport.notna()].isna().any():
                unknown += " and unknown_airport is not null"
            elif name == "country":
                unknown += " and length(country) <> length('GB')"
            return f"if({name} is null, {not unplaced_count}, {unknown})"
    return "false"


def _apportioned(crashes: pd.DataFrame, column: str, within: str, otherwise: pd.Series) -> pd.DataFrame:
    """Share out the unknowns as the known ones of their group fall, or as all known ones do, or as `otherwise`."""
    known = crashes[crashes[column] != UNKNOWN]
    parts = [known]
    for group, unknown in crashes[crashes[column] == UNKNOWN].groupby(within):
        choices = (
            known[known[within] == group].groupby(column).weight.sum(),
            known.groupby(column).weight.sum(),
            otherwise,
        )
        shares = next((choice for choice in choices if choice.sum() > 0), otherwise)
        parts += [
            unknown.assign(**{column: value}, weight=unknown.weight * share / shares.sum())
            for value, share in shares.items()
        ]
    return pd.concat(parts)


def reported_crashes(exposure: pd.DataFrame) -> Crashes:
    """The source's own counts in place of records. Each is led back to its row of movements."""
    rows = exposure.groupby(["source", "record_id"], as_index=False).first()
    weights = exposure.groupby(["source", "record_id"]).reported_crashes.sum().to_numpy()
    rows = rows.assign(weight=weights, phase=UNKNOWN, date=rows.period_start, outcome=COUNTED, accident_type=None)
    rows = rows.assign(damage=pd.Series(dtype="str"), fatalities=pd.Series(dtype="Int64"))
    funnel = Funnel(rows)
    funnel.keep(rows.weight > 0, "Rows of movements that report crashes")
    pool = funnel.kept.assign(phase=ALL, class_known=True)
    return Crashes(funnel.kept, funnel.kept.iloc[:0], pool, funnel)
