"""The folder `results`: each study's files, and the pages of the latest release and of a blocked one.

A release's manifest holds its studies' areas, so they are drawn before it is published, and installed here after.
Every study's files are written again for a new release, so that they name it, but a study counts as redrawn only if
something that it read has changed.
"""

import json
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from groundling.files.atomic import move_into_place, read_json, remembered, remove, sha256_file, write_text
from groundling.files.cache import Cache, opened_cache, user_cache
from groundling.maths.location import models_in
from groundling.pipeline.candidate import waiting_candidate
from groundling.pipeline.drawing import STAMP, Drawings
from groundling.report.release_page import headline_rates, release_report
from groundling.runs.outcome import Outcome
from groundling.warehouse.releases import DIFF, Release, Store
from groundling.warehouse.workspace import Workspace

BLOCKED_PAGE = "blocked.html"


def _fit_pictures(out: Path, fits: pd.DataFrame, points: pd.DataFrame, models: pd.DataFrame) -> None:
    from groundling.report.fit_plots import fit_plots

    (out / "pictures.json").write_text(json.dumps(fit_plots(fits, points, models)))


def _density_picture(out: Path, name: str, published: str, models: pd.DataFrame) -> None:
    from groundling.report.density_maps import density_maps
    from groundling.report.plots import embedded

    both = models_in(models)
    (out / "pictures.json").write_text(json.dumps({name: embedded(density_maps(both[name], both[published]))}))


def density_pictures(cache: Cache, release: Release) -> Iterator[Path]:
    """A bundled fit has no points, and its picture is the same in every workspace."""
    fits, points, models = map(release.table, ("location_fits", "location_points", "location_models"))
    for name, published in fits.dropna(subset="held_out")[["model", "published_model"]].drop_duplicates().to_numpy():
        rows = models[models.model.isin([name, published])].reset_index(drop=True)
        yield (cache if name in set(points.model) else user_cache())(_density_picture, name, published, rows)


def _pictures(cache: Cache, folder: Path) -> list[Path]:
    release = Store(folder).open()
    fits, points, models = map(release.table, ("location_fits", "location_points", "location_models"))
    return [*([cache(_fit_pictures, fits, points, models)] if len(points) else []), *density_pictures(cache, release)]


def _page(out: Path, release: Path, diff: dict[str, Any], studies: Mapping[str, Path], pictures: list[Path]) -> None:
    shown = {
        name: (read_json(folder / "summary.json"), (folder / "map.svg").read_text("utf-8"))
        for name, folder in studies.items()
    }
    plots = {name: image for folder in pictures for name, image in read_json(folder / "pictures.json").items()}
    (out / "page.html").write_bytes(release_report(Store(release).open(), diff, shown, plots).encode())


def write_release_page(
    path: Path, workspace: Workspace, release: Path, diff: dict[str, Any], studies: Mapping[str, Path]
) -> None:
    """`release` and `studies` are folders."""
    with opened_cache(workspace.cache / "pages") as cache:
        page = cache(_page, release, diff, studies, _pictures(cache, release)) / "page.html"
    if not path.exists() or sha256_file(path) != sha256_file(page):
        write_text(path, page.read_bytes().decode())


def highlights(workspace: Workspace) -> list[tuple[str, str, pd.DataFrame]]:
    """The latest release's main rates, and what moved."""
    release = Store(workspace.releases).open()
    diff = read_json(workspace.releases / release.version / DIFF)
    counts = [
        {"table": name} | {key: count for key, count in change.items() if key != "rows"}
        for name, change in diff["tables"].items()
    ]
    return [
        ("rates", f"Crash rates of {release.version}", headline_rates(release.table("crash_rates"))),
        ("diff", f"Rows changed since {diff['before'] or 'nothing'}", pd.DataFrame(counts)),
        ("contours", "Contour areas", pd.DataFrame(diff["contours"])),
    ]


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
