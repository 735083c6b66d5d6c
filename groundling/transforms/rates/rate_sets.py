"""A rate set from its configuration: every table that it adds to a release."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from groundling.files.database import Database, literal
from groundling.schemas.config import RateSet
from groundling.schemas.errors import GroundlingError
from groundling.schemas.tables import RELEASE_TABLES
from groundling.schemas.vocabulary import ALL, COUNTED, DIMENSIONS, NATIVE
from groundling.transforms.gazetteer.countries import countries_of_registry, country_codes
from groundling.transforms.linkage.classes import class_in
from groundling.transforms.linkage.linked import LinkedRecords
from groundling.transforms.rates.complete_years import with_complete_years
from groundling.transforms.rates.crashes import Crashes, count_crashes, reported_crashes
from groundling.transforms.rates.estimated_exposure import estimated
from groundling.transforms.rates.estimates import rate_table
from groundling.transforms.rates.exposure import SEVERAL_YEARS, days_covered, land_exposure, movement_exposure
from groundling.transforms.rates.labels import is_one_of, usual_spellings
from groundling.transforms.rates.measures import Measure, doubt_measures, rate_set_measures
from groundling.transforms.rates.row_notes import class_doubts, class_notes, joined
from groundling.transforms.rates.screening import select_airports
from groundling.transforms.rates.severity import assumed_types, is_severe, kind_of
from groundling.transforms.rates.slips import filter_measures, one_sided_rules, rule_measures
from groundling.transforms.rates.trends import trend_tables, yearly_counts
from groundling.transforms.rates.uncounted import loss_measures

_EXPOSURE = [
    "source",
    "aircraft_class",
    "phase",
    "airport",
    "country",
    "region",
    "period_start",
    "period_end",
    "year",
    "exposure",
    "unknown_airport",
]


@dataclass
class Derived:
    """Pieces of release tables, and measures for the gate."""

    tables: dict[str, list[pd.DataFrame]] = field(default_factory=lambda: defaultdict(list))
    queries: dict[str, str] = field(default_factory=dict)  # for the tables that grow with the records
    measures: list[Measure] = field(default_factory=list)

    def add(self, tables: dict[str, pd.DataFrame], **labels: object) -> None:
        for name, table in tables.items():
            if len(table):
                self.tables[name].append(table.assign(**labels))


def derive_rate_set(
    spec: RateSet, namesakes: list[RateSet], linked: LinkedRecords, hours: pd.DataFrame, derived: Derived
) -> None:
    movements = linked.movements(spec.exposure_sources)
    _derive(spec, linked.accidents(spec), movements, linked, derived, hours, _later_years(spec, namesakes, linked))


def derive_default_rates(default: RateSet, others: list[RateSet], linked: LinkedRecords, derived: Derived) -> None:
    """From the native records that no other set claims."""
    database = linked.database
    claimants = [spec for spec in others if spec.claims_native]
    accidents = _unclaimed(database, linked.accidents(default), [spec for spec in claimants if NATIVE in spec.sources])
    of_movements = [spec for spec in claimants if NATIVE in spec.exposure_sources and not spec.land_area_km2]
    movements = _unclaimed(database, linked.movements([NATIVE]), of_movements)
    if database.has_rows(movements) or database.has_rows(accidents):
        if _typed_only(database, accidents, movements):  # NATS's classes let a list of flights give rates by class
            default = default.model_copy(update={"class_scheme": "nats"})
        _derive(default, accidents, movements, linked, derived, pd.DataFrame())


def _later_years(spec: RateSet, namesakes: list[RateSet], linked: LinkedRecords) -> list[int]:
    """For a background rate that follows movements: the later years that the set of its name has in full."""
    if not (spec.follows_movements and spec.years):
        return []
    (partner,) = (other for other in namesakes if not other.land_area_km2)
    movements = linked.movements(partner.exposure_sources)
    airports, _ = select_airports(linked.database, linked.airports, partner.airports, movements)
    days = days_covered(movement_exposure(linked.database, movements, partner, linked.precedence, airports).counted)
    return [year for year, count in days.items() if year > spec.years[1] and count >= 365]


def _typed_only(database: Database, accidents: str, movements: str) -> bool:
    """Whether no row gives a class, while every accident and some movements give a known type."""
    return (
        database.has_rows(movements, "mapped")
        and not database.has_rows(movements, "aircraft_class is not null")
        and not database.has_rows(accidents, "aircraft_class is not null or not mapped")
    )


def _claim(spec: RateSet) -> str:
    demands = ["year between {} and {}".format(*spec.years) if spec.years else "true"]
    if spec.classes:
        demands.append(is_one_of(class_in(spec.class_scheme), spec.classes))
    if spec.land_area_km2:
        demands.append("phase = 'en_route'")
    return f"({' and '.join(demands)})"


def _unclaimed(database: Database, rows: str, claimants: list[RateSet]) -> str:
    return database.view(f"from {rows} where ({' or '.join(['false', *map(_claim, claimants)])}) is not true")


def _derive(
    spec: RateSet,
    accidents: str,
    movements: str,
    linked: LinkedRecords,
    derived: Derived,
    hours: pd.DataFrame,
    later_years: Sequence[int] = (),
) -> None:
    database = linked.database
    if spec.match_by == "registration":
        accidents = _by_registry(database, accidents)
    if spec.regions:
        accidents, movements = (_in_regions(database, rows, spec) for rows in (accidents, movements))
    airports, unapplied = select_airports(database, linked.airports, spec.airports, movements)
    if spec.estimated_exposure or spec.latest_years:
        any_year = spec.model_copy(update={"years": None, "latest_years": None, "skip_years": []})
        of_any_year = movement_exposure(database, movements, any_year, linked.precedence, airports)
    if spec.latest_years:
        spec, of_years = with_complete_years(spec, database, accidents, of_any_year.counted, hours)
        derived.measures += of_years
    is_waiting = bool(spec.latest_years and not spec.years)
    if spec.land_area_km2:
        exposure = land_exposure(spec, later_years)
    else:
        exposure = movement_exposure(database, movements, spec, linked.precedence, airports)
    if spec.estimated_exposure and not is_waiting:
        exposure = estimated(exposure, of_any_year, spec, hours)
    columns = [name for name in dict.fromkeys([*_EXPOSURE, *spec.dimensions]) if name in exposure.rows]
    counted = exposure.counted[columns]
    pools = [usual_spellings(database, pool, counted.aircraft_class.unique()) for pool in spec.pool]
    spec = spec.model_copy(update={"pool": [list(pool.values()) for pool in pools]})
    if spec.count == "reported":
        crashes = reported_crashes(exposure.counted)
    else:
        if spec.years and later_years:
            spec = spec.model_copy(update={"years": (spec.years[0], max(later_years))})
        crashes = count_crashes(linked, accidents, counted, spec, airports)
    for name in unapplied:
        every_record = crashes.funnel.kept.index.notna()
        crashes.funnel.keep(every_record, name, "not applied: no such field for airports")
    labels = {"rate_set": spec.name, "exposure_unit": spec.exposure_unit}
    derived.add({"rate_funnel": crashes.funnel.table(), "rate_exposure": _exposure(exposure.rows, spec)}, **labels)
    derived.queries["rate_records"] = _records(database, crashes, spec)
    derived.measures += rule_measures(database, accidents, spec, linked.airports)
    derived.measures += filter_measures(database, movements, spec, linked.airports)
    derived.measures += one_sided_rules(database, exposure.counted, spec, linked.airports)
    if is_waiting:
        return
    derived.measures += rate_set_measures(spec, crashes, exposure)
    derived.measures += loss_measures(database, spec, crashes, counted)
    doubts = class_doubts(spec, crashes, exposure)
    derived.measures += doubt_measures(spec, doubts)
    if len(counted):
        numerator = crashes.counted[["aircraft_class", "phase", "year", "weight", *spec.dimensions]]
        numerator = numerator.assign(severe=numerator.weight * is_severe(crashes.counted).to_numpy())
        rates, comparisons = rate_table(numerator, crashes.pool.reset_index(drop=True), counted, spec)
        yearly = yearly_counts(numerator, counted, spec)
        trends, projections = trend_tables(yearly, rates, spec)
        kind = kind_of(database, spec, crashes.counted)
        rates = rates.reset_index(drop=True)
        notes = joined(joined(rates.note, class_notes(rates.aircraft_class, doubts)), kind.note)
        if crashes.counted.damage.isna().all():  # nothing says how many were severe
            rates["severe_crashes"] = None
        sources = sorted({*database.distinct(accidents, "source"), *counted.source.unique()})
        source = spec.source or f"Records of {', '.join(sources)}"
        rates = rates.assign(
            origin="derived", source=source, class_scheme=spec.class_scheme, note=notes, **kind.columns
        )
        rates["countries"] = _countries(rates, counted)
        if why := assumed_types(crashes.counted):
            typed = rates.accident_type != ALL
            rates.loc[typed, "origin"] = "assumed"
            rates.loc[typed, "note"] = joined(rates.note[typed], why)
        derived.add(
            {
                "crash_rates": rates,
                "rate_comparisons": comparisons,
                "rate_years": yearly[yearly.year != SEVERAL_YEARS],
                "rate_trends": trends,
                "rate_projections": projections,
            },
            **labels,
        )


def _countries(rates: pd.DataFrame, exposure: pd.DataFrame) -> pd.Series:
    """Blank where some movements state none, and for the rate of one airport."""
    places = exposure[["country", "region"]].drop_duplicates()
    regions = {ALL: places.country} | dict(iter(places.groupby("region").country))
    lists = {name: " ".join(sorted(set(own))) for name, own in regions.items() if own.notna().all()}
    return rates.region.map(lists).astype("str").mask(rates.country != ALL, rates.country).where(rates.airport == ALL)


def _by_registry(database: Database, accidents: str) -> str:
    """With the country of each aircraft's registration as its only place."""
    marks = pd.Series(database.distinct(accidents, "registration"), dtype="str")
    registries = database.store(pd.DataFrame({"registration": marks, "registry": countries_of_registry(marks)}))
    return database.view(f"""
        select accident.* replace (registry as country, null::varchar as airport, null::varchar as region)
        from {accidents} as accident
        left join {registries} using (registration)
    """)


