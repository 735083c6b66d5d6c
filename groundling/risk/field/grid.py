"""The grid of cells, grown until every contour closes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from groundling.risk.field.layers import Layer
from groundling.risk.field.smoothing import RANGE_M
from groundling.schemas.errors import GroundlingError

MAX_CELLS = 25_000_000
_CHUNK = 60_000
_OUTWARDS = np.array([-1, 1, -1, 1])  # at the west, east, south and north edges


@dataclass(frozen=True)
class Grid:
    """Cell centres lie on multiples of `cell_m`. Arrays have a row for each northing, from the south."""

    cell_m: float
    west: int
    east: int
    south: int
    north: int

    @property
    def eastings(self) -> np.ndarray:
        return np.arange(self.west, self.east + 1) * float(self.cell_m)

    @property
    def northings(self) -> np.ndarray:
        return np.arange(self.south, self.north + 1) * float(self.cell_m)

    @property
    def shape(self) -> tuple[int, int]:
        return self.north - self.south + 1, self.east - self.west + 1

    def evaluate(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """A function of points, a few rows at a time. Any leading axes of its result come first."""
        step = max(1, _CHUNK // self.shape[1])
        eastings = self.eastings
        northings = self.northings
        parts = [
            function((eastings + 1j * northings[row : row + step, None]).ravel())
            for row in range(0, len(northings), step)
        ]
        values = np.concatenate(parts, axis=-1)
        return values.reshape(*values.shape[:-1], *self.shape)


def _borders(grid: Grid) -> list[np.ndarray]:
    """The centres of the outermost cells: west, east, south and north."""
    columns = [easting + 1j * grid.northings for easting in grid.eastings[[0, -1]]]
    rows = [grid.eastings + 1j * northing for northing in grid.northings[[0, -1]]]
    return columns + rows


def _open_sides(grid: Grid, used: Sequence[tuple[Layer, float]], level: float) -> np.ndarray:
    """Whether the weighted sum of the layers reaches `level` on each border."""
    borders = _borders(grid)
    points = np.concatenate(borders)
    risk = sum((weight * layer.at(points) for layer, weight in used), np.zeros(len(points)))
    starts = np.cumsum([len(border) for border in borders[:-1]])
    return np.array([side.max() >= level for side in np.split(risk, starts)])


def closing_grid(
    layers: Sequence[Layer], weights: Sequence[float], anchors: np.ndarray, level: float, cell_m: float, margin_m: float
) -> Grid:
    """A grid that holds the anchors, and whose border is below `level` in the weighted sum of the layers."""
    used = [(layer, weight) for layer, weight in zip(layers, weights, strict=True) if weight]
    seeds = np.concatenate([anchors, *(layer.outline(level / weight) for layer, weight in used)])
    edges = np.array([seeds.real.min(), seeds.real.max(), seeds.imag.min(), seeds.imag.max()])

    def grid(margin: float) -> Grid:
        west, east, south, north = (
            int(way * np.ceil((way * edge + margin) / cell_m)) for way, edge in zip(_OUTWARDS, edges, strict=True)
        )
        found = Grid(cell_m, west, east, south, north)
        if max(found.shape) * cell_m > 1.5 * RANGE_M:
            raise GroundlingError(
                f"grid.levels: the contour at {level:g} does not close within {0.75 * RANGE_M / 1000:.0f} km; check "
                "the traffic and rates"
            )
        if found.shape[0] * found.shape[1] > MAX_CELLS:
            raise GroundlingError(
                f"grid.cell_m is {cell_m:g}, which needs more than the limit of {MAX_CELLS:,} cells; use larger cells "
                "or higher levels"
            )
        return found

    while True:
        open_sides = _open_sides(grid(cell_m), used, level)
        if not open_sides.any():
            return grid(cell_m + margin_m)
        west, east, south, north = edges
        spans = np.repeat([east - west, north - south], 2)
        steps = np.maximum(2 * cell_m, 0.04 * spans)
        edges += np.where(open_sides, _OUTWARDS * steps, 0)
