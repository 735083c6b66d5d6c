"""Maximum likelihood, drawn towards the starting values where records are few.

Every function takes a weight for each record: 0 leaves it out, as in a held-out fold, and 2 counts it twice, as in a
bootstrap draw.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from groundling.maths.components import Bins, Strip
from groundling.maths.distributions import Distance, Gamma, Weibull
from groundling.maths.location import LocationModel
from groundling.transforms.fits.forms import OTHER_SIDE
from groundling.transforms.fits.likelihood import Likelihood
from groundling.transforms.fits.parameters import SHARE, Parameter, Start, from_vector, limits, to_vector

AMPLE_RECORDS = 300  # with fewer, the fit is shrunk towards its start
PRIOR_RECORDS = 10.0  # what the published model is worth in a table of bins
_UNIDENTIFIED_ERROR = 2.0  # of a logarithm, log odds or exponent
_CLEAR_GAIN = 2.0  # in log-likelihood
# Records say nothing of a component that lies wholly beyond the cut-off. A prior worth this many keeps it from growing.
_INSIDE_RECORDS = 2.0
_WALL = 300.0  # the precision of the penalty outside the limits
_STEP = 1e-6


@dataclass(frozen=True)
class Estimate:
    model: LocationModel
    start: LocationModel  # the centre of the prior
    free: tuple[Parameter, ...]
    converged: bool
    objective: float = 0.0
    unidentified: tuple[Parameter, ...] = ()


def _scores(likelihood: Likelihood, model: LocationModel, free: tuple[Parameter, ...], vector: np.ndarray) -> tuple:
    """Each record's log-likelihood, and its derivative by each parameter."""
    pull = _INSIDE_RECORDS / likelihood.count
    logs = likelihood.logs(from_vector(model, free, vector), pull)
    moved = [likelihood.logs(from_vector(model, free, vector + step), pull) for step in np.eye(len(free)) * _STEP]
    return logs, (np.reshape(moved, (len(free), len(logs))) - logs) / _STEP


