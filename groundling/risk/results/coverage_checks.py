"""Where the counts of people and homes fall short: the data end, or they put people on the runways."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from groundling.risk.field.cases import Case
from groundling.risk.results.frequencies import compass_point

_AIRFIELD_M = 1000  # round the runways, where data that end are no sign of people left out
_RIM_M = 1500  # an end this close to the radius is the radius's own
_MOST_UNCOVERED = 0.05
_STRIP_M = 75


def _runways(case: Case) -> BaseGeometry:
    lines = [
        shapely.LineString([(z.real, z.imag) for z in (way.start, way.end)]) for way in case.site.directions.values()
    ]
    pads = [shapely.Point(pad.frame.origin.real, pad.frame.origin.imag) for pad in case.site.pads.values()]
    return shapely.GeometryCollection([*lines, *pads])


def _edge(case: Case, covered: BaseGeometry, radius_m: float, area: BaseGeometry, what: str) -> dict[str, Any] | None:
    """Where some data end, unless they fill their radius and that holds the outermost contour."""
    centre = shapely.Point(case.site.centre.real, case.site.centre.imag)
    airfield = _runways(case).convex_hull.buffer(_AIRFIELD_M)
    known = covered | airfield
    beyond = area - known
    share = beyond.area / area.area if area.area else 0.0
    gap = centre.buffer(max(radius_m - _RIM_M, 1)) - known
    if gap.is_empty and not share:
        return None
    nearest = shapely.get_coordinates(shapely.shortest_line(centre, beyond if gap.is_empty else gap))
    way = complex(*(nearest[1] - nearest[0]))
    where = f"{abs(way) / 1000:.1f} km {compass_point(way, case.site.north)} of the middle of the airport"
    if gap.is_empty:
        text = f"The {what} are read only to their radius_m, {radius_m / 1000:g} km."
    else:
        text = (
            f"The {what} have their nearest wide gap or end {where}. Unless that is water or empty land, the file "
            "stops at a boundary such as a city limit."
        )
    text += " Nothing is counted on ground with no data"
    scenario = f' of the scenario "{case.name}"' if case.study.scenarios else ""
    text += f", where {share:.0%} of the ground in the bands{scenario} lies." if share >= 0.005 else "."
    return {"data": what, "distance_m": abs(way), "share_of_bands": share, "text": text}


def data_edges(case: Case, outermost: BaseGeometry) -> list[dict[str, Any]]:
    found = []
    if case.population and case.study.population and case.population.covered is not None:
        radius_m = case.study.population.radius_m
        found.append(_edge(case, case.population.covered, radius_m, outermost, "population data"))
    if case.addresses and case.study.addresses:
        edge = _edge(case, case.addresses.covered, case.study.addresses.radius_m, outermost, "addresses")
        found.append(edge if edge and edge["share_of_bands"] else None)  # they count only in the bands
    return list(filter(None, found))


def is_serious(edge: dict[str, Any]) -> bool:
    return edge["share_of_bands"] > _MOST_UNCOVERED


def misplaced(case: Case) -> Iterator[str]:
    if case.population and (polygons := case.population.polygons) and not case.population.is_spread:
        people = polygons.counts.people @ polygons.shares_in(_runways(case).buffer(_STRIP_M))
        if people >= 1:
            yield (
                f"Sharing the polygons by area puts {people:,.0f} people within {_STRIP_M} m of a runway, which "
                "overstates the deaths and the highest bands; give a boundary, and population.outside_boundary = true."
            )
    if case.addresses:
        points = case.addresses.points
        if count := np.count_nonzero(shapely.contains_xy(case.uncounted, points.real, points.imag)):
            yield f"{count:,} addresses lie where the rates count no crash, so their risk is not known."
