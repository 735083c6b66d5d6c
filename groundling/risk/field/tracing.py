"""Tracing a contour of a field that can be evaluated at any point.

A contour can be kilometres long and end in a needle along a centreline, so no even grid can follow it. The field is
sampled on squares that are halved only where the contour passes, and along its ridges. The samples are triangulated,
the contour is found exactly on each edge that it crosses, and its chords are split until they follow it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree
from shapely.geometry import MultiPolygon, Polygon

from groundling.risk.field.contours import polygons
from groundling.risk.field.grid import Field, enclosing_box

_FIRST_SQUARES = 24  # along the longer side of the box
_SMALLEST_M = 0.25
_MOST_SQUARES = 60_000
_NEARLY = 1.25  # a square whose risk is within this factor of the level may hide an island or a hole
_CORNERS = np.array([0, 1, 1j, 1 + 1j])
_SIDEWAYS = 4.0 ** np.arange(-4, 0.6, 0.5)  # how far from a chord to look for the contour, in half chords


class Ridge(NamedTuple):
    points: np.ndarray  # in order along it
    values: np.ndarray


class Effort(NamedTuple):
    squares: int  # the smallest are the root of the contour's area over this
    halvings: int  # of each edge that the contour crosses
    splits: int  # of a chord


THOROUGH = Effort(60, 11, 4)
BRISK = Effort(40, 8, 1)  # for a field that is dear to evaluate
QUICK = Effort(40, 6, 0)  # for an area alone


def _xy(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])


def _squares(
    field: Field, level: float, inside: np.ndarray, outside: np.ndarray, effort: Effort
) -> tuple[np.ndarray, np.ndarray, float]:
    """The corners of all the squares, whether each is above the level, and the size of the smallest.

    `inside` and `outside` are points that are known to be above and below it. A square that holds one, and whose
    corners all say otherwise, is halved like one whose corners disagree.
    """
    origin, far = enclosing_box(field, level, inside)
    size = max((far - origin).real, (far - origin).imag) / _FIRST_SQUARES
    columns, rows = (np.arange(np.ceil(length / size)) for length in ((far - origin).real, (far - origin).imag))
    squares = (columns[:, None] + 1j * rows).ravel()
    points, above = [], []
    settled_m2 = 0.0
    while True:
        corners, which = np.unique(squares[:, None] + _CORNERS, return_inverse=True)
        values = field(origin + size * corners)
        points.append(origin + size * corners)
        above.append(values > level)
        own = values[which.reshape(-1, 4)]
        highest, lowest = own.max(axis=1), own.min(axis=1)
        has_inside, has_outside = (_holding(squares, (known - origin) / size) for known in (inside, outside))
        crossed = ((highest > level) | has_inside) & ((lowest <= level) | has_outside)
        halved = crossed | ((highest < level * _NEARLY) & (lowest > level / _NEARLY))
        settled_m2 += np.count_nonzero(~halved & (lowest > level)) * size**2
        area_m2 = settled_m2 + np.count_nonzero(halved) * size**2
        if size <= max(_SMALLEST_M, np.sqrt(area_m2) / effort.squares) or not 0 < halved.sum() < _MOST_SQUARES:
            return np.concatenate(points), np.concatenate(above), size
        squares = (2 * squares[halved, None] + _CORNERS).ravel()
        size /= 2


def _holding(squares: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.isin(squares, np.floor(points.real) + 1j * np.floor(points.imag))


def _spines(ridges: Sequence[Ridge], level: float, step: float) -> np.ndarray:
    """Points a step apart or less, along every stretch of a ridge that is above the level at either end."""
    points = []
    for ridge in ridges:
        above = ridge.values > level
        points.append(ridge.points[above])
        stretches = np.flatnonzero(above[1:] | above[:-1])
        starts, ends = ridge.points[stretches], ridge.points[stretches + 1]
        counts = np.ceil(np.abs(ends - starts) / step).astype(int) + 1
        owner = np.repeat(np.arange(len(counts)), counts + 1)
        nth = np.arange(len(owner)) - np.searchsorted(owner, owner)
        points.append(starts[owner] + (ends - starts)[owner] * nth / counts[owner])
    spines = np.concatenate(points)
    return spines[np.unique(np.round(2 * spines / step), return_index=True)[1]]


def _bisected(field: Field, level: float, inner: np.ndarray, outer: np.ndarray, halvings: int) -> np.ndarray:
    for _ in range(halvings):
        middle = (inner + outer) / 2
        above = field(middle) > level
        inner = np.where(above, middle, inner)
        outer = np.where(above, outer, middle)
    return (inner + outer) / 2


def _crossed_edges(points: np.ndarray, above: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The inner and outer end of each edge that the contour crosses, and the next edge, going anticlockwise."""
    shaken = points - points.mean() + 1e-3 * size * np.random.default_rng(0).random((len(points), 2)) @ [1, 1j]
    triangles = Delaunay(_xy(shaken)).simplices.astype(np.int64)  # shaken, since four corners lie on one circle
    triangles = triangles[above[triangles].any(axis=1) & ~above[triangles].all(axis=1)]
    starts, ends = triangles, np.roll(triangles, -1, axis=1)
    leaving = above[starts] & ~above[ends]
    entering = ~above[starts] & above[ends]
    names = starts[leaving] * len(points) + ends[leaving]
    next_names = ends[entering] * len(points) + starts[entering]
    order = names.argsort()
    return points[starts[leaving]], points[ends[leaving]], order[np.searchsorted(names[order], next_names)]


