"""DuckDB views over the batches: every version of every record, and the version that stands."""

import shutil
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from groundling.files.atomic import replacing
from groundling.files.database import ROW_GROUP, Connection, bound_memory, connect, fetch, literal, parquet
from groundling.schemas.tables import ACCIDENTS, MOVEMENTS, RECORD_TABLES, Table, stored_kind
from groundling.warehouse.batches import Batch
from groundling.warehouse.flags import with_codes

_TYPES = {"text": "varchar", "number": "double", "integer": "bigint", "boolean": "boolean", "date": "date"}
_MOVEMENT_LABELS = ", ".join(f"coalesce({name}, '')" for name in MOVEMENTS.keys)
MOVEMENT_ID = f"rtrim(concat_ws('|', {_MOVEMENT_LABELS}), '|')"  # such as 2013|EGLL|GB
_EXACT_SUM = "sum(movements::decimal(18, 6))"  # a sum of doubles would depend on the number of threads
FLIGHT = "flight, period, airport, phase"  # what tells one movement of a list from another
IS_PHASED = "coalesce(phase in ('takeoff', 'landing'), false)"
FOLDER_OF_ROW = "parse_filename(parse_dirpath(stored._file))"  # `batches._file` holds the same name


def no_rows(types: Mapping[str, str]) -> str:
    """A query with these columns and no rows."""
    columns = ", ".join(f'null::{kind} as "{name}"' for name, kind in types.items())
    return f"select {columns} where false"


def typed_columns(table: Table, rows: str | None) -> str:
    """A query with exactly a table's columns. With no `rows` it is empty."""
    types = {name: _TYPES[stored_kind(field)] for name, field in table.fields.items()}
    if rows is None:
        return f"({no_rows(types)})"
    columns = ", ".join(f'"{name}"::{kind} as "{name}"' for name, kind in types.items())
    return f"(select {columns} from {rows})"


def typed_rows(table: Table, paths: Sequence[Path]) -> str:
    """A query with all of a table's columns, whichever of them the files have."""
    types = {name: _TYPES[stored_kind(field)] for name, field in table.fields.items()}
    empty = no_rows(
        types
        | dict.fromkeys(("flags", "flag_codes", "_file"), "varchar")
        | dict.fromkeys(("line", "row_count"), "bigint")
    )
    return f"({empty} union all by name select * from {parquet(paths)})" if paths else f"({empty})"


def _are_records(connection: Connection, rows: Path, keys: list[str]) -> bool:
    """Whether adding up would change nothing. In a list of flights, the first rows already show that it would."""
    labels = ", ".join(keys)
    for some in (f"(from {parquet([rows])} limit {ROW_GROUP})", parquet([rows])):
        hashes = connection.sql(f"select hash({labels}) as key from {some}").fetchnumpy()["key"]
        hashes.sort()
        if not (hashes[1:] != hashes[:-1]).all():
            return False
    fractions = f"from {parquet([rows])} where movements <> floor(movements) limit 1"
    return connection.execute(fractions).fetchone() is None


def add_up_movements(connection: Connection, rows: Path, records: Path) -> None:
    """One record for each period and set of labels. Memory stays bounded, by spilling to disk."""
    bound_memory(connection)
    connection.execute("set preserve_insertion_order = false")
    present = set(fetch(connection, f"describe from {parquet([rows])}").column_name)
    keys = [name for name in MOVEMENTS.keys if name in present]
    if "flight" not in present and _are_records(connection, rows, keys):
        shutil.copyfile(rows, records)
        return
    columns = keys + [
        f'max("{name}") as "{name}"' for name in ("days_reported", "reference", "revised", "flags") if name in present
    ]
    if "flags" in present:
        columns.append("arg_max(flag_codes, flags) as flag_codes")
    if "reported_crashes" in present:
        columns.append("sum(reported_crashes)::bigint as reported_crashes")
    connection.execute(f"""
        copy (
            select
                {", ".join(columns)},
                {_EXACT_SUM}::double as movements,
                min(line) as line,
                count(*) as row_count
            from {parquet([rows])}
            group by {", ".join(keys)}
        ) to {literal(records)} (format parquet, row_group_size {ROW_GROUP})
    """)
    connection.execute("reset memory_limit")


