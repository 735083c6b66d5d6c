"""The pages and tables that show a workspace's release."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from groundling.files.atomic import fingerprint, read_json, remembered, write_json, write_text
from groundling.report.release_page import headline_rates, release_report
from groundling.runs.identity import code_identity
from groundling.warehouse.releases import Release, Store
from groundling.warehouse.workspace import Workspace

DIFF = "diff.json"
BLOCKED_PAGE = "blocked.html"


def _fit_pictures(workspace: Workspace, release: Release) -> dict[str, str]:
    """They take a second each to draw, so they are kept until a fit changes."""
    names = ("location_fits", "location_points", "location_models")
    path = workspace.cache / "plots.json"
    if release.table("location_points").empty:
        return {}
    key = fingerprint([release.hashes[f"{name}.csv"] for name in names], code_identity())
    kept = remembered(path)
    if key not in kept:
        from groundling.report.fit_plots import fit_plots

        kept = {key: fit_plots(*map(release.table, names))}
        write_json(path, kept)
    return kept[key]


def write_release_page(
    path: Path,
    workspace: Workspace,
    release: Release,
    diff: Mapping[str, Any],
    studies: Mapping[str, tuple[dict[str, Any], str]],
) -> None:
    write_text(path, release_report(release, diff, studies, _fit_pictures(workspace, release)))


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
