"""A location model for another program to call, and the table of values that checks one's own reading of it."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from groundling.maths.components import Component, Strip, on_runway
from groundling.maths.distributions import WeibullPower
from groundling.maths.location import RUNWAY_LENGTH_M, LocationModel, models_in, outward, total_probability
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.vocabulary import ACCIDENT_TYPES, AIRFIELD_PHASES, phase_of

_CHECKED_ALONG_M = (-8000, -2500, -600, -100, 100, 600, 2500, 8000)
_CHECKED_ACROSS_M = (-300, 10, 60, 2000)


def _start_m(part: Component, phase: str, runway_length_m: float) -> float:
    """Where a component's own origin lies on the axis of `along_m`."""
    if not 0 <= runway_length_m < np.inf:
        raise GroundlingError(f"runway_length_m is {runway_length_m!r}; give metres, 0 or more")
    midpoint = -outward(phase_of(phase)) * runway_length_m / 2
    starts = {"midpoint": midpoint, "airport": midpoint, "far_end": midpoint + runway_length_m / 2}
    return starts.get(part.anchor, 0.0)


def _has_a_spike(part: Component) -> bool:
    return isinstance(part, Strip) and isinstance(part.lateral, WeibullPower) and part.lateral.shape < 1


class CrashLocations:
    """Where crashes fall round one runway, with straight routes.

    `along_m` runs in the direction of travel, from the threshold for a landing and from the far end for a take-off.
    `across_m` is positive to the left. `phase` is landing, takeoff or an accident type such as landing_overrun.
    `runway_length_m` matters only to components that lie along the runway, or start at its middle or far end.
    """

    def __init__(self, model: LocationModel) -> None:
        self._model = model
        self.name = model.name
        self.scope = dict(model.scope)
        self.phases = [phase for phase in AIRFIELD_PHASES if model.split(phase)]

    def _parts(self, phase: str, runway_length_m: float) -> list[tuple[float, Component]]:
        model = self._model
        covered = [*self.phases, *(kind for kind in ACCIDENT_TYPES if model.key(kind))]
        if phase not in covered:
            raise GroundlingError(f"phase is {phase!r}, which {self.name} does not cover; {suggest(phase, covered)}")
        shares = model.split(phase) if phase in self.phases else {phase: 1.0}
        parts = [(share * part.weight, part) for kind, share in shares.items() for part in model.mixture(kind)]
        return [(weight, on_runway(part, runway_length_m)) for weight, part in parts if weight]

    def density(
        self, along_m: ArrayLike, across_m: ArrayLike, phase: str, *, runway_length_m: float = RUNWAY_LENGTH_M
    ) -> np.ndarray:
        """The chance of a crash in a square metre, given a crash in the phase. The arrays broadcast together."""
        along, across = np.broadcast_arrays(np.asarray(along_m, float), np.asarray(across_m, float))
        parts = self._parts(phase, runway_length_m)
        if np.any(across == 0) and any(_has_a_spike(part) for _, part in parts):
            warnings.warn(
                f"{self.name} has no finite density at across_m = 0, so its value there is that of a nanometre away. "
                "To find the chance of an area on the centreline, count samples.",
                RuntimeWarning,
                stacklevel=2,
            )
        total = np.zeros(along.shape)
        with np.errstate(over="ignore", invalid="ignore"):  # on the side of the origin that a strip does not cover
            for weight, part in parts:
                total += weight * part.density(along - _start_m(part, phase, runway_length_m), across)
        return np.where(np.isnan(along + across), np.nan, total)[()]

    def sample(
        self, n: int, phase: str, seed: int | None = None, *, runway_length_m: float = RUNWAY_LENGTH_M
    ) -> pd.DataFrame:
        """Independent crash positions. The same seed gives the same ones."""
        if not (n >= 0 and float(n).is_integer()):
            raise GroundlingError(f"n is {n!r}; give a whole number, 0 or more")
        random = np.random.default_rng(seed)
        parts = self._parts(phase, runway_length_m)
        chances = np.array([weight * total_probability((part,)) / part.weight for weight, part in parts])
        chosen = random.choice(len(parts), int(n), p=chances / chances.sum())
        along, across = np.empty(int(n)), np.empty(int(n))
        for number, (_, part) in enumerate(parts):
            own = chosen == number
            along[own], across[own] = part.sample(int(own.sum()), random)
            along[own] += _start_m(part, phase, runway_length_m)
        return pd.DataFrame({"along_m": along, "across_m": across})


def location_checks(location_models: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Ten figures are kept, so that the table does not depend on a processor's last digit."""
    along, across = (axis.ravel() for axis in np.meshgrid(_CHECKED_ALONG_M, _CHECKED_ACROSS_M))
    for name, model in models_in(location_models).items():
        locations = CrashLocations(model)
        for phase in locations.phases:
            for x, y, density in zip(along, across, locations.density(along, across, phase), strict=True):
                yield {
                    "model": name,
                    "phase": phase,
                    "along_m": x,
                    "across_m": y,
                    "runway_length_m": RUNWAY_LENGTH_M,
                    "density_per_m2": float(f"{density:.10g}"),
                }
