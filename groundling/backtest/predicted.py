"""The crashes, their distances and the deaths on the ground that presets predict for past movements."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from groundling.backtest.fleets import KIND, Hazard
from groundling.maths.components import on_runway
from groundling.maths.geometry import in_space, offsets
from groundling.maths.location import RUNWAY_LENGTH_M, Mixture
from groundling.maths.runways import KnownRunway
from groundling.runs.progress import say
from groundling.runs.workers import process_pool
from groundling.transforms.gazetteer.airports import Airports

_AIRPORTS_A_JOB = 25
BANDS_KM = (0, 2, 5, 10, 30)  # from the airport's reference point
BANDS = list(range(len(BANDS_KM) - 1))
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


def measure(airports: Sequence[Surroundings], spreads: Spreads) -> list[dict[Any, Any]]:
    """For each airport and spread: the people a m2 where a crash falls, on average, and the chance of each band."""
    random = np.random.default_rng(1)
    parts = dict.fromkeys(part for _, mixture in spreads.values() for part in mixture)
    samples = {part: np.dot([1, 1j], on_runway(part, RUNWAY_LENGTH_M).sample(_SAMPLES, random)) for part in parts}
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
                frames = [direction.anchored(part.anchor, phase, middle) for direction in directions]
                weight = part.weight / len(frames)
                local = np.array([frame.local(homes) for frame in frames])
                corners = (axis + side for axis in (local.real, local.imag) for side in (-_HALF_CELL_M, _HALF_CELL_M))
                laid = on_runway(part, np.array([[direction.length_m(phase)] for direction in directions]))
                density += weight * float((laid.box(*corners) * counts).sum()) / (2 * _HALF_CELL_M) ** 2
                stretches = 1 if laid is part else [[each.length_m(phase) / RUNWAY_LENGTH_M] for each in directions]
                drawn = np.broadcast_to(
                    samples[part].real * stretches + 1j * samples[part].imag, (len(frames), _SAMPLES)
                )
                apart_km = np.abs([frame.plan(own) for frame, own in zip(frames, drawn, strict=True)]) / 1000
                bands += weight * np.histogram(apart_km, BANDS_KM)[0] / _SAMPLES
            rows.append({"airport": airport.airport, "spread": name, "people_m2": density, **dict(enumerate(bands))})
    return rows


def surroundings_of(
    runways: Mapping[str, Sequence[KnownRunway]], airports: Airports, population: pd.DataFrame
) -> list[Surroundings]:
    from scipy.spatial import KDTree

    people = population[["latitude", "longitude", "people"]].dropna().to_numpy(float)
    references = airports.table.loc[list(runways), ["latitude", "longitude"]].to_numpy(float)
    near = KDTree(in_space(people[:, :2])).query_ball_point(in_space(references), RADIUS_M, return_sorted=True)
    return [
        Surroundings(code, (float(place[0]), float(place[1])), runways[code], people[np.array(own, dtype=int)])
        for code, place, own in zip(runways, references, near, strict=True)
    ]


def measured(places: Sequence[Surroundings], hazards: Iterable[Hazard], jobs: int) -> pd.DataFrame:
    spreads = {hazard.spread: (hazard.phase, hazard.mixture) for hazard in hazards}
    parts = [places[first : first + _AIRPORTS_A_JOB] for first in range(0, len(places), _AIRPORTS_A_JOB)]
    if len(parts) == 1 or jobs == 1:
        results = []
        for number, part in enumerate(parts, 1):
            results.append(measure(part, spreads))
            _progress(number, len(places))
    else:
        with process_pool(jobs) as pool:
            futures = [pool.submit(measure, part, spreads) for part in parts]
            for number, _ in enumerate(as_completed(futures), 1):
                _progress(number, len(places))
            results = [future.result() for future in futures]
    return pd.DataFrame([row for result in results for row in result])


def _progress(parts: int, airports: int) -> None:
    say(f"Summed over {min(parts * _AIRPORTS_A_JOB, airports)} of {airports} airports")


def predictions(flights: pd.DataFrame, hazards: Sequence[Hazard], places: pd.DataFrame) -> pd.DataFrame:
    """For each class and `hazard`: its `exposure`, `crashes`, `ground_deaths`, and the crashes in the `BANDS`."""
    rates = pd.DataFrame(map(vars, hazards))[[*KIND, "year", "phase", "lethal_area_m2", "spread"]]
    rates = rates.assign(rate=[hazard.rate.value for hazard in hazards]).reset_index(names="hazard")
    movements = flights.groupby(["aircraft_class", "airport", *KIND, "year", "phase"]).exposure.sum().reset_index()
    rows = movements.merge(rates).merge(places)
    crashes = rows.exposure * rows.rate
    totals = rows[BANDS].mul(crashes, axis=0).assign(exposure=rows.exposure, crashes=crashes)
    totals["ground_deaths"] = crashes * rows.lethal_area_m2 * rows.people_m2
    return totals.groupby([rows.aircraft_class, rows.hazard]).sum()
