"""The one-dimensional families that location models are built from. Field names are the published parameter names."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

Array = np.ndarray
REFERENCE_M = 1000.0
_SHORTEST_RUNWAY_M = 100.0


@dataclass(frozen=True)
class Weibull:
    """A distance d > 0 with P(D > d) = exp(-(d / scale) ^ shape)."""

    function: ClassVar[str] = "weibull"
    shape: float
    scale_m: float

    def tail(self, distance: Array) -> Array:
        return np.exp(-((distance / self.scale_m) ** self.shape))

    def density(self, distance: Array) -> Array:
        power = (distance / self.scale_m) ** self.shape
        return self.shape / distance * power * np.exp(-power)

    def sample(self, count: int, random: np.random.Generator) -> Array:
        return self.scale_m * random.weibull(self.shape, count)


@dataclass(frozen=True)
class Gamma:
    """A distance d > 0 with density proportional to d ^ (shape - 1) exp(-d / scale)."""

    function: ClassVar[str] = "gamma"
    shape: float
    scale_m: float

    def tail(self, distance: Array) -> Array:
        return special.gammaincc(self.shape, distance / self.scale_m)

    def density(self, distance: Array) -> Array:
        ratio = distance / self.scale_m
        return np.exp(self.shape * np.log(ratio) - ratio - special.gammaln(self.shape)) / distance

    def sample(self, count: int, random: np.random.Generator) -> Array:
        return random.gamma(self.shape, self.scale_m, count)


@dataclass(frozen=True)
class Lognormal:
    """A distance d > 0 whose logarithm is normal, with the median scale and the standard deviation `shape`."""

    function: ClassVar[str] = "lognormal"
    shape: float
    scale_m: float

    def tail(self, distance: Array) -> Array:
        with np.errstate(divide="ignore"):
            return special.ndtr(-np.log(distance / self.scale_m) / self.shape)

    def density(self, distance: Array) -> Array:
        z = np.log(distance / self.scale_m) / self.shape
        return np.exp(-(z**2) / 2) / (distance * self.shape * np.sqrt(2 * np.pi))

    def sample(self, count: int, random: np.random.Generator) -> Array:
        return self.scale_m * random.lognormal(0, self.shape, count)


@dataclass(frozen=True)
class WeibullOfRunway:
    """A Weibull distance whose scale is a share of the runway's length. It has no values until it is `on` one."""

    function: ClassVar[str] = "weibull_of_runway"
    shape: float
    runway_share: float

    def on(self, length_m: Any) -> Weibull:
        return Weibull(self.shape, self.runway_share * np.maximum(length_m, _SHORTEST_RUNWAY_M))


# The lateral families describe |x|, given the distance along the runway. Left and right are equally likely.


@dataclass(frozen=True)
class WeibullPower:
    """Weibull, with scale = scale_m (distance / 1 km) ^ exponent (NATS Appendix C, where exponent is -c)."""

    function: ClassVar[str] = "weibull_power"
    shape: float
    scale_m: float
    exponent: float

    def _scale(self, distance: Array) -> Array:
        return self.scale_m * (distance / REFERENCE_M) ** self.exponent

    def tail(self, offset: Array, distance: Array) -> Array:
        return np.exp(-(offset**self.shape) * self._scale(distance) ** -self.shape)

    def density(self, offset: Array, distance: Array) -> Array:
        power = (offset / self._scale(distance)) ** self.shape
        return self.shape / offset * power * np.exp(-power)

    def sample(self, distance: Array, random: np.random.Generator) -> Array:
        return self._scale(distance) * random.weibull(self.shape, len(distance))


