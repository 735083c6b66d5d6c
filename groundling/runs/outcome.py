"""What a step or a whole run has done."""

from dataclasses import asdict, dataclass, field
from typing import Any

from groundling.schemas.errors import GroundlingError


@dataclass
class Outcome:
    release: str | None = None
    changed: bool = False
    candidate: str | None = None  # the hash of the tables that were derived, if they are new
    ingested: dict[str, int] = field(default_factory=dict)
    findings: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # any makes the run a failure
    redrawn: list[str] = field(default_factory=list)
    report: str | None = None

    @property
    def open_findings(self) -> list[dict[str, Any]]:
        return [finding for finding in self.findings if not finding["accepted"]]

    @property
    def blocked(self) -> bool:
        return any(finding["severity"] == "error" for finding in self.open_findings)

    def add(self, later: "Outcome") -> None:
        self.release = later.release or self.release
        self.changed = later.changed or self.changed
        self.candidate = later.candidate or self.candidate
        self.report = later.report or self.report
        for name, count in later.ingested.items():
            self.ingested[name] = self.ingested.get(name, 0) + count
        self.findings += later.findings
        self.notes += later.notes
        self.problems += later.problems
        self.redrawn += later.redrawn

    def plain(self) -> dict[str, Any]:
        return asdict(self)


class RunFailed(GroundlingError):
    """A step or a run that did what it could, and has problems to report."""

    def __init__(self, result: dict[str, Any]) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return "; ".join(self.result["problems"])

    def __repr__(self) -> str:
        """Prefect logs this for the task and for each flow above it. The problems are in the log already."""
        return f"RunFailed({str(self)[:200]!r})"
