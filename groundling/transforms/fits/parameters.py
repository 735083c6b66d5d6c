"""A fit's free parameters, and the vector that an optimiser moves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from groundling.maths.components import Strip
from groundling.maths.distributions import Sectors
from groundling.maths.location import LocationModel, Mixture
from groundling.schemas.vocabulary import ALL

MIN_RECORDS = 30
SHARE = "share"  # of an accident type, among the records that state none
FEW_UNTYPED = 0.1
# Limits in the form `directed`. Beyond them, a density would end at an edge, form a ring, or carry an overrun far
# to the side.
_SHAPES = {
    ("on_route", "lateral"): (0.2, 2.0),
    ("around", "radial"): (1.0, 2.0),
    ("past_end", "lateral"): (1.0, 2.0),
    ("on_runway", "lateral"): (1.0, 2.0),
}
_LIMIT = 25.0  # on a parameter's logarithm


class Parameter(NamedTuple):
    """Named as in `location_models`. A mixture's first component has the weight that the others leave.

    A `component` of two names with + between them gives both one value.
    """

    key: str
    component: str
    distribution: str
    name: str

    def __str__(self) -> str:
        return " ".join(part for part in self if part not in ("mixture", ALL))


@dataclass(frozen=True)
class Start:
    model: LocationModel
    free: tuple[Parameter, ...]
    held: tuple[str, ...] = ()
    published: frozenset[str] = frozenset()  # the mixtures whose values are a published model's


def parameters_of(key: str, mixture: Mixture) -> list[Parameter]:
    found = [Parameter(key, part.name, "mixture", "weight") for part in mixture[1:]]
    for part in mixture:
        distributions = ("longitudinal", "lateral") if isinstance(part, Strip) else ("radial", "angular")
        for distribution in distributions:
            family = getattr(part, distribution)
            if not isinstance(family, Sectors):
                found += [Parameter(key, part.name, distribution, field.name) for field in fields(family)]
    return found


def reference_type(shares: Mapping[str, float]) -> str:
    """The accident type that the others' odds are taken against."""
    return next((key for key in shares if key.endswith("flight")), next(iter(shares)))


def to_vector(model: LocationModel, free: Sequence[Parameter]) -> np.ndarray:
    """Logs of the positive parameters, log odds of the weights and shares, and exponents as they are."""
    values = []
    for key, component, distribution, name in free:
        if name == SHARE:
            values.append(np.log(max(model.shares[key], 1e-9) / max(model.shares[reference_type(model.shares)], 1e-9)))
            continue
        part = next(part for part in model.mixtures[key] if part.name == component.partition("+")[0])
        if name == "weight":
            values.append(np.log(max(part.weight, 1e-9) / max(model.mixtures[key][0].weight, 1e-9)))
        else:
            value = getattr(getattr(part, distribution), name)
            values.append(value if name == "exponent" else np.log(value))
    return np.array(values)


def _limits_of(parameter: Parameter) -> np.ndarray:
    if parameter.name == "shape":
        return np.log(_SHAPES.get((parameter.component.partition("+")[0], parameter.distribution), (0.2, 30)))
    if parameter.name == "growth":  # a strip that is wide would pile up at the centre of a route's turn
        return np.log([1e-9, 0.15 if parameter.component.startswith("on_route") else 3])
    if parameter.name == "exponent":
        return np.array([-3, 3])
    if parameter.distribution == "lateral":
        return np.log([1e-3, 10_000])
    return np.array([-_LIMIT, _LIMIT])


def limits(free: Sequence[Parameter]) -> np.ndarray:
    """The least and most of each element of the vector. Beyond them, a fit could exploit the error of quadrature."""
    return np.array([_limits_of(parameter) for parameter in free]).T


def from_vector(model: LocationModel, free: Sequence[Parameter], vector: np.ndarray) -> LocationModel:
    changes: dict[tuple[str, str], dict[str, dict[str, float]]] = {}
    shares = dict(model.shares)
    for (key, component, distribution, name), value in zip(free, np.clip(vector, -_LIMIT, _LIMIT), strict=True):
        if name == SHARE:
            shares[key] = np.exp(value) * shares[reference_type(shares)]
            continue
        for each in component.split("+"):
            own = changes.setdefault((key, each), {}).setdefault(distribution, {})
            own[name] = value if name == "exponent" else np.exp(value)
    mixtures = dict(model.mixtures)
    for key in {key for key, _ in changes}:
        parts, odds = [], []
        for part in mixtures[key]:
            own_changes = changes.get((key, part.name), {})
            odds.append(own_changes.pop("mixture", {}).get("weight", part.weight / mixtures[key][0].weight))
            parts.append({name: replace(getattr(part, name), **values) for name, values in own_changes.items()})
        mixtures[key] = tuple(
            replace(part, weight=share / sum(odds), **families)
            for part, share, families in zip(mixtures[key], odds, parts, strict=True)
        )
    return replace(model, mixtures=mixtures, shares={key: each / sum(shares.values()) for key, each in shares.items()})
