"""The risk field as a sum of layers: crashes that share a frame and a mix of aircraft are convolved together."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from groundling.maths.components import Bins, Component
from groundling.maths.location import LocationModel
from groundling.risk.field.curved_routes import Bend
from groundling.risk.field.hazards import Stream
from groundling.risk.field.helipads import AroundPad, sectors_of
from groundling.risk.field.kernels import Footprints
from groundling.risk.field.meshes import FINE, ROUGH, Fineness
from groundling.risk.field.placement import Placement, mixture_at, placement_of, share_beyond
from groundling.risk.field.smoothing import Parts, Smoothed, Tables
from groundling.risk.inputs.models import Outcome
from groundling.risk.inputs.rate_distributions import Spread
from groundling.risk.inputs.site import Site

AT_A_POINT = 0.0  # as the size of a cell
_AREA_RATIO = 10.0  # at a point, footprints that differ by more than this get a table each


class Contributor(NamedTuple):
    """Crashes that are alike in their uncertainty, their time of day and their effect."""

    spread: Spread | None
    per_draw: float  # the frequency for a draw of 1, relative to the frequency that the layer was built with
    night_share: float | None
    outcomes: tuple[Outcome, ...]


Mix = Mapping[Contributor, float]  # each contributor's share of a layer's risk


def _footprints(mix: Mix) -> Footprints:
    footprints: dict[tuple[float, str], float] = defaultdict(float)
    for contributor, share in mix.items():
        lethal = sum(outcome.lethal_area_m2 for outcome in contributor.outcomes)
        for outcome in contributor.outcomes:
            for area, lethality in outcome.zones:
                if weight := share * outcome.probability * area * lethality / lethal:
                    footprints[area, outcome.shape] += weight
    return footprints


def _by_size(footprints: Footprints) -> list[Footprints]:
    """Groups of footprints, since a mesh that suits the largest is too coarse for one much smaller."""
    groups: list[dict[tuple[float, str], float]] = []
    largest = np.inf
    for area, shape in sorted(footprints, reverse=True):
        if area < largest / _AREA_RATIO:
            groups.append({})
            largest = area
        groups[-1][area, shape] = footprints[area, shape]
    return list(groups)


class Layer:
    def __init__(
        self,
        placement: Placement,
        parts: Parts,
        mix: Mix,
        central: bool,
        cell_m: float,
        fineness: Fineness,
        made: Tables,
    ) -> None:
        """A layer that is not `central` has a best estimate of zero."""
        self.placement = placement
        self.parts = parts
        self.mix = mix
        self.central = central
        self._made = made
        self.bend = Bend(placement.track) if placement.track else None
        footprints = _footprints(mix)
        self.grain_m = float(np.sqrt(min(area for area, _ in footprints))) + cell_m  # nothing in it is narrower
        direction = placement.frame.direction
        self.tables: list[Smoothed | AroundPad]
        if cell_m == AT_A_POINT and len(sectors_of(parts)) == len(parts):
            self.tables = [AroundPad(parts, footprints, direction)]
        else:
            groups = _by_size(footprints) if cell_m == AT_A_POINT else [footprints]
            self.tables = [
                Smoothed(parts, each, cell_m, direction, placement.excluded, fineness, made) for each in groups
            ]

    def crashes_only(self, patch_m: float) -> "Layer":
        """Its risk if every crash covered a small square, which shows where the crashes themselves fall."""
        small = Contributor(None, 0.0, None, (Outcome(1.0, ((patch_m**2, 1.0),), "square"),))
        return Layer(self.placement, self.parts, {small: 1.0}, self.central, AT_A_POINT, ROUGH, self._made)

    def _straight(self, local: np.ndarray) -> np.ndarray:
        return sum((table(local) for table in self.tables), np.zeros(len(local)))

    def at(self, points: np.ndarray) -> np.ndarray:
        if self.bend is None:
            return self._straight(self.placement.frame.local(points))
        return self.bend.carry(lambda routed: self._straight(self.placement.side * routed), points, self.grain_m / 2)

    def _plan(self, local: np.ndarray) -> np.ndarray:
        return self.bend.plan(self.placement.side * local) if self.bend else self.placement.frame.plan(local)

    def outline(self, level: float) -> np.ndarray:
        """Points around the area in which this layer alone is above a level."""
        return self._plan(np.concatenate([table.outline(level) for table in self.tables]))

    def ridges(self, distances: np.ndarray) -> list[np.ndarray]:
        """Points at these distances along each line on which the layer is highest, and any peaks off those lines."""
        angles = [start + width / 2 for _, _, sectors in sectors_of(self.parts) for start, width, _ in sectors.sectors]
        lines = [self._plan(distances * np.exp(1j * angle)) for angle in dict.fromkeys(angles or [0, np.pi])]
        if self.bend:
            lines += [np.array([centre]) for centre in self.bend.turn_centres()]
        return lines + [self._plan(ring) for ring in self._beside_fence()]

    def _beside_fence(self) -> list[np.ndarray]:
        """The risk rises from nothing at a fence to a crest, which is about half a crash area outside it."""
        if self.placement.excluded is None:
            return []
        areas = [self.placement.excluded.buffer(share * self.grain_m, quad_segs=2) for share in (0.45, 0.65)]
        rings = shapely.segmentize(shapely.get_rings(shapely.get_parts(areas)), max(5.0, self.grain_m / 3))
        return [shapely.get_coordinates(ring) @ np.array([1, 1j]) for ring in rings]


class _Crashes(NamedTuple):
    """Crashes that fall by one distribution."""

    stream: Stream  # the first of those that share it
    accident_type: str
    central: bool
    lethal_area: dict[Contributor, float]  # in m2 a year


def _gathered(streams: Sequence[Stream], unseen: bool) -> list[_Crashes]:
    groups: dict[tuple, _Crashes] = {}
    for stream in streams:
        lethal = stream.lethal_area_m2
        for kind, rate in stream.frequencies.items():
            frequency = rate.value or (rate.per_draw if unseen else 0)
            if frequency and lethal:
                relative = float(f"{rate.per_draw / frequency:.9g}")
                contributor = Contributor(rate.spread, relative, stream.night_share, stream.outcomes)
                key = stream.place, stream.track, stream.location, stream.excluded, kind, rate.value > 0
                group = groups.setdefault(key, _Crashes(stream, kind, rate.value > 0, defaultdict(float)))
                group.lethal_area[contributor] += frequency * lethal
    return list(groups.values())


def build_layers(
    streams: Sequence[Stream],
    locations: Mapping[str, LocationModel],
    site: Site,
    cell_m: float,
    unseen: bool = False,
    fineness: Fineness = FINE,
) -> list[Layer]:
    """With `unseen`, crashes whose estimated rate is zero get layers too, since their uncertainty is not."""
    merged: dict[tuple, tuple[Placement, bool, Mix, list[tuple[float, Component]]]] = {}
    for stream, kind, central, lethal_area in _gathered(streams, unseen):
        total = sum(lethal_area.values())
        mix = {contributor: area / total for contributor, area in lethal_area.items()}
        alike = frozenset((contributor, round(share, 9)) for contributor, share in mix.items())
        mixture = mixture_at(stream.place, locations[stream.location], kind)
        total /= share_beyond(mixture, stream, site)
        for part in mixture:
            if part.weight:
                placement = placement_of(part, stream, site)
                own_mesh = part if isinstance(part, Bins) else None
                key = placement, central, alike, own_mesh, bool(sectors_of([(1.0, part)]))
                *_, parts = merged.setdefault(key, (placement, central, mix, []))
                parts.append((total * part.weight, part))
    made: Tables = {}
    return [
        Layer(placement, parts, mix, central, cell_m, fineness, made)
        for placement, central, mix, parts in merged.values()
    ]


def risk_at(layers: Sequence[Layer], points: np.ndarray) -> np.ndarray:
    return sum((layer.at(points) for layer in layers if layer.central), np.zeros(len(points)))