def _split_chords(
    field: Field, level: float, points: np.ndarray, following: np.ndarray, tolerance_m: float, effort: Effort
) -> tuple[np.ndarray, np.ndarray]:
    """Put a point of the contour between the ends of each chord that strays from it."""
    chords = np.arange(len(points))
    for _ in range(effort.splits):
        half = (points[following[chords]] - points[chords]) / 2
        middle = points[chords] + half
        inside = field(middle) > level
        across = np.where(inside, -1j, 1j) * half  # the inside lies to the left
        near, far = middle.copy(), np.full(len(chords), np.nan, dtype=complex)
        looking = np.arange(len(chords))
        for distance in _SIDEWAYS:
            tried = middle[looking] + distance * across[looking]
            crossed = (field(tried) > level) != inside[looking]
            far[looking[crossed]] = tried[crossed]
            near[looking[~crossed]] = tried[~crossed]
            looking = looking[~crossed]
        strays = np.flatnonzero(np.abs(far - middle) > tolerance_m)
        ends = np.where(inside, [near, far], [far, near])[:, strays]
        added = np.arange(len(points), len(points) + len(strays))
        points = np.concatenate([points, _bisected(field, level, ends[0], ends[1], effort.halvings // 2)])
        following = np.concatenate([following, following[chords[strays]]])
        following[chords[strays]] = added
        chords = np.concatenate([chords[strays], added])
    return points, following


def _enclosed(points: np.ndarray, following: np.ndarray) -> MultiPolygon:
    """An anticlockwise ring adds its area, and a clockwise one is a hole."""
    rings = []
    unvisited = dict(enumerate(following.tolist()))
    while unvisited:
        ring = [next(iter(unvisited))]
        while ring[-1] in unvisited:
            ring.append(unvisited.pop(ring[-1]))
        if len(ring) > 3:
            rings.append(Polygon(_xy(points[ring])))
    area = MultiPolygon()
    for shape in sorted(rings, key=lambda shape: -shape.area):
        corners = shapely.get_coordinates(shape) @ np.array([1, 1j])
        corners -= corners[0]
        anticlockwise = (corners[:-1].conjugate() * corners[1:]).imag.sum() > 0
        area = polygons(area | polygons(shape) if anticlockwise else area - polygons(shape))
    return area


def trace(field: Field, level: float, ridges: Sequence[Ridge], hints: np.ndarray, effort: Effort) -> MultiPolygon:
    """Everywhere above a level. Each piece of it must touch a ridge, or hold a hint, or be large."""
    known = np.concatenate([hints, *(ridge.points for ridge in ridges)])
    known_above = np.concatenate([field(hints), *(ridge.values for ridge in ridges)]) > level
    if not known_above.any():
        return MultiPolygon()
    corners, corners_above, size = _squares(field, level, known[known_above], known[~known_above], effort)
    corners, first = np.unique(corners.round(6), return_index=True)
    corners_above = corners_above[first]
    spines = _spines(ridges, level, size / 2)
    if not len(spines):
        spines = known[known_above][:1]
    # With no corner close to a spine, the triangles' edges run along it, and its needle stays in one piece.
    clear = np.isinf(KDTree(_xy(spines)).query(_xy(corners), distance_upper_bound=0.6 * size)[0])
    rim = np.array([corners.real.min() - size, corners.real.max() + size])
    rim = (rim[:, None] + 1j * np.array([corners.imag.min() - size, corners.imag.max() + size])).ravel()
    points = np.concatenate([corners[clear], spines, rim])
    above = np.concatenate([corners_above[clear], field(spines) > level, np.zeros(len(rim), bool)])
    inner, outer, following = _crossed_edges(points, above, size)
    crossings = _bisected(field, level, inner, outer, effort.halvings)
    crossings, following = _split_chords(field, level, crossings, following, size / 100, effort)
    return polygons(_enclosed(crossings, following).simplify(size / 400))
