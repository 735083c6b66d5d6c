"""Reading a batch's raw files again, once what it was read under has changed, and saying what moved."""

import json
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

from groundling.files.formats.parquet_and_json import RowSheet
from groundling.files.reading import open_sheets
from groundling.files.sheet import Row, Sheet, header_key
from groundling.pipeline.ingest import InputFile, Loader, ingest
from groundling.pipeline.readings import Reading, Readings
from groundling.pipeline.records import read_answers, rebuild_catalogue
from groundling.pipeline.staging import IngestReport, RawFile, Stager
from groundling.runs.outcome import Outcome
from groundling.runs.progress import say
from groundling.schemas.errors import GroundlingError
from groundling.schemas.profile import Profile, ReadOptions
from groundling.schemas.vocabulary import CELL_PREFIX
from groundling.transforms.intake.layouts import QUARANTINE_ID, Layout, load_profile, own_profiles, profiles
from groundling.transforms.intake.rows import POSITION
from groundling.warehouse.batch_changes import Moved, moved
from groundling.warehouse.batches import Batch, active_batches, read_quarantine
from groundling.warehouse.workspace import ANSWERS, Workspace


def read_again(workspace: Workspace) -> Outcome:
    """Each batch that needs it. One that can no longer be read is a problem, and stands as it was."""
    try:
        own_profiles(workspace.profiles)
    except GroundlingError as error:
        return Outcome(problems=[str(error)])
    outcome = Outcome()
    for airports_first in (True, False):
        batches = active_batches(workspace)
        readings = Readings(workspace, batches)
        roots = [batch for batch in batches if not batch.closes]
        outcome.notes += _unknown_profiles(roots, readings)
        readings.record({batch.first_name: readings.last(batch) for batch in roots})
        for batch in (batch for batch in roots if (batch.table == "airports") == airports_first):
            try:
                if changes := _changes(batch, readings.last(batch), readings.wanted(batch)):
                    with tempfile.TemporaryDirectory(dir=workspace.staging()) as scratch:
                        outcome.add(_Rereading(Stager(workspace, Path(scratch)), batch, readings, changes).run())
                    now, after = active_batches(workspace), Readings(workspace, batches)
                    after.record(
                        {each.first_name: after.wanted(each) for each in now if each.sequence == batch.sequence}
                    )
            except GroundlingError as error:
                outcome.problems.append(
                    f"{batch.files[0]['name']} cannot be read under today's settings, so batch {batch.name} stands as "
                    f"it was: {error}; put the setting back, or withdraw that batch"
                )
    outcome.notes += _new_profiles(workspace)
    return outcome


def _new_profiles(workspace: Workspace) -> Iterator[str]:
    """One may be meant only for a later layout, so it takes over no file that is loaded. That is said once."""
    batches = active_batches(workspace)
    readings = Readings(workspace, batches)
    new = readings.new_profiles()
    for batch in (batch for batch in batches if new and not batch.closes and batch.profile not in new):
        with tempfile.TemporaryDirectory() as scratch, suppress(GroundlingError):
            rereading = _Rereading(Stager(workspace, Path(scratch)), batch, readings, {})
            layouts, _ = rereading.layouts(profiles(workspace.profiles, rereading.options.profile))
            name = batch.files[0]["name"]
            for profile in (
                each.profile.name for each in layouts if each.origin.name == name and each.profile.name in new
            ):
                yield (
                    f"The new profile {profile} fits {name}, which stays as {batch.profile} read it. If it is meant "
                    f"for that file, withdraw batch {batch.sequence} and ingest the file again."
                )


def _unknown_profiles(batches: list[Batch], readings: Readings) -> Iterator[str]:
    for batch in batches:
        if not batch.layout and batch.first_name not in readings.kept and readings.own_profile(batch):
            yield (
                f"Batch {batch.name} does not say how the profile {batch.profile} stood when it was loaded; if that "
                "has been edited since, withdraw the batch and ingest its file again. Later edits will be followed."
            )


def _changes(batch: Batch, last: Reading, wanted: Reading) -> dict[str, str]:
    """Each part of a reading that differs, in words. A source that has been removed leaves its batches alone."""
    changes = {}
    if wanted.options is not None and wanted.options != last.options:
        changes["options"] = "its source's options have changed"
    if wanted.profile != last.profile:
        changes["profile"] = f"the profile {batch.profile} has {'changed' if wanted.profile else 'gone'}"
    if wanted.airports != last.airports:
        changes["airports"] = "the workspace's airports have changed"
    return changes


