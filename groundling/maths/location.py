"""A location model: mixtures of components by accident type, to and from the rows of `location_models`."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from groundling.maths.components import Bins, Component, Polar, Strip, on_runway
from groundling.maths.distributions import FUNCTIONS, Array, Sectors
from groundling.schemas.errors import GroundlingError
from groundling.schemas.vocabulary import ALL, phase_of

if TYPE_CHECKING:
    import pandas as pd

Mixture = tuple[Component, ...]
ROW = ("accident_type", "component", "distribution", "function", "parameter", "value")
Row = tuple[str, str, str, str, str, float]
_SIGNED = {"side", "exponent", "c"}
_MAY_BE_ZERO = ("weight", "share", "growth", "p[")
_ANCHORS = ("runway", "route", "towards_route", "far_end", "midpoint", "airport", "helipad")
RUNWAY_LENGTH_M = 3000.0  # where none is known
_BIN_NAME = re.compile(r"p\[(-?\d\d?),(-?\d\d?)\]")


class _Term(NamedTuple):
    """The rows that describe one distribution of a component."""

    function: str
    parameters: dict[str, float]


def outward(phase: str) -> int:
    """The sign of `along` that leads away from the runway."""
    return 1 if phase == "takeoff" else -1


@dataclass(frozen=True)
class LocationModel:
    """`mixtures` is keyed by accident type, or by phase or `all` where the model does not tell types apart."""

    name: str
    mixtures: Mapping[str, Mixture]
    shares: Mapping[str, float] = field(default_factory=dict)
    scope: Mapping[str, float] = field(default_factory=dict)

    def key(self, accident_type: str) -> str | None:
        """The mixture that covers an accident type."""
        keys = [accident_type, phase_of(accident_type), ALL]
        if self.scope.get("overruns_include_veer_offs"):
            keys.insert(1, accident_type.replace("veer_off", "overrun"))
        return next((key for key in keys if key in self.mixtures), None)

    def mixture(self, accident_type: str) -> Mixture:
        key = self.key(accident_type)
        side = outward(phase_of(accident_type))
        parts = self.mixtures[key] if key else ()
        return tuple(replace(part, side=side) if isinstance(part, Polar) else part for part in parts)

    def split(self, phase: str) -> dict[str, float]:
        """How a phase's crashes divide between the mixtures. Empty if the model does not say."""
        shares = {key: share for key, share in self.shares.items() if phase_of(key) == phase}
        if shares:
            return {key: share / sum(shares.values()) for key, share in shares.items()}
        return {phase: 1.0} if self.key(phase) else {}

    def for_types(self, phase: str, types: Iterable[str | None]) -> "LocationModel":
        """With the shares of some records, each of which has an accident type or None."""
        shares = self.split(phase)
        keys = [self.key(kind) if kind else None for kind in types]
        counts = {key: keys.count(key) + keys.count(None) * share for key, share in shares.items()}
        return replace(self, shares=counts) if len(shares) > 1 else self

    def simulate(
        self,
        phase: str,
        midpoints: Array,
        centres: Array,
        errors_m: Array | None = None,
        cutoff_m: float = np.inf,
        count: int = 60_000,
    ) -> Array:
        """Seeded crashes as along + i across, at runways with these midpoints and middles of the airport."""
        random = np.random.default_rng(0)
        parts = [(share * part.weight, part) for key, share in self.split(phase).items() for part in self.mixture(key)]
        weights = np.array([weight for weight, _ in parts])
        sizes = random.multinomial(count, weights / weights.sum())
        found = []
        for size, (_, part) in zip(sizes, parts, strict=True):
            at = random.integers(len(centres), size=size)
            lengths = np.where(outward(phase) * midpoints[at] < 0, 2 * np.abs(midpoints[at]), RUNWAY_LENGTH_M)
            along, across = on_runway(part, lengths).sample(size, random)
            far_ends = lengths * (phase == "landing")
            origins = {"far_end": far_ends, "midpoint": midpoints[at], "airport": centres[at]}
            points = along + 1j * across + origins.get(part.anchor, 0)
            if errors_m is not None:
                points += errors_m[at] * (random.uniform(-1, 1, size) + 1j * random.uniform(-1, 1, size))
            found.append(points[np.abs(points - centres[at]) <= cutoff_m])
        return np.concatenate(found)

    def rows(self) -> Iterator[Row]:
        for parameter, value in self.scope.items():
            yield ALL, ALL, "scope", "limits", parameter, value
        for key, share in self.shares.items():
            yield key, ALL, "mixture", "share", "share", share
        for key, mixture in self.mixtures.items():
            for part in mixture:
                for distribution, function, parameter, value in _terms(part):
                    yield key, part.name, distribution, function, parameter, float(value)

    @classmethod
    def from_rows(cls, name: str, rows: Iterable[Row]) -> "LocationModel":
        terms: dict[tuple[str, str], dict[str, _Term]] = defaultdict(dict)
        for key, component, distribution, function, parameter, value in sorted(rows):
            if not _in_range(parameter, value):
                raise GroundlingError(f"location model {name}, {key} {component}: {parameter} must be above 0")
            term = terms[key, component].setdefault(distribution, _Term(function, {}))
            term.parameters[parameter] = float(value)
        mixtures: dict[str, Mixture] = {}
        shares = {}
        scope = {}
        for (key, component), given in terms.items():
            try:
                if component != ALL:
                    mixtures[key] = (*mixtures.get(key, ()), _component(component, given))
                elif "scope" in given:
                    scope = given["scope"].parameters
                else:
                    shares[key] = given["mixture"].parameters["share"]
            except (KeyError, TypeError, ValueError) as error:
                raise GroundlingError(
                    f"location model {name}, {key} {component}: a function or parameter is missing or unknown ({error})"
                ) from None
        for key, mixture in mixtures.items():
            total = total_probability(mixture)
            if abs(total - 1) > 0.02:
                raise GroundlingError(f"location model {name}, {key}: the weights add up to {total:.4g}, not 1")
        return cls(name, mixtures, shares, scope)