@dataclass(frozen=True)
class Gauss:
    """Normal, with standard deviation sigma_m + growth x distance (EUROCONTROL Table 18)."""

    function: ClassVar[str] = "gauss"
    sigma_m: float
    growth: float = 0.0

    def tail(self, offset: Array, distance: Array) -> Array:
        return special.erfc(offset / (self.sigma_m + self.growth * distance) / np.sqrt(2))

    def density(self, offset: Array, distance: Array) -> Array:
        sigma = self.sigma_m + self.growth * distance
        return np.sqrt(2 / np.pi) / sigma * np.exp(-0.5 * (offset / sigma) ** 2)

    def sample(self, distance: Array, random: np.random.Generator) -> Array:
        return np.abs(random.normal(0, self.sigma_m + self.growth * distance))


@dataclass(frozen=True)
class GeneralisedLaplace:
    """Density proportional to exp(-(|x| / a) ^ shape), with a = scale_m + growth x distance (EUROCONTROL Table 18)."""

    function: ClassVar[str] = "generalised_laplace"
    shape: float
    scale_m: float
    growth: float = 0.0

    def tail(self, offset: Array, distance: Array) -> Array:
        return special.gammaincc(1 / self.shape, (offset / (self.scale_m + self.growth * distance)) ** self.shape)

    def density(self, offset: Array, distance: Array) -> Array:
        scale = self.scale_m + self.growth * distance
        return np.exp(-((offset / scale) ** self.shape) - special.gammaln(1 + 1 / self.shape)) / scale

    def sample(self, distance: Array, random: np.random.Generator) -> Array:
        spread = random.gamma(1 / self.shape, 1, len(distance)) ** (1 / self.shape)
        return (self.scale_m + self.growth * distance) * spread


# The angular families describe an angle in radians from -pi to pi, anticlockwise from the way out.


@dataclass(frozen=True)
class Fading:
    """Density proportional to exp(-rate |angle|) (NATS paragraph C17)."""

    function: ClassVar[str] = "exponential"
    rate: float

    def density(self, angle: Array) -> Array:
        return self.rate * np.exp(-self.rate * np.abs(angle)) / (-2 * np.expm1(-self.rate * np.pi))

    def sample(self, count: int, random: np.random.Generator) -> Array:
        size = -np.log1p(random.random(count) * np.expm1(-self.rate * np.pi)) / self.rate
        return size * random.choice([-1, 1], count)


@dataclass(frozen=True)
class Sectors:
    """Even within each of some sectors, given as start, width and share. The default is the whole circle."""

    function: ClassVar[str] = "sectors"
    sectors: tuple[tuple[float, float, float], ...] = ((-np.pi, 2 * np.pi, 1.0),)

    def density(self, angle: Array) -> Array:
        inside = [share / width * ((angle - start) % (2 * np.pi) <= width) for start, width, share in self.sectors]
        return np.sum(inside, axis=0)

    def sample(self, count: int, random: np.random.Generator) -> Array:
        start, width, share = np.array(self.sectors).T
        chosen = random.choice(len(share), count, p=share / share.sum())
        return (start[chosen] + width[chosen] * random.random(count) + np.pi) % (2 * np.pi) - np.pi


Distance = Weibull | Gamma | Lognormal
Lateral = WeibullPower | Gauss | GeneralisedLaplace
Angular = Fading | Sectors


def _lateral(shape: float, scale_at_one_metre: float, c: float) -> WeibullPower:
    return WeibullPower(shape, scale_at_one_metre * REFERENCE_M**-c, -c)


# Each function name in `location_models`. The last five let a table hold a report's parameters as printed.
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        family.function: family
        for family in (Weibull, Gamma, Lognormal, WeibullOfRunway, WeibullPower, Gauss, GeneralisedLaplace, Fading)
    },
    "weibull_rate": lambda a, b: Weibull(a, b ** (-1 / a)),
    "gamma_rate": lambda a, b: Gamma(a, 1 / b),
    "exponential_rate": lambda b: Weibull(1.0, 1 / b),
    "weibull_power_rate": lambda g, h, c: _lateral(g, h ** (-1 / g), c),
    "weibull_power_scale": lambda alpha, beta, c: _lateral(alpha, beta, c),
}
