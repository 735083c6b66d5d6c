"""A workspace's records in a private database, ready to be counted."""

from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from groundling.files.database import Database, bound_memory, scratch_database
from groundling.pipeline.model_tables import model_tables
from groundling.pipeline.records import Inputs, create_corrected_views
from groundling.schemas.config import Config
from groundling.schemas.errors import GroundlingError
from groundling.transforms.gazetteer.airports import Airports
from groundling.transforms.linkage.aircraft import type_table
from groundling.transforms.linkage.linked import LinkedRecords
from groundling.transforms.linkage.twins import ranks


@contextmanager
def bounded_database(inputs: Inputs) -> Iterator[Database]:
    """An empty one, with as much memory as these records need."""
    with scratch_database() as database:
        accidents = sum(batch.totals["rows_read"] for batch in inputs.batches if batch.table == "accidents")
        bound_memory(database.connection, accidents)
        yield database


@contextmanager
def corrected_records(inputs: Inputs) -> Iterator[Database]:
    """A correction that no longer matches is an error."""
    with bounded_database(inputs) as database:
        if stale := create_corrected_views(database.connection, inputs):
            raise GroundlingError(stale[0] + (f" (and {len(stale) - 1} more)" if len(stale) > 1 else ""))
        yield database


def in_order(database: Database, table: str) -> pd.DataFrame:
    """An order that does not depend on how they were loaded."""
    return database.fetch(f"select * exclude (file, sha256) from {table} order by source, record_id")


def trusted_first(database: Database, table: str, config: Config) -> pd.DataFrame:
    """The aircraft, airports or runways that were ingested."""
    records = in_order(database, table)
    records = records.iloc[ranks(records.source, config.precedence).argsort(kind="stable")]
    return records.drop_duplicates("record_id") if table == "airports" else records


def link(database: Database, types: pd.DataFrame, inputs: Inputs) -> LinkedRecords:
    config = inputs.config
    own, runways = (trusted_first(database, name, config) for name in ("airports", "runways"))
    airports = Airports(own, runways, inputs.answers.aliases("airport"))
    return LinkedRecords(database, types, airports, config.precedence, inputs.answers)


@contextmanager
def linked_records(inputs: Inputs) -> Iterator[LinkedRecords]:
    with corrected_records(inputs) as database:
        bundled = model_tables(inputs.settings)["aircraft_types"]
        yield link(database, type_table(bundled, trusted_first(database, "aircraft", inputs.config)), inputs)
