"""Redrawing a workspace's studies.

A release's manifest holds its studies' areas, so they are drawn before it is published. The drawings wait in the cache,
and move to `results` once the release is the latest. Every study's files are written again for a new release, so that
they name it, but a study counts as redrawn only if its own files or the rows that it uses have changed.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from groundling.files.atomic import fingerprint, move_into_place, read_json, remembered, remove, sha256_file, write_json
from groundling.pipeline.candidate import waiting_candidate
from groundling.pipeline.release_reports import BLOCKED_PAGE, DIFF, write_release_page
from groundling.pipeline.remembering import Remembered
from groundling.report.results_folder import write_results
from groundling.risk.inputs.models import Models
from groundling.risk.planning import input_files, load_study, plan
from groundling.risk.results.assessment import Result
from groundling.risk.scenario import RunCases
from groundling.runs.identity import code_identity
from groundling.runs.outcome import Outcome
from groundling.runs.progress import say
from groundling.schemas.errors import GroundlingError
from groundling.warehouse.releases import Store
from groundling.warehouse.workspace import Workspace

_STAMP = ".drawn.json"  # what a folder of results was drawn from


def _drawings(workspace: Workspace) -> Path:
    return workspace.cache / "drawings"


def _kept_cases(workspace: Workspace) -> Path:
    return workspace.cache / "cases"


def waiting_drawings(workspace: Workspace) -> list[Path]:
    return sorted(stamp.parent for stamp in _drawings(workspace).glob(f"*/{_STAMP}"))


def _stamp_of(folder: Path) -> dict[str, Any]:
    return remembered(folder / _STAMP)


def _write_stamp(folder: Path, stamp: dict[str, Any], files: Iterable[Path]) -> None:
    write_json(folder / _STAMP, stamp | {"files": {path.name: sha256_file(path) for path in sorted(files)}})


def _is_stamped(folder: Path, stamp: dict[str, Any]) -> bool:
    """Whether it was drawn from these things, and its files are still as they were written."""
    own = _stamp_of(folder)
    if not own or not stamp.items() <= own.items():
        return False
    files = own.get("files", {})
    return all((folder / name).is_file() and sha256_file(folder / name) == files[name] for name in files)


def _set_aside(workspace: Workspace, folder: Path) -> None:
    if folder.exists():
        folder.rename(workspace.staging() / "old")


def draw_studies(workspace: Workspace, release_folder: Path, run_cases: RunCases) -> Outcome:
    """Those whose release or files have changed. A study that fails does not stop the others."""
    models = Models(Store(release_folder).open())
    outcome = Outcome()
    studies: dict[str, tuple[Remembered, dict[str, str]]] = {}
    still_good = []
    paths = sorted(workspace.studies.glob("[!.]*.toml"))
    for path in paths:
        try:
            stamp = {"release": models.release.version, "inputs": study_inputs(path), "code": code_identity()["sha256"]}
            if _is_stamped(_drawings(workspace) / path.stem, stamp):
                still_good.append(path.stem)
            elif not _is_stamped(workspace.results / path.stem, stamp):
                study = Remembered(plan(path, models), _kept_cases(workspace) / path.stem)
                stamp["content"] = fingerprint(stamp["inputs"], stamp["code"], study.keys, study.plan.sources)
                studies[path.stem] = study, stamp
        except GroundlingError as error:
            outcome.problems.append(str(error))
    for folder in _drawings(workspace).glob("*"):
        if folder.name not in still_good:
            _set_aside(workspace, folder)
    for folder in _kept_cases(workspace).glob("*"):
        if folder.name not in [path.stem for path in paths]:
            remove(folder)

    wanted = {name: study.to_compute() for name, (study, _) in studies.items()}
    results = iter(run_cases([case for cases in wanted.values() for case in cases]))
    for name, (study, stamp) in studies.items():
        own = [next(results) for _ in wanted[name]]
        if failures := [str(result) for result in own if isinstance(result, GroundlingError)]:
            outcome.problems += failures
            continue
        say(f"Writing the results of {study.plan.study.name}")
        folder = workspace.staging()
        write_results(study.assessment([result for result in own if isinstance(result, Result)]), folder)
        _write_stamp(folder, stamp, folder.iterdir())
        move_into_place(folder, _drawings(workspace) / name)
    return outcome


def drawn_areas(workspace: Workspace) -> dict[str, Any]:
    """For the manifest: each waiting study's hash, and its area for each scenario and level."""
    studies = {}
    for folder in waiting_drawings(workspace):
        scenarios = read_json(folder / "summary.json")["scenarios"]
        areas = [
            [scenario["name"], row["level"], round(row["area_ha"], 2)]
            for scenario in scenarios
            for row in scenario["contours"]
        ]
        studies[folder.name] = {"inputs": read_json(folder / _STAMP)["inputs"], "areas": areas}
    return studies


def install_drawing(workspace: Workspace, drawing: Path) -> Outcome:
    is_redrawn = _stamp_of(drawing).get("content") != _stamp_of(workspace.results / drawing.name).get("content")
    remove(workspace.results / _STAMP)  # the page of all the results is now out of date
    _set_aside(workspace, workspace.results / drawing.name)
    warnings = read_json(drawing / "summary.json").get("warnings", [])
    move_into_place(drawing, workspace.results / drawing.name)
    notes = [f"Study {drawing.name}: {warning}" for warning in warnings]
    return Outcome(redrawn=[drawing.name] if is_redrawn else [], notes=notes)


def write_results_page(workspace: Workspace) -> Outcome:
    """The report of the latest release, with a map of each study."""
    release = Store(workspace.releases).open()
    page = workspace.results / "index.html"
    names = sorted(path.stem for path in workspace.studies.glob("[!.]*.toml"))
    stamp = {"release": release.version, "studies": names}
    if not (page.exists() and _is_stamped(workspace.results, stamp)):
        folders = [workspace.results / name for name in names if _is_stamped(workspace.results / name, {})]
        studies = {
            folder.name: (read_json(folder / "summary.json"), (folder / "map.svg").read_text("utf-8"))
            for folder in folders
        }
        write_release_page(page, workspace, release, read_json(workspace.releases / release.version / DIFF), studies)
        _write_stamp(workspace.results, stamp, [page])
    if waiting_candidate(workspace) is None:
        remove(workspace.results / BLOCKED_PAGE)
    notes = [
        f"results/{folder.name} is of a study that is no longer in studies/, so it is not kept up to date; delete it "
        "if it is not needed."
        for folder in sorted(workspace.results.glob("*/"))
        if folder.name not in names and _stamp_of(folder)
    ]
    return Outcome(report=str(page), notes=notes)


def study_inputs(path: Path) -> str:
    """A hash of a study file and every file that it names."""
    study, folder, _ = load_study(path)
    return fingerprint([sha256_file(file) for file in (path, *input_files(study, folder))])[:16]
