"""One phase's fit, with the evidence for it: held-out scores, bootstrap draws and goodness of fit."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from groundling.maths.components import Bins
from groundling.maths.location import LocationModel, Row
from groundling.schemas.config import Fit
from groundling.transforms.fits.estimation import AMPLE_RECORDS, Estimate, estimate, refit
from groundling.transforms.fits.forms import starting_point
from groundling.transforms.fits.likelihood import Likelihood
from groundling.transforms.fits.parameters import MIN_RECORDS, Start
from groundling.transforms.fits.plausibility import BROAD, implausible, with_broad_part
from groundling.transforms.fits.positions import Positions

NATS = "nats-1997"
AEA = "aea-1987"
PLAIN = "distance only"
FOLDS = 5
MIN_SHARE_INSIDE = 0.7
_VAGUE_M = 500.0
_DRAWS_A_JOB = 20
_BOOTSTRAP_AIRPORTS = 20


class PhaseFit(NamedTuple):
    """Plain values, so that it can be kept as JSON. With no `parameters`, the published model stands."""

    facts: dict[str, Any]  # the row of `location_fits`
    parameters: list[tuple]  # a row of `location_models`, then its bounds and its origin
    draws: list[tuple]
    weights: list[float]  # of the candidates
    scores: list[tuple]  # a row of `location_scores` each, from `scored_model` on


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


@dataclass(frozen=True)
class _Trial:
    """One form, fitted to all the records and to each fold."""

    form: str
    start: Start
    best: Estimate
    held_out: np.ndarray  # each record's score from the fit that left its airport out
    goodness: dict[str, float]
    faults: list[str]  # why it is implausible

    @property
    def model(self) -> LocationModel:
        return with_broad_part(self.best.model)

    @property
    def passes(self) -> bool:
        return max(self.goodness["ks_along"], self.goodness["ks_across"]) < self.goodness["ks_critical"]


class _Trials:
    def __init__(
        self, spec: Fit, positions: Positions, published: str, models: Mapping[str, LocationModel], run_fits: RunFits
    ) -> None:
        self.spec = spec
        self.positions = positions
        self.published = published
        self.models = models
        self.run_fits = run_fits
        self.likelihood = Likelihood(positions)
        self.random = np.random.default_rng([spec.seed, positions.phase == "landing"])
        self.groups = positions.groups(FOLDS)
        self.folds = self.random.permutation(self.groups.max() + 1)[self.groups] % FOLDS

    def start(self, form: str) -> Start:
        published = self.models[self.published]
        nats = published if published.shares else self.models[NATS]
        return starting_point(form, self.positions, nats, self.models[AEA], published, self.spec.bin_m)

    def of(self, form: str) -> _Trial:
        label = f"{self.spec.name} {self.positions.phase}" + ("" if form == self.spec.form else f" as {form}")
        start = self.start(form)
        weights = np.array([np.ones(len(self.folds)), *(self.folds != fold for fold in range(FOLDS))])
        names = [label, *(f"{label}, fold {fold + 1}" for fold in range(FOLDS))]
        jobs = [
            Job(name, self.positions, start, row[None], form == "nats")
            for name, row in zip(names, weights, strict=True)
        ]
        best, *trained = (found for (found,) in self.run_fits(jobs))
        held_out = np.choose(self.folds, [self.likelihood.logs(with_broad_part(each.model)) for each in trained])
        positions, model = self.positions, with_broad_part(best.model)
        goodness = _goodness(model, positions, self.likelihood.posterior(model))
        model = _with_shares(model, positions, None)
        faults = implausible(model, positions.phase, positions.runway_lengths_m, self.models[NATS], form != "distance")
        return _Trial(form, start, best, held_out, goodness, faults)

    def chosen(self, first: _Trial) -> _Trial:
        """If the first form fails a test: of those that pass, or else of all, the best on held-out records."""
        if first.best.converged and first.passes and not first.faults:
            return first
        others = [form for form in self.spec.other_forms if form != first.form and self.start(form).free]
        trials = [first, *map(self.of, others)]
        return max(
            trials, key=lambda trial: (trial.best.converged, not trial.faults, trial.passes, trial.held_out.mean())
        )

    def error(self, gain: np.ndarray) -> float:
        """Of the mean, with the records of one airport taken together."""
        return float(np.sqrt((np.bincount(self.groups, gain - gain.mean()) ** 2).sum()) / len(gain))


def fit_phase(
    spec: Fit, positions: Positions, published: str, models: Mapping[str, LocationModel], run_fits: RunFits
) -> PhaseFit:
    count = len(positions.records)
    facts = {"records": count, "airports": positions.records.airport.nunique(), "recommended": False}
    trials = _Trials(spec, positions, published, models, run_fits) if count >= MIN_RECORDS else None
    if trials is None or not (trials.start(spec.form).free or spec.form == "bins"):
        why = "No record has a usable position"
        if count:
            why = f"Only {count} usable positions (a fit needs {MIN_RECORDS} of one accident type)"
        note = f"{why}, so the published parameters of {published} are kept."
        names = (
            [name for name in dict.fromkeys((published, *spec.scored)) if name in models]
            if count and spec.scored
            else []
        )
        unfitted = [(name, count, float(Likelihood(positions).logs(models[name]).mean()), None, None) for name in names]
        return PhaseFit(facts | {"status": "kept_published", "note": note}, [], [], [], unfitted)

    first = trials.of(spec.form)
    trial = trials.chosen(first)
    best = trial.best
    if not best.converged:
        note = f"The fit did not converge, so the published parameters of {published} are kept."
        return PhaseFit(facts | {"status": "failed", "note": note}, [], [], [], [])

    likelihood = trials.likelihood
    plain = trial if trial.form == "distance" else trials.of("distance")
    others = [name for name in (published, NATS, AEA, *spec.scored) if name in models]
    scores = {name: likelihood.logs(models[name]) for name in others} | {
        spec.name: trial.held_out,
        PLAIN: plain.held_out,
    }
    log_likelihood = float(likelihood.logs(trial.model).sum())
    size = len(best.free) or _filled_bins(best.model, count)
    facts |= {
        "form": trial.form,
        "parameters": size,
        "log_likelihood": log_likelihood,
        "aic": 2 * size - 2 * log_likelihood,
        "held_out": float(trial.held_out.mean()),
        "held_out_published": float(scores[published].mean()),
        "held_out_nats": float(scores[NATS].mean()),
        "held_out_aea": float(scores[AEA].mean()),
        "held_out_distance": float(plain.held_out.mean()),
        "held_out_error": trials.error(trial.held_out - scores[published]),
        "held": "; ".join([*trial.start.held, *map(str, best.unidentified)]) or None,
        "passes_test": trial.passes,
        "implausible": " ".join(trial.faults) or None,
        "first_year": int(positions.records.year.min()),
        "last_year": int(positions.records.year.max()),
        **trial.goodness,
    }
    inside = likelihood.share_inside(trial.model)
    facts |= _verdict(facts, published, bool(trial.start.published), trial.form, inside)
    facts["note"] = " ".join([facts["note"], *_remarks(trials, first, trial, plain)])
    draws = _bootstrap(spec, f"{spec.name} {positions.phase}", positions, best, trials.random, run_fits)
    model = _with_shares(trial.model, positions, None)
    resampling = np.random.default_rng([spec.seed, positions.phase == "landing", 1])
    draws = [_with_shares(with_broad_part(each), positions, resampling) for each in draws]
    scored = [
        (name, count, float(own.mean()), float((own - plain.held_out).mean()), trials.error(own - plain.held_out))
        for name, own in scores.items()
    ]
    return PhaseFit(facts, *_rows(model, trial.start, draws), likelihood.posterior(trial.model).tolist(), scored)


def _remarks(trials: _Trials, first: _Trial, trial: _Trial, plain: _Trial) -> Iterator[str]:
    if trial is not plain:
        gain = trial.held_out - plain.held_out
        yield (
            f"The runway's direction adds {gain.mean():.2f} (standard error {trials.error(gain):.2f}) to a model that "
            "knows only the distance from the airport."
        )
    if trial is not first:
        failed = "was implausible" if first.faults else "failed its test of fit"
        yield f"The form {first.form} {failed}, so the form {trial.form} is used."
    if trial.faults:
        yield " ".join(["It is implausible.", *trial.faults])
    if not trial.passes:
        yield "It fails its Kolmogorov-Smirnov test of fit."


def _with_shares(model: LocationModel, positions: Positions, resampling: np.random.Generator | None) -> LocationModel:
    """The fitted shares are those among the records with no type. These take in the records that state one."""
    if positions.shares:
        return replace(model, shares=positions.shares)
    types = list(positions.every_type) or positions.records.accident_type.fillna("").tolist()
    if positions.every_type and resampling:
        types = resampling.choice(types, len(types)).tolist()
    model = model.for_types(positions.phase, types)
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
    elif facts["implausible"]:
        status = "implausible"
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
        note += " The table ends at the cut-off, and places nearly every crash within it."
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
    vague = errors * (errors > _VAGUE_M)  # such records share a point, so they are scattered over their squares
    simulated = model.simulate(positions.phase, midpoints, centres, errors - vague, positions.cutoff_m)
    seen = rows.routed.to_numpy() + vague * (np.random.default_rng(0).uniform(-1, 1, (len(rows), 2)) @ [1, 1j])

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
            blended = component == BROAD or (
                name == "weight" and any(part.name == BROAD for part in best.mixtures[key])
            )
            origin = "published" if key in start.published and not blended else "assumed"
            parameters.append((*names, _rounded(value), None, None, origin))
    return parameters, drawn
