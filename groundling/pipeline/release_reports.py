"""The pages and tables that show a workspace's release."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from groundling.files.atomic import read_json, sha256_file, write_text
from groundling.files.cache import opened_cache
from groundling.report.release_page import headline_rates, release_report
from groundling.warehouse.releases import Store
from groundling.warehouse.workspace import Workspace

DIFF = "diff.json"
BLOCKED_PAGE = "blocked.html"


def _fit_pictures(out: Path, fits: pd.DataFrame, points: pd.DataFrame, models: pd.DataFrame) -> None:
    from groundling.report.fit_plots import fit_plots

    (out / "pictures.json").write_text(json.dumps(fit_plots(fits, points, models)))


def _page(out: Path, release: Path, diff: dict[str, Any], studies: Mapping[str, Path], pictures: list[Path]) -> None:
    shown = {
        name: (read_json(folder / "summary.json"), (folder / "map.svg").read_text("utf-8"))
        for name, folder in studies.items()
    }
    plots = read_json(pictures[0] / "pictures.json") if pictures else {}
    (out / "page.html").write_bytes(release_report(Store(release).open(), diff, shown, plots).encode())


def write_release_page(
    path: Path, workspace: Workspace, release: Path, diff: dict[str, Any], studies: Mapping[str, Path]
) -> None:
    """`release` and `studies` are folders."""
    fits, points, models = map(Store(release).open().table, ("location_fits", "location_points", "location_models"))
    with opened_cache(workspace.cache / "pages") as cache:
        pictures = [cache(_fit_pictures, fits, points, models)] if len(points) else []
        page = cache(_page, release, diff, studies, pictures) / "page.html"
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
