"""A crash density spread over the crash area and averaged over a grid cell, as a table in runway coordinates.

The densities are infinite on the centreline and at the threshold, so they are never sampled. Each component gives
the probability of every cell of a mesh that has the centreline and the threshold as edges, is fine near them and
coarse far away. Spreading and averaging are together one convolution (NATS equations D7 and D8). Its kernel is
square to the grid and so turned in the runway's frame; a singular value decomposition splits it into a few products
of one-dimensional kernels, each a banded matrix on the mesh.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from scipy import ndimage, sparse

from groundling.maths.components import Bins, Component

RANGE_M = 200_000.0  # beyond this from the origin the risk is taken as zero
FINE_STEPS = 48  # mesh cells within the kernel's reach of the origin
GROWTH = 0.04  # of a mesh cell's width with its distance
RANK_TOLERANCE = 4e-4
_SAMPLES = 129
_DISC_STRIPS = 24
_NEGLIGIBLE = 1e-20
_FLOOR = 1e-37

Footprints = Mapping[tuple[float, str], float]  # area in m2 and shape -> share of the lethal area


def _rectangles(footprints: Footprints) -> np.ndarray:
    """Each footprint as upright rectangles: width, height, distance of the middle above the centre, and share."""
    angles = np.linspace(-np.pi / 2, np.pi / 2, _DISC_STRIPS + 1)
    heights, shares = np.diff(np.sin(angles)), np.diff(angles + np.sin(2 * angles) / 2) / np.pi
    disc = np.array([np.pi * shares / heights, heights, np.sin(angles[:-1]) + heights / 2]) / np.sqrt(np.pi)
    unit = {"disc": np.vstack([disc, shares]), "square": np.array([[1.0], [1.0], [0.0], [1.0]])}
    return np.hstack(
        [unit[shape] * np.array([*[np.sqrt(area)] * 3, share])[:, None] for (area, shape), share in footprints.items()]
    )


def _trapezoids(offsets: np.ndarray, widths: np.ndarray, cell_m: float) -> np.ndarray:
    """A box of each width convolved with the cell, with an integral of 1."""
    overlap = np.clip((widths + cell_m) / 2 - np.abs(offsets), 0, np.minimum(widths, cell_m))
    return overlap / (widths * cell_m)


def kernel(footprints: Footprints, cell_m: float, direction: complex) -> tuple[float, np.ndarray]:
    """How far the kernel reaches in a frame that points in `direction`, and its values on a square of that reach."""
    widths, heights, middles, shares = _rectangles(footprints)
    half = (max(widths.max(), (heights + 2 * np.abs(middles)).max()) + cell_m) / 2
    reach = half * (abs(direction.real) + abs(direction.imag))
    reach = float(2 ** (np.ceil(8 * np.log2(reach * 1.01)) / 8))  # a few standard sizes, so that meshes are shared
    steps = np.linspace(-half, half, 2 * _SAMPLES - 1)
    east = _trapezoids(steps, widths[:, None], cell_m) * shares[:, None]
    upright = east.T @ _trapezoids(steps - middles[:, None], heights[:, None], cell_m)
    samples = np.linspace(-reach, reach, _SAMPLES)
    points = ((samples[:, None] + 1j * samples) * direction + half * (1 + 1j)) / (steps[1] - steps[0])
    values = ndimage.map_coordinates(upright, [points.real, points.imag], order=1)
    return reach, values / (values.sum() * (samples[1] - samples[0]) ** 2)


class Mesh:
    """The same edges along and across, and the pairs of cells that lie within a kernel's reach."""

    def __init__(self, reach: float, edges: np.ndarray) -> None:
        self.reach, self.edges, self.centres = reach, edges, (edges[1:] + edges[:-1]) / 2
        near = (self.centres[:, None] - reach < edges[1:]) & (self.centres[:, None] + reach > edges[:-1])
        rows, self._columns = np.nonzero(near)
        self._starts = np.concatenate([[0], np.cumsum(near.sum(axis=1))])
        self._gaps = self.centres[rows] - edges[self._columns], self.centres[rows] - edges[self._columns + 1]
        self._widths = np.diff(edges)[self._columns]

    def operator(self, profile: np.ndarray) -> sparse.csr_array:
        """From the probability of each cell, spread evenly in it, to the convolved density at each centre."""
        step = 2 * self.reach / (len(profile) - 1)
        areas = np.concatenate([[0], np.cumsum(profile[1:] + profile[:-1]) / 2])

        def integral(gaps: np.ndarray) -> np.ndarray:
            position = np.clip((gaps + self.reach) / step, 0, len(profile) - 1 - 1e-9)
            i = position.astype(np.intp)
            t = position - i
            return step * (areas[i] + t * (profile[i] + t / 2 * (profile[i + 1] - profile[i])))

        values = (integral(self._gaps[0]) - integral(self._gaps[1])) / self._widths
        return sparse.csr_array(
            (values.astype(np.float32), self._columns, self._starts), shape=(len(self.centres),) * 2
        )


