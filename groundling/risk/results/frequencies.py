"""Crashes a year, however they are divided, and the background rate."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from groundling.risk.field.hazards import Stream
from groundling.risk.inputs.models import Models
from groundling.risk.inputs.site import Pad
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.study import Background
from groundling.schemas.vocabulary import ALL, HECTARE_M2

_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


def _totals(streams: Sequence[Stream]) -> dict[str, Any]:
    """The bounds are sums of each rate's bounds, as in HSL's tables. That is wider than the confidence of each."""
    rates = [rate for stream in streams for rate in stream.frequencies.values()]
    frequency = sum(rate.value for rate in rates)
    destroyed = sum(stream.frequency * stream.crash_area_m2 for stream in streams)
    return {
        "movements": sum(stream.movements for stream in streams),
        "frequency": frequency,
        "summed_lower": sum(rate.value if rate.lower is None else rate.lower for rate in rates),
        "summed_upper": sum(rate.value if rate.upper is None else rate.upper for rate in rates),
        "mean_crash_area_ha": destroyed / frequency / HECTARE_M2 if frequency else None,
    }


def _side(stream: Stream, north: complex) -> str:
    """HSL's convention: a take-off crashes beyond the runway and a landing before it."""
    if isinstance(stream.place, Pad):
        return "helipad"
    return compass_point(stream.place.heading * (1 if stream.phase == "takeoff" else -1), north)


def compass_point(way: complex, north: complex) -> str:
    bearing = float(np.angle(north / way))
    return _COMPASS[round(bearing / (np.pi / 4)) % 8]


def crash_frequencies(streams: Sequence[Stream], north: complex) -> dict[str, Any]:
    def by(key: Callable[[Stream], str]) -> dict[str, Any]:
        groups = defaultdict(list)
        for stream in streams:
            groups[key(stream)].append(stream)
        return {name: _totals(group) for name, group in groups.items()}

    return _totals(streams) | {
        "by_phase": by(lambda stream: stream.phase),
        "by_direction": by(lambda stream: _side(stream, north)),
        "by_runway": by(lambda stream: stream.place.name),
        "by_class": by(lambda stream: stream.aircraft_class),
        "by_location_model": by(lambda stream: stream.location),
    }


def total_risk_weight_t(streams: Sequence[Stream]) -> float | None:
    """The Dutch TRG: crashes a year times tonnes. None unless every mass is known."""
    if any(stream.mtow_kg is None for stream in streams):
        return None
    return sum(stream.frequency * (stream.mtow_kg or 0) for stream in streams) / 1000


def _movements(streams: Sequence[Stream], aircraft_class: str) -> float:
    return sum(stream.movements for stream in streams if stream.aircraft_class == aircraft_class)


def background_rate(
    spec: Background, models: Models, streams: Sequence[Stream], base: Sequence[Stream]
) -> dict[str, Any]:
    """Crashes per km2-year away from the airport. It is reported beside the contours, and is not part of them."""
    rows = [
        row
        for row in models.named("crash_rates", "rate_set", spec.rates, "background.rates")
        if row["exposure_unit"] == "km2_year"
    ]
    regions = {row["region"] for row in rows}
    if spec.region not in regions:
        raise GroundlingError(
            f"background.region is {spec.region!r}, which has no background rate in {spec.rates}; "
            f"{suggest(spec.region, regions)}"
        )
    bounds = ("rate", "rate_lower", "rate_upper")
    classes = {
        row["aircraft_class"]: {name: row[name] for name in bounds}
        for row in rows
        if row["region"] == spec.region and row["aircraft_class"] != ALL
    }
    factor = 1.0
    if spec.grow_class:
        then = _movements(streams, spec.grow_class)
        now = _movements(base, spec.grow_class)
        if spec.grow_class not in classes or not now:
            raise GroundlingError(
                f"background.grow_class is {spec.grow_class!r}, which must be a class of both the traffic and "
                f"{spec.rates}"
            )
        factor = then / now
        classes[spec.grow_class] = {name: value * factor for name, value in classes[spec.grow_class].items()}
    rate, lower, upper = (sum(values[name] for values in classes.values()) for name in bounds)
    return {
        "rates": spec.rates,
        "region": spec.region,
        "rate_per_km2_year": rate,
        "summed_lower": lower,
        "summed_upper": upper,
        "growth_factor": factor,
        "by_class": classes,
    }
