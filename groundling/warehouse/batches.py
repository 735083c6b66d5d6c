"""A batch: the records and quarantined rows from one file, or from files that are joined. It never changes."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from groundling.files.atomic import move_into_place, read_json, sha256_file, write_json
from groundling.files.database import ROW_GROUP
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.tables import Table
from groundling.warehouse.workspace import Workspace, now

TOTALS = ("rows_read", "accepted", "unchanged", "quarantined", "skipped")
QUARANTINE = pa.schema(
    [
        ("line", pa.int64()),
        *(
            (name, pa.string())
            for name in ("file", "record_id", "column", "value", "reason", "cells", "record", "code")
        ),
    ]
)


@dataclass
class Batch:
    folder: Path
    id: str  # the same for the same files, profile and options
    sequence: int
    table: str
    source: str
    profile: str
    files: list[dict[str, Any]]  # name, sha256 and rows; the first is the one that lines refer to
    licence: str = ""
    credit: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    as_of: str | None = None  # the date of the export
    edition: int = 0  # the sequence of the batch that it mends, or its own
    layout: dict[str, Any] = field(default_factory=dict)  # the profile as it was then
    settled: dict[str, Any] = field(default_factory=dict)  # options that read a few of its rows as all were read
    closes: list[str] = field(default_factory=list)  # quarantine ids
    totals: dict[str, int] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)  # of the Parquet files in the folder
    loaded: str = field(default_factory=now)
    downloaded: bool = False  # from a source's address, whose name its file has
    replaces: list[str] = field(default_factory=list)  # earlier readings of its files, whose sequence it keeps
    doubts: dict[str, str] = field(default_factory=dict)  # by a code: the guesses that changed a number
    repeats_flights: bool = False
    counts_routes: bool = False  # a row of its list is all the flights of a route, and not one flight
    withdrawn: str | None = None  # the reason

    @property
    def flights(self) -> Path:
        """If it is a list of flights with ids, they are here line by line."""
        return self.folder / "flights.parquet"

    @property
    def name(self) -> str:
        return f"{self.sequence:06d}-{self.id}"

    @property
    def first_name(self) -> str:
        """That of its files' first reading, by which its quarantined rows and its findings are known."""
        return self.replaces[0] if self.replaces else self.name

    def is_from(self, source: str) -> bool:
        """Whether a configured source of this name brought its main file."""
        return is_named_after(self.files[0], source)

    def withdraw(self, reason: str) -> None:
        write_json(self.folder / "withdrawn.json", {"reason": reason, "time": now()})

    def commit(self, workspace: Workspace) -> None:
        self.hashes = {path.name: sha256_file(path) for path in sorted(self.folder.glob("*.parquet"))}
        facts = {key: value for key, value in asdict(self).items() if key not in ("folder", "withdrawn")}
        write_json(self.folder / "batch.json", facts)
        move_into_place(self.folder, workspace.batches / self.name)
        self.folder = workspace.batches / self.name


def is_named_after(file: dict[str, Any], name: str) -> bool:
    """Whether one of a batch's files has this name, or is a sheet or a file within what has."""
    return file["name"] == name or file["name"].startswith((f"{name}/", f"{name} ["))


def all_batches(workspace: Workspace) -> list[Batch]:
    batches = []
    for path in sorted(workspace.batches.glob("[0-9]*/batch.json")):
        notice = path.with_name("withdrawn.json")
        withdrawn = read_json(notice)["reason"] if notice.exists() else None
        batches.append(Batch(path.parent, **read_json(path), withdrawn=withdrawn))
    successors = {batch.replaces[-1]: batch.name for batch in batches if batch.replaces}
    for batch in (batch for batch in batches if batch.name in successors):
        batch.withdrawn = f"Read again as {successors[batch.name]}"
    return sorted(batches, key=lambda batch: (batch.sequence, len(batch.replaces)))


def active_batches(workspace: Workspace) -> list[Batch]:
    return [batch for batch in all_batches(workspace) if batch.withdrawn is None]


def withdraw_batch(workspace: Workspace, wanted: str, reason: str) -> Batch:
    batches = active_batches(workspace)
    for batch in batches:
        if wanted in (batch.name, batch.id, *batch.replaces) or wanted.lstrip("0") == str(batch.sequence):
            batch.withdraw(reason)
            return batch
    raise GroundlingError(f"no batch {wanted} is in use; {suggest(wanted, [batch.name for batch in batches])}")


def write_rows(path: Path, table: Table, frames: Iterable[pd.DataFrame]) -> None:
    """Stream records to Parquet, each frame while the next is read. Columns that the file did not have are left out."""
    beside = {"line": pa.int64(), "flight": pa.string(), "flags": pa.string(), "flag_codes": pa.string()}
    declared = [*table.arrow_schema(), *(pa.field(*each) for each in beside.items())]
    with ExitStack() as stack:
        writing: Future[None] | None = None
        for frame in frames:
            if writing is None:
                schema = pa.schema([_stored(field, frame[field.name]) for field in declared if field.name in frame])
                repetitive = [name for name in schema.names if name not in ("line", "flight")]
                options = {"store_schema": False, "use_dictionary": repetitive, "write_statistics": False}
                writer = stack.enter_context(pq.ParquetWriter(path, schema, **options))
                thread = stack.enter_context(ThreadPoolExecutor(1))
            else:
                writing.result()
            rows = pa.table([pa.array(frame[field.name]).cast(field.type) for field in schema], schema)
            writing = thread.submit(writer.write_table, rows, None if table.name == "movements" else ROW_GROUP)
        if writing:
            writing.result()


def _stored(field: pa.Field, column: pd.Series) -> pa.Field:
    return field.with_type(pa.dictionary(pa.int32(), pa.string())) if column.dtype == "category" else field


def read_quarantine(folder: Path) -> list[dict[str, Any]]:
    path = folder / "quarantine.parquet"
    return pq.read_table(path).to_pylist() if path.exists() else []


def write_quarantine(folder: Path, rows: Sequence[dict[str, Any]]) -> None:
    if rows:
        pq.write_table(pa.Table.from_pylist(rows, QUARANTINE), folder / "quarantine.parquet")