@lru_cache(maxsize=16)
def _mesh(reach: float, bin_edges: tuple[float, ...]) -> Mesh:
    if bin_edges:
        return Mesh(reach, np.unique(np.add.outer(bin_edges, np.linspace(-1.125, 1.125, 19) * reach).round(6)))
    step = reach / FINE_STEPS
    half = [0, step / 64, step / 16, step / 4, step / 2, step]
    while half[-1] < RANGE_M:
        half.append(half[-1] + max(step, GROWTH * (half[-1] - reach)))
    return Mesh(reach, np.concatenate([-np.array(half[:0:-1]), half]))


@lru_cache(maxsize=24)
def _masses(part: Component, mesh: Mesh) -> np.ndarray:
    return part.masses(mesh.edges, mesh.edges)


class Smoothed:
    """The sum of weight x component, convolved with the footprints and a cell. Call it with points along + i across."""

    def __init__(
        self, parts: Sequence[tuple[float, Component]], footprints: Footprints, cell_m: float, direction: complex
    ) -> None:
        reach, values = kernel(footprints, cell_m, direction)
        mesh = _mesh(reach, tuple(edge for _, part in parts if isinstance(part, Bins) for edge in part.edges))
        self.scale = sum(weight for weight, _ in parts)
        masses = sum(weight / self.scale * _masses(part, mesh) for weight, part in parts)
        # Single precision halves the time. Values near its smallest would slow it, and are far below any contour.
        masses = np.where(masses > _NEGLIGIBLE, masses, 0).astype(np.float32)
        along, strengths, across = np.linalg.svd(values)
        table = np.zeros((len(mesh.centres),) * 2, np.float32)
        for rank in np.flatnonzero(strengths > RANK_TOLERANCE * strengths[0]):
            table += mesh.operator(across[rank]) @ (mesh.operator(along[:, rank] * strengths[rank]) @ masses).T
        self.centres = mesh.centres
        # Powers and exponentials are nearly straight in the logarithm, so that is what is interpolated.
        self._logs = np.log(np.maximum(table.T, _FLOOR), dtype=float)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        positions = np.arange(len(self.centres), dtype=float)
        indices = [
            np.interp(values, self.centres, positions, left=-9, right=-9) for values in (points.real, points.imag)
        ]
        return self.scale * np.exp(ndimage.map_coordinates(self._logs, indices, order=1, cval=-np.inf))

    def outline(self, level: float) -> np.ndarray:
        """The outermost points that are above a level, in each row of the mesh."""
        above = self._logs > np.log(level / self.scale)
        rows = np.flatnonzero(above.any(axis=1))
        sides = above[rows].argmax(axis=1), len(self.centres) - 1 - above[rows, ::-1].argmax(axis=1)
        return np.concatenate([self.centres[rows] + 1j * self.centres[side] for side in sides])
