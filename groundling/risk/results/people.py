"""People at risk: how many live in each band, the deaths expected in a year, and the FN curve."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from groundling.risk.field.layers import Layer, risk_at
from groundling.risk.field.surfaces import PointSurface
from groundling.risk.inputs.ground.population import People, Polygons
from groundling.risk.inputs.models import Outcome
from groundling.risk.results.fn_curve import FnCurve

_PATCH_SAMPLES = 8  # each way, in a patch of people that a contour crosses
_PATCH_M = 20.0  # about the distance between the sites that tolls are found for
_MANY_OUTCOMES = 12
_ALIKE_AREAS = 0.04  # in the logarithm

Bands = list[dict[str, float | None]]


def _in_bands(counts: pd.DataFrame, shares_above: Sequence[np.ndarray]) -> Bands:
    """`shares_above` has each row's share that lies above each level, from the highest level down."""
    within = np.diff([np.zeros(len(counts)), *shares_above], axis=0)
    return [
        {name: float(counts[name] @ shares) if name in counts else None for name in ("people", "households")}
        for shares in within
    ]


def bands_by_cell(people: People, layers: Sequence[Layer], cell_m: float, levels: Sequence[float]) -> Bands:
    cells = people.in_cells(cell_m)
    risk = risk_at(layers, (cells.i.to_numpy() + 1j * cells.j.to_numpy()) * cell_m)
    return _in_bands(cells, [(risk > level).astype(float) for level in levels])


def bands_at_points(people: People, surface: PointSurface, levels: Sequence[float]) -> Bands:
    """By the risk where each point lies. A polygon or a raster's patch is shared between its bands."""
    if polygons := people.polygons:
        return _in_bands(polygons.counts, [polygons.shares_in(surface.above(level)) for level in levels])
    risk = surface.field(people.points)
    return _in_bands(people.counts, [_share_above(people, risk, surface, level) for level in levels])


def band_ranges(coarse: Polygons, areas: Sequence[BaseGeometry]) -> list[tuple[float, float]]:
    """The people of the areas that lie wholly in each band, and of those that touch it."""
    within = np.diff([np.zeros(len(coarse.counts)), *map(coarse.shares_in, areas)], axis=0)
    people = coarse.counts.people.to_numpy(float)
    return [(float(people @ (shares > 1 - 1e-9)), float(people @ (shares > 1e-9))) for shares in within]


def _share_above(people: People, risk: np.ndarray, surface: PointSurface, level: float) -> np.ndarray:
    shares = (risk > level).astype(float)
    if people.patch is None or surface.above(level).is_empty:
        return shares
    across, down = people.patch
    near = surface.above(level).boundary.buffer(0.6 * (abs(across) + abs(down)), quad_segs=2)
    shapely.prepare(near)
    straddling = np.flatnonzero(shapely.contains_xy(near, people.points.real, people.points.imag))
    # A lattice that is slanted, so that no two samples are the same distance from an edge along the raster's rows.
    nth = np.arange(_PATCH_SAMPLES**2)
    offsets = ((nth + 0.5) / len(nth) - 0.5) * across + ((nth * 19 % len(nth) + 0.5) / len(nth) - 0.5) * down
    samples = (people.points[straddling, None] + offsets).ravel()
    shares[straddling] = (surface.field(samples) > level).reshape(-1, len(nth)).mean(axis=1)
    return shares


def societal_risk(layers: Sequence[Layer], people: People, cell_m: float) -> dict[str, Any]:
    """People are spread evenly over their cell, and `layers` give the average risk in it."""
    cells = people.in_cells(cell_m)
    layers = [layer for layer in layers if layer.central]
    centres = (cells.i.to_numpy() + 1j * cells.j.to_numpy()) * cell_m
    fields = np.array([layer.at(centres) for layer in layers]).reshape(len(layers), len(cells))
    shares = _shares(layers, by_time="people_day" in cells)
    tolls = FnCurve(cells, cell_m, [outcome for _, outcome in shares])
    crashes = [layer.crashes_only(min(cell_m, _PATCH_M)) for layer in layers]
    expected: dict[str, float] = defaultdict(float)
    for (period, outcome), weights in shares.items():
        present = cells[period].to_numpy()
        deaths = weights @ fields * present
        expected[period] += float(deaths.sum())
        tolls.add(outcome, present, deaths, partial(_density, crashes, weights))
    result: dict[str, Any] = {
        "expected_deaths": sum(expected.values()),
        "people": float(cells.people.sum()),
        "fn_curve": tolls.fn_curve(),
        "too_coarse_for_fn": people.hides_crowds,
    }
    if "people_day" in cells:
        result |= {"expected_deaths_day": expected["people_day"], "expected_deaths_night": expected["people_night"]}
    return result


def _density(layers: Sequence[Layer], weights: np.ndarray, points: np.ndarray) -> np.ndarray:
    parts = (weight * layer.at(points) for layer, weight in zip(layers, weights, strict=True) if weight)
    return sum(parts, np.zeros(len(points)))


def _rounded(outcome: Outcome) -> Outcome:
    zones = tuple(
        (float(np.exp(_ALIKE_AREAS * np.rint(np.log(area) / _ALIKE_AREAS))), lethality)
        for area, lethality in outcome.zones
        if area
    )
    return outcome._replace(zones=zones)


def _shares(layers: Sequence[Layer], by_time: bool) -> dict[tuple[str, Outcome], np.ndarray]:
    """For each column of people and each outcome, its share of each layer's risk.

    In a large fleet, outcomes whose areas are alike are taken as one.
    """
    distinct = {outcome for layer in layers for contributor in layer.mix for outcome in contributor.outcomes}
    shares: dict[tuple[str, Outcome], np.ndarray] = defaultdict(lambda: np.zeros(len(layers)))
    for index, layer in enumerate(layers):
        for contributor, share in layer.mix.items():
            night = contributor.night_share or 0
            periods = {"people_day": 1 - night, "people_night": night} if by_time else {"people": 1}
            lethal = sum(outcome.lethal_area_m2 for outcome in contributor.outcomes)
            for outcome in contributor.outcomes:
                kind = _rounded(outcome) if len(distinct) > _MANY_OUTCOMES else outcome
                for period, part in periods.items():
                    if weight := share * part * outcome.lethal_area_m2 / lethal:
                        shares[period, kind._replace(probability=1.0)][index] += weight
    return shares
