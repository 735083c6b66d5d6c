"""The tables and measures that describe a workspace's records as a whole, whichever rate set reads them."""

import pandas as pd

from groundling.files.database import Database, literal
from groundling.pipeline.snapshot import Inputs
from groundling.schemas.vocabulary import NATIVE
from groundling.transforms.linkage.aircraft import unmapped_accidents, unmapped_movements
from groundling.transforms.linkage.linked import LinkedRecords
from groundling.transforms.rates import measures, volumes
from groundling.transforms.rates.exposure import in_one_spelling
from groundling.transforms.rates.losses import uncounted_measures, unused_movements
from groundling.transforms.rates.rate_sets import Derived, airport_movements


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
    derived.add({"unmapped_types": unmapped_movements(movements), "airport_movements": airport_movements(linked)})
    derived.measures += [*measures.movement_measures(movements), *volumes.movement_volumes(movements)]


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
