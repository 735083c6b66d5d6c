"""The grid of cells, grown until every contour closes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from groundling.risk.field.meshes import RANGE_M
from groundling.schemas.errors import GroundlingError

Field = Callable[[np.ndarray], np.ndarray]  # of points, as easting + i northing
MAX_CELLS = 25_000_000
_CHUNK = 16_000  # points at a time, which stay in the processor's cache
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

    def evaluate(self, function: Field) -> np.ndarray:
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


def _too_far(level: float) -> GroundlingError:
    return GroundlingError(
        f"grid.levels: the contour at {level:g} does not close within {0.75 * RANGE_M / 1000:.0f} km; check "
        "the traffic and rates"
    )


def _edges_of(points: np.ndarray) -> np.ndarray:
    return np.array([points.real.min(), points.real.max(), points.imag.min(), points.imag.max()])


def _open_sides(field: Field, level: float, eastings: np.ndarray, northings: np.ndarray) -> np.ndarray:
    """Whether the field reaches `level` on the west, east, south and north side."""
    sides = [easting + 1j * northings for easting in eastings[[0, -1]]]
    sides += [eastings + 1j * northing for northing in northings[[0, -1]]]
    starts = np.cumsum([len(side) for side in sides[:-1]])
    return np.array([side.max() >= level for side in np.split(field(np.concatenate(sides)), starts)])


def _spans(edges: np.ndarray) -> np.ndarray:
    west, east, south, north = edges
    return np.repeat([east - west, north - south], 2)


def enclosing_box(field: Field, level: float, seeds: np.ndarray) -> tuple[complex, complex]:
    """The south-west and north-east corners of a box that holds the seeds, and whose sides are below `level`."""
    edges = _edges_of(seeds)
    growing = np.ones(4, dtype=bool)
    while growing.any():
        edges += growing * _OUTWARDS * (10 + 0.05 * _spans(edges).max())
        if _spans(edges).max() > 2 * RANGE_M:
            raise _too_far(level)
        west, east, south, north = edges
        growing = _open_sides(field, level, np.linspace(west, east, 200), np.linspace(south, north, 200))
    return complex(edges[0], edges[2]), complex(edges[1], edges[3])


def closing_grid(field: Field, seeds: np.ndarray, level: float, cell_m: float, margin_m: float) -> Grid:
    """A grid that holds the seeds, and whose border is below `level`."""
    edges = _edges_of(seeds)

    def grid(margin: float) -> Grid:
        west, east, south, north = (
            int(way * np.ceil((way * edge + margin) / cell_m)) for way, edge in zip(_OUTWARDS, edges, strict=True)
        )
        found = Grid(cell_m, west, east, south, north)
        if max(found.shape) * cell_m > 1.5 * RANGE_M:
            raise _too_far(level)
        if found.shape[0] * found.shape[1] > MAX_CELLS:
            raise GroundlingError(
                f"grid.cell_m is {cell_m:g}, which needs more than the limit of {MAX_CELLS:,} cells; use larger cells "
                "or higher levels"
            )
        return found

    while True:
        trial = grid(cell_m)
        open_sides = _open_sides(field, level, trial.eastings, trial.northings)
        if not open_sides.any():
            return grid(cell_m + margin_m)
        edges += open_sides * _OUTWARDS * np.maximum(2 * cell_m, 0.04 * _spans(edges))