def models_in(table: "pd.DataFrame") -> dict[str, LocationModel]:
    """Each model of a `location_models` table, checked."""
    return {
        name: LocationModel.from_rows(name, rows[list(ROW)].itertuples(index=False, name=None))
        for name, rows in table.groupby("model")
    }


def total_probability(mixture: Mixture) -> float:
    return sum(part.weight * _coverage(part) for part in mixture)


def _coverage(part: Component) -> float:
    """The integral of a component's density. A printed table of bins need not add up to 1."""
    return sum(chance for *_, chance in part.probabilities) if isinstance(part, Bins) else 1


def _in_range(parameter: str, value: float) -> bool:
    if parameter in _SIGNED:
        return True
    return value >= 0 if parameter.startswith(_MAY_BE_ZERO) else value > 0


def _terms(part: Component) -> Iterator[tuple[str, str, str, float]]:
    """The distribution, function, parameter and value of each of a component's rows."""
    yield "mixture", part.anchor, "weight", part.weight
    if isinstance(part, Bins):
        yield "bins", "table", "bin_m", part.bin_m
        for i, j, chance in part.probabilities:
            yield "bins", "table", f"p[{i},{j}]", chance
        return
    if isinstance(part, Strip):
        yield "mixture", part.anchor, "side", part.side
        families: dict[str, Any] = {"longitudinal": part.longitudinal, "lateral": part.lateral}
    else:
        families = {"radial": part.radial, "angular": part.angular}
    for distribution, family in families.items():
        if not isinstance(family, Sectors):
            for parameter, value in asdict(family).items():
                yield distribution, family.function, parameter, value


def _bin_chances(parameters: Mapping[str, float]) -> tuple[tuple[int, int, float], ...]:
    """The i, j and probability of each parameter that is named p[i,j]."""
    names = [name for name in parameters if name != "bin_m"]
    chances = [
        (int(match[1]), int(match[2]), parameters[name]) for name in names if (match := _BIN_NAME.fullmatch(name))
    ]
    if not names or len(chances) < len(names):
        raise ValueError("bins are named p[i,j], with i and j from -99 to 99")
    return tuple(sorted(chances))


def _component(name: str, terms: Mapping[str, _Term]) -> Component:
    def family(distribution: str) -> Any:
        function, parameters = terms[distribution]
        return FUNCTIONS[function](**parameters)

    anchor, mixing = terms["mixture"]
    if anchor not in _ANCHORS or abs(mixing.get("side", 1)) != 1:
        raise ValueError(f"anchor {anchor}, or its side")
    if "bins" in terms:
        table = terms["bins"].parameters
        chances = _bin_chances(table)
        return Bins(name, mixing["weight"], table["bin_m"], chances, anchor)
    if "radial" in terms:
        angular = family("angular") if "angular" in terms else Sectors()
        return Polar(name, mixing["weight"], 1, family("radial"), angular, anchor)
    return Strip(name, mixing["weight"], int(mixing["side"]), family("longitudinal"), family("lateral"), anchor)
