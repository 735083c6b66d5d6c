"""The years that `latest_years` stands for: those whose movements are whole and whose accident records have matured."""

from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import pandas as pd
from scipy import special

from groundling.files.database import Database, literal
from groundling.schemas.config import RateSet, Selection
from groundling.schemas.vocabulary import ALL, UNKNOWN
from groundling.transforms.linkage.classes import class_in
from groundling.transforms.rates.exposure import SEVERAL_YEARS, days_covered
from groundling.transforms.rates.measures import Measure
from groundling.transforms.rates.screening import IS_REAL

Spec = TypeVar("Spec", bound=Selection)
_USUAL_YEARS = 9  # that a year is compared with
_IN_WORK_YEARS = 3  # the latest, which may all be immature, and so are held against the years before them too
_LEAST_KNOWN = {"accidents": 0.85, "fatal accidents": 0.7}  # of the usual share of the records that state a field
_LEAST_RECORDS = {"accident records": 0.75, "fatal or destroyed aircraft": 0.6, "fatal accidents": 0.5}  # of the usual
_LEAST_MOVEMENTS = 0.9  # of the usual days at the usual places
_CHANCE = 0.01  # a shortfall that chance gives more often than this is none
_MANY = 15  # accidents of one kind in a usual year, so that a year with none has lost them
_QUIET_DAYS = 14  # at the end of a year may have no accident, however many are usual


class Doubt(NamedTuple):
    year: int
    why: str


def _nearest(values: pd.Series, year: int) -> pd.Series:
    return values.iloc[abs(values.index - year).argsort(kind="stable")[:_USUAL_YEARS]]


def _tally(database: Database, accidents: str, fields: dict[str, str]) -> pd.DataFrame:
    """By year: all the accidents, the fatal ones, and those of each that state each field."""
    known = {name: f"{column} is not null and {column} <> {literal(UNKNOWN)}" for name, column in fields.items()}
    groups = {"accidents": "true", "fatal accidents": "fatalities > 0"}
    severe = "count(*) filter (fatalities > 0 or lower(damage) = 'destroyed') as severe"
    counts = [
        f'count(*) filter ({of_group} and {test}) as "{group}|{name}"'
        for group, of_group in groups.items()
        for name, test in {"": "true", **known}.items()
    ]
    columns = ", ".join(["min(date) as first", "max(date) as last", severe, *counts])
    query = f"select year, {columns} from {accidents} where {IS_REAL} group by year"
    return database.fetch(query).astype({"year": int}).set_index("year").sort_index()


def _usual(counts: pd.Series, year: int) -> float:
    """From the years round it, or those before it if they have more. A few strays from long ago set no standard."""
    others = counts.drop(year, errors="ignore")
    medians = [_nearest(others, year), others[others.index < year].tail(_USUAL_YEARS), counts.tail(_USUAL_YEARS) / 10]
    return float(pd.Series([each.median() for each in medians]).max())


def _traffic(movements: pd.Series, year: int) -> float:
    """Fewer accidents are usual in a year with fewer movements."""
    return min(1.0, movements[year] / _usual(movements, year)) if year in movements else 1.0


def _missing_records(tally: pd.DataFrame, years: range, movements: pd.Series) -> Iterator[Doubt]:
    counts, end = tally["accidents|"].astype(int), tally["last"].max()
    for year in years:
        traffic = _traffic(movements, year)
        usual = _usual(counts, year) * traffic
        last = end if year >= end.year else tally["last"].get(year, pd.Timestamp(year, 12, 31))
        first = tally["first"].get(year, pd.Timestamp(year, 1, 1))
        quiet = {
            f"{'the' if last == end else 'its'} accident records end on {last:%Y-%m-%d}": pd.Timestamp(year, 12, 31)
            - last,
            f"its accident records begin on {first:%Y-%m-%d}": first - pd.Timestamp(year, 1, 1),
        }
        chance = _CHANCE if year >= end.year else _CHANCE**2  # winters are quiet
        for why, gap in quiet.items():
            if gap.days > _QUIET_DAYS and special.pdtr(0, usual * gap.days / 365) < chance:
                yield Doubt(year, why)
        for what, own in zip(_LEAST_RECORDS, (counts, tally.severe, tally["fatal accidents|"]), strict=True):
            count, usual = int(own.get(year, 0)), _usual(own, year) * traffic
            if special.pdtr(count, _LEAST_RECORDS[what] * usual) < _CHANCE:
                yield Doubt(
                    year, f"it has {count:,} {what}, where {usual:,.0f} are usual" if count else f"it has no {what}"
                )


