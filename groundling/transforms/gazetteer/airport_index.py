"""A table of airports, indexed in each way that it is searched. An index is made when it is first used."""

from functools import cache, cached_property

import numpy as np
import pandas as pd

from groundling.maths.geometry import offsets
from groundling.transforms.gazetteer.countries import state_of
from groundling.transforms.gazetteer.packaged import later_airports, packaged_airports

FAA_COUNTRIES = ("US", "PR", "GU", "VI", "AS", "MP", "MH", "UM")
_RENAMED_WITHIN_M = 1_500
_COLUMNS = {"icao": "icao_code", "iata": "iata_code", "faa": "local_code", "american_iata": "iata_code"}


def unknown_airport(code: str, country: str | None) -> str:
    """How a code that names no airport is asked about, and answered."""
    return f"{code.upper()} ({country})" if country else code.upper()


class AirportIndex:
    def __init__(self, airports: pd.DataFrame) -> None:
        self.table = airports.set_index("airport")
        self.by_code = cache(self._by_code)
        self.identifier = cache(self._identifier)

    @cached_property
    def _identifiers(self) -> np.ndarray:
        return self.table.index.to_numpy(object)

    @cached_property
    def countries(self) -> dict[str, str]:
        codes, names = pd.factorize(self.table.country)
        return dict(zip(self._identifiers.tolist(), np.append(names, "")[codes].tolist(), strict=True))

    def _with_code(self, wanted: np.ndarray, column: str) -> dict[str, str]:
        """The first row with a code wins."""
        rows = np.flatnonzero(wanted & self.table[column].notna().to_numpy())[::-1]
        codes = self.table[column].array.take(rows).to_numpy(object)
        return dict(zip(codes.tolist(), self._identifiers[rows].tolist(), strict=True))

    def _by_code(self, kind: str) -> dict[str, str]:
        """Identifiers by one kind of code. Closed airports are a kind of their own: their codes are given again."""
        closed = (self.table.airport_type == "closed").to_numpy()
        if kind == "closed":
            return self._with_code(closed, "iata_code") | self._with_code(closed, "icao_code")
        if kind == "ident":
            identifiers = self._identifiers[~closed].tolist()
            return dict(zip(identifiers, identifiers, strict=True))
        american = self.table.country.isin(FAA_COUNTRIES).to_numpy() if kind in ("faa", "american_iata") else True
        return self._with_code(~closed & american, _COLUMNS[kind])

    def _lies_in(self, identifier: str, country: str) -> bool:
        theirs = self.countries.get(identifier)
        return not country or not theirs or state_of(theirs) == state_of(country)

    def _renamed(self, code: str, country: str) -> str | None:
        """The airport that lies where one with this code does today."""
        for theirs, latitude, longitude in later_airports(code):
            if not country or state_of(theirs) == state_of(country):
                identifiers, places = self.airfields
                near = np.flatnonzero(np.abs(places[:, 0] - latitude) < _RENAMED_WITHIN_M / 100_000)
                apart = np.abs(offsets(latitude, longitude, *places[near].T)) if len(near) else np.array([np.inf])
                if apart.min() < _RENAMED_WITHIN_M:
                    return identifiers[near[apart.argmin()]]
        return None

    def _identifier(self, code: str, country: str) -> str:
        """For a code in capitals, and an ISO country or a blank."""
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
            if (found := self.by_code(kind).get(key)) and self._lies_in(found, country):
                return found
        if renamed := self._renamed(code, country):
            return renamed
        if country and (closed := self.by_code("closed").get(code)) and self._lies_in(closed, country):
            return closed
        return bare if self._lies_in(bare, country) else unknown_airport(code, country)

    @cached_property
    def positions_by_state(self) -> dict[str, np.ndarray]:
        """The latitudes and longitudes of each state's airports, but for a few that are misplaced at 0, 0."""
        positions = self.table[["latitude", "longitude"]].to_numpy(float)
        codes, countries = pd.factorize(self.table.country)
        rows = np.flatnonzero((codes >= 0) & (np.abs(positions) > 1).any(axis=1) & np.isfinite(positions).all(axis=1))
        numbers, states = pd.factorize(countries.map(state_of))
        groups = pd.Series(rows).groupby(numbers[codes[rows]]).indices
        return {states[number]: positions[rows[own]] for number, own in groups.items()}

    @cached_property
    def airfields(self) -> tuple[list[str], np.ndarray]:
        """The identifiers and positions of those that are open to aeroplanes."""
        is_open = ~self.table.airport_type.isin(["closed", "heliport", "seaplane_base"]).to_numpy()
        return self._identifiers[is_open].tolist(), self.table.loc[is_open, ["latitude", "longitude"]].to_numpy(float)


@cache
def packaged_index() -> AirportIndex:
    return AirportIndex(packaged_airports())
