"""IMPACT's airport, runway, track and operations files (EUROCONTROL Tables 33-36), as parts of a study."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from groundling.files.reading import opened, sheets_to_read
from groundling.files.sheet import Sheet, best_header
from groundling.files.spreadsheet import plain_rows
from groundling.files.table_reader import TableReader
from groundling.maths.geometry import geodesic, offsets, runway_key
from groundling.risk.inputs.traffic.traffic_rows import Labelled
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.fields import Field
from groundling.schemas.settings import parse
from groundling.schemas.study import Impact, Point, Route, Runway, Study, Traffic
from groundling.schemas.tables import Table
from groundling.schemas.vocabulary import FOOT_M, NAUTICAL_MILE_M

_UNITS = {"m": 1.0, "ft": FOOT_M, "nm": NAUTICAL_MILE_M}
_UNIT_SUFFIXES = {f"_{name}": metres for name, metres in _UNITS.items()}
_PHASES = {"A": "landing", "D": "takeoff"}
_PERIODS = ("num_ops_day", "num_ops_eve", "num_ops_night")


def _numeric_field(column: str) -> Field:
    if column.endswith(("_lat", "latitude")):
        return Field(column, "latitude", "")
    if column.endswith(("_lon", "longitude")):
        return Field(column, "longitude", "")
    return Field(column, "number", "", minimum=0 if column in _PERIODS else None)


def _table(name: str, text: str, numbers: str) -> Table:
    fields = [Field(column, "text", "") for column in text.replace("*", "").split()]
    fields += [_numeric_field(column) for column in numbers.replace("*", "").split()]
    return Table(name, "", f"{text} {numbers}", extra=tuple(fields))


def _position_columns(prefix: str) -> str:
    cartesian = [f"{prefix}{axis}{unit}" for axis in "xy" for unit in ("", *_UNIT_SUFFIXES)]
    return " ".join([f"{prefix}latitude", f"{prefix}longitude", *cartesian])


# The most demanding first: each file is read as the first that it has the columns of.
_TABLES = (
    _table(
        "operations",
        "op_type* acft_id input_acft_id icao_code rwy_id rwy_dep rwy_dest trk_id dep_trk_id des_trk_id apt_id "
        "apt_dep apt_dest",
        "num_ops_day* num_ops_eve num_ops_night",
    ),
    _table("tracks", "rwy_id* op_type* trk_id* apt_id sub_trk_id", f"point_num* {_position_columns('')}"),
    _table("runways", "rwy_id* apt_id", f"{_position_columns('start_')} {_position_columns('end_')}"),
    _table("airports", "apt_id*", "ref_point_lat* ref_point_lon*"),
)


def _read(path: Path, notes: list[str]) -> dict[str, pd.DataFrame]:
    found: dict[str, pd.DataFrame] = {}
    with opened(path) as sheets:
        for sheet in sheets_to_read(sheets, None, notes):
            table = next((table for table in _TABLES if _is(sheet, table)), None)
            if table and table.name in found:
                raise GroundlingError(f"impact.path: {sheet.name} is a second file of {table.name}")
            if table:
                found[table.name] = TableReader(table, notes=notes).read_sheet(sheet).assign(file=sheet.name)
    if "operations" not in found:
        raise GroundlingError(f"impact.path: {path.name} has no operations file, with OP_TYPE and NUM_OPS_DAY")
    return found


def _is(sheet: Sheet, table: Table) -> bool:
    if table.name == "runways":
        lacks_position = best_header(sheet.headers(), [_position_columns("start_").split()])[1]
        if lacks_position:
            return False
    return not TableReader(table).lacking(sheet)


def _point(row: dict[str, Any], prefix: str, reference: dict[str, Any] | None, unit: str) -> Point:
    """Cartesian coordinates are east and north of the airport's reference point."""
    if row[f"{prefix}latitude"] is not None:
        return parse(Point, {"lat": row[f"{prefix}latitude"], "lon": row[f"{prefix}longitude"]}, row["file"])
    for suffix, metres in {"": _UNITS[unit], **_UNIT_SUFFIXES}.items():
        x, y = row[f"{prefix}x{suffix}"], row[f"{prefix}y{suffix}"]
        if x is not None and y is not None and reference:
            lon, lat, _ = geodesic().fwd(
                reference["ref_point_lon"],
                reference["ref_point_lat"],
                np.degrees(np.arctan2(x, y)),
                np.hypot(x, y) * metres,
            )
            return Point(lat=lat, lon=lon)
    raise GroundlingError(
        f"{row['file']}: give {prefix.upper()}LATITUDE and {prefix.upper()}LONGITUDE, or X and Y with an airport file"
    )


