"""The ground that a study's maps show, and its backdrops cut to that."""

import base64
import io
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from pyproj import Transformer
from shapely.geometry.base import BaseGeometry

from groundling.report.maps.towns import CREDIT, towns_between
from groundling.risk.inputs.ground.backdrops import RasterBackdrop, VectorBackdrop, opened_picture
from groundling.risk.inputs.site import Projection, Site, moved
from groundling.risk.results.assessment import Assessment, Result
from groundling.risk.results.frequencies import compass_point
from groundling.schemas.errors import GroundlingError

MOST_CORNERS = 1_500_000
_AROUND_M = 3000
_TOLERANCE_M = 1.0
_PICTURE_PIXELS = 4096
_LEAST_M = 300


def extent_of(assessment: Assessment, areas: list[BaseGeometry]) -> BaseGeometry:
    """The box round these areas and the runways."""
    centre = assessment.plan.cases[0].site.centre
    places = [centre + _LEAST_M * (1 + 1j), centre - _LEAST_M * (1 + 1j)]
    places += [direction.start for case in assessment.plan.cases for direction in case.site.directions.values()]
    points = shapely.multipoints([(place.real, place.imag) for place in places])
    return shapely.box(*shapely.total_bounds([points, *areas]))


def whole_extent(assessment: Assessment, only: Result | None = None) -> BaseGeometry:
    areas = []
    for result in [only] if only else assessment.results:
        areas += [*result.contours.values(), *(zone.geometry for zone in result.zones)]
    return extent_of(assessment, areas)


def paths_of(shapes: Any) -> list[np.ndarray]:
    """The corners of each line or ring, as easting + i northing."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    lines = [*parts[shapely.get_dimensions(parts) == 1], *shapely.get_rings(parts)]
    corners, owner = shapely.get_coordinates(lines, return_index=True)
    return np.split(corners @ np.array([1, 1j]), np.flatnonzero(np.diff(owner)) + 1) if len(corners) else []


@dataclass(frozen=True)
class Sketch:
    """A backdrop of features. Its labels are the longest feature's first, each with a place and a slope in degrees."""

    name: str
    credit: str
    lines: list[np.ndarray]
    rings: list[np.ndarray]
    dots: np.ndarray
    labels: list[tuple[str, complex, float]]


@dataclass(frozen=True)
class Image:
    """A picture in Mercator's projection, as Leaflet's map is."""

    name: str
    credit: str
    url: str
    corners: np.ndarray  # north-west, north-east, south-west and south-east, in the study's plane


def _labels(shapes: np.ndarray, texts: np.ndarray) -> list[tuple[str, complex, float]]:
    order = np.argsort(-shapely.length(shapes), kind="stable")
    order = order[texts[order] != ""]
    shapes, texts = shapes[order], texts[order]
    starts = shapely.point_on_surface(shapes)
    ends = starts.copy()
    lines = np.isin(
        shapely.get_type_id(shapes), (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)
    )
    starts[lines], ends[lines] = (
        shapely.line_interpolate_point(shapes[lines], at, normalized=True) for at in (0.5, 0.52)
    )
    first, second = (shapely.get_coordinates(each) @ np.array([1, 1j]) for each in (starts, ends))
    slopes = (np.degrees(np.angle(second - first)) + 90) % 180 - 90
    return list(zip(texts.tolist(), first.tolist(), slopes.round().tolist(), strict=True))


def _sketch(drawn: VectorBackdrop, box: BaseGeometry) -> Sketch:
    near = shapely.intersects(drawn.shapes, box)
    shapes = shapely.simplify(shapely.intersection(drawn.shapes[near], box), _TOLERANCE_M)
    if shapely.get_num_coordinates(shapes).sum() > MOST_CORNERS:
        raise GroundlingError(
            f"backdrops: {drawn.name} has over {MOST_CORNERS:,} corners on the map; thin it, or give a picture of it"
        )
    parts = shapely.get_parts(shapely.get_parts(shapes))
    dots, lines, areas = (parts[shapely.get_dimensions(parts) == each] for each in range(3))
    return Sketch(
        drawn.name,
        drawn.credit,
        paths_of(lines),
        paths_of(shapely.orient_polygons(areas)),
        shapely.get_coordinates(dots) @ np.array([1, 1j]),
        _labels(shapes, np.array(drawn.labels, object)[near]),
    )


