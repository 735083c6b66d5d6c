"""The length and width of a contour, and of its lobe off each runway end."""

from typing import Any

import shapely
from shapely.geometry import MultiPolygon

from groundling.maths.geometry import Direction, runway_key
from groundling.risk.field.cases import Case
from groundling.risk.field.contours import beyond, extent, hectares


def main_ends(case: Case) -> list[Direction]:
    """Both ends of each main runway that has traffic other than light aircraft."""
    used = [stream.place for stream in case.streams if not stream.light and isinstance(stream.place, Direction)]
    ends: list[Direction] = []
    for direction in sorted(case.site.directions.values(), key=lambda each: each not in used):
        on_used = any(abs(direction.midpoint - other.midpoint) < 1 for other in used)
        repeated = any(
            abs(direction.start - end.start) < 50 and abs(direction.heading - end.heading) < 0.05 for end in ends
        )
        if on_used and not repeated and runway_key(direction.name) not in case.site.minor:
            ends.append(direction)
    return ends


def dimensions(area: MultiPolygon, case: Case, ends: list[Direction]) -> dict[str, Any]:
    busiest = max(case.streams, key=lambda stream: stream.frequency * stream.lethal_area_m2).place
    length, width = extent(area, busiest.heading if isinstance(busiest, Direction) else case.site.north)
    lobes = {end: beyond(area, end) for end in ends}
    return {
        "length_m": length,
        "width_m": width,
        "off_ends_ha": hectares(shapely.union_all(list(lobes.values()))),
        "ends": [
            {
                "runway": end.name,
                "area_ha": hectares(lobe),
                **dict(zip(("length_m", "width_m"), extent(lobe, end.heading), strict=True)),
            }
            for end, lobe in lobes.items()
        ],
    }
