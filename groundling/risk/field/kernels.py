"""What a crash does around its point of impact, as a kernel in a runway's frame.

The kernel is the crash area, convolved with a grid cell for a cell's average (NATS equations D7 and D8). It is square
to the map, and so turned in the runway's frame. It is split into products of one profile along and one across.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage

_SAMPLES = 129
_DISC_STRIPS = 24

Footprints = Mapping[tuple[float, str], float]  # area in m2 and shape -> share of the lethal area
Terms = list[tuple[np.ndarray, np.ndarray]]  # profiles along and across


@dataclass(frozen=True)
class Kernel:
    """The `broad` terms give the whole result wherever the density is nearly linear either along or across.

    The `fine` terms add the rest, and matter only where it changes sharply both ways, as at a threshold.
    """

    reach: float
    broad: Terms
    fine: Terms


def _rectangles(footprints: Footprints) -> np.ndarray:
    """Each footprint as upright rectangles: width, height, height of the middle above the centre, and share."""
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


def _sampled(footprints: Footprints, cell_m: float, direction: complex) -> tuple[float, np.ndarray]:
    """How far the kernel reaches in a frame that points in `direction`, and its values on a square of that reach."""
    widths, heights, middles, shares = _rectangles(footprints)
    size = max(widths.max(), (heights + 2 * np.abs(middles)).max())
    turned = abs(direction.real) + abs(direction.imag)
    # At a point there is no cell, and an edge is still spread over one sample so that it can fall between two.
    cell_m = cell_m or 1.1 * size * turned / _SAMPLES
    half = (size + cell_m) / 2
    reach = float(2 ** (np.ceil(8 * np.log2(half * turned * 1.01)) / 8))  # a few standard sizes, to share meshes
    steps = np.linspace(-half, half, 4 * _SAMPLES - 3)
    east = _trapezoids(steps, widths[:, None], cell_m) * shares[:, None]
    upright = east.T @ _trapezoids(steps - middles[:, None], heights[:, None], cell_m)
    samples = np.linspace(-reach, reach, _SAMPLES)
    points = ((samples[:, None] + 1j * samples) * direction + half * (1 + 1j)) / (steps[1] - steps[0])
    values = ndimage.map_coordinates(upright, [points.real, points.imag], order=1)
    return reach, values / (values.sum() * (samples[1] - samples[0]) ** 2)


def _without_moments(marginal: np.ndarray) -> np.ndarray:
    """The matrix that takes a profile's integral and first moment away, using only where the marginal is positive."""
    powers = np.vander(np.linspace(-1, 1, len(marginal)), 2)
    shapes = marginal[:, None] * powers
    return np.eye(len(marginal)) - shapes @ np.linalg.solve(powers.T @ shapes, powers.T)


def _terms(values: np.ndarray, weakest: float) -> Terms:
    along, strengths, across = np.linalg.svd(values, full_matrices=False)
    return [(along[:, rank] * strengths[rank], across[rank]) for rank in np.flatnonzero(strengths > weakest)]


@lru_cache(maxsize=64)
def kernel(
    footprints: tuple[tuple[tuple[float, str], float], ...], cell_m: float, direction: complex, tolerance: float
) -> Kernel:
    """Fine terms that are weaker than `tolerance`, as a share of the kernel, are dropped."""
    reach, values = _sampled(dict(footprints), cell_m, direction)
    fine = _without_moments(values.sum(axis=1)) @ values @ _without_moments(values.sum(axis=0)).T
    strength = float(np.linalg.norm(values))
    # Every column of the broad part is a sum of these three, so the large matrix need not be decomposed.
    marginal, offsets = values.sum(axis=1), np.linspace(-1, 1, _SAMPLES)
    basis, _ = np.linalg.qr(np.column_stack([marginal, marginal * offsets, values @ offsets]))
    broad = [(basis @ along, across) for along, across in _terms(basis.T @ (values - fine), 1e-6 * strength)]
    return Kernel(reach, broad, _terms(fine, tolerance * strength))
