"""Airports and runways: the OurAirports package, overridden by what a steward has ingested."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from groundling.maths.geometry import in_space, offsets, runway_key
from groundling.maths.runways import KnownRunway, runway_faults, with_pavement_ends
from groundling.schemas.tables import AIRPORTS, RUNWAYS
from groundling.transforms.gazetteer.airport_index import AirportIndex, packaged_index, unknown_airport
from groundling.transforms.gazetteer.countries import country_code, country_codes
from groundling.transforms.gazetteer.packaged import OURAIRPORTS, packaged_airports, packaged_runways

_SAME_AIRPORT_M = 5_000
_INHERITED = ("country", "region", "icao_code", "iata_code", "local_code", "scheduled_service", "airport_type")


@dataclass(eq=False)
class Airports:
    own_airports: pd.DataFrame | None = None
    own_runways: pd.DataFrame | None = None
    aliases: Mapping[str, str] = field(default_factory=dict)  # a steward's, from an `unknown_airport` to a known code

    @cached_property
    def _own(self) -> pd.DataFrame:
        """One that has a packaged airport's code, and lies where that does, takes its identifier."""
        if self.own_airports is None or self.own_airports.empty:
            return AIRPORTS.conform(pd.DataFrame())
        own = AIRPORTS.conform(self.own_airports).reset_index(drop=True)
        own = own.assign(airport=own.airport.str.upper(), country=country_codes(own.country))
        packaged = Airports()
        identifiers = packaged.resolve(own.airport, own.country)
        same = packaged.facts(identifiers).assign(airport=identifiers)
        near = np.abs(offsets(own.latitude, own.longitude, same.latitude, same.longitude)) < _SAME_AIRPORT_M
        near &= (packaged.row_numbers(own.airport) < 0) | (own.airport == same.airport).to_numpy()
        inherited = {name: own[name].fillna(same[name].where(near)) for name in _INHERITED}
        return own.assign(airport=own.airport.mask(near, same.airport), **inherited)

    @cached_property
    def _index(self) -> AirportIndex:
        if self.own_airports is None or self.own_airports.empty:
            return packaged_index()
        return AirportIndex(pd.concat([self._own, packaged_airports()]).drop_duplicates("airport"))

    @property
    def table(self) -> pd.DataFrame:
        """Indexed by identifier."""
        return self._index.table

    @property
    def positions_by_state(self) -> dict[str, np.ndarray]:
        return self._index.positions_by_state

    @cached_property
    def faa_codes(self) -> list[str]:
        return list(self._index.by_code("faa"))

    def nearest(self, latitudes: pd.Series, longitudes: pd.Series, within_m: float) -> pd.Series:
        """For each position, the nearest open airfield; blank if none is near enough."""
        from scipy.spatial import KDTree

        identifiers, places = self._index.airfields
        located = pd.concat([latitudes, longitudes], axis=1).dropna()
        _, found = KDTree(in_space(places)).query(in_space(located.to_numpy(float)), distance_upper_bound=within_m)
        names = pd.array([*identifiers, None], dtype="str")[found]
        return pd.Series(names, index=located.index).reindex(latitudes.index)

    def identifier(self, code: str, country: str | None = None) -> str:
        """For an ICAO, FAA or IATA code. One that names no known airport in the country is kept, in capitals."""
        iso = country_code(country or "") or ""
        if self.aliases and (alias := self.aliases.get(unknown_airport(code, iso))):
            code, iso = alias, ""
        return self._index.identifier(code.upper(), iso)

    def knows(self, identifier: str) -> bool:
        return identifier in self._index.countries

    def resolve(self, codes: pd.Series, countries: pd.Series | None = None) -> pd.Series:
        """The `identifier` of each code."""
        code_numbers, written = pd.factorize(codes)
        country_numbers, named = (-1, pd.Index([])) if countries is None else pd.factorize(countries)
        names, places = [None, *written.tolist()], [None, *named.tolist()]
        which, pairs = pd.factorize((code_numbers + 1) * len(places) + country_numbers + 1)
        distinct = [(names[pair // len(places)], places[pair % len(places)]) for pair in pairs.tolist()]
        found = pd.array([None if code is None else self.identifier(code, at) for code, at in distinct], dtype="str")
        return pd.Series(found.take(which), index=codes.index)

    def row_numbers(self, identifiers: pd.Series) -> np.ndarray:
        """In `table`, or -1 for an airport that is not known. Threads may not share the lookups of a pandas index."""
        known = pa.array(self.table.index.array)
        return pc.index_in(pa.array(identifiers.array).cast(known.type), known).fill_null(-1).to_numpy()

    def facts(self, identifiers: pd.Series, *columns: str) -> pd.DataFrame:
        """Some or all columns of `table` for each airport, which are blank for one that is not known."""
        rows = self.row_numbers(identifiers)
        taken = {name: self.table[name].array.take(rows, allow_fill=True) for name in columns or self.table}
        return pd.DataFrame(taken, index=identifiers.index)

    def find(self, code: str) -> str | None:
        found = self.resolve(pd.Series([code.strip()])).iloc[0]
        return found if self.knows(found) or found in self._runways.airport.array else None

    @cached_property
    def _runways(self) -> pd.DataFrame:
        runways = packaged = packaged_runways().assign(source=OURAIRPORTS, has_closed=False)
        if self.own_runways is not None and len(self.own_runways):
            newer = self.own_runways[self.own_runways.source == OURAIRPORTS]
            runways = pd.concat([_with_source(newer), runways]).drop_duplicates("record_id")
            is_open = runways.airport[~runways.closed.fillna(False)]
            since = packaged[~packaged.closed.fillna(False) & ~packaged.airport.isin(is_open)]
            runways = pd.concat([runways, since.assign(has_closed=True)])  # so that its studies still run
            own = _with_source(self.own_runways[self.own_runways.source != OURAIRPORTS])
            by_record = own.airport.map(self._own.drop_duplicates("record_id").set_index("record_id").airport)
            own["airport"] = by_record.astype("str").fillna(self.resolve(own.airport, own.country))
            adds_nothing = own.first_latitude.isna() & ~own.closed.fillna(False)
            own = own[~(adds_nothing & _end_names(own, "first_id").isin(_end_names(runways, "first_id")))]
            taken = pd.concat([_end_names(own, end) for end in ("first_id", "second_id")]).dropna()
            replaced = _end_names(runways, "first_id").isin(taken) | _end_names(runways, "second_id").isin(taken)
            runways = pd.concat([own, runways[~replaced]])
        helipad = runways.first_id.str.startswith("H") | runways.second_id.isna()
        return runways[~runways.closed.fillna(False) & ~helipad].sort_values(["airport", "first_id"], ignore_index=True)

    def longest_runway_m(self) -> pd.Series:
        return self._runways.groupby("airport").length_m.max()

    def runways(self, airports: Sequence[str]) -> dict[str, list[KnownRunway]]:
        """The open runways of each airport. One that cannot be used says why."""
        rows = with_pavement_ends(self._runways[self._runways.airport.isin(airports)])
        faults = runway_faults(rows).to_dict()
        found: dict[str, list[KnownRunway]] = {airport: [] for airport in airports}
        for row in rows.fillna({"first_displaced_m": 0, "second_displaced_m": 0, "first_id": "?"}).itertuples():
            latitudes = (row.first_latitude, row.second_latitude)
            longitudes = (row.first_longitude, row.second_longitude)
            ends_coincide = row.first_latitude == row.second_latitude and row.first_longitude == row.second_longitude
            unplaced = ends_coincide or np.isnan([*latitudes, *longitudes]).any()
            fault = "the positions of its ends are not known" if unplaced else faults.get(row.Index)
            displaced = (row.first_displaced_m, row.second_displaced_m)
            date = None if pd.isna(row.revised) else row.revised.date()
            ids = row.first_id, row.second_id
            runway = KnownRunway(
                ids,
                latitudes,
                longitudes,
                displaced,
                fault,
                row.source,
                date,
                row.from_thresholds,
                row.has_closed is True,
            )
            found[row.airport].append(runway)
        return found


def _with_source(runways: pd.DataFrame) -> pd.DataFrame:
    return RUNWAYS.conform(runways).assign(source=runways.source)


def _end_names(runways: pd.DataFrame, end: str) -> pd.Series:
    return runways.airport + " " + runways[end].map(runway_key, na_action="ignore").astype("str")
