"""The tables and measures that describe a workspace's records as a whole, whichever rate set reads them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from groundling.files.database import Database
from groundling.pipeline.derive.linking import LinkedFiles, Records
from groundling.pipeline.derive.parts import query_of, write_measures
from groundling.schemas.tables import RECORD_TABLES
from groundling.schemas.vocabulary import NATIVE, UNKNOWN
from groundling.transforms.linkage.aircraft import unmapped_types
from groundling.transforms.linkage.overlaps import resolve_overlaps
from groundling.transforms.rates import measures, volumes
from groundling.transforms.rates.labels import in_one_spelling
from groundling.transforms.rates.measures import Measure
from groundling.transforms.rates.uncounted import uncounted_measures
from groundling.warehouse.batches import Batch
from groundling.warehouse.catalogue import record_digests

_OF_MOVEMENTS = """
    row_id, source, batch, period, period_start, period_end, airport, country, region, aircraft_class, aircraft_type,
    phase, operation, movements, days_reported
"""


def source_part(out: Path, records: Records) -> None:
    """From the records of one source as they were loaded."""
    with records.opened() as database:
        database.write(record_digests(RECORD_TABLES[records.table]), out / "records.parquet")
        found = list(_replaced_flights(database)) if records.table == "movements" and records.batches[1:] else []
    write_measures(out, [*found, *volumes.delivery_volumes(_deliveries(records.batches))])


def accidents_part(out: Path, files: LinkedFiles, rate_records: list[Path]) -> None:
    with files.deriving(out) as (linked, derived):
        database, accidents = linked.database, linked.accidents()
        derived.add({"unmapped_types": unmapped_types(database, "accidents", accidents)})
        tally = database.fetch(f"""
            select source, year, phase, count(*) as records
            from {accidents}
            where event_type is distinct from 'incident'
            group by all
            order by all
        """).astype({"records": int})
        derived.measures += [*measures.accident_measures(tally), *volumes.accident_volumes(tally)]
        derived.measures += uncounted_measures(database, accidents, query_of("rate_records", rate_records))


def movements_part(out: Path, files: LinkedFiles) -> None:
    with files.deriving(out) as (linked, derived):
        database = linked.database
        movements = in_one_spelling(database, linked.movements(), "aircraft_class", "region", "operation")
        rows = database.records(f"select {_OF_MOVEMENTS} from {movements} where excluded is null")
        derived.add({"unmapped_types": unmapped_types(database, "movements", movements)})
        derived.add({"airport_movements": _airport_movements(rows, linked.precedence)})
        derived.measures += [*measures.movement_measures(database, movements), *volumes.movement_volumes(rows)]


def _airport_movements(rows: pd.DataFrame, precedence: Sequence[str]) -> pd.DataFrame:
    rows = rows[rows.airport.notna() & ((rows.period_end - rows.period_start).dt.days <= 366)]
    dropped, _ = resolve_overlaps(rows.fillna({"aircraft_class": UNKNOWN}), precedence)
    rows = rows[~dropped]
    days = rows.days_reported.fillna((rows.period_end - rows.period_start).dt.days + 1)
    rows = rows.assign(year=rows.period_end.dt.year, days_reported=days)
    keys = ["airport", "year", "source"]
    covered = rows.drop_duplicates([*keys, "period"]).groupby(keys).days_reported.sum().reset_index()
    totals = rows.groupby(
        [*keys, "aircraft_class", "aircraft_type", "phase", "operation"], dropna=False
    ).movements.sum()
    return totals.reset_index().merge(covered)


def _replaced_flights(database: Database) -> Iterator[Measure]:
    """A later file's count replaces an earlier one's, which loses flights if they are two parts of one list.

    A count that equals its number of rows came from a list of flights.
    """
    lost = database.fetch("""
        with listed as (
            select source, record_id, max(movements) as most
            from movements_history
            where movements = row_count
            group by all
            having count(*) > 1
        )
        select source, sum(most - movements) as flights, min(period) as period
        from movements_as_loaded
        join listed using (source, record_id)
        where movements = row_count and movements < most
        group by source
        order by source
    """)
    for row in lost.itertuples():
        detail = (
            f"a later list of flights replaces an earlier one's counts with lower ones, by {row.flights:,.0f} in all, "
            f"from {row.period}; if they are parts of one list, withdraw them and load them as one file"
        )
        yield Measure("replaced_flights", row.source, row.flights, detail)


def _deliveries(batches: Sequence[Batch]) -> list[volumes.Delivery]:
    """A steward's own files differ in size unless they share a name, and mended rows are no delivery."""
    found = []
    for batch in batches:
        if not batch.closes:
            feed = batch.source, batch.profile, batch.files[0]["name"] if batch.source == NATIVE else ""
            found.append(volumes.Delivery(feed, batch.source, batch.first_name, batch.totals["rows_read"]))
    return found
