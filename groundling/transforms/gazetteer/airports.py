"""Airports and runways: the OurAirports package, overridden by what a steward has ingested."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from groundling.maths.geometry import in_space, offsets, runway_key
from groundling.maths.runways import KnownRunway, runway_faults
from groundling.schemas.tables import AIRPORTS, RUNWAYS
from groundling.transforms.gazetteer.airport_index import FAA_COUNTRIES, AirportIndex, packaged_index
from groundling.transforms.gazetteer.countries import country_code, country_codes, state_of
from groundling.transforms.gazetteer.packaged import OURAIRPORTS, later_codes, packaged_airports, packaged_runways

_SAME_AIRPORT_M = 5_000
_RENAMED_WITHIN_M = 1_500
_INHERITED = ("country", "region", "icao_code", "iata_code", "local_code", "scheduled_service", "airport_type")


def unknown_airport(code: str, country: str | None) -> str:
    """How a code that names no airport is asked about, and answered."""
    return f"{code.upper()} ({country})" if country else code.upper()


@dataclass(eq=False)
class Airports:
    own_airports: pd.DataFrame | None = None
    own_runways: pd.DataFrame | None = None
    aliases: Mapping[str, str] = field(default_factory=dict)  # a steward's, from an `unknown_airport` to a known code

    def __post_init__(self) -> None:
        self._found: dict[tuple[str, str], str] = {}

    @cached_property
    def _own(self) -> pd.DataFrame:
        """One that has a packaged airport's code, and lies where that does, takes its identifier."""
        if self.own_airports is None or self.own_airports.empty:
            return AIRPORTS.conform(pd.DataFrame())
        own = AIRPORTS.conform(self.own_airports).reset_index(drop=True)
        own = own.assign(airport=own.airport.str.upper(), country=country_codes(own.country))
        packaged = Airports()
        same = packaged.table.reindex(packaged.resolve(own.airport, own.country)).reset_index(names="airport")
        near = np.abs(offsets(own.latitude, own.longitude, same.latitude, same.longitude)) < _SAME_AIRPORT_M
        near &= (packaged.table.index.get_indexer(own.airport) < 0) | (own.airport == same.airport).to_numpy()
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

    def _lies_in(self, identifier: str, country: str) -> bool:
        theirs = self._index.countries.get(identifier)
        return not country or not theirs or state_of(theirs) == state_of(country)

    def _renamed(self, code: str, country: str) -> str | None:
        """The airport that lies where one with this code does today."""
        for theirs, latitude, longitude in later_codes().get(code, []):
            if not country or state_of(theirs) == state_of(country):
                identifiers, places = self._index.airfields
                near = np.flatnonzero(np.abs(places[:, 0] - latitude) < _RENAMED_WITHIN_M / 100_000)
                apart = np.abs(offsets(latitude, longitude, *places[near].T)) if len(near) else np.array([np.inf])
                if apart.min() < _RENAMED_WITHIN_M:
                    return identifiers[near[apart.argmin()]]
        return None

    def nearest(
        self, latitudes: pd.Series, longitudes: pd.Series, within_m: float, among: Collection[str] | None = None
    ) -> pd.Series:
        """For each position, the nearest open airfield or the nearest `among` some; blank if none is near enough."""
        from scipy.spatial import KDTree

        identifiers, places = self._index.airfields
        if among is not None:
            rows = self.table.reindex(sorted(among)).dropna(subset="latitude")
            identifiers, places = rows.index.tolist(), rows[["latitude", "longitude"]].to_numpy(float)
        located = pd.concat([latitudes, longitudes], axis=1).dropna()
        _, found = KDTree(in_space(places)).query(in_space(located.to_numpy(float)), distance_upper_bound=within_m)
        names = pd.array([*identifiers, None], dtype="str")[found]
        return pd.Series(names, index=located.index).reindex(latitudes.index)

    def _identifier(self, code: str, stated: str) -> str:
        country = country_code(stated) or ""
        if alias := self.aliases.get(unknown_airport(code, country)):
            code, country = alias.upper(), ""
        bare = code
        if country in FAA_COUNTRIES:
            # A K before any FAA code is a common habit, and an identifier keeps an airport's former code.
            bare = code[1:] if len(code) == 4 and code[0] == "K" else code
            tries = [
                ("faa", code),
                ("ident", f"K{code}"),
                ("ident", code),
                ("icao", code),
                ("american_iata", code),
                ("faa", bare),
            ]
        else:
            tries = [("ident", code), ("icao", code), ("iata", code), ("faa", code)]
        for kind, key in tries:
            if (found := self._index.by_code(kind).get(key)) and self._lies_in(found, country):
                return found
        if renamed := self._renamed(code, country):
            return renamed
        if country and (closed := self._index.by_code("closed").get(code)) and self._lies_in(closed, country):
            return closed
        return bare if self._lies_in(bare, country) else unknown_airport(code, country)

    def identifier(self, code: str, country: str | None = None) -> str:
        """For an ICAO, FAA or IATA code. One that names no known airport in the country is kept, in capitals."""
        key = code.upper(), country or ""
        if key not in self._found:
            self._found[key] = self._identifier(*key)
        return self._found[key]

    def knows(self, identifier: str) -> bool:
        return identifier in self._index.countries

    def resolve(self, codes: pd.Series, countries: pd.Series | None = None) -> pd.Series:
        """The `identifier` of each code."""
        pairs = codes.astype("str") + "\x1f" + ("" if countries is None else countries.astype("str").fillna(""))
        which, distinct = pd.factorize(pairs)
        found = pd.array([self.identifier(*pair.split("\x1f")[:2]) for pair in distinct.tolist()], dtype="str")
        return pd.Series(found.take(which, allow_fill=True), index=codes.index)

    def find(self, code: str) -> str | None:
        found = self.resolve(pd.Series([code.strip()])).iloc[0]
        return found if found in self.table.index or found in self._runways.airport.array else None

    @cached_property
    def _runways(self) -> pd.DataFrame:
        runways = packaged_runways().assign(source=OURAIRPORTS)
        if self.own_runways is not None and len(self.own_runways):
            newer = self.own_runways[self.own_runways.source == OURAIRPORTS]
            runways = pd.concat([_with_source(newer), runways]).drop_duplicates("record_id")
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
        rows = self._runways[self._runways.airport.isin(airports)]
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
            runway = KnownRunway(ids, latitudes, longitudes, displaced, fault, row.source, date)
            found[row.airport].append(runway)
        return found


def _with_source(runways: pd.DataFrame) -> pd.DataFrame:
    return RUNWAYS.conform(runways).assign(source=runways.source)


def _end_names(runways: pd.DataFrame, end: str) -> pd.Series:
    return runways.airport + " " + runways[end].map(runway_key, na_action="ignore").astype("str")
