"""The FN curve against crashes that are simulated over a made-up town, and against Poisson's formula on even ground."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.interpolate import RegularGridInterpolator

from groundling import assess
from groundling.warehouse.releases import Release
from validation.figures import Comparison, Section
from validation.simulations.crashes import AREA_M2, CENTRE, LETHALITY, crossing_study, simulated_crashes

_STEPS = np.arange(-60, 61) * 100.0


def at_least(summary: dict[str, Any], deaths: int) -> float:
    curve = summary["scenarios"][0]["societal"]["fn_curve"]
    return next((step["frequency"] for step in curve if step["deaths"] >= deaths), 0.0)


def _people_file(people: np.ndarray, steps: np.ndarray, path: Path) -> dict[str, str]:
    east, north = np.meshgrid(CENTRE.real + steps, CENTRE.imag + steps, indexing="ij")
    table = pd.DataFrame({"easting_m": east.ravel(), "northing_m": north.ravel(), "people": people.ravel()})
    table[table.people > 0].to_csv(path, index=False)
    return {"path": str(path)}


def _town() -> np.ndarray:
    """People in 100 m cells: a dense centre under an approach, a suburb, and gaps between the blocks."""
    random = np.random.default_rng(11)
    places = _STEPS[:, None] + 1j * _STEPS
    usual = 120 * np.exp(-((np.abs(places + 2400 + 1400j) / 700) ** 2)) + 25 * np.exp(-np.abs(places - 2000j) / 1500)
    return np.round(usual * random.lognormal(0, 0.6, usual.shape) * (random.random(usual.shape) < 0.7))


def _simulated(people: np.ndarray, tolls: tuple[int, ...]) -> np.ndarray:
    """Each crash destroys an upright square, and its toll is drawn from those who live in it."""
    edges = np.append(_STEPS - 50, _STEPS[-1] + 50)
    south_west_of = RegularGridInterpolator((edges, edges), np.pad(people.cumsum(0).cumsum(1), ((1, 0), (1, 0))))
    random, half, found = np.random.default_rng(12), np.sqrt(AREA_M2) / 2, np.zeros(len(tolls))
    for points, frequency in simulated_crashes(400_000):
        within = np.zeros(len(points))
        for east, north in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            corners = points - CENTRE + half * complex(east, north)
            within += east * north * south_west_of(np.clip([corners.real, corners.imag], edges[0], edges[-1]).T)
        deaths = random.poisson(LETHALITY * within.clip(0))
        found += [frequency * np.count_nonzero(deaths >= toll) for toll in tolls]
    return found


def over_a_town(release: Release, folder: Path) -> Section:
    people, tolls = _town(), (1, 3, 10, 30, 60)
    study = crossing_study() | {"grid": {}, "population": _people_file(people, _STEPS, folder / "town.csv")}
    summary = assess(study, release, other_models=False).summary
    rows = [
        Comparison(f"{toll} or more", f"{1e6 * frequency:.1f}", [1e6 * at_least(summary, toll)], relative=0.05)
        for toll, frequency in zip(tolls, _simulated(people, tolls), strict=True)
    ]
    text = (
        f"Crashes in a million years, by their deaths on the ground. Three million crashes fall on a made-up town of "
        f"{people.sum():,.0f} people, and each toll is drawn at random. The tolerance is 5%."
    )
    return Section("The FN curve over a town", text, rows, ("Simulated", "Computed"))


def on_even_ground(release: Release, folder: Path) -> Iterator[Comparison]:
    """4,000 people a km2 for 30 km around, where nearly every crash falls, and 100,000 movements."""
    steps = np.arange(-300, 301) * 100.0
    population = _people_file(np.full((len(steps),) * 2, 40), steps, folder / "even.csv")
    for code, mass_kg, lethal_area_m2, deaths in (("B738", 79_000, 83 * 79 * 0.278, 10), ("C172", 1100, 145 * 0.13, 1)):
        study = crossing_study() | {"grid": {}, "population": population, "model": {"consequence": "nlr-1999"}}
        study["traffic"] = [
            {"runway": "06", "aircraft_type": code, "mtow_kg": mass_kg, "landings": 50_000, "takeoffs": 50_000}
        ]
        summary = assess(study, release, other_models=False).summary
        right = summary["scenarios"][0]["crashes"]["frequency"] * stats.poisson(0.004 * lethal_area_m2).sf(deaths - 1)
        label = f"A {code} with `nlr-1999` over 4,000 people a km²: F(N ≥ {deaths}) x 1,000"
        yield Comparison(label, f"{1000 * right:.2f}", [1000 * at_least(summary, deaths)], relative=0.02)
