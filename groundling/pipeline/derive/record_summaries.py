"""The tables and measures that describe a workspace's records as a whole, whichever rate set reads them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from groundling.files.database import Database
from groundling.pipeline.derive.linking import LinkedFiles, Records
from groundling.pipeline.derive.parts import query_of, write_measures
from groundling.schemas.tables import RECORD_TABLES
from groundling.schemas.vocabulary import MOST_MOVEMENTS, NATIVE, UNKNOWN
from groundling.transforms.linkage.aircraft import unmapped_types
from groundling.transforms.linkage.overlaps import resolve_overlaps, superseded
from groundling.transforms.rates import measures, volumes
from groundling.transforms.rates.labels import in_one_spelling
from groundling.transforms.rates.measures import Measure
from groundling.transforms.rates.slips import closed_list_measures, label_measures
from groundling.transforms.rates.uncounted import uncounted_measures
from groundling.warehouse.batches import Batch
from groundling.warehouse.catalogue import record_digests

_MOST_A_DAY = 5000
_OF_MOVEMENTS = """
    row_id, source, batch, period, period_start, period_end, airport, country, region, aircraft_class, aircraft_type,
    phase, operation, movements, days_reported
"""


def source_part(out: Path, records: Records) -> None:
    """From the records of one source as they were loaded."""
    with records.opened() as database:
        database.write(record_digests(RECORD_TABLES[records.table]), out / "records.parquet")
        found = list(_replaced_flights(database)) if records.table == "movements" and records.batches[1:] else []
    found += [
        Measure("doubtful_load", f"{batch.first_name}:{code}", 1, text)
        for batch in records.batches
        for code, text in batch.doubts.items()
    ]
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
        derived.measures += [
            *label_measures(database, "accidents", accidents),
            *closed_list_measures(database, accidents),
        ]
        derived.measures += uncounted_measures(database, accidents, query_of("rate_records", rate_records))


def movements_part(out: Path, files: LinkedFiles) -> None:
    with files.deriving(out) as (linked, derived):
        database = linked.database
        movements = in_one_spelling(database, linked.movements(), "aircraft_class", "region", "operation")
        rows = database.records(f"select {_OF_MOVEMENTS} from {movements} where excluded is null")
        derived.add({"unmapped_types": unmapped_types(database, "movements", movements)})
        by_airport = _airport_movements(rows, linked.precedence)
        derived.add({"airport_movements": by_airport})
        derived.measures += [*label_measures(database, "movements", movements), *_replaced_counts(rows)]
        derived.measures += _impossible_movements(by_airport[linked.airports.row_numbers(by_airport.airport) >= 0])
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


def _impossible_movements(by_airport: pd.DataFrame) -> Iterator[Measure]:
    """For each source, its busiest airport and year."""
    years = by_airport.groupby(["source", "airport", "year"]).agg({"movements": "sum", "days_reported": "max"})
    years["share"] = years.movements / (years.days_reported.clip(lower=1) * _MOST_A_DAY).clip(upper=MOST_MOVEMENTS)
    for row in years.reset_index().sort_values("share", kind="stable").groupby("source").tail(1).itertuples():
        detail = (
            f"{row.airport} has {row.movements:,.0f} movements in {row.days_reported:.0f} days of {row.year}, more "
            "than any airport could; check that they are not passengers, or counted twice"
        )
        yield Measure("impossible_movements", f"{row.source}:{row.airport} {row.year}", row.share, detail)


def _replaced_counts(rows: pd.DataFrame) -> Iterator[Measure]:
    """A repeat of the same count loses nothing."""
    replaced = superseded(rows)
    if replaced.any():
        same = ["source", "period", "airport", "aircraft_class", "aircraft_type", "phase", "operation", "movements"]
        lost = rows[replaced & ~rows.duplicated(same, keep=False)]
        for source, own in lost.groupby("source"):
            first = own.iloc[0]
            detail = (
                f"{len(own):,} counts, such as {first.movements:,.0f} at {first.airport} in {first.period}, are "
                "replaced by a later file's under another code or spelling; if the two should be added, load them as "
                "one file"
            )
            yield Measure("replaced_counts", str(source), len(own), detail)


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
