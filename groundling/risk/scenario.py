"""One case to its results. This reads no file, so it can run on any worker."""

from functools import cache
from typing import Any

import numpy as np
import shapely
from shapely.geometry import MultiPolygon

from groundling.maths.geometry import Direction, runway_key
from groundling.risk.field.cases import Case
from groundling.risk.field.contours import beyond, contour, extent, hectares
from groundling.risk.field.grid import Grid, closing_grid
from groundling.risk.field.layers import Layer, build_layers, risk_at
from groundling.risk.results import uncertainty
from groundling.risk.results.assessment import Result
from groundling.risk.results.buildings import impact_frequency
from groundling.risk.results.frequencies import crash_frequencies, total_risk_weight_t
from groundling.risk.results.people import societal_risk
from groundling.risk.results.zones import Zone, lowest_level, zones
from groundling.schemas.errors import GroundlingError
from groundling.schemas.vocabulary import HECTARE_M2

POINT_CELL_M = 2.0


def evaluate(case: Case) -> Result:
    try:
        return _evaluate(case)
    except GroundlingError as error:
        raise GroundlingError(f"{case.study.name}, scenario {case.name}: {error}") from None


def _evaluate(case: Case) -> Result:
    study, notes = case.study, list(case.notes)
    levels, cell_m = sorted(set(study.grid.levels), reverse=True), study.grid.cell_m
    layers = build_layers(case.streams, case.locations, case.site, cell_m, unseen=study.uncertainty is not None)
    lowest = min(levels[-1], lowest_level(case.rules), case.cost_benefit["level"] if case.cost_benefit else 1)
    grid, risk, quantiles = _fields(case, layers, lowest)
    above = cache(lambda level: contour(grid, risk, level))
    ends = main_ends(case)
    drawn = list(zones(study.zones, case.rules, case.streams, ends, above, notes))
    if case.cost_benefit:
        drawn.append(
            Zone(
                "cost-benefit",
                "Worth giving up",
                above(case.cost_benefit["level"]),
                {"level": case.cost_benefit["level"]},
            )
        )
    ranges = {
        (q, level): contour(grid, values, level)
        for q, values in zip(uncertainty.QUANTILES, quantiles, strict=False)
        for level in levels
    }

    contours = []
    for level, ceiling in zip(levels, [np.inf, *levels], strict=False):
        band = np.count_nonzero((risk > level) & (risk <= ceiling)) * cell_m**2 / HECTARE_M2
        areas = {f"area_ha_p{round(100 * q):02d}": hectares(area) for (q, at), area in ranges.items() if at == level}
        contours.append(
            {
                "level": level,
                "area_ha": hectares(above(level)),
                "band_cells_ha": float(band),
                **areas,
                **_dimensions(above(level), case, ends),
            }
        )
    summary: dict[str, Any] = {
        "name": case.name,
        "model": case.model.model_dump(exclude_none=True),
        "crashes": crash_frequencies(case.streams, case.site.north),
        "lethal_area_m2_per_year": sum(stream.frequency * stream.lethal_area_m2 for stream in case.streams),
        "lethal_area_on_grid_m2_per_year": float(risk.sum() * cell_m**2),
        "total_risk_weight_t": total_risk_weight_t(case.streams),
        "contours": contours,
        "zones": [zone.summary() for zone in drawn],
        "points": _points(case, layers),
        "buildings": [
            impact_frequency(building, at, case.streams, case.building_aircraft, case.locations, case.site)
            for building, at in zip(study.buildings, case.buildings, strict=True)
        ],
        "background": case.background,
        "cost_benefit": case.cost_benefit,
        "societal": None,
    }
    if case.population is not None:
        summary["societal"] = societal = societal_risk(layers, case.population, cell_m, levels)
        for row, band_people in zip(contours, societal.pop("bands"), strict=True):
            row |= {f"band_{name}": count for name, count in band_people.items()}
    if study.uncertainty:
        fixed = sorted({s.aircraft_class for s in case.streams for rate in s.frequencies.values() if not rate.shape})
        notes += [
            uncertainty.LEFT_OUT,
            *[f"Rates with no count behind them are held fixed: {', '.join(fixed)}."] * bool(fixed),
        ]
    summary["notes"] = list(dict.fromkeys(notes))
    return Result(case.name, grid, risk, {level: above(level) for level in levels}, summary, drawn, ranges)


