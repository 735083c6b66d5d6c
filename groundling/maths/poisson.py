"""Rates, tests and trends for counts of rare events."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

MIN_TREND_CRASHES = 10
MIN_TREND_YEARS = 3
TREND_LEVEL = 0.05
FAR_YEARS = 10
_SLICES = 200


def exact_bounds(count: ArrayLike, confidence: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
    """Garwood's bounds on a Poisson mean (HSL equations 5-8), as gamma quantiles so that a count may be a fraction."""
    count = np.asarray(count, dtype=float)
    tail = (1 - confidence) / 2
    lower = np.where(count == 0, 0.0, special.gammaincinv(np.where(count == 0, 1, count), tail))
    return lower, special.gammaincinv(count + 1, 1 - tail)


def weighted_bounds(weights: np.ndarray, one_more: float, confidence: float = 0.95) -> tuple[float, float]:
    """Fay and Feuer's gamma bounds on a sum of weighted events. The upper one allows for one more, of this weight."""
    tail = (1 - confidence) / 2
    total = weights.sum()
    variance = (weights**2).sum()
    lower = _gamma_quantile(total, variance, tail) if total else 0.0
    upper = _gamma_quantile(total + one_more, variance + one_more**2, 1 - tail)
    return lower, upper


def _gamma_quantile(mean: float, variance: float, probability: float) -> float:
    """Of the gamma distribution with shape mean ^ 2 / variance and scale variance / mean."""
    return float(variance / mean * special.gammaincinv(mean**2 / variance, probability))


