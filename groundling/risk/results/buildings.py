"""How often an aircraft hits a building: the four-factor formula of DOE-STD-3014-96."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import hypot
from typing import Any

import numpy as np

from groundling.maths.components import Bins, Component
from groundling.maths.location import LocationModel
from groundling.risk.field.hazards import Stream
from groundling.risk.field.placement import mixture_at, placed, share_beyond
from groundling.risk.inputs.models import Models
from groundling.risk.inputs.site import Site
from groundling.schemas.errors import GroundlingError
from groundling.schemas.study import Building
from groundling.schemas.vocabulary import FOOT_M


def effective_area_m2(length_m: float, width_m: float, height_m: float, aircraft: Mapping[str, float]) -> float:
    """The footprint and shadow, widened by the wings, and the ground from which an aircraft skids into it."""
    diagonal = hypot(length_m, width_m)
    span = aircraft["wingspan_ft"] * FOOT_M
    shadow = (span + diagonal) * height_m * aircraft["impact_cotangent"]
    footprint = length_m * width_m * (2 * span / diagonal + 1)
    skid = (span + diagonal) * aircraft["skid_ft"] * FOOT_M
    return shadow + footprint + skid


def aircraft_rule(stream: Stream, models: Models) -> dict[str, float]:
    name = "general_aviation" if (stream.doe_class or "").startswith("ga_") else stream.doe_class
    for rule in (f"doe {name}_{stream.phase}", f"doe {name}"):
        if models.rows("rule_parameters", "rule", rule):
            return models.rule(rule)
    raise GroundlingError(
        f"buildings: traffic of class {stream.aircraft_class} needs doe_class: general_aviation, helicopter, "
        "air_carrier, air_taxi, military_large or military_small"
    )


def _density(part: Component, stream: Stream, site: Site, building: Building, at: complex) -> float:
    """f(x, y), per m2. A density is averaged over a square whose side is the building's diagonal."""
    local = placed(part, stream, site).local(np.array([at]))
    if isinstance(part, Bins):
        return float(part.density(local.real, local.imag)[0])
    half = hypot(building.length_m, building.width_m) / 2
    share = part.box(local.real - half, local.real + half, local.imag - half, local.imag + half)
    return float(share[0] / (2 * half) ** 2)


def impact_frequency(
    building: Building,
    at: complex,
    streams: Sequence[Stream],
    aircraft: Sequence[Mapping[str, float]],
    locations: Mapping[str, LocationModel],
    site: Site,
) -> dict[str, Any]:
    """F = sum of N P f(x, y) A. A table is read at the building's centre; a density is averaged over the building."""
    by_class: dict[str, float] = defaultdict(float)
    for stream, rule in zip(streams, aircraft, strict=True):
        area = effective_area_m2(building.length_m, building.width_m, building.height_m, rule)
        for kind, rate in stream.frequencies.items():
            mixture = mixture_at(stream.place, locations[stream.location], kind)
            for part in mixture:
                density = _density(part, stream, site, building, at) / share_beyond(mixture, stream, site)
                by_class[stream.aircraft_class] += rate.value * part.weight * density * area
    return {"name": building.name, "impacts_per_year": sum(by_class.values()), "by_class": dict(by_class)}
