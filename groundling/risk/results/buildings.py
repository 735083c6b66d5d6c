"""How often an aircraft hits a building: the four-factor formula of DOE-STD-3014-96."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from math import hypot
from typing import Any

import numpy as np

from groundling.maths.components import Bins, Component, Polar
from groundling.risk.field.cases import Case
from groundling.risk.field.hazards import Stream
from groundling.risk.field.helipads import stretch_within
from groundling.risk.field.placement import mixture_at, placed, share_beyond
from groundling.risk.inputs.models import Models
from groundling.risk.inputs.rate_distributions import Rate
from groundling.risk.inputs.site import Site
from groundling.schemas.errors import GroundlingError
from groundling.schemas.study import Building
from groundling.schemas.vocabulary import FOOT_M

_RAYS = 4000
_SLICES = 16
_DRAWS = 2000
_STAND_INS = {"small_transport": "air_taxi", "military": "military_small"}  # for HSL's classes that DOE lacks


def effective_area_m2(length_m: float, width_m: float, height_m: float, aircraft: Mapping[str, float]) -> float:
    """The footprint and shadow, widened by the wings, and the ground from which an aircraft skids into it."""
    diagonal = hypot(length_m, width_m)
    span = aircraft["wingspan_ft"] * FOOT_M
    shadow = (span + diagonal) * height_m * aircraft["impact_cotangent"]
    footprint = length_m * width_m * (2 * span / diagonal + 1)
    skid = (span + diagonal) * aircraft["skid_ft"] * FOOT_M
    return shadow + footprint + skid


def _rule(doe_class: str | None, phase: str, aircraft_class: str, models: Models) -> dict[str, float]:
    name = "general_aviation" if (doe_class or "").startswith("ga_") else doe_class
    for rule in (f"doe {name}_{phase}", f"doe {name}"):
        if models.rows("rule_parameters", "rule", rule):
            return models.rule(rule)
    raise GroundlingError(
        f"buildings: traffic of class {aircraft_class} needs doe_class: general_aviation, helicopter, air_carrier, "
        "air_taxi, military_large or military_small"
    )


def aircraft_rule(stream: Stream, models: Models) -> dict[str, float]:
    return _rule(stream.doe_class, stream.phase, stream.aircraft_class, models)


def _polar_share(part: Polar, centre: complex, half_m: float) -> float:
    """Along each ray that meets a square, its chance is a difference of two values of the radial distribution."""
    centre, reach_m = part.side * centre, half_m * np.sqrt(2)
    seen = np.arcsin(reach_m / abs(centre)) if abs(centre) > reach_m else np.pi
    rays = np.exp(1j * (np.angle(centre) + seen * (2 * (np.arange(_RAYS) + 0.5) / _RAYS - 1)))
    enters, leaves = stretch_within(np.array(centre), rays, (2 * half_m) ** 2, "square")
    enters = np.maximum(enters, 0)
    chances = part.radial.tail(enters) - part.radial.tail(np.maximum(leaves, enters))
    return float(np.mean(chances * part.angular.density(np.angle(rays))) * 2 * seen)


def _density(part: Component, stream: Stream, site: Site, building: Building, at: complex) -> float:
    """f(x, y), per m2. A density is averaged over a square whose side is the building's diagonal."""
    local = placed(part, stream, site).local(np.array([at]))
    if isinstance(part, Bins):
        return float(part.density(local.real, local.imag)[0])
    half = hypot(building.length_m, building.width_m) / 2
    if isinstance(part, Polar):
        return _polar_share(part, complex(local[0]), half) / (2 * half) ** 2
    edges = local.real + np.linspace(-half, half, _SLICES + 1)
    return float(part.box(edges[:-1], edges[1:], local.imag - half, local.imag + half).sum() / (2 * half) ** 2)


def background_aircraft(classes: Iterable[str], models: Models) -> dict[str, dict[str, float]]:
    """DOE's aircraft for each class of a background rate."""
    names = {name: _STAND_INS.get(name) or models.classes.get(name, {}).get("doe_class") for name in classes}
    if lacking := [name for name, doe_class in names.items() if not doe_class]:
        raise GroundlingError(f"buildings: the background's class {lacking[0]} needs a doe_class in aircraft_classes")
    return {name: _rule(doe_class, "landing", name, models) for name, doe_class in names.items()}


def _bounds(terms: Sequence[Rate]) -> Sequence[float | None]:
    """At 95%, from the rates' own uncertainty. There are none unless most of the impacts have a count behind them."""
    fixed = sum(term.value for term in terms if not term.spread)
    if fixed >= sum(term.value for term in terms) / 2:
        return None, None
    spreads = dict.fromkeys(term.spread for term in terms if term.spread)
    draws = sum(sum(term.per_draw for term in terms if term.spread == each) * each.draw(_DRAWS, 1) for each in spreads)
    return np.quantile(fixed + draws, [0.025, 0.975]).tolist()


def impact_frequency(building: Building, at: complex, case: Case) -> dict[str, Any]:
    """F = sum of N P f(x, y) A. A table is read at the building's centre; a density is averaged over the building."""
    area_for = partial(effective_area_m2, building.length_m, building.width_m, building.height_m)
    by_class: dict[str, float] = defaultdict(float)
    terms = []
    for stream, rule in zip(case.streams, case.building_aircraft, strict=True):
        for kind, rate in stream.frequencies.items():
            mixture = mixture_at(stream.place, case.locations[stream.location], kind)
            density = sum(part.weight * _density(part, stream, case.site, building, at) for part in mixture)
            terms.append(rate.times(density / share_beyond(mixture, stream, case.site) * area_for(rule)))
            by_class[stream.aircraft_class] += terms[-1].value
    lower, upper = _bounds(terms)
    background = None
    if case.background:
        rates = case.background["by_class"].items()
        background = sum(own["rate"] / 1e6 * area_for(case.background_aircraft[name]) for name, own in rates)
    return {
        "name": building.name,
        "impacts_per_year": sum(by_class.values()),
        "impacts_lower": lower,
        "impacts_upper": upper,
        "background_impacts_per_year": background,
        "by_class": dict(by_class),
    }
