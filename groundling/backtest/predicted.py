"""The crashes, their distances and the deaths on the ground that presets predict for past movements."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import as_completed

import numpy as np
import pandas as pd

from groundling.backtest.fleets import KIND, Hazard
from groundling.backtest.surroundings import BANDS_KM, RADIUS_M, Surroundings, measure
from groundling.maths.geometry import in_space
from groundling.maths.runways import KnownRunway
from groundling.runs.progress import say
from groundling.runs.workers import process_pool
from groundling.transforms.gazetteer.airports import Airports

BANDS = list(range(len(BANDS_KM) - 1))
_AIRPORTS_A_JOB = 25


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
    """For each class: `crashes`, `ground_deaths`, and the crashes in each of the `BANDS`."""
    rates = pd.DataFrame([vars(hazard) for hazard in hazards]).drop(columns=["mixture", "years"])
    movements = flights.groupby(["aircraft_class", "airport", *KIND, "phase"]).exposure.sum().reset_index()
    rows = movements.merge(rates).merge(places)
    crashes = rows.exposure * rows.rate
    totals = rows[BANDS].mul(crashes, axis=0)
    totals = totals.assign(crashes=crashes, ground_deaths=crashes * rows.lethal_area_m2 * rows.people_m2)
    return totals.groupby(rows.aircraft_class).sum()
