"""The contours of the 5%, 50% and 95% points of the risk."""

from functools import partial

import numpy as np
from shapely.geometry import MultiPolygon

from groundling.risk.field.cases import Case
from groundling.risk.field.drawing import Drawing
from groundling.risk.field.layers import AT_A_POINT
from groundling.risk.field.meshes import ROUGH
from groundling.risk.field.surfaces import CellSurface, PointSurface, Surface
from groundling.risk.field.tracing import BRISK, QUICK
from groundling.risk.results.uncertainty import LEFT_OUT, QUANTILES, Quantiles
from groundling.schemas.errors import GroundlingError
from groundling.schemas.study import Uncertainty

_MOST_TABLES = 3000  # location draws x layers


def share_held_fixed(case: Case) -> float:
    """Of the crashes, those whose rates have no count behind them."""
    rates = [rate for stream in case.streams for rate in stream.frequencies.values()]
    return sum(rate.value for rate in rates if not rate.spread) / max(sum(rate.value for rate in rates), 1e-300)


def _fixed_rates(case: Case) -> list[str]:
    fixed = {s.aircraft_class for s in case.streams for rate in s.frequencies.values() if not rate.spread}
    share = f"They give {share_held_fixed(case):.0%} of the crashes."
    return [f"Rates with no count behind them are held fixed: {', '.join(sorted(fixed))}. {share}"] if fixed else []


def _one_quantile(quantiles: Quantiles, quantile: float, points: np.ndarray) -> np.ndarray:
    return quantiles.at(points, [quantile])[0]


def _surfaces(drawing: Drawing, spec: Uncertainty) -> list[Surface]:
    case = drawing.case
    variants = [drawing.layers_under(drawn, drawing.spec.cell_m or AT_A_POINT, ROUGH) for drawn in case.location_draws]
    quantiles = Quantiles(variants or [drawing.layers], spec.draws, spec.seed)
    fields = [partial(_one_quantile, quantiles, quantile) for quantile in QUANTILES]
    if not drawing.spec.cell_m:
        return [PointSurface(field, drawing.layers, QUICK if variants else BRISK) for field in fields]
    grid = drawing.grid_for(fields[-1])
    return [CellSurface(grid, values) for values in grid.evaluate(quantiles.at)]


def quantile_contours(
    drawing: Drawing, levels: list[float], notes: list[str]
) -> dict[tuple[float, float], MultiPolygon]:
    """By quantile and level. There are none if nothing in the case has an uncertainty that can be drawn."""
    case = drawing.case
    if case.study.uncertainty is None:
        return {}
    counted = any(rate.spread for stream in case.streams for rate in stream.frequencies.values())
    if not counted and not case.location_draws:
        notes.append(f"Scenario {case.name} has no band of uncertainty, since its rates have no counts behind them.")
        return {}
    notes += [LEFT_OUT, *_fixed_rates(case)]
    if not drawing.layers:
        return {(quantile, level): MultiPolygon() for quantile in QUANTILES for level in levels}
    if len(case.location_draws) * len(drawing.layers) > _MOST_TABLES:
        most = _MOST_TABLES // len(drawing.layers)
        raise GroundlingError(f"uncertainty.location_draws is too many for this traffic; give {most} or fewer")
    try:
        surfaces = zip(QUANTILES, _surfaces(drawing, case.study.uncertainty), strict=True)
        return {(quantile, level): surface.above(level) for quantile, surface in surfaces for level in levels}
    except GroundlingError as error:
        notes.append(f"Scenario {case.name} has no band of uncertainty, since it is too wide to draw ({error}).")
        return {}
