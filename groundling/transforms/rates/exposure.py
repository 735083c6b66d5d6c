"""The denominator of a rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from groundling.files.database import Database, among, literal
from groundling.schemas.config import RateSet
from groundling.schemas.vocabulary import AIRFIELD_PHASES, ALL, COUNTED, UNKNOWN
from groundling.transforms.gazetteer.countries import country_codes
from groundling.transforms.linkage.classes import class_in
from groundling.transforms.linkage.overlaps import resolve_overlaps
from groundling.transforms.rates.labels import in_one_spelling, respelled
from groundling.transforms.rates.screening import Cause, Screening, keep_operations, left_out_by, skip_years

SEVERAL_YEARS = 0
LEAST_REPORTED = 0.25
_PLACE = ["airport", "country", "region"]
_FETCHED = [
    *("source", "batch", "period", "period_start", "period_end", "loaded", "aircraft_class", "aircraft_type", "phase"),
    *(*_PLACE, "operation", "unknown_airport", "mapped", "movements", "reported_crashes", "reported"),
]
# Of a period's days. Which days is not known, so a count is scaled up to match the whole period's accidents.
_SHARE_REPORTED = "least(coalesce(days_reported::double / (period_end - period_start + 1), 1), 1)"


@dataclass
class Exposure:
    rows: pd.DataFrame  # by phase, with `exposure`, `year`, `outcome`, `cause`, and the `scale` of a part period
    comparisons: pd.DataFrame  # totals beside their parts
    later_years: Sequence[int] = ()  # of a background rate, beyond those that it states

    @cached_property
    def counted(self) -> pd.DataFrame:
        return self.rows[self.rows.outcome == COUNTED]


def _labelled(database: Database, movements: str, spec: RateSet) -> str:
    """With their class in the set's scheme, each label in one spelling, and the share of their days `reported`."""
    rows = respelled(database, movements, "aircraft_class", class_in(spec.class_scheme), spec.classes)
    stated = f"if({among('aircraft_class', [UNKNOWN, ALL])}, null, aircraft_class)"
    classless = not spec.classes and not database.distinct(rows, stated)
    return database.view(f"""
        select
            * replace (coalesce({stated}, {literal(ALL if classless else UNKNOWN)}) as aircraft_class),
            {"1::double" if spec.count == "reported" else _SHARE_REPORTED} as reported
        from {in_one_spelling(database, rows, "region", "operation")}
    """)


def _screened(database: Database, movements: str, spec: RateSet, airports: set[str] | None) -> Screening:
    screening = Screening(database, _labelled(database, movements, spec))
    screening.keep("excluded is null", "Not excluded by a correction")
    if spec.years:
        first, last = spec.years
        within = f"year(period_start) >= {first} and year <= {last}"
        screening.keep(within, f"In {first}-{last}", cause=Cause.OUTSIDE_YEARS)
    skip_years(screening, spec)
    keep_operations(screening, spec)
    screening.keep(f"aircraft_class <> {literal(UNKNOWN)}", "Class is known", cause=Cause.NO_CLASS)
    if spec.classes:
        screening.keep(among("aircraft_class", spec.classes), "In a class of this set")
    if spec.countries:
        country, wanted = "coalesce(country, airport_country)", country_codes(pd.Series(spec.countries))
        screening.keep(f"{country} is null or {among(country, wanted)}", f"Not outside {', '.join(spec.countries)}")
    if airports is not None:
        screening.keep(among("airport", sorted(airports)), "At a selected airport")
    least = spec.min_days_reported
    screening.keep(f"(days_reported < {least}) is not true", f"At least {least} days reported")
    screening.keep(
        f"reported >= {LEAST_REPORTED} and (reported = 1 or period_end < loaded)",
        "A whole period, or at least a quarter of one that had ended when it was loaded",
        cause=Cause.PART_PERIOD,
    )
    return screening


