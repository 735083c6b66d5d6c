"""One case to its results. This reads no file, so it can run on any worker."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import shapely
from threadpoolctl import threadpool_limits

from groundling.maths.geometry import Direction
from groundling.risk.field.cases import Case
from groundling.risk.field.contours import hectares
from groundling.risk.field.drawing import Drawing
from groundling.risk.field.layers import risk_at
from groundling.risk.results.assessment import Result
from groundling.risk.results.buildings import impact_frequency
from groundling.risk.results.coverage_checks import data_edges, is_serious, misplaced
from groundling.risk.results.dimensions import dimensions, main_ends
from groundling.risk.results.frequencies import crash_frequencies, total_risk_weight_t
from groundling.risk.results.homes import address_risks
from groundling.risk.results.map_lookup import risk_tree
from groundling.risk.results.people import band_ranges, bands_at_points, bands_by_cell, societal_risk
from groundling.risk.results.quantile_contours import quantile_contours, share_held_fixed
from groundling.risk.results.traffic_summary import fleet_used, runways_used
from groundling.risk.results.uncertainty import QUANTILES
from groundling.risk.results.zones import Zone, lowest_level, zones
from groundling.schemas.errors import GroundlingError
from groundling.schemas.vocabulary import HECTARE_M2

RunCases = Callable[[Sequence[Case]], list[Result | GroundlingError]]


def _one_thread() -> threadpool_limits:
    """The matrices are small, and on a busy machine threads triple the time."""
    return threadpool_limits(1, "blas")


@contextmanager
def _other_models_beside(case: Case) -> Iterator[Callable[[], list[dict[str, Any]]]]:
    """Another thread starts on their rows. What is yielded computes those that are left, and returns them all."""
    jobs = [partial(other_model_row, *name, other) for name, other in case.other_models.items()]
    helper = ThreadPoolExecutor(1)
    futures = [helper.submit(job) for job in jobs]

    def rows() -> list[dict[str, Any]]:
        from_the_end = reversed(list(zip(jobs, futures, strict=True)))
        return [job() if future.cancel() else future.result() for job, future in from_the_end][::-1]

    try:
        yield rows
    finally:
        helper.shutdown(cancel_futures=True)


def evaluate(case: Case) -> Result:
    try:
        with _one_thread(), _other_models_beside(case) as other_rows:
            return replace(_evaluate(case), other_models=other_rows())
    except GroundlingError as error:
        raise GroundlingError(f"{case.study.name}, scenario {case.name}: {error}") from None


def _evaluate(case: Case) -> Result:
    study, notes = case.study, list(case.notes)
    levels = sorted(set(study.grid.levels), reverse=True)
    lowest = min(levels[-1], lowest_level(case.rules), case.cost_benefit["level"] if case.cost_benefit else 1)
    drawing = Drawing(case, lowest)
    cells = drawing.over_cells
    ends = main_ends(case)
    drawn = _zones(drawing, ends, notes)
    ranges = quantile_contours(drawing, levels, notes)
    contours = _contours(drawing, levels, ends, ranges)
    if study.grid.cell_m:
        notes.append(_distance_from_converged(case, contours))
    societal = None
    if case.population:
        societal = societal_risk(drawing.cell_layers, case.population, study.grid.table_cell_m)
    edges = data_edges(case, drawing.surface.above(levels[-1]))
    notes += [edge["text"] for edge in edges]
    doubts = [*_places_inside_fence(case), *misplaced(case), *(edge["text"] for edge in edges if is_serious(edge))]
    buildings = [impact_frequency(*pair, case, doubts) for pair in zip(study.buildings, case.buildings, strict=True)]
    warnings = list(dict.fromkeys([*case.mismatches, *case.warnings, *doubts]))
    summary: dict[str, Any] = {
        "name": case.name,
        "model": case.model.model_dump(exclude_none=True),
        "crashes": crash_frequencies(case.streams, case.site.north),
        "lethal_area_m2_per_year": sum(stream.frequency * stream.lethal_area_m2 for stream in case.streams),
        "lethal_area_on_grid_m2_per_year": float(cells.values.sum() * cells.grid.cell_m**2),
        "total_risk_weight_t": total_risk_weight_t(case.streams),
        "contours": contours,
        "peak_risk": drawing.surface.peak,
        "zones": [zone.summary() for zone in drawn],
        "points": _points(drawing),
        "buildings": buildings,
        "background": case.background,
        "cost_benefit": case.cost_benefit,
        "societal": societal,
        "data_edges": edges,
        "fleet": fleet_used(case.streams),
        "runway_use": runways_used(case.streams),
        "caution": _caution(case),
        "share_held_fixed": share_held_fixed(case),
        "mismatches": case.mismatches,
        "warnings": warnings,
        "notes": list(dict.fromkeys([*warnings, *notes])),
    }
    areas = {level: drawing.surface.above(level) for level in levels}
    return Result(
        name=case.name,
        grid=cells.grid,
        risk=cells.values,
        contours=areas,
        summary=summary,
        zones=drawn,
        quantile_contours=ranges,
        address_risk=address_risks(drawing, case.addresses) if case.addresses else np.array([]),
        tree=None if study.grid.cell_m else risk_tree(drawing.at_points, cells.grid, levels[-1]),
    )


def _zones(drawing: Drawing, ends: list[Direction], notes: list[str]) -> list[Zone]:
    case, above = drawing.case, drawing.surface.above
    drawn = list(zones(case.study.zones, case.rules, case.streams, ends, above, notes))
    if case.cost_benefit:
        level = case.cost_benefit["level"]
        drawn.append(Zone("cost-benefit", "Worth giving up", above(level), {"level": level}))
    return drawn


def _contours(
    drawing: Drawing,
    levels: list[float],
    ends: list[Direction],
    ranges: dict[tuple[float, float], shapely.MultiPolygon],
) -> list[dict[str, Any]]:
    case, cells, cell_m = drawing.case, drawing.over_cells, drawing.spec.cell_m
    converged = Drawing(case, drawing.lowest_level, rough=True)
    rows = []
    for level, ceiling in zip(levels, [np.inf, *levels], strict=False):
        area = drawing.surface.above(level)
        row: dict[str, Any] = {"level": level, "area_ha": hectares(area)}
        if cell_m:
            row["converged_area_ha"] = hectares(converged.at_points.above(level))
        in_band = np.count_nonzero((cells.values > level) & (cells.values <= ceiling))
        row["band_cells_ha"] = float(in_band * cells.grid.cell_m**2 / HECTARE_M2)
        for quantile in QUANTILES if case.study.uncertainty else ():
            row[f"area_ha_p{round(100 * quantile):02d}"] = hectares(ranges[quantile, level]) if ranges else None
        if case.fence:
            row["outside_fence_ha"] = hectares(area - case.fence)
        rows.append(row | dimensions(area, case, ends))
    if case.population:
        if cell_m:
            bands = bands_by_cell(case.population, drawing.cell_layers, cell_m, levels)
        else:
            bands = bands_at_points(case.population, drawing.at_points, levels)
        for row, band in zip(rows, bands, strict=True):
            row |= {f"band_{name}": count for name, count in band.items()}
        if coarse := case.population.coarse:
            limits = band_ranges(coarse, [drawing.surface.above(level) for level in levels])
            for row, (least, most) in zip(rows, limits, strict=True):
                row |= {"band_people_least": min(least, row["band_people"])}
                row |= {"band_people_most": max(most, row["band_people"])}
    return rows


def _distance_from_converged(case: Case, contours: list[dict[str, Any]]) -> str:
    parts = []
    for row in contours:
        area, converged = row["area_ha"], row["converged_area_ha"]
        change = f" ({area / converged - 1:+.0%})" if converged else ""
        parts.append(f"{area:,.2f} ha for {converged:,.2f} at {row['level']:g}{change}")
    return (
        f"In scenario {case.name}, cells of {case.study.grid.cell_m:g} m give these areas in place of the converged "
        f"ones: {'; '.join(parts)}. Leave out cell_m for converged contours."
    )


def _places_inside_fence(case: Case) -> list[str]:
    places = zip((*case.study.points, *case.study.buildings), case.points + case.buildings, strict=True)
    return [
        f"{named.name} lies where the rates count no crash, on the airport or its runway, so its risk is not known."
        for named, at in places
        if shapely.contains_xy(case.uncounted, at.real, at.imag)
    ]


def _points(drawing: Drawing) -> list[dict[str, Any]]:
    case, cell_m = drawing.case, drawing.spec.table_cell_m
    if not case.points:
        return []
    points = np.array(case.points)
    at_point = risk_at(drawing.point_layers, points)
    in_cell = risk_at(drawing.cell_layers, np.round(points / cell_m) * cell_m)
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


def _caution(case: Case) -> str | None:
    """Why a case's areas are not like for like with others."""
    if case.mismatches:
        return "mismatched"
    extents = {stream.extent for stream in case.streams if stream.excluded}
    return "off the airport only" if "off_airport" in extents else "off the runway only" if extents else None


def other_model_row(part: str, name: str, other: Case) -> dict[str, Any]:
    """The areas of a case in which one part of the model has been changed."""
    levels = sorted(set(other.study.grid.levels), reverse=True)
    areas: list[float | None]
    try:
        with _one_thread():
            surface = Drawing(other, levels[-1], rough=True).surface
            areas = [hectares(surface.above(level)) for level in levels]
    except GroundlingError:  # a contour that does not close
        areas = [None] * len(levels)
    return {
        "part": part,
        "model": name,
        "contours": [{"level": level, "area_ha": area} for level, area in zip(levels, areas, strict=True)],
        "caution": _caution(other),
    }


def attempt(case: Case) -> Result | GroundlingError:
    """An error is returned, so that one bad scenario does not stop the other studies."""
    try:
        return evaluate(case)
    except GroundlingError as error:
        return error


def evaluate_here(cases: Sequence[Case]) -> list[Result | GroundlingError]:
    return [attempt(case) for case in cases]
