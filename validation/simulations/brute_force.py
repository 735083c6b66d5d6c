"""The risk at a point by brute force: millions of evenly spread crashes, counted on a fine raster.

It shares no code with the package. Points are complex numbers, in metres east and north of an airport's centre.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import contourpy
import numpy as np
from scipy import signal, stats
from scipy.stats import qmc

REACH_M = 25_000
_MOST_PIXELS = 5e6
_COARSE_M = 40


class Crashes(NamedTuple):
    points: np.ndarray
    weights: np.ndarray  # a year, or as a probability


class Fleet(NamedTuple):
    """Aircraft with one crash area, and their crashes."""

    area_m2: float
    lethality: float
    shape: str
    crashes: list[Crashes]


def spread(power: int, distance: stats.rv_continuous, place: Callable[..., np.ndarray]) -> Crashes:
    """2 ** power crashes. `place` turns distances and uniform numbers into points.

    Far crashes are drawn more often than they happen, and weighted down, so that a contour's rim is exact too.
    """
    first, second = qmc.Sobol(2, seed=1).random_base2(power).clip(1e-12, 1 - 1e-12).T
    away = REACH_M * first**2
    chance = np.sin(np.pi * second / 2) ** 2
    weights = distance.pdf(away) * 2 * REACH_M * first * np.pi / 2 * np.sin(np.pi * second)
    return Crashes(place(away, chance.clip(1e-15, 1 - 1e-15)), weights / len(first))


def along_legs(legs: Sequence[dict[str, float]], distance: np.ndarray, left: np.ndarray) -> np.ndarray:
    """Points beside a track of exact arcs, which starts at 0 and heads along the real axis."""
    points = np.zeros(len(distance), complex)
    start, heading, flown = 0j, 1 + 0j, 0.0
    onwards: dict[str, float] = {"straight_m": REACH_M}
    for leg in (*legs, onwards):
        turn = -np.radians(leg.get("turn_deg", 0))
        length = leg.get("straight_m") or abs(turn) * leg["radius_m"]
        on_it = np.flatnonzero((distance >= flown) & (distance < flown + length))
        steps = np.append(distance[on_it] - flown, length)
        headings = heading * np.exp(1j * turn * steps / length)
        places = start + ((headings - heading) * length / (1j * turn) if turn else heading * steps)
        points[on_it] = places[:-1] + 1j * headings[:-1] * left[on_it]
        start, heading, flown = places[-1], headings[-1], flown + length
    return points


def _footprint(fleet: Fleet, pixel_m: float) -> np.ndarray:
    """The share of each pixel that a crash at the middle one covers."""
    half = np.sqrt(fleet.area_m2 / (4 if fleet.shape == "square" else np.pi))
    count = 2 * int(half / pixel_m + 1) + 1
    steps = ((np.arange(count * 16) + 0.5) / 16 - count / 2) * pixel_m
    if fleet.shape == "square":
        covered = np.outer(*[np.abs(steps) <= half] * 2)
    else:
        covered = np.hypot(steps[:, None], steps) <= half
    shares = covered.reshape(count, 16, count, 16).mean(axis=(1, 3))
    return shares * fleet.area_m2 / pixel_m**2 / shares.sum()


def _above(
    fleets: Sequence[Fleet], level: float, low: complex, high: complex, pixel_m: float
) -> tuple[float, np.ndarray]:
    """The area of the pixels of a box that are above a level, and points on their outline."""
    columns, rows = int((high - low).real / pixel_m) + 1, int((high - low).imag / pixel_m) + 1
    risk = np.zeros((columns, rows))
    for fleet in fleets:
        counts = np.zeros(columns * rows)
        for points, weights in fleet.crashes:
            inside = (points.real > low.real) & (points.real < high.real)
            inside &= (points.imag > low.imag) & (points.imag < high.imag)
            at = (points[inside] - low) / pixel_m
            counts += np.bincount(at.real.astype(int) * rows + at.imag.astype(int), weights[inside], len(counts))
        risk += fleet.lethality * signal.fftconvolve(counts.reshape(risk.shape), _footprint(fleet, pixel_m), "same")
    lines = contourpy.contour_generator(z=risk.T).lines(level)
    outline = np.vstack([np.zeros((0, 2)), *map(np.asarray, lines)]) @ np.array([1, 1j])
    return np.count_nonzero(risk > level) * pixel_m**2, low + pixel_m * (outline + 0.5 + 0.5j)


def measured(fleets: Sequence[Fleet], level: float, heading: complex) -> tuple[float, float, float]:
    """A contour's area in hectares, and its length and width in metres. A coarse pass finds where it lies."""
    _, near = _above(fleets, level / 3, -REACH_M * (1 + 1j), REACH_M * (1 + 1j), _COARSE_M)
    if not len(near):
        return 0.0, 0.0, 0.0
    margin = 200 + 200j
    low, high = (complex(end(near.real), end(near.imag)) for end in (np.min, np.max))
    size = high - low + 2 * margin
    pixel_m = max(0.5, np.sqrt(size.real * size.imag / _MOST_PIXELS))
    area_m2, outline = _above(fleets, level, low - margin, high + margin, pixel_m)
    if not area_m2:
        return 0.0, 0.0, 0.0
    return area_m2 / 1e4, float(np.ptp((outline / heading).real)), float(np.ptp((outline / heading).imag))
