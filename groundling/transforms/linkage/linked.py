"""The records of a workspace, made ready for use: airports resolved, aircraft described, twins marked."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from groundling.files.database import Database, among
from groundling.files.dates import period_days
from groundling.maths.geometry import offsets
from groundling.schemas.config import Selection
from groundling.schemas.vocabulary import AIRFIELD_PHASES
from groundling.transforms.gazetteer.airport_index import unknown_airport
from groundling.transforms.gazetteer.airports import Airports
from groundling.transforms.gazetteer.countries import country_code, country_codes
from groundling.transforms.intake.identifiers import mended_rule
from groundling.transforms.linkage.aircraft import described
from groundling.transforms.linkage.answers import Answers
from groundling.transforms.linkage.twins import Twins

# What an accident may say of its aircraft, and a count of movements never does.
_UNSAID = ("make", "model", "engine_type", "category", "operating_rule", "aircraft_group")


@dataclass(frozen=True)
class Linker:
    """What records are linked to. Rows are numbered by source and id, so the order of loading does not matter."""

    types: pd.DataFrame
    aircraft_aliases: dict[str, str]
    airports: Airports

    def accidents(self, database: Database, precedence: Sequence[str], answers: Answers) -> tuple[str, pd.DataFrame]:
        """The database's view `accidents`, linked, and the rows of `record_matches`."""
        twins = Twins(database, precedence, answers)
        rows = twins.counted_once()
        rules = database.lookup((rule, mended_rule(rule)) for rule in database.distinct("accidents", "operating_rule"))
        rows = database.view(f"""
            select
                record.* replace (coalesce(country, airport_country) as country, meant as operating_rule),
                year(date)::integer as year
            from {self._placed(database, rows)} as record
            left join {rules} on written = operating_rule
        """)
        return described(database, rows, self.types, self.aircraft_aliases), twins.record_matches()

    def movements(self, database: Database) -> str:
        """The database's view `movements`, linked. `loaded` is the day of that."""
        periods = pd.Series(database.distinct("movements", "period"), dtype="str")
        days = np.array([period_days(text) for text in periods], dtype="datetime64[s]").reshape(-1, 2)
        spans = pd.DataFrame({"period": periods, "first_day": days[:, 0], "last_day": days[:, 1]})
        rows = database.view(f"""
            select
                row_number() over (order by movements.source, record_id) - 1 as row_id,
                movements.* exclude (file, sha256)
                    replace (if({among("phase", AIRFIELD_PHASES)}, phase, null) as phase),
                first_day::date as period_start, last_day::date as period_end, year(last_day) as year,
                left(loaded, 10)::date as loaded,
                {", ".join(f"null::varchar as {name}" for name in _UNSAID)},
                null::bigint as engines, null::double as mtow_kg
            from movements
            left join {database.store(spans)} using (period)
            left join batches using (batch)
        """)
        return described(database, self._placed(database, rows), self.types, self.aircraft_aliases)

    def _placed(self, database: Database, rows: str) -> str:
        """With ISO countries and airports' identifiers. `unknown_airport` names a code that leads to no airport.

        The gazetteer is asked once for each distinct pair of a code and a country.
        """
        written = database.fetch(f"select distinct airport, country from {rows}")
        countries = country_codes(written.country)
        airports = self.airports.resolve(written.airport, countries)
        homes = self.airports.facts(airports, "country", "region")
        unknown = airports.notna() & (self.airports.row_numbers(airports) < 0)
        pairs = zip(written.airport[unknown].tolist(), countries[unknown].fillna("").tolist(), strict=True)
        names = [unknown_airport(code, country_code(country)) for code, country in pairs]
        places = written.assign(
            country_code=countries,
            identifier=airports,
            airport_country=homes.country.array,
            airport_region=homes.region.array,
            unknown_airport=pd.Series(names, index=written.index[unknown], dtype="str"),
        )
        return database.view(f"""
            select
                record.* replace (country_code as country, identifier as airport),
                airport_country, airport_region, unknown_airport
            from {rows} as record
            left join {database.store(places)} as known
                on known.airport is not distinct from record.airport
                and known.country is not distinct from record.country
        """)


@dataclass(frozen=True)
class LinkedRecords:
    """Files of linked records, as a database reads them. Twins were looked for within the one file of accidents."""

    database: Database
    accidents_file: Path | None
    movements_file: Path | None
    airports: Airports
    precedence: Sequence[str]

    @cached_property
    def _accidents(self) -> str:
        assert self.accidents_file
        return self.database.read(self.accidents_file)

    def accidents(self, selection: Selection | None = None) -> str:
        """With the columns that a selection needs."""
        rows = self._accidents
        if selection and selection.nearest_airport_m:
            rows = self._at_nearest_airports(rows, selection.nearest_airport_m)
        if selection and "airport_distance_m" in selection.columns_used:
            rows = self._with_airport_distances(rows)
        return rows

    def movements(self, sources: Collection[str] | None = None) -> str:
        assert self.movements_file
        rows = self.database.read(self.movements_file)
        return rows if sources is None else self.database.view(f"from {rows} where {among('source', sources)}")

    def _at_nearest_airports(self, accidents: str, within_m: float) -> str:
        rows = self.database.records(f"select row_id, latitude, longitude from {accidents} where airport is null")
        nearest = self.airports.nearest(rows.latitude, rows.longitude, within_m).astype("str")
        return self.database.view(f"""
            select accident.* replace (coalesce(airport, nearest) as airport)
            from {accidents} as accident
            left join {self.database.store(nearest.rename_axis("row_id").reset_index(name="nearest"))} using (row_id)
        """)

    def _with_airport_distances(self, accidents: str) -> str:
        rows = self.database.fetch(f"""
            select row_id, airport, latitude, longitude
            from {accidents}
            where airport is not null and latitude is not null
        """)
        homes = self.airports.facts(rows.airport, "latitude", "longitude")
        apart_m = np.abs(offsets(homes.latitude, homes.longitude, rows.latitude, rows.longitude))
        distances = self.database.store(rows[["row_id"]].assign(airport_distance_m=apart_m))
        return self.database.view(f"from {accidents} left join {distances} using (row_id)")
