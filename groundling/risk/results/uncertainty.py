"""The 5%, 50% and 95% points of each cell's risk, from the uncertainty of the rates and of fitted locations."""

import zlib
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from groundling.risk.field.grid import Grid
from groundling.risk.field.layers import Layer
from groundling.schemas.errors import GroundlingError

QUANTILES = (0.05, 0.5, 0.95)
LEFT_OUT = (
    "The uncertainty leaves out that of the crash area, the lethality, the traffic, the split of crashes between "
    "types and published location parameters, and the choice of models."
)
_SHARE_STEP = 0.02
_MOST_MIXES = 4000
_JOINT_DRAWS = 200
_MAX_JOINT_VALUES = 600_000_000


class RateDraws:
    """Rates that rest on the same crashes move together, in every scenario. One with no count stays fixed."""

    def __init__(self, layers: Sequence[Layer], draws: int, seed: int) -> None:
        shapes = {c.basis: c.shape for layer in layers for c in layer.mix if c.basis and c.shape}
        self.bases = [None, *sorted(shapes)]
        variates = [
            np.random.default_rng([seed, zlib.crc32(b.encode())]).gamma(shapes[b], 1 / shapes[b], draws)
            for b in sorted(shapes)
        ]
        self.variates = np.array([np.ones(draws), *variates])  # basis x draw, each with a mean of 1

    def loadings(self, layers: Sequence[Layer]) -> np.ndarray:
        """Basis x layer: the layer's factor in a draw is the sum of loading x variate."""
        loadings = np.zeros((len(self.bases), len(layers)))
        for index, layer in enumerate(layers):
            for c, share in layer.mix.items():
                drawn = c.basis and c.shape
                loadings[self.bases.index(c.basis) if drawn else 0, index] += share * (
                    c.shape * c.per_crash if drawn else 1
                )
        return loadings

    def upper_factors(self, layers: Sequence[Layer]) -> np.ndarray:
        return np.quantile(self.loadings(layers).T @ self.variates, QUANTILES[-1], axis=1)

    def quantiles(self, layers: Sequence[Layer], fields: np.ndarray, floor: float) -> np.ndarray:
        """A cell's quantiles over its mean depend only on how its risk divides between the bases, so cells that
        divide alike share one calculation. Cells whose mean is under `floor` take the ratios of the whole grid."""
        loadings, flat = self.loadings(layers), fields.reshape(len(layers), -1)
        mean = loadings.sum(axis=0) @ flat
        cells = np.flatnonzero(mean > floor)
        shares, step = loadings @ flat[:, cells] / mean[cells], _SHARE_STEP
        while True:
            keys = (
                np.rint(shares / step).astype(np.int64) * np.random.default_rng(0).integers(1, 2**50, (len(shares), 1))
            ).sum(axis=0)
            groups, distinct = pd.factorize(keys)
            if len(distinct) <= _MOST_MIXES:
                break
            step *= 1.5
        overall = loadings @ flat.sum(axis=1)
        mixes = np.array([np.bincount(groups, row, len(distinct)) for row in shares]) / np.bincount(
            groups, minlength=len(distinct)
        )
        mixes = np.column_stack([mixes, overall / max(overall.sum(), 1e-300)])
        group_of = np.full(len(mean), len(distinct))
        group_of[cells] = groups
        ratios = np.quantile(mixes.T @ self.variates, QUANTILES, axis=1)
        return (ratios[:, group_of] * mean).reshape(len(QUANTILES), *fields.shape[1:])

    def joint_quantiles(self, variants: Iterable[Sequence[Layer]], count: int, grid: Grid) -> np.ndarray:
        """Each of `count` draws of the location parameters is paired with several draws of the rates."""
        each = max(1, min(_JOINT_DRAWS, self.variates.shape[1]) // count)
        if count * each * grid.shape[0] * grid.shape[1] > _MAX_JOINT_VALUES:
            raise GroundlingError(
                "uncertainty.location_draws: the grid is too large for them; enlarge grid.cell_m, or set it to 0"
            )
        risks = np.empty((count, each, *grid.shape), dtype=np.float32)
        for index, layers in enumerate(variants):
            factors = self.variates.take(
                range(index * each, (index + 1) * each), axis=1, mode="wrap"
            ).T @ self.loadings(layers)
            risks[index] = grid.evaluate(lambda points: factors @ np.array([layer.at(points) for layer in layers]))  # noqa: B023
        return np.quantile(risks.reshape(-1, *grid.shape), QUANTILES, axis=0, overwrite_input=True)
