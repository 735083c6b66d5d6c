"""A layout to a batch: keep the raw bytes, validate, and account for every row."""

import json
import tempfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from groundling.files import database
from groundling.files.atomic import fingerprint
from groundling.files.formats.delimited import DelimitedSheet, is_cut_from
from groundling.pipeline.readings import Readings, layout_of
from groundling.runs.progress import say
from groundling.schemas.errors import GroundlingError
from groundling.schemas.profile import ReadOptions
from groundling.schemas.tables import AIRPORTS
from groundling.transforms.gazetteer.airports import Airports
from groundling.transforms.intake.added_rows import unread_difference
from groundling.transforms.intake.layouts import QUARANTINE_ID, Layout, is_bundled
from groundling.transforms.intake.records import RecordReader
from groundling.transforms.intake.settled_rows import SETTLED, SettledRows
from groundling.warehouse import catalogue
from groundling.warehouse.batch_changes import clashes, effect, first_repeat, repeated_flights
from groundling.warehouse.batches import TOTALS, Batch, all_batches, read_quarantine, write_quarantine, write_rows
from groundling.warehouse.workspace import Workspace

EXAMPLES = 10
_SLOW_BYTES = 1_000_000
_RECENT = 20  # files of a layout that a new one is compared with


@dataclass(frozen=True)
class RawFile:
    name: str
    copy: Path  # what is parsed, so that the hash is of exactly those bytes
    sha256: str


@dataclass
class IngestReport:
    """What an ingest did. Rows read = accepted + unchanged + quarantined + skipped."""

    batches: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # the first few reasons for quarantine
    committed: bool = False
    refused: list[str] = field(default_factory=list)  # whole files, in an unattended run

    def totals(self) -> dict[str, int]:
        return {name: sum(batch[name] for batch in self.batches) for name in TOTALS}


