"""The gate as a whole: every expectation, and the findings that a steward has not accepted."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from groundling.pipeline.gate import drift, plausibility
from groundling.pipeline.gate.checks import CHECKS, Check, CheckResult
from groundling.schemas.config import Acceptance
from groundling.transforms.rates.measures import Measure
from groundling.warehouse.releases import Release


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


def built_in_expectations(measures: Sequence[Measure], new: Release, old: Release | None) -> Iterator[CheckResult]:
    """A table that is the last release's, byte for byte, has unique keys and as many rows."""
    changed = [name for name in new.tables if not old or old.hashes.get(f"{name}.csv") != new.hashes[f"{name}.csv"]]
    yield from (CheckResult(check, 0) for check in CHECKS.values())
    yield from plausibility.unique_keys(new, changed)
    yield from plausibility.plausible_rates(new)
    yield from plausibility.ordered_columns(new)
    yield from plausibility.references(new)
    yield from plausibility.measured(measures)
    if old:
        yield from drift.vanished(new, old)
        yield from drift.shrunk(new, old, changed)
        yield from drift.changed_volumes(new, old)
        yield from drift.moved_rates(new, old)


def verdict_on(results: Iterable[CheckResult], accepted: Sequence[Acceptance]) -> Verdict:
    reasons = {acceptance.finding: acceptance.reason for acceptance in accepted}
    by_check: dict[Check, list[CheckResult]] = {}
    for result in results:
        by_check.setdefault(result.check, []).append(result)
    checks, findings = [], []
    for check, own in by_check.items():
        failures = {subject: detail for result in own for subject, detail in result.failures.items()}
        for subject, detail in failures.items():
            name = f"{check.name}:{subject}"
            findings.append(Finding(name, check.severity, detail, reasons.get(name) if check.acceptable else None))
        checks.append(
            {
                "check": check.name,
                "severity": check.severity,
                "expects": check.description,
                "tested": sum(result.count for result in own),
                "failed": len(failures),
            }
        )
    return Verdict(checks, findings)