def _in_regions(database: Database, rows: str, spec: RateSet) -> str:
    """With the group of each row's country for its region. A country that is in none is `other`."""
    groups: dict[str, str] = {}
    for name, countries in spec.regions.items():
        for code in country_codes(pd.Series(countries)):
            if groups.setdefault(code, name) != name:
                raise GroundlingError(
                    f"rate set {spec.name}: regions: {code} is in both {groups[code]} and {name}, and the regions of "
                    "one set may not overlap; give each of them a rate set of its own"
                )
    return database.view(f"""
        select record.* replace (
            if(coalesce(country, airport_country) is null, null, coalesce(meant, 'other')) as region
        )
        from {rows} as record
        left join {database.lookup(groups.items())} on written = coalesce(country, airport_country)
    """)


def _unsplit(spec: RateSet) -> dict[str, str]:
    return {name: ALL for name in DIMENSIONS if name not in spec.dimensions}


def _records(database: Database, crashes: Crashes, spec: RateSet) -> str:
    """A query for the set's part of `rate_records`."""
    columns = ["source", "record_id", "date", "aircraft_class", "phase", *spec.dimensions]
    counted = RELEASE_TABLES["rate_records"].conform(crashes.counted)[[*columns, "weight"]]
    rows = f"select * replace (date::date as date), {literal(COUNTED)} as outcome from {database.store(counted)}"
    if crashes.judged:
        rows += f"""
            union all
            select {", ".join(columns)}, 0, outcome from {crashes.judged} where outcome <> {literal(COUNTED)}
        """
    labels = {"rate_set": spec.name, "exposure_unit": spec.exposure_unit} | _unsplit(spec)
    return f"select *, {', '.join(f'{literal(value)} as {name}' for name, value in labels.items())} from ({rows})"


def _exposure(rows: pd.DataFrame, spec: RateSet) -> pd.DataFrame:
    keys = ["source", "year", "aircraft_class", "phase", *(name for name in spec.dimensions if name in rows), "outcome"]
    rows = rows if "estimated" in rows else rows.assign(estimated=False)
    table = rows.groupby(keys, dropna=False).agg({"exposure": "sum", "estimated": "max"}).reset_index()
    return table.assign(year=table.year.mask(table.year == SEVERAL_YEARS), **(_unsplit(spec) | {"accident_type": ALL}))
