"""People at risk: how many live in each band, the deaths expected in a year, and the FN curve."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from groundling.risk.field.layers import Layer
from groundling.risk.inputs.models import Outcome
from groundling.schemas.errors import GroundlingError

_FN_EDGES = 10 ** (np.arange(-60, 101) / 20)  # numbers of deaths at which the curve is given


@lru_cache(maxsize=1024)
def _overlaps(outcome: Outcome, cell_m: float, reach: int) -> np.ndarray:
    """The share of the people in each nearby cell whom a crash at a cell's centre kills."""
    edges = (np.arange(-reach, reach + 2) - 0.5) * cell_m
    killed = np.zeros((2 * reach + 1,) * 2)
    for area, lethality in outcome.zones:
        if outcome.shape == "square":
            sides = np.diff(np.clip(edges, -np.sqrt(area) / 2, np.sqrt(area) / 2))
            covered = np.outer(sides, sides)
        else:
            radius = np.sqrt(area / np.pi)
            x = np.linspace(-radius, radius, 401)
            half = np.sqrt(radius**2 - ((x[1:] + x[:-1]) / 2) ** 2)[:, None]
            covered = np.diff(np.clip(edges, x[:-1, None], x[1:, None])).T @ np.diff(np.clip(edges, -half, half))
        killed += lethality * covered * area / max(covered.sum(), 1e-300) / cell_m**2
    return killed.ravel()


def societal_risk(
    layers: Sequence[Layer], cells: pd.DataFrame, cell_m: float, levels: Sequence[float]
) -> dict[str, Any]:
    """People are spread evenly within a cell.

    Each populated cell's expected deaths are traced back to the crash sites that reach it. A site's crash frequency
    is then the deaths traced to it over the deaths that one crash there causes.
    """
    layers = [layer for layer in layers if layer.central]
    centres = (cells.i.to_numpy() + 1j * cells.j.to_numpy()) * cell_m
    fields = np.array([layer.at(centres) for layer in layers]).reshape(len(layers), len(cells))
    risk = fields.sum(axis=0)
    bands = []
    for level, ceiling in zip(levels, [np.inf, *levels], strict=False):
        inside = (risk > level) & (risk <= ceiling)
        bands.append(
            {name: float(cells[name][inside].sum()) if name in cells else None for name in ("people", "households")}
        )

    shares = _shares(layers, by_time="people_day" in cells)
    reach = int(
        max((np.sqrt(area / np.pi) for _, outcome in shares for area, _ in outcome.zones), default=0) / cell_m + 0.5
    )
    di, dj = (axis.ravel() - reach for axis in np.indices((2 * reach + 1,) * 2))
    if len(cells) * len(di) > 150_000_000:
        raise GroundlingError(
            "population.radius_m holds too many populated cells for this grid.cell_m; reduce the one or enlarge the "
            "other"
        )
    sites = pd.factorize(((cells.i.to_numpy()[:, None] + di << 32) + cells.j.to_numpy()[:, None] + dj).ravel())[0]
    frequency, tolls = np.zeros((2, len(_FN_EDGES) + 1))
    expected: dict[str, float] = defaultdict(float)
    for (period, outcome), weights in shares.items():
        people, killed = cells[period].to_numpy(), _overlaps(outcome, cell_m, reach)
        deaths = weights @ fields * people
        expected[period] += float(deaths.sum())
        toll = np.bincount(sites, np.outer(people, killed).ravel())
        traced = np.bincount(sites, np.outer(deaths, killed / killed.sum()).ravel())[toll > 0]
        steps = np.searchsorted(_FN_EDGES, toll[toll > 0] * (1 + 1e-9), side="right")
        frequency += np.bincount(steps, traced / toll[toll > 0], len(frequency))
        tolls += np.bincount(steps, traced, len(frequency))
    at_least = np.cumsum(frequency[::-1])[::-1]
    lows = [0.0, *_FN_EDGES]
    curve = [
        {
            "deaths": float(lows[k]),
            "frequency": float(at_least[k]),
            "step_mean_deaths": float(tolls[k] / frequency[k]) if frequency[k] else None,
        }
        for k in np.flatnonzero(at_least > 0)
    ]
    result: dict[str, Any] = {
        "expected_deaths": sum(expected.values()),
        "people": float(cells.people.sum()),
        "bands": bands,
        "fn_curve": curve,
    }
    if "people_day" in cells:
        result |= {"expected_deaths_day": expected["people_day"], "expected_deaths_night": expected["people_night"]}
    return result


def _shares(layers: Sequence[Layer], by_time: bool) -> dict[tuple[str, Outcome], np.ndarray]:
    """For each column of people and each outcome, its share of each layer's risk."""
    shares: dict[tuple[str, Outcome], np.ndarray] = defaultdict(lambda: np.zeros(len(layers)))
    for index, layer in enumerate(layers):
        for contributor, share in layer.mix.items():
            night = contributor.night_share or 0
            lethal = sum(outcome.lethal_area_m2 for outcome in contributor.outcomes)
            for period, part in (
                {"people_day": 1 - night, "people_night": night} if by_time else {"people": 1}
            ).items():
                for outcome in contributor.outcomes:
                    if part and outcome.lethal_area_m2:
                        shares[period, outcome._replace(probability=1.0)][index] += (
                            share * part * outcome.lethal_area_m2 / lethal
                        )
    return shares
