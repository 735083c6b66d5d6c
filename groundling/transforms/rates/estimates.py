"""Counts and exposures to rates, and comparisons between classes."""

from itertools import combinations

import numpy as np
import pandas as pd

from groundling.maths import poisson
from groundling.schemas.config import RateSet
from groundling.schemas.vocabulary import ACCIDENT_TYPES, ALL, DIMENSIONS, phase_of
from groundling.transforms.rates.row_notes import few_crashes, joined
from groundling.transforms.rates.unknowns import shared_between_labels, was_shared, widened_bounds, with_evidence

POOLING_LEVEL = 0.05
_METHODS = {"exact": "exact Poisson", "jeffreys": "Jeffreys prior", "gamma": "gamma prior"}
_JEFFREYS_PRIOR = (0.5, 0.0)  # crashes and exposure
_ADDED_UP = ["crashes", "severe_crashes", "exposure", "total", "known"]
_WIDENED = {name: method.removeprefix("exact ") + ", widened for unknowns" for name, method in _METHODS.items()}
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


def splits(dimensions: list[str]) -> list[list[str]]:
    return [list(split) for size in range(len(dimensions) + 1) for split in combinations(dimensions, size)]


def _tally(crashes: pd.DataFrame, exposure: pd.DataFrame, split: list[str], yearly: bool) -> pd.DataFrame:
    keys = ["aircraft_class", "phase", *_with_exposure(split)]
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
    grouped = crashes.astype(table[keys].dtypes).groupby(keys)
    counts = grouped.agg(crashes=("weight", "sum"), severe_crashes=("severe", "sum")).reset_index()
    return table.merge(counts, how="left").fillna({"crashes": 0.0, "severe_crashes": 0.0})


def tallies(
    crashes: pd.DataFrame, exposure: pd.DataFrame, spec: RateSet, split: list[str], yearly: bool
) -> pd.DataFrame:
    """Crashes and exposure for each class and phase, and for all of them, split by some dimensions."""
    crashes = shared_between_labels(crashes, exposure, _with_exposure(split))
    table = _tally(*_with_totals(crashes, exposure, spec), split, yearly)
    table = table.reindex(columns=table.columns.union(DIMENSIONS, sort=False)).astype(dict.fromkeys(DIMENSIONS, "str"))
    table = table[table.exposure > 0].fillna(dict.fromkeys(DIMENSIONS, ALL))
    return table.assign(crashes=table.crashes.round(9), severe_crashes=table.severe_crashes.round(9))


def _with_exposure(split: list[str]) -> list[str]:
    """The dimensions that divide the movements as well as the crashes."""
    return [name for name in split if name != "accident_type"]


def _split_note(rows: pd.DataFrame, whole: pd.DataFrame, split: list[str]) -> pd.Series:
    """For each row of a split, how much of its class's crashes and exposure the split does not hold."""
    keys = ["aircraft_class", "phase"]
    held = rows.groupby(keys)[["crashes", "exposure"]].transform("sum")
    wanted = rows[keys].merge(whole, how="left").set_axis(rows.index)
    by = " and ".join(split)
    lost = (wanted.crashes - held.crashes).map(
        lambda count: f"{count:.3g} crashes are in no row of the split by {by}." if count > 1e-6 else None
    )
    unlabelled = (1 - held.exposure / wanted.exposure).map(
        lambda share: (
            f"{share:.0%} of the movements state no {by}, so its rates by {by} are too high."
            if share >= 0.005
            else None
        )
    )
    return joined(lost, unlabelled)


def _counts(crashes: pd.DataFrame, pool: pd.DataFrame, exposure: pd.DataFrame, spec: RateSet) -> pd.DataFrame:
    """The tallies of every split, each row with the evidence for its count."""
    tables: list[pd.DataFrame] = []
    for split in splits(spec.dimensions):
        table = tallies(crashes, exposure, spec, split, yearly=False)
        table = with_evidence(table, pool, crashes, _with_exposure(split))
        tables.append(table.assign(note=_split_note(table, tables[0], split) if split else None))
    return pd.concat(tables, ignore_index=True).astype({"note": "str"})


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
        rows = whole & (table.phase == phase) & (table.accident_type == accident_type)
        every_pair_tested = len(tests) == rows.sum() * (rows.sum() - 1) // 2
        if every_pair_tested and tests.p_value.min() >= POOLING_LEVEL:
            table.loc[rows, _ADDED_UP] = table.loc[rows, _ADDED_UP].sum().to_numpy()
            table.loc[rows, "pool"] = "+".join(classes)
            table.loc[rows, "note"] = joined(
                table.note[rows], f"{' and '.join(classes)} do not differ, and are pooled."
            )
            comparisons.loc[tests.index, "pooled"] = True


