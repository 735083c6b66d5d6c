"""Carrying a field along a route.

Each piece of the route takes the wedge between the bisectors of its two joints. The wedges fit together, and the field
is thinned on the outside of a turn and gathered on the inside, so no probability is lost or gained.
"""

from collections.abc import Callable

import numpy as np

from groundling.maths.geometry import Track


class Bend:
    def __init__(self, track: Track) -> None:
        self.frames, self.marks = track.pieces()
        headings = np.array([frame.direction for frame in self.frames])
        turns = np.angle(headings[1:] / headings[:-1])
        self.slants = np.concatenate([[0], np.tan(turns / 2), [0]])  # of the bisector at each mark

    def carry(self, straight: Callable[[np.ndarray], np.ndarray], points: np.ndarray, blur_m: float) -> np.ndarray:
        """A field of distance round the route + i offset, at points of the plane.

        At the centre of a turn the gathering has no limit, so it is held to what it is `blur_m` away.
        """
        before = self.frames[0].local(points)
        after = self.frames[-1].local(points)
        rows = [np.flatnonzero(before.real < 0), np.flatnonzero(after.real >= self.marks[-1])]
        places = [before[rows[0]], after[rows[1]]]
        factors = [np.ones(len(each)) for each in rows]
        for piece, frame in enumerate(self.frames):
            start, end = self.marks[piece : piece + 2]
            closing = self.slants[piece] + self.slants[piece + 1]
            local = frame.local(points)
            width = end - start - local.imag * closing
            with np.errstate(divide="ignore", invalid="ignore"):
                fraction = (local.real - start - local.imag * self.slants[piece]) / width
            within = np.flatnonzero((fraction >= 0) & (fraction < 1))
            rows.append(within)
            places.append(start + fraction[within] * (end - start) + 1j * local.imag[within])
            factors.append((end - start) / np.maximum(np.abs(width[within]), abs(closing) * blur_m))
        values = straight(np.concatenate(places)) * np.concatenate(factors)
        return np.bincount(np.concatenate(rows), values, len(points)).astype(float)

    def plan(self, routed: np.ndarray) -> np.ndarray:
        """Points of the plane, from distance round the route + i offset."""
        pieces = np.searchsorted(self.marks[1:-1], routed.real)
        origins = np.array([frame.origin for frame in self.frames])
        headings = np.array([frame.direction for frame in self.frames])
        return origins[pieces] + routed * headings[pieces]

    def turn_centres(self) -> np.ndarray:
        closing = self.slants[1:] + self.slants[:-1]
        pieces = np.flatnonzero(np.abs(closing) > 1e-3)
        radii = np.diff(self.marks)[pieces] / closing[pieces]
        routed = self.marks[pieces] + radii * self.slants[pieces] + 1j * radii
        centres = [self.frames[piece].plan(point) for piece, point in zip(pieces, routed, strict=True)]
        return np.unique(np.round(np.array(centres, dtype=complex)))
