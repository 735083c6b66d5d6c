"""The airport's fence, from a polygon file."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError
from shapely.errors import ShapelyError
from shapely.geometry import shape
from shapely.geometry.base import BaseGeometry

from groundling.files.unpack import first_bytes
from groundling.risk.inputs.site import AIRPORT_RADIUS_M, Projection
from groundling.schemas.errors import GroundlingError
from groundling.schemas.settings import decoded_text

MAX_BYTES = 20_000_000
_SIGNATURES = (b"SQLite format 3", b"\0\0\x27\x0a")  # of a GeoPackage and a Shapefile
_GAP_M = 1.0  # a line whose ends are this close is a ring
_MALFORMED = (ValueError, TypeError, AttributeError, LookupError, SyntaxError, RecursionError, ShapelyError, ProjError)

_Shapes = list[tuple[BaseGeometry, str | None]]  # each with its coordinate system, if the file states one


def _geojson(text: str) -> _Shapes:
    data = json.loads(text)
    crs = (data.get("crs") or {}).get("properties", {}).get("name")
    geometries = [feature.get("geometry", feature) for feature in data.get("features", [data])]
    return [(shape(geometry), crs) for geometry in geometries if geometry]


def _corners(element: ElementTree.Element) -> list[list[float]]:
    text = re.sub(r"\s*,\s*", ",", element.findtext(".//{*}coordinates", ""))
    return [[float(number) for number in corner.split(",")[:2]] for corner in text.split()]


def _kml(text: str) -> _Shapes:
    root = ElementTree.fromstring(text)
    shapes = [shapely.LineString(_corners(line)) for line in root.iterfind(".//{*}LineString")]
    for polygon in root.iterfind(".//{*}Polygon"):
        outer, *holes = (_corners(ring) for ring in polygon.iterfind(".//{*}LinearRing"))
        shapes.append(shapely.Polygon(outer, holes))
    return [(each, "EPSG:4326") for each in shapes]


def _with_gdal(path: Path) -> _Shapes:
    from pyogrio import errors, list_layers, raw

    try:
        layers = [name for name, geometry_type in list_layers(path) if geometry_type and "Point" not in geometry_type]
        if len(layers) != 1:
            raise ValueError(
                f"it has {len(layers)} layers of areas or lines ({', '.join(layers)}); save the fence alone"
            )
        facts, _, geometries, _ = raw.read(path, layer=layers[0], columns=[], force_2d=True)
    except (errors.DataSourceError, errors.DataLayerError) as error:
        raise ValueError(str(error)) from None
    return [(each, facts["crs"]) for each in shapely.from_wkb(geometries) if each]


def _shapes(path: Path) -> _Shapes:
    """The format is known by the first bytes, so that GDAL never opens one that can refer to other places."""
    if first_bytes(path).startswith(_SIGNATURES):
        return _with_gdal(path)
    text = decoded_text(path).lstrip()
    if text.startswith("{"):
        return _geojson(text)
    if text.startswith("<"):
        return _kml(text)
    raise ValueError("it is not GeoJSON, GeoPackage, Shapefile or KML; unpack a ZIP or KMZ first")


def _in_plane(geometry: BaseGeometry, crs: str | None, projection: Projection) -> BaseGeometry:
    """With no stated system, coordinates that can be degrees are, and any others are in the study's."""
    if crs is None and np.abs(geometry.bounds).max() > 360:
        return shapely.force_2d(geometry)
    transformer = Transformer.from_crs(CRS.from_user_input(crs or "EPSG:4326"), projection.crs, always_xy=True)

    def moved(coordinates: np.ndarray) -> np.ndarray:
        east, north = transformer.transform(coordinates[:, 0].tolist(), coordinates[:, 1].tolist())
        return np.nan_to_num(np.column_stack([east, north]), posinf=1e30)

    return shapely.transform(geometry, moved)


def _enclosed(geometries: list[BaseGeometry]) -> list[BaseGeometry]:
    """Their polygons, and the insides of the rings that their lines make."""
    parts = shapely.get_parts(shapely.get_parts(np.array(geometries, dtype=object)))
    lines = shapely.line_merge(shapely.MultiLineString([part for part in parts if part.geom_type == "LineString"]))
    areas = []
    for part in (*(part for part in parts if part.geom_type == "Polygon"), *shapely.get_parts(lines)):
        corners = shapely.get_coordinates(part)
        if part.geom_type == "Polygon":
            areas.append(part)
        elif len(corners) > 3 and np.hypot(*(corners[0] - corners[-1])) < _GAP_M:
            areas.append(shapely.Polygon(corners))
    return [shapely.make_valid(area, method="structure", keep_collapsed=False) for area in areas]


def read_boundary(path: Path, projection: Projection, centre: complex) -> BaseGeometry:
    """All the areas in a file, as one."""
    if not path.is_file():
        raise GroundlingError(f"boundary: {path}: no such file")
    if path.stat().st_size > MAX_BYTES:
        raise GroundlingError(f"boundary: {path.name} is over the limit of {MAX_BYTES:,} bytes")
    try:
        placed = [_in_plane(geometry, crs, projection) for geometry, crs in _shapes(path) if not geometry.is_empty]
    except _MALFORMED as error:
        raise GroundlingError(f"boundary: {path.name} cannot be read: {error}") from None
    corners = shapely.get_coordinates(placed) @ np.array([1, 1j])
    if len(corners) and not np.abs(corners - centre).max() < AIRPORT_RADIUS_M:
        raise GroundlingError(
            f"boundary: {path.name} reaches over {AIRPORT_RADIUS_M / 1000:.0f} km from the runways; check that it is "
            "this airport's, its coordinate system, and that longitude comes first"
        )
    fence = shapely.union_all(_enclosed(placed))
    if not fence.area:
        raise GroundlingError(f"boundary: {path.name} has no polygon and no closed line")
    return fence.simplify(0.5)
