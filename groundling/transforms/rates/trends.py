"""Yearly counts and exposures to trends, and the rates that they project."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from math import hypot
from typing import Any

import pandas as pd

from groundling.maths import poisson
from groundling.schemas.config import RateSet
from groundling.schemas.vocabulary import ALL, DIMENSIONS
from groundling.transforms.rates.estimates import splits, tallies
from groundling.transforms.rates.exposure import SEVERAL_YEARS


def yearly_counts(crashes: pd.DataFrame, exposure: pd.DataFrame, spec: RateSet) -> pd.DataFrame:
    """The rows of `rate_years`, and any of `SEVERAL_YEARS`."""
    dimensions = [name for name in spec.dimensions if name in ("accident_type", "region")]
    return pd.concat([tallies(crashes, exposure, spec, split, yearly=True) for split in splits(dimensions)])


def _trends(yearly: pd.DataFrame, spec: RateSet) -> Iterator[tuple[dict[str, Any], poisson.Trend]]:
    yearly = yearly[yearly.accident_type == ALL]
    for (aircraft_class, phase, region), years in yearly.groupby(["aircraft_class", "phase", "region"]):
        labels = {"aircraft_class": aircraft_class, "phase": phase, "region": region, "crashes": years.crashes.sum()}
        labels |= {"first_year": years.year.min(), "last_year": years.year.max()}
        if (years.year == SEVERAL_YEARS).any():
            yield labels, poisson.Trend("no_yearly_exposure")
        else:
            yield labels, poisson.fit_trend(years.year, years.crashes, years.exposure, spec.confidence)


def share_errors(rates: pd.DataFrame) -> dict[tuple[str, str, str], float]:
    """What sharing out unknowns adds to the standard error of the log of each rate that has a trend."""
    if "basis_share" not in rates:
        return {}
    others = [name for name in DIMENSIONS if name != "region"]
    rows = rates[(rates[others] == ALL).all(axis=1) & (rates.basis_share > 0)]
    odds = (1 - rows.basis_share) / rows.basis_share
    variance = (
        odds * (1 / (rows.known_crashes + 1) - 1 / (rows.basis_crashes + 1)) + (rows.crash_size - 1) / rows.crashes
    )
    return dict(zip(zip(rows.aircraft_class, rows.phase, rows.region, strict=True), variance**0.5, strict=True))


def trend_tables(yearly: pd.DataFrame, rates: pd.DataFrame, spec: RateSet) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `rate_trends` and `rate_projections`."""
    trends, projections = [], []
    of_shares = share_errors(rates)
    of_exposure = spec.estimated_exposure.error if spec.estimated_exposure else 0
    for labels, trend in _trends(yearly, spec):
        if extra := hypot(of_shares.get((labels["aircraft_class"], labels["phase"], labels["region"]), 0), of_exposure):
            trend = replace(trend, log_rate_error=hypot(trend.log_rate_error, extra))
        trends.append(labels | asdict(trend) | {"confidence": spec.confidence})
        for year in dict.fromkeys(spec.project_to):
            rate, lower, upper = poisson.project(trend, year, spec.confidence)
            doubts = poisson.projection_doubts(trend.p_value, labels["first_year"], labels["last_year"], year)
            projection = {"year": year, "rate": rate, "rate_lower": lower, "rate_upper": upper, "status": trend.status}
            projection["operation"] = ALL
            projections.append(labels | projection | {"note": " ".join(doubts) if doubts and rate > 0 else None})
    return pd.DataFrame(trends), pd.DataFrame(projections)
