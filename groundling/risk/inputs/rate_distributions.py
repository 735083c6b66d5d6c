"""A rate, and how far it may lie from its estimate, as a distribution to draw from."""

import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from groundling.maths import poisson
from groundling.risk.inputs.models import Row


def _chances(name: str, draws: int, seed: int) -> np.ndarray:
    """One from each of `draws` equal slices of probability, in an order that depends only on the name and the seed."""
    random = np.random.default_rng([seed, zlib.crc32(name.encode())])
    return (random.permutation(draws) + 0.5) / draws


@dataclass(frozen=True)
class Counted:
    """A gamma variate. Rates with the same basis rest on the same crashes, and move together."""

    basis: str
    shape: float

    def draw(self, draws: int, seed: int) -> np.ndarray:
        return special.gammaincinv(self.shape, _chances(self.basis, draws, seed))


@dataclass(frozen=True)
class SharedOut:
    """A class's count times the share of it that falls here, which is a beta variate.

    Take-offs and landings divide one count, so a draw that gives more to one gives less to the other.
    """

    count: Counted
    split: str
    takeoff: bool
    for_it: float
    against_it: float

    def draw(self, draws: int, seed: int) -> np.ndarray:
        chances = _chances(f"share of {self.split}", draws, seed)
        shares = special.betaincinv(self.for_it, self.against_it, 1 - chances if self.takeoff else chances)
        return self.count.draw(draws, seed) * shares


@dataclass(frozen=True)
class Projected:
    """A log-normal variate with a median of 1, as a trend's own bounds are."""

    basis: str
    log_error: float

    def draw(self, draws: int, seed: int) -> np.ndarray:
        return np.exp(self.log_error * special.ndtri(_chances(self.basis, draws, seed)))


@dataclass(frozen=True)
class Estimated:
    """A count over an exposure that is itself in doubt."""

    count: Counted | SharedOut
    exposure: Projected

    def draw(self, draws: int, seed: int) -> np.ndarray:
        return self.count.draw(draws, seed) * self.exposure.draw(draws, seed)


@dataclass(frozen=True)
class OfType:
    """A phase's rate times the share of it that is in flight, or else the rest. That share is a beta variate."""

    whole: "Spread"
    split: str
    in_flight: bool
    for_it: float
    against_it: float

    def draw(self, draws: int, seed: int) -> np.ndarray:
        chances = _chances(f"types of {self.split}", draws, seed)
        shares = special.betaincinv(self.for_it, self.against_it, chances if self.in_flight else 1 - chances)
        return self.whole.draw(draws, seed) * shares


Spread = Counted | SharedOut | Projected | Estimated | OfType


class Rate(NamedTuple):
    """Per movement of the phase, or per year once scaled. A draw is `per_draw` times a variate of `spread`."""

    value: float
    lower: float | None = None
    upper: float | None = None
    spread: Spread | None = None
    per_draw: float = 0.0

    def times(self, factor: float) -> "Rate":
        lower, upper = (None if bound is None else bound * factor for bound in (self.lower, self.upper))
        return Rate(self.value * factor, lower, upper, self.spread, self.per_draw * factor)


def _shared_out(rate: Rate, row: Row) -> Rate:
    count, share, known = row["basis_crashes"], row["basis_share"], row["known_crashes"]
    parts = row["basis"].split("|")
    whole = "|".join(parts[:3])  # the set, the unit and the class
    split = "|".join([whole, *parts[4:]])
    spread = SharedOut(
        Counted(whole, count + 0.5), split, row["phase"] == "takeoff", share * known + 0.5, (1 - share) * known + 0.5
    )
    if row["estimator"] == "exact" and count * share:
        return rate._replace(spread=spread, per_draw=row["rate"] / (count * share))
    most = poisson.shared_count_quantile(count, share, known, (1 + row["confidence"]) / 2)[0]
    return rate._replace(spread=spread, per_draw=row["rate_upper"] / float(most))


def rate_of(row: Row) -> Rate:
    """From a row of `crash_rates`. A plain count is drawn from its Jeffreys posterior."""
    rate = Rate(row["rate"], row["rate_lower"], row["rate_upper"])
    count = row["basis_crashes"]
    if count is None:
        return rate
    if error := row["exposure_error"]:
        upper = poisson.with_exposure_error(row["rate"], row["rate_upper"], error, row["confidence"], undo=True)
        counted = rate_of(row | {"exposure_error": None, "rate_upper": float(upper)})
        assert isinstance(counted.spread, Counted | SharedOut)
        exposure = Projected(f"exposure of {row['basis'].partition('|')[0]}", error)
        return rate._replace(spread=Estimated(counted.spread, exposure), per_draw=counted.per_draw)
    if row["basis_share"] is not None:
        return _shared_out(rate, row)
    if row["method"].startswith("exact"):
        most = float(poisson.exact_bounds(count, row["confidence"])[1])
        return rate._replace(spread=Counted(row["basis"], count + 0.5), per_draw=row["rate_upper"] / most)
    return rate._replace(spread=Counted(row["basis"], count), per_draw=row["rate"] / count)


def of_type(rate: Rate, whole: Row, typed: Row) -> Rate:
    """The part of a phase's predicted rate that one accident type has. The rows are the phase's and the type's."""
    assert rate.spread
    share = typed["rate"] / whole["rate"]
    crashes = whole["basis_share"] * whole["known_crashes"] + 0.5
    in_flight = typed["accident_type"].endswith("flight")
    spread = OfType(rate.spread, whole["basis"], in_flight, share * crashes, (1 - share) * crashes)
    lower, upper = (typed[bound] * rate.value / whole["rate"] for bound in ("rate_lower", "rate_upper"))
    return Rate(rate.value * share, lower, upper, spread, rate.per_draw)


def projected_rate(basis: str, value: float, lower: float, upper: float, confidence: float) -> Rate:
    log_error = float(np.log(upper / value) / special.ndtri((1 + confidence) / 2))
    return Rate(value, lower, upper, Projected(basis, log_error), value)
