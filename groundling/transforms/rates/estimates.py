"""Counts and exposures to rates, and comparisons between classes."""

from itertools import combinations

import numpy as np
import pandas as pd

from groundling.maths import poisson
from groundling.schemas.config import RateSet
from groundling.schemas.vocabulary import ACCIDENT_TYPES, ALL, DIMENSIONS, phase_of

POOLING_LEVEL = 0.05
_METHODS = {"exact": "exact Poisson", "jeffreys": "Jeffreys prior", "gamma": "gamma prior"}
_JEFFREYS_PRIOR = (0.5, 0.0)  # crashes and exposure
_MOST_COMPARED = 50  # classes


def _with_totals(crashes: pd.DataFrame, exposure: pd.DataFrame, spec: RateSet) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The crashes and exposure, with their rows again under all classes, and under all phases."""
    if exposure.aircraft_class.nunique() > 1:
        one_class = exposure[exposure.aircraft_class == exposure.aircraft_class.iat[0]]
        # Every class flies over the same land, so an area is not added up over classes.
        exposure = pd.concat([exposure, (one_class if spec.land_area_km2 else exposure).assign(aircraft_class=ALL)])
        crashes = pd.concat([crashes, crashes.assign(aircraft_class=ALL)])
    if spec.phase_shares:
        exposure = exposure.assign(phase=ALL)
        crashes = crashes.assign(phase=ALL)
    elif not spec.land_area_km2:
        exposure = pd.concat([exposure, exposure.assign(phase=ALL)])
        crashes = pd.concat([crashes, crashes.assign(phase=ALL)])
    return crashes, exposure


def _splits(dimensions: list[str]) -> list[list[str]]:
    return [list(split) for size in range(len(dimensions) + 1) for split in combinations(dimensions, size)]


def _tally(crashes: pd.DataFrame, exposure: pd.DataFrame, split: list[str], yearly: bool) -> pd.DataFrame:
    keys = ["aircraft_class", "phase", *(name for name in split if name != "accident_type")]
    if yearly:
        keys.append("year")
    table = (
        exposure.groupby(keys)
        .agg(exposure=("exposure", "sum"), period_start=("period_start", "min"), period_end=("period_end", "max"))
        .reset_index()
    )
    if "accident_type" in split:
        table = table.merge(pd.DataFrame({"accident_type": ACCIDENT_TYPES, "phase": map(phase_of, ACCIDENT_TYPES)}))
        keys.append("accident_type")
    counts = crashes.astype(table[keys].dtypes).groupby(keys).weight.sum().rename("crashes").reset_index()
    return table.merge(counts, how="left").fillna({"crashes": 0.0})


def _unsplit_note(crashes: pd.DataFrame, spec: RateSet, split: list[str]) -> str | None:
    """Says how many crashes lack a value that the split needs, if any do."""
    if not split:
        return None
    if not spec.land_area_km2:
        crashes = crashes[crashes.phase == ALL]
    count = crashes[crashes[split].isna().any(axis=1) & (crashes.aircraft_class != ALL)].weight.sum()
    if not count:
        return None
    return f"{count:.4g} crashes of unknown {' or '.join(split)} are in no row of this split."


def tallies(
    crashes: pd.DataFrame, exposure: pd.DataFrame, spec: RateSet, dimensions: list[str], yearly: bool
) -> pd.DataFrame:
    """Crashes and exposure for each class and phase, and for all of them, split by each subset of `dimensions`."""
    crashes, exposure = _with_totals(crashes, exposure, spec)
    tables = [
        _tally(crashes, exposure, split, yearly).assign(note=_unsplit_note(crashes, spec, split))
        for split in _splits(dimensions)
    ]
    table = pd.concat(tables, ignore_index=True)
    table = table.reindex(columns=table.columns.union(DIMENSIONS, sort=False))
    table = table.astype(dict.fromkeys([*DIMENSIONS, "note"], "str"))
    table = table[table.exposure > 0].fillna(dict.fromkeys(DIMENSIONS, ALL))
    return table.assign(crashes=table.crashes.round(9))


def _undivided(rates: pd.DataFrame) -> pd.Series:
    """Whether each row is split by no dimension, other than the accident type."""
    others = [name for name in DIMENSIONS if name != "accident_type"]
    return (rates[others] == ALL).all(axis=1)


def short_basis(names: pd.Series) -> pd.Series:
    """The names of counts, without the parts at the end that say only `all`."""
    return names.str.replace(r"(\|all)+$", "", regex=True)


def compare_classes(rates: pd.DataFrame) -> pd.DataFrame:
    """Exact tests between each pair of classes, on the rows that have counts of their own."""
    whole = _undivided(rates) & (rates.aircraft_class != ALL)
    rows = rates[whole & rates.crashes.notna() & rates.exposure.notna()].sort_values("aircraft_class")
    tests = []
    for (phase, accident_type), group in rows.groupby(["phase", "accident_type"]):
        for one, other in combinations(list(group.itertuples())[:_MOST_COMPARED], 2):
            ratio = one.crashes / one.exposure / (other.crashes / other.exposure) if other.crashes else np.nan
            p_value = poisson.same_rate_p_value(one.crashes, one.exposure, other.crashes, other.exposure)
            tests.append((phase, accident_type, one.aircraft_class, other.aircraft_class, ratio, p_value, False))
    return pd.DataFrame(
        tests, columns=["phase", "accident_type", "aircraft_class", "other_class", "rate_ratio", "p_value", "pooled"]
    )


def _pool(table: pd.DataFrame, comparisons: pd.DataFrame, classes: list[str]) -> None:
    """Give these classes one rate wherever no pair of them differs. Changes both frames."""
    among = comparisons.aircraft_class.isin(classes) & comparisons.other_class.isin(classes)
    whole = _undivided(table) & table.aircraft_class.isin(classes)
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
    table = tallies(crashes, exposure, spec, spec.dimensions, yearly=False)
    table["pool"] = table.aircraft_class
    comparisons = compare_classes(table)
    for classes in spec.pool:
        _pool(table, comparisons, classes)
    if spec.estimator == "exact":
        prior_crashes = 0.0
        fewest, most = poisson.exact_bounds(table.crashes, spec.confidence)
        rate, lower, upper = (count / table.exposure for count in (table.crashes, fewest, most))
    else:
        prior_crashes, prior_exposure = (spec.prior.crashes, spec.prior.exposure) if spec.prior else _JEFFREYS_PRIOR
        rate, lower, upper = poisson.gamma_posterior(
            table.crashes, table.exposure, prior_crashes, prior_exposure, spec.confidence
        )
    basis = (f"{spec.name}|{spec.exposure_unit}|" + table.pool).str.cat(table[["phase", *DIMENSIONS]], sep="|")
    table = table.assign(
        rate=rate,
        rate_lower=lower,
        rate_upper=upper,
        confidence=spec.confidence,
        method=_METHODS[spec.estimator],
        basis=short_basis(basis),
        basis_crashes=table.crashes + prior_crashes,
    )
    if spec.phase_shares:
        total = sum(spec.phase_shares.values())
        phases = [split_by_shares(table, share / total, phase=phase) for phase, share in spec.phase_shares.items()]
        table = pd.concat([table, *phases])
    return table, comparisons