def _colours(raster: Any, values: np.ndarray, shown: np.ndarray) -> np.ndarray:
    """Red, green and blue bytes. Values that are not bytes are stretched between their 2% and 98% points."""
    if raster.colorinterp[0].name == "palette":
        palette = raster.colormap(1)
        return np.array([palette.get(each, (0,) * 4)[:3] for each in range(int(values[0].max()) + 1)], np.uint8)[
            values[0]
        ]
    if values.dtype != np.uint8 and shown.any():
        low, high = np.nanpercentile(values[:, shown], [2, 98])
        values = np.nan_to_num(255 * (values - low) / (high - low or 1)).clip(0, 255)
    return np.moveaxis(np.broadcast_to(values, (3, *shown.shape)), 0, -1).astype(np.uint8)


def _image(picture: RasterBackdrop, box: BaseGeometry, projection: Projection) -> Image | None:
    from PIL import Image as Pixels
    from rasterio.enums import Resampling
    from rasterio.transform import from_bounds
    from rasterio.vrt import WarpedVRT

    seen = shapely.make_valid(picture.outline) & box
    if not seen.area:
        return None
    _, (longitude,) = projection.globe(complex(*box.centroid.coords[0]))
    mercator = f"+proj=merc +datum=WGS84 +lon_0={longitude}"  # no seam is near, and unlike webmerc it shifts a datum
    transformer = Transformer.from_crs(projection.crs, mercator, always_xy=True)
    west, south, east, north = shapely.bounds(moved(np.array([seen]), transformer))[0]
    with opened_picture(picture.path) as raster:
        own_pixels = np.sqrt(raster.width * raster.height * seen.area / picture.outline.area)
        pixel = max(np.sqrt((east - west) * (north - south)) / own_pixels / 1.3, (east - west) / _PICTURE_PIXELS)
        pixel = max(pixel, (north - south) / _PICTURE_PIXELS)
        width, height = (max(1, round(side / pixel)) for side in (east - west, north - south))
        kinds = [each.name for each in raster.colorinterp]
        with WarpedVRT(
            raster,
            src_crs=picture.crs,
            crs=mercator,
            transform=from_bounds(west, south, east, north, width, height),
            width=width,
            height=height,
            add_alpha="alpha" not in kinds,
            resampling=Resampling.nearest if "palette" in kinds else Resampling.bilinear,
        ) as warped:
            shown = warped.read(kinds.index("alpha") + 1 if "alpha" in kinds else warped.count) > 0
            colours = _colours(raster, warped.read([1, 2, 3] if raster.count >= 3 else [1]), shown)
    data = io.BytesIO()
    Pixels.fromarray(np.dstack([colours, np.uint8(255) * shown])).save(data, "WEBP", quality=82, method=2)
    xs, ys = transformer.transform([west, east, west, east], [north, north, south, south], direction="INVERSE")
    url = "data:image/webp;base64," + base64.b64encode(data.getvalue()).decode()
    return Image(picture.name, picture.credit, url, np.array(xs) + 1j * np.array(ys))


def _ground(assessment: Assessment) -> BaseGeometry:
    return whole_extent(assessment).buffer(_AROUND_M).envelope


def towns(assessment: Assessment) -> list[Sketch]:
    """One sketch, or none where there is no town. A map that is wider than its contours shows some way beyond them."""
    projection, ground = assessment.plan.projection, _ground(assessment)
    box = shapely.minimum_bounding_circle(ground).buffer(ground.length / 8).envelope
    latitudes, longitudes = projection.globe(paths_of(box)[0])
    width = abs((longitudes - longitudes[0] + 180) % 360 - 180).max()
    near = [
        (name, complex(projection.plan(latitude, longitude)[0]), 0.0)
        for name, latitude, longitude in towns_between(latitudes.min(), latitudes.max())
        if abs((longitude - longitudes[0] + 180) % 360 - 180) <= width
    ]
    labels = [label for label in near if shapely.contains_xy(box, label[1].real, label[1].imag)]
    return [Sketch("Towns and districts", CREDIT, [], [], np.empty(0, complex), labels)] if labels else []


def nearest_town(site: Site, sketches: list[Sketch]) -> str:
    """A sentence, since a small map may show none."""
    ways = {at - site.centre: name for each in sketches if each.credit == CREDIT for name, at, _ in each.labels}
    if not ways:
        return ""
    way = min(ways, key=abs)
    return f"{ways[way]} is {abs(way) / 1000:.1f} km to the {compass_point(way, site.north)}. "


def underlays(assessment: Assessment) -> tuple[list[Image], list[Sketch]]:
    plan, box = assessment.plan, _ground(assessment)
    images = [_image(each, box, plan.projection) for each in plan.backdrops if isinstance(each, RasterBackdrop)]
    sketches = [_sketch(each, box) for each in plan.backdrops if isinstance(each, VectorBackdrop)]
    return list(filter(None, images)), towns(assessment) + sketches
