"""The folder `results`: each study's files, and the page of the latest release.

A release's manifest holds its studies' areas, so they are drawn before it is published, and installed here after.
Every study's files are written again for a new release, so that they name it, but a study counts as redrawn only if
something that it read has changed.
"""

import shutil
from pathlib import Path

from groundling.files.atomic import move_into_place, read_json, remembered, remove, sha256_file
from groundling.pipeline.candidate import waiting_candidate
from groundling.pipeline.drawing import STAMP, Drawings
from groundling.pipeline.release_reports import BLOCKED_PAGE, DIFF, write_release_page
from groundling.runs.outcome import Outcome
from groundling.warehouse.releases import Store
from groundling.warehouse.workspace import Workspace


def _is_whole(results: Path) -> bool:
    """Whether its files are still as they were written."""
    files = remembered(results / STAMP).get("files", {})
    return bool(files) and all(
        (results / name).is_file() and sha256_file(results / name) == files[name] for name in files
    )


def not_installed(workspace: Workspace, drawings: Drawings) -> dict[str, Path]:
    return {
        name: folder
        for name, folder in drawings.folders.items()
        if remembered(workspace.results / name / STAMP) != read_json(folder / STAMP)
        or not _is_whole(workspace.results / name)
    }


def install_drawing(workspace: Workspace, name: str, drawing: Path) -> Outcome:
    target, staging = workspace.results / name, workspace.staging()
    is_redrawn = read_json(drawing / STAMP)["content"] != remembered(target / STAMP).get("content")
    shutil.copytree(drawing, staging / "new")
    if target.exists():
        target.rename(staging / "old")
    move_into_place(staging / "new", target)
    notes = [f"Study {name}: {warning}" for warning in read_json(drawing / "summary.json")["warnings"]]
    return Outcome(redrawn=[name] if is_redrawn else [], notes=notes)


def write_results_page(workspace: Workspace) -> Outcome:
    """The report of the latest release, with a map of each study."""
    release = Store(workspace.releases).open()
    folder, page = workspace.releases / release.version, workspace.results / "index.html"
    names = sorted(path.stem for path in workspace.studies.glob("[!.]*.toml"))
    studies = {name: workspace.results / name for name in names if _is_whole(workspace.results / name)}
    write_release_page(page, workspace, folder, read_json(folder / DIFF), studies)
    if waiting_candidate(workspace) is None:
        remove(workspace.results / BLOCKED_PAGE)
    notes = [
        f"results/{folder.name} is of a study that is no longer in studies/, so it is not kept up to date; delete it "
        "if it is not needed."
        for folder in sorted(workspace.results.glob("*/"))
        if folder.name not in names and (folder / STAMP).exists()
    ]
    return Outcome(report=str(page), notes=notes)
