"""Files to batches: keep the raw bytes, detect the layout, validate, and account for every row."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from groundling.files import limits
from groundling.files.atomic import fingerprint, sha256_file
from groundling.files.reading import open_sheets
from groundling.files.sheet import Sheet
from groundling.files.unpack import check_size
from groundling.pipeline.runtime.progress import say
from groundling.pipeline.snapshot import rebuild_catalogue
from groundling.schemas.errors import GroundlingError
from groundling.schemas.profile import ReadOptions
from groundling.transforms.intake.layouts import Layout, detect, profiles
from groundling.transforms.intake.records import RecordReader
from groundling.warehouse import catalogue
from groundling.warehouse.accounting import effect
from groundling.warehouse.batches import TOTALS, Batch, all_batches, write_quarantine, write_rows
from groundling.warehouse.workspace import Workspace

EXAMPLES = 10
_SLOW_BYTES = 1_000_000
_UNFINISHED = (".part", ".partial", ".crdownload", ".download", ".tmp", ".filepart")


@dataclass(frozen=True)
class RawFile:
    original: Path
    copy: Path  # what is parsed, so that the hash is of exactly those bytes
    sha256: str


@dataclass
class Intake:
    """What an ingest did. Rows read = accepted + unchanged + quarantined + skipped."""

    batches: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # the first few reasons for quarantine
    committed: bool = False
    refused: list[str] = field(default_factory=list)  # whole files, in an unattended run

    def totals(self) -> dict[str, int]:
        return {name: sum(batch[name] for batch in self.batches) for name in TOTALS}


def files_in(folder: Path) -> list[Path]:
    """Hidden files, spreadsheet locks and unfinished downloads are not data."""
    return [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file()
        and not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
        and path.suffix.lower() not in _UNFINISHED
    ]


def ingest(
    workspace: Workspace,
    paths: Sequence[Path],
    options: ReadOptions,
    dry_run: bool = False,
    strict: bool = False,
    unattended: bool = False,
) -> Intake:
    """Load all of the files or none. The caller holds the workspace's lock, unless this is a dry run.

    Unattended, a refused file does not stop the others, and a file that was loaded or withdrawn before is passed over.
    """
    with tempfile.TemporaryDirectory(dir=None if dry_run else workspace.staging()) as scratch:
        loader = _Loader(workspace, options, Path(scratch), unattended)
        files = [file for path in paths for file in (files_in(path) if path.is_dir() else [path])]
        if not files:
            raise GroundlingError(f"{', '.join(map(str, paths))}: no files there")
        for folder in dict.fromkeys(file.parent for file in files):  # only files that lie together are joined
            loader.load([file for file in files if file.parent == folder])
        if not dry_run and not (strict and loader.intake.totals()["quarantined"]):
            loader.commit()
    return loader.intake


def load_files(
    workspace: Workspace, paths: Sequence[Path], options: ReadOptions, dry_run: bool = False, strict: bool = False
) -> Intake:
    """A steward's own ingest, which takes the lock and brings the catalogue up to date."""
    with nullcontext() if dry_run else workspace.writing(say):
        intake = ingest(workspace, paths, options, dry_run, strict)
        if intake.committed:
            rebuild_catalogue(workspace)
    return intake


