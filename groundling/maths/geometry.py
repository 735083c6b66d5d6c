"""Runway and route coordinates. A point in the plane is a complex number: easting + i northing."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

LENGTH_TOLERANCE = 0.1
_LONGEST_RUNWAY_M = 15_000
_STEP = np.radians(3)
_CORNER_M = 200.0


@cache
def geodesic() -> Any:
    from pyproj import Geod

    return Geod(ellps="WGS84")


def offsets(
    from_latitude: ArrayLike, from_longitude: ArrayLike, latitude: ArrayLike, longitude: ArrayLike
) -> np.ndarray:
    """Points in the plane that keeps the true distance and bearing from an origin."""
    coordinates = (from_longitude, from_latitude, longitude, latitude)
    arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(values, float)) for values in coordinates))
    arguments = [array.tolist() if array.size == 1 else array.copy() for array in arrays]
    bearing, _, distance = geodesic().inv(*arguments)
    return np.asarray(distance) * 1j * np.exp(-1j * np.radians(bearing))


def lengths_disagree(measured_m: ArrayLike, stated_m: ArrayLike) -> np.ndarray:
    """Whether a runway's ends cannot be those of a runway, or of one of the stated length. Blanks agree."""
    measured, stated = np.asarray(measured_m, float), np.asarray(stated_m, float)
    differ = (stated > 0) & (np.abs(measured - stated) > LENGTH_TOLERANCE * stated)
    return differ | (measured > _LONGEST_RUNWAY_M)


@dataclass(frozen=True)
class Frame:
    origin: complex
    direction: complex  # of unit length

    def local(self, points: np.ndarray) -> np.ndarray:
        """along + i across."""
        return (points - self.origin) * self.direction.conjugate()

    def plan(self, local: np.ndarray) -> np.ndarray:
        return self.origin + local * self.direction


@dataclass(frozen=True)
class Direction:
    """A runway as used one way."""

    name: str
    start: complex
    end: complex
    displaced_m: float = 0.0

    @property
    def heading(self) -> complex:
        return (self.end - self.start) / abs(self.end - self.start)

    @property
    def threshold(self) -> complex:
        return self.start + self.displaced_m * self.heading

    @property
    def midpoint(self) -> complex:
        return (self.start + self.end) / 2

    def frame(self, phase: str) -> Frame:
        return Frame(self.end if phase == "takeoff" else self.threshold, self.heading)

    def length_m(self, phase: str) -> float:
        return abs(self.end - (self.start if phase == "takeoff" else self.threshold))

    def anchored(self, anchor: str, phase: str, airport_centre: complex) -> Frame:
        """The frame of a location model's component."""
        origins = {"far_end": self.end, "midpoint": self.midpoint, "airport": airport_centre}
        return Frame(origins[anchor], self.heading) if anchor in origins else self.frame(phase)


def runway_key(name: str) -> str:
    """One spelling for 9l, 09L and RWY 09L."""
    return name.upper().removeprefix("RWY").removesuffix(".0").strip().lstrip("0")


def _rounded_corner(before: complex, corner: complex, after: complex) -> list[complex]:
    """Points on a quadratic Bezier curve that cuts a corner. A slight corner is left as it is."""
    turn = abs(np.angle((after - corner) / (corner - before)))
    steps = int(turn / (1.5 * _STEP))
    if not steps:
        return [corner]
    reach = min(_CORNER_M, 0.45 * abs(corner - before), 0.45 * abs(after - corner))
    first, last = (corner + reach * (end - corner) / abs(end - corner) for end in (before, after))
    t = np.linspace(0, 1, 2 * steps + 2)
    return list((1 - t) ** 2 * first + 2 * t * (1 - t) * corner + t**2 * last)


@dataclass(frozen=True)
class Track:
    """A polyline that leads away from a runway. Its last piece goes on for ever."""

    points: tuple[complex, ...]

    @classmethod
    def through(cls, start: Frame, points: list[complex]) -> "Track":
        """From `start`, which faces outwards. Leading points on the runway are dropped, and corners are rounded."""
        ahead = np.flatnonzero(start.local(np.array(points)).real > 1)
        if not len(ahead):
            raise ValueError("no point lies beyond the runway's end")
        corners = [start.origin]
        for point in points[ahead[0] :]:
            if abs(point - corners[-1]) > 1:
                corners.append(point)
        rounded = corners[:1]
        for before, corner, after in zip(corners, corners[1:], corners[2:], strict=False):
            rounded += _rounded_corner(before, corner, after)
        return cls((*rounded, corners[-1]))

    @classmethod
    def of_legs(cls, start: Frame, legs: list[tuple[float, float]]) -> "Track":
        """Each leg is a length and the angle turned over it, anticlockwise."""
        points = [start.origin]
        heading = start.direction
        for length, turn in legs:
            if not length:
                continue
            steps = max(1, int(np.ceil(abs(turn) / _STEP)))
            for _ in range(steps):
                points.append(points[-1] + length / steps * heading * np.exp(0.5j * turn / steps))
                heading *= np.exp(1j * turn / steps)
        return cls((*points, points[-1] + 1000 * heading))

    def pieces(self) -> tuple[list[Frame], np.ndarray]:
        """For each piece, the frame in which `along` is the distance round the track; and the pieces' ends."""
        steps = np.diff(self.points)
        marks = np.concatenate([[0], np.cumsum(np.abs(steps))])
        headings = steps / np.abs(steps)
        frames = [
            Frame(point - mark * heading, heading)
            for point, mark, heading in zip(self.points, marks, headings, strict=False)
        ]
        return frames, marks

    def local(self, points: np.ndarray) -> np.ndarray:
        """Distance round the track + i offset, by the nearest piece."""
        frames, marks = self.pieces()
        marks[0], marks[-1] = -np.inf, np.inf
        each = np.array([frame.local(points) for frame in frames])
        feet = np.clip(each.real, marks[:-1, None], marks[1:, None])
        gaps = np.abs(each - feet)
        nearest = gaps.argmin(axis=0), np.arange(len(points))
        return feet[nearest] + 1j * np.copysign(gaps[nearest], each[nearest].imag)


def in_space(positions: np.ndarray) -> np.ndarray:
    """Latitudes and longitudes, on the last axis, as metres from the middle of a round Earth, to find neighbours."""
    latitude, longitude = np.radians(positions[..., 0]), np.radians(positions[..., 1])
    axes = [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    return 6_371_000 * np.stack(axes, axis=-1)
