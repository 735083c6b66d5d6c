"""A record's airport, country and position, checked against each other and against the known airports."""

import numpy as np
import pandas as pd

from groundling.maths.geometry import in_space, offsets
from groundling.transforms.gazetteer.airports import Airports
from groundling.transforms.gazetteer.countries import country_code, state_of
from groundling.transforms.intake.faults import Fault, Faults, respell, rows_by_value

_ABROAD_KM = 1000  # from every airport of the country
_ASTRAY_KM = 150  # the same, when a slip of sign would put it within _AT_HOME_KM of one
_AT_HOME_KM = 30
_OFF_AIRPORT_KM = 25  # from its own airport, when such a slip would put it within _AT_AIRPORT_KM
_AT_AIRPORT_KM = 8
_FAR_KM = 200  # from its own airport, for a take-off or a landing
_FEW_AIRPORTS = ("AQ",)
_CELL_DEGREES = 0.9  # any two places in such a cell are within _ASTRAY_KM


def _slips(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """The position as given, and then with a sign changed or its parts swapped: (reading, record, part)."""
    readings = [(north * latitude, east * longitude) for north in (1, -1) for east in (1, -1)]
    readings.append((np.where(np.abs(longitude) <= 90, longitude, latitude), latitude))
    return np.array(readings).transpose(0, 2, 1)


def _in_space(positions: np.ndarray) -> np.ndarray:
    """In km. Over these distances a chord is as good as an arc."""
    return in_space(positions) / 1000


def _wrong_position(readings: np.ndarray, apart_km: np.ndarray, place: str) -> Fault:
    """For one record, from its readings and how far each is from the place."""
    given, best = (f"{north:.10g}, {east:.10g}" for north, east in (readings[0], readings[apart_km.argmin()]))
    remedy = f"; {best} would fit" if apart_km.min() < _ASTRAY_KM else ""
    return Fault("wrong_position", "latitude", given, f"the position {given} is far from {place}{remedy}")


def _cells(positions: np.ndarray) -> np.ndarray:
    return (positions // _CELL_DEGREES @ [1000, 1]).astype(int)


def _against_country(frame: pd.DataFrame, airports: Airports, abroad_km: float = _ABROAD_KM) -> dict[int, Fault]:
    from scipy.spatial import KDTree

    found = {}
    located = frame[["country", "latitude", "longitude"]].dropna()
    positions = located[["latitude", "longitude"]].to_numpy(float)
    for country, rows in located.groupby("country", observed=True).indices.items():
        home = airports.positions_by_state.get(state_of(country))
        if home is None or country in _FEW_AIRPORTS:
            continue
        rows = rows[~np.isin(_cells(positions[rows]), _cells(home))]
        if not len(rows):
            continue
        readings = _slips(*positions[rows].T)
        tree = KDTree(_in_space(home), balanced_tree=False)
        apart = tree.query(_in_space(readings), distance_upper_bound=_ABROAD_KM)[0]
        wrong = (apart[0] > _ASTRAY_KM) & ((apart[0] > abroad_km) | (apart.min(axis=0) < _AT_HOME_KM))
        for index in np.flatnonzero(wrong):
            place = f"every airport in {country}"
            found[located.index[rows[index]]] = _wrong_position(readings[:, index], apart[:, index], place)
    return found


def _off_airport(frame: pd.DataFrame, airports: Airports, position: list[str]) -> pd.DataFrame:
    """The rows whose `position` is not near their known airport: `north` and `east`, the `airport` and its position."""
    rows = frame.filter(["airport", "country", *position]).dropna(subset=["airport", *position])
    codes = airports.resolve(rows.airport, rows.get("country"))
    homes = airports.facts(codes, "latitude", "longitude")
    apart = np.linalg.norm(_in_space(rows[position].to_numpy(float)) - _in_space(homes.to_numpy(float)), axis=-1)
    return homes.assign(airport=codes, north=rows[position[0]], east=rows[position[1]])[apart > _OFF_AIRPORT_KM]


def _against_airport(rows: pd.DataFrame) -> dict[int, Fault]:
    """`rows` are those that are `_off_airport`."""
    readings = _slips(rows.north.to_numpy(float), rows.east.to_numpy(float))
    apart = np.linalg.norm(_in_space(readings) - _in_space(rows[["latitude", "longitude"]].to_numpy(float)), axis=-1)
    nearest = apart.min(axis=0)
    slipped = (nearest < _AT_AIRPORT_KM) | ((apart[0] > _ABROAD_KM) & (nearest < _ASTRAY_KM))
    return {
        rows.index[row]: _wrong_position(readings[:, row], apart[:, row], f"its airport, {rows.airport.iat[row]}")
        for row in np.flatnonzero(slipped).tolist()
    }


def _unknown_airports(frame: pd.DataFrame, faults: Faults, airports: Airports) -> None:
    countries = frame.get("country", pd.Series(index=frame.index, dtype="category"))
    names = [*countries.cat.categories, None]
    pairs = frame.airport.cat.codes.to_numpy(np.int64) * len(names) + countries.cat.codes.to_numpy() % len(names)
    codes = frame.airport.cat.categories.tolist()
    found = {}
    for pair in pd.unique(pairs[pairs >= 0]).tolist():
        code, country = codes[pair // len(names)], names[pair % len(names)]
        if not airports.knows(airports.identifier(code, country)):
            where = f" in {country}" if country and airports.knows(airports.identifier(code)) else ""
            reason = f'airport is "{code}", which is no known airport{where}'
            found[pair] = Fault("unknown_airport", "airport", code, reason)
    faults.flag_many(list(found.values()), pd.Index(list(found), dtype="int64").get_indexer(pairs))


def _accident_positions(frame: pd.DataFrame, faults: Faults, airports: Airports) -> None:
    wrong = _against_country(frame, airports) if "country" in frame else {}
    if "airport" in frame:
        off = _off_airport(frame, airports, ["latitude", "longitude"])
        wrong |= _against_airport(off)
        apart_km = np.abs(offsets(off.latitude, off.longitude, off.north, off.east)) / 1000
        at_airfield = frame.phase[off.index].isin(["takeoff", "landing"]).to_numpy() if "phase" in frame else False
        for index in np.flatnonzero(at_airfield & (apart_km > _FAR_KM)).tolist():
            if (row := off.index[index]) not in wrong:  # either may be the wrong one, so both stand
                km, airport = f"{apart_km[index]:,.0f}", off.airport.iat[index]
                reason = f"the position is {km} km from its airport, {airport}"
                faults.flag(row, Fault("distant_airport", "latitude", f"{km} {airport}", reason))
    for row, fault in wrong.items():
        faults.flag(row, fault)
    frame.loc[list(wrong), ["latitude", "longitude"]] = np.nan


def check_places(frame: pd.DataFrame, faults: Faults, airports: Airports) -> None:
    """Gives countries their ISO codes, and blanks a position that cannot be right. All in place."""
    table = faults.table.name
    if "country" in frame:
        frame["country"] = respell(frame.country, lambda name: country_code(name) or name)
        for name, rows in rows_by_value(frame.country, lambda name: not country_code(name)):
            fault = Fault("unknown_country", "country", name, f'country is "{name}", which is no known country')
            for row in rows:
                faults.flag(row, fault)
    if table in ("accidents", "movements") and "airport" in frame:
        _unknown_airports(frame, faults, airports)
    if table == "accidents" and "latitude" in frame and frame.latitude.notna().any():
        _accident_positions(frame, faults, airports)
    wrong: dict[int, Fault] = {}
    if table == "airports" and "country" in frame:
        # A new airport may be far from all the others. Those that were loaded before it do not decide.
        wrong = _against_country(frame, Airports(), abroad_km=np.inf)
    elif table == "runways" and "first_latitude" in frame and "first_longitude" in frame:
        wrong = _against_airport(_off_airport(frame, airports, ["first_latitude", "first_longitude"]))
    for row, fault in wrong.items():
        faults.refuse(row, fault._replace(column="", value=""))
