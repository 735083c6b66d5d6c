"""The gate as a whole: every expectation, and the findings that a steward has not accepted."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from groundling.files.atomic import read_json
from groundling.files.cache import opened_cache
from groundling.pipeline.gate import drift, plausibility
from groundling.pipeline.gate.checks import CHECKS, Check, CheckResult, Failure, Finding, finding
from groundling.schemas.config import Acceptance
from groundling.transforms.rates.measures import Measure
from groundling.warehouse.releases import Release, to_frame

_RESULTS = "results.json"


@dataclass(frozen=True)
class Verdict:
    checks: list[dict[str, Any]]
    findings: list[Finding]

    @property
    def blocking(self) -> list[Finding]:
        return [each for each in self.findings if each.severity == "error" and not each.accepted]

    def record(self) -> dict[str, Any]:
        return asdict(self) | {"passed": not self.blocking}


def _check_table(out: Path, path: Path) -> None:
    results = plausibility.of_table(path.stem, to_frame(pq.ParquetFile(path).read()))
    (out / _RESULTS).write_text(json.dumps([(each.check.name, each.count, each.failures) for each in results]))


def built_in_expectations(
    measures: Sequence[Measure], new: Release, old: Release | None, kept_in: Path | None = None
) -> Iterator[CheckResult]:
    """With a cache to keep the results in, a table is checked again only when it has changed."""
    yield from (CheckResult(check, 0) for check in CHECKS.values())
    with opened_cache(kept_in) as cache:
        for name in new.tables:
            folder = cache(_check_table, Path(new.folder.address, f"{name}.parquet"))
            for check, count, failures in read_json(folder / _RESULTS):
                yield CheckResult(CHECKS[check], count, {key: Failure(*each) for key, each in failures.items()})
    yield from plausibility.references(new)
    yield from plausibility.measured(measures)
    if old:
        yield from drift.since(old, new)


def verdict_on(results: Iterable[CheckResult], accepted: Sequence[Acceptance]) -> Verdict:

    by_check: dict[Check, list[CheckResult]] = {}
    for result in results:
        by_check.setdefault(result.check, []).append(result)
    checks, findings = [], []
    for check, own in by_check.items():
        failures = {subject: failure for result in own for subject, failure in result.failures.items()}
        findings += [finding(check, subject, failure, accepted) for subject, failure in failures.items()]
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
