"""What both maps draw for one scenario, in the study's plane."""

from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from groundling.report.maps.backdrops import paths_of
from groundling.risk.field.cases import Case
from groundling.risk.results.assessment import Result

Paths = list[np.ndarray]


def rings_of(area: BaseGeometry | None) -> Paths:
    return paths_of(area.simplify(0.5)) if area else []


@dataclass(frozen=True)
class Overlay:
    name: str
    contours: list[Paths]  # for each level from the highest down; a band is its contour less the one before
    ranges: Paths
    zones: dict[str, Paths]  # by rule
    fence: Paths
    uncounted: Paths
    data_edge: Paths
    runways: Paths
    routes: Paths
    labels: list[tuple[str, complex, complex]]  # a name, its place, and the way in which to set it off


def overlay_of(case: Case, result: Result) -> Overlay:
    directions = list(case.site.directions.values())
    labels = [(each.name, each.start, -each.heading) for each in directions if not each.name.endswith(" reversed")]
    zones: dict[str, Paths] = {}
    for zone in result.zones:
        zones.setdefault(zone.rule, []).extend(rings_of(zone.geometry))
    ranges = [area for (quantile, _), area in result.quantile_contours.items() if quantile != 0.5]
    ends_early = case.population and any(edge["data"] == "population data" for edge in result.summary["data_edges"])
    tracks = dict.fromkeys(stream.track for stream in case.streams if stream.track)
    return Overlay(
        name=result.name,
        contours=[rings_of(area) for area in result.contours.values()],
        ranges=rings_of(shapely.GeometryCollection(ranges)),
        zones=zones,
        fence=rings_of(case.fence),
        uncounted=rings_of(case.uncounted),
        data_edge=rings_of(case.population.covered) if case.population and ends_early else [],
        runways=[np.array([each.start, each.end]) for each in directions],
        routes=[np.array(track.points) for track in tracks],
        labels=labels + [(pad.name, pad.frame.origin, 1j) for pad in case.site.pads.values()],
    )


def named_places(case: Case) -> list[tuple[str, complex]]:
    named = (*case.study.points, *case.study.buildings)
    return [(each.name, at) for each, at in zip(named, case.points + case.buildings, strict=True)]
