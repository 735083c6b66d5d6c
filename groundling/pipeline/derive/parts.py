"""A part is a folder with some rows of a release's tables, and measures for the gate. A table joins its parts' rows."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from groundling.files.atomic import read_json
from groundling.files.database import Database, as_frame, parquet, quoted, scratch_database
from groundling.schemas.tables import RELEASE_TABLES
from groundling.schemas.validation import checked, finished
from groundling.transforms.rates.measures import Measure
from groundling.transforms.rates.rate_sets import Derived
from groundling.warehouse.catalogue import typed_columns
from groundling.warehouse.publishing import to_arrow, write_table

_LARGE = ("records", "rate_records")  # they have a row for each accident, and are never whole in memory
MEASURES = "measures.json"
_BATCH_ROWS = 100_000


def write_rows(out: Path, **tables: pd.DataFrame) -> None:
    for name, rows in tables.items():
        if len(rows):
            pq.write_table(to_arrow(name, RELEASE_TABLES[name].conform(rows)), out / f"{name}.parquet")


def write_measures(out: Path, measures: Iterable[Measure]) -> None:
    (out / MEASURES).write_text(json.dumps([each._replace(value=float(each.value)) for each in measures]))


def write_part(out: Path, derived: Derived, database: Database) -> None:
    for name, pieces in derived.tables.items():
        write_rows(out, **{name: pd.concat(map(RELEASE_TABLES[name].conform, pieces))})
    for name, query in derived.queries.items():
        database.write(query, out / f"{name}.parquet")
    write_measures(out, derived.measures)


def files_of(name: str, parts: Iterable[Path]) -> list[Path]:
    """Those that hold a table's rows."""
    return [path for part in parts if (path := part / f"{name}.parquet").exists()]


def read_rows(name: str, files: Iterable[Path]) -> pd.DataFrame:
    table = RELEASE_TABLES[name]
    pieces = [pq.ParquetFile(path).read() for path in files] or [table.arrow_schema().empty_table()]
    return table.conform(as_frame(pa.concat_tables(pieces)))


def read_table(name: str, *parts: Path) -> pd.DataFrame:
    return read_rows(name, files_of(name, parts))


def read_measures(*parts: Path) -> list[Measure]:
    return [Measure(*row) for part in parts if (part / MEASURES).exists() for row in read_json(part / MEASURES)]


def row_count(files: Iterable[Path]) -> int:
    return sum(pq.read_metadata(path).num_rows for path in files)


def query_of(name: str, files: Sequence[Path]) -> str:
    """For a large table, which stays on disk."""
    return typed_columns(RELEASE_TABLES[name], parquet(files) if files else None)


def _even_pieces(batches: pa.RecordBatchReader) -> Iterator[pa.Table]:
    """DuckDB's batches end where its threads do, and a Parquet file's bytes depend on where its pieces end."""
    waiting = batches.schema.empty_table()
    for batch in batches:
        waiting = pa.concat_tables([waiting, pa.Table.from_batches([batch])])
        while len(waiting) >= _BATCH_ROWS:
            yield waiting.slice(0, _BATCH_ROWS).combine_chunks()
            waiting = waiting.slice(_BATCH_ROWS)
    if len(waiting):
        yield waiting.combine_chunks()


def _large_rows(name: str, files: Sequence[Path]) -> Iterator[pa.Table]:
    table = RELEASE_TABLES[name]
    order = ", ".join(map(quoted, dict.fromkeys([*table.keys, *table.fields])))
    with scratch_database(row_count(files)) as database:
        ordered = database.connection.sql(f"from {query_of(name, files)} order by {order}")
        with ordered.to_arrow_reader(_BATCH_ROWS) as batches:
            for rows in _even_pieces(batches):
                piece = rows.cast(table.arrow_schema())
                checked(table, table.conform(as_frame(piece)))
                yield piece


def whole_table(out: Path, name: str, files: Sequence[Path]) -> None:
    """A table as a release holds it: in order, and with each row checked."""
    if name in _LARGE and files:
        write_table(out, name, _large_rows(name, files))
    else:
        write_table(out, name, [to_arrow(name, finished(RELEASE_TABLES[name], read_rows(name, files)))])