def _information(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.einsum("in,jn->ij", scores * weights, scores)  # no BLAS, whose sums depend on the number of threads


def _maximise(likelihood: Likelihood, guess: Estimate, weights: np.ndarray) -> Estimate:
    """BFGS, in coordinates whose unit is about one standard error."""
    free, start = guess.free, guess.start
    centre = to_vector(start, free)
    vector = to_vector(guess.model, free)
    walls = limits(free)
    precision = 1.0 if likelihood.count < AMPLE_RECORDS else 0.25  # of a normal prior on each element of the vector
    for _ in range(5):
        information = _information(_scores(likelihood, start, free, vector)[1], weights)
        axes = np.linalg.inv(np.linalg.cholesky(information + np.eye(len(free)) * precision)).T

        def loss(z: np.ndarray, origin: np.ndarray = vector, axes: np.ndarray = axes) -> tuple[float, np.ndarray]:
            at = origin + axes @ z
            logs, scores = _scores(likelihood, start, free, at)
            away = at - centre
            outside = at - np.clip(at, *walls)
            penalty = (precision * away**2 + _WALL * outside**2).sum() / 2
            slope = precision * away + _WALL * outside - (scores * weights).sum(axis=1)
            return penalty - (logs * weights).sum(), axes.T @ slope

        result = optimize.minimize(loss, 0 * vector, jac=True, method="BFGS", options={"gtol": 0.03, "maxiter": 40})
        vector = vector + axes @ result.x
        converged = bool(np.abs(result.jac).max() < 0.1)
        if converged:
            break
    return replace(guess, model=from_vector(start, free, vector), converged=converged, objective=-float(result.fun))


def _other_family(model: LocationModel, key: str, name: str) -> LocationModel:
    """With a gamma in place of one component's Weibull, or the reverse, of the same mean."""

    def swapped(old: Distance) -> Weibull | Gamma:
        if isinstance(old, Weibull):
            shape = old.shape**1.8
            return Gamma(shape, old.scale_m * special.gamma(1 + 1 / old.shape) / shape)
        shape = old.shape ** (1 / 1.8)
        return Weibull(shape, old.shape * old.scale_m / special.gamma(1 + 1 / shape))

    parts = tuple(
        replace(part, longitudinal=swapped(part.longitudinal))
        if isinstance(part, Strip) and part.name == name
        else part
        for part in model.mixtures[key]
    )
    return replace(model, mixtures={**model.mixtures, key: parts})


def _without_other_side(best: Estimate, key: str) -> Estimate:
    def without(model: LocationModel) -> LocationModel:
        parts = tuple(part for part in model.mixtures[key] if part.name != OTHER_SIDE)
        return replace(model, mixtures={**model.mixtures, key: parts})

    free = tuple(parameter for parameter in best.free if (parameter.key, parameter.component) != (key, OTHER_SIDE))
    return replace(best, model=without(best.model), start=without(best.start), free=free)


def _without_type(best: Estimate, share: Parameter) -> Estimate:
    """With no record of unknown type taken to be of this one."""

    def without(model: LocationModel) -> LocationModel:
        return replace(model, shares={**model.shares, share.key: 0.0})

    free = tuple(parameter for parameter in best.free if parameter != share)
    return replace(best, model=without(best.model), start=without(best.start), free=free)


def _simpler_if_as_good(likelihood: Likelihood, best: Estimate, simpler: Estimate, weights: np.ndarray) -> Estimate:
    """Akaike's rule: each parameter must earn one unit of log-likelihood."""
    trial = _maximise(likelihood, simpler, weights)
    saved = len(best.free) - len(trial.free)
    return trial if trial.converged and trial.objective > best.objective - saved else best


def _holding_unidentified(likelihood: Likelihood, best: Estimate, weights: np.ndarray) -> Estimate:
    """Hold the parameters that the records say nothing of, unless that fits them clearly worse."""
    scores = _scores(likelihood, best.start, best.free, to_vector(best.model, best.free))[1]
    information = _information(scores, weights)
    kept = list(range(len(best.free)))
    while len(kept) > 1:
        errors = np.diag(np.linalg.inv(information[np.ix_(kept, kept)] + np.eye(len(kept)) * 1e-6))
        if errors.max() < _UNIDENTIFIED_ERROR**2:
            break
        kept.pop(int(errors.argmax()))
    doubtful = [each for index, each in enumerate(best.free) if index not in kept and each.name != SHARE]
    for parameter in doubtful:
        free = tuple(other for other in best.free if other != parameter)
        trial = _maximise(likelihood, replace(best, free=free), weights)
        if trial.converged and trial.objective > best.objective - _CLEAR_GAIN:
            best = replace(trial, unidentified=(*best.unidentified, parameter))
    return best


def _fill_bins(likelihood: Likelihood, guess: Estimate, weights: np.ndarray) -> Estimate:
    """Expectation-maximisation, with left and right alike and the cut-off allowed for."""
    (prior,) = guess.start.mixtures[likelihood.phase]
    assert isinstance(prior, Bins)
    points = likelihood.points[prior.anchor]
    error = likelihood.error_m
    along, across = (prior.overlaps(values - error, values + error) for values in (points.real, points.imag))
    centres, which = likelihood.centres[prior.anchor]
    seen = np.bincount(which, likelihood.prior * weights[likelihood.record], len(centres)) / weights.sum()
    visible = np.einsum("c,cij->ij", seen, prior.shares_within(likelihood.cutoff_m, centres))
    published = np.reshape([share for *_, share in prior.probabilities], visible.shape)
    shares = published
    for _ in range(2000):
        each = (np.einsum("ci,ij->cj", along, shares) * across).sum(axis=1)
        pull = (weights / (np.bincount(likelihood.record, each) + 1e-300))[likelihood.record]
        counts = shares * np.einsum("ci,cj->ij", along * pull[:, None], across)
        counts = (counts + counts[:, ::-1]) / 2 + PRIOR_RECORDS * published
        updated = counts / (weights.sum() * visible / (visible * shares).sum() + PRIOR_RECORDS)
        updated = updated / updated.sum()
        change = np.abs(updated - shares).max()
        shares = updated
        if change < 1e-6:
            break
    cells = tuple((i, j, float(share)) for (i, j, _), share in zip(prior.probabilities, shares.ravel(), strict=True))
    model = replace(guess.start, mixtures={likelihood.phase: (replace(prior, probabilities=cells),)})
    return replace(guess, model=model, converged=bool(change < 1e-6))


def refit(likelihood: Likelihood, guess: Estimate, weights: np.ndarray) -> Estimate:
    """The same families and free parameters, for other weights."""
    if guess.free:
        return _maximise(likelihood, guess, weights)
    return _fill_bins(likelihood, guess, weights)


def _with_best_families(likelihood: Likelihood, best: Estimate, weights: np.ndarray) -> Estimate:
    """Each free component takes the other of Weibull and gamma, where that fits clearly better."""
    components = dict.fromkeys(
        (parameter.key, parameter.component) for parameter in best.free if parameter.name != SHARE
    )
    for key, name in components:
        guess = replace(best, model=_other_family(best.model, key, name), start=_other_family(best.start, key, name))
        trial = _maximise(likelihood, guess, weights)
        if trial.converged and trial.objective > best.objective + _CLEAR_GAIN:
            best = trial
    return best


def estimate(likelihood: Likelihood, start: Start, weights: np.ndarray, choose_families: bool) -> Estimate:
    best = refit(likelihood, Estimate(start.model, start.model, start.free, converged=False), weights)
    if choose_families:
        best = _with_best_families(likelihood, best, weights)
    for key in dict.fromkeys(parameter.key for parameter in start.free if parameter.component == OTHER_SIDE):
        best = _simpler_if_as_good(likelihood, best, _without_other_side(best, key), weights)
    for share in (parameter for parameter in start.free if parameter.name == SHARE):
        best = _simpler_if_as_good(likelihood, best, _without_type(best, share), weights)
    return _holding_unidentified(likelihood, best, weights) if best.free else best
