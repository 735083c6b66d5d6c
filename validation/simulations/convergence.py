"""Contours with no stated cell, on seeded random layouts, against the brute force of `lattice`."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy import stats

from groundling import assess
from groundling.warehouse.releases import Release
from validation.figures import Comparison, Section
from validation.simulations.brute_force import Crashes, Fleet, along_legs, measured, spread
from validation.simulations.crashes import CENTRE, NATS, RATES, point
from validation.simulations.routes import MADE_UP

KINDS = ("runways", "fence", "routes", "helipad")
_POWER = 20
_HELICOPTER = {"landing_flight": (0.807, 655.086), "takeoff_flight": (1.03, 611.4669)}  # Weibull's shape and scale


class Layout(NamedTuple):
    study: dict[str, Any]
    fleets: list[Fleet]
    heading: complex  # of its busiest runway


def _nats_point(way: int, g: float, h: float, c: float, away: np.ndarray, chance: np.ndarray) -> np.ndarray:
    off = (-np.log1p(-np.abs(2 * chance - 1)) / h) ** (1 / g) * away**-c
    return way * away + 1j * np.sign(chance - 0.5) * np.minimum(off, 1e6)


def _nats(kind: str) -> Crashes:
    """Along + i across, from the landing threshold or the far end of the runway."""
    parts = []
    for share, way, family, a, b, g, h, c in NATS[kind]:
        distance = stats.gamma(a, scale=1 / b) if family == "gamma" else stats.weibull_min(a, scale=b ** (-1 / a))
        points, weights = spread(_POWER, distance, partial(_nats_point, way, g, h, c))
        parts.append(Crashes(points, weights * share))
    return Crashes(*map(np.concatenate, zip(*parts, strict=True)))


def _routed(legs: list[dict[str, float]]) -> Crashes:
    """By the made-up model of `routes`, outwards along the real axis."""
    on = spread(
        _POWER + 1,
        stats.weibull_min(0.9, scale=1500),
        lambda away, chance: along_legs(legs, away, stats.norm.ppf(chance) * (30 + 0.02 * away)),
    )
    off = spread(
        _POWER + 1,
        stats.weibull_min(1.1, scale=1800),
        lambda away, chance: along_legs(legs, away, stats.laplace.ppf(chance) * (150 + 0.1 * away)),
    )
    return Crashes(np.concatenate([on.points, off.points]), np.concatenate([0.6 * on.weights, 0.4 * off.weights]))


def _aircraft(random: np.random.Generator, shape: str, areas_m2: tuple[float, float]) -> tuple[dict[str, Any], Fleet]:
    area_m2 = round(float(np.exp(random.uniform(*np.log(areas_m2)))))
    lethality = round(random.uniform(0.3, 1), 2)
    return {"crash_area_m2": area_m2, "lethality": lethality}, Fleet(area_m2, lethality, shape, [])


def _runway(random: np.random.Generator, number: int) -> tuple[dict[str, Any], complex, complex]:
    middle = complex(*random.uniform(-700, 700, 2))
    half = random.uniform(600, 1800) * np.exp(2j * np.pi * random.random())
    start, end = middle - half, middle + half
    return {"ids": [f"A{number}", f"B{number}"], "thresholds": [point(start), point(end)]}, start, end


def _fence(random: np.random.Generator, start: complex, end: complex, folder: Path) -> tuple[str, shapely.Polygon]:
    corners = np.array([start, end])[:, None] + random.uniform(200, 500, (2, 6)) * np.exp(1j * np.arange(6))
    fence = shapely.multipoints([(z.real, z.imag) for z in corners.ravel()]).convex_hull
    placed = shapely.transform(fence, lambda xy: xy + np.array([CENTRE.real, CENTRE.imag]))
    (folder / "fence.geojson").write_text(json.dumps(shapely.geometry.mapping(placed)))
    return str(folder / "fence.geojson"), fence


def _beyond(fence: shapely.Polygon, crashes: Crashes) -> Crashes:
    inside = shapely.contains_xy(fence, crashes.points.real, crashes.points.imag)
    return Crashes(crashes.points[~inside], crashes.weights[~inside] / (1 - crashes.weights[inside].sum()))


def _airport(kind: str, random: np.random.Generator, shape: str, folder: Path) -> Layout:
    study: dict[str, Any] = {"runways": [], "traffic": [], "routes": [], "model": {"shape": shape}}
    fleets, headings = [], []
    movements = round(float(np.exp(random.uniform(np.log(4000), np.log(120_000)))))
    for number in range(random.integers(1, 4) if kind == "runways" else 1):
        runway, start, end = _runway(random, number)
        row, fleet = _aircraft(random, shape, (800, 9000))
        heading = (end - start) / abs(end - start)
        row |= {"runway": f"A{number}", "landings": movements, "takeoffs": movements, "rates": RATES}
        fence = None
        if kind == "fence":
            study["boundary"], fence = _fence(random, start, end, folder)
            row["extent"] = "off_airport"
        for phase, origin, way in (("landing", start, -1), ("takeoff", end, 1)):
            rates = {name: rate for name, rate in RATES.items() if name.startswith(phase)}
            if kind == "routes":
                legs = [
                    {"straight_m": random.uniform(200, 1500)},
                    {
                        "turn_deg": random.choice([-1, 1]) * random.uniform(30, 150),
                        "radius_m": random.uniform(900, 3000),
                    },
                ]
                study["routes"].append({"name": phase, "legs": legs})
                row |= {f"{phase}_route": phase, "location": MADE_UP.name}
                points, weights = _routed(legs)
                fleet.crashes.append(
                    Crashes(origin + way * heading * points, weights * movements * sum(rates.values()))
                )
                continue
            for name, rate in rates.items():
                points, weights = _nats(name)
                crashes = Crashes(origin + heading * points, weights)
                points, weights = _beyond(fence, crashes) if fence else crashes
                fleet.crashes.append(Crashes(points, weights * movements * rate))
        study["runways"].append(runway)
        study["traffic"].append(row)
        fleets.append(fleet)
        headings.append((movements * fleet.area_m2 * fleet.lethality, number, heading))
        movements = round(movements * random.uniform(0.2, 0.8))
    return Layout(study, fleets, max(headings)[2])


def _in_sector(start_deg: float, width_deg: float, away: np.ndarray, chance: np.ndarray) -> np.ndarray:
    return 1j * away * np.exp(-1j * np.radians(start_deg + width_deg * chance))


def _helipad(random: np.random.Generator, shape: str) -> Layout:
    row, fleet = _aircraft(random, shape, (150, 900))
    movements, rate, first = int(random.integers(1000, 8000)), 2e-6, random.uniform(0.2, 0.8)
    starts = random.uniform(0, 120) + np.array([0, 170])
    sectors = list(zip(starts, random.uniform(15, 60, 2), (first, 1 - first), strict=True))
    for power, scale_m in _HELICOPTER.values():
        for start, width, share in sectors:
            points, weights = spread(
                _POWER + 2, stats.weibull_min(power, scale=scale_m), partial(_in_sector, start, width)
            )
            fleet.crashes.append(Crashes(points, weights * movements * rate * share))
    listed = [{"from_deg": start, "to_deg": start + width, "share": share} for start, width, share in sectors]
    row |= {"runway": "H", "landings": movements, "takeoffs": movements, "rates": dict.fromkeys(_HELICOPTER, rate)}
    study = {"helipads": [{"name": "H", **point(0j), "sectors": listed}], "traffic": [row], "model": {"shape": shape}}
    return Layout(study, [fleet], 1j)


def comparisons(kind: str, seed: int, release: Release, folder: Path) -> Iterator[Comparison]:
    """A contour under 0.05 ha may be wholly missed, so it has no length to compare."""
    random = np.random.default_rng([KINDS.index(kind), seed])
    shape = ("square", "disc")[seed % 2]
    layout = _helipad(random, shape) if kind == "helipad" else _airport(kind, random, shape, folder)
    study = layout.study | {"name": kind, "crs": "EPSG:32631"}
    for row in assess(study, release, other_models=False).summary["scenarios"][0]["contours"]:
        area_ha, length_m, width_m = measured(layout.fleets, row["level"], layout.heading)
        label = f"{kind.capitalize()} {seed + 1}, {row['level']:.0e}"
        if max(area_ha, row["area_ha"]) > 0:
            yield Comparison(f"{label}: area (ha)", f"{area_ha:.2f}", [row["area_ha"]], 0.02, 0.05)
        if area_ha > 0.05:
            sizes = [row["length_m"], row["width_m"]]
            yield Comparison(f"{label}: length and width (m)", f"{length_m:.1f}; {width_m:.1f}", sizes, 0.02)


def section(release: Release, folder: Path, seeds: int = 6) -> Section:
    """For each kind of layout, the worst of its seeds."""
    rows = []
    for kind in KINDS:
        found = [each for seed in range(seeds) for each in comparisons(kind, seed, release, folder)]
        rows += [each for each in found if not each.agrees]
        for measure in ("area", "length"):
            alike = [each for each in found if measure in each.label]
            rows.append(max(alike, key=lambda each: each.miss))
    text = (
        f"Each kind has {seeds} seeded layouts, at the three usual levels: one to three runways; a runway whose rates "
        "count only crashes beyond a random fence; turning routes; and a helipad. Headings, lengths, traffic and crash "
        "areas are random, and half have discs for squares. The reference counts millions of evenly spread crashes on "
        "a raster, with no code of the package. Everything must agree within 2%, or 0.05 ha. The table has the result "
        "of each kind that comes nearest to that limit. The reference is the rougher of the two at a faint contour's "
        "widest point, where its own noise can add several per cent."
    )
    return Section("Contours at a point, on random layouts", text, rows, ("Reference", "Computed"))
