"""Counts and exposures to rates, comparisons and trends."""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from groundling.maths import poisson
from groundling.schemas.config import RateSet
from groundling.schemas.vocabulary import ACCIDENT_TYPES, ALL, DIMENSIONS, phase_of
from groundling.transforms.rates.exposure import SEVERAL_YEARS

POOLING_LEVEL = 0.05
CELL = ["aircraft_class", "phase", *DIMENSIONS]


def _tallies(
    crashes: pd.DataFrame, exposure: pd.DataFrame, spec: RateSet, splits: list[list[str]], yearly: bool
) -> pd.DataFrame:
    """Crashes and exposure for each class and phase, and for all of them, under each split."""
    if exposure.aircraft_class.nunique() > 1:
        one_class = exposure[exposure.aircraft_class == exposure.aircraft_class.iat[0]]
        # Every class flies over the same land, so an area is not added up over classes.
        exposure = pd.concat([exposure, (one_class if spec.land_area_km2 else exposure).assign(aircraft_class=ALL)])
        crashes = pd.concat([crashes, crashes.assign(aircraft_class=ALL)])
    if spec.phase_shares:
        exposure, crashes = exposure.assign(phase=ALL), crashes.assign(phase=ALL)
    elif not spec.land_area_km2:
        exposure, crashes = (
            pd.concat([exposure, exposure.assign(phase=ALL)]),
            pd.concat([crashes, crashes.assign(phase=ALL)]),
        )
    tables = []
    for split in splits:
        keys = ["aircraft_class", "phase", *(name for name in split if name != "accident_type"), *["year"] * yearly]
        table = (
            exposure.groupby(keys)
            .agg(exposure=("exposure", "sum"), period_start=("period_start", "min"), period_end=("period_end", "max"))
            .reset_index()
        )
        if "accident_type" in split:
            table = table.merge(pd.DataFrame({"accident_type": ACCIDENT_TYPES, "phase": map(phase_of, ACCIDENT_TYPES)}))
            keys.append("accident_type")
        counts = crashes.astype(table[keys].dtypes).groupby(keys).weight.sum().rename("crashes").reset_index()
        table = table.merge(counts, how="left").fillna({"crashes": 0.0})
        unsplit = crashes[(crashes.phase == ALL) | bool(spec.land_area_km2)]
        unsplit = (
            unsplit[unsplit[split].isna().any(axis=1) & (unsplit.aircraft_class != ALL)].weight.sum() if split else 0
        )
        tables.append(
            table.assign(
                note=f"{unsplit:.4g} crashes of unknown {' or '.join(split)} are in no row of this split."
                if unsplit
                else None
            )
        )
    table = pd.concat(tables, ignore_index=True)
    table = table.reindex(columns=table.columns.union(DIMENSIONS, sort=False)).astype(
        dict.fromkeys([*DIMENSIONS, "note"], "str")
    )
    return table[table.exposure > 0].fillna(dict.fromkeys(DIMENSIONS, ALL)).assign(crashes=lambda t: t.crashes.round(9))


def _splits(dimensions: list[str]) -> list[list[str]]:
    return [list(split) for size in range(len(dimensions) + 1) for split in combinations(dimensions, size)]


def compare_classes(rates: pd.DataFrame) -> pd.DataFrame:
    """Exact tests between each pair of classes, on the rows that have counts of their own."""
    whole = (rates[list(DIMENSIONS[1:])] == ALL).all(axis=1) & (rates.aircraft_class != ALL)
    rows = rates[whole & rates.crashes.notna() & rates.exposure.notna()].sort_values("aircraft_class")
    tests = []
    for (phase, accident_type), group in rows.groupby(["phase", "accident_type"]):
        for one, other in combinations(list(group.itertuples())[:50], 2):
            ratio = one.crashes / one.exposure / (other.crashes / other.exposure) if other.crashes else np.nan
            p_value = poisson.same_rate_p_value(one.crashes, one.exposure, other.crashes, other.exposure)
            tests.append((phase, accident_type, one.aircraft_class, other.aircraft_class, ratio, p_value, False))
    return pd.DataFrame(
        tests, columns=["phase", "accident_type", "aircraft_class", "other_class", "rate_ratio", "p_value", "pooled"]
    )


def _pool(table: pd.DataFrame, comparisons: pd.DataFrame, classes: list[str]) -> None:
    """Give these classes one rate wherever no pair of them differs. Changes both frames."""
    among = comparisons.aircraft_class.isin(classes) & comparisons.other_class.isin(classes)
    whole = (table[list(DIMENSIONS[1:])] == ALL).all(axis=1) & table.aircraft_class.isin(classes)
    for (phase, accident_type), tests in comparisons[among].groupby(["phase", "accident_type"]):
        if tests.p_value.min() >= POOLING_LEVEL:
            rows = whole & (table.phase == phase) & (table.accident_type == accident_type)
            table.loc[rows, ["crashes", "exposure"]] = table.loc[rows, ["crashes", "exposure"]].sum().to_numpy()
            table.loc[rows, ["pool", "note"]] = [
                "+".join(classes),
                f"{' and '.join(classes)} do not differ, and are pooled.",
            ]
            comparisons.loc[tests.index, "pooled"] = True


def split_by_shares(rates: pd.DataFrame, share: float, **labels: str) -> pd.DataFrame:
    """A rate per movement of either phase to one per movement of a phase, which has `share` of the crashes."""
    scaled = {name: rates[name] * 2 * share for name in ("rate", "rate_lower", "rate_upper")}
    method = rates.method + f", share {share:.4g}"
    return rates.assign(**scaled, **labels, crashes=rates.crashes * share, exposure=rates.exposure / 2, method=method)


def rate_table(crashes: pd.DataFrame, exposure: pd.DataFrame, spec: RateSet) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `crash_rates` and `rate_comparisons`."""
    table = _tallies(crashes, exposure, spec, _splits(spec.dimensions), yearly=False)
    table["pool"] = table.aircraft_class
    comparisons = compare_classes(table)
    for classes in spec.pool:
        _pool(table, comparisons, classes)
    prior = (spec.prior.crashes, spec.prior.exposure) if spec.prior else (0.5, 0.0)
    if spec.estimator == "exact":
        rate, lower, upper = (
            count / table.exposure for count in (table.crashes, *poisson.exact_bounds(table.crashes, spec.confidence))
        )
    else:
        rate, lower, upper = poisson.gamma_posterior(table.crashes, table.exposure, *prior, spec.confidence)
    table = table.assign(
        rate=rate,
        rate_lower=lower,
        rate_upper=upper,
        confidence=spec.confidence,
        method={"exact": "exact Poisson", "jeffreys": "Jeffreys prior", "gamma": "gamma prior"}[spec.estimator],
        basis=(f"{spec.name}|{spec.exposure_unit}|" + table.pool)
        .str.cat(table[CELL[1:]], sep="|")
        .str.replace(r"(\|all)+$", "", regex=True),
        basis_crashes=table.crashes + (0 if spec.estimator == "exact" else prior[0]),
    )
    if spec.phase_shares:
        total = sum(spec.phase_shares.values())
        table = pd.concat(
            [table, *(split_by_shares(table, share / total, phase=phase) for phase, share in spec.phase_shares.items())]
        )
    return table, comparisons


def _trends(
    crashes: pd.DataFrame, exposure: pd.DataFrame, spec: RateSet
) -> Iterator[tuple[dict[str, Any], poisson.Trend]]:
    yearly = _tallies(
        crashes, exposure, spec, _splits([name for name in spec.dimensions if name == "region"]), yearly=True
    )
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
