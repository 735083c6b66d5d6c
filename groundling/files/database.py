"""A private DuckDB database, for the work that grows with the records."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd
import pyarrow as pa

Connection = duckdb.DuckDBPyConnection
ROW_GROUP = 20_480  # DuckDB gives each group of a file's rows to one thread
_MEMORY_MB = 300  # for each million records
_THREAD_MB = 150  # the least that a thread can work in


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def among(expression: str, texts: Iterable[object]) -> str:
    """A condition that is false, and not unknown, where the value is blank or nothing is listed."""
    listed = ", ".join(map(literal, texts))
    return f"coalesce({expression} in ({listed}), false)" if listed else "false"


def without_wildcards(path: Path) -> str:
    return "".join(f"[{char}]" if char in "*?[" else char for char in path.as_posix())


def parquet(paths: Iterable[Path]) -> str:
    """A scan of exactly these files. A folder may have a wildcard or an equals sign in its name."""
    names = ", ".join(literal(without_wildcards(path)) for path in paths)
    return f"read_parquet([{names}], union_by_name = true, hive_partitioning = false, filename = '_file')"


@contextmanager
def connect(path: Path | None = None) -> Iterator[Connection]:
    with tempfile.TemporaryDirectory() as spill:
        offline = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
        with duckdb.connect(str(path or ":memory:"), config={**offline, "temp_directory": spill}) as connection:
            connection.execute("set enable_progress_bar = false")
            yield connection


def bound_memory(connection: Connection, records: int = 0) -> None:
    """What does not fit is spilled to the temporary folder."""
    megabytes = round(_MEMORY_MB * max(1, records / 1e6))
    connection.execute(f"set threads = {min(os.cpu_count() or 1, megabytes // _THREAD_MB)}")
    connection.execute(f"set memory_limit = '{megabytes}MB'")


def as_frame(table: pa.Table) -> pd.DataFrame:
    types = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
    return table.to_pandas(types_mapper=types.get, date_as_object=False)


def fetch(connection: Connection, query: str, parameters: Sequence[object] = ()) -> pd.DataFrame:
    return as_frame(connection.sql(query, params=list(parameters) or None).to_arrow_table())


class Database:
    """Each step of a calculation is a query. `view`, `table` and `store` return the name that later ones read it by."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._numbers = count(1)

    def _create(self, kind: str, query: str) -> str:
        name = f"step_{next(self._numbers)}"
        self.connection.execute(f"create {kind} {name} as {query}")
        return name

    def view(self, query: str) -> str:
        """It is computed each time that it is read, and only for the columns that are wanted."""
        return self._create("view", query)

    def table(self, query: str) -> str:
        """It is computed once."""
        return self._create("table", query)

    def store(self, frame: pd.DataFrame) -> str:
        self.connection.register("incoming", pa.Table.from_pandas(frame, preserve_index=False))
        name = self.table("from incoming")
        self.connection.unregister("incoming")
        return name

    def lookup(self, pairs: Iterable[tuple[str, str]]) -> str:
        """A table of texts, each as `written` and as `meant`."""
        return self.store(pd.DataFrame(list(pairs), columns=["written", "meant"], dtype="str"))

    def fetch(self, query: str) -> pd.DataFrame:
        return fetch(self.connection, query)

    def records(self, query: str) -> pd.DataFrame:
        """In the order of their `row_id`, which becomes the index."""
        frame = self.fetch(f"from ({query}) order by row_id")
        return frame.drop(columns="row_id").set_axis(frame.row_id.to_numpy("int64"))

    def value(self, query: str) -> Any:
        return self.connection.execute(query).fetchall()[0][0]

    def has_rows(self, rows: str, condition: str = "true") -> bool:
        return self.value(f"select exists (from {rows} where {condition})")

    def read(self, *paths: Path) -> str:
        """A view of some Parquet files, of which each query reads only the columns that it wants."""
        return self.view(f"select * exclude (_file) from {parquet(paths)}")

    def write(self, query: str, path: Path) -> None:
        """A Parquet file that is quick to write and to read, and not small."""
        options = f"compression uncompressed, row_group_size {ROW_GROUP}"
        self.connection.execute(f"copy ({query}) to {literal(path)} (format parquet, {options})")

    def distinct(self, rows: str, expression: str) -> list[Any]:
        """In order, and without blanks."""
        query = f"select distinct {expression} as found from {rows} where found is not null order by found"
        return [value for (value,) in self.connection.execute(query).fetchall()]

    def column_types(self, rows: str) -> dict[str, str]:
        relation = self.connection.sql(f"from {rows}")
        return dict(zip(relation.columns, map(str, relation.types), strict=True))


@contextmanager
def scratch_database(records: int = 0) -> Iterator[Database]:
    """An empty one, with as much memory as so many records need."""
    with connect() as connection:
        bound_memory(connection, records)
        connection.execute("set preserve_insertion_order = false")
        yield Database(connection)
