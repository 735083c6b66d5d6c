"""The Great Expectations gate: whole-table plausibility, and drift from the last release."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from groundling.schemas.config import Acceptance
from groundling.schemas.tables import RELEASE_TABLES
from groundling.schemas.vocabulary import ALL, DIMENSIONS
from groundling.transforms.rates.measures import Measure
from groundling.warehouse.releases import Release


class Check(NamedTuple):
    name: str
    severity: str
    description: str
    minimum: float | None = None
    maximum: float | None = None


CHECKS = (
    Check("bounds", "error", "Each rate lies within its bounds", maximum=0),
    Check("impossible_rate", "error", "No class has more crashes than movements", maximum=1),
    Check("high_rate", "warning", "No class has over one crash in 1,000 movements", maximum=1e-3),
    Check("totals", "error", "A source's totals are within 1% of its own rows", maximum=0.01),
    Check("sources_agree", "warning", "Two sources of the same movements are within 5%", maximum=0.05),
    Check("row_totals", "warning", "The total in each row is the sum of its parts", maximum=0),
    Check("reported_crashes", "warning", "Records agree with the crashes that the movements report", maximum=0.5),
    Check("completeness", "error", "No year of a rate set knows a field under 3/4 as often as the median year", 0.75),
    Check("source_completeness", "warning", "The same for the phase in every year of a source", 0.75),
    Check("record_gaps", "error", "No year has under a quarter of the accidents that its exposure suggests", 0.25),
    Check("exposure_gaps", "warning", "Every year of a rate set has movements", maximum=0),
    Check("unmatched", "warning", "Each rate set has movements, and each native accident matches some", maximum=0),
    Check("quarantine", "warning", "The quarantine is empty", maximum=0),
    Check("vanished", "error", "No rate set or model of the last release has gone", maximum=0),
    Check("drift", "error", "No rate has doubled or halved, with bounds clear of the last release's", maximum=2),
    Check("moved", "warning", "Each rate lies within the last release's bounds", maximum=0),
)


@dataclass(frozen=True)
class Finding:
    id: str
    severity: str
    detail: str
    accepted: str | None  # the steward's reason


@dataclass(frozen=True)
class Verdict:
    checks: list[dict[str, Any]]
    findings: list[Finding]

    @property
    def blocking(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.severity == "error" and not finding.accepted]

    def record(self) -> dict[str, Any]:
        return asdict(self) | {"passed": not self.blocking}


def _main_rates(rates: pd.DataFrame) -> pd.DataFrame:
    rows = rates[(rates[list(DIMENSIONS)] == ALL).all(axis=1)]
    return rows.assign(label=rows.rate_set + ":" + rows.aircraft_class + " " + rows.phase)


def _plausibility(rates: pd.DataFrame) -> Iterator[Measure]:
    for name, rows in rates.groupby("rate_set"):
        outside = int(((rows.rate < rows.rate_lower) | (rows.rate > rows.rate_upper) | ~np.isfinite(rows.rate)).sum())
        yield Measure("bounds", name, outside, f"{outside} rates lie outside their bounds")
    for row in _main_rates(rates).query("exposure_unit == 'movement'").itertuples():
        detail = f"the rate is {row.rate:.3g} a movement; are the movements complete, and not in thousands?"
        yield from (Measure(check, row.label, row.rate, detail) for check in ("impossible_rate", "high_rate"))


def _drift(new: Release, old: Release) -> Iterator[Measure]:
    """A finding names the release that it compares with, so that accepting it does not excuse a later change."""
    for table, column in (("crash_rates", "rate_set"), ("location_models", "model"), ("consequence_models", "model")):
        now = set(new.table(table)[column])
        for name in old.table(table)[column].unique():
            yield Measure(
                "vanished",
                f"{table} {name} since {old.version}",
                name not in now,
                f"{name} is in {table} of the last release, and not in this one",
            )
    before, after = (_main_rates(release.table("crash_rates")) for release in (old, new))
    for row in after.merge(
        before, on=[*RELEASE_TABLES["crash_rates"].keys, "label"], suffixes=("", "_old")
    ).itertuples():
        low, high = sorted((row.rate, row.rate_old))
        overlap = row.rate_lower <= row.rate_upper_old and row.rate_lower_old <= row.rate_upper
        subject, detail = (
            f"{row.label} since {old.version}",
            f"the rate moves from {row.rate_old:.3g} to {row.rate:.3g}",
        )
        yield Measure("drift", subject, 1 if overlap or low == high else high / max(low, 1e-30), detail)
        yield Measure("moved", subject, row.rate < row.rate_lower_old or row.rate > row.rate_upper_old, detail)


def _unexpected(table: pd.DataFrame) -> dict[str, list[int]]:
    """Run one expectation for each check, on the column of its name."""
    import great_expectations as gx

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = {"globally": False}  # type: ignore[assignment]
    asset = context.data_sources.add_pandas("release").add_dataframe_asset("measures")
    batch = asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": table})
    expectations: list[Any] = [
        gx.expectations.ExpectColumnValuesToBeBetween(
            column=check.name, min_value=check.minimum, max_value=check.maximum
        )
        for check in CHECKS
        if check.name in table
    ]
    results = batch.validate(gx.ExpectationSuite("gate", expectations=expectations), result_format="COMPLETE").results
    # An expectation that could not run has no list, and the KeyError stops the refresh.
    return {
        result.expectation_config.kwargs["column"]: result.result["unexpected_index_list"]
        for result in results
        if result.expectation_config
    }


def run_gate(measures: Sequence[Measure], new: Release, old: Release | None, accepted: Sequence[Acceptance]) -> Verdict:
    rows = pd.DataFrame([*measures, *_plausibility(new.table("crash_rates")), *(_drift(new, old) if old else ())])
    failed = _unexpected(rows.astype({"value": float}).pivot(columns="check", values="value").rename_axis(columns=None))
    reasons = {acceptance.finding: acceptance.reason for acceptance in accepted}
    findings, checks = {}, []
    for check in CHECKS:
        for row in rows.loc[failed.get(check.name, [])].itertuples():
            name = f"{check.name}:{row.subject}"
            findings[name] = Finding(name, check.severity, row.detail, reasons.get(name))
        counts = {"tested": int((rows.check == check.name).sum()), "failed": len(failed.get(check.name, []))}
        checks.append({"check": check.name, "severity": check.severity, "expects": check.description, **counts})
    return Verdict(checks, list(findings.values()))
