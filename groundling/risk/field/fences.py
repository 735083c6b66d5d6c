"""The ground on which a rate counts no crash: the runway, or the airport."""

from collections.abc import Mapping

import shapely
from shapely.geometry.base import BaseGeometry

from groundling.maths.geometry import Direction, Frame
from groundling.risk.field.contours import hectares, shape_in
from groundling.risk.inputs.models import Models
from groundling.risk.inputs.site import Site
from groundling.schemas.errors import GroundlingError

_RULE = "stand-in boundary"
_FARTHEST_M = 2500  # from a runway; few fences reach so far


def _rectangle(direction: Direction, half_width_m: float, beyond_m: float) -> BaseGeometry:
    """The same for both directions of a runway."""
    half = abs(direction.end - direction.start) / 2 + beyond_m
    corners = [complex(x * half, y * half_width_m) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
    rectangle = shape_in(Frame(direction.midpoint, direction.heading), corners)
    return shapely.normalize(shapely.set_precision(rectangle, 0.001))


def _strips(site: Site, rule: Mapping[str, float]) -> BaseGeometry:
    strips = {_rectangle(each, rule["strip_half_width_m"], rule["beyond_end_m"]) for each in site.directions.values()}
    return shapely.union_all(sorted(strips, key=lambda strip: strip.wkb))


class Fences:
    def __init__(self, site: Site, boundary: BaseGeometry | None, models: Models, notes: list[str]) -> None:
        self.site = site
        self.boundary = boundary
        self.models = models
        self.notes = notes
        self.airport: BaseGeometry | None = boundary  # or its stand-in, once a rate has needed one

    def excluded(self, rates: str, extent: str | None, runway: Direction) -> BaseGeometry | None:
        if extent == "off_runway":
            width_m = self.models.rule(_RULE)["runway_width_m"]
            self.notes.append(
                f"The rates of {rates} count only crashes off the runway, so all of them are placed off it. The "
                f"runway is assumed to be {width_m:g} m wide, and the risk on it is not shown."
            )
            return _rectangle(runway, width_m / 2, 0)
        if extent != "off_airport":
            return None
        if self.boundary:
            fence = f"The fence is the study's boundary, of {hectares(self.boundary):,.0f} ha."
        else:
            rule = self.models.rule(_RULE)
            self.airport = self.airport or _strips(self.site, rule)
            fence = (
                f"The study gives no boundary, so a stand-in for the fence is assumed: {rule['strip_half_width_m']:g} "
                f"m each side of each runway and {rule['beyond_end_m']:g} m past its ends, "
                f"{hectares(self.airport):,.0f} ha in all. The highest contours depend on it."
            )
        self.notes.append(
            f"The rates of {rates} count only crashes off the airport, so the location model is conditioned on that, "
            f"and the risk inside the fence is not shown. {fence}"
        )
        return self.airport

    def doubts(self, runways: list[Direction]) -> list[str]:
        """A boundary that holds none of the runways in use is refused."""
        if self.boundary is None or not runways:
            return []
        lines = {each.name: shapely.LineString([(z.real, z.imag) for z in (each.start, each.end)]) for each in runways}
        if not any(self.boundary.intersects(line) for line in lines.values()):
            raise GroundlingError("boundary holds none of the runways in use; check that it is this airport's fence")
        outside = {name: (line - self.boundary).length for name, line in lines.items()}
        doubts = [
            f"{length:,.0f} m of runway {name} lie outside the boundary; check that it is the fence of this layout."
            for name, length in outside.items()
            if length > 10
        ]
        ends = [(each.start.real, each.start.imag) for each in self.site.directions.values()]
        corners = shapely.points(shapely.get_coordinates(self.boundary))
        reach_m = shapely.distance(shapely.MultiPoint(ends).convex_hull, corners).max()
        if reach_m > _FARTHEST_M:
            doubts.append(
                f"The boundary holds {hectares(self.boundary):,.0f} ha and reaches {reach_m / 1000:.1f} km from the "
                "runways; check that the file has the fence, and no wider area."
            )
        return doubts
