"""The records of a workspace, made ready for use: airports resolved, aircraft described, twins marked."""

from collections.abc import Collection, Sequence
from functools import cache, cached_property

import numpy as np
import pandas as pd

from groundling.files.database import Database, among
from groundling.files.dates import period_days
from groundling.maths.geometry import offsets
from groundling.schemas.config import Selection
from groundling.schemas.vocabulary import AIRFIELD_PHASES, DIMENSIONS
from groundling.transforms.gazetteer.airports import Airports, unknown_airport
from groundling.transforms.gazetteer.countries import country_code, country_codes
from groundling.transforms.intake.identifiers import mended_rule
from groundling.transforms.linkage.aircraft import described
from groundling.transforms.linkage.answers import Answers
from groundling.transforms.linkage.twins import Twins

# What an accident may say of its aircraft, and a count of movements never does.
_UNSAID = ("make", "model", "engine_type", "category", "operating_rule")


class LinkedRecords:
    """Made from the database's views `accidents` and `movements`. Accidents stay there, and are passed by name.

    Rows are numbered by source and record id, so that results do not depend on the order of loading.
    """

    def __init__(
        self, database: Database, types: pd.DataFrame, airports: Airports, precedence: Sequence[str], answers: Answers
    ) -> None:
        self.database = database
        self.types = types
        self.airports = airports
        self.precedence = precedence
        self.answers = answers
        self._twins = cache(self._find_twins)
        self._accidents = cache(self._link_accidents)

    @cached_property
    def sources(self) -> frozenset[str]:
        """Those of the accidents."""
        return frozenset(self.database.distinct("accidents", "source"))

    @property
    def twins(self) -> Twins:
        """Among all the sources."""
        return self._twins(self.sources)

    def _find_twins(self, sources: Collection[str]) -> Twins:
        """Event ids are compared within an agency: the part of the source's name before any hyphen."""
        loaded = self.database.table(f"""
            select
                row_number() over (order by source, record_id) as row_id,
                * exclude (file, sha256),
                coalesce(split_part(source, '-', 1) || ' ' || event_id, source || '/' || record_id) as event
            from accidents
            where {among("source", sources)}
        """)
        return Twins(self.database, loaded, self.precedence, self.answers)

    def _link_accidents(self, sources: frozenset[str]) -> str:
        database = self.database
        rows = self._twins(sources).counted_once()
        rules = database.lookup((rule, mended_rule(rule)) for rule in database.distinct(rows, "operating_rule"))
        rows = database.view(f"""
            select
                record.* replace (coalesce(country, airport_country) as country, meant as operating_rule),
                year(date)::integer as year
            from {self._placed(rows)} as record
            left join {rules} on written = operating_rule
        """)
        rows = described(database, rows, self.types, self.answers.aliases("aircraft"))
        return database.table(f"from {rows}")  # dozens of queries read it, and each would repeat its joins

    def accidents(self, selection: Selection | None = None) -> str:
        """The accidents of a selection's sources. Twins are looked for among those sources only."""
        rows = self._accidents(self.sources if selection is None else self.sources.intersection(selection.sources))
        if selection and selection.nearest_airport_m:
            rows = self._at_nearest_airports(rows, selection.nearest_airport_m)
        if selection and "airport_distance_m" in selection.columns_used:
            rows = self._with_airport_distances(rows)
        return rows

    def _placed(self, rows: str) -> str:
        """With ISO countries and airports' identifiers. `unknown_airport` names a code that leads to no airport.

        The gazetteer is asked once for each distinct pair of a code and a country.
        """
        written = self.database.fetch(f"select distinct airport, country from {rows}")
        countries = country_codes(written.country)
        airports = self.airports.resolve(written.airport, countries)
        homes = self.airports.table[["country", "region"]].reindex(airports)
        unknown = airports.notna() & (self.airports.table.index.get_indexer(airports) < 0)
        pairs = zip(written.airport[unknown].tolist(), countries[unknown].fillna("").tolist(), strict=True)
        names = [unknown_airport(code, country_code(country)) for code, country in pairs]
        places = written.assign(
            country_code=countries,
            identifier=airports,
            airport_country=homes.country.array,
            airport_region=homes.region.array,
            unknown_airport=pd.Series(names, index=written.index[unknown], dtype="str"),
        )
        return self.database.view(f"""
            select
                record.* replace (country_code as country, identifier as airport),
                airport_country, airport_region, unknown_airport
            from {rows} as record
            left join {self.database.store(places)} as known
                on known.airport is not distinct from record.airport
                and known.country is not distinct from record.country
        """)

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
        homes = self.airports.table[["latitude", "longitude"]].reindex(rows.airport)
        apart_m = np.abs(offsets(homes.latitude, homes.longitude, rows.latitude, rows.longitude))
        distances = self.database.store(rows[["row_id"]].assign(airport_distance_m=apart_m))
        return self.database.view(f"from {accidents} left join {distances} using (row_id)")

    @cached_property
    def movements(self) -> pd.DataFrame:
        """They were added up when they were loaded, and so are fetched. `loaded` is the day of that."""
        database = self.database
        periods = pd.Series(database.distinct("movements", "period"), dtype="str")
        days = np.array([period_days(text) for text in periods], dtype="datetime64[s]").reshape(-1, 2)
        spans = pd.DataFrame({"period": periods, "period_start": days[:, 0], "period_end": days[:, 1]})
        rows = database.table(f"""
            select
                row_number() over (order by movements.source, record_id) - 1 as row_id,
                movements.* exclude (file, sha256)
                    replace (if({among("phase", AIRFIELD_PHASES)}, phase, null) as phase),
                period_start, period_end, left(loaded, 10)::date as loaded
            from movements
            left join {database.store(spans)} using (period)
            left join batches using (batch)
        """)
        blanks = ", ".join(f"null::varchar as {name}" for name in _UNSAID)
        rows = database.view(f"""
            select *, {blanks}, null::bigint as engines, null::double as mtow_kg
            from {self._placed(rows)}
        """)
        rows = described(database, rows, self.types, self.answers.aliases("aircraft"))
        of_the_type = ("engines", "mtow_kg", "nats_class", "faa_class", "threeprisk_class")
        unused = [name for name in (*_UNSAID, *of_the_type) if name not in DIMENSIONS]
        fetched = database.records(f"select * exclude ({', '.join(unused)}) from {rows}")
        return fetched.astype({"mapped": bool})
