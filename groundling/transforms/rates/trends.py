"""Yearly counts and exposures to trends, and the rates that they project."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import pandas as pd

from groundling.maths import poisson
from groundling.schemas.config import RateSet
from groundling.transforms.rates.estimates import tallies
from groundling.transforms.rates.exposure import SEVERAL_YEARS


def _trends(
    crashes: pd.DataFrame, exposure: pd.DataFrame, spec: RateSet
) -> Iterator[tuple[dict[str, Any], poisson.Trend]]:
    dimensions = [name for name in spec.dimensions if name == "region"]
    yearly = tallies(crashes, exposure, spec, dimensions, yearly=True)
    for (aircraft_class, phase, region), years in yearly.groupby(["aircraft_class", "phase", "region"]):
        labels = {"aircraft_class": aircraft_class, "phase": phase, "region": region, "crashes": years.crashes.sum()}
        if (years.year == SEVERAL_YEARS).any():
            yield labels, poisson.Trend("no_yearly_exposure")
        else:
            yield labels, poisson.fit_trend(years.year, years.crashes, years.exposure, spec.confidence)


def trend_tables(crashes: pd.DataFrame, exposure: pd.DataFrame, spec: RateSet) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `rate_trends` and `rate_projections`."""
    trends, projections = [], []
    for labels, trend in _trends(crashes, exposure, spec):
        trends.append(labels | asdict(trend) | {"confidence": spec.confidence})
        for year in dict.fromkeys(spec.project_to):
            rate, lower, upper = poisson.project(trend, year, spec.confidence)
            projections.append(
                labels | {"year": year, "rate": rate, "rate_lower": lower, "rate_upper": upper, "status": trend.status}
            )
    return pd.DataFrame(trends), pd.DataFrame(projections)
