"""The report of a study, and its map."""

import math
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from groundling.report.pages import render
from groundling.risk.inputs.site import Projection
from groundling.risk.results.assessment import Assessment
from groundling.schemas.vocabulary import VERSION

WIDTH = 960
_COLOURS = ("#7f0d1e", "#e0592a", "#f5b942")
_MAX_TILES = 120
_MAX_BAR_PIXELS = 160


def _colours(count: int) -> list[str]:
    """Evenly spaced along the ramp through `_COLOURS`."""
    stops = np.array([list(bytes.fromhex(colour.removeprefix("#"))) for colour in _COLOURS])
    mixed = [np.interp(np.linspace(0, 2, count), range(3), channel) for channel in stops.T]
    return ["#" + "".join(f"{round(value):02x}" for value in rgb) for rgb in zip(*mixed, strict=True)]


def _scale_bar_m(pixels_per_m: float) -> float:
    """The longest length of 1, 2 or 5 times a power of ten that fits."""
    power = 10 ** math.floor(math.log10(_MAX_BAR_PIXELS / pixels_per_m))
    return max(step * power for step in (1, 2, 5) if step * power * pixels_per_m <= _MAX_BAR_PIXELS)


def _to_mercator(latitudes: np.ndarray, longitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Web Mercator, as shares of the world's width from the west and of its height from the north."""
    xs = (np.unwrap(longitudes, period=360) + 180) / 360
    ys = (1 - np.arcsinh(np.tan(np.radians(latitudes))) / np.pi) / 2
    return xs, ys


def _from_mercator(xs: np.ndarray, ys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse of `_to_mercator`."""
    latitudes = np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * ys))))
    longitudes = xs * 360 - 180
    return latitudes, longitudes


def _tile_range(shares: np.ndarray, zoom: int) -> range:
    """The numbers of the tiles that cover these Mercator coordinates."""
    return range(int(shares.min() * 2**zoom), int(shares.max() * 2**zoom) + 1)


class _Map:
    """Map coordinates are metres east and south of the airport's centre."""

    def __init__(self, assessment: Assessment) -> None:
        self.assessment = assessment
        self.centre = assessment.plan.cases[0].site.centre

    def xy(self, point: complex) -> tuple[float, float]:
        return round((point - self.centre).real, 1), round(-(point - self.centre).imag, 1)

    def line(self, points: Any) -> str:
        return "M" + "L".join("{:g} {:g}".format(*self.xy(point)) for point in points)

    def path(self, area: BaseGeometry) -> str:
        rings = shapely.get_rings(shapely.get_parts(area.simplify(0.5)))
        return "".join(self.line(shapely.get_coordinates(ring) @ np.array([1, 1j])) + "Z" for ring in rings)

    def _extent(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and greatest map coordinates of the runways, contours and zones, at least 300 m each way."""
        places = [self.centre + 300 + 300j, self.centre - 300 - 300j]
        for case in self.assessment.plan.cases:
            places += [direction.start for direction in case.site.directions.values()]
        for result in self.assessment.results:
            zones = [zone.geometry for zone in result.zones]
            for area in (*result.contours.values(), *zones, *result.quantile_contours.values()):
                if not area.is_empty:
                    west, south, east, north = area.bounds
                    places += [complex(west, south), complex(east, north)]
        corners = np.array([self.xy(place) for place in places])
        return corners.min(axis=0), corners.max(axis=0)

    def values(self) -> dict[str, Any]:
        cases = self.assessment.plan.cases
        base = cases[0]
        levels = self.assessment.results[0].contours
        low, high = self._extent()
        width_m, height_m = high - low
        height = int(np.clip(WIDTH * height_m / width_m + 130, 380, 640))
        scale = float(min((WIDTH - 60) / width_m, (height - 110) / height_m))
        named_places = zip((*base.study.points, *base.study.buildings), base.points + base.buildings, strict=True)
        return {
            "width": WIDTH,
            "height": height,
            "scale": scale,
            "shift": (np.array([WIDTH, height]) / 2 - scale * (low + high) / 2).tolist(),
            "bar_m": _scale_bar_m(scale),
            "north_deg": float(np.degrees(np.angle(1j / base.site.north))),
            "levels": list(zip(levels, _colours(len(levels)), strict=True)),
            "scenarios": [self._scenario(index) for index in range(len(cases))],
            "points": [(named.name, self.xy(at)) for named, at in named_places],
            "tiles": self._tiles(self.centre + complex(low[0], -high[1]), self.centre + complex(high[0], -low[1])),
        }

    def _scenario(self, index: int) -> dict[str, Any]:
        case = self.assessment.plan.cases[index]
        result = self.assessment.results[index]
        directions = list(case.site.directions.values())
        named = [direction for direction in directions if not direction.name.endswith(" reversed")]
        labels = [(direction.name, self.xy(direction.start), -direction.heading) for direction in named]
        labels += [(pad.name, self.xy(pad.frame.origin), 1j) for pad in case.site.pads.values()]
        tracks = dict.fromkeys(stream.track for stream in case.streams if stream.track)
        return {
            "name": result.name,
            "contours": {level: self.path(area) for level, area in result.contours.items()},
            "ranges": [
                (level, self.path(area))
                for (quantile, level), area in result.quantile_contours.items()
                if quantile != 0.5
            ],
            "zones": [(zone.rule, zone.name, self.path(zone.geometry)) for zone in result.zones],
            "runways": [self.line([direction.start, direction.end]) for direction in directions],
            "fence": self.path(case.fence) if case.fence else None,
            "labels": labels,
            "routes": [self.line(track.points) for track in tracks],
        }

    def _tiles(self, south_west: complex, north_east: complex) -> list[tuple[str, list[float]]]:
        """Web map tiles, each with the matrix that lays its unit square on the map."""
        template = self.assessment.plan.study.output.basemap
        projection = self.assessment.plan.projection
        if not template:
            return []
        pad = 0.15 * abs(north_east - south_west) * (1 + 1j)
        latitudes, longitudes = projection.globe([south_west - pad, north_east + pad])
        xs, ys = _to_mercator(latitudes, longitudes)
        for zoom in range(16, 0, -1):
            columns, rows = _tile_range(xs, zoom), _tile_range(ys, zoom)
            if len(columns) * len(rows) <= _MAX_TILES:
                break
        return [
            (
                template.replace("{z}", str(zoom)).replace("{x}", str(x % 2**zoom)).replace("{y}", str(y)),
                self._matrix(projection, zoom, x, y),
            )
            for x in columns
            for y in rows
        ]

    def _matrix(self, projection: Projection, zoom: int, x: int, y: int) -> list[float]:
        xs = np.array([x, x + 1, x]) / 2**zoom
        ys = np.array([y, y, y + 1]) / 2**zoom
        corners = projection.plan(*_from_mercator(xs, ys))
        origin, right, down = (np.array(self.xy(corner)) for corner in corners)
        return np.concatenate([right - origin, down - origin, origin]).round(1).tolist()


def map_svg(assessment: Assessment) -> str:
    """The base scenario's contours, as a picture that stands alone."""
    return render("map.svg", map=_Map(assessment).values(), live=False)


def study_report(assessment: Assessment) -> str:
    summary = assessment.summary
    curves = {
        scenario["name"]: scenario["societal"]["fn_curve"] for scenario in summary["scenarios"] if scenario["societal"]
    }
    fn_plot = None
    if curves:
        from groundling.report.plots import fn_curves

        fn_plot = fn_curves(curves)
    values = {"study": assessment.plan.study, "summary": summary, "fn_plot": fn_plot, "version": VERSION}
    return render("study.html", map=_Map(assessment).values(), live=True, **values)
