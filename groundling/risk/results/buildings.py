"""How often an aircraft hits a building: the four-factor formula of DOE-STD-3014-96."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from math import hypot
from typing import Any, NamedTuple

import numpy as np

from groundling.maths.components import Bins, Component, Polar
from groundling.risk.field.cases import Case
from groundling.risk.field.hazards import Stream
from groundling.risk.field.placement import Placement, mixture_at, placed, share_beyond
from groundling.risk.inputs.models import Models
from groundling.risk.inputs.rate_distributions import Rate
from groundling.schemas.errors import GroundlingError
from groundling.schemas.study import Building
from groundling.schemas.vocabulary import FOOT_M

_RAYS = 4000
_SLICES = 64
_MOST_UNDERSTATED = 1.25  # by a building that has no bearing, before that is a warning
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


class _Rectangle(NamedTuple):
    centre: complex
    axis: complex  # a unit step along its length
    length_m: float
    width_m: float

    def stretch(self, origins: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How many steps from its origin each line enters and leaves. A line that misses has them equal."""
        middles, steps = (self.centre - origins) / self.axis, steps / self.axis
        enters, leaves = [], []
        for middle, step, side in ((middles.real, steps.real, self.length_m), (middles.imag, steps.imag, self.width_m)):
            step = np.where(step == 0, 1e-12, step)
            enters.append(middle / step - side / 2 / np.abs(step))
            leaves.append(middle / step + side / 2 / np.abs(step))
        first = np.maximum(*enters).clip(-1e6, 1e6)
        return first, np.minimum(*leaves).clip(first, 1e6)


def _polar_share(part: Polar, ground: _Rectangle) -> float:
    """Along each ray that meets it, its chance is a difference of two values of the radial distribution."""
    centre, reach_m = part.side * ground.centre, hypot(ground.length_m, ground.width_m) / 2
    seen = np.arcsin(reach_m / abs(centre)) if abs(centre) > reach_m else np.pi
    rays = np.exp(1j * (np.angle(centre) + seen * (2 * (np.arange(_RAYS) + 0.5) / _RAYS - 1)))
    enters, leaves = (each.clip(0) for each in ground.stretch(np.zeros(1), part.side * rays))
    chances = part.radial.tail(enters) - part.radial.tail(leaves)
    return float(np.mean(chances * part.angular.density(np.angle(rays))) * 2 * seen)


def _mean_density(part: Component, ground: _Rectangle) -> float:
    """Per m2, over a rectangle in the component's own coordinates."""
    if isinstance(part, Polar):
        return _polar_share(part, ground) / (ground.length_m * ground.width_m)
    half = (abs(ground.axis.real) * ground.length_m + abs(ground.axis.imag) * ground.width_m) / 2
    edges = ground.centre.real + np.linspace(-half, half, _SLICES + 1)
    right, left = ground.stretch((edges[1:] + edges[:-1]) / 2 + 0j, np.array(1j))
    return float(part.box(edges[:-1], edges[1:], right, left).sum() / (ground.length_m * ground.width_m))


def _share_that_hits(
    part: Component,
    placement: Placement,
    building: Building,
    at: complex,
    heading: complex | None,
    rule: Mapping[str, float],
) -> float:
    """f(x, y) A. With a heading, the density is averaged over the footprint with half a wingspan round it.

    With none, it is averaged over a square whose side is the diagonal, and a table is read at the centre.
    """
    area = effective_area_m2(building.length_m, building.width_m, building.height_m, rule)
    centre, ahead = placement.local(np.array([at, at + (heading or 1)]))
    if heading is None and isinstance(part, Bins):
        return float(part.density(np.array([centre.real]), np.array([centre.imag]))[0]) * area
    if heading is None:
        side = hypot(building.length_m, building.width_m)
        return _mean_density(part, _Rectangle(centre, 1, side, side)) * area
    length, width = (side + rule["wingspan_ft"] * FOOT_M for side in (building.length_m, building.width_m))
    ground = _Rectangle(centre, np.exp(1j * np.angle(ahead - centre)), length, width)
    return _mean_density(part, ground) * max(area, length * width)


def _impacts(building: Building, at: complex, case: Case, bearing_deg: float | None) -> list[tuple[str, Rate]]:
    """For each stream and accident type, its class and its impacts in a year."""
    heading = None if bearing_deg is None else complex(case.site.north * np.exp(-1j * np.radians(bearing_deg)))
    shares: dict[tuple, float] = {}
    terms = []
    for stream, rule in zip(case.streams, case.building_aircraft, strict=True):
        for kind, rate in stream.frequencies.items():
            key = stream.place, stream.track, stream.location, stream.excluded, kind, *rule.values()
            if key not in shares:
                mixture = mixture_at(stream.place, case.locations[stream.location], kind)
                shares[key] = sum(
                    part.weight * _share_that_hits(part, placed(part, stream, case.site), building, at, heading, rule)
                    for part in mixture
                ) / share_beyond(mixture, stream, case.site)
            terms.append((stream.aircraft_class, rate.times(shares[key])))
    return terms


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


def impact_frequency(building: Building, at: complex, case: Case, warnings: list[str]) -> dict[str, Any]:
    """F = sum of N P f(x, y) A."""
    area_for = partial(effective_area_m2, building.length_m, building.width_m, building.height_m)
    terms = _impacts(building, at, case, building.bearing_deg)
    by_class: dict[str, float] = defaultdict(float)
    for aircraft_class, term in terms:
        by_class[aircraft_class] += term.value
    if building.bearing_deg is None:
        most = max(sum(term.value for _, term in _impacts(building, at, case, each)) for each in range(0, 180, 15))
        if most > _MOST_UNDERSTATED * sum(by_class.values()):
            warnings.append(
                f"The impacts on {building.name} depend on which way it lies, and may be as many as {most:.2g} a year "
                f"in the scenario {case.name}; give its bearing_deg."
            )
    lower, upper = _bounds([term for _, term in terms])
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