def gamma_posterior(
    count: ArrayLike, exposure: ArrayLike, prior_count: float = 0.5, prior_exposure: float = 0, confidence: float = 0.95
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The posterior mean of a rate and its equal-tailed bounds. The default prior is Jeffreys's."""
    shape = np.asarray(count, float) + prior_count
    scale = 1 / (np.asarray(exposure, float) + prior_exposure)
    tail = (1 - confidence) / 2
    return shape * scale, special.gammaincinv(shape, tail) * scale, special.gammaincinv(shape, 1 - tail) * scale


def shared_count_quantile(total: ArrayLike, share: ArrayLike, known: ArrayLike, chance: float) -> np.ndarray:
    """A quantile of the Poisson mean of one part of a count, when only some events are known to be in it or not.

    With Jeffreys's priors the mean is Gamma(total + 1/2) x Beta(share x known + 1/2, (1 - share) x known + 1/2).
    """
    cases = np.column_stack(np.broadcast_arrays(total, share, known)).astype(float)
    distinct, which = np.unique(cases, axis=0, return_inverse=True)
    count, part, judged = distinct.T[:, :, None]
    shares = special.betaincinv(part * judged + 0.5, (1 - part) * judged + 0.5, (np.arange(_SLICES) + 0.5) / _SLICES)
    high = np.log(special.gammaincinv(count + 0.5, chance))
    low = high - 40
    for _ in range(26):
        middle = (low + high) / 2
        short = special.gammainc(count + 0.5, np.exp(middle) / shares).mean(axis=1, keepdims=True) < chance
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.exp(high).ravel()[which.ravel()]


def with_exposure_error(
    rate: ArrayLike, bound: ArrayLike, error: float, confidence: float, undo: bool = False
) -> np.ndarray:
    """A rate's bound, moved out to allow for a standard error in the logarithm of its exposure."""
    rate, bound = np.asarray(rate, float), np.asarray(bound, float)
    more = (special.ndtri((1 + confidence) / 2) * error) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        gap = np.log(bound / rate)
        moved = rate * np.exp(np.sign(gap) * np.sqrt(np.maximum(gap**2 + (-more if undo else more), 0)))
    return np.where(rate > 0, moved, bound)


def binomial_bounds(hits: float, trials: float, confidence: float = 0.95) -> tuple[float, float]:
    """Clopper and Pearson's bounds on a share."""
    tail = (1 - confidence) / 2
    lower = special.betaincinv(hits, trials - hits + 1, tail) if hits else 0.0
    upper = special.betaincinv(hits + 1, trials - hits, 1 - tail) if hits < trials else 1.0
    return float(lower), float(upper)


def same_rate_p_value(count: float, exposure: float, other_count: float, other_exposure: float) -> float:
    """Exact two-sided test. Given their sum, the first count is binomial if the rates are equal."""
    hits = round(count)
    total = hits + round(other_count)
    share = exposure / (exposure + other_exposure)
    k = np.arange(total + 1)
    log_ways = special.gammaln(total + 1) - special.gammaln(k + 1) - special.gammaln(total - k + 1)
    log_chances = log_ways + special.xlogy(k, share) + special.xlog1py(total - k, -share)
    no_likelier = log_chances <= log_chances[hits] + 1e-7
    return min(1.0, float(np.exp(log_chances[no_likelier]).sum()))


@dataclass(frozen=True)
class Trend:
    status: str
    annual_change: float = np.nan
    annual_change_lower: float = np.nan
    annual_change_upper: float = np.nan
    p_value: float = np.nan
    dispersion: float = np.nan
    dispersion_p_value: float = np.nan
    quasi_change_lower: float = np.nan
    quasi_change_upper: float = np.nan
    reference_year: float = np.nan
    reference_rate: float = np.nan
    log_rate_error: float = np.nan
    log_slope_error: float = np.nan


def _root(decreasing: Callable[[float], float], start: float, step: float) -> float:
    """Where a function that is positive at `start` falls to zero, searching in the direction of `step`."""
    from scipy.optimize import brentq

    while decreasing(start + step) > 0:
        step *= 2
    return float(brentq(decreasing, *sorted((start, start + step)), xtol=1e-13))


def fit_trend(years: ArrayLike, counts: ArrayLike, exposure: ArrayLike, confidence: float = 0.95) -> Trend:
    """Fit ln E[count] = ln exposure + a + b year (HSL equation 1, with an offset), with a profiled out."""
    years, counts, exposure = (np.asarray(values, dtype=float) for values in (years, counts, exposure))
    exposed = exposure > 0
    years, counts, exposure = years[exposed], counts[exposed], exposure[exposed]
    total = counts.sum()
    if len(years) < MIN_TREND_YEARS:
        return Trend("too_few_years")
    if total < MIN_TREND_CRASHES:
        return Trend("too_few_crashes")
    centre = float((years * counts).sum() / total)
    time = years - centre
    offset = np.log(exposure)
    if min(time.max(), -time.min()) < 1e-9:
        return Trend("no_finite_estimate")  # every crash is in the first year, or in the last

    def shares(slope: float) -> np.ndarray:
        log_weights = offset + slope * time
        weights = np.exp(log_weights - log_weights.max())
        return weights / weights.sum()

    def likelihood(slope: float) -> float:
        return -total * float(np.logaddexp.reduce(offset + slope * time))

    way = 1.0 if (shares(0) * time).sum() < 0 else -1.0
    slope = _root(lambda b: -way * float((shares(b) * time).sum()), 0.0, way * 0.1)
    peak = likelihood(slope)
    expected = total * shares(slope)

    def bounds(dispersion: float) -> list[float]:
        """The annual changes at which the log-likelihood is dispersion x z ^ 2 / 2 below its peak."""
        drop = dispersion * special.ndtri((1 + confidence) / 2) ** 2 / 2
        slopes = [_root(lambda b: likelihood(b) - peak + drop, slope, step) for step in (-0.05, 0.05)]
        return [float(np.expm1(bound)) for bound in slopes]

    pearson = float(((counts - expected) ** 2 / np.maximum(expected, 1e-300)).sum())
    freedom = len(years) - 2
    dispersion = pearson / freedom
    dispersion_p = float(special.chdtrc(freedom, pearson))
    overdispersed = dispersion_p < 0.05
    inflation = dispersion if overdispersed else 1.0
    lower, upper = bounds(1.0)
    quasi_lower, quasi_upper = bounds(max(1.0, dispersion))
    return Trend(
        status="overdispersed" if overdispersed else "ok",
        annual_change=float(np.expm1(slope)),
        annual_change_lower=lower,
        annual_change_upper=upper,
        p_value=float(special.chdtrc(1, max(0.0, 2 * (peak - likelihood(0))))),
        dispersion=dispersion,
        dispersion_p_value=dispersion_p,
        quasi_change_lower=quasi_lower,
        quasi_change_upper=quasi_upper,
        reference_year=centre,
        reference_rate=float(total * np.exp(peak / total)),
        log_rate_error=float(np.sqrt(inflation / total)),
        log_slope_error=float(np.sqrt(inflation / (expected * time**2).sum())),
    )


def projected_log_error(trend: Trend, year: float) -> float:
    return float(np.hypot(trend.log_rate_error, trend.log_slope_error * (year - trend.reference_year)))


def project(trend: Trend, year: float, confidence: float = 0.95) -> tuple[float, float, float]:
    """The trend's rate in a year, with Wald bounds on its logarithm."""
    rate = trend.reference_rate * (1 + trend.annual_change) ** (year - trend.reference_year)
    spread = float(np.exp(special.ndtri((1 + confidence) / 2) * projected_log_error(trend, year)))
    return rate, rate / spread, rate * spread


def projection_doubts(p_value: float, first_year: int, last_year: int, year: int) -> list[str]:
    """Why a trend should not be followed to a year. Far is over half the span of the data, or ten years."""
    doubts = []
    if p_value >= TREND_LEVEL:
        doubts.append(f"The data do not show a trend (p = {p_value:.2f}).")
    beyond = max(year - last_year, first_year - year)
    if beyond > min(FAR_YEARS, (last_year - first_year + 1) / 2):
        doubts.append(f"{year} is far outside the data, which cover {first_year}-{last_year}.")
    return doubts