def _digest(table: Table) -> str:
    """Blank columns are left out, so that a column added later changes no digest."""
    values = [f"'{name}=' || \"{name}\"::varchar" for name in table.fields if name != "revised"]
    return f"left(md5(concat_ws(chr(31), {', '.join(values)})), 16)"


def create_batches(connection: Connection, batches: Sequence[Batch]) -> None:
    connection.execute("""
        create or replace table batches (
            batch varchar,
            sequence bigint,
            edition bigint,
            "table" varchar,
            source varchar,
            profile varchar,
            file varchar,
            sha256 varchar,
            as_of date,
            loaded varchar,
            _file varchar,
            first_name varchar
        )
    """)
    if batches:
        connection.execute(f"insert into batches values {', '.join(map(_batch_row, batches))}")


def _batch_row(batch: Batch) -> str:
    values = (
        batch.name,
        batch.sequence,
        batch.edition,
        batch.table,
        batch.source,
        batch.profile,
        batch.files[0]["name"],
        batch.files[0]["sha256"],
        batch.as_of,
        batch.loaded,
        batch.folder.name,
        batch.first_name,
    )
    return "(" + ", ".join("null" if value is None else literal(value) for value in values) + ")"


def _versions(table: Table, batches: Sequence[Batch]) -> str:
    """A query for every version of every record, with the batch that it came in."""
    paths = [batch.folder / "records.parquet" for batch in batches]
    are_old = any({"flags", "flag_codes"} & set(pq.read_schema(path).names) == {"flags"} for path in paths)
    versions = f"""
        select
            stored.* exclude (_file),
            batches.source, batches.batch, batches.file, batches.sha256, batches.sequence, batches.edition,
            coalesce(stored.revised, batches.as_of) as as_of
        from {with_codes(typed_rows(table, paths), are_old)} as stored
        join batches on batches._file = {FOLDER_OF_ROW}
    """
    if table is not MOVEMENTS:
        return versions
    versions = f"select {MOVEMENT_ID} as record_id, * replace (coalesce(row_count, 1) as row_count) from ({versions})"
    if any(batch.edition != batch.sequence for batch in batches):
        versions = _with_mended_rows(versions)
    return _by_flight(versions, batches)


def _with_mended_rows(versions: str) -> str:
    """They add to the file that they came from."""
    return f"""
        select * replace ({_EXACT_SUM} over same_edition::double as movements)
        from ({versions})
        window same_edition as (partition by source, record_id, edition)
        qualify sequence = min(sequence) over same_edition
    """


@cache
def _periods(records: Path) -> frozenset[str]:
    """A batch's folder is named for its content, which never changes."""
    return frozenset(pq.read_table(records, columns=["period"])["period"].unique().to_pylist())


def _by_flight(versions: str, batches: Sequence[Batch]) -> str:
    """Lists that share a day add up, and a flight that is in several counts once, as the latest has it.

    A flight with no phase may be at one airport twice in a day, so its first and second rows are different movements.
    In a list of counts, all the rows that the latest file has for a route stand.
    """
    lists = [batch for batch in batches if batch.flights.exists()]
    days = Counter((each.source, day) for each in lists for day in _periods(each.folder / "records.parquet"))
    shared = [
        each
        for each in lists
        if each.repeats_flights or any(days[each.source, day] > 1 for day in _periods(each.folder / "records.parquet"))
    ]
    if not shared:
        return versions
    of_routes = ", ".join(literal(each.name) for each in shared if each.counts_routes) or "''"
    return f"""
        with flights as (
            select
                stored.*, source, sequence, edition, batch in ({of_routes}) as is_route,
                case
                    when flight = '' then -(sequence * 1e10 + line)
                    when {IS_PHASED} then 1
                    else row_number() over (partition by sequence, {FLIGHT} order by line)
                end as occurrence
            from {typed_rows(MOVEMENTS, [each.flights for each in shared])} as stored
            join batches on batches._file = {FOLDER_OF_ROW}
        ),
        counts as (
            select source, {MOVEMENT_ID} as record_id, {_EXACT_SUM}::double as flown
            from (
                from flights
                qualify if(
                    is_route,
                    edition = max(edition) over (partition by source, {FLIGHT}),
                    1 = row_number() over (partition by source, {FLIGHT}, occurrence order by sequence desc, line)
                )
            )
            group by all
        )
        select version.* exclude (is_shared) replace (
            if(is_shared, coalesce(flown, 0), movements) as movements,
            if(is_shared, coalesce(flown, 0)::bigint, row_count) as row_count
        )
        from (
            select *, batch in ({", ".join(literal(each.name) for each in shared)}) as is_shared from ({versions})
        ) as version
        left join counts using (source, record_id)
    """


