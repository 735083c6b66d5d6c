"""The inbox and the configured sources. One that fails is reported, and the others still load.

A batch names its files after their source: a download by the source's name alone, and a file as name/file.
"""

import datetime as dt
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

from groundling.files.atomic import remove, sha256_file
from groundling.pipeline.gate.checks import Check, Failure, finding
from groundling.pipeline.ingest import InputFile, ingest_files
from groundling.pipeline.readings import Readings
from groundling.pipeline.sources.downloads import download, downloaded, folder_of
from groundling.pipeline.sources.joined_sources import partners_of, roles_of
from groundling.pipeline.sources.stable_files import matching_files, stable_files
from groundling.pipeline.staging import IngestReport
from groundling.runs.outcome import Outcome
from groundling.schemas.config import Source
from groundling.schemas.errors import GroundlingError
from groundling.schemas.settings import duration_text
from groundling.warehouse.batches import Batch, all_batches, is_named_after
from groundling.warehouse.workspace import Workspace

INBOX = Source(name="inbox", path="inbox")


def source_names(workspace: Workspace) -> list[str]:
    return list(dict.fromkeys(source.name for source in (INBOX, *workspace.config.sources)))


def download_names(workspace: Workspace) -> list[str]:
    return [source.name for source in workspace.config.sources if source.url]


@contextmanager
def _reporting(name: str, outcome: Outcome) -> Iterator[None]:
    try:
        yield
    except (GroundlingError, FileNotFoundError, PermissionError) as error:
        outcome.problems.append(f"source {name}: {error}")


def fetch_source(workspace: Workspace, name: str) -> Outcome:
    """All are fetched before any is loaded, so that tables which changed together are joined together."""
    (source,) = (source for source in workspace.config.sources if source.name == name)
    outcome = Outcome()
    with _reporting(name, outcome):
        download(source, workspace.cache)
    return outcome


def load_source(workspace: Workspace, name: str) -> Outcome:
    outcome = Outcome(ingested=IngestReport().totals())
    for source in (INBOX, *workspace.config.sources):
        if source.name == name:
            with _reporting(name, outcome):
                outcome.add((_load_download if source.url else _load_folder)(workspace, source))
            if source.url:
                outcome.findings += _still_withdrawn(workspace, source)
            if source.expect_every:
                outcome.findings += _gone_quiet(workspace, source)
    return outcome


def _hashes(batch: Batch) -> set[str]:
    return {file["sha256"] for file in batch.files}


def _deliveries(name: str, batches: list[Batch]) -> list[tuple[Batch, str]]:
    """Each file of this source or name that was loaded, by its hash, the oldest first."""
    return [(batch, file["sha256"]) for batch in batches for file in batch.files if is_named_after(file, name)]


def _in_use(name: str, batches: list[Batch]) -> list[tuple[Batch, str]]:
    """Those of its deliveries that have not been withdrawn."""
    return [(batch, sha256) for batch, sha256 in _deliveries(name, batches) if not batch.withdrawn]


def _withdrawn_with(path: Path, batches: list[Batch]) -> Batch | None:
    """The last batch that loaded this file, if all that did have been withdrawn."""
    if not any(batch.withdrawn for batch in batches):  # as is usual, and then a large file need not be hashed
        return None
    sha256 = sha256_file(path)
    own = [batch for batch in batches if sha256 in _hashes(batch)]
    return own[-1] if own and all(batch.withdrawn for batch in own) else None


def _ingested(workspace: Workspace, source: Source, inputs: list[InputFile]) -> Outcome:
    intake = ingest_files(workspace, inputs, source.read_options, unattended=True)
    return Outcome(
        ingested=intake.totals(),
        notes=intake.notes + intake.faults,
        problems=[f"source {source.name}: {reason}" for reason in intake.refused],
    )


def _load_folder(workspace: Workspace, source: Source) -> Outcome:
    outcome = Outcome()
    found = matching_files(source.path or "", workspace.root, may_be_empty=source is INBOX)
    paths = stable_files(found, workspace.config.settle_s, outcome.notes)
    batches = all_batches(workspace)
    known = {sha256 for batch in batches for sha256 in _hashes(batch)}
    hashes = {path: sha256_file(path) for path in paths}
    # A file that a steward has loaded with options of their own, or withdrawn, is not read afresh.
    fresh_folders = {path.parent for path in paths if hashes[path] not in known}
    prefix = "" if source is INBOX else f"{source.name}/"
    if inputs := [InputFile(path, prefix + path.name, path.parent) for path in paths if path.parent in fresh_folders]:
        outcome.add(_ingested(workspace, source, inputs))
    present = set(hashes.values())
    outcome.findings += _read_by_another(workspace, source, present, batches)
    for path in paths:
        own = _in_use(prefix + path.name, batches)
        if own and own[-1][1] not in present:  # two folders may each have a file of this name
            outcome.findings += _gone_back(workspace, prefix + path.name, hashes[path], batches)
    return outcome


