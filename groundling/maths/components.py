"""The two-dimensional components of a location model, in runway coordinates: metres along, and across to the left.

Each gives its density per m2, the probability of a box, and samples. All are conditional on the component, whose
`weight` is its share of the mixture. `anchor` says where the origin lies:

- runway: the landing threshold for a landing, the far end for a take-off;
- route: the same, with `along` measured round the route;
- towards_route: the same, turned whole to face the route, for a polar component that is too wide to bend;
- far_end: the far end of the runway, for a landing too;
- midpoint: the middle of the runway;
- airport: the middle of the airport;
- helipad: the pad, with `along` to the north.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from groundling.maths.distributions import Angular, Array, Distance, Lateral, WeibullOfRunway

_NODES = (0.5 - 0.5 / np.sqrt(3), 0.5 + 0.5 / np.sqrt(3))  # two-point Gauss-Legendre on (0, 1)
_TINY_M = 1e-9


def _disc_edges(radius: float, slices: int) -> Array:
    """Cuts across a disc, from its centre, closer together near the rim where its width changes fastest."""
    return -radius * np.cos(np.linspace(0, np.pi, slices + 1))


@dataclass(frozen=True)
class Strip:
    """f(along) f(across | along) on one side of the origin: the form of NATS and NLR."""

    name: str
    weight: float
    side: int
    longitudinal: Any  # a Distance, once it is `on_runway`
    lateral: Lateral
    anchor: str = "runway"

    def density(self, along: Array, across: Array) -> Array:
        distance = np.maximum(self.side * along, _TINY_M)
        lateral = self.lateral.density(np.maximum(np.abs(across), _TINY_M), distance) / 2
        return np.where(self.side * along > 0, self.longitudinal.density(distance) * lateral, 0.0)

    def _slices(self, start: Array, end: Array) -> list[tuple[Array, Array]]:
        """The exact probability of a range of `along`, shared between two distances within it."""
        near, far = (start, end) if self.side > 0 else (-end, -start)
        near, far = np.maximum(near, 0), np.maximum(far, 0)
        mass = self.longitudinal.tail(near) - self.longitudinal.tail(far)
        first, second = (np.maximum(near + node * (far - near), _TINY_M) for node in _NODES)
        at_first = self.longitudinal.density(first) + 1e-300
        at_second = self.longitudinal.density(second) + 1e-300
        at_both = at_first + at_second
        return [(mass * (at_first / at_both), first), (mass * (at_second / at_both), second)]

    def box(self, start: Array, end: Array, right: Array, left: Array) -> Array:
        """Finite everywhere, since the lateral CDF takes the place of the singular density."""
        low = np.minimum(np.abs(right), np.abs(left))
        high = np.maximum(np.abs(right), np.abs(left))
        straddles = right * left < 0
        total = np.zeros(())
        for mass, distance in self._slices(start, end):
            inner = self.lateral.tail(low, distance)
            outer = self.lateral.tail(high, distance)
            total = total + mass * (np.where(straddles, 2 - inner, inner) - outer) / 2
        return total

    def masses(self, along: Array, across: Array) -> Array:
        """The probability of each cell between these edges. `across` must be symmetric about an edge at 0."""
        on_this_side = along[1:] > 0 if self.side > 0 else along[:-1] < 0
        rows = np.flatnonzero(on_this_side)
        half = across[len(across) // 2 :]
        masses = np.zeros((len(along) - 1, len(half) - 1))
        for mass, distance in self._slices(along[rows], along[rows + 1]):
            masses[rows] -= mass[:, None] / 2 * np.diff(self.lateral.tail(half, distance[:, None]))
        return np.hstack([masses[:, ::-1], masses])

    def within(self, radius: float, centre: Array) -> Array:
        """The probability of a disc whose centre is on the centreline."""
        edges = _disc_edges(radius, 24)
        total = np.zeros(len(centre))
        for mass, distance in self._slices(centre[:, None] + edges[:-1], centre[:, None] + edges[1:]):
            reach = np.sqrt(np.maximum(radius**2 - (self.side * distance - centre[:, None]) ** 2, 0))
            total += (mass * (1 - self.lateral.tail(reach, distance))).sum(axis=1)
        return total

    def sample(self, count: int, random: np.random.Generator) -> tuple[Array, Array]:
        distance = np.maximum(self.longitudinal.sample(count, random), _TINY_M)
        return self.side * distance, self.lateral.sample(distance, random) * random.choice([-1, 1], count)


@dataclass(frozen=True)
class Polar:
    """f(r) f(angle) / r, with the angle measured from the `side` that points away from the runway."""

    name: str
    weight: float
    side: int
    radial: Distance
    angular: Angular
    anchor: str = "runway"

    def density(self, along: Array, across: Array) -> Array:
        distance = np.maximum(np.hypot(along, across), _TINY_M)
        angle = np.arctan2(self.side * across, self.side * along)
        return self.radial.density(distance) * self.angular.density(angle) / distance

    def box(self, start: Array, end: Array, right: Array, left: Array) -> Array:
        values = [self.density(start + a * (end - start), right + b * (left - right)) for a in _NODES for b in _NODES]
        return np.mean(values, axis=0) * (end - start) * (left - right)

    def masses(self, along: Array, across: Array) -> Array:
        """Quadrature misses some of a peak at the origin, so the radial CDF puts that much back.

        What is missed is the difference between the two ways of finding the mean of exp(-(r / reach) ^ 2), a weight
        that fades out some ten cells from the origin. It is shared between the four cells that meet there.
        """
        masses = self.box(along[:-1, None], along[1:, None], across[:-1], across[1:])
        row, column = np.searchsorted(along, 0.0), np.searchsorted(across, 0.0)
        reach = along[row + 10]
        middles = np.hypot((along[:-1, None] + along[1:, None]) / 2, (across[:-1] + across[1:]) / 2)
        rings = np.linspace(0, 5 * reach, 2001)
        ring_middles = (rings[1:] + rings[:-1]) / 2
        exact = -np.diff(self.radial.tail(rings)) @ np.exp(-((ring_middles / reach) ** 2))
        missed = exact - (masses * np.exp(-((middles / reach) ** 2))).sum()
        masses[row - 1 : row + 1, column - 1 : column + 1] += missed / 4
        return masses

    def within(self, radius: float, centre: Array) -> Array:
        """The mean, over rays from the origin, of the probability between entering the disc and leaving it."""
        angles = (np.arange(72) + 0.5) * np.pi / 36 - np.pi
        towards = self.side * centre[:, None] * np.cos(angles)
        half_chord = np.sqrt(np.maximum(radius**2 - centre[:, None] ** 2 + towards**2, 0))
        enters = np.maximum(towards - half_chord, 0)
        leaves = np.maximum(towards + half_chord, 0)
        inside = self.radial.tail(enters) - self.radial.tail(leaves)
        weights = self.angular.density(angles)
        return (inside * weights).sum(axis=1) / weights.sum()

    def sample(self, count: int, random: np.random.Generator) -> tuple[Array, Array]:
        distance = self.radial.sample(count, random)
        angle = self.angular.sample(count, random)
        return self.side * distance * np.cos(angle), self.side * distance * np.sin(angle)


@dataclass(frozen=True)
class Bins:
    """Even within square bins, as in DOE-STD-3014. Bin (i, j) starts at i bins along and j across."""

    name: str
    weight: float
    bin_m: float
    probabilities: tuple[tuple[int, int, float], ...]
    anchor: str = "midpoint"

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Edges, which are the same both ways, and the probabilities between them."""
        i, j, chances = (np.array(column) for column in zip(*self.probabilities, strict=True))
        half = int(max(-i.min(), i.max() + 1, -j.min(), j.max() + 1))
        table = np.zeros((2 * half, 2 * half))
        table[i + half, j + half] = chances
        return np.arange(-half, half + 1) * self.bin_m, table

    @property
    def edges(self) -> Array:
        return self._table[0]

    @property
    def _chances(self) -> Array:
        return self._table[1]

    def overlaps(self, start: Array, end: Array) -> Array:
        """The share of each bin's width that lies in each range."""
        shared = np.minimum(end[..., None], self.edges[1:]) - np.maximum(start[..., None], self.edges[:-1])
        return np.maximum(shared, 0) / self.bin_m

    def density(self, along: Array, across: Array) -> Array:
        i, j = (np.searchsorted(self.edges, values, side="right") for values in (along, across))
        return np.pad(self._chances, 1)[i, j] / self.bin_m**2

    def box(self, start: Array, end: Array, right: Array, left: Array) -> Array:
        along = np.einsum("...i,ij->...j", self.overlaps(start, end), self._chances)
        return (along * self.overlaps(right, left)).sum(axis=-1)

    def masses(self, along: Array, across: Array) -> Array:
        return self.overlaps(along[:-1], along[1:]) @ self._chances @ self.overlaps(across[:-1], across[1:]).T

    def shares_within(self, radius: float, centre: Array) -> Array:
        """The share of each bin that lies in a disc, for each centre."""
        edges = _disc_edges(radius, 200)
        reach = np.sqrt(radius**2 - ((edges[1:] + edges[:-1]) / 2) ** 2)
        along = self.overlaps(centre[:, None] + edges[:-1], centre[:, None] + edges[1:])
        return np.einsum("csi,sj->cij", along, self.overlaps(-reach, reach))

    def within(self, radius: float, centre: Array) -> Array:
        return (self.shares_within(radius, centre) * self._chances).sum(axis=(1, 2))

    def sample(self, count: int, random: np.random.Generator) -> tuple[Array, Array]:
        edges, table = self._table
        chosen = random.choice(table.size, count, p=table.ravel() / table.sum())
        i, j = np.unravel_index(chosen, table.shape)
        return edges[i] + self.bin_m * random.random(count), edges[j] + self.bin_m * random.random(count)


Component = Strip | Polar | Bins


def on_runway(part: Component, length_m: float | Array) -> Component:
    """With any distance that is a share of the runway in metres. A landing's runway starts at the threshold."""
    if isinstance(part, Strip) and isinstance(part.longitudinal, WeibullOfRunway):
        return replace(part, longitudinal=part.longitudinal.on(length_m))
    return part
