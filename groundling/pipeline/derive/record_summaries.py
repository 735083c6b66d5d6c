"""The tables and measures that describe a workspace's records as a whole, whichever rate set reads them."""

from collections.abc import Iterator

import pandas as pd

from groundling.files.database import Database, literal
from groundling.pipeline.records import Inputs
from groundling.schemas.vocabulary import NATIVE
from groundling.transforms.linkage.aircraft import unmapped_accidents, unmapped_movements
from groundling.transforms.linkage.linked import LinkedRecords
from groundling.transforms.rates import measures, volumes
from groundling.transforms.rates.labels import in_one_spelling
from groundling.transforms.rates.measures import Measure
from groundling.transforms.rates.rate_sets import Derived, airport_movements
from groundling.transforms.rates.uncounted import uncounted_measures, unused_movements


def has_native_ground_deaths(database: Database) -> bool:
    return database.value(f"""
        select count(*) > 0
        from accidents
        where source = {literal(NATIVE)}
            and excluded is null
            and ground_fatalities > 0
            and event_type is distinct from 'incident'
    """)


def of_accidents(linked: LinkedRecords, derived: Derived) -> None:
    database, accidents = linked.database, linked.accidents()
    unmapped = unmapped_accidents(database, accidents)
    derived.add({"unmapped_types": unmapped, "record_matches": linked.twins.record_matches()})
    tally = database.fetch(f"""
        select source, year, phase, count(*) as records
        from {accidents}
        where event_type is distinct from 'incident'
        group by all
        order by all
    """).astype({"records": int})
    derived.measures += [*measures.accident_measures(tally), *volumes.accident_volumes(tally)]


def of_uncounted(linked: LinkedRecords, rate_records: str, derived: Derived) -> None:
    derived.measures += uncounted_measures(linked.database, linked.accidents(), rate_records)


def of_movements(linked: LinkedRecords, derived: Derived) -> None:
    movements = in_one_spelling(linked.movements)
    by_airport = airport_movements(movements, linked.precedence)
    derived.add({"unmapped_types": unmapped_movements(movements), "airport_movements": by_airport})
    derived.measures += [*measures.movement_measures(movements), *volumes.movement_volumes(movements)]
    derived.measures += _replaced_flights(linked.database)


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


def of_loading(database: Database, inputs: Inputs, rate_exposure: pd.DataFrame, derived: Derived) -> None:
    """The quarantine, the sizes of the files, the steward's answers, and movements that nothing reads."""
    held = database.fetch("select source, count(distinct quarantine_id) as n from quarantine group by all order by all")
    derived.add({"answers": inputs.answers.standing})
    derived.measures += measures.quarantine_measures(held.set_index("source").n)
    derived.measures += volumes.delivery_volumes(_deliveries(inputs))
    derived.measures += unused_movements(database.distinct("movements", "source"), rate_exposure)


def _deliveries(inputs: Inputs) -> list[volumes.Delivery]:
    """A steward's own files differ in size unless they share a name, and mended rows are no delivery."""
    found = []
    for batch in inputs.batches:
        if not batch.closes:
            feed = batch.source, batch.profile, batch.files[0]["name"] if batch.source == NATIVE else ""
            found.append(volumes.Delivery(feed, batch.source, batch.name, batch.totals["rows_read"]))
    return found
