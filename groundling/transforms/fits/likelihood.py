"""The likelihood of crash positions under a location model.

A record's likelihood is the mean density in the square of its position error, summed over the runway directions and
accident types that it leaves open, over the chance that such a crash falls inside the cut-off. The square keeps it
finite on the centreline.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from groundling.maths.components import Component, Strip, on_runway
from groundling.maths.location import RUNWAY_LENGTH_M, LocationModel
from groundling.transforms.fits.positions import Positions

STRAY_SHARE = 1e-4  # of positions are taken to be anywhere, so that one wrong record cannot decide a fit or a score


class Likelihood:
    def __init__(self, positions: Positions) -> None:
        rows = positions.candidates
        self.phase = positions.phase
        self.cutoff_m = positions.cutoff_m
        self.count = len(positions.records)
        self.record = rows.record.to_numpy()
        self.error_m = rows.error_m.to_numpy(float)
        self.prior = 1 / np.bincount(self.record)[self.record]
        self.stray = STRAY_SHARE / (np.pi * self.cutoff_m**2)
        self._types = positions.records.accident_type.fillna("").to_numpy(str)[self.record]
        local, centre, midpoint = (rows[name].to_numpy() for name in ("local", "centre", "midpoint_along_m"))
        shifts = {"runway": 0, "route": 0, "towards_route": 0, "midpoint": midpoint, "airport": centre}
        shifts["far_end"] = rows.far_end_along_m.to_numpy()
        lengths_m = shifts["far_end"] if self.phase == "landing" else -2 * midpoint
        self.lengths_m = np.where(rows.placed, lengths_m, RUNWAY_LENGTH_M)
        step = self.cutoff_m / 25
        self.points = {}
        self.centres = {}
        for anchor, shift in shifts.items():
            points = rows.routed.to_numpy() if anchor.endswith("route") else local - shift
            self.points[anchor] = np.where(rows.measured, self._cell_centres(points), points)
            rounded = np.round((centre - shift).real / step) * step
            self.centres[anchor] = np.unique(rounded, return_inverse=True)
        self._kinds = sorted(set(self._types) - {""})
        self._terms = lru_cache(64)(self._part_terms)
        self._applies = lru_cache(16)(self._applying)

    def _cell_centres(self, points: np.ndarray) -> np.ndarray:
        """A measured position is known to lie in its cell, which is exact where a square round it would not be."""
        side = 2 * self.error_m
        return (np.floor(points.real / side) + 0.5 + 1j * (np.floor(points.imag / side) + 0.5)) * side

    def _applying(self, kinds: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Which candidates have one of these types, and which have none."""
        return np.isin(self._types, kinds), self._types == ""

    def _part_terms(self, part: Component, kinds: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
        points = self.points[part.anchor]
        centres, which = self.centres[part.anchor]
        typed, untyped = self._applies(kinds)
        wanted = typed | untyped
        if isinstance(part, Strip):
            wanted &= part.side * points.real > -self.error_m
        along, across = points.real[wanted], points.imag[wanted]
        error = self.error_m[wanted]
        density = np.zeros(len(points))
        laid = on_runway(part, self.lengths_m[wanted])
        density[wanted] = laid.box(along - error, along + error, across - error, across + error) / (2 * error) ** 2
        typical = on_runway(part, float(np.median(self.lengths_m)))  # the cut-off lies far beyond any runway
        return np.maximum(density, 0), typical.within(self.cutoff_m, centres)[which]

    def _sums(self, model: LocationModel) -> tuple[np.ndarray, np.ndarray]:
        """For each candidate, its prior times its density, and times its chance of lying inside the cut-off."""
        density, inside = np.zeros((2, len(self.record)))
        with np.errstate(all="ignore"):
            for key, share in model.split(self.phase).items():
                kinds = tuple(kind for kind in self._kinds if model.key(kind) == model.key(key))
                typed, untyped = self._applies(kinds)
                weights = self.prior * (typed + share * untyped)
                for part in model.mixture(key):
                    own, within = self._terms(replace(part, weight=1.0), kinds)
                    density += part.weight * weights * own
                    inside += part.weight * weights * within
        return density, inside

    def logs(self, model: LocationModel, pull: float = 0.0) -> np.ndarray:
        """The log of each record's density per m2, plus `pull` times the log of the share inside the cut-off."""
        density, inside = (np.bincount(self.record, values, self.count) for values in self._sums(model))
        with np.errstate(all="ignore"):
            ratio = np.where(inside > 1e-6, density / inside ** (1 - pull), 0)
        return np.log((1 - STRAY_SHARE) * np.nan_to_num(ratio, posinf=0) + self.stray)

    def share_inside(self, model: LocationModel) -> float:
        return float(self._sums(model)[1].sum() / self.count)

    def posterior(self, model: LocationModel) -> np.ndarray:
        """The chance that each candidate is the direction that was used."""
        density = np.nan_to_num(self._sums(model)[0]) + self.prior * self.stray
        return density / np.bincount(self.record, density)[self.record]
