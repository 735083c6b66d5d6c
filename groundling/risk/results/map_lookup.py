"""The risk at any place of a scenario's map, for the report to look up."""

from dataclasses import dataclass

import numpy as np

from groundling.risk.field.grid import Field, Grid
from groundling.risk.field.surfaces import PointSurface, Surface

_BEYOND_M = 3000  # the outermost contour
_FLOOR = 0.01  # of the lowest level
TOLERANCE = 0.04  # in the logarithm of the risk, at the points that quartering a square would add
STEPS = 1000  # stored values in one unit of that logarithm
_SMALLEST_M = 4.0
_FIRST_LEVELS = 5  # that are always quartered
_MOST_SQUARES = 40_000  # at one level
_NODES = np.array([complex(column, row) for row in range(3) for column in range(3)]) / 2
_ADDED = [1, 3, 4, 5, 7]
_QUARTERS = np.array([[0, 1, 3, 4], [1, 2, 4, 5], [3, 4, 6, 7], [4, 5, 7, 8]])


@dataclass(frozen=True)
class Quadtree:
    """Values are STEPS x ln(risk / floor). Corners and quarters go south-west, south-east, north-west, north-east.

    Squares are numbered level by level from the whole, 0. `quartered` has a flag for each. The nth square that is
    quartered has the squares 4n + 1 to 4n + 4, and the nth row of `added`: its south, west, middle, east and north.
    """

    corner: complex
    side_m: float
    floor: float
    corners: np.ndarray
    quartered: np.ndarray
    added: np.ndarray


def _between(corners: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Bilinear interpolation in the unit square."""
    x, y = at.real, at.imag
    south_west, south_east, north_west, north_east = np.moveaxis(corners, -1, 0)
    return (south_west * (1 - x) + south_east * x) * (1 - y) + (north_west * (1 - x) + north_east * x) * y


def _with_a_probe_astray(
    origins: np.ndarray, side: float, corners: np.ndarray, probes: np.ndarray, values: np.ndarray, corner: complex
) -> np.ndarray:
    def key(points: np.ndarray) -> np.ndarray:
        return np.floor((points - corner).real / side) * 2**26 + np.floor((points - corner).imag / side)

    keys, wanted = key(origins + side * (0.5 + 0.5j)), key(probes)
    order = keys.argsort()
    square = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    error = np.abs(_between(corners[square], (probes - origins[square]) / side) - values)
    return square[(keys[square] == wanted) & (error > TOLERANCE)]


def quadtree(field: Field, corner: complex, side_m: float, floor: float, probes: np.ndarray) -> Quadtree:
    """`probes` are points on the field's ridges, which a large square's own points could miss."""

    def logarithm(points: np.ndarray) -> np.ndarray:
        distinct, place = np.unique(points, return_inverse=True)
        return np.log(np.maximum(field(distinct) / floor, 1))[place].reshape(points.shape)

    origins, side = np.array([corner]), side_m
    corners = whole = logarithm(corner + side * _NODES[None, [0, 2, 6, 8]])
    probed = logarithm(probes)
    flags: list[np.ndarray] = []
    added = []
    while len(origins) and side > _SMALLEST_M and len(origins) <= 4 * _MOST_SQUARES:
        nodes = _between(corners[:, None], _NODES)
        found = logarithm(origins[:, None] + side * _NODES[_ADDED])
        split = (np.abs(found - nodes[:, _ADDED]).max(axis=1) > TOLERANCE) | (len(flags) < _FIRST_LEVELS)
        split[_with_a_probe_astray(origins, side, corners, probes, probed, corner)] = True
        nodes[:, _ADDED] = found
        flags.append(split)
        added.append(found[split])
        origins = (origins[split, None] + side * _NODES[_QUARTERS[:, 0]]).ravel()
        corners, side = nodes[split][:, _QUARTERS].reshape(-1, 4), side / 2
    flags.append(np.zeros(len(origins), bool))
    stored = [np.rint(STEPS * values).astype("<u2") for values in (whole[0], np.concatenate(added))]
    return Quadtree(corner, side_m, floor, stored[0], np.concatenate(flags), stored[1])


def risk_tree(surface: Surface, grid: Grid, lowest_level: float) -> Quadtree:
    south_west, north_east = complex(grid.west, grid.south) * grid.cell_m, complex(grid.east, grid.north) * grid.cell_m
    span = north_east - south_west
    side_m = max(span.real, span.imag) + 2 * _BEYOND_M
    probes = np.array([], complex)
    if isinstance(surface, PointSurface) and surface.layers:
        probes = np.concatenate([ridge.points for ridge in surface.ridges])
    corner = (south_west + north_east) / 2 - side_m * (0.5 + 0.5j)
    return quadtree(surface.field, corner, side_m, _FLOOR * lowest_level, probes)
