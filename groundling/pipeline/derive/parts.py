"""The parts that a release's tables are put together from. One is derived again only if its inputs have changed."""

import json
import shutil
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from groundling.files.atomic import read_json
from groundling.files.database import Database, as_frame, literal, parquet, quoted
from groundling.runs.shelf import Kept, Shelf
from groundling.schemas.tables import RELEASE_TABLES
from groundling.schemas.validation import checked, finished
from groundling.transforms.rates.measures import Measure
from groundling.transforms.rates.rate_sets import Derived
from groundling.warehouse.catalogue import typed_columns
from groundling.warehouse.publishing import to_arrow, write_table

LARGE = ("records", "rate_records")  # they have a row for each accident, and are never whole in memory
_BATCH_ROWS = 100_000
_MEASURES = "measures.json"


def _frame(name: str, paths: list[Path]) -> pd.DataFrame:
    table = RELEASE_TABLES[name]
    pieces = [pq.ParquetFile(path).read() for path in paths] or [table.arrow_schema().empty_table()]
    return table.conform(as_frame(pa.concat_tables(pieces)))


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


def read_table(folder: Path, name: str) -> pd.DataFrame:
    return _frame(name, list(folder.glob(f"{name}.parquet")))


class Parts:
    def __init__(self, shelf: Shelf, database: Database) -> None:
        self.shelf = shelf
        self.database = database
        self._parts: list[Kept] = []

    def add(self, facts: object, derive: Callable[[Derived], None]) -> Kept:
        """`facts` must hold everything but the code that `derive` depends on."""
        self._parts.append(self.shelf.made(facts, partial(self._write_part, derive)))
        return self._parts[-1]

    def _write_part(self, derive: Callable[[Derived], None], folder: Path) -> None:
        derived = Derived()
        derive(derived)
        for name, pieces in derived.tables.items():
            table = pa.concat_tables(to_arrow(name, RELEASE_TABLES[name].conform(piece)) for piece in pieces)
            pq.write_table(table, folder / f"{name}.parquet")
        for name, query in derived.queries.items():
            self.database.connection.execute(f"copy ({query}) to {literal(folder / f'{name}.parquet')}")
        measures = [each.as_texts() for each in derived.measures]
        (folder / _MEASURES).write_text(json.dumps(measures))

    def _having(self, name: str) -> list[Kept]:
        return [part for part in self._parts if f"{name}.parquet" in part.hashes]

    def _paths(self, name: str) -> list[Path]:
        return [part.folder / f"{name}.parquet" for part in self._having(name)]

    def content(self, *names: str) -> list[list[str]]:
        """What identifies these tables' rows so far."""
        return [[part.hashes[f"{name}.parquet"] for part in self._having(name)] for name in names]

    def frame(self, name: str) -> pd.DataFrame:
        """A table's rows so far, in the order that they were added."""
        return _frame(name, self._paths(name))

    def query(self, name: str) -> str:
        """The same for a large table, which stays on disk."""
        table = RELEASE_TABLES[name]
        rows = parquet(self._paths(name)) if self._having(name) else None
        return typed_columns(table, rows)

    @property
    def measures(self) -> list[Measure]:
        rows = (row for part in self._parts for row in read_json(part.folder / _MEASURES))
        return [Measure.from_texts(*row) for row in rows]

    def write(self, name: str, folder: Path) -> None:
        """A whole table, in order and with each row checked."""
        kept = self.shelf.made(
            ["table", name, self.content(name)], lambda own: write_table(own, name, self._rows(name))
        )
        for file in kept.hashes:
            shutil.copyfile(kept.folder / file, folder / file)

    def _rows(self, name: str) -> Iterator[pa.Table]:
        table = RELEASE_TABLES[name]
        if name not in LARGE or not self._having(name):
            yield to_arrow(name, finished(table, self.frame(name)))
            return
        order = ", ".join(map(quoted, dict.fromkeys([*table.keys, *table.fields])))
        ordered = self.database.connection.sql(f"from {self.query(name)} order by {order}")
        with ordered.to_arrow_reader(_BATCH_ROWS) as batches:
            for rows in _even_pieces(batches):
                piece = rows.cast(table.arrow_schema())
                checked(table, table.conform(as_frame(piece)))
                yield piece