def _standing(table: Table, batches: Sequence[Batch]) -> str:
    """A query for the version of each record that stands. Most have only one, and need no ranking."""
    one_batch_a_source = len({batch.source for batch in batches}) == len(batches)
    if one_batch_a_source:
        return f"from {table.name}_history"
    downloads = ", ".join(literal(batch.name) for batch in batches if batch.downloaded)
    changed_back = "null::bigint"
    if downloads:
        before = f"lag(digest) over (partition by source, record_id, file, batch in ({downloads}) order by sequence)"
        changed_back = f"if(batch in ({downloads}) and digest <> {before}, edition, null)"
    return f"""
        with versions as not materialized ({_versions(table, batches)}),
        repeated as (select source, record_id from versions group by all having count(*) > 1),
        rivals as (select *, {_digest(table)} as digest from versions semi join repeated using (source, record_id)),
        dated as (
            select *, coalesce(max(renewed) over version, min(edition) over version) as first_seen
            from (select *, {changed_back} as renewed from rivals)
            window version as (partition by source, record_id, digest)
        )
        select *, null as digest from versions anti join repeated using (source, record_id)
        union all by name
        select * exclude (first_seen, renewed)
        from dated
        qualify 1 = row_number() over (
            partition by source, record_id
            order by as_of desc nulls last, first_seen desc, sequence
        )
    """


def create_records(connection: Connection, table: Table, batches: Sequence[Batch]) -> None:
    """`<table>_history` has every version. `<table>_as_loaded` has the one that stands, before corrections.

    That is the one from the latest export. Between equals, it is the version that was first seen last, so that
    loading an old file again undoes nothing. A download that changes a record back has seen it anew.
    """
    batches = [batch for batch in batches if batch.table == table.name and (batch.folder / "records.parquet").exists()]
    connection.execute(f"""
        create or replace view {table.name}_history as
        select *, {_digest(table)} as digest
        from ({_versions(table, batches)})
    """)
    connection.execute(f"""
        create or replace view {table.name}_as_loaded as
        select
            * exclude (sequence, edition, as_of, digest, flags_digest),
            null::varchar as corrected,
            null::varchar as excluded,
            null::varchar as corrected_columns
        from ({_standing(table, batches)})
    """)
    connection.execute(f"create or replace table {table.name}_corrected as from {table.name}_as_loaded limit 0")
    connection.execute(f"""
        create or replace view {table.name} as
        from {table.name}_as_loaded anti join {table.name}_corrected using (source, record_id)
        union all by name
        from {table.name}_corrected
    """)


def create_views(connection: Connection, batches: Sequence[Batch]) -> None:
    create_batches(connection, batches)
    for table in RECORD_TABLES.values():
        create_records(connection, table, batches)


def store_corrected(connection: Connection, table: Table, records: pd.DataFrame) -> None:
    if len(records):
        connection.register("incoming", records)
        connection.execute(f"insert into {table.name}_corrected by name from incoming")
        connection.unregister("incoming")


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


def record_digests(table: Table) -> str:
    """A query for a table's part of `records`: each accident, each airport's year of movements, or all of the rest.

    A group's digest does not depend on the order of its rows. A `bignum` gives the same digits as a 128-bit integer,
    and DuckDB writes them far sooner.
    """
    records = f"""
        select *, {_digest(table)} || if(excluded is null, '', '-excluded') as digest
        from {table.name}
    """
    if table is ACCIDENTS:
        return f"""
            select {literal(table.name)} as "table", source, record_id, digest
            from ({records})
        """
    group = "concat_ws(' ', airport, left(period, 4))" if table is MOVEMENTS else "'all'"
    return f"""
        select
            {literal(table.name)} as "table",
            source,
            {group} as record_id,
            left(md5(bit_xor(md5_number(digest))::bignum::varchar), 16) as digest
        from ({records})
        group by all
    """
