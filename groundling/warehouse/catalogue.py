"""DuckDB views over the batches: every version of every record, the version that stands, and the quarantine."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa

from groundling.files.atomic import replacing
from groundling.schemas.tables import MOVEMENTS, RECORD_TABLES, Table, stored_kind
from groundling.warehouse.batches import Batch

Connection = duckdb.DuckDBPyConnection
_TYPES = {"text": "varchar", "number": "double", "integer": "bigint", "boolean": "boolean", "date": "date"}
MOVEMENT_ID = "rtrim(concat_ws('|', " + ", ".join(f"coalesce({name}, '')" for name in MOVEMENTS.keys) + "), '|')"
_EXACT_SUM = "sum(movements::decimal(18, 6))::double"  # a sum of doubles would depend on the number of threads


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def parquet(paths: Iterable[Path]) -> str:
    """A scan of exactly these files. A folder may have a wildcard or an equals sign in its name."""
    names = ["".join(f"[{char}]" if char in "*?[" else char for char in path.as_posix()) for path in paths]
    return (
        f"read_parquet([{', '.join(map(literal, names))}], union_by_name = true, hive_partitioning = false, filename "
        "= '_file')"
    )


@contextmanager
def connect(path: Path | None = None) -> Iterator[Connection]:
    with tempfile.TemporaryDirectory() as spill:
        offline = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
        with duckdb.connect(str(path or ":memory:"), config={**offline, "temp_directory": spill}) as connection:
            connection.execute("set enable_progress_bar = false")
            yield connection


def fetch(connection: Connection, query: str, parameters: Sequence[object] = ()) -> pd.DataFrame:
    types = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
    return (
        connection.sql(query, params=list(parameters) or None)
        .to_arrow_table()
        .to_pandas(types_mapper=types.get, date_as_object=False)
    )


def typed_rows(table: Table, paths: Sequence[Path]) -> str:
    """A query with all of a table's columns, whichever of them the files have."""
    blanks = [f'null::{_TYPES[stored_kind(field)]} "{name}"' for name, field in table.fields.items()]
    empty = (
        f"select {', '.join(blanks)}, null::varchar flags, null::bigint line, null::bigint row_count, null::varchar "
        "_file where false"
    )
    return f"({empty} union all by name select * from {parquet(paths)})" if paths else f"({empty})"


def add_up_movements(connection: Connection, rows: Path, records: Path) -> None:
    """One record for each period and set of labels. Memory stays bounded, by spilling to disk."""
    connection.execute("set memory_limit = '400MB'; set preserve_insertion_order = false")
    present = set(fetch(connection, f"describe from {parquet([rows])}").column_name)
    keys = [name for name in MOVEMENTS.keys if name in present]
    others = [
        f'max("{name}") "{name}"' for name in ("days_reported", "reference", "revised", "flags") if name in present
    ]
    others += ["sum(reported_crashes)::bigint reported_crashes"] * ("reported_crashes" in present)
    connection.execute(f"""
        copy (select {", ".join(keys + others)}, {_EXACT_SUM} movements, min(line) line, count(*) row_count
              from {parquet([rows])} group by {", ".join(keys)})
        to {literal(records)} (format parquet)""")
    connection.execute("reset memory_limit")


def _digest(table: Table) -> str:
    """Blank columns are left out, so that a column added later changes no digest."""
    values = [f"'{name}=' || \"{name}\"::varchar" for name in table.fields if name != "revised"]
    return f"left(md5(concat_ws(chr(31), {', '.join(values)})), 16)"


def create_batches(connection: Connection, batches: Sequence[Batch]) -> None:
    connection.execute("""create or replace table batches (batch varchar, sequence bigint, edition bigint,
        "table" varchar, source varchar, profile varchar,
        file varchar, sha256 varchar, as_of date, loaded varchar, _file varchar)""")
    rows = [
        (
            b.name,
            b.sequence,
            b.edition,
            b.table,
            b.source,
            b.profile,
            b.files[0]["name"],
            b.files[0]["sha256"],
            b.as_of,
            b.loaded,
            b.folder.name,
        )
        for b in batches
    ]
    if rows:
        connection.execute(
            "insert into batches values "
            + ", ".join("(" + ", ".join("null" if v is None else literal(v) for v in row) + ")" for row in rows)
        )


_OF_BATCH = "join batches b on b._file = parse_filename(parse_dirpath(r._file))"