def _latest_file(workspace: Workspace, source: Source, batches: list[Batch]) -> Path | None:
    """The last download, unless that has been withdrawn or is lost; and otherwise the last file that is in use."""
    path = downloaded(source, workspace.cache)
    if path.exists() and not _withdrawn_with(path, batches):
        return path
    in_use = [sha256 for _, sha256 in _in_use(source.name, batches)]
    return workspace.raw(in_use[-1]) if in_use else None


def _load_download(workspace: Workspace, source: Source) -> Outcome:
    batches = all_batches(workspace)
    sources = [each for each in workspace.config.sources if each.url]
    files = {each.name: path for each in sources if (path := _latest_file(workspace, each, batches))}
    if source.name not in files:
        return Outcome()
    group = [source]
    if len(sources) > 1:
        roles = roles_of(workspace, files)
        group += partners_of(source, roles, sources)
        mains = [each for each in sources if each.name in roles and source in partners_of(each, roles, sources)]
        only_joined = roles[source.name].serves and not roles[source.name].stands_alone
        if only_joined and (mains or len(files) < len(sources)):  # a main table loads it, now or once it has come
            return Outcome()
    hashes = [sha256_file(files[each.name]) for each in group]
    if any(set(hashes) <= _hashes(batch) for batch in batches):
        pairs = zip(group, hashes, strict=True)
        found = [one for each, sha256 in pairs for one in _gone_back(workspace, each.name, sha256, batches)]
        return Outcome(findings=found + _read_by_another(workspace, source, hashes, batches))
    outcome = _ingested(workspace, source, [InputFile(files[each.name], each.name, Path(), True) for each in group])
    if outcome.problems:  # the next run fetches them whole, whatever the server says of their change
        for each in group:
            remove(folder_of(each, workspace.cache) / "state.json")
    return outcome


def _finding(workspace: Workspace, check: str, name: str, detail: str) -> dict[str, Any]:
    return asdict(finding(Check(check, "warning", ""), name, Failure(detail), workspace.config.accept))


def _gone_back(workspace: Workspace, name: str, sha256: str, batches: list[Batch]) -> list[dict]:
    """Loading an old file undoes nothing, so a source that returns to one is no longer what the workspace holds."""
    in_use = _in_use(name, batches)
    if not in_use or in_use[-1][1] == sha256 or sha256 not in [each for _, each in in_use]:
        return []
    detail = (
        f"it has gone back to an earlier file, and the records of batch {in_use[-1][0].name} still stand; if that "
        "batch was wrong, withdraw it"
    )
    return [_finding(workspace, "reverted_source", name, detail)]


def _read_by_another(workspace: Workspace, source: Source, hashes: Collection[str], batches: list[Batch]) -> list[dict]:
    """A source's options reach only the files that came under its name."""
    readings, options = Readings(workspace, []), source.read_options.model_dump(exclude_none=True)
    own = (batch for batch in batches if batch.files[0]["sha256"] in hashes and not batch.withdrawn)
    others = [
        each for each in own if not each.is_from(source.name) and readings.last(each).options not in (None, options)
    ]
    if not others:
        return []
    detail = (
        f"its options do not apply to {others[0].files[0]['name']} or any other file that came under another source's "
        "name; if they should, give the source that name again"
    )
    return [_finding(workspace, "renamed_source", source.name, detail)]


def _still_withdrawn(workspace: Workspace, source: Source) -> list[dict]:
    """A batch of joined tables is withdrawn whole, the good tables with the bad."""
    path = downloaded(source, workspace.cache)
    batch = _withdrawn_with(path, all_batches(workspace)) if path.exists() else None
    if batch is None:
        return []
    detail = (
        f"the file that it serves was withdrawn with batch {batch.name}, and is not in use; if that file is good, "
        "download it and give it to `groundling ingest`, with any that it joins"
    )
    return [_finding(workspace, "withdrawn_source", source.name, detail)]


def _gone_quiet(workspace: Workspace, source: Source) -> list[dict]:
    """By the time at which a new file last added or revised a record."""
    assert source.expect_every
    batches = all_batches(workspace)
    hashes = {sha256 for _, sha256 in _deliveries(source.name, batches)}
    if not hashes:  # it was loaded under another name
        paths = [downloaded(source, workspace.cache)]
        if source.path:
            paths = matching_files(source.path, workspace.root, may_be_empty=True)
        hashes = {sha256_file(path) for path in paths if path.exists()}
    first_loaded: dict[str, str] = {}
    for batch in batches:
        if batch.totals["accepted"] or not first_loaded:
            for sha256 in hashes & _hashes(batch):
                first_loaded.setdefault(sha256, batch.loaded)
    expected = f"it should change every {duration_text(source.expect_every)}"
    if not first_loaded:
        return [_finding(workspace, "quiet_source", source.name, f"nothing has been loaded from it, and {expected}")]
    last = max(first_loaded.values())
    if dt.datetime.now(dt.UTC).replace(microsecond=0) - dt.datetime.fromisoformat(last) <= source.expect_every:
        return []
    return [_finding(workspace, "quiet_source", source.name, f"it has had nothing new since {last}, and {expected}")]
