"""Expectations that come from the last release.

Each finding names that release, so that accepting it does not excuse a later change.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from groundling.pipeline.gate.checks import CHECKS, CheckResult, Failure
from groundling.pipeline.gate.child_process import run_expectation
from groundling.pipeline.gate.plausibility import NAMED_MODELS, main_rates, out_of_order, out_of_range
from groundling.schemas.tables import RELEASE_TABLES
from groundling.transforms.rates.measures import ENOUGH
from groundling.transforms.rates.volumes import YEARLY, factor_between
from groundling.warehouse.releases import Release

_FEW_ROWS = 20  # a table this short can halve by chance


def since(old: Release, new: Release) -> Iterator[CheckResult]:
    """Only the tables that have changed are looked at."""
    changed = [name for name in new.tables if old.hashes.get(f"{name}.csv") != new.hashes[f"{name}.csv"]]
    results = [*_vanished(new, old, changed), *_shrunk(new, old, changed)]
    if "records" in changed or "rate_exposure" in changed:
        results += _changed_volumes(new, old)
    if "crash_rates" in changed:
        results += _moved_rates(new, old)
    for result in results:
        yield replace(result, failures={f"{key} since {old.version}": each for key, each in result.failures.items()})


def is_drift(finding_id: str) -> bool:
    return bool(re.search(r" since \d{8}T\d{6}Z-\w+$", finding_id))


def _vanished(new: Release, old: Release, changed: Sequence[str]) -> Iterator[CheckResult]:
    for table, column in (each for each in NAMED_MODELS.values() if each[0] in changed):
        now = new.table(table)[[column]]
        before = old.table(table)[column].unique().tolist()
        failures = {}
        if not run_expectation(
            now, "expect_column_distinct_values_to_contain_set", column=column, value_set=before
        ).passed:
            failures = {
                f"{table} {name}": Failure(f"{name} is in {table} of the last release, and not in this one")
                for name in sorted(set(before) - set(now[column]))
            }
        yield CheckResult(CHECKS["vanished"], len(before), failures)


def _shrunk(new: Release, old: Release, names: Sequence[str]) -> Iterator[CheckResult]:
    check = CHECKS["shrunk"]
    assert check.minimum
    for name in names:
        before = old.row_count(name)
        if before < _FEW_ROWS:
            continue
        now = pd.DataFrame({"row": range(new.row_count(name))})
        failures = {}
        if not run_expectation(
            now, "expect_table_row_count_to_be_between", min_value=math.ceil(check.minimum * before)
        ).passed:
            failures[name] = Failure(f"{name} falls from {before:,} rows to {len(now):,}", len(now) / before)
        yield CheckResult(check, 1, failures)


def _volumes(release: Release) -> pd.Series:
    """Each source's accidents, and its movements in each year."""
    accidents = release.table("records").query("table == 'accidents'").groupby("source").size()
    exposure = release.table("rate_exposure").query("exposure_unit == 'movement'").dropna(subset="year")
    movements = exposure.groupby(["rate_set", "source", "year"]).exposure.sum().groupby(["source", "year"]).max()
    volumes = {f"{source}:accidents": count for source, count in accidents.items()}
    return pd.Series(volumes | {f"{source}:movements {year:.0f}": count for (source, year), count in movements.items()})


def _changed_volumes(new: Release, old: Release) -> Iterator[CheckResult]:
    both = pd.DataFrame({"before": _volumes(old), "after": _volumes(new)}).dropna()
    both = both[both.max(axis=1) >= ENOUGH]
    factors = [factor_between(row.before, row.after) / YEARLY for row in both.itertuples()]
    both = both.assign(factor=pd.Series(factors, index=both.index, dtype=float)).reset_index(names="subject")
    failures = {
        row.subject: Failure(f"the count moves from {row.before:,.0f} to {row.after:,.0f}", row.factor)
        for row in out_of_range(both, "factor", None, CHECKS["volume"].maximum).itertuples()
    }
    yield CheckResult(CHECKS["volume"], len(both), failures)


def _moved_rates(new: Release, old: Release) -> Iterator[CheckResult]:
    before = main_rates(old.table("crash_rates"))
    after = main_rates(new.table("crash_rates"))
    rates = after.merge(before, on=[*RELEASE_TABLES["crash_rates"].keys, "label"], suffixes=("", "_old"))
    overlap = (rates.rate_lower <= rates.rate_upper_old) & (rates.rate_lower_old <= rates.rate_upper)
    ratio = np.maximum(rates.rate, rates.rate_old) / np.minimum(rates.rate, rates.rate_old).clip(lower=1e-30)
    # An upgrade that puts a prediction in place of an older `current` is no drift in the records.
    rates["ratio"] = ratio.mask(overlap | (rates.year.notna() & rates.year_old.isna()), 1.0)
    failed = {
        "drift": out_of_range(rates, "ratio", None, CHECKS["drift"].maximum),
        "moved": out_of_order(rates, ("rate_lower_old", "rate", "rate_upper_old")),
    }
    for name, rows in failed.items():
        failures = {
            row.label: Failure(f"the rate moves from {row.rate_old:.3g} to {row.rate:.3g}", row.rate)
            for row in rows.itertuples()
        }
        yield CheckResult(CHECKS[name], len(rates), failures)
