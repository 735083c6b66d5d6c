"""A year's crash rate as yearly counts predict it: a gamma distribution, which follows their trend if they show one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from groundling.maths import poisson

YEARS_AHEAD = 5  # past the last year of the counts, after which the rate is held
TREND_YEARS = 10  # of counts, without which no trend is followed
_SCATTER_PRIOR = 0.2  # assumed: the typical standard deviation of a year's own rate, over its expected one
_SLICES = 400


@dataclass(frozen=True)
class Prediction:
    """The variances are relative: each is that of a factor whose mean is 1."""

    rate: float  # in the reference year
    level_variance: float
    scatter_variance: float  # between years, beyond Poisson's
    first_year: int
    last_year: int
    reference_year: float = 0.0
    annual_change: float = 0.0
    slope_variance: float = 0.0

    def at(self, year: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The mean of the rate, and the shape of its distribution."""
        time = np.clip(year, self.first_year, self.last_year + YEARS_AHEAD) - self.reference_year
        variance = self.level_variance + self.slope_variance * time**2 + self.scatter_variance
        return self.rate * (1 + self.annual_change) ** time, 1 / variance


def _scatter_variance(counts: np.ndarray, expected: np.ndarray) -> float:
    """The posterior mean, for negative binomial counts. Few counts leave it near its prior."""
    spread = _SCATTER_PRIOR * special.ndtri(0.5 + (np.arange(_SLICES) + 0.5) / _SLICES / 2)  # half-normal
    shape = spread[:, None] ** -2
    logs = special.gammaln(counts + shape) - special.gammaln(shape) - counts * np.log(shape)
    logs = (logs - (counts + shape) * np.log1p(expected / shape)).sum(axis=1)
    return float(np.average(spread**2, weights=np.exp(logs - logs.max())))


def predict(
    years: ArrayLike,
    counts: ArrayLike,
    exposure: ArrayLike,
    prior_rate: float | None = None,
    prior_crashes: float | None = None,
) -> Prediction:
    """A trend must stand out from the scatter. With none, the counts are pooled with the prior, or with Jeffreys's."""
    years, counts, exposure = (np.asarray(values, float) for values in (years, counts, exposure))
    span = int(years.min()), int(years.max())
    total = counts.sum()
    trend = poisson.fit_trend(years, counts, exposure)
    if len(years) >= TREND_YEARS and trend.p_value < poisson.TREND_LEVEL:
        time = years - trend.reference_year
        expected = exposure * trend.reference_rate * (1 + trend.annual_change) ** time
        scatter = _scatter_variance(counts, expected)
        variances = expected + scatter * expected**2
        slope_variance = float((variances * time**2).sum() / (expected * time**2).sum() ** 2)
        if special.chdtrc(1, np.log1p(trend.annual_change) ** 2 / slope_variance) < poisson.TREND_LEVEL:
            slope = trend.reference_year, trend.annual_change, slope_variance
            return Prediction(trend.reference_rate, variances.sum() / total**2, scatter, *span, *slope)
    more, more_exposure = (prior_crashes, prior_crashes / prior_rate) if prior_rate and prior_crashes else (0.5, 0.0)
    rate = (total + more) / (exposure.sum() + more_exposure)
    scatter = _scatter_variance(counts, rate * exposure)
    variance = 1 / (total + more) + scatter * (exposure**2).sum() / (exposure.sum() + more_exposure) ** 2
    return Prediction(rate, variance, scatter, *span)
