"""What a new batch changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from groundling.files import database
from groundling.schemas.tables import MOVEMENTS, RECORD_TABLES, Table
from groundling.warehouse import catalogue
from groundling.warehouse.batches import Batch


@dataclass(frozen=True)
class Effect:
    changed_lines: int  # lines with a record that is new or revised
    revised: int = 0  # records that replace another version
    outdated: int = 0  # records that differ from the version that stands, and are older


def effect(batch: Batch, earlier: Sequence[Batch], rows: Path, valid_lines: int) -> Effect:
    """`rows` has the batch's records line by line, before movements are added up."""
    table = RECORD_TABLES[batch.table]
    earlier = [other for other in earlier if (other.table, other.source) == (batch.table, batch.source)]
    if not earlier or not valid_lines:
        return Effect(valid_lines)
    with database.connect() as connection:
        catalogue.create_batches(connection, [*earlier, batch])
        key = catalogue.MOVEMENT_ID if table is MOVEMENTS else "record_id"
        connection.execute(f"""
            create view offered_lines as
            select {key} as record_id, line
            from {catalogue.typed_rows(table, [rows])}
        """)
        connection.execute("create table offered_ids as select distinct record_id from offered_lines")
        _store_standing(connection, "before", table, earlier)
        _store_standing(connection, "after", table, [*earlier, batch])
        counts = f"""
            with changed as (
                select record_id, before.digest is not null as revised
                from after
                left join before using (record_id)
                where after.digest is distinct from before.digest
            ),
            outdated as (
                select record_id
                from {table.name}_history as offered
                join after using (record_id)
                where batch = ? and offered.digest <> after.digest
            )
            select
                (select count(distinct line) from offered_lines semi join changed using (record_id)),
                (select count(*) from changed where revised),
                (select count(*) from outdated)
        """
        changed_lines, revised, outdated = connection.execute(counts, [batch.name]).fetchall()[0]
    return Effect(changed_lines, revised, outdated)


def _store_standing(connection: database.Connection, name: str, table: Table, batches: Sequence[Batch]) -> None:
    """A table with the digest of the version of each offered record that stands, given only these batches."""
    catalogue.create_records(connection, table, batches)
    connection.execute(f"""
        create table {name} as
        select record_id, digest
        from (from {table.name}_as_loaded semi join offered_ids using (record_id))
        join {table.name}_history using (record_id, batch)
    """)


def clashes(batch: Batch, other: Batch) -> bool:
    """Whether two batches give different values for any record."""
    if batch.table != other.table:
        return False
    with database.connect() as connection:
        catalogue.create_batches(connection, [other, batch])
        catalogue.create_records(connection, RECORD_TABLES[batch.table], [other, batch])
        differing = f"""
            select record_id
            from {batch.table}_history
            group by source, record_id
            having count(distinct digest) > 1
        """
        return connection.execute(differing).fetchone() is not None


def first_repeat(records: Path) -> int | None:
    """The first line of movements that other rows were added to."""
    with database.connect() as connection:
        return connection.execute(
            f"select min(line) from {catalogue.typed_rows(MOVEMENTS, [records])} where row_count > 1"
        ).fetchall()[0][0]


def repeated_flights(rows: Path) -> tuple[int, int | None, bool]:
    """How many rows of a list repeat an earlier one's flight, the line of one, and whether they all state a phase."""
    flights = f"(from {catalogue.typed_rows(MOVEMENTS, [rows])} where flight <> '')"
    with database.connect() as connection:
        database.bound_memory(connection)
        hashes = connection.sql(f"select hash({catalogue.FLIGHT}) as key from {flights}").fetchnumpy()["key"]
        hashes.sort()
        if (hashes[1:] != hashes[:-1]).all():  # as is usual, and quickly seen
            return 0, None, True
        return connection.execute(f"""
            select coalesce(sum(rows - 1), 0)::bigint, min(line), bool_and({catalogue.IS_PHASED})
            from (
                select any_value(phase) as phase, count(*) as rows, max(line) as line
                from {flights}
                group by {catalogue.FLIGHT}
                having rows > 1
            )
        """).fetchall()[0]


@dataclass(frozen=True)
class Moved:
    """Between two readings of the same files, in records."""

    added: int
    removed: int
    changed: dict[str, int]  # for each column


def moved(old: Batch, new: Batch) -> Moved:
    with database.connect() as connection:
        for name, batch in (("earlier", old), ("later", new)):
            table = RECORD_TABLES[batch.table]
            key = catalogue.MOVEMENT_ID if table is MOVEMENTS else "record_id"
            rows = catalogue.typed_rows(table, list(batch.folder.glob("records.parquet")))
            connection.execute(f"create view {name} as select {key} as key, * from {rows}")
        columns = [name for name in RECORD_TABLES[new.table].fields if name in RECORD_TABLES[old.table].fields]
        columns.append("flags")
        both = "earlier.key = later.key"
        counts = ", ".join(f'countif({both} and earlier."{name}" is distinct from later."{name}")' for name in columns)
        added, removed, *changed = connection.execute(f"""
            select countif(earlier.key is null), countif(later.key is null), {counts}
            from earlier
            full join later on {both}
        """).fetchall()[0]
    return Moved(added or 0, removed or 0, {name: n for name, n in zip(columns, changed, strict=True) if n})
