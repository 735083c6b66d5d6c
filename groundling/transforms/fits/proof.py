"""One phase's fit, with the evidence for it: held-out scores, bootstrap draws and goodness of fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from groundling.maths.components import Bins
from groundling.maths.location import LocationModel, Row
from groundling.schemas.config import Fit
from groundling.transforms.fits.estimation import AMPLE_RECORDS, Estimate, estimate, refit
from groundling.transforms.fits.forms import MIN_RECORDS, Start, starting_point
from groundling.transforms.fits.likelihood import Likelihood
from groundling.transforms.fits.positions import Positions

NATS = "nats-1997"
AEA = "aea-1987"
FOLDS = 5
MIN_SHARE_INSIDE = 0.7
_DRAWS_A_JOB = 20
_BOOTSTRAP_AIRPORTS = 20


class PhaseFit(NamedTuple):
    """Plain values, so that it can be kept as JSON. With no `parameters`, the published model stands."""

    facts: dict[str, Any]  # the row of `location_fits`
    parameters: list[tuple]  # a row of `location_models`, then its bounds and its origin
    draws: list[tuple]
    weights: list[float]  # of the candidates


@dataclass(frozen=True)
class Job:
    """All that a worker needs. Each row of `weights` asks for one fit."""

    label: str
    positions: Positions
    start: Start | Estimate
    weights: np.ndarray
    choose_families: bool = False


RunFits = Callable[[Sequence[Job]], list[list[Estimate]]]


def run_job(job: Job) -> list[Estimate]:
    likelihood = Likelihood(job.positions)
    if isinstance(job.start, Estimate):
        return [refit(likelihood, job.start, weights) for weights in job.weights]
    return [estimate(likelihood, job.start, weights, job.choose_families) for weights in job.weights]


def fit_phase(
    spec: Fit, positions: Positions, published: str, models: Mapping[str, LocationModel], run_fits: RunFits
) -> PhaseFit:
    count = len(positions.records)
    label = f"{spec.name} {positions.phase}"
    facts = {"records": count, "airports": positions.records.airport.nunique(), "recommended": False}
    start = None
    if count >= MIN_RECORDS:
        nats = models[published] if models[published].shares else models[NATS]
        start = starting_point(spec.form, positions, nats, models[AEA], models[published], spec.bin_m)
    if start is None or not (start.free or spec.form == "bins"):
        why = "No record has a usable position"
        if count:
            why = f"Only {count} usable positions (a fit needs {MIN_RECORDS} of one accident type)"
        note = f"{why}, so the published parameters of {published} are kept."
        return PhaseFit(facts | {"status": "kept_published", "note": note}, [], [], [])

    random = np.random.default_rng([spec.seed, positions.phase == "landing"])
    groups = positions.groups(FOLDS)
    folds = random.permutation(groups.max() + 1)[groups] % FOLDS
    weights = np.array([np.ones(count), *(folds != fold for fold in range(FOLDS))])
    names = [label, *(f"{label}, fold {fold + 1}" for fold in range(FOLDS))]
    jobs = [
        Job(name, positions, start, row[None], spec.form == "nats") for name, row in zip(names, weights, strict=True)
    ]
    best, *trained = (found for (found,) in run_fits(jobs))
    if not best.converged:
        note = f"The fit did not converge, so the published parameters of {published} are kept."
        return PhaseFit(facts | {"status": "failed", "note": note}, [], [], [])

    likelihood = Likelihood(positions)
    held_out = np.choose(folds, [likelihood.logs(each.model) for each in trained])
    scores = {name: likelihood.logs(models[name]) for name in (published, NATS, AEA)}
    gain = held_out - scores[published]
    posterior = likelihood.posterior(best.model)
    log_likelihood = float(likelihood.logs(best.model).sum())
    size = len(best.free) or _filled_bins(best.model, count)
    facts |= {
        "parameters": size,
        "log_likelihood": log_likelihood,
        "aic": 2 * size - 2 * log_likelihood,
        "held_out": float(held_out.mean()),
        "held_out_published": float(scores[published].mean()),
        "held_out_nats": float(scores[NATS].mean()),
        "held_out_aea": float(scores[AEA].mean()),
        "held_out_error": float(np.sqrt((np.bincount(groups, gain - gain.mean()) ** 2).sum()) / count),
        "held": "; ".join([*start.held, *map(str, best.unidentified)]) or None,
        **_goodness(best.model, positions, posterior),
    }
    facts |= _verdict(facts, published, bool(start.published), spec.form, likelihood.share_inside(best.model))
    draws = _bootstrap(spec, label, positions, best, random, run_fits)
    model, *draws = (_of_all_records(each, positions) for each in (best.model, *draws))
    return PhaseFit(facts, *_rows(model, start, draws), posterior.tolist())


def _of_all_records(model: LocationModel, positions: Positions) -> LocationModel:
    """The fitted shares are those among the records with no type. These take in the records that state one."""
    model = model.for_types(positions.phase, positions.records.accident_type.fillna(""))
    return replace(model, shares=model.split(positions.phase)) if model.shares else model


def _filled_bins(model: LocationModel, count: int) -> int:
    """The pairs of bins that hold a record or more, less one for their sum."""
    tables = [part for mixture in model.mixtures.values() for part in mixture if isinstance(part, Bins)]
    one_side = [share for table in tables for _, across, share in table.probabilities if across >= 0]
    filled = sum(2 * share * count >= 1 for share in one_side)
    return max(1, filled - 1)


def _verdict(facts: dict[str, Any], published: str, shrinks: bool, form: str, inside: float) -> dict[str, Any]:
    gain = facts["held_out"] - facts["held_out_published"]
    shrunk = facts["records"] < AMPLE_RECORDS and (shrinks or form == "bins")
    if gain <= 0:
        status = "worse_than_published"
    elif inside < MIN_SHARE_INSIDE:
        status = "tail_not_known"
    elif shrunk:
        status = "shrunk"
    else:
        status = "fitted"
    note = f"Fitted to {facts['records']:,} positions"
    if shrunk:
        note += ", and shrunk towards published values"
    note += f". On held-out data it is {'better' if gain > 0 else 'worse'} than {published} by {abs(gain):.2f}"
    note += f" a record (standard error {facts['held_out_error']:.2f})."
    if form == "bins":
        note += " The table ends at the cut-off, and places every crash within it."
    else:
        note += f" It places {max(0, 1 - inside):.0%} of crashes beyond the cut-off."
    return {"status": status, "recommended": status in ("shrunk", "fitted"), "note": note}


def _goodness(model: LocationModel, positions: Positions, posterior: np.ndarray) -> dict[str, float]:
    """Kolmogorov-Smirnov distances from crashes that are simulated at the same airports and cut off alike."""
    rows = positions.candidates
    midpoints = rows.midpoint_along_m.to_numpy()
    centres = rows.centre.to_numpy().real
    model = model.for_types(positions.phase, positions.records.accident_type.fillna(""))
    errors = rows.error_m.where(~rows.measured, 0).to_numpy()
    simulated = model.simulate(positions.phase, midpoints, centres, errors, positions.cutoff_m)
    seen = rows.routed.to_numpy()

    def distance(observed: np.ndarray, expected: np.ndarray) -> float:
        order = observed.argsort(kind="stable")
        steps = posterior[order] / posterior.sum()
        gaps = steps.cumsum() - np.searchsorted(np.sort(expected), observed[order]) / len(expected)
        return float(max(gaps.max(), (steps - gaps).max()))

    return {
        "ks_along": distance(seen.real, simulated.real),
        "ks_across": distance(np.abs(seen.imag), np.abs(simulated.imag)),
        "ks_critical": 1.36 / len(positions.records) ** 0.5,
    }


def _bootstrap(
    spec: Fit, label: str, positions: Positions, best: Estimate, random: np.random.Generator, run_fits: RunFits
) -> list[LocationModel]:
    """Whole airports are resampled, since their records share errors of runway geometry."""
    groups = positions.groups(_BOOTSTRAP_AIRPORTS)
    size = groups.max() + 1
    weights = random.multinomial(size, np.full(size, 1 / size), spec.draws)[:, groups].astype(np.float32)
    jobs = [
        Job(f"{label}, draws from {first + 1}", positions, best, weights[first : first + _DRAWS_A_JOB])
        for first in range(0, spec.draws, _DRAWS_A_JOB)
    ]
    return [found.model for part in run_fits(jobs) for found in part]


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")


def _rows(best: LocationModel, start: Start, draws: list[LocationModel]) -> tuple[list[tuple], list[tuple]]:
    rows: list[Row] = list(best.rows())
    values = np.array([[row[-1] for row in model.rows()] for model in draws])
    bounds = np.quantile(values, [0.025, 0.975], axis=0, method="weibull")
    parameters, drawn = [], []
    for (*names, value), column, (lower, upper) in zip(rows, values.T, bounds.T, strict=True):
        key, component, distribution, _, name = names
        if np.ptp(column) > 1e-9 * abs(value):
            bounded = (value, min(lower, value), max(upper, value))
            parameters.append((*names, *map(_rounded, bounded), "fitted"))
            drawn += [(draw, key, component, distribution, name, _rounded(each)) for draw, each in enumerate(column)]
        elif name == "share":
            parameters.append((*names, _rounded(value), None, None, "derived"))
        elif distribution != "scope":
            origin = "published" if key in start.published else "assumed"
            parameters.append((*names, _rounded(value), None, None, origin))
    return parameters, drawn
