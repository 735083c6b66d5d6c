"""The view of the rows that are held back and still open."""

from collections.abc import Sequence

import pandas as pd

from groundling.files.database import Connection, literal, parquet
from groundling.schemas.tables import RECORD_TABLES
from groundling.warehouse.batches import Batch
from groundling.warehouse.catalogue import FOLDER_OF_ROW, no_rows


def create_quarantine(connection: Connection, batches: Sequence[Batch], dropped: pd.DataFrame) -> None:
    """A row stays open until it is mended or `dropped`, its record is loaded again, or (having no id) its file is.

    When a later file has the same row, that is closed too. Movements must be mended again, since each file's count.
    A row that is alone on its line stays dropped when its file is read again for other cells.
    """
    paths = [path for batch in batches if (path := batch.folder / "quarantine.parquet").exists()]
    texts = ("file", "record_id", "column", "value", "reason", "cells", "record", "code", "_file")
    empty = no_rows({"line": "bigint"} | dict.fromkeys(texts, "varchar"))
    stored = f"({empty} union all by name from {parquet(paths)})" if paths else f"({empty})"
    mended = [quarantine_id for batch in batches for quarantine_id in batch.closes]
    connection.execute("create table mended as select unnest(?::varchar[]) as quarantine_id", [mended])
    connection.execute(
        "create table dropped as select unnest(?::varchar[]) as quarantine_id, unnest(?::varchar[]) as digest",
        [dropped.subject.tolist(), dropped.context.fillna("").tolist()],
    )
    loaded = " union all ".join(
        f'select {literal(name)} as "table", source, record_id, sequence from {name}_history'
        for name in RECORD_TABLES
        if name != "movements"
    )
    connection.execute(f"""
        create view quarantine_rows as
        with held as (
            select
                batches.first_name || if(stored.cells is null, ':joined:', ':') || stored.line as quarantine_id,
                stored.file, stored.line, stored."column", stored.value, stored.reason, stored.record_id,
                batches."table", batches.source, batches.batch, batches.sha256, stored.code,
                stored.cells, stored.record,
                'x' || left(md5(batches.source || coalesce(stored.cells, stored.file || quarantine_id)), 12) as digest,
                batches.sequence, batches.edition, batches.file as batch_file,
                count(distinct stored.cells) over (partition by batches.batch, stored.line) = 1 as is_alone
            from {stored} as stored
            join batches on batches._file = {FOLDER_OF_ROW}
        )
        select * exclude (sequence, edition, batch_file, is_alone)
        from held
        where quarantine_id not in (from mended)
            and not exists (
                from dropped
                where dropped.digest = held.digest
                    and split_part(dropped.quarantine_id, ':', 1) < split_part(held.quarantine_id, ':', 1)
                    or dropped.quarantine_id = held.quarantine_id and (dropped.digest = held.digest or is_alone)
            )
            and not exists (
                from held as earlier
                where earlier.quarantine_id in (from mended)
                    and earlier.digest = held.digest
                    and earlier.sequence < held.edition
                    and held."table" <> 'movements'
            )
            and not exists (
                from ({loaded}) as later
                where later."table" = held."table"
                    and later.source = held.source
                    and later.record_id = held.record_id
                    and later.sequence > held.sequence
            )
            and not (
                record_id is null
                and exists (
                    from batches as later
                    where (later.file = held.batch_file or ends_with(later.file, '/' || held.batch_file))
                        and later."table" = held."table"
                        and later.source = held.source
                        and later.edition > held.sequence
                )
            )
    """)
    connection.execute("create view quarantine as select * exclude (cells, record, digest) from quarantine_rows")


def release_rows(connection: Connection, quarantine_ids: Sequence[str]) -> None:
    """Those that corrections have mended."""
    connection.execute("insert into mended select unnest(?::varchar[])", [list(quarantine_ids)])
