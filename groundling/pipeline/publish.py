"""The steps that turn a workspace's inputs into a release, and rebuild a past one."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from groundling.files.atomic import fingerprint, read_json, sha256_file, write_json, write_text
from groundling.files.reading import read_table
from groundling.files.spreadsheet import plain_rows
from groundling.pipeline.derive import derive_tables
from groundling.pipeline.gate.own_checks import own_expectations
from groundling.pipeline.gate.verdict import Verdict, built_in_expectations, verdict_on
from groundling.pipeline.runtime.identity import code_identity
from groundling.pipeline.runtime.runner import Runner
from groundling.pipeline.snapshot import Inputs, current_inputs, release_inputs, warehouse
from groundling.report.release_page import headline_rates, release_report
from groundling.schemas import tables
from groundling.schemas.errors import GroundlingError
from groundling.transforms.rates.measures import Measure
from groundling.warehouse import catalogue, publishing
from groundling.warehouse.diff import compare
from groundling.warehouse.releases import Release, Store
from groundling.warehouse.workspace import CORRECTIONS, Workspace

DIFF = "diff.json"
DIFF_ROWS = 1000


@dataclass(frozen=True)
class Staged:
    folder: Path
    version: str
    provenance: dict[str, Any]
    measures: list[Measure]


def _provenance(inputs: Inputs, content: str) -> dict[str, Any]:
    settings = {name: path.name for name, path in inputs.settings.items()}  # a raw file's name is its hash
    corrections = (
        read_table(inputs.settings[CORRECTIONS], tables.CORRECTIONS) if CORRECTIONS in settings else pd.DataFrame()
    )
    credits = sorted({(batch.credit or batch.source, batch.licence) for batch in inputs.batches})
    return {
        "content_sha256": content,
        "code": code_identity(),
        "licenses": [{"name": "MIT", "title": "MIT for the work of groundling; each source keeps its own terms"}],
        "sources": [{"title": credit, "licence": licence} for credit, licence in credits],
        "inputs": [
            {"batch": b.name, "source": b.source, "profile": b.profile, "files": b.files} for b in inputs.batches
        ],
        "settings": settings,
        "configuration": inputs.config.provenance(),
        "corrections": plain_rows(corrections),
        "studies": {},
    }


def stage(workspace: Workspace, runner: Runner) -> Staged | None:
    """The tables in a staging folder, or None if they are those of the newest release."""
    inputs = current_inputs(workspace)
    frames, measures = derive_tables(inputs, runner)
    folder, store = workspace.staging(), Store(workspace.releases)
    publishing.write_tables(folder, frames)
    content = publishing.content_hash(folder)
    for version in filter(None, (max(store.index()["releases"], default=None), store.latest())):
        if store.open(version, warn=False).manifest["content_sha256"] == content:
            return None
    staged = Staged(folder, publishing.next_version(store, content), _provenance(inputs, content), measures)
    publishing.seal(folder, staged.version, staged.provenance)
    return staged


def _latest(workspace: Workspace) -> Release | None:
    store = Store(workspace.releases)
    return store.open() if store.latest() else None


def check(workspace: Workspace, staged: Staged) -> Verdict:
    release, config = Store(staged.folder).open(), workspace.config

    def read(name: str) -> pd.DataFrame:
        if name in tables.RELEASE_TABLES:
            return release.table(name)
        with warehouse(workspace, release) as connection:
            return catalogue.fetch(connection, f"from {name} where excluded is null order by source, record_id")

    results = built_in_expectations(staged.measures, release, _latest(workspace))
    return verdict_on([*results, *own_expectations(config.expect, read)], config.accept)


def fit_pictures(workspace: Workspace, release: Release) -> dict[str, str]:
    """They take a second each to draw, so they are kept until a fit changes."""
    names, path = ("location_fits", "location_points", "location_models"), workspace.cache / "plots.json"
    if release.table("location_points").empty:
        return {}
    key = fingerprint([release.hashes[f"{name}.csv"] for name in names], code_identity())
    kept = read_json(path) if path.exists() else {}
    if key not in kept:
        from groundling.report.fit_plots import fit_plots

        kept = {key: fit_plots(*map(release.table, names))}
        write_json(path, kept)
    return kept[key]


def report_blocked(workspace: Workspace, staged: Staged, verdict: Verdict) -> Path:
    release = publishing.seal(staged.folder, staged.version, staged.provenance | {"gate": verdict.record()})
    path = workspace.results / "blocked.html"
    write_text(
        path,
        release_report(release, compare(_latest(workspace), release, DIFF_ROWS), {}, fit_pictures(workspace, release)),
    )
    return path


def publish(workspace: Workspace, staged: Staged, verdict: Verdict, areas: dict[str, Any]) -> str:
    provenance = staged.provenance | {"gate": verdict.record(), "studies": areas}
    release = publishing.seal(staged.folder, staged.version, provenance)
    write_json(staged.folder / DIFF, compare(_latest(workspace), release, DIFF_ROWS))
    publishing.seal(staged.folder, staged.version, provenance)
    publishing.publish(staged.folder, workspace.releases, staged.version)
    return staged.version


def highlights(workspace: Workspace) -> list[tuple[str, str, pd.DataFrame]]:
    """The latest release's main rates, and what moved."""
    release = Store(workspace.releases).open()
    diff = read_json(workspace.releases / release.version / DIFF)
    counts = [
        {"table": name} | {k: v for k, v in change.items() if k != "rows"} for name, change in diff["tables"].items()
    ]
    return [
        ("rates", f"Crash rates of {release.version}", headline_rates(release.table("crash_rates"))),
        ("diff", f"Rows changed since {diff['before'] or 'nothing'}", pd.DataFrame(counts)),
        ("contours", "Contour areas", pd.DataFrame(diff["contours"])),
    ]


def rebuild(workspace: Workspace, release: Release, out: Path | None = None) -> list[str]:
    """Derive a release's tables again, fits included. Returns the names of the files that differ."""
    if out and out.exists() and any(out.iterdir()):
        raise GroundlingError(f"{out} is not empty; give a new folder")
    frames, _ = derive_tables(release_inputs(workspace, release), Runner())
    with tempfile.TemporaryDirectory() as scratch:
        folder = out or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        publishing.write_tables(folder, frames)
        return [
            path.name
            for path in sorted(folder.iterdir())
            if release.hashes.get(path.name, "") != sha256_file(path) and path.stem in release.tables
        ]