def split_by_shares(rates: pd.DataFrame, share: float, **labels: str) -> pd.DataFrame:
    """A rate per movement of either phase to one per movement of a phase, which has `share` of the crashes."""
    scaled: dict[str, pd.Series] = {name: rates[name] * 2 * share for name in ("rate", "rate_lower", "rate_upper")}
    scaled |= {name: rates[name] * share for name in ("crashes", "severe_crashes") if name in rates}
    method = rates.method + f", share {share:.4g}"
    return rates.assign(**scaled, **labels, exposure=rates.exposure / 2, method=method)


def _widened(table: pd.DataFrame, spec: RateSet) -> pd.DataFrame:
    """Rows in which unknowns were shared out, with bounds that allow for it. A prior's widen by the same factors."""
    fewest, most = poisson.exact_bounds(table.crashes, spec.confidence)
    lower, upper = widened_bounds(table, spec.confidence)
    stated = (
        table.known.round().astype(int).astype("str") + " of about " + table.total.round().astype(int).astype("str")
    )
    labels = table[["phase", *_with_exposure(spec.dimensions)]] != ALL
    what = pd.Series([" and ".join(labels.columns[row]) or "phase" for row in labels.to_numpy()], table.index)
    note = "Only " + stated + " crashes state their " + what + "; the rest are shared out, and the bounds widened."
    note = note.where(
        table.known < table.total - 1e-9, "Crashes of unknown class are shared out, and the bounds widened."
    )
    return table.assign(
        rate_lower=table.rate_lower * np.divide(lower, fewest, out=np.zeros(len(table)), where=fewest > 0),
        rate_upper=table.rate_upper * upper / most,
        method=_WIDENED[spec.estimator],
        basis_crashes=table.total / table.crash_size,
        basis_share=(table.crashes / table.total.clip(lower=1e-9)).clip(upper=1),
        known_crashes=table.known / table.crash_size,
        note=joined(table.note, note),
    )


def with_exposure_error(rates: pd.DataFrame, error: float | None) -> pd.DataFrame:
    if not error or rates.empty:
        return rates
    bounds = {
        name: poisson.with_exposure_error(rates.rate, rates[name], error, rates.confidence.iat[0])
        for name in ("rate_lower", "rate_upper")
    }
    return rates.assign(**bounds, exposure_error=error)


def _as_if_known(table: pd.DataFrame) -> pd.DataFrame:
    """With counts and exposures cut to the part that is known, so that a test claims no more than the records show."""
    known = ((table.known + 1) / (table.total + 1) / table.crash_size).where(was_shared(table), 1.0)
    return table.assign(crashes=table.crashes * known, exposure=table.exposure * known)


def rate_table(
    crashes: pd.DataFrame, pool: pd.DataFrame, exposure: pd.DataFrame, spec: RateSet
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `crash_rates` and `rate_comparisons`."""
    table = _counts(crashes, pool, exposure, spec)
    table["pool"] = table.aircraft_class
    comparisons = compare_classes(_as_if_known(table))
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
        estimator=spec.estimator,
    )
    shared = was_shared(table)
    table["note"] = joined(table.note, few_crashes(table.crashes))
    if shared.any():
        table = pd.concat([table[~shared], _widened(table[shared], spec)])
    if spec.phase_shares:
        total = sum(spec.phase_shares.values())
        phases = [split_by_shares(table, share / total, phase=phase) for phase, share in spec.phase_shares.items()]
        table = pd.concat([table, *phases])
    if estimate := spec.estimated_exposure:
        note = f"Its exposure is estimated. {estimate.how} The bounds allow for an error of {estimate.error:.0%} in it."
        table = with_exposure_error(table, estimate.error).reset_index(drop=True)
        table["note"] = joined(table.note, note)
    return table, comparisons
