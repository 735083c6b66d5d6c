"""The airport's fence and its routes, from GIS files."""

from pathlib import Path

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from groundling.files.geodata import Features, opened_layer
from groundling.files.sheet import header_key
from groundling.risk.inputs.site import AIRPORT_RADIUS_M, Projection, moved
from groundling.schemas.errors import GroundlingError
from groundling.schemas.study import RouteFile

MAX_BYTES = 20_000_000
_GAP_M = 1.0  # a line whose ends are this close is a ring
_ROUTE_TOLERANCE_M = 2.0
_NAME_TITLES = ("name", "route", "routename", "track", "trackname", "trkid", "id")
_MISPLACED = "check that it is this airport's, its coordinate system, and that longitude comes first"


def _in_plane(features: Features, crs: str | None, projection: Projection, name: str) -> np.ndarray:
    """With no stated system, coordinates that can be degrees are, and any others are in the study's."""
    if crs is None and np.abs(shapely.get_coordinates(features.shapes)).max(initial=0) > 360:
        return features.shapes
    return moved(features.shapes, projection.transformer(crs or "EPSG:4326", f"the system of {name}"))


def _check_size(path: Path) -> None:
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise GroundlingError(f"{path.name} is over the limit of {MAX_BYTES:,} bytes")


def _plane(geometry: BaseGeometry | np.ndarray) -> np.ndarray:
    return shapely.get_coordinates(geometry) @ np.array([1, 1j])


def _lines(geometries: np.ndarray) -> np.ndarray:
    """With those that meet end to end joined."""
    parts = shapely.get_parts(shapely.get_parts(geometries))
    lines = shapely.MultiLineString([part for part in parts if part.geom_type == "LineString" and not part.is_empty])
    return shapely.get_parts(shapely.line_merge(lines))


def _enclosed(geometries: np.ndarray) -> list[BaseGeometry]:
    """Their polygons, and the insides of the rings that their lines make."""
    areas = [part for part in shapely.get_parts(shapely.get_parts(geometries)) if part.geom_type == "Polygon"]
    for corners in map(shapely.get_coordinates, _lines(geometries)):
        if len(corners) > 3 and np.hypot(*(corners[0] - corners[-1])) < _GAP_M:
            areas.append(shapely.Polygon(corners))
    return [shapely.make_valid(area, method="structure", keep_collapsed=False) for area in areas]


def _boundary(path: Path, projection: Projection, centre: complex) -> BaseGeometry:
    _check_size(path)
    with opened_layer(path, None, "save the fence alone", points=False) as layer:
        placed = _in_plane(layer.read([]), layer.crs, projection, path.name)
    corners = _plane(placed)
    if len(corners) and not np.abs(corners - centre).max() < AIRPORT_RADIUS_M:
        raise GroundlingError(
            f"{path.name} reaches over {AIRPORT_RADIUS_M / 1000:.0f} km from the runways; {_MISPLACED}"
        )
    fence = shapely.union_all(_enclosed(placed))
    if not fence.area:
        raise GroundlingError(f"{path.name} has no polygon and no closed line")
    return fence.simplify(0.5)


def read_boundary(path: Path, projection: Projection, centre: complex) -> BaseGeometry:
    """All the areas in a file, as one."""
    try:
        return _boundary(path, projection, centre)
    except GroundlingError as error:
        raise GroundlingError(f"boundary: {error}") from None


def _name_title(titles: list[str], spec: RouteFile, file: str) -> str | None:
    by_key = {header_key(title): title for title in titles}
    if spec.name_column is None:
        return next((by_key[key] for key in _NAME_TITLES if key in by_key), None)
    if header_key(spec.name_column) not in by_key:
        raise GroundlingError(f"{file} has no column {spec.name_column}; it has {', '.join(titles) or 'none'}")
    return by_key[header_key(spec.name_column)]


def _routes(path: Path, spec: RouteFile, projection: Projection, centre: complex) -> dict[str, np.ndarray]:
    _check_size(path)
    with opened_layer(path, spec.layer, "choose one with layer", points=False) as layer:
        title = _name_title(layer.titles, spec, path.name)
        features = layer.read([title] if title else [])
        placed = _in_plane(features, spec.crs or layer.crs, projection, path.name)
    names = features.values[title].fillna("").astype(str).str.strip() if title else [""] * len(placed)
    pieces: dict[str, list[BaseGeometry]] = {}
    for number, name, geometry in zip(features.values.index, names, placed, strict=True):
        if geometry is None:
            raise GroundlingError(f"{path.name} feature {number} has no geometry that can be read")
        if len(_lines(np.array([geometry]))):
            if not name and len(placed) > 1:
                raise GroundlingError(f"{path.name} feature {number} has no name; give it one, or give name_column")
            pieces.setdefault(name or path.stem, []).append(geometry)
    if not pieces:
        raise GroundlingError(f"{path.name} has no line")
    routes = {}
    for name, own in pieces.items():
        lines = _lines(np.array(own))
        if len(lines) > 1:
            raise GroundlingError(f"{path.name}: {name} is in {len(lines)} pieces that do not join; make it one line")
        routes[name] = _plane(lines[0].simplify(_ROUTE_TOLERANCE_M))
        if not np.abs(routes[name] - centre).min() < AIRPORT_RADIUS_M:
            raise GroundlingError(f"{path.name}: {name} comes nowhere near the runways; {_MISPLACED}")
    return routes


def read_routes(
    specs: list[RouteFile], taken: set[str], folder: Path, projection: Projection, centre: complex
) -> dict[str, np.ndarray]:
    """Each line by its name. The only line of a file may go by the file's name."""
    routes: dict[str, np.ndarray] = {}
    for spec in specs:
        try:
            own = _routes(folder / spec.path, spec, projection, centre)
        except GroundlingError as error:
            raise GroundlingError(f"route_files: {error}") from None
        if repeated := own.keys() & {*routes, *taken}:
            raise GroundlingError(f"route_files: {spec.path}: the name {min(repeated)!r} is taken")
        routes |= own
    return routes
