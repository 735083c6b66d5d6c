"""A table of airports, indexed in each way that it is searched. An index is made when it is first used."""

from functools import cache, cached_property

import numpy as np
import pandas as pd

from groundling.transforms.gazetteer.countries import state_of
from groundling.transforms.gazetteer.packaged import packaged_airports

FAA_COUNTRIES = ("US", "PR", "GU", "VI", "AS", "MP", "MH", "UM")
_COLUMNS = {
    "ident": "airport",
    "icao": "icao_code",
    "iata": "iata_code",
    "faa": "local_code",
    "american_iata": "iata_code",
}


def _identifiers(rows: pd.DataFrame, column: str) -> dict[str, str]:
    """The first row with a code wins."""
    rows = rows[rows[column].notna()].iloc[::-1]
    return dict(zip(rows[column].tolist(), rows.airport.tolist(), strict=True))


class AirportIndex:
    def __init__(self, airports: pd.DataFrame) -> None:
        self.table = airports.set_index("airport")
        self.by_code = cache(self._by_code)

    @cached_property
    def countries(self) -> dict[str, str]:
        return dict(zip(self.table.index.tolist(), self.table.country.fillna("").tolist(), strict=True))

    def _by_code(self, kind: str) -> dict[str, str]:
        """Identifiers by one kind of code. Closed airports are a kind of their own: their codes are given again."""
        codes = self.table[["icao_code", "iata_code", "local_code"]].reset_index()
        closed = (self.table.airport_type == "closed").to_numpy()
        if kind == "closed":
            return _identifiers(codes[closed], "iata_code") | _identifiers(codes[closed], "icao_code")
        wanted = ~closed
        if kind in ("faa", "american_iata"):
            wanted &= self.table.country.isin(FAA_COUNTRIES).to_numpy()
        return _identifiers(codes[wanted], _COLUMNS[kind])

    @cached_property
    def positions_by_state(self) -> dict[str, np.ndarray]:
        """The latitudes and longitudes of each state's airports, but for a few that are misplaced at 0, 0."""
        rows = self.table[["latitude", "longitude", "country"]].dropna()
        rows = rows[(rows.latitude.abs() > 1) | (rows.longitude.abs() > 1)]
        states = rows.country.map({code: state_of(code) for code in rows.country.unique()})
        positions = rows[["latitude", "longitude"]].to_numpy(float)
        return {state: positions[own] for state, own in rows.groupby(states.to_numpy()).indices.items()}

    @cached_property
    def airfields(self) -> tuple[list[str], np.ndarray]:
        """The identifiers and positions of those that are open to aeroplanes."""
        is_open = ~self.table.airport_type.isin(["closed", "heliport", "seaplane_base"])
        rows = self.table.loc[is_open, ["latitude", "longitude"]]
        return rows.index.tolist(), rows.to_numpy(float)


@cache
def packaged_index() -> AirportIndex:
    return AirportIndex(packaged_airports())
