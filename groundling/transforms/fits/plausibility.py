"""Whether aircraft could really fall as a fitted model says, which no score on positions can tell."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from groundling.lookup.densities import CrashLocations
from groundling.maths.components import Polar
from groundling.maths.distributions import Gamma, Sectors
from groundling.maths.location import LocationModel, outward

BROAD = "broad"
# A fit says nothing of where it has no records. This much of it falls in any direction, at AEA's distances.
_BROAD = Polar(BROAD, 0.02, 1, Gamma(2.0, 2500.0), Sectors(), "midpoint")
_SAMPLES = 20_000
_CLEAR_M = 1000.0  # of the runway
_FEW = 0.02  # of a phase's crashes
_MOST_BEHIND = 2 / 3  # of those ahead; NATS's and AEA's models have under a quarter
_MOST_FAR_OVERRUNS = 0.1
_STEEPEST = 100  # in 100 m
_LEAST_DENSITY = 1e-12  # a m2


def with_broad_part(model: LocationModel) -> LocationModel:
    """In each mixture of crashes in flight, or of all a phase's crashes."""
    mixtures = {
        key: (*(replace(part, weight=part.weight * (1 - _BROAD.weight)) for part in mixture), _BROAD)
        for key, mixture in model.mixtures.items()
        if not key.endswith(("overrun", "veer_off"))
    }
    return replace(model, mixtures={**model.mixtures, **mixtures})


def _past_the_ends(locations: CrashLocations, kind: str, length_m: float) -> tuple[np.ndarray, np.ndarray]:
    """How far some crashes lie before the start of the runway, and beyond its far end."""
    along = locations.sample(_SAMPLES, kind, 0, runway_length_m=length_m).along_m.to_numpy()
    beyond = along - length_m * kind.startswith("landing")
    return -beyond - length_m, beyond


def _direction(locations: CrashLocations, kind: str, phase: str, length_m: float) -> Iterator[str]:
    before, beyond = (float(np.mean(each > _CLEAR_M)) for each in _past_the_ends(locations, kind, length_m))
    usual, other = (beyond, before) if outward(phase) > 0 else (before, beyond)
    if other > max(_FEW, _MOST_BEHIND * usual):
        yield (
            f"{before:.0%} of its crashes in flight fall over 1 km before the runway and {beyond:.0%} as far beyond "
            f"it, though most {'take-offs crash beyond' if outward(phase) > 0 else 'landings crash before'} it."
        )


def _overruns(locations: CrashLocations, published: CrashLocations, kind: str, length_m: float) -> Iterator[str]:
    before, beyond = _past_the_ends(locations, kind, length_m)
    if kind.startswith("landing") and (share := np.mean(before > 0)) > 0.005:
        yield f"{share:.0%} of its overruns fall before the threshold."
    if (share := np.mean(np.maximum(before, beyond) > 2 * _CLEAR_M)) > _MOST_FAR_OVERRUNS:
        yield f"{share:.0%} of its overruns end over 2 km from a runway of {length_m:,.0f} m."
    aside = locations.sample(_SAMPLES, kind, 0).across_m.abs()
    if (share := np.mean(aside > _CLEAR_M)) > 2 * _FEW:
        yield f"{share:.0%} of its overruns end over 1 km to the side of the runway."
    ours, theirs = (
        np.mean((each > 0) & (each < 500)) for each in (beyond, _past_the_ends(published, kind, length_m)[1])
    )
    if ours < theirs / 10:
        yield (
            f"{ours:.1%} of its overruns end within 500 m past a runway of {length_m:,.0f} m, where {published.name} "
            f"has {theirs:.0%}."
        )


def _cliffs_and_holes(locations: CrashLocations, phase: str, length_m: float) -> Iterator[str]:
    """From 1 to 5 km aside, and to 3 km past each end."""
    half = int(length_m / 200) + 30
    along = np.arange(-half, half) * 100 - outward(phase) * round(length_m / 200) * 100 + 50
    across = np.arange(_CLEAR_M, 5001, 100)
    density = locations.density(along[:, None], across, phase, runway_length_m=length_m)
    if density.min() < _LEAST_DENSITY:
        yield f"Its density falls to {density.min():.0e} a m2 within 5 km of the runway, where aircraft do crash."
    logs = np.log10(np.maximum(density, 1e-300))
    if (steepest := max(np.abs(np.diff(logs, axis=axis)).max() for axis in (0, 1))) > np.log10(_STEEPEST):
        yield f"Its density changes by a factor of 1e{steepest:.0f} in 100 m, over 1 km from the centreline."


def implausible(
    model: LocationModel, phase: str, lengths_m: np.ndarray, published: LocationModel, has_direction: bool = True
) -> list[str]:
    """A sentence for each check that it fails, on runways like those of `lengths_m`. `published` has overruns."""
    locations = CrashLocations(model)
    length_m = float(np.median(lengths_m))
    faults = list(_cliffs_and_holes(locations, phase, length_m))
    for kind in (kind for kind, share in model.split(phase).items() if share > _FEW):
        if kind.endswith("overrun"):
            faults += _overruns(locations, CrashLocations(published), kind, length_m)
        elif has_direction:
            faults += _direction(locations, kind, phase, length_m)
    return faults
