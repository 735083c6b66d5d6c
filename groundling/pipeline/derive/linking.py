"""A workspace's records, corrected and linked, as files that the other steps count from."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from groundling.files.cache import Cache, user_cache
from groundling.files.database import Database, among, scratch_database
from groundling.pipeline.derive.model_tables import aircraft_types_part
from groundling.pipeline.derive.parts import files_of, read_table, row_count, write_measures, write_part, write_rows
from groundling.pipeline.records import Inputs, create_corrected_views
from groundling.schemas.errors import GroundlingError
from groundling.schemas.tables import RECORD_TABLES
from groundling.transforms.gazetteer.airports import Airports
from groundling.transforms.linkage.answers import Answers
from groundling.transforms.linkage.linked import LinkedRecords, Linker
from groundling.transforms.linkage.twins import ranks
from groundling.transforms.rates.measures import quarantine_measures
from groundling.transforms.rates.rate_sets import Derived
from groundling.warehouse import catalogue
from groundling.warehouse.batches import Batch

TABLES = "tables"  # the folder of the cache that a derivation uses
LINKED = "linked.parquet"


def _database_for(batches: Sequence[Batch]) -> AbstractContextManager[Database]:
    return scratch_database(sum(batch.totals["rows_read"] for batch in batches))


@dataclass(frozen=True)
class Records:
    """Those of one table, from some of its sources."""

    table: str
    batches: list[Batch]
    corrected: list[Path]  # a file of the records that corrections or answers changed, if any did

    @contextmanager
    def opened(self) -> Iterator[Database]:
        """A database whose view of the table's name has the records that stand."""
        with _database_for(self.batches) as database:
            catalogue.create_batches(database.connection, self.batches)
            catalogue.create_records(database.connection, RECORD_TABLES[self.table], self.batches)
            if self.corrected:
                own = among("source", {batch.source for batch in self.batches})
                changed = f"from {database.read(*self.corrected)} where {own}"
                database.connection.execute(f"insert into {self.table}_corrected by name {changed}")
            if len({batch.source for batch in self.batches}) < len(self.batches):  # versions are ranked only once
                standing = database.table(f"from {self.table}")
                database.connection.execute(f"create or replace view {self.table} as from {standing}")
            yield database

    def in_order(self) -> pd.DataFrame:
        """An order that does not depend on how they were loaded."""
        with self.opened() as database:
            return database.fetch(f"select * exclude (file, sha256) from {self.table} order by source, record_id")


def corrections_part(out: Path, inputs: Inputs) -> None:
    """The records that were corrected, and the size of the quarantine. A correction that is stale is an error."""
    write_rows(out, answers=inputs.answers.standing)
    held_back = any(batch.totals["quarantined"] for batch in inputs.batches)
    if not (held_back or inputs.has_corrections or len(inputs.answers.positions)):
        return
    with _database_for(inputs.batches) as database:
        if stale := create_corrected_views(database.connection, inputs):
            raise GroundlingError(stale[0] + (f" (and {len(stale) - 1} more)" if len(stale) > 1 else ""))
        for table in ("accidents", "movements"):
            if database.has_rows(f"{table}_corrected"):
                database.write(f"from {table}_corrected order by source, record_id", out / f"{table}.parquet")
        held = database.fetch("select source, count(distinct quarantine_id) n from quarantine group by 1 order by 1")
    write_measures(out, quarantine_measures(held.set_index("source").n))


def _trusted_first(records: Records, precedence: Sequence[str]) -> pd.DataFrame:
    rows = records.in_order()
    return rows.iloc[ranks(rows.source, precedence).argsort(kind="stable")]


def _link_accidents(out: Path, records: Records, linker: Linker, precedence: list[str], answers: Answers) -> None:
    with records.opened() as database:
        linked, matches = linker.accidents(database, precedence, answers)
        database.write(f"from {linked}", out / LINKED)
    write_rows(out, record_matches=matches)


def _link_movements(out: Path, records: Records, linker: Linker) -> None:
    with records.opened() as database:
        database.write(f"from {linker.movements(database)}", out / LINKED)


@dataclass(frozen=True)
class LinkedFiles:
    accidents: Path | None
    movements: Path | None
    airports: Airports
    precedence: list[str]

    def read_by(self, database: Database) -> LinkedRecords:
        return LinkedRecords(database, self.accidents, self.movements, self.airports, self.precedence)

    @contextmanager
    def deriving(self, out: Path) -> Iterator[tuple[LinkedRecords, Derived]]:
        """What is derived in the block is written as a part."""
        with scratch_database(row_count(filter(None, (self.accidents, self.movements)))) as database:
            derived = Derived()
            yield self.read_by(database), derived
            write_part(out, derived, database)


class Linking:
    """Each result comes from the cache, under the batches and settings that it rests on and no others."""

    def __init__(self, inputs: Inputs, precedence: list[str], cache: Cache) -> None:
        self.inputs = inputs
        self.precedence = precedence
        self.cache = cache

    @cached_property
    def corrections(self) -> Path:
        return self.cache(corrections_part, self.inputs)

    def records(self, table: str, sources: Collection[str] | None = None) -> Records:
        batches = [each for each in self.inputs.batches if each.table == table]
        batches = [each for each in batches if sources is None or each.source in sources]
        return Records(table, batches, files_of(table, [self.corrections]) if batches else [])

    def ingested(self, table: str) -> pd.DataFrame | None:
        """The aircraft, airports or runways that were loaded, the most trusted first."""
        records = self.records(table)
        return _trusted_first(records, self.precedence) if records.batches else None

    @cached_property
    def aircraft_types(self) -> Path:
        ingested = self.ingested("aircraft")
        is_bundled = ingested is None and not self.inputs.models
        return (user_cache() if is_bundled else self.cache)(aircraft_types_part, self.inputs.models, ingested)

    @cached_property
    def airports(self) -> Airports:
        own = self.ingested("airports")
        own = own if own is None else own.drop_duplicates("record_id")
        return Airports(own, self.ingested("runways"), self.inputs.answers.aliases("airport"))

    @cached_property
    def linker(self) -> Linker:
        types = read_table("aircraft_types", self.aircraft_types)
        return Linker(types, self.inputs.answers.aliases("aircraft"), self.airports)

    def accidents(self, sources: Collection[str] | None = None) -> Path:
        """A part with the linked file, and the twins among these sources."""
        twins = Answers(self.inputs.answers.given("twins"))
        return self.cache(_link_accidents, self.records("accidents", sources), self.linker, self.precedence, twins)

    def movements(self, sources: Collection[str] | None = None) -> Path:
        return self.cache(_link_movements, self.records("movements", sources), self.linker)

    def files(self, accidents: Path | None = None, movements: Path | None = None) -> LinkedFiles:
        files = (part and part / LINKED for part in (accidents, movements))
        return LinkedFiles(next(files), next(files), self.airports, self.precedence)


@contextmanager
def linked_records(inputs: Inputs) -> Iterator[tuple[Linking, LinkedRecords]]:
    """All of them, in a database that also has the views of the records and the quarantine."""
    assert inputs.cache
    linking = Linking(inputs, inputs.config.precedence, Cache(inputs.cache / TABLES))
    files = linking.files(linking.accidents(), linking.movements())
    with _database_for(inputs.batches) as database:
        create_corrected_views(database.connection, inputs)
        yield linking, files.read_by(database)
