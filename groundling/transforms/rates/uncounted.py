"""Accidents that do not reach a rate, though no rule or period says that they should not."""

from collections.abc import Collection, Iterator

import pandas as pd

from groundling.files.database import Database, literal
from groundling.schemas.config import RateSet
from groundling.schemas.vocabulary import COUNTED, DEFAULT, NATIVE, UNKNOWN
from groundling.transforms.rates.crashes import TALLIED, Crashes
from groundling.transforms.rates.measures import Measure, subject_of
from groundling.transforms.rates.screening import IS_REAL, Cause

FEWEST_LOST = 5  # so few may all go by chance
MOST_NAMED = 20  # accidents of one source that get a finding each
_EXAMPLES = 3
_TO_MATCH = ("year", "aircraft_class", "phase", "airport", "region", "country")


def _in_scope(tally: pd.DataFrame, exposure: pd.DataFrame) -> pd.Series:
    """Those of a phase and a year that the exposure has."""
    spans = pd.DataFrame({"first": exposure.period_start.dt.year, "last": exposure.period_end.dt.year})
    years = {year for first, last in spans.drop_duplicates().to_numpy() for year in range(first, last + 1)}
    return tally.phase.isin([*exposure.phase.unique(), UNKNOWN]) & tally.year.isin(years)


def _share_kept(tally: pd.DataFrame, wanting: pd.Series) -> tuple[float, str] | None:
    """The product of the shares that each step does not lose for want of a value, and what was lost where."""
    kept = 1.0
    steps = []
    losses = tally[wanting].groupby(["step", "rule"]).records.sum()
    for (step, rule), lost in losses.items():
        reached = tally.records[tally.step >= step].sum()
        kept *= 1 - lost / reached
        steps.append(f'{lost:,} of {reached:,} at the step "{rule}"')
    return (kept, "; ".join(steps)) if losses.sum() >= FEWEST_LOST else None


def _examples(database: Database, crashes: Crashes, tallied: pd.DataFrame) -> str:
    shown = database.fetch(f"""
        select record_id, aircraft_class, coalesce(airport, 'no airport') as airport, date
        from {crashes.judged}
        semi join {database.store(tallied)} using ({TALLIED})
        order by row_id
        limit {_EXAMPLES}
    """)
    return "; ".join(
        f"{row.record_id} ({row.aircraft_class}, {row.airport}, {row.date:%Y-%m-%d})" for row in shown.itertuples()
    )


def _unmatched(database: Database, spec: RateSet, crashes: Crashes, exposure: pd.DataFrame) -> Iterator[Measure]:
    """In `default`, every accident that no movements match. In another set, those that it seems meant to count."""
    tally = crashes.tally
    unmatched = tally.cause.isin([Cause.NO_EXPOSURE, Cause.NO_CLASS])
    if spec.name != DEFAULT:
        unmatched &= _in_scope(tally, exposure)
        unmatched &= tally.aircraft_class.isin([*spec.classes, UNKNOWN]) if spec.classes else True
        if spec.classes and not spec.land_area_km2:  # a class without any movements is another check's matter
            unmatched &= tally.aircraft_class.isin([*exposure.aircraft_class.unique(), UNKNOWN])
    if rows := int(tally.records[unmatched].sum()):
        detail = (
            f"{rows:,} accidents have no class, or no movements of their class, place and time, and are in none of "
            f"its rates, such as {_examples(database, crashes, tally[unmatched])}"
        )
        yield Measure("unmatched", subject_of(spec), rows, detail)
    elif exposure.empty:
        yield Measure("unmatched", subject_of(spec), 1, "it has no movements, and so no rates")


def loss_measures(database: Database, spec: RateSet, crashes: Crashes, exposure: pd.DataFrame) -> Iterator[Measure]:
    """`exposure` has the counted rows."""
    if spec.count == "reported":
        if exposure.empty:
            yield Measure("unmatched", subject_of(spec), 1, "it has no movements, and so no rates")
        return
    yield from _unmatched(database, spec, crashes, exposure)
    tally = crashes.tally[_in_scope(crashes.tally, exposure)]
    found = {subject_of(spec): _share_kept(tally, tally.for_want)}
    if exposure.aircraft_class.nunique() > 1:  # one class's source may be the only one without phases
        for name, rows in tally.groupby("aircraft_class"):
            unphased = rows.for_want & (rows.cause == Cause.NO_PHASE)
            found[f"{subject_of(spec)}:{name}"] = _share_kept(rows, unphased)
    for subject, result in found.items():
        if result:
            kept, steps = result
            detail = f"it loses {1 - kept:.0%} of its accidents to blank or unmatched values: {steps}"
            yield Measure("lost_accidents", subject, kept, detail)


def uncounted_measures(database: Database, accidents: str, rate_records: str) -> Iterator[Measure]:
    """Accidents that no rate set counts."""
    left = database.table(f"""
        select source, record_id
        from {accidents}
        anti join (from {rate_records} where outcome = {literal(COUNTED)}) using (source, record_id)
        where {IS_REAL}
    """)
    why = database.view(f"from {rate_records} semi join {left} using (source, record_id)")
    commonest = database.fetch(f"""
        select source, rate_set, outcome, count(*) as records
        from {why}
        group by all
        order by records desc, rate_set, outcome
    """)
    for source, count in database.fetch(f"select source, count(*) from {left} group by all order by all").to_numpy():
        rows = commonest[commonest.source == source].head(_EXAMPLES)
        if rows.empty:
            detail = f"{count:,} accidents are in no rate, since no rate set has {source} among its sources"
            yield Measure("uncounted", source, count, detail)
        elif count > MOST_NAMED or source != NATIVE:
            reasons = "; ".join(f"{row.records:,} in {row.rate_set} ({row.outcome})" for row in rows.itertuples())
            detail = f"{count:,} accidents are in no rate: {reasons}. `explain --record ID` gives any one's reasons"
            yield Measure("uncounted", source, count, detail)
        else:
            yield from _each_uncounted(database, accidents, why)


def _each_uncounted(database: Database, accidents: str, why: str) -> Iterator[Measure]:
    """A steward's own, where they are few."""
    rows = database.fetch(f"""
        select distinct record_id, rate_set, outcome, {", ".join(f"accident.{name}" for name in _TO_MATCH)}
        from {why}
        join {accidents} as accident using (source, record_id)
        where source = {literal(NATIVE)}
        order by all
    """)
    for record_id, own in rows.groupby("record_id"):
        reasons = "; ".join(f"in {row.rate_set} ({row.outcome})" for row in own.itertuples())
        detail = f"no rate set counts it ({_facts(own.iloc[0])}): {reasons}"
        yield Measure("uncounted", f"{NATIVE}:{record_id}", 1, detail)


def unused_movements(sources: Collection[str], used: Collection[str]) -> Iterator[Measure]:
    """Sources of movements that no rate set reads."""
    for source in sorted(set(sources) - set(used)):
        detail = f"its movements are in no rate, since no rate set has {source} among its movement_sources"
        yield Measure("unused_movements", source, 1, detail)


def _facts(record: pd.Series) -> str:
    return ", ".join(f"{name} {'blank' if pd.isna(record[name]) else record[name]}" for name in _TO_MATCH)