def create_records(connection: Connection, table: Table, batches: Sequence[Batch]) -> None:
    """`<table>_history` has every version. `<table>_as_loaded` has the one that stands, before corrections.

    That is the one from the latest export. Between equals, it is the version that was first seen last, so that
    loading an old file again undoes nothing.
    """
    batches = [batch for batch in batches if batch.table == table.name and (batch.folder / "records.parquet").exists()]
    rows = f"""select r.* exclude (_file), b.source, b.batch, b.file, b.sha256, b.sequence, b.edition,
                      coalesce(r.revised, b.as_of) as_of
               from {typed_rows(table, [batch.folder / "records.parquet" for batch in batches])} r {_OF_BATCH}"""
    if table is MOVEMENTS:
        rows = f"select {MOVEMENT_ID} record_id, * from ({rows})"
        if any(batch.edition != batch.sequence for batch in batches):  # mended rows add to the file that they came from
            rows = f"""select * replace ({_EXACT_SUM.replace(")::", ") over same::")} as movements) from ({rows})
                       window same as (partition by source, record_id, edition)
                       qualify sequence = min(sequence) over same"""
    connection.execute(
        f"create or replace view {table.name}_history as select *, {_digest(table)} digest from ({rows})"
    )
    standing = f"from {table.name}_history"
    if len({batch.source for batch in batches}) < len(batches):
        standing = f"""select * exclude (seen) from
                           (select *, min(edition) over (partition by source, record_id, digest) seen {standing})
                       qualify 1 = row_number() over (partition by source, record_id
                                                      order by as_of desc nulls last, seen desc, sequence)"""
    connection.execute(f"""create or replace view {table.name}_as_loaded as
        select * exclude (sequence, edition, as_of, digest), null::varchar corrected, null::varchar excluded
        from ({standing})""")
    connection.execute(f"create or replace table {table.name}_corrected as from {table.name}_as_loaded limit 0")
    connection.execute(f"""create or replace view {table.name} as
        from {table.name}_as_loaded anti join {table.name}_corrected using (source, record_id)
        union all by name from {table.name}_corrected""")


def _create_quarantine(connection: Connection, batches: Sequence[Batch]) -> None:
    """A row stays open until it is mended, its record is loaded again, or (having no id) its file is."""
    paths = [path for batch in batches if (path := batch.folder / "quarantine.parquet").exists()]
    columns = ("file", "record_id", '"column"', "value", "reason", "cells", "record", "_file")
    empty = f"(select null::bigint line, {', '.join(f'null::varchar {name}' for name in columns)} where false)"
    connection.execute(
        "create table mended as select unnest(?::varchar[]) quarantine_id", [[i for b in batches for i in b.closes]]
    )
    loaded = " union all ".join(
        f'select {literal(name)} "table", source, record_id, sequence from {name}_history'
        for name in RECORD_TABLES
        if name != "movements"
    )
    connection.execute(f"""create view quarantine_rows as
        with held as (
            select b.batch || case when r.cells is null then ':joined:' else ':' end || r.line quarantine_id,
                   r.file, r.line, r."column", r.value, r.reason, r.record_id,
                   b."table", b.source, b.batch, b.sha256, r.cells, r.record, b.sequence, b.file batch_file
            from {parquet(paths) if paths else empty} r {_OF_BATCH})
        select * exclude (sequence, batch_file) from held h
        where quarantine_id not in (from mended)
          and not exists (from ({loaded}) later
                          where later."table" = h."table" and later.source = h.source
                            and later.record_id = h.record_id and later.sequence > h.sequence)
          and not (record_id is null and exists (from batches later
                          where later.file = h.batch_file and later."table" = h."table" and later.source = h.source
                            and later.edition > h.sequence))""")
    connection.execute("create view quarantine as select * exclude (cells, record) from quarantine_rows")


def create_views(connection: Connection, batches: Sequence[Batch]) -> None:
    create_batches(connection, batches)
    for table in RECORD_TABLES.values():
        create_records(connection, table, batches)
    _create_quarantine(connection, batches)


def store_corrected(connection: Connection, table: Table, records: pd.DataFrame, released: Sequence[str]) -> None:
    if len(records):
        connection.register("incoming", records)
        connection.execute(f"insert into {table.name}_corrected by name from incoming")
        connection.unregister("incoming")
    connection.execute("insert into mended select unnest(?::varchar[])", [list(released)])


def create_release_views(connection: Connection, folder: Path) -> None:
    """The release's tables. The two that share a name with a table of records start with `release_`."""
    for path in sorted(folder.glob("*.parquet")):
        name = f"release_{path.stem}" if path.stem in RECORD_TABLES else path.stem
        if name.isidentifier():
            connection.execute(f'create view "{name}" as select * exclude (_file) from {parquet([path])}')


@contextmanager
def rebuilding(path: Path) -> Iterator[Connection]:
    """A new catalogue file that replaces the old one by rename, so that its readers never block a writer."""
    with replacing(path) as partial, connect(partial) as connection:
        connection.execute("begin")
        yield connection
        connection.execute("commit")


def record_digests(connection: Connection) -> pd.DataFrame:
    """The release's `records`: each accident, each airport's year of movements, and each source of anything else."""
    groups = {"movements": "concat_ws(' ', airport, left(period, 4))"}
    queries = []
    for name, table in RECORD_TABLES.items():
        digests = (
            f"select *, {_digest(table)} || case when excluded is null then '' else '-excluded' end digest from {name}"
        )
        combined = "digest" if name == "accidents" else "left(md5(bit_xor(md5_number(digest))::varchar), 16)"
        key = "record_id" if name == "accidents" else groups.get(name, "'all'")
        grouping = "" if name == "accidents" else "group by all"
        queries.append(
            f"""select '{name}' "table", source, {key} record_id, {combined} digest from ({digests}) {grouping}"""
        )
    return fetch(connection, " union all ".join(queries))
