"""Where each component of a location model lies at an airport, and how much of it falls beyond a boundary."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from groundling.maths.components import Component, Polar, on_runway
from groundling.maths.geometry import Direction, Frame, Track
from groundling.maths.location import LocationModel, Mixture, outward
from groundling.risk.field.meshes import share_outside
from groundling.risk.inputs.site import Pad, Site
from groundling.schemas.vocabulary import phase_of


class Flight(Protocol):
    @property
    def place(self) -> Direction | Pad: ...

    @property
    def phase(self) -> str: ...

    @property
    def track(self) -> Track | None: ...

    @property
    def excluded(self) -> BaseGeometry | None:
        """The part of the map in which its rate counts no crash."""


class Placement(NamedTuple):
    frame: Frame
    track: Track | None  # for a component that follows a route
    side: int  # the sign of `along` that leads out along the track
    excluded: BaseGeometry | None  # in the component's own coordinates

    def local(self, points: np.ndarray) -> np.ndarray:
        return self.side * self.track.local(points) if self.track else self.frame.local(points)


def mixture_at(place: Direction | Pad, model: LocationModel, accident_type: str) -> Mixture:
    mixture = model.mixture(accident_type)
    if isinstance(place, Pad):
        return tuple(replace(part, side=1, angular=place.sectors) for part in mixture if isinstance(part, Polar))
    return tuple(on_runway(part, round(place.length_m(phase_of(accident_type)))) for part in mixture)


@lru_cache(maxsize=256)
def _in_own_coordinates(area: BaseGeometry, placement: Placement) -> BaseGeometry:
    def moved(coordinates: np.ndarray) -> np.ndarray:
        local = placement.local(coordinates @ np.array([1, 1j]))
        return np.column_stack([local.real, local.imag]).round(2)

    area = shapely.transform(shapely.segmentize(area, 50) if placement.track else area, moved)
    return shapely.make_valid(area, method="structure", keep_collapsed=False).simplify(0.05)


def _turned_to(track: Track, frame: Frame, side: int, distance_m: float) -> Frame:
    """With its way out pointing at the place so far round the track."""
    frames, marks = track.pieces()
    piece = frames[int(np.searchsorted(marks[1:-1], distance_m))]
    chord = piece.origin + distance_m * piece.direction - frame.origin
    return Frame(frame.origin, side * chord / abs(chord)) if abs(chord) > 1 else frame


def placed(part: Component, flight: Flight, site: Site) -> Placement:
    place, track, side = flight.place, flight.track, outward(flight.phase)
    frame = place.frame if isinstance(place, Pad) else place.anchored(part.anchor, flight.phase, site.centre)
    if track and part.anchor == "route":
        return Placement(frame, track, side, None)
    if track and part.anchor == "towards_route" and isinstance(part, Polar):
        frame = _turned_to(track, frame, side, part.radial.scale_m)
    return Placement(frame, None, 1, None)


def placement_of(part: Component, flight: Flight, site: Site) -> Placement:
    placement = placed(part, flight, site)
    if flight.excluded is None:
        return placement
    return placement._replace(excluded=_in_own_coordinates(flight.excluded, placement))


def share_beyond(mixture: Mixture, flight: Flight, site: Site) -> float:
    """The chance that a crash falls where the flight's rate counts it."""
    if flight.excluded is None:
        return 1.0
    beyond = sum(part.weight * share_outside(part, placement_of(part, flight, site).excluded) for part in mixture)
    return beyond / sum(part.weight for part in mixture)