def _phase(row: dict[str, Any]) -> str:
    if row["op_type"].upper() not in _PHASES:
        raise GroundlingError(f"{row['file']}: OP_TYPE is {row['op_type']!r}; give A or D")
    return _PHASES[row["op_type"].upper()]


def _first(row: dict[str, Any], *columns: str) -> Any:
    return next((row[column] for column in columns if row[column]), None)


def _route_name(runway: str, phase: str, track: str) -> str:
    return f"{track} ({phase}, {runway_key(runway)})"


def with_impact(study: Study, spec: Impact, folder: Path, notes: list[str]) -> tuple[Study, Labelled]:
    """The study with IMPACT's runways and routes added, and IMPACT's traffic."""
    tables = _read(folder / spec.path, notes)
    operations = tables["operations"]
    arriving = operations.op_type.str.upper() == "A"
    operations["apt_id"] = operations.apt_id.fillna(operations.apt_dest.where(arriving, operations.apt_dep))
    codes = set(operations.apt_id.dropna())
    if len(codes) > 1 and study.airport not in codes:
        raise GroundlingError(
            f"airport must name one of those in the IMPACT files; {suggest(study.airport or '', codes)}"
        )
    code = study.airport if len(codes) > 1 else next(iter(codes), study.airport)
    tables = {
        name: table[table.apt_id.isna() | (table.apt_id == code) | (code is None)] for name, table in tables.items()
    }
    reference = next(iter(plain_rows(tables.get("airports", pd.DataFrame()))), None)

    runways = []
    for row in plain_rows(tables.get("runways", pd.DataFrame())):
        ends = _point(row, "start_", reference, spec.unit), _point(row, "end_", reference, spec.unit)
        runways.append(Runway(ids=(row["rwy_id"], f"{row['rwy_id']} reversed"), thresholds=ends))
    routes = _routes(tables["tracks"], reference, spec.unit, runways) if "tracks" in tables else []
    notes.append(f"The IMPACT operations cover {spec.period_days:g} days, and are scaled to 365.")
    traffic = [
        _traffic(line, row, spec, bool(routes))
        for line, row in zip(tables["operations"].index, plain_rows(tables["operations"]), strict=True)
    ]
    update = {
        "runways": [*runways, *study.runways],
        "routes": [*routes, *study.routes],
        "airport": study.airport or code,
    }
    return study.model_copy(update=update), traffic


def _approaches(points: list[Point], threshold: Point) -> bool:
    """Whether a track ends nearer to a threshold than it begins."""
    latitudes, longitudes = np.array([(point.lat, point.lon) for point in (threshold, points[0], points[-1])], float).T
    first, last = abs(offsets(latitudes[0], longitudes[0], latitudes[1:], longitudes[1:]))
    return bool(first > last)


def _routes(tracks: pd.DataFrame, reference: dict[str, Any] | None, unit: str, runways: list[Runway]) -> list[Route]:
    """Only each track's backbone is used: the location model has its own spread."""
    routes = []
    tracks = tracks[tracks.sub_trk_id.fillna("0") == "0"]
    for (runway, _, name), track in tracks.sort_values("point_num").groupby(["rwy_id", "op_type", "trk_id"]):
        rows = plain_rows(track)
        points = [_point(row, "", reference, unit) for row in rows]
        start = next((each.thresholds[0] for each in runways if runway_key(each.ids[0]) == runway_key(runway)), None)
        phase = _phase(rows[0])
        inbound = phase == "landing"
        if start:  # some editions list an arrival outwards too
            inbound = inbound and _approaches(points, start)
        if inbound:
            points.reverse()
        routes.append(Route(name=_route_name(runway, phase, name), points=points))
    return routes


def _traffic(line: int, row: dict[str, Any], spec: Impact, routed: bool) -> tuple[str, Traffic]:
    where = f"{row['file']} line {line}"
    phase = _phase(row)
    runway = _first(row, "rwy_id", "rwy_dest" if phase == "landing" else "rwy_dep")
    track = _first(row, "trk_id", "des_trk_id" if phase == "landing" else "dep_trk_id")
    code = _first(row, "icao_code", "acft_id", "input_acft_id")
    count = sum(row[period] or 0 for period in _PERIODS)
    given = {"runway": runway, "aircraft_type": code, f"{phase}s": count * 365 / spec.period_days}
    given["night_share"] = (row["num_ops_night"] or 0) / count if count else None
    if code in spec.types:
        given |= {"aircraft_type": None} | spec.types[code].model_dump(exclude_none=True)
    if routed and track and runway:
        given[f"{phase}_route"] = _route_name(runway, phase, track)
    return where, parse(Traffic, given, where)
