"""The FN curve: how often a crash kills N people or more, in whole deaths.

A crash's toll is Poisson, with a mean of the people in its crash area times the lethality. Each cell's expected deaths
are traced back to the crash sites that reach it, and a site's frequency is those deaths over its mean toll. The curve's
mean therefore equals the sum of risk x people.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from groundling.risk.field.grid import Field
from groundling.risk.inputs.models import Outcome
from groundling.schemas.errors import GroundlingError

_MEAN_EDGES = 10 ** (np.arange(-800, 1601) / 200)  # sites whose mean tolls lie between two of these are taken together
_LATTICES = ((1, 0), (5, 3), (13, 8), (34, 21))  # Fibonacci's: how many sites in a cell, and their stride
_MOST_DENSITIES = 100_000  # for each outcome
_MOST_PAIRS = 150_000_000
_EVERY_TOLL_TO = 1000
_RAREST = 1e-9  # the curve ends at this share of the frequency of one death or more


def _killed(outcome: Outcome, cell_m: float, reach: int, site: complex) -> np.ndarray:
    """The share of the people in each nearby cell whom a crash kills, at this offset from a cell's centre."""
    edges = (np.arange(-reach, reach + 2) - 0.5) * cell_m
    east, north = edges - site.real, edges - site.imag
    killed = np.zeros((2 * reach + 1,) * 2)
    for area, lethality in outcome.zones:
        if outcome.shape == "square":
            half = np.sqrt(area) / 2
            covered = np.outer(np.diff(np.clip(east, -half, half)), np.diff(np.clip(north, -half, half)))
        else:
            radius = np.sqrt(area / np.pi)
            strips = np.linspace(-radius, radius, 401)
            half = np.sqrt(radius**2 - ((strips[1:] + strips[:-1]) / 2) ** 2)[:, None]
            widths = np.diff(np.clip(east, strips[:-1, None], strips[1:, None]))
            covered = widths.T @ np.diff(np.clip(north, -half, half))
        killed += lethality * covered * area / max(covered.sum(), 1e-300) / cell_m**2
    return killed.ravel()


def _radius_m(outcome: Outcome) -> float:
    return float(np.sqrt(max(area for area, _ in outcome.zones) / np.pi))


def _sites(cell_m: float, radius_m: float) -> np.ndarray:
    """Even offsets from a cell's centre, no two in a row or a column. Cells that are small for the crash need few."""
    count, stride = next((each for each in _LATTICES if each[0] >= 8 * cell_m / radius_m), _LATTICES[-1])
    nth = np.arange(count)
    return ((nth + 0.5 + 1j * (nth * stride % count + 0.5)) / count - 0.5 - 0.5j) * cell_m


def _neighbours(cells: pd.DataFrame, reach: int) -> np.ndarray:
    """Populated cell x offset: a number for the cell from which a crash would reach it at that offset."""
    east, north = (axis.ravel() - reach for axis in np.indices((2 * reach + 1,) * 2))
    if len(cells) * len(east) > _MOST_PAIRS:
        raise GroundlingError(
            "population.radius_m holds too many populated cells for this grid.cell_m; reduce the one or enlarge the "
            "other"
        )
    columns = cells.i.to_numpy()[:, None] - east
    rows = cells.j.to_numpy()[:, None] - north
    return pd.factorize((columns * 2**32 + rows).ravel())[0].reshape(len(cells), -1)


class FnCurve:
    def __init__(self, cells: pd.DataFrame, cell_m: float, outcomes: Sequence[Outcome]) -> None:
        self.cell_m = cell_m
        self.centres = (cells.i.to_numpy() + 1j * cells.j.to_numpy()) * cell_m
        self.reach = int(np.ceil(max(map(_radius_m, outcomes), default=0) / cell_m))
        self.neighbours = _neighbours(cells, self.reach)
        self.crashes = np.zeros(len(_MEAN_EDGES) + 1)  # a year, by mean toll
        self.deaths = np.zeros(len(_MEAN_EDGES) + 1)

    def _blame(self, cells: np.ndarray, sites: np.ndarray, killed: np.ndarray, density: Field) -> np.ndarray:
        """Cell x site x offset: the share of a cell's deaths that comes from crashes there."""
        east, north = (axis.ravel() - self.reach for axis in np.indices((2 * self.reach + 1,) * 2))
        places = (sites[:, None] - (east + 1j * north) * self.cell_m)[killed > 0]
        densities = density((self.centres[cells, None] + places).ravel()).reshape(len(cells), len(places))
        blame = np.zeros((len(cells), *killed.shape))
        blame[:, killed > 0] = np.maximum(densities, 1e-200) * killed[killed > 0]
        return blame / blame.sum(axis=(1, 2), keepdims=True)

    def add(self, outcome: Outcome, people: np.ndarray, deaths: np.ndarray, density: Field) -> None:
        """`deaths` are those that this outcome is expected to cause in each cell in a year.

        `density` is in proportion to how often it happens at a place. It is taken as even around all but the cells with
        the most deaths.
        """
        sites = _sites(self.cell_m, _radius_m(outcome))
        killed = np.array([_killed(outcome, self.cell_m, self.reach, site) for site in sites])
        worst = np.argsort(-deaths)[: _MOST_DENSITIES // np.count_nonzero(killed)]
        blame = self._blame(worst, sites, killed, density)
        for number, of_site in enumerate(killed):
            reached = of_site > 0
            sources = self.neighbours[:, reached].ravel()
            shares = np.tile(of_site[reached] / killed.sum(), (len(people), 1))
            shares[worst] = blame[:, number, reached]
            means = np.bincount(sources, np.outer(people, of_site[reached]).ravel())
            traced = np.bincount(sources, (deaths[:, None] * shares).ravel())[means > 0]
            means = means[means > 0]
            bins = np.searchsorted(_MEAN_EDGES, means)
            self.crashes += np.bincount(bins, traced / means, len(self.crashes))
            self.deaths += np.bincount(bins, traced, len(self.deaths))

    def fn_curve(self) -> list[dict[str, Any]]:
        """A step for each toll, and past a thousand for each 1% more, with the mean toll within the step."""
        used = self.crashes > 0
        if not used.any():
            return []
        crashes = self.crashes[used]
        means = self.deaths[used] / crashes
        most = means.max() + 10 * np.sqrt(means.max()) + 20
        tolls = list(range(1, _EVERY_TOLL_TO + 1))
        while tolls[-1] < most:
            tolls.append(round(tolls[-1] * 1.01))
        counts = np.array(tolls)[:, None]
        at_least = special.gammainc(counts, means) @ crashes
        # A Poisson toll of N or more contributes its mean times the chance of N - 1 or more.
        deaths_at_least = np.where(counts > 1, special.gammainc(counts - 1, means), 1) @ self.deaths[used]
        last = np.count_nonzero(at_least > _RAREST * at_least[0])
        in_step = -np.diff([*at_least[:last], 0])
        deaths_in_step = -np.diff([*deaths_at_least[:last], 0])
        curve = []
        for step, toll in enumerate(tolls[:last]):
            wide = toll >= _EVERY_TOLL_TO and in_step[step] > _RAREST * at_least[0]
            mean = float(deaths_in_step[step] / in_step[step]) if wide else float(toll)
            curve.append({"deaths": float(toll), "frequency": float(at_least[step]), "step_mean_deaths": mean})
        return curve
