"""The risk at any place of a scenario's map, for the report to look up."""

import numpy as np

from groundling.risk.field.grid import Grid
from groundling.risk.field.quadtree import Quadtree, quadtree
from groundling.risk.field.surfaces import PointSurface, Surface

_BEYOND_M = 3000  # the outermost contour
_FLOOR = 0.01  # of the lowest level


def risk_tree(surface: Surface, grid: Grid, lowest_level: float) -> Quadtree:
    south_west, north_east = complex(grid.west, grid.south) * grid.cell_m, complex(grid.east, grid.north) * grid.cell_m
    span = north_east - south_west
    side_m = max(span.real, span.imag) + 2 * _BEYOND_M
    probes = np.array([], complex)
    if isinstance(surface, PointSurface) and surface.layers:
        probes = np.concatenate([ridge.points for ridge in surface.ridges])
    corner = (south_west + north_east) / 2 - side_m * (0.5 + 0.5j)
    return quadtree(surface.field, corner, side_m, _FLOOR * lowest_level, probes)
