"""Helipads, turns, day and night, zones and the rest, against simulations and sums that use no code of the package."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from groundling import assess
from groundling.warehouse.releases import Release
from validation.figures import Comparison, Section
from validation.simulations.crashes import AREA_M2, CENTRE, LETHALITY, MOVEMENTS, RATES, RUNWAYS, crossing_study, point
from validation.simulations.routes import TURN, routed_study

_CRASHES = 4_000_000
_PAD_AREA_M2 = 600.0
_PAD_WEIBULLS = {"landing_flight": (0.807, 655.086), "takeoff_flight": (1.03, 611.4669)}  # the Dutch regulation
_SECTORS = [{"from_deg": 40, "to_deg": 70, "share": 0.3}, {"from_deg": 220, "to_deg": 260, "share": 0.7}]
_LEVEL = 1e-6


def _row(label: str, expected: float, found: float, relative: float) -> Comparison:
    return Comparison(label, f"{expected:.4g}" if expected < 1000 else f"{expected:.0f}", [found], relative)


def _risk(crashes: np.ndarray, frequency: float, at: complex, area_m2: float) -> float:
    """Each crash destroys a disc."""
    return frequency * LETHALITY * float(np.mean(np.abs(crashes - at) < np.sqrt(area_m2 / np.pi)))


def _at_places(study: dict[str, Any], places: list[complex], release: Release) -> dict[str, Any]:
    named = [{"name": str(at), **point(at)} for at in places]
    model = study.get("model", {}) | {"shape": "disc"}
    return assess(study | {"points": named, "model": model}, release).summary["scenarios"][0]


def _area_ha(crashes: np.ndarray, deaths_m2: float, cell_m: float) -> float:
    """Above `_LEVEL`, from a histogram of the crashes."""
    counts = pd.Series(np.round(crashes / cell_m)).value_counts().to_numpy()
    return float((counts / len(crashes) * deaths_m2 / cell_m**2 > _LEVEL).sum() * cell_m**2 / 1e4)


def _helipad(release: Release) -> Iterator[Comparison]:
    random, rate, parts = np.random.default_rng(5), 2e-6, []
    for shape, scale in _PAD_WEIBULLS.values():
        for sector in _SECTORS:
            count = int(_CRASHES * sector["share"])
            bearings = np.radians(random.uniform(sector["from_deg"], sector["to_deg"], count))
            parts.append(scale * random.weibull(shape, count) * (np.sin(bearings) + 1j * np.cos(bearings)))
    crashes, places = np.concatenate(parts), [100 + 70j, -260 - 150j, -40 - 48j]
    own = {"rates": dict.fromkeys(_PAD_WEIBULLS, rate), "crash_area_m2": _PAD_AREA_M2, "lethality": LETHALITY}
    study = {
        "name": "Pad",
        "crs": "EPSG:32631",
        "other_models": False,
        "helipads": [{"name": "H", **point(0), "sectors": _SECTORS}],
        "traffic": [{"runway": "H", "landings": 5000, "takeoffs": 5000, **own}],
    }
    found, frequency = _at_places(study, places, release), 10_000 * rate
    for at, row in zip(places, found["points"], strict=True):
        expected = _risk(crashes, frequency, at, _PAD_AREA_M2)
        yield _row(f"Helipad: risk x 1e6 at {abs(at):.0f} m", 1e6 * expected, 1e6 * row["individual_risk"], 0.03)
    area = _area_ha(crashes, frequency * _PAD_AREA_M2 * LETHALITY, 20)
    yield _row("Helipad: area above 1e-6 (ha)", area, found["contours"][-1]["area_ha"], 0.03)


def _round_the_turn(along: np.ndarray, left: np.ndarray) -> np.ndarray:
    """From the runway's far end: straight, a turn to the right, and straight again."""
    (start, end), straight, radius = RUNWAYS["06", "24"], TURN[0]["straight_m"], TURN[1]["radius_m"]
    whole = np.radians(TURN[1]["turn_deg"])
    heading = np.exp(-1j * np.clip((along - straight) / radius, 0, whole))
    on_route = np.minimum(along, straight) + 1j * radius * (heading - 1)
    on_route += np.maximum(along - straight - radius * whole, 0) * heading
    return end + (on_route + 1j * left * heading) * (end - start) / abs(end - start)


