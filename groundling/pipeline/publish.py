"""A candidate to a release: staging it, the gate, publication and the copies in other stores."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from groundling.files import database
from groundling.files.atomic import write_json
from groundling.files.code_identity import code_identity
from groundling.files.spreadsheet import plain_rows
from groundling.files.table_reader import TableReader
from groundling.pipeline.candidate import candidate_folder, candidate_inputs, discard_candidate, waiting_candidate
from groundling.pipeline.catalogue_pages import write_store_pages
from groundling.pipeline.derive.parts import read_measures
from groundling.pipeline.derive.tables import copy_tables
from groundling.pipeline.gate.checks import CheckResult
from groundling.pipeline.gate.steward_checks import own_expectations
from groundling.pipeline.gate.verdict import Verdict, built_in_expectations, verdict_on
from groundling.pipeline.records import Inputs, release_inputs, standing_inputs, warehouse
from groundling.pipeline.results import BLOCKED_PAGE, write_release_page
from groundling.runs.outcome import Outcome
from groundling.schemas import tables
from groundling.schemas.config import Config
from groundling.schemas.errors import GroundlingError
from groundling.schemas.settings import from_environment
from groundling.warehouse import publishing
from groundling.warehouse.backends import backend
from groundling.warehouse.diff import compare
from groundling.warehouse.pushing import Pushed, push
from groundling.warehouse.releases import DIFF, Release, Store
from groundling.warehouse.workspace import CORRECTIONS, Workspace

DIFF_ROWS = 1000


def _provenance(inputs: Inputs, content: str) -> dict[str, Any]:
    settings = {name: path.name for name, path in inputs.settings.items()}  # a raw file's name is its hash
    corrections = pd.DataFrame()
    if CORRECTIONS in settings:
        corrections = TableReader(tables.CORRECTIONS).read(inputs.settings[CORRECTIONS])
    credits = sorted({(batch.credit or batch.source, batch.licence) for batch in inputs.batches})
    return {
        "content_sha256": content,
        "code": code_identity(),
        "licenses": [{"name": "MIT", "title": "MIT for the work of groundling; each source keeps its own terms"}],
        "sources": [{"title": credit, "licence": licence} for credit, licence in credits],
        "inputs": [
            {"batch": batch.name, "source": batch.source, "profile": batch.profile, "files": batch.files}
            | {"as_of": batch.as_of, "loaded": batch.loaded}
            for batch in inputs.batches
        ],
        "settings": settings,
        "configuration": inputs.config.provenance(),
        "corrections": plain_rows(corrections),
        "studies": {},
    }


def stage_release(workspace: Workspace, pinned_sha256: str | None) -> Path | None:
    """The candidate as a release in a staging folder, or None if no new tables wait."""
    candidate = waiting_candidate(workspace)
    if candidate is None:
        return None
    inputs = candidate_inputs(workspace, candidate, pinned_sha256)
    folder = workspace.staging()
    copy_tables([candidate_folder(workspace, candidate)], folder)
    version = publishing.next_version(Store(workspace.releases), candidate.content_sha256)
    publishing.seal(folder, version, _provenance(inputs, candidate.content_sha256))
    return folder


def _seal_again(folder: Path, **facts: Any) -> Release:
    """Add facts, and any new file, to a staged release's manifest."""
    release = Store(folder).open()
    manifest = {key: value for key, value in release.manifest.items() if key != "resources"}
    return publishing.seal(folder, release.version, manifest | facts)


def latest_release(workspace: Workspace) -> Release | None:
    store = Store(workspace.releases)
    return store.open() if store.latest() else None


def _table_or_records(workspace: Workspace, release: Release, name: str) -> pd.DataFrame:
    if name in tables.RELEASE_TABLES:
        return release.table(name)
    with warehouse(workspace, release) as connection:
        return database.fetch(connection, f"from {name} where excluded is null order by source, record_id")


def _stewards_results(workspace: Workspace, release: Release, config: Config) -> Iterator[CheckResult]:
    return own_expectations(config.expect, partial(_table_or_records, workspace, release))


def _outcome(verdict: Verdict, consequence: str) -> Outcome:
    problems = [f"{consequence}: {finding.id}: {finding.detail}" for finding in verdict.blocking]
    return Outcome(findings=verdict.record()["findings"], problems=problems)


def check_staged(workspace: Workspace, folder: Path) -> Outcome:
    """Run the gate, and enter its verdict in the manifest."""
    candidate = waiting_candidate(workspace)
    assert candidate
    release = Store(folder).open()
    latest = latest_release(workspace)
    inputs = release_inputs(workspace, release)
    results = [
        *built_in_expectations(
            read_measures(candidate_folder(workspace, candidate)), release, latest, workspace.cache / "gate"
        ),
        *_stewards_results(workspace, release, inputs.config),
    ]
    verdict = verdict_on(results, inputs.acceptances)
    release = _seal_again(folder, gate=verdict.record())
    outcome = _outcome(verdict, "the gate blocks publication")
    if verdict.blocking:
        page = workspace.results / BLOCKED_PAGE
        write_release_page(page, workspace, folder, compare(latest, release, DIFF_ROWS), {})
        outcome.report = str(page)
    return outcome


def check_latest(workspace: Workspace) -> Outcome:
    """With nothing to publish, the steward's checks are tried on the latest release, if it was made under others."""
    latest = latest_release(workspace)
    config = workspace.config
    if latest is None or latest.manifest["configuration"].get("expect", []) == config.provenance()["expect"]:
        return Outcome()
    verdict = verdict_on(_stewards_results(workspace, latest, config), standing_inputs(workspace).acceptances)
    return _outcome(verdict, f"the latest release, {latest.version}, fails a new check")


def publish_staged(workspace: Workspace, folder: Path, areas: dict[str, Any]) -> Outcome:
    release = _seal_again(folder, studies=areas)
    write_json(folder / DIFF, compare(latest_release(workspace), release, DIFF_ROWS))
    _seal_again(folder)
    publishing.publish(folder, workspace.releases, release.version)
    discard_candidate(workspace)
    return Outcome(release=release.version, changed=True)


def push_with_pages(workspace: Workspace, target: Store, every_release: bool = True, verify: bool = False) -> Pushed:
    pushed = push(Store(workspace.releases), target, every_release, verify)
    write_store_pages(workspace, target)
    return pushed


def push_all(workspace: Workspace, offline: bool = False) -> Outcome:
    """Bring each configured store up to date. One that fails does not stop the others."""
    outcome = Outcome()
    for address in workspace.config.publish_to:
        try:
            target = Store(backend(from_environment(address), workspace.root))
            if offline and target.backend.is_remote:
                outcome.notes.append(f"{target.backend} is left until a refresh that is not offline")
                continue
            pushed = push_with_pages(workspace, target, every_release=False)
            outcome.notes += [*pushed.notes, *(f"{target.backend}: restored {name}" for name in pushed.restored)]
            outcome.problems += [f"publish_to: {problem}" for problem in pushed.problems]
        except (GroundlingError, OSError) as error:
            outcome.problems.append(f"publish_to: {error}")
    return outcome
