"""What the gate checks, and what it can find."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from groundling.schemas.config import Acceptance


class Check(NamedTuple):
    name: str
    severity: str
    description: str
    minimum: float | None = None  # of the value that is judged
    maximum: float | None = None
    acceptable: bool = True


_CHECKS = (
    Check("unique_keys", "error", "No two rows of a table have the same key", acceptable=False),
    Check("bounds", "error", "Each rate lies within its bounds"),
    Check("ordered", "warning", "Every other estimate lies within its bounds, and no period ends before it starts"),
    Check("references", "warning", "Each preset names a rate set and models that the release has"),
    Check("impossible_rate", "error", "No class has more crashes than movements", maximum=1),
    Check("high_rate", "warning", "No class has over one crash in 1,000 movements", maximum=1e-3),
    Check(
        "unusual_rate",
        "warning",
        "No rate's bounds lie five times beyond those published for its class, or else for any",
        maximum=5,
    ),
    Check(
        "impossible_movements", "error", "No airport has over 1.5 million movements a year, or 5,000 a day", maximum=1
    ),
    Check("totals", "error", "A source's totals are within 1% of its own rows", maximum=0.01),
    Check("sources_agree", "warning", "Two sources of the same movements are within 5%", maximum=0.05),
    Check("row_totals", "warning", "The total in each row is the sum of its parts", maximum=0),
    Check("reported_crashes", "warning", "Records agree with the crashes that the movements report", maximum=0.5),
    Check("completeness", "error", "No year of a rate set knows a field under 3/4 as often as the median year", 0.75),
    Check("source_completeness", "warning", "No year of a source knows the phase under 3/4 as often as usual", 0.75),
    Check("record_gaps", "error", "No year has under a quarter of the accidents that its exposure suggests", 0.25),
    Check("exposure_gaps", "warning", "Every year of a rate set has movements", maximum=0),
    Check("impossible_value", "error", "No rule names a value outside its column's closed list", maximum=0),
    Check("unmatched_value", "warning", "Each value that a rule or a filter names is in some record", maximum=0),
    Check("unknown_value", "warning", "No record has a value outside its column's closed list", maximum=0),
    Check("similar_labels", "warning", "No two labels differ only in punctuation or in one letter", maximum=0),
    Check("one_sided_rule", "warning", "No rule drops accidents whose movements are still counted", maximum=0),
    Check("doubtful_load", "warning", "No file's rows were added up, or scaled, on a guess", maximum=0),
    Check("replaced_counts", "warning", "No count replaces another under a different code of its airport", maximum=0),
    Check("waiting", "warning", "Each rate set and fit with latest_years has a complete year to use", maximum=0),
    Check("incomplete_years", "warning", "No year is skipped by latest_years for being incomplete", maximum=0),
    Check("few_years", "warning", "As many years are complete as latest_years asks for", maximum=0),
    Check("later_accidents", "warning", "No accident is newer than the fixed years of its rate set", maximum=0),
    Check("unmatched", "warning", "Each rate set has movements, and each of its accidents matches some", maximum=0),
    Check(
        "lost_accidents", "error", "No rate set loses over 9 in 10 of its accidents to blank or unmatched values", 0.1
    ),
    Check("uncounted", "warning", "Every accident is counted by some rate set", maximum=0),
    Check("unused_movements", "warning", "Every source of movements is read by some rate set", maximum=0),
    Check("volume", "warning", "No source's volume jumps or collapses between periods, files or releases", maximum=1),
    Check("unknown_airports", "warning", "Under 5% of a source's movements are at no known airport", maximum=0.05),
    Check("exposure_scraps", "warning", "Each class's movements cover at least 40% of their years' days", maximum=0),
    Check("unclassed_movements", "warning", "Under 1% of a set's movements have a type with no class", maximum=0),
    Check("one_way", "warning", "Each class has both take-offs and landings", maximum=0),
    Check("dropped_class", "warning", "No class loses all of its accidents", maximum=0),
    Check("unsplit", "warning", "Each class's movements state the dimensions that its set is split by", maximum=0),
    Check("unpooled", "warning", "Each class that a set pools has movements", maximum=0),
    Check("part_periods", "warning", "Each count of movements covers all the days of its period", maximum=0),
    Check(
        "silent_years", "warning", "No class's movements start long before its accidents, or end long after", maximum=0
    ),
    Check("replaced_flights", "warning", "No list of flights replaces another's counts with lower ones", maximum=0),
    Check("implausible_fit", "warning", "Each fit puts crashes only where aircraft can fall", maximum=0),
    Check("unmatched_fit", "warning", "Each fit that keeps to airports with movements has some", maximum=0),
    Check("quarantine", "warning", "The quarantine is empty", maximum=0),
    Check("vanished", "error", "No rate set or model of the last release has gone"),
    Check("shrunk", "warning", "No table has under half of its rows in the last release", minimum=0.5),
    Check("drift", "error", "No rate has doubled or halved, with bounds clear of the last release's", maximum=2),
    Check("moved", "warning", "Each rate lies within the last release's bounds"),
)
CHECKS = {check.name: check for check in _CHECKS}


class Failure(NamedTuple):
    detail: str
    value: float | None = None  # that was judged, or the number of rows that failed


@dataclass(frozen=True)
class CheckResult:
    """One expectation's result: how many things it judged, and what is wrong with each subject that failed."""

    check: Check
    count: int
    failures: dict[str, Failure] = field(default_factory=dict)


@dataclass(frozen=True)
class Finding:
    """Stewards accept it by its id, which is its check and its subject, and holds no part of a sentence."""

    id: str
    severity: str
    detail: str
    accepted: str | None  # the steward's reason
    check: str
    subject: str
    value: float | None


def finding(check: Check, subject: str, failure: Failure, accepted: Sequence[Acceptance]) -> Finding:
    name = f"{check.name}:{subject}"
    reason = {each.finding: each.reason for each in accepted if check.acceptable}.get(name)
    value = float(failure.value) if failure.value is not None and math.isfinite(failure.value) else None
    return Finding(name, check.severity, failure.detail, reason, check.name, subject, value)
