"""A crash density spread over the crash area, at a point or over a grid cell, as a table in runway coordinates.

The densities are infinite on the centreline and at the threshold, so they are never sampled. Each component gives
the exact probability of every cell of a mesh, and each term of the kernel is a pair of banded matrices on that mesh.
"""

from collections.abc import Sequence
from functools import reduce
from operator import iadd

import numpy as np
from shapely.geometry.base import BaseGeometry

from groundling.maths.components import Bins, Component
from groundling.risk.field.kernels import Footprints, Kernel, Terms, kernel
from groundling.risk.field.meshes import Fineness, Mesh, kept_masses, mesh_for

_NEGLIGIBLE = 1e-20  # values near the smallest of single precision would slow it, and are far below any contour
_FLOOR = 1e-37

Parts = Sequence[tuple[float, Component]]  # each with its weight
Tables = dict[tuple, np.ndarray]


def _applied(masses: np.ndarray, terms: Terms, mesh: Mesh, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The sum of some terms of a kernel, at these cells along and across."""
    table = np.zeros((len(rows), len(columns)), np.float32)
    if not terms:
        return table
    along, across = (np.array(profiles) for profiles in zip(*terms, strict=True))
    sideways = mesh.across.bands(across, columns)
    first, end = sideways[0].columns.start, sideways[-1].columns.stop
    spread = np.empty((len(rows), len(terms), end - first), np.float32)
    for band in mesh.along.bands(along, rows):
        values = band.values.reshape(-1, band.values.shape[-1])
        np.matmul(values, masses[band.columns, first:end], out=spread[band.rows].reshape(len(values), -1))
    for other in sideways:
        near = spread[:, :, other.columns.start - first : other.columns.stop - first].reshape(len(rows), -1)
        table[:, other.rows] = near @ other.values.reshape(len(other.values), -1).T
    return table


def _convolved(masses: np.ndarray, spread: Kernel, mesh: Mesh) -> np.ndarray:
    table = _applied(masses, spread.broad, mesh, *map(np.arange, masses.shape))
    rows, columns = mesh.along.narrow, mesh.across.narrow
    table[np.ix_(rows, columns)] += _applied(masses, spread.fine, mesh, rows, columns)
    return table


def _bilinear(table: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """At fractional indices inside the table. SciPy's `map_coordinates` gives the same in over twice the time."""
    height, width = table.shape
    row = np.minimum(rows.astype(np.intp), height - 2)
    column = np.minimum(columns.astype(np.intp), width - 2)
    down, right = rows - row, columns - column
    corner, flat = row * width + column, table.ravel()
    upper_left, upper_right, lower_left, lower_right = (flat[step:].take(corner) for step in (0, 1, width, width + 1))
    upper = upper_left + right * (upper_right - upper_left)
    lower = lower_left + right * (lower_right - lower_left)
    return upper + down * (lower - upper)


def _quarter_turn(direction: complex) -> complex:
    """A kernel is the same after a quarter turn, so parallel runways and their two directions can share one."""
    return complex(np.exp(1j * round(float(np.angle(direction)) % (np.pi / 2), 3)))


class Smoothed:
    """The sum of weight x component, convolved with the footprints and with a cell, which may have no size.

    Call it with points along + i across. Crashes that fall in `excluded`, in the same coordinates, are left out.
    """

    def __init__(
        self,
        parts: Parts,
        footprints: Footprints,
        cell_m: float,
        direction: complex,
        excluded: BaseGeometry | None,
        fineness: Fineness,
        made: Tables,
    ) -> None:
        """A table in `made` is used again, since runways that share a fleet differ only in their `scale`."""
        lethal_share = sum(footprints.values())
        shares = tuple((footprint, round(share / lethal_share, 9)) for footprint, share in footprints.items())
        is_round = not cell_m and all(shape == "disc" for _, shape in footprints)
        turn = 1 if is_round else _quarter_turn(direction)
        spread = kernel(shares, cell_m, turn, fineness.tolerance)
        bin_edges = tuple(edge for _, part in parts if isinstance(part, Bins) for edge in part.edges)
        mesh = mesh_for(spread.reach, fineness, bin_edges, excluded)
        total = sum(weight for weight, _ in parts)
        key = tuple((round(weight / total, 9), part) for weight, part in parts), shares, cell_m, turn, mesh
        if key not in made:
            masses = reduce(iadd, (np.float32(weight / total) * kept_masses(part, mesh) for weight, part in parts))
            np.putmask(masses, ~(masses > _NEGLIGIBLE), 0)
            table = _convolved(masses, spread, mesh)
            # Powers and exponentials are nearly straight in the logarithm, so that is what is interpolated.
            made[key] = np.log(np.maximum(table, _FLOOR, out=table), out=table)
        self._logs = made[key]
        self.scale = total * lethal_share
        self._along = mesh.along.centres
        self._across = mesh.across.centres

    def __call__(self, points: np.ndarray) -> np.ndarray:
        along, across = self._along, self._across
        rows = np.interp(points.real, along, np.arange(len(along), dtype=float), -1, -1)
        columns = np.interp(points.imag, across, np.arange(len(across), dtype=float), -1, -1)
        inside = np.minimum(rows, columns) >= 0
        if inside.all():
            return self.scale * np.exp(_bilinear(self._logs, rows, columns))
        values = np.zeros(points.shape)
        values[inside] = self.scale * np.exp(_bilinear(self._logs, rows[inside], columns[inside]))
        return values

    def outline(self, level: float) -> np.ndarray:
        """The outermost points that are above a level, in each row of the mesh."""
        above = self._logs > np.log(level / self.scale)
        rows = np.flatnonzero(above.any(axis=1))
        right = above[rows].argmax(axis=1)
        left = len(self._across) - 1 - above[rows, ::-1].argmax(axis=1)
        return np.concatenate([self._along[rows] + 1j * self._across[side] for side in (right, left)])
