"""The candidate: tables that have been derived, and wait in the cache to be checked and published."""

from dataclasses import asdict, dataclass
from pathlib import Path

from groundling.files.atomic import remembered, remove, write_json
from groundling.files.cache import Cache, Entry, opened_cache
from groundling.pipeline.derive.linking import TABLES
from groundling.pipeline.derive.tables import derivation, derived_folder
from groundling.pipeline.gate.child_process import prepare_gate
from groundling.pipeline.records import Inputs, current_inputs
from groundling.runs.outcome import Outcome
from groundling.schemas.errors import GroundlingError
from groundling.transforms.fits.diagnostics import RunFits
from groundling.warehouse import publishing
from groundling.warehouse.releases import Release, Store
from groundling.warehouse.workspace import Workspace

_AGAIN = "run the derive flow again"


@dataclass(frozen=True)
class Candidate:
    content_sha256: str
    key: str  # of its tables in the cache
    settings: dict[str, str]  # the hash of each file of settings


def _record(workspace: Workspace) -> Path:
    return workspace.cache / "candidate.json"


def discard_candidate(workspace: Workspace) -> None:
    remove(_record(workspace))


def _release_with(workspace: Workspace, content_sha256: str) -> Release | None:
    """The latest release if these are its tables, or else a newer one that had them and was withdrawn."""
    store = Store(workspace.releases)
    versions = filter(None, (store.latest(), max(store.index()["releases"], default=None)))
    releases = (store.open(version, warn=False) for version in versions)
    return next((release for release in releases if release.manifest["content_sha256"] == content_sha256), None)


def _nothing_new(release: Release) -> Outcome:
    if not release.withdrawn:
        return Outcome()
    note = (
        f"The records and settings still give the tables of {release.version}, which was withdrawn, so nothing is "
        "published; withdraw or correct what spoiled it."
    )
    return Outcome(notes=[note])


def derive_candidate(workspace: Workspace, run_fits: RunFits) -> Outcome:
    discard_candidate(workspace)
    inputs = current_inputs(workspace)
    with opened_cache(workspace.cache / TABLES) as cache:
        entry = derivation(inputs, cache)
        if not entry.find():
            prepare_gate()
        content_sha256 = publishing.content_hash(derived_folder(inputs, cache, run_fits))
    if same := _release_with(workspace, content_sha256):
        return _nothing_new(same)
    settings = {name: path.name for name, path in inputs.settings.items()}
    write_json(_record(workspace), asdict(Candidate(content_sha256, entry.key, settings)))
    return Outcome(candidate=content_sha256)


def waiting_candidate(workspace: Workspace) -> Candidate | None:
    record = remembered(_record(workspace))
    return Candidate(**record) if record and not _release_with(workspace, record["content_sha256"]) else None


def candidate_folder(workspace: Workspace, candidate: Candidate) -> Path:
    if folder := Entry(Cache(workspace.cache / TABLES), candidate.key).find():
        return folder
    raise GroundlingError(f"the candidate's tables have changed since they were derived; {_AGAIN}")


def candidate_inputs(workspace: Workspace, candidate: Candidate, pinned_sha256: str | None) -> Inputs:
    """What the release will say that it was made from, which must still give the candidate's tables.

    These are today's settings, so that a finding can be accepted between the stages. A candidate that is pinned by
    its hash may fall back on the settings that it was derived from, so that an edit during a refresh does no harm.
    """
    if pinned_sha256 not in (None, candidate.content_sha256):
        raise GroundlingError(f"the candidate that waits is {candidate.content_sha256}, not {pinned_sha256}")
    choices = [current_inputs(workspace)]
    if pinned_sha256:
        settings = {name: workspace.raw(sha256) for name, sha256 in candidate.settings.items()}
        choices.append(Inputs(choices[0].batches, settings))
    for inputs in choices:
        if derivation(inputs, Cache(workspace.cache / TABLES)).key == candidate.key:
            return inputs
    raise GroundlingError(f"the records, settings or code have changed since the tables were derived; {_AGAIN}")
