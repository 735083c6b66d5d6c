"""Expectations on a release's own tables, and on the measures that were taken while it was derived."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from groundling.pipeline.gate.checks import CHECKS, CheckResult, Failure
from groundling.pipeline.gate.child_process import unexpected_rows
from groundling.schemas.tables import RELEASE_TABLES
from groundling.schemas.validation import row_label
from groundling.schemas.vocabulary import ALL, DIMENSIONS, SUBSTANTIAL
from groundling.transforms.rates.measures import Measure
from groundling.warehouse.releases import Release

_LARGEST = 1e300
# Columns whose values must not fall from left to right.
_ORDERED = {
    "crash_rates": ("period_start", "period_end"),
    "rate_trends": ("annual_change_lower", "annual_change", "annual_change_upper"),
    "rate_projections": ("rate_lower", "rate", "rate_upper"),
    "location_models": ("value_lower", "value", "value_upper"),
    "consequence_models": ("lethality_lower", "lethality", "lethality_upper"),
    "groundling_risk": ("annual_risk_lower", "annual_risk", "annual_risk_upper"),
}
# A preset's column, and the table and column that it names a value of.
NAMED_MODELS = {
    "rates": ("crash_rates", "rate_set"),
    "location": ("location_models", "model"),
    "consequence": ("consequence_models", "model"),
}


def main_rates(rates: pd.DataFrame) -> pd.DataFrame:
    """The rates by class and phase alone, each with the `label` that its findings go by."""
    rows = rates[(rates[list(DIMENSIONS)] == ALL).all(axis=1)]
    return rows.assign(label=rows.rate_set + ":" + rows.aircraft_class + " " + rows.phase)


def out_of_order(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """The rows in which a value is less than the one in the column before. Blanks pass."""
    rows = set()
    for lower, higher in zip(columns, columns[1:], strict=False):
        rows.update(
            unexpected_rows(
                table[[lower, higher]].dropna(),
                "expect_column_pair_values_a_to_be_greater_than_b",
                column_A=higher,
                column_B=lower,
                or_equal=True,
            )
        )
    return table.loc[sorted(rows)]


def out_of_range(table: pd.DataFrame, column: str, least: float | None, most: float | None) -> pd.DataFrame:
    limits = {"min_value": least, "max_value": most}
    return table.loc[unexpected_rows(table[[column]], "expect_column_values_to_be_between", column=column, **limits)]


def measured(measures: Sequence[Measure]) -> Iterator[CheckResult]:
    """These describe the records and the exposure behind the tables, which a release does not hold."""
    table = pd.DataFrame(measures, columns=list(Measure._fields)).astype({"value": float})
    for name, rows in table.groupby("check"):
        check = CHECKS[name]
        failed = out_of_range(rows, "value", check.minimum, check.maximum)
        yield CheckResult(
            check, len(rows), {row.subject: Failure(row.detail, row.value) for row in failed.itertuples()}
        )


def of_table(name: str, rows: pd.DataFrame) -> Iterator[CheckResult]:
    """The checks that need no other table."""
    yield _unique_keys(name, rows)
    if name in _ORDERED:
        yield _ordered_columns(name, rows)
    if name == "crash_rates":
        yield from _plausible_rates(rows)


def _unique_keys(name: str, rows: pd.DataFrame) -> CheckResult:
    """Each key is given a number, which the library compares far sooner than several columns of text."""
    table = RELEASE_TABLES[name]
    keys = rows.groupby(table.keys, dropna=False, sort=False).ngroup().to_frame("key")
    failures = {}
    if repeated := unexpected_rows(keys, "expect_column_values_to_be_unique", column="key"):
        label = row_label(table, rows.loc[repeated[0]])
        failures[name] = Failure(f"{name} has two rows for {label}; rename one of them", len(repeated))
    return CheckResult(CHECKS["unique_keys"], 1, failures)


def _plausible_rates(rates: pd.DataFrame) -> Iterator[CheckResult]:
    disordered = out_of_order(rates, ("rate_lower", "rate", "rate_upper"))
    infinite = out_of_range(rates, "rate", -_LARGEST, _LARGEST)
    outside = rates.loc[disordered.index.union(infinite.index)].groupby("rate_set").size()
    failures = {str(name): Failure(f"{count} rates lie outside their bounds", count) for name, count in outside.items()}
    yield CheckResult(CHECKS["bounds"], rates.rate_set.nunique(), failures)

    per_movement = main_rates(rates).query("exposure_unit == 'movement'")
    for check in (CHECKS["impossible_rate"], CHECKS["high_rate"]):
        failures = {
            row.label: Failure(
                f"the rate is {row.rate:.3g} a movement; are the movements complete, and not in thousands?", row.rate
            )
            for row in out_of_range(per_movement, "rate", check.minimum, check.maximum).itertuples()
        }
        yield CheckResult(check, len(per_movement), failures)
    yield _unusual_rates(rates.query("exposure_unit == 'movement' and rate > 0"), per_movement)


def _published_range(published: pd.DataFrame, aircraft_class: str, severity: str | None) -> tuple[float, float]:
    """Of those that count as bad an accident, and then of its class, as far as there are any."""
    if pd.notna(severity):
        published = published[(published.severity == SUBSTANTIAL) == (severity == SUBSTANTIAL)]
    own = published[(published.aircraft_class == aircraft_class) & (aircraft_class != ALL)]
    rates = (own if len(own) else published).rate
    return rates.min(), rates.max()


def _unusual_rates(every: pd.DataFrame, main: pd.DataFrame) -> CheckResult:
    """A prediction is judged through the rate set that it is made from."""
    check = CHECKS["unusual_rate"]
    published = every[(every.origin == "published") & (every.accident_type == ALL)]
    rows = main[(main.origin == "derived") & (main.phase == ALL) & main.year.isna()]
    ranges = [_published_range(published, row.aircraft_class, row.severity) for row in rows.itertuples()]
    rows = rows.join(pd.DataFrame(ranges, rows.index, ["least", "most"], float))
    rows = rows.assign(beyond=np.fmax(rows.least / rows.rate_upper, rows.rate_lower / rows.most))
    failures = {
        row.label: Failure(
            f"the rate is {row.rate * 1e6:.3g} a million, where published ones run from {row.least * 1e6:.3g} to "
            f"{row.most * 1e6:.3g}; check the unit of the movements, and that the accidents are all there",
            row.beyond,
        )
        for row in out_of_range(rows, "beyond", None, check.maximum).itertuples()
    }
    return CheckResult(check, len(rows), failures)


def _ordered_columns(name: str, table: pd.DataFrame) -> CheckResult:
    failures = {}
    if len(rows := out_of_order(table, _ORDERED[name])):
        first = row_label(RELEASE_TABLES[name], rows.iloc[0])
        detail = f"{', '.join(_ORDERED[name])} are not in that order in {len(rows):,} rows, such as {first}"
        failures[name] = Failure(detail, len(rows))
    return CheckResult(CHECKS["ordered"], 1, failures)


def references(release: Release) -> Iterator[CheckResult]:
    presets = release.table("model_presets")
    for column, (table, key) in NAMED_MODELS.items():
        known = release.table(table)[key].unique().tolist()
        rows = unexpected_rows(presets[[column]], "expect_column_values_to_be_in_set", column=column, value_set=known)
        failures = {
            f"{presets.preset[row]} {column}": Failure(
                f"preset {presets.preset[row]} names {presets[column][row]}, which is not in {table}"
            )
            for row in rows
        }
        yield CheckResult(CHECKS["references"], len(presets), failures)
