"""A prediction's own interval for a count, and its score once the count is known."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from groundling.maths import poisson
from groundling.risk.inputs.rate_distributions import Rate

_DRAWS = 2000
_TAILS = (0.025, 0.975)


def _row(measure: str, predicted: float, observed: int, log_chances: np.ndarray) -> dict[str, Any]:
    """`log_chances` are those of each count from 0."""
    lower, upper = map(int, np.searchsorted(np.exp(log_chances).cumsum(), _TAILS))
    fewest, most = map(float, poisson.exact_bounds(observed))
    return {
        "measure": measure,
        "predicted": float(predicted),
        "observed": observed,
        "observed_lower": fewest,
        "observed_upper": most,
        "predicted_lower": lower,
        "predicted_upper": upper,
        "held": lower <= observed <= upper,
        "log_score": float(max(log_chances[observed], -1e6)),
    }


def of_count(measure: str, expected: Iterable[Rate], observed: int) -> dict[str, Any]:
    """The count is Poisson's, about a sum of terms that are each as uncertain as a study takes them to be."""
    from scipy import special, stats

    terms = list(expected)
    means = np.full(_DRAWS, sum(term.value for term in terms if not term.spread), float)
    for spread in dict.fromkeys(term.spread for term in terms if term.spread):
        means += sum(term.per_draw for term in terms if term.spread == spread) * spread.draw(_DRAWS, 1)
    counts = np.arange(max(observed, stats.poisson.ppf(0.999, np.quantile(means, 0.99) + 1)) + 1)
    log_chances = special.logsumexp(stats.poisson.logpmf(counts[:, None], means), axis=1) - np.log(_DRAWS)
    return _row(measure, sum(term.value for term in terms), observed, log_chances)


def of_share(measure: str, share: float, total: int, observed: int) -> dict[str, Any]:
    from scipy import stats

    return _row(measure, share * total, observed, stats.binom.logpmf(np.arange(total + 1), total, share))