def _missing_kinds(database: Database, accidents: str, kinds: dict[str, str], movements: pd.Series) -> Iterator[Doubt]:
    """As where an export has lost a class, an airport or a month."""
    for words, column in kinds.items():
        query = f"select year, {column} as kind, count(*) as records from {accidents} where {IS_REAL} group by all"
        rows = database.fetch(query).astype({"year": int, "records": int})
        years = pd.Index(sorted(set(rows.year)))
        common = rows.kind[(rows.records >= _MANY) & (rows.kind != UNKNOWN)].dropna()
        for kind, own in rows[rows.kind.isin(common)].groupby("kind"):
            counts = own.set_index("year").records.reindex(years, fill_value=0)
            for year in years[counts == 0]:
                if (usual := _usual(counts, year) * _traffic(movements, year)) >= _MANY:
                    yield Doubt(year, f"it has no accidents {words} {kind}, where {usual:,.0f} are usual")


def _blank_fields(tally: pd.DataFrame) -> Iterator[Doubt]:
    """Fatal accidents take longest to investigate, and decide most of a rate, so they are judged apart too."""
    for column in tally.columns[3:]:
        group, _, name = column.partition("|")
        total, known = tally[f"{group}|"].astype(int), tally[column].astype(int)
        shares = (known / total).dropna()
        for year in shares.index if name else ():
            usual = shares.tail(_USUAL_YEARS).median()
            if year > shares.index.max() - _IN_WORK_YEARS and year > shares.index.min():
                usual = max(usual, shares[shares.index < year].tail(_USUAL_YEARS).median())
            if usual > 0.5 and special.bdtr(known[year], total[year], _LEAST_KNOWN[group] * usual) < _CHANCE:
                yield Doubt(year, f"{name} is known for {shares[year]:.0%} of its {group}, where {usual:.0%} is usual")


def _whole_years(counted: pd.DataFrame) -> tuple[list[int], list[Doubt]]:
    """Those that the movements cover whole, and why not for the others that they touch."""
    rows = counted[counted.year != SEVERAL_YEARS]
    periods = rows[rows.exposure > 0].drop_duplicates(["airport", "country", "region", "period_start", "period_end"])
    days = ((periods.period_end - periods.period_start).dt.days + 1) / periods.scale
    place_days, loaded = days.groupby(periods.year).sum(), rows.groupby("year").loaded.max()
    doubts = []
    covered = days_covered(rows)
    for year, count in covered.items():
        share = place_days.get(year, 0) / place_days[place_days.index < year].tail(_USUAL_YEARS).median()
        if count < 365:
            doubts.append(Doubt(year, f"its movements cover {count} days"))
        elif year in loaded and loaded[year].year <= year:
            doubts.append(Doubt(year, "its movements were loaded before it had ended"))
        elif share < _LEAST_MOVEMENTS:
            doubts.append(Doubt(year, f"its movements cover {share:.0%} of the usual airports and days"))
    return sorted(set(covered.index) - {each.year for each in doubts}), doubts