def _fields(case: Case, layers: list[Layer], level: float) -> tuple[Grid, np.ndarray, list[np.ndarray]]:
    """The grid, the risk on it and, if asked for, its quantiles."""
    spec, cell_m, margin_m = case.study.uncertainty, case.study.grid.cell_m, case.study.grid.margin_m
    anchors = np.array(
        [direction.start for direction in case.site.directions.values()]
        + [pad.frame.origin for pad in case.site.pads.values()]
    )
    central = np.array([layer.central for layer in layers], dtype=float)
    if spec is None or not layers:
        grid = closing_grid(layers, list(central), anchors, level, cell_m, margin_m)
        return grid, grid.evaluate(lambda points: risk_at(layers, points)), []
    draws = uncertainty.RateDraws(layers, spec.draws, spec.seed)
    weights = np.maximum(central, draws.upper_factors(layers)) * (1.5 if case.location_draws else 1)
    while True:
        grid = closing_grid(layers, list(weights), anchors, level, cell_m, margin_m)
        fields = grid.evaluate(lambda points: np.array([layer.at(points) for layer in layers]))
        if case.location_draws:
            variants = (
                build_layers(case.streams, drawn, case.site, cell_m, unseen=True) for drawn in case.location_draws
            )
            quantiles = draws.joint_quantiles(variants, len(case.location_draws), grid)
        else:
            quantiles = draws.quantiles(layers, fields, level / 10)
        if max(quantiles[-1][[0, -1]].max(), quantiles[-1][:, [0, -1]].max()) < level:
            return grid, fields[central > 0].sum(axis=0), list(quantiles)
        weights *= 2


def main_ends(case: Case) -> list[Direction]:
    """Both ends of each main runway that has traffic other than light aircraft."""
    used = [stream.place for stream in case.streams if not stream.light and isinstance(stream.place, Direction)]
    ends: list[Direction] = []
    for direction in sorted(case.site.directions.values(), key=lambda each: each not in used):
        on_used = any(abs(direction.midpoint - other.midpoint) < 1 for other in used)
        repeated = any(
            abs(direction.start - end.start) < 50 and abs(direction.heading - end.heading) < 0.05 for end in ends
        )
        if on_used and not repeated and runway_key(direction.name) not in case.site.minor:
            ends.append(direction)
    return ends


def _dimensions(area: MultiPolygon, case: Case, ends: list[Direction]) -> dict[str, Any]:
    busiest = max(case.streams, key=lambda stream: stream.frequency * stream.lethal_area_m2).place
    length, width = extent(area, busiest.heading if isinstance(busiest, Direction) else case.site.north)
    lobes = {end: beyond(area, end) for end in ends}
    return {
        "length_m": length,
        "width_m": width,
        "off_ends_ha": hectares(shapely.union_all(list(lobes.values()))),
        "ends": [
            {
                "runway": end.name,
                "area_ha": hectares(lobe),
                **dict(zip(("length_m", "width_m"), extent(lobe, end.heading), strict=True)),
            }
            for end, lobe in lobes.items()
        ],
    }


def _points(case: Case, layers: list[Layer]) -> list[dict[str, Any]]:
    if not case.points:
        return []
    points, cell_m = np.array(case.points), case.study.grid.cell_m
    at_point = risk_at(build_layers(case.streams, case.locations, case.site, POINT_CELL_M), points)
    in_cell = risk_at(layers, np.round(points / cell_m) * cell_m)
    return [
        {
            "name": named.name,
            "easting_m": at.real,
            "northing_m": at.imag,
            "individual_risk": float(risk),
            "cell_risk": float(cell),
        }
        for named, at, risk, cell in zip(case.study.points, case.points, at_point, in_cell, strict=True)
    ]