def movement_exposure(
    database: Database, movements: str, spec: RateSet, precedence: Sequence[str], airports: set[str] | None = None
) -> Exposure:
    columns = [*_FETCHED, *(name for name in spec.dimensions if name not in (*_FETCHED, "accident_type"))]
    columns += ["record_id"] if spec.count == "reported" else []
    judged = _screened(database, movements, spec, airports).judged(", ".join(columns))
    # Rows that are left out are only ever added up, so they lose their places unless a return movement needs those.
    unneeded = {"record_id", "unknown_airport", *(() if spec.both_ways else _PLACE)} - set(spec.dimensions)
    labels = [name for name in columns if name not in {*unneeded, "movements", "reported_crashes"}]
    rows = database.records(f"""
        with judged as (select * exclude (step, for_want) from {judged})
        select
            * replace (reported_crashes::double as reported_crashes),
            if(period_end - period_start <= 366, year(period_end), {SEVERAL_YEARS}) as year
        from (
            from judged where outcome = {literal(COUNTED)}
            union all by name
            select
                {", ".join(labels)}, outcome, cause,
                min(row_id) as row_id, sum(movements::decimal(18, 6))::double as movements
            from judged
            where outcome <> {literal(COUNTED)}
            group by all
        )
    """).astype({"year": int, "mapped": bool})
    dropped, comparisons = resolve_overlaps(rows[rows.outcome == COUNTED], precedence, spec.prefer)
    if dropped.any():
        rows.loc[dropped.index[dropped], "outcome"] = left_out_by("Not within another count")
    scale = 1 / rows.pop("reported").where(rows.outcome == COUNTED, 1.0)
    rows = rows.assign(exposure=rows.pop("movements") * scale, scale=scale)
    halves = rows[rows.phase.isna()]
    halves = halves.assign(exposure=halves.exposure / 2, reported_crashes=halves.reported_crashes / 2)
    phased = [rows[rows.phase.notna()], *(halves.assign(phase=phase) for phase in AIRFIELD_PHASES)]
    if spec.both_ways:
        phased.append(_return_movements(phased[0]))
    return Exposure(pd.concat(phased, ignore_index=True), comparisons)


def _return_movements(rows: pd.DataFrame) -> pd.DataFrame:
    """A landing for each take-off, and the reverse, wherever only one of the two is counted."""
    same = [rows[name] for name in ("source", "outcome", "period", *_PLACE)]
    one_way = rows[rows.phase.groupby(same, dropna=False).transform("nunique") == 1]
    other = one_way.phase.map(dict(zip(AIRFIELD_PHASES, reversed(AIRFIELD_PHASES), strict=True)))
    return one_way.assign(phase=other.astype("str"), reported_crashes=one_way.reported_crashes * 0, returned=True)


def days_covered(rows: pd.DataFrame) -> pd.Series:
    """For each calendar year, the number of its days that lie in any of these rows' periods."""
    spans = rows[["period_start", "period_end"]].drop_duplicates().to_numpy("datetime64[D]")
    days = [np.arange(first, last + 1) for first, last in spans]
    years = pd.DatetimeIndex(np.unique(np.concatenate(days)) if days else []).year
    return years.value_counts().sort_index()


def land_exposure(spec: RateSet, later_years: Sequence[int] = ()) -> Exposure:
    """A year of each region's area, for each class."""
    assert spec.years and spec.land_area_km2
    years = [*range(spec.years[0], spec.years[1] + 1), *later_years]
    rows = pd.MultiIndex.from_product(
        [spec.classes, list(spec.land_area_km2), years], names=["aircraft_class", "region", "year"]
    ).to_frame(index=False)
    blank = pd.Series(index=rows.index, dtype="str")
    rows = rows.assign(
        exposure=rows.region.map(spec.land_area_km2),
        period_start=pd.to_datetime(rows.year.astype("str") + "-01-01"),
        period_end=pd.to_datetime(rows.year.astype("str") + "-12-31"),
        phase="en_route",
        source="land area",
        outcome=COUNTED,
        cause=Cause.OTHER,
        scale=1.0,
        loaded=pd.Timestamp.max,  # an area is the same before its year ends
        airport=blank,
        country=blank,
    )
    return Exposure(rows, pd.DataFrame(), later_years)
