"""What a refresh would do, found by running its steps on a stand-in for the workspace."""

from pathlib import Path
from typing import Any

from groundling.files.atomic import read_json
from groundling.pipeline import publish
from groundling.pipeline.candidate import derive_candidate
from groundling.pipeline.derive.fitting import fit_here
from groundling.pipeline.drawing import draw_studies
from groundling.pipeline.rereading import read_again
from groundling.pipeline.sources import sources
from groundling.risk.scenario import evaluate_here
from groundling.runs.outcome import Outcome
from groundling.runs.progress import say
from groundling.warehouse.diff import compare, keyed_changes
from groundling.warehouse.dry_run import DryRunWorkspace, dry_run_workspace
from groundling.warehouse.releases import Release, Store
from groundling.warehouse.workspace import Workspace


def gated(dry_run: DryRunWorkspace) -> tuple[Path | None, Outcome]:
    """The release that the records would give, unless it is the latest, and what the gate says."""
    say("Deriving rates, trends and fits")
    outcome = derive_candidate(dry_run, fit_here)
    if staged := publish.stage_release(dry_run, None):
        say("Checking the quality of the tables")
        outcome.add(publish.check_staged(dry_run, staged))
    elif dry_run.config.expect:
        outcome.add(publish.check_latest(dry_run))
    outcome.report = None  # it goes with the stand-in
    return staged, outcome


def _areas(folder: Path) -> dict[tuple[str, float], float]:
    summary = folder / "summary.json"
    scenarios = read_json(summary)["scenarios"] if summary.exists() else []
    return {(each["name"], row["level"]): round(row["area_ha"], 2) for each in scenarios for row in each["contours"]}


def _moved_contours(workspace: Workspace, drawings: dict[str, Path]) -> list[dict[str, Any]]:
    rows = []
    for name, drawing in drawings.items():
        before, after = _areas(workspace.results / name), _areas(drawing)
        for key in before | after:
            if before.get(key) != after.get(key):
                names = {"study": name, "scenario": key[0], "level": key[1]}
                rows.append(names | {"area_ha_before": before.get(key), "area_ha_after": after.get(key)})
    return rows


def preview_refresh(workspace: Workspace, offline: bool = False) -> dict[str, Any]:
    """A refresh's result, with the rates, findings and contour areas that would change."""
    latest = publish.latest_release(workspace)
    outcome = Outcome(release=latest.version if latest else None)
    changes: dict[str, Any] = {
        name: [] for name in ("changed_tables", "rates", "new_findings", "cleared_findings", "contours")
    }
    with dry_run_workspace(workspace) as dry_run:
        for name in () if offline else sources.download_names(dry_run):
            outcome.add(sources.fetch_source(dry_run, name))
        for name in sources.source_names(dry_run):
            say(f"Loading {name}")
            outcome.add(sources.load_source(dry_run, name))
        outcome.add(read_again(dry_run))
        staged, verdict = gated(dry_run)
        outcome.add(verdict)
        if staged:
            changes |= _changes(latest, Store(staged).open())
        if folder := staged or (latest and workspace.releases / latest.version):
            say("Drawing the contours")
            drawings = draw_studies(dry_run, folder, evaluate_here)
            outcome.problems += drawings.problems
            changes["contours"] = _moved_contours(workspace, drawings.folders)
    return outcome.plain() | {"dry_run": True, "would_publish": bool(staged) and not outcome.blocked} | changes


def _open_findings(release: Release | None) -> set[str]:
    findings = release.manifest["gate"]["findings"] if release else []
    return {finding["id"] for finding in findings if not finding["accepted"]}


def _changes(old: Release | None, new: Release) -> dict[str, Any]:
    difference = compare(old, new)
    if old:
        rates = difference["tables"].get("crash_rates", {}).get("rows", [])
    else:  # the published rates are no news
        table = new.table("crash_rates")
        derived = table[table.rate_set.isin(new.table("rate_funnel").rate_set)]
        rates = keyed_changes(derived.iloc[:0], derived, "crash_rates", None)["rows"]
    return {
        "changed_tables": difference["changed_tables"],
        "rates": rates,
        "new_findings": sorted(_open_findings(new) - _open_findings(old)),
        "cleared_findings": sorted(_open_findings(old) - _open_findings(new)),
    }
