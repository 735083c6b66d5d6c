"""A field with its contours: those of the risk at a point, or those of the averages over a grid's cells."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from shapely.geometry import MultiPolygon

from groundling.risk.field.cached_property import unlocked_cached_property
from groundling.risk.field.contours import contour
from groundling.risk.field.grid import Field, Grid, closing_grid
from groundling.risk.field.layers import Layer
from groundling.risk.field.meshes import RANGE_M
from groundling.risk.field.tracing import THOROUGH, Effort, Ridge, trace

_CROSSINGS_M = 10_000  # within this of their origins, the ridges of two runways may cross


def _probe_distances(grain_m: float) -> np.ndarray:
    """Along a ridge, close enough that no peak falls between two."""
    distances = list(np.arange(0, 2 * grain_m, grain_m / 16))
    while distances[-1] < RANGE_M:
        growth = 0.004 if distances[-1] < _CROSSINGS_M else 0.02
        distances.append(distances[-1] + max(grain_m / 3, growth * distances[-1]))
    return np.array(distances)


def _outlines(layers: Sequence[Layer], level: float) -> np.ndarray:
    return np.concatenate([np.array([], dtype=complex), *(layer.outline(level) for layer in layers if layer.central)])


class PointSurface:
    """`field` is made from these layers, which say where its ridges are."""

    def __init__(self, field: Field, layers: Sequence[Layer], effort: Effort = THOROUGH) -> None:
        self.field = field
        self.layers = layers
        self.effort = effort
        self.above = cache(self._above)

    @unlocked_cached_property
    def ridges(self) -> list[Ridge]:
        distances = _probe_distances(min(layer.grain_m for layer in self.layers))
        lines = {line.round(3).tobytes(): line for layer in self.layers for line in layer.ridges(distances)}
        starts = np.cumsum([len(line) for line in lines.values()])[:-1]
        values = np.split(self.field(np.concatenate(list(lines.values()))), starts)
        return [Ridge(points, own) for points, own in zip(lines.values(), values, strict=True)]

    @property
    def peak(self) -> float:
        return max(float(values.max(initial=0)) for _, values in self.ridges) if self.layers else 0.0

    def _above(self, level: float) -> MultiPolygon:
        if not self.layers:
            return MultiPolygon()
        return trace(self.field, level, self.ridges, _outlines(self.layers, level), self.effort)


class CellSurface:
    def __init__(self, grid: Grid, values: np.ndarray) -> None:
        self.grid = grid
        self.values = values
        self.peak = float(values.max(initial=0))
        self.above = cache(self._above)

    def _above(self, level: float) -> MultiPolygon:
        return contour(self.grid, self.values, level)

    def field(self, points: np.ndarray) -> np.ndarray:
        """Interpolated between the cells' centres, as the contours are, and 0 beyond the grid."""
        from scipy.ndimage import map_coordinates

        cells = points / self.grid.cell_m - complex(self.grid.west, self.grid.south)
        return map_coordinates(self.values, [cells.imag, cells.real], order=1)


def grid_around(
    field: Field, layers: Sequence[Layer], anchors: np.ndarray, level: float, cell_m: float, margin_m: float
) -> Grid:
    """A grid that holds the anchors and the contour of a field that is made from these layers."""
    return closing_grid(field, np.concatenate([anchors, _outlines(layers, level)]), level, cell_m, margin_m)


Surface = PointSurface | CellSurface