def _without_movements(spec: RateSet, counted: pd.DataFrame, hours: pd.DataFrame, years: range) -> Iterator[Doubt]:
    whole, doubts = _whole_years(counted)
    yield from doubts
    estimate, covered, lacking = spec.estimated_exposure, set(whole), "a whole year's movements"
    if whole and estimate and estimate.fill_years:
        covered = set(range(min(years), max(whole) + 1))
        if estimate.hours:
            known = [hours.year[hours[f"{kind}_hours"] > 0] for kind in estimate.hours.values()]
            spans = [set(range(each.min(), each.max() + 1)) if len(each) else set() for each in known]
            covered, lacking = set.intersection(*spans), "flight hours"
            if not covered.issuperset(whole):
                covered, lacking = set(), f"flight hours as far as {max(whole)}"
    yield from (Doubt(year, f"it lacks {lacking}") for year in years if year not in covered)


def _described(doubts: dict[int, str]) -> str:
    years = {why: [str(year) for year in doubts if doubts[year] == why] for why in doubts.values()}
    return "; ".join(f"{', '.join(own)}: {why}" for why, own in years.items())


def absent_sources(accidents: list[str], movements: list[str]) -> str:
    """What something waits for, from the sources of each kind if none of them has been loaded."""
    kinds = {"accident records": accidents, "movements": movements}
    return ", and for ".join(f"{kind} from {' or '.join(names)}" for kind, names in kinds.items() if names)


def with_complete_years(
    spec: Spec,
    database: Database,
    accidents: str,
    counted: pd.DataFrame | None = None,
    hours: pd.DataFrame | None = None,
) -> tuple[Spec, list[Measure]]:
    """With `years` and `skip_years` for its `latest_years`, or no years if none is complete.

    A rate set's `counted` has its exposure of any year.
    """
    assert spec.latest_years
    fields = {"the damage": "damage", "the phase": "phase", "the airport": "airport"}
    if isinstance(spec, RateSet) and counted is not None and set(counted.aircraft_class) != {ALL}:
        fields["the class"] = class_in(spec.class_scheme)
    kinds = {"at": "airport", "in": "monthname(date)"} | ({"of": fields["the class"]} if "the class" in fields else {})
    tally = _tally(database, accidents, fields)
    no_movements = spec.exposure_sources if isinstance(spec, RateSet) and counted is not None and counted.empty else []
    if absent := absent_sources(spec.sources if tally.empty else [], no_movements):
        return spec, [Measure("waiting", spec.name, 1, f"it waits for {absent}")]
    seen = [*tally.index, *(() if counted is None else days_covered(counted).index)]
    years = range(min(seen), max(seen) + 1)
    movements = pd.Series() if counted is None else counted.groupby("year").exposure.sum()
    flown = movements.drop(SEVERAL_YEARS, errors="ignore")
    found = list(_missing_records(tally, years, flown))
    if isinstance(spec, RateSet) and counted is not None:
        found[:0] = _without_movements(spec, counted, hours, years)
    doubts: dict[int, str] = {}
    for year, why in [*found, *_blank_fields(tally), *_missing_kinds(database, accidents, kinds, flown)]:
        doubts.setdefault(year, why)
    chosen = [year for year in years if year not in (*doubts, *spec.skip_years)][-spec.latest_years :]
    first = chosen[0] if chosen else max(years)
    in_reach = max(max(chosen or years) - spec.latest_years + 1, min(tally.index), min(movements.index, default=0))
    named = {
        year: doubts[year] for year in sorted(doubts) if year >= min(first, in_reach) and year not in spec.skip_years
    }
    if not chosen:
        return spec, [Measure("waiting", spec.name, 1, f"it waits for a complete year. {_described(named)}")]
    skipped = [year for year in range(first, chosen[-1]) if year not in chosen]
    uses = f"it uses {len(chosen)} of the years {first}-{chosen[-1]}"
    measures = []
    if named:
        detail = f"{uses}, and these are not complete. {_described(named)}"
        measures.append(Measure("incomplete_years", f"{spec.name}:{','.join(map(str, named))}", len(named), detail))
    if len(chosen) < spec.latest_years:
        detail = f"{uses}, since no more are complete; latest_years is {spec.latest_years}"
        measures.append(Measure("few_years", spec.name, spec.latest_years - len(chosen), detail))
    return spec.model_copy(update={"years": (first, chosen[-1]), "skip_years": skipped}), measures
