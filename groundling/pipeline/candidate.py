"""The candidate: tables that have been derived, and wait in the cache to be checked and published."""

from dataclasses import asdict, dataclass
from pathlib import Path

from groundling.files.atomic import move_into_place, read_json, remembered, remove, sha256_file, write_json
from groundling.pipeline.derive.tables import write_derived
from groundling.pipeline.gate.child_process import prepare_gate
from groundling.pipeline.records import Inputs, current_inputs
from groundling.runs.outcome import Outcome
from groundling.schemas.errors import GroundlingError
from groundling.transforms.fits.diagnostics import RunFits
from groundling.transforms.rates.measures import Measure
from groundling.warehouse import publishing
from groundling.warehouse.releases import Release, Store
from groundling.warehouse.workspace import Workspace

_FACTS = "candidate.json"
_LAST = "derived.json"  # the hash of the tables that the last inputs gave
_AGAIN = "run the derive flow again"


@dataclass(frozen=True)
class Candidate:
    content_sha256: str
    inputs_sha256: str
    settings: dict[str, str]  # the hash of each file of settings
    tables: dict[str, str]  # the hash of each table's files
    measures: list[tuple[str, str, str, str]]

    @property
    def gate_measures(self) -> list[Measure]:
        return [Measure.from_texts(*row) for row in self.measures]


def candidate_folder(workspace: Workspace) -> Path:
    return workspace.cache / "candidate"


def discard_candidate(workspace: Workspace) -> None:
    """It goes in one step, so that half of it is never taken for the whole."""
    if candidate_folder(workspace).exists():
        old = candidate_folder(workspace).rename(workspace.staging() / "old")
        remove(old)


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
    last = workspace.cache / _LAST
    known = remembered(last).get(inputs.sha256)
    if known and (same := _release_with(workspace, known)):
        return _nothing_new(same)
    prepare_gate()
    folder = workspace.staging()
    measures = write_derived(inputs, folder, run_fits)
    content_sha256 = publishing.content_hash(folder)
    write_json(last, {inputs.sha256: content_sha256})
    if same := _release_with(workspace, content_sha256):
        return _nothing_new(same)
    candidate = Candidate(
        content_sha256=content_sha256,
        inputs_sha256=inputs.sha256,
        settings={name: path.name for name, path in inputs.settings.items()},
        tables={path.name: sha256_file(path) for path in folder.iterdir()},
        measures=[each.as_texts() for each in measures],
    )
    write_json(folder / _FACTS, asdict(candidate))
    move_into_place(folder, candidate_folder(workspace))
    return Outcome(candidate=content_sha256)


def waiting_candidate(workspace: Workspace) -> Candidate | None:
    path = candidate_folder(workspace) / _FACTS
    if not path.exists():
        return None
    candidate = Candidate(**read_json(path))
    return None if _release_with(workspace, candidate.content_sha256) else candidate


def candidate_inputs(workspace: Workspace, candidate: Candidate, pinned_sha256: str | None) -> Inputs:
    """What the release will say that it was made from, which must still give the candidate's tables.

    These are today's settings, so that a finding can be accepted between the stages. A candidate that is pinned by
    its hash may fall back on the settings that it was derived from, so that an edit during a refresh does no harm.
    """
    if pinned_sha256 not in (None, candidate.content_sha256):
        raise GroundlingError(f"the candidate that waits is {candidate.content_sha256}, not {pinned_sha256}")
    for name, sha256 in candidate.tables.items():
        path = candidate_folder(workspace) / name
        if not path.exists() or sha256_file(path) != sha256:
            raise GroundlingError(f"the candidate's {name} has changed since it was derived; {_AGAIN}")
    inputs = current_inputs(workspace)
    if inputs.sha256 != candidate.inputs_sha256 and pinned_sha256:
        inputs = Inputs(inputs.batches, {name: workspace.raw(sha256) for name, sha256 in candidate.settings.items()})
    if inputs.sha256 != candidate.inputs_sha256:
        raise GroundlingError(f"the records, settings or code have changed since the tables were derived; {_AGAIN}")
    return inputs
