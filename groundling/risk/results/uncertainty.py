"""The 5%, 50% and 95% points of the risk at each place, from the uncertainty of the rates and of fitted locations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from groundling.risk.field.layers import Layer
from groundling.risk.inputs.rate_distributions import Spread

QUANTILES = (0.05, 0.5, 0.95)
LEFT_OUT = (
    "The uncertainty leaves out that of the crash area, the lethality, the traffic, published shares of the "
    "accident types and published location parameters, and the choice of models."
)
_SHARE_STEP = 0.01
_MOST_MIXES = 1500
_JOINT_DRAWS = 200
_JOINT_POINTS = 20_000  # at a time


class Quantiles:
    """Rates that rest on the same crashes move together, in every scenario. One with no count stays fixed.

    `variants` has the layers under each draw of the fitted locations, or only the study's own layers.
    """

    def __init__(self, variants: Sequence[Sequence[Layer]], draws: int, seed: int) -> None:
        self.variants = variants
        if len(variants) > 1:  # each is paired with several draws of the rates
            draws = len(variants) * max(1, min(_JOINT_DRAWS, draws) // len(variants))
        found = (contributor.spread for layers in variants for layer in layers for contributor in layer.mix)
        self.spreads: list[Spread | None] = list(dict.fromkeys([None, *found]))
        self.variates = np.array([spread.draw(draws, seed) if spread else np.ones(draws) for spread in self.spreads])
        self.loadings = [self._loadings(layers) for layers in variants]

    def _loadings(self, layers: Sequence[Layer]) -> np.ndarray:
        """Spread x layer: a layer's factor in a draw is the sum of loading x variate."""
        loadings = np.zeros((len(self.spreads), len(layers)))
        for index, layer in enumerate(layers):
            for contributor, share in layer.mix.items():
                per_draw = contributor.per_draw if contributor.spread else 1
                loadings[self.spreads.index(contributor.spread), index] += share * per_draw
        return loadings

    def _amounts(self, variant: int, points: np.ndarray) -> np.ndarray:
        """Spread x point: the risk in a draw is the sum of amount x variate."""
        return self.loadings[variant] @ np.array([layer.at(points) for layer in self.variants[variant]])

    def at(self, points: np.ndarray, quantiles: Sequence[float] = QUANTILES) -> np.ndarray:
        """Quantile x point."""
        if not len(points):
            return np.zeros((len(quantiles), 0))
        if len(self.variants) == 1:
            return self._of_rates(points, quantiles)
        parts = np.array_split(points, 1 + len(points) // _JOINT_POINTS)
        return np.concatenate([self._joint(part, quantiles) for part in parts], axis=1)

    def _of_rates(self, points: np.ndarray, quantiles: Sequence[float]) -> np.ndarray:
        """A quantile depends only on how the risk divides between the rates, so alike points share one calculation."""
        typical = np.median(self.variates, axis=1, keepdims=True)
        amounts = self._amounts(0, points) * typical
        total = amounts.sum(axis=0)
        shares = amounts / np.maximum(total, 1e-300)
        groups, count = _alike(shares)
        weights = np.maximum(total, 1e-300)
        mixes = np.array([np.bincount(groups, row * weights, count) for row in shares]) / np.bincount(groups, weights)
        ratios = np.quantile(mixes.T @ (self.variates / typical), quantiles, axis=1, method="hazen")
        return ratios[:, groups] * total

    def _joint(self, points: np.ndarray, quantiles: Sequence[float]) -> np.ndarray:
        own_draws = np.split(self.variates, len(self.variants), axis=1)
        risks = np.hstack([self._amounts(variant, points).T @ draws for variant, draws in enumerate(own_draws)])
        return np.quantile(risks, quantiles, axis=1, overwrite_input=True, method="hazen")


def _alike(shares: np.ndarray) -> tuple[np.ndarray, int]:
    """A group for each column, which those that round to the same shares have in common; and the number of groups."""
    scramble = np.random.default_rng(0).integers(1, 2**50, (len(shares), 1))
    step = _SHARE_STEP
    while True:
        groups, distinct = pd.factorize((np.rint(shares / step).astype(np.int64) * scramble).sum(axis=0))
        if len(distinct) <= _MOST_MIXES:
            return groups, len(distinct)
        step *= 1.5
