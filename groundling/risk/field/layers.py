"""The risk field as a sum of layers: crashes that share a frame and a mix of aircraft are convolved together."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from groundling.maths.components import Bins, Component
from groundling.maths.geometry import Frame, Track
from groundling.maths.location import LocationModel, outward
from groundling.risk.field.hazards import Stream, frame_of, mixture_at
from groundling.risk.field.smoothing import Smoothed
from groundling.risk.inputs.models import Outcome
from groundling.risk.inputs.site import Site

_BLEND_M = 100.0


class Contributor(NamedTuple):
    """Crashes that are alike in their uncertainty, their time of day and their effect."""

    basis: str | None
    shape: float
    per_crash: float  # relative to the frequency that the layer was built with
    night_share: float | None
    outcomes: tuple[Outcome, ...]


class Layer:
    def __init__(
        self,
        frame: Frame,
        route: tuple[Track, int] | None,
        parts: Sequence[tuple[float, Component]],
        mix: Mapping[Contributor, float],
        cell_m: float,
        central: bool,
    ) -> None:
        """`mix` has each contributor's share of the risk. A layer that is not `central` has a best estimate of zero."""
        self.frame, self.route, self.mix, self.central = frame, route, mix, central
        footprints: dict[tuple[float, str], float] = defaultdict(float)
        for contributor, share in mix.items():
            lethal = sum(outcome.lethal_area_m2 for outcome in contributor.outcomes)
            for outcome in contributor.outcomes:
                for area, lethality in outcome.zones:
                    if area:
                        footprints[area, outcome.shape] += share * outcome.probability * area * lethality / lethal
        self.table = Smoothed(parts, footprints, cell_m, frame.direction)

    def at(self, points: np.ndarray) -> np.ndarray:
        if self.route is None:
            return self.table(self.frame.local(points))
        # Each piece of the route carries its stretch of the field, moved rigidly. The weights that blend one
        # piece into the next add up to 1 at every distance, so no probability is lost or gained at a bend.
        track, side = self.route
        frames, marks = track.pieces()
        lengths = np.diff(marks)
        blends = np.minimum(_BLEND_M, np.minimum(lengths[1:], lengths[:-1]) / 2)
        starts = [(-np.inf, 1.0), *zip(marks[1:-1], blends, strict=True)]
        risk = np.zeros(len(points))
        for frame, (start, rise), (end, fall) in zip(frames, starts, [*starts[1:], (np.inf, 1.0)], strict=True):
            local = frame.local(points)
            near = np.flatnonzero((local.real > start - rise) & (local.real < end + fall))
            distance = local.real[near]
            weights = np.clip(0.5 + (distance - start) / (2 * rise), 0, 1) - np.clip(
                0.5 + (distance - end) / (2 * fall), 0, 1
            )
            risk[near] += weights * self.table(side * local[near])
        return risk

    def outline(self, level: float) -> np.ndarray:
        local = self.table.outline(level)
        if self.route is None:
            return self.frame.plan(local)
        track, side = self.route
        frames, marks = track.pieces()
        pieces = np.searchsorted(marks[1:-1], side * local.real)
        return np.array(
            [frames[piece].plan(side * point) for piece, point in zip(pieces, local, strict=True)], dtype=complex
        )


def build_layers(
    streams: Sequence[Stream], locations: Mapping[str, LocationModel], site: Site, cell_m: float, unseen: bool = False
) -> list[Layer]:
    """With `unseen`, crashes whose estimated rate is zero get layers too, since their uncertainty is not."""
    groups: dict[tuple, dict[Contributor, float]] = defaultdict(lambda: defaultdict(float))
    for stream in streams:
        lethal = stream.lethal_area_m2
        for kind, rate in stream.frequencies.items():
            frequency = rate.value or (rate.shape * rate.per_crash if unseen else 0)
            if frequency and lethal:
                relative = float(f"{rate.per_crash / frequency:.9g}")
                contributor = Contributor(rate.basis, rate.shape, relative, stream.night_share, stream.outcomes)
                groups[stream.place, stream.phase, stream.track, stream.location, kind, rate.value > 0][
                    contributor
                ] += frequency * lethal

    merged: dict[tuple, tuple[dict[Contributor, float], list[tuple[float, Component]]]] = {}
    for (place, phase, track, location, kind, central), weights in groups.items():
        total = sum(weights.values())
        mix = {contributor: weight / total for contributor, weight in weights.items()}
        alike = frozenset((contributor, round(share, 9)) for contributor, share in mix.items())
        for part in mixture_at(place, locations[location], kind):
            if part.weight:
                route = (track, outward(phase)) if track and part.anchor == "route" else None
                key = frame_of(part.anchor, place, phase, site), route, central, alike, isinstance(part, Bins) and part
                merged.setdefault(key, (mix, []))[1].append((total * part.weight, part))
    return [
        Layer(frame, route, parts, mix, cell_m, central) for (frame, route, central, *_), (mix, parts) in merged.items()
    ]


def risk_at(layers: Sequence[Layer], points: np.ndarray) -> np.ndarray:
    return sum((layer.at(points) for layer in layers if layer.central), np.zeros(len(points)))