class _Rereading:
    """Of one batch, with the batches that mend its rows."""

    def __init__(self, stager: Stager, batch: Batch, readings: Readings, changes: dict[str, str]) -> None:
        self.stager = stager
        self.workspace = stager.workspace
        (self.batch,) = (each for each in stager.known if each.name == batch.name)
        self.source = readings.source(batch)
        self.own_profile = readings.own_profile(batch)
        self.changes = changes
        self.options = self.source.read_options if self.source else ReadOptions(**batch.options)
        self.mends = [each for each in stager.active if self._lines(each.closes)]

    def _lines(self, quarantine_ids: Sequence[str]) -> list[int]:
        """Those of the batch's own main file."""
        parts = (each.partition(":") for each in quarantine_ids)
        return [int(line) for name, _, line in parts if name == self.batch.first_name and line.isdecimal()]

    def _profiles(self) -> list[Profile]:
        """Where only the airports have changed, the batch's own copy serves, whatever an upgrade has brought."""
        if set(self.changes) == {"airports"} and self.batch.layout:
            return [Profile.model_validate(self.batch.layout)]
        if self.source and "options" in self.changes:
            return profiles(self.workspace.profiles, self.source.profile)
        if self.own_profile:
            return [load_profile(self.own_profile)]
        same_name = [each for each in profiles(self.workspace.profiles) if each.name == self.batch.profile]
        return same_name or list(own_profiles(self.workspace.profiles).values())  # it may have been renamed

    def _opened(self, file: dict[str, Any], encoding: str | None) -> tuple[InputFile, list[Sheet]]:
        """A raw file under the name that it was loaded by, which a batch keeps only within the name of a sheet."""
        path = self.workspace.raw(file["sha256"])
        if not path.exists():
            raise GroundlingError(f"the raw copy of {file['name']} is missing")
        sheets = open_sheets(path, file["name"], self.stager.scratch, encoding)
        inner = [sheet.name.removeprefix(file["name"]) for sheet in sheets]
        name = file["name"].removesuffix(max(filter(file["name"].endswith, inner), key=len, default=""))
        return InputFile(path, name, Path()), sheets

    def layouts(self, candidates: list[Profile]) -> tuple[list[Layout], Loader]:
        loader = Loader(self.stager, self.options, candidates)
        files = {file["sha256"]: file for file in self.batch.files}.values()
        return loader.layouts([self._opened(file, self.options.encoding)[0] for file in files]), loader

    def run(self) -> Outcome:
        batch, stager, candidates = self.batch, self.stager, self._profiles()
        name, why = batch.files[0]["name"], " and ".join(self.changes.values())
        gone = "profile" in self.changes and not self.own_profile
        say(f"Reading {name} again, since {why}")
        try:
            if not candidates:
                raise GroundlingError("no profile reads it")
            layouts, loader = self.layouts(candidates)
        except GroundlingError:
            if gone:
                return Outcome(notes=[f"{name} keeps the reading that it has, since {why} and no other reads it."])
            raise
        loaded = {(each.files[0]["name"], each.files[0]["sha256"]) for each in stager.active}
        notes = []
        for layout in layouts:
            raws = [loader.raws[sheet] for sheet in layout.origins]
            if layout.origin.name == name:
                stager.stage(layout, raws, self.options, batch, self._settled_lines())
                new = stager.staged[-1][0]
                if set(self.changes) == {"airports"} and _is_the_same(batch, new):
                    return Outcome()
                notes.append(f"{name} was read again, since {why}: {_what_moved(batch, new)}.")
                notes += [self._mend_again(mend, new, layout.profile) for mend in self.mends]
            elif self._chooses_other_sheets(layout.profile) and (layout.origin.name, raws[0].sha256) not in loaded:
                stager.stage(layout, raws, self.options)
                notes.append(f"{layout.origin.name} is now read, since {why}.")
        is_left_out = not batch.withdrawn
        if is_left_out and not any(self._chooses_other_sheets(layout.profile) for layout in layouts):
            raise GroundlingError(f"no profile reads {name}")
        stager.commit()
        for each in (batch, *self.mends) if is_left_out else ():
            each.withdraw(f"Its sheet is no longer read, since {why}")
            notes.append(f"Batch {each.name} is withdrawn: {name} is no longer read, since {why}.")
        return Outcome(ingested=stager.intake.totals(), notes=[*notes, *stager.intake.notes, *stager.intake.faults])

    def _chooses_other_sheets(self, profile: Profile) -> bool:
        before = self.batch.options.get("sheet") or self.batch.layout.get("sheet")
        return (self.options.sheet or profile.sheet) != before

    def _settled_lines(self) -> list[int]:
        dropped = read_answers(self.workspace.root / ANSWERS).given("quarantine", "drop").subject
        return self._lines([*dropped, *(each for mend in self.mends for each in mend.closes)])

    def _mend_again(self, mend: Batch, root: Batch, profile: Profile) -> str:
        """Its own options stand, but for those that have changed for the file that it mends."""
        before, after = (each.options | each.settled for each in (self.batch, root))
        changed = {key: after.get(key) for key in {*before, *after} if before.get(key) != after.get(key)}
        changed = {key: value for key, value in changed.items() if key not in ("encoding", "sheet")}
        options = ReadOptions(**mend.options | mend.settled | changed)
        file = mend.files[0]
        outer, sheets = self._opened(file, options.encoding)
        (sheet,) = (each for each in sheets if outer.name + each.name.removeprefix(file["name"]) == file["name"])
        rows = _on_their_own_rows(sheet, mend, root)
        layout = Layout(profile, rows, next(rows.headers()), origins=[rows])
        self.stager.stage(layout, [RawFile(outer.name, outer.path, file["sha256"])], options, mend)
        return f"So were its mended rows in {file['name']}: {_what_moved(mend, self.stager.staged[-1][0])}."


