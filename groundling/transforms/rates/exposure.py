"""The denominator of a rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from groundling.schemas.config import RateSet
from groundling.schemas.vocabulary import AIRFIELD_PHASES, ALL, COUNTED, UNKNOWN
from groundling.transforms.gazetteer.countries import country_codes
from groundling.transforms.linkage.classes import classes_of
from groundling.transforms.linkage.overlaps import resolve_overlaps
from groundling.transforms.rates.labels import in_one_spelling, respelled
from groundling.transforms.rates.screening import Funnel

SEVERAL_YEARS = 0
CLASS_IS_KNOWN = "Class is known"
LEAST_REPORTED = 0.25
CAN_BE_SCALED = "A whole period, or at least a quarter of one that had ended when it was loaded"
_PLACE = ["airport", "country", "region"]


@dataclass
class Exposure:
    rows: pd.DataFrame  # by phase, with `exposure`, `year`, `outcome`, and the `scale` of a part period
    comparisons: pd.DataFrame  # totals beside their parts
    later_years: Sequence[int] = ()  # of a background rate, beyond those that it states

    @cached_property
    def counted(self) -> pd.DataFrame:
        return self.rows[self.rows.outcome == COUNTED]


def _share_reported(movements: pd.DataFrame) -> pd.Series:
    """Of each period's days. Which days is not known, so a count is scaled up to match the whole period's accidents."""
    days = (movements.period_end - movements.period_start).dt.days + 1
    return (movements.days_reported.astype(float) / days).fillna(1.0).clip(upper=1.0)


def movement_exposure(
    movements: pd.DataFrame, spec: RateSet, precedence: Sequence[str], airports: set[str] | None
) -> Exposure:
    classes = respelled(classes_of(movements, spec.class_scheme), spec.classes).replace({UNKNOWN: None, ALL: None})
    classless = classes.isna().all() and not spec.classes
    movements = movements.assign(aircraft_class=classes.fillna(ALL if classless else UNKNOWN))
    movements = in_one_spelling(movements, ("region", "operation"))
    funnel = Funnel(movements)
    funnel.keep(funnel.kept.excluded.isna(), "Not excluded by a correction")
    if spec.years:
        first, last = spec.years
        funnel.keep(
            (funnel.kept.period_start.dt.year >= first) & (funnel.kept.period_end.dt.year <= last), f"In {first}-{last}"
        )
    funnel.keep(funnel.kept.aircraft_class != UNKNOWN, CLASS_IS_KNOWN)
    if spec.classes:
        funnel.keep(funnel.kept.aircraft_class.isin(spec.classes), "In a class of this set")
    if spec.countries:
        country = funnel.kept.country.fillna(funnel.kept.airport_country)
        wanted = country_codes(pd.Series(spec.countries))
        funnel.keep(country.isna() | country.isin(wanted), f"Not outside {', '.join(spec.countries)}")
    if airports is not None:
        funnel.keep(funnel.kept.airport.isin(airports), "At a selected airport")
    funnel.keep(
        ~(funnel.kept.days_reported < spec.min_days_reported).fillna(False),
        f"At least {spec.min_days_reported} days reported",
    )
    reported = _share_reported(movements) if spec.count != "reported" else pd.Series(1.0, index=movements.index)
    unfinished = (reported < 1) & (movements.period_end >= movements.loaded)
    funnel.keep((reported >= LEAST_REPORTED).loc[funnel.kept.index] & ~unfinished.loc[funnel.kept.index], CAN_BE_SCALED)
    dropped, comparisons = resolve_overlaps(funnel.kept, precedence, spec.prefer)
    funnel.keep(~dropped, "Not within another count")

    length = (movements.period_end - movements.period_start).dt.days
    scale = 1 / reported.where(funnel.outcomes == COUNTED, 1.0)
    rows = movements.assign(
        outcome=funnel.outcomes,
        year=movements.period_end.dt.year.where(length <= 366, SEVERAL_YEARS),
        movements=movements.movements * scale,
        scale=scale,
    )
    halves = rows[rows.phase.isna()]
    halves = halves.assign(movements=halves.movements / 2, reported_crashes=halves.reported_crashes.astype(float) / 2)
    phased = [
        rows[rows.phase.notna()].astype({"reported_crashes": float}),
        *(halves.assign(phase=phase) for phase in AIRFIELD_PHASES),
    ]
    if spec.both_ways:
        phased.append(_return_movements(phased[0]))
    return Exposure(pd.concat(phased, ignore_index=True).rename(columns={"movements": "exposure"}), comparisons)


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
        scale=1.0,
        loaded=pd.Timestamp.max,  # an area is the same before its year ends
        airport=blank,
        country=blank,
    )
    return Exposure(rows, pd.DataFrame(), later_years)
