"""Contours as valid polygons, and their dimensions."""

from collections.abc import Sequence

import contourpy
import numpy as np
import shapely
from shapely.geometry import MultiPolygon, Polygon
from shapely.geometry.base import BaseGeometry

from groundling.maths.geometry import Direction, Frame
from groundling.risk.field.grid import Grid
from groundling.schemas.vocabulary import HECTARE_M2

_FAR_M = 1e6


def polygons(geometry: BaseGeometry) -> MultiPolygon:
    """Only the areas of a geometry, valid, with outer rings anticlockwise."""
    valid = shapely.make_valid(geometry, method="structure", keep_collapsed=False)
    parts = [
        part for part in shapely.get_parts(shapely.get_parts(valid)) if isinstance(part, Polygon) and not part.is_empty
    ]
    return shapely.orient_polygons(MultiPolygon(parts))


def _span(positions: np.ndarray) -> slice:
    """From the first of these positions to the last, with one more on each side."""
    return slice(max(0, positions[0] - 1), positions[-1] + 2)


def contour(grid: Grid, risk: np.ndarray, level: float) -> MultiPolygon:
    """Everywhere above a level, by linear interpolation between cell centres."""
    above = risk > level
    if not above.any():
        return MultiPolygon()
    rows = _span(np.flatnonzero(above.any(axis=1)))
    columns = _span(np.flatnonzero(above.any(axis=0)))
    generator = contourpy.contour_generator(
        grid.eastings[columns], grid.northings[rows], risk[rows, columns], fill_type="OuterOffset"
    )
    areas = []
    for points, starts in zip(*generator.filled(level, np.inf), strict=True):
        outer, *holes = np.split(np.asarray(points), np.asarray(starts)[1:-1])
        areas.append(Polygon(outer, holes))
    return polygons(MultiPolygon(areas))


def hectares(geometry: BaseGeometry) -> float:
    return geometry.area / HECTARE_M2


def shape_in(frame: Frame, corners: Sequence[complex]) -> Polygon:
    points = frame.plan(np.array(corners))
    return Polygon(np.column_stack([points.real, points.imag]))


def extent(geometry: BaseGeometry, heading: complex) -> tuple[float, float]:
    """Length along a heading, and width across it."""
    if geometry.is_empty:
        return 0.0, 0.0
    local = shapely.get_coordinates(geometry) @ np.array([1, 1j]) / heading
    return float(np.ptp(local.real)), float(np.ptp(local.imag))


def approach(direction: Direction) -> Frame:
    """At the landing threshold, facing away from the runway."""
    return Frame(direction.threshold, -direction.heading)


def beyond(area: BaseGeometry, direction: Direction) -> BaseGeometry:
    """The pieces of an area that lie off a runway's threshold and on its extended centreline."""
    frame = approach(direction)
    outside = area & shape_in(frame, [_FAR_M * corner for corner in (-1j, 1 - 1j, 1 + 1j, 1j)])
    centreline = shape_in(frame, [-1j, _FAR_M - 1j, _FAR_M + 1j, 1j])
    return MultiPolygon([part for part in polygons(outside).geoms if part.intersects(centreline)])