def _turn(made_up: Release) -> Iterator[Comparison]:
    random, near = np.random.default_rng(6), int(0.6 * _CRASHES)
    first, second = 1500 * random.weibull(0.9, near), 1800 * random.weibull(1.1, _CRASHES - near)
    aside = [random.normal(0, 30 + 0.02 * first), random.laplace(0, 150 + 0.1 * second)]
    crashes = _round_the_turn(np.concatenate([first, second]), np.concatenate(aside))
    study = routed_study(TURN) | {"grid": {}}
    study["traffic"][0] |= {"landings": 0}
    routed = [(1200, 0), (2000, 60), (2000, -60), (3800, 0)]
    places = [complex(_round_the_turn(np.array(along), np.array(left))) for along, left in routed]
    found, frequency = (
        _at_places(study, places, made_up),
        MOVEMENTS * (RATES["takeoff_flight"] + RATES["takeoff_overrun"]),
    )
    for (along, left), at, row in zip(routed, places, found["points"], strict=True):
        label = f"A turn: risk x 1e6 at {along:,} m round it and {left} m left"
        yield _row(label, 1e6 * _risk(crashes, frequency, at, AREA_M2), 1e6 * row["individual_risk"], 0.04)
    area = _area_ha(crashes, frequency * AREA_M2 * LETHALITY, 30)
    yield _row("A turn: area above 1e-6 (ha)", area, found["contours"][-1]["area_ha"], 0.03)


def _by_hand(release: Release, people: Path) -> Iterator[Comparison]:
    """At two crossing runways, with one cell of people."""
    at = 2100 + 1300j
    people.write_text(
        f"easting_m,northing_m,people,people_day,people_night\n{(CENTRE + at).real},{(CENTRE + at).imag},1,900,50\n"
    )
    study = crossing_study() | {"grid": {}, "population": {"path": str(people)}, "points": [{"name": "x", **point(at)}]}
    study["traffic"] = [row | {"night_share": 0.2, "commercial": True} for row in study["traffic"]]
    study |= {"zones": ["nats-a", "uk-2021"]}
    study["cost_benefit"] = {"opportunity_cost": 600, "value_of_life": 1e6, "occupants": 2, "discount_rate": 0.04}
    study["cost_benefit"]["years"] = 30
    study["scenarios"] = [{"name": "Tenfold", "growth": 10}, {"name": "One runway", "traffic": study["traffic"][:1]}]
    study["scenarios"].append({"name": "The other", "traffic": study["traffic"][1:]})
    base, tenfold, *halves = assess(study, release).summary["scenarios"]
    risk, societal = base["points"][0]["cell_risk"], base["societal"]
    yield _row(
        "Deaths x 1e3 by day: 900 people x risk x 0.8", 720e3 * risk, 1e3 * societal["expected_deaths_day"], 0.001
    )
    yield _row("By night: 50 x risk x 0.2", 10e3 * risk, 1e3 * societal["expected_deaths_night"], 0.001)
    summed = sum(each["points"][0]["individual_risk"] for each in halves)
    yield _row(
        "Risk x 1e6: the sum of each runway alone", 1e6 * summed, 1e6 * base["points"][0]["individual_risk"], 0.001
    )
    areas = [row["area_ha"] for row in base["contours"]]
    yield _row(
        "Ten times the traffic: the change at 1e-5 (ha)",
        areas[2] - areas[1],
        tenfold["contours"][1]["change_ha"],
        0.002,
    )
    zones = {zone["zone"]: zone for zone in base["zones"]}
    yield _row("NATS's zone (a): the 1e-5 contour (ha)", areas[1], zones["Public safety zone"]["area_ha"], 0.001)
    yield _row("Britain's restricted zone: 4 x 500 m x 75 m (ha)", 15, zones["Restricted zone"]["area_ha"], 0.001)
    yield _row("Its controlled zone: 4 x 1,500 m x 140 m (ha)", 84, zones["Controlled zone"]["area_ha"], 0.001)
    annuity = (1 - 1.04**-30) / (1 - 1 / 1.04)
    yield _row(
        "Cost and benefit: the balancing risk x 1e6", 600 / 2 / annuity, 1e6 * base["cost_benefit"]["level"], 0.001
    )


def section(release: Release, made_up: Release) -> Section:
    with tempfile.TemporaryDirectory() as scratch:
        rows = [*_helipad(release), *_turn(made_up), *_by_hand(release, Path(scratch) / "people.csv")]
    text = "The helipad has eight million simulated crashes, and the turn four million. The other rows are sums."
    return Section("Helipads, turns and the other results", text, rows, ("Expected", "Computed"))