class _Loader:
    def __init__(self, workspace: Workspace, options: ReadOptions, scratch: Path, unattended: bool) -> None:
        self.workspace = workspace
        self.options = options
        self.scratch = scratch
        self.unattended = unattended
        self.profiles = profiles(workspace.profiles, options.profile)
        self.known = all_batches(workspace)
        self.staged: list[tuple[Batch, list[RawFile]]] = []
        self.intake = Intake()

    def _refuse(self, message: str) -> None:
        if not self.unattended:
            raise GroundlingError(message)
        self.intake.refused.append(message)

    def _open(self, path: Path) -> dict[Sheet, RawFile]:
        if not path.is_file():
            raise GroundlingError(f"{path}: no such file")
        check_size(path.name, path.stat().st_size, limits.MAX_FILE_BYTES)
        copy = Path(tempfile.mkdtemp(dir=self.scratch)) / "raw"
        shutil.copyfile(path, copy)
        sheets = open_sheets(copy, path.name, self.scratch, self.options.encoding)
        if not sheets:
            raise GroundlingError(f"{path.name} is empty")
        return dict.fromkeys(sheets, RawFile(path, copy, sha256_file(copy)))

    def load(self, paths: list[Path]) -> None:
        sheets: dict[Sheet, RawFile] = {}
        for path in paths:
            try:
                sheets |= self._open(path)
            except GroundlingError as error:
                self._refuse(str(error))
        layouts, refused = detect(list(sheets), self.profiles)
        useful = {sheets[sheet] for layout in layouts for sheet in layout.origins}
        for sheet, reason in refused.items():
            if sheets[sheet] not in useful:
                self._refuse(reason)
                useful.add(sheets[sheet])
            else:
                self.intake.notes.append(f"Not read: {reason}")
        for layout in layouts:
            try:
                self._stage(layout, [sheets[sheet] for sheet in layout.origins])
            except GroundlingError as error:
                self._refuse(str(error))

    def _stage(self, layout: Layout, raws: list[RawFile]) -> None:
        profile = layout.profile
        options = self.options.model_dump(include=set(ReadOptions.model_fields) - {"profile"}, exclude_none=True)
        parts = [
            (raw.sha256, sheet.name.removeprefix(raw.original.name))
            for raw, sheet in zip(raws, layout.origins, strict=True)
        ]
        identity = fingerprint(parts, profile.model_dump(exclude_defaults=True), options)[:12]
        for batch in self.known:
            if self.unattended and self._same_sheets(batch, parts):
                return None
            if batch.id == identity and not batch.withdrawn:
                again = {"accepted": 0, "unchanged": batch.totals["accepted"] + batch.totals["unchanged"]}
                self.intake.notes.append(f"{layout.sheet.name} was loaded before, as batch {batch.name}")
                return self._report(batch, batch.totals | again)

        if sum(raw.copy.stat().st_size for raw in raws) > _SLOW_BYTES:
            say(f"Reading {layout.sheet.name} as {profile.name}")
        sequence = max((batch.sequence for batch in self.known), default=0) + 1
        folder = Path(tempfile.mkdtemp(dir=self.scratch)) / f"{sequence:06d}-{identity}"
        folder.mkdir()
        source = self.options.source or profile.source
        batch = Batch(
            folder=folder,
            id=identity,
            sequence=sequence,
            table=profile.table,
            source=source,
            profile=profile.name,
            files=[],
            licence=profile.licence,
            credit=profile.credit,
            options=options,
            edition=sequence,
        )
        reader = RecordReader(layout, self.options)
        self._write(batch, reader, raws)
        self.known.append(batch)
        self.staged.append((batch, raws))
        self.intake.notes += reader.notes
        self.intake.faults += [
            f"{row['file']} line {row['line']}: {row['reason']}" for row in reader.quarantine[:EXAMPLES]
        ]
        return self._report(batch, batch.totals)

    @staticmethod
    def _same_sheets(batch: Batch, parts: list[tuple[str, str]]) -> bool:
        return len(batch.files) == len(parts) and all(
            file["sha256"] == sha256 and file["name"].endswith(inner)
            for file, (sha256, inner) in zip(batch.files, parts, strict=True)
        )

    def _write(self, batch: Batch, reader: RecordReader, raws: list[RawFile]) -> None:
        active = [other for other in self.known if not other.withdrawn]
        records = batch.folder / "records.parquet"
        rows = batch.folder.with_name("rows.parquet") if batch.table == "movements" else records
        write_rows(rows, reader.table, self._not_yet_mended(reader, active))
        write_quarantine(batch.folder, reader.quarantine)
        if rows != records and rows.exists():
            with catalogue.connect() as connection:
                catalogue.add_up_movements(connection, rows, records)
        batch.as_of = reader.as_of.isoformat() if reader.as_of else None
        batch.files = [
            {"name": sheet.name, "sha256": raw.sha256, "rows": reader.rows.rows_by_file.get(sheet.name, 0)}
            for raw, sheet in zip(raws, reader.layout.origins, strict=True)
        ]
        if reader.mends:
            self._attach(batch, reader)
        held = len({(row["file"], row["line"]) for row in reader.quarantine})
        skipped = reader.rows.skipped.total()
        valid = reader.rows.rows_read - held - skipped
        change = effect(batch, active, rows, valid - reader.repeated_lines)
        counts = (reader.rows.rows_read, change.changed_lines, valid - change.changed_lines, held, skipped)
        batch.totals = dict(zip(TOTALS, counts, strict=True))
        name = reader.layout.sheet.name
        if change.revised:
            self.intake.notes.append(f"{name}: {change.revised:,} records replace an earlier version, which is kept")
        if change.outdated:
            self.intake.notes.append(
                f"{name}: {change.outdated:,} records are older than the version that stands, and did not replace it; "
                "to go back, withdraw the later batch or give a `revised` date"
            )

    def _not_yet_mended(self, reader: RecordReader, active: list[Batch]) -> Iterator[pd.DataFrame]:
        """Mended movements add to their file's, so the same row must not be mended twice."""
        closed = {name for batch in active for name in batch.closes} if reader.table.name == "movements" else set()
        for frame in reader:
            again = [line for line, name in reader.mends.items() if name in closed] if closed else []
            if again:
                reader.repeated_lines += frame.line[frame.line.isin(again)].nunique()
                self.intake.notes.append(f"{len(again):,} rows were mended before; withdraw that batch to change them")
            yield frame[~frame.line.isin(again)] if again else frame

    def _attach(self, batch: Batch, reader: RecordReader) -> None:
        """Mended rows belong to the export that they came from."""
        names = {name.partition(":")[0] for name in reader.mends.values()}
        roots = [other for other in self.known if other.name in names]
        if len(names) > 1 or not roots:
            raise GroundlingError(f"{reader.layout.sheet.name}: quarantine_id must name one batch of this workspace")
        batch.source = roots[0].source
        batch.as_of = roots[0].as_of
        batch.edition = roots[0].edition
        batch.closes = sorted(set(reader.mends.values()))

    def _report(self, batch: Batch, totals: dict[str, int]) -> None:
        facts = {"batch": batch.name, "table": batch.table, "profile": batch.profile, "source": batch.source}
        self.intake.batches.append(facts | totals | {"files": batch.files})

    def commit(self) -> None:
        for batch, raws in self.staged:
            for raw in raws:
                self.workspace.keep_raw(raw.copy, raw.sha256)
            batch.commit(self.workspace)
            self.intake.committed = True
