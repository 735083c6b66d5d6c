"""Where one airport's crashes would fall: how far from it, and among how many people."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from groundling.maths.components import Component
from groundling.maths.geometry import Direction, Frame, offsets
from groundling.maths.location import Mixture
from groundling.maths.runways import KnownRunway

BANDS_KM = (0, 2, 5, 10, 30)  # from the airport's reference point
RADIUS_M = 1000.0 * BANDS_KM[-1]
_HALF_CELL_M = 50.0  # a density is averaged over a cell round each point, since some are infinite on the centreline
_SAMPLES = 4_000
Spreads = Mapping[str, tuple[str, Mixture]]  # by name, the phase and the mixture


@dataclass(frozen=True)
class Surroundings:
    airport: str
    reference: tuple[float, float]
    runways: Sequence[KnownRunway]  # which share the movements equally, in both directions
    people: np.ndarray  # latitude, longitude and count


def _frame(part: Component, direction: Direction, phase: str, middle: complex) -> Frame:
    origins = {"midpoint": direction.midpoint, "airport": middle}
    return Frame(origins[part.anchor], direction.heading) if part.anchor in origins else direction.frame(phase)


def measure(airports: Sequence[Surroundings], spreads: Spreads) -> list[dict[Any, Any]]:
    """For each airport and spread: the people a m2 where a crash falls, on average, and the chance of each band."""
    random = np.random.default_rng(1)
    parts = dict.fromkeys(part for _, mixture in spreads.values() for part in mixture)
    samples = {part: np.dot([1, 1j], part.sample(_SAMPLES, random)) for part in parts}
    rows: list[dict[Any, Any]] = []
    for airport in airports:
        directions = [
            direction
            for runway in airport.runways
            for direction in runway.directions(offsets(*airport.reference, runway.latitudes, runway.longitudes))
        ]
        middle = complex(np.mean([direction.midpoint for direction in directions]))
        latitudes, longitudes, counts = airport.people.T
        homes = offsets(*airport.reference, latitudes, longitudes) if len(counts) else np.zeros(0, complex)
        for name, (phase, mixture) in spreads.items():
            density, bands = 0.0, np.zeros(len(BANDS_KM) - 1)
            for part in mixture:
                frames = [_frame(part, direction, phase, middle) for direction in directions]
                weight = part.weight / len(frames)
                local = np.array([frame.local(homes) for frame in frames])
                corners = (axis + side for axis in (local.real, local.imag) for side in (-_HALF_CELL_M, _HALF_CELL_M))
                density += weight * float((part.box(*corners) * counts).sum()) / (2 * _HALF_CELL_M) ** 2
                apart_km = np.abs([frame.plan(samples[part]) for frame in frames]) / 1000
                bands += weight * np.histogram(apart_km, BANDS_KM)[0] / _SAMPLES
            rows.append({"airport": airport.airport, "spread": name, "people_m2": density, **dict(enumerate(bands))})
    return rows