class Stager:
    """Batches wait in `scratch` until `commit`."""

    def __init__(self, workspace: Workspace, scratch: Path, unattended: bool = False, downloaded: bool = False) -> None:
        self.workspace = workspace
        self.scratch = scratch
        self.unattended = unattended
        self.downloaded = downloaded
        self.known = all_batches(workspace)
        self.staged: list[tuple[Batch, list[RawFile]]] = []
        self.intake = IngestReport()
        self._airports: Airports | None = None

    @property
    def active(self) -> list[Batch]:
        return [batch for batch in self.known if not batch.withdrawn]

    @property
    def airports(self) -> Airports:
        if self._airports is None:
            own = None
            if batches := [batch for batch in self.active if batch.table == AIRPORTS.name]:
                with database.connect() as connection:
                    catalogue.create_batches(connection, batches)
                    catalogue.create_records(connection, AIRPORTS, batches)
                    own = database.fetch(connection, "from airports order by source, record_id")
            self._airports = Airports(own)
        return self._airports

    def _named(self, first_names: Collection[str]) -> list[Batch]:
        """The latest reading of each."""
        return list({batch.first_name: batch for batch in self.known if batch.first_name in first_names}.values())

    def _before(self, batch: Batch) -> list[Batch]:
        return [other for other in self.active if other.sequence < batch.sequence]

    def _settled_before(self, batch: Batch) -> list[dict[str, str]]:
        """Only a batch that was read again holds rows for nothing but a steward's answer."""
        same = [each for each in self._before(batch) if (each.table, each.source) == (batch.table, batch.source)]
        held = (row for each in same if each.replaces for row in read_quarantine(each.folder))
        return [json.loads(row["cells"]) for row in held if row["code"] == SETTLED.code]

    def _as_first_read(self, layout: Layout, given: ReadOptions) -> ReadOptions:
        """A few rows from the quarantine cannot show what a date stood for in their file."""
        if QUARANTINE_ID not in layout.header.keys:
            return given
        cells = {text.partition(":")[0] for _, rows in layout.sheet.heads() for _, row in rows for text in row}
        roots = [batch.settled for batch in self._named(cells)]
        kept = {key: value for root in roots for key, value in root.items() if key in ("periods", "year_starts_month")}
        return ReadOptions(**kept | given.model_dump(exclude_none=True))

    def _mark_if_cut(self, batch: Batch, layout: Layout, raw: RawFile) -> None:
        """A file may be the start of one that was loaded before."""
        if isinstance(layout.sheet, DelimitedSheet):
            earlier = [other for other in self._before(batch) if other.profile == batch.profile][-_RECENT:]
            copies = [self.workspace.raw(other.files[0]["sha256"]) for other in earlier]
            layout.sheet.cut_off = any(is_cut_from(raw.copy, copy) for copy in copies if copy.exists())

    def _refuse_rival_sheets(self, batch: Batch, layout: Layout) -> None:
        """Two sheets of one workbook may hold different years, but not two versions of the same records."""
        for other, _ in self.staged if layout.origin.title else ():
            if other.files[0]["sha256"] == batch.files[0]["sha256"] and clashes(batch, other):
                raise GroundlingError(
                    f"{other.files[0]['name']} and {layout.sheet.name} give different values for the same records; "
                    "choose one with --sheet"
                )

    def stage(
        self,
        layout: Layout,
        raws: list[RawFile],
        given: ReadOptions,
        replaces: Batch | None = None,
        settled: Collection[int] = (),
    ) -> None:
        """A batch that `replaces` another takes its place in the order of loading, and holds back `settled` lines."""
        profile = layout.profile
        options = given.model_dump(include=set(ReadOptions.model_fields) - {"profile"}, exclude_none=True)
        parts = [
            (raw.sha256, sheet.name.removeprefix(raw.name)) for raw, sheet in zip(raws, layout.origins, strict=True)
        ]
        identity = fingerprint(
            parts, profile.model_dump(exclude_defaults=True), options, *([replaces.name] if replaces else [])
        )[:12]
        for batch in () if replaces else self.known:
            if self.unattended and self._same_sheets(batch, parts):
                return None
            if batch.id == identity and not batch.withdrawn:
                again = {"accepted": 0, "unchanged": batch.totals["accepted"] + batch.totals["unchanged"]}
                self.intake.notes.append(f"{layout.sheet.name} was loaded before, as batch {batch.name}")
                return self._report(batch, batch.totals | again)

        if sum(raw.copy.stat().st_size for raw in raws) > _SLOW_BYTES:
            say(f"Reading {layout.sheet.name} as {profile.name}")
        sequence = replaces.sequence if replaces else max((batch.sequence for batch in self.known), default=0) + 1
        folder = Path(tempfile.mkdtemp(dir=self.scratch)) / f"{sequence:06d}-{identity}"
        folder.mkdir()
        source = given.source or profile.source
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
            downloaded=self.downloaded,
            layout=layout_of(profile),
        )
        if replaces:
            batch.replaces, batch.loaded = [*replaces.replaces, replaces.name], replaces.loaded
            batch.downloaded, batch.closes = replaces.downloaded, replaces.closes
            replaces.withdrawn = "Being read again"
        given = self._as_first_read(layout, given)
        self._mark_if_cut(batch, layout, raws[0])
        earlier = [] if QUARANTINE_ID in layout.header.keys else self._settled_before(batch)
        reader = RecordReader(
            layout, given, self.airports, SettledRows(settled, earlier), may_be_empty=bool(batch.closes)
        )
        self._write(batch, reader, raws)
        batch.settled = given.model_dump(include={"year_starts_month"}, exclude_none=True) | reader.conventions.settled
        self._refuse_rival_sheets(batch, layout)
        if batch.table == AIRPORTS.name:
            self._airports = None
        self.known = sorted([*self.known, batch], key=lambda each: each.sequence)
        self.staged.append((batch, raws))
        self.intake.notes += reader.notes
        still_open = (row for row in reader.quarantine if row["line"] not in settled)
        self.intake.faults += [
            f"{row['file']} line {row['line']}: {row['reason']}" for row in islice(still_open, EXAMPLES)
        ]
        return self._report(batch, batch.totals)

    @staticmethod
    def _same_sheets(batch: Batch, parts: list[tuple[str, str]]) -> bool:
        return len(batch.files) == len(parts) and all(
            file["sha256"] == sha256 and file["name"].endswith(inner)
            for file, (sha256, inner) in zip(batch.files, parts, strict=True)
        )

    def _write(self, batch: Batch, reader: RecordReader, raws: list[RawFile]) -> None:
        active = self._before(batch)
        records = batch.folder / "records.parquet"
        rows = batch.folder.with_name("rows.parquet") if batch.table == "movements" else records
        write_rows(rows, reader.table, self._not_yet_mended(reader, active))
        write_quarantine(batch.folder, reader.quarantine)
        for name in reader.rows.empty_joins:
            self._doubt_empty_join(batch, name)
        if rows != records and rows.exists():
            with database.connect() as connection:
                catalogue.add_up_movements(connection, rows, records)
            line = first_repeat(records)
            if "flight" in pq.read_schema(rows).names:
                rows = rows.rename(batch.flights)  # so that lists in several files can be added up by flight
                batch.counts_routes = not reader.is_list
                if reader.is_list:
                    self._doubt_repeated_flights(batch, reader)
            elif line and not reader.is_list and (reader.profile.native_columns or not is_bundled(reader.profile)):
                differing = unread_difference(reader.layout, rows)
                reader.doubts |= {"unread_column": differing} if differing else {}
            if line and not reader.profile.adds_up:
                raise GroundlingError(
                    f"{reader.layout.sheet.name} line {line}: a later row has the same period and labels, and "
                    f"{batch.profile} does not add rows up; keep one kind of row, or filter them in a profile"
                )
        batch.doubts = reader.doubts
        self.intake.notes += [f"Warning: {doubt}" for doubt in batch.doubts.values()]
        batch.as_of = reader.as_of.isoformat() if reader.as_of else None
        batch.files = [
            {"name": sheet.name, "sha256": raw.sha256, "rows": reader.rows.rows_by_file.get(sheet.name, 0)}
            for raw, sheet in zip(raws, reader.layout.origins, strict=True)
        ]
        if reader.mends or batch.closes:
            self._attach(batch, reader)
        held = len({(row["file"], row["line"]) for row in reader.quarantine})
        skipped = reader.rows.skipped.total()
        valid = reader.rows.rows_read - held - skipped
        change = effect(batch, active, rows, valid - reader.repeated_lines)
        counts = (reader.rows.rows_read, change.changed_lines, valid - change.changed_lines, held, skipped)
        batch.totals = dict(zip(TOTALS, counts, strict=True))
        name = reader.layout.sheet.name
        if change.revised and not batch.replaces and not batch.flights.exists():
            self.intake.notes.append(f"{name}: {change.revised:,} records replace an earlier version, which is kept")
            if batch.table == "movements" and not batch.closes:
                self.intake.notes.append(
                    f"{name}: the movements of two files are not added up; if these are parts of one list, withdraw "
                    "them and load them as one file"
                )
        if change.outdated and not batch.replaces:
            self.intake.notes.append(
                f"{name}: {change.outdated:,} records are older than the version that stands, and did not replace it; "
                "to go back, withdraw the later batch or give a `revised` date"
            )

    @staticmethod
    def _doubt_repeated_flights(batch: Batch, reader: RecordReader) -> None:
        count, line, are_phased = repeated_flights(batch.flights)
        if count:
            what = "each flight is counted once" if are_phased else "each row is counted, since they state no phase"
            reader.doubts["repeated_flights"] = (
                f"{reader.layout.sheet.name}: {count:,} rows, such as line {line}, repeat a flight of the same day and "
                f"airport; {what}"
            )
            batch.repeats_flights = True

    def _doubt_empty_join(self, batch: Batch, name: str) -> None:
        """Unattended, a table that had rows must not blank the values that they gave."""
        earlier = [other for other in self.active if (other.profile, other.source) == (batch.profile, batch.source)]
        if self.downloaded:  # two addresses may serve one layout, each for its own years
            earlier = [other for other in earlier if name in (file["name"] for file in other.files)]
        if self.unattended and earlier and all(file["rows"] for file in earlier[-1].files):
            raise GroundlingError(
                f"{name} has a header and no rows; if that is right, load it with `groundling ingest`"
            )
        self.intake.notes.append(f"{name} has a header and no rows, so the columns that it gives are blank")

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
        batch.closes = batch.closes or sorted(set(reader.mends.values()))
        names = {name.partition(":")[0] for name in batch.closes}
        roots = self._named(names)
        if len(names) > 1 or not roots:
            raise GroundlingError(f"{reader.layout.sheet.name}: quarantine_id must name one batch of this workspace")
        batch.source = roots[0].source
        batch.as_of = roots[0].as_of
        batch.edition = roots[0].edition

    def _report(self, batch: Batch, totals: dict[str, int]) -> None:
        facts = {"batch": batch.name, "table": batch.table, "profile": batch.profile, "source": batch.source}
        self.intake.batches.append(facts | totals | {"files": batch.files})

    def commit(self) -> None:
        new = [batch for batch, _ in self.staged if not batch.replaces]
        readings = Readings(self.workspace, self.active)
        readings.record({batch.name: readings.wanted(batch) for batch in new})
        for batch, raws in self.staged:
            for raw in raws:
                self.workspace.keep_raw(raw.copy, raw.sha256)
            batch.commit(self.workspace)
            self.intake.committed = True
