"""Redrawing a workspace's studies from a release."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from groundling.files.atomic import move_into_place, read_json, remove, write_json, write_text
from groundling.pipeline.assessing.studies import study_inputs, write_results
from groundling.pipeline.publish import DIFF, fit_pictures
from groundling.pipeline.runtime.progress import say
from groundling.pipeline.runtime.runner import Runner
from groundling.report.release_page import release_report
from groundling.risk.field.cases import Case, Plan
from groundling.risk.inputs.models import Models
from groundling.risk.planning import plan
from groundling.risk.results.assessment import Assessment, Result
from groundling.risk.scenario import evaluate
from groundling.schemas.errors import GroundlingError
from groundling.schemas.vocabulary import VERSION
from groundling.warehouse.releases import Store
from groundling.warehouse.workspace import Workspace

_STAMP = ".drawn.json"


@dataclass
class Drawn:
    folders: dict[str, Path] = field(default_factory=dict)  # new results, in staging
    areas: dict[str, Any] = field(default_factory=dict)  # for the manifest
    problems: list[str] = field(default_factory=list)


def _attempt(case: Case) -> Result | str:
    try:
        return evaluate(case)
    except GroundlingError as error:
        return str(error)


def draw_studies(workspace: Workspace, release_folder: Path, runner: Runner) -> Drawn:
    """Those whose release or files have changed. A study that fails does not stop the others."""
    models, drawn = Models(Store(release_folder).open()), Drawn()
    plans: dict[str, tuple[Plan, dict[str, str]]] = {}
    for path in sorted(workspace.studies.glob("[!.]*.toml")):
        try:
            stamp, last = (
                {"release": models.release.version, "inputs": study_inputs(path), "code": VERSION},
                workspace.results / path.stem / _STAMP,
            )
            if not last.exists() or read_json(last) != stamp:
                plans[path.stem] = plan(path, models), stamp
        except GroundlingError as error:
            drawn.problems.append(str(error))
    outcomes = iter(runner.map("Risk", _attempt, [case for planned, _ in plans.values() for case in planned.cases]))
    for name, (planned, stamp) in plans.items():
        own = [next(outcomes) for _ in planned.cases]
        if failures := [outcome for outcome in own if isinstance(outcome, str)]:
            drawn.problems += failures
            continue
        say(f"Writing the results of {planned.study.name}")
        assessment = Assessment(planned, [outcome for outcome in own if isinstance(outcome, Result)])
        drawn.folders[name] = workspace.staging()
        write_results(assessment, drawn.folders[name])
        write_json(drawn.folders[name] / _STAMP, stamp)
        areas = [[row.scenario, row.level, round(row.area_ha, 2)] for row in assessment.areas.itertuples()]
        drawn.areas[name] = {"inputs": stamp["inputs"], "areas": areas}
    return drawn


def install_results(workspace: Workspace, drawn: Drawn) -> Path:
    """Move new results into place, and write the report of the latest release with a map of each study."""
    for name, folder in drawn.folders.items():
        if (workspace.results / name).exists():
            (workspace.results / name).rename(workspace.staging() / "old")
        move_into_place(folder, workspace.results / name)
    release, report = Store(workspace.releases).open(), workspace.results / "index.html"
    stamp = {"release": release.version, "studies": sorted(path.stem for path in workspace.studies.glob("*.toml"))}
    last = workspace.results / _STAMP
    if drawn.folders or not report.exists() or not last.exists() or read_json(last) != stamp:
        folders = [
            workspace.results / name
            for name in stamp["studies"]
            if (workspace.results / name / "summary.json").exists()
        ]
        studies = {
            folder.name: (read_json(folder / "summary.json"), (folder / "map.svg").read_text("utf-8"))
            for folder in folders
        }
        diff = read_json(workspace.releases / release.version / DIFF)
        write_text(report, release_report(release, diff, studies, fit_pictures(workspace, release)))
        write_json(last, stamp)
    remove(workspace.results / "blocked.html")
    return report
