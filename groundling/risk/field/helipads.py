"""The risk at a point near a helipad, whose sectors have sharp edges that no mesh of rectangles can follow.

A crash kills at a point if it falls in the crash area drawn around that point. Along each ray from the pad, the chance
of that is a difference of two values of the radial distribution. The rays are summed by Gaussian quadrature.
"""

import numpy as np

from groundling.maths.components import Polar
from groundling.maths.distributions import Sectors
from groundling.risk.field.kernels import Footprints
from groundling.risk.field.smoothing import Parts

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)


def sectors_of(parts: Parts) -> list[tuple[float, Polar, Sectors]]:
    """The parts that fall in sectors of the circle, with their weights."""
    return [
        (weight, part, part.angular)
        for weight, part in parts
        if isinstance(part, Polar) and isinstance(part.angular, Sectors) and part.angular != Sectors()
    ]


def stretch_within(points: np.ndarray, rays: np.ndarray, area_m2: float, shape: str) -> tuple[np.ndarray, np.ndarray]:
    """Where each ray from the origin enters and leaves the crash area around its point, on the map's own axes."""
    if shape == "disc":
        foot = points * rays.conjugate()
        half_chord = np.sqrt(np.maximum(area_m2 / np.pi - foot.imag**2, 0))
        return foot.real - half_chord, foot.real + half_chord
    half = np.sqrt(area_m2) / 2
    enters, leaves = [], []
    for middle, step in ((points.real, rays.real), (points.imag, rays.imag)):
        step = np.where(step == 0, 1e-12, step)
        enters.append(middle / step - half / np.abs(step))
        leaves.append(middle / step + half / np.abs(step))
    return np.maximum(*enters), np.minimum(*leaves)


class AroundPad:
    """Like `Smoothed` with no cell. Call it with points along + i across."""

    def __init__(self, parts: Parts, footprints: Footprints, direction: complex) -> None:
        self.parts = sectors_of(parts)
        self.footprints = footprints
        self.direction = direction

    def __call__(self, points: np.ndarray) -> np.ndarray:
        risk = np.zeros(len(points))
        for (area_m2, shape), share in self.footprints.items():
            for weight, part, sectors in self.parts:
                for start, width, traffic in sectors.sectors:
                    chance = self._chance(points, part, start, width, area_m2, shape)
                    risk += weight * share * traffic * chance / area_m2
        return risk

    def _chance(
        self, points: np.ndarray, part: Polar, start: float, width: float, area_m2: float, shape: str
    ) -> np.ndarray:
        """That a crash in one sector falls in the crash area around each point."""
        radius = np.sqrt(area_m2 / np.pi if shape == "disc" else area_m2 / 2)
        distance = np.maximum(np.abs(points), 1e-9)
        half_seen = np.where(distance > radius, np.arcsin(np.minimum(radius / distance, 1)), np.pi)
        bearing = np.angle(points)
        opens = (start - bearing + np.pi) % (2 * np.pi) - np.pi
        chance = np.zeros(len(points))
        for turn in (0, -2 * np.pi):  # a sector may run past the back of the circle
            first = np.maximum(opens + turn, -half_seen)
            last = np.minimum(opens + turn + width, half_seen)
            seen = np.flatnonzero(last > first)
            span = (last - first)[seen, None]
            rays = np.exp(1j * ((bearing + first)[seen, None] + span * (_NODES + 1) / 2)) * self.direction
            enters, leaves = stretch_within(points[seen, None] * self.direction, rays, area_m2, shape)
            enters = np.maximum(enters, 0)
            along_ray = part.radial.tail(enters) - part.radial.tail(np.maximum(leaves, enters))
            chance[seen] += (along_ray * _WEIGHTS * span / 2).sum(axis=1) / width
        return chance

    def outline(self, level: float) -> np.ndarray:
        """The risk is highest along the middle of each sector, so its ridges already show where it is."""
        return np.array([], dtype=complex)