def _mended_rows(sheet: Sheet, mend: Batch) -> Iterator[tuple[int, dict[str, str]]]:
    """The line and the cells of each, with its `quarantine_id`, from a review's sheet or from a mended table."""
    header = next(each for each in sheet.headers() if {QUARANTINE_ID, "question"} & set(each.keys))
    titles = dict(zip(header.keys, header.titles, strict=True))
    for chunk in sheet.chunks(header, set(filter(None, header.keys))):
        for line, row in chunk.filter(list(titles)).to_dict("index").items():
            cells = {titles[key]: text for key, text in row.items()}
            if QUARANTINE_ID not in row:
                own = {
                    title.removeprefix(CELL_PREFIX): text
                    for title, text in cells.items()
                    if title.startswith(CELL_PREFIX)
                }
                is_mended = row["answer"].strip().lower() == "mend"
                cells = own | {QUARANTINE_ID: row["question"].split(":", 2)[-1] if is_mended else ""}
            if _by_key(cells)[QUARANTINE_ID].strip() in mend.closes:
                yield line, _by_key(cells)


def _by_key(cells: dict[str, str]) -> dict[str, str]:
    return {header_key(title): text for title, text in cells.items()}


def _on_their_own_rows(sheet: Sheet, mend: Batch, root: Batch) -> RowSheet:
    """The mended cells, laid over their rows as those are read now. A row that is no longer read is left out."""
    titles, rows = {QUARANTINE_ID: "quarantine_id"}, {}
    for row in (row for row in read_quarantine(root.folder) if row["cells"]):
        cells = json.loads(row["cells"])
        titles |= {header_key(title): title for title in cells}
        rows[f"{root.first_name}:{row['line']}", _by_key(cells).get(POSITION, "")] = _by_key(cells)
    mended: list[Row] = [(0, list(titles.values()))]
    for line, cells in _mended_rows(sheet, mend):
        if own := rows.get((cells[QUARANTINE_ID].strip(), cells.get(POSITION, "").strip())):
            mended.append((line, [(own | cells).get(key, "") for key in titles]))
    return RowSheet(mend.files[0]["name"], mended)


def _is_the_same(old: Batch, new: Batch) -> bool:
    return read_quarantine(old.folder) == read_quarantine(new.folder) and moved(old, new) == Moved(0, 0, {})


def _what_moved(old: Batch, new: Batch) -> str:
    found = moved(old, new)
    parts = [f"{name} changes in {count:,}" for name, count in found.changed.items()]
    parts += [f"{count:,} {how}" for how, count in (("added", found.added), ("removed", found.removed)) if count]
    sentences = [f"of its records, {', '.join(parts)}" if parts else "no record changes"]
    if old.profile != new.profile:
        sentences.append(f"its profile is now {new.profile}")
    if old.source != new.source:
        sentences.append(f"they move from the source {old.source} to {new.source}")
    if (before := old.totals["quarantined"]) != (after := new.totals["quarantined"]):
        sentences.append(f"its quarantined rows go from {before:,} to {after:,}")
    return "; ".join(sentences)


def load_files(
    workspace: Workspace, paths: Sequence[Path], options: ReadOptions, dry_run: bool = False, strict: bool = False
) -> IngestReport:
    """A steward's own ingest, which takes the lock, and brings the other records and the catalogue up to date."""
    with nullcontext() if dry_run else workspace.writing(say):
        intake = ingest(workspace, paths, options, dry_run, strict)
        if intake.committed:
            if any(batch["table"] == "airports" for batch in intake.batches):
                again = read_again(workspace)
                intake.notes += again.notes + again.problems
            rebuild_catalogue(workspace)
    return intake
