"""The report of a study, and its map."""

import math
from typing import Any

import numpy as np
import shapely
from shapely.geometry import MultiPolygon

from groundling.report.pages import render
from groundling.risk.inputs.site import Projection
from groundling.risk.results.assessment import Assessment
from groundling.schemas.vocabulary import VERSION

WIDTH = 960
_COLOURS = ("#7f0d1e", "#e0592a", "#f5b942")
_MAX_TILES = 120


def _colours(count: int) -> list[str]:
    stops = np.array([[int(colour[i : i + 2], 16) for i in (1, 3, 5)] for colour in _COLOURS])
    mixed = [np.interp(np.linspace(0, 2, count), range(3), channel) for channel in stops.T]
    return ["#" + "".join(f"{round(value):02x}" for value in rgb) for rgb in zip(*mixed, strict=True)]


class _Map:
    """Map coordinates are metres east and south of the airport's centre."""

    def __init__(self, assessment: Assessment) -> None:
        self.assessment, self.centre = assessment, assessment.plan.cases[0].site.centre

    def xy(self, point: complex) -> tuple[float, float]:
        return round((point - self.centre).real, 1), round(-(point - self.centre).imag, 1)

    def line(self, points: Any) -> str:
        return "M" + "L".join("{:g} {:g}".format(*self.xy(point)) for point in points)

    def path(self, area: MultiPolygon) -> str:
        rings = shapely.get_rings(shapely.get_parts(area.simplify(0.5)))
        return "".join(self.line(shapely.get_coordinates(ring) @ np.array([1, 1j])) + "Z" for ring in rings)

    def values(self) -> dict[str, Any]:
        cases, results = self.assessment.plan.cases, self.assessment.results
        areas = [
            area
            for r in results
            for area in (*r.contours.values(), *(zone.geometry for zone in r.zones), *r.quantile_contours.values())
        ]
        places = [d.start for case in cases for d in case.site.directions.values()] + [
            self.centre + 300 + 300j,
            self.centre - 300 - 300j,
        ]
        corners = np.array(
            [
                self.xy(p)
                for p in places + [complex(*a.bounds[i : i + 2]) for a in areas if not a.is_empty for i in (0, 2)]
            ]
        )
        low, high = corners.min(axis=0), corners.max(axis=0)
        height = int(np.clip(WIDTH * (high - low)[1] / (high - low)[0] + 130, 380, 640))
        scale = float(min(np.array([WIDTH - 60, height - 110]) / (high - low)))
        power = 10 ** math.floor(math.log10(160 / scale))
        return {
            "width": WIDTH,
            "height": height,
            "scale": scale,
            "shift": (np.array([WIDTH, height]) / 2 - scale * (low + high) / 2).tolist(),
            "bar_m": max(step * power for step in (1, 2, 5) if step * power * scale <= 160),
            "north_deg": float(np.degrees(np.angle(1j / cases[0].site.north))),
            "levels": list(zip(results[0].contours, _colours(len(results[0].contours)), strict=True)),
            "scenarios": [self._scenario(index) for index in range(len(cases))],
            "points": [
                (named.name, self.xy(at))
                for named, at in zip(
                    (*cases[0].study.points, *cases[0].study.buildings),
                    cases[0].points + cases[0].buildings,
                    strict=True,
                )
            ],
            "tiles": self._tiles(self.centre + complex(low[0], -high[1]), self.centre + complex(high[0], -low[1])),
        }

    def _scenario(self, index: int) -> dict[str, Any]:
        case, result = self.assessment.plan.cases[index], self.assessment.results[index]
        directions = list(case.site.directions.values())
        named = [d for d in directions if not d.name.endswith(" reversed")]
        return {
            "name": result.name,
            "contours": {level: self.path(area) for level, area in result.contours.items()},
            "ranges": [
                (level, self.path(area))
                for (quantile, level), area in result.quantile_contours.items()
                if quantile != 0.5
            ],
            "zones": [(zone.rule, zone.name, self.path(zone.geometry)) for zone in result.zones],
            "runways": [self.line([d.start, d.end]) for d in directions],
            "labels": [(d.name, self.xy(d.start), -d.heading) for d in named]
            + [(pad.name, self.xy(pad.frame.origin), 1j) for pad in case.site.pads.values()],
            "routes": [self.line(track.points) for track in dict.fromkeys(s.track for s in case.streams) if track],
        }

    def _tiles(self, south_west: complex, north_east: complex) -> list[tuple[str, list[float]]]:
        """Web map tiles, each with the matrix that lays its unit square on the map."""
        template, projection = self.assessment.plan.study.output.basemap, self.assessment.plan.projection
        if not template:
            return []
        pad = 0.15 * abs(north_east - south_west) * (1 + 1j)
        latitudes, longitudes = projection.globe([south_west - pad, north_east + pad])
        xs, ys = (
            (np.unwrap(longitudes, period=360) + 180) / 360,
            (1 - np.arcsinh(np.tan(np.radians(latitudes))) / np.pi) / 2,
        )
        for zoom in range(16, 0, -1):
            columns, rows = (range(int(v.min() * 2**zoom), int(v.max() * 2**zoom) + 1) for v in (xs, ys))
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
        xs, ys = np.array([x, x + 1, x]) / 2**zoom, np.array([y, y, y + 1]) / 2**zoom
        corners = projection.plan(np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * ys)))), xs * 360 - 180)
        origin, right, down = (np.array(self.xy(corner)) for corner in corners)
        return np.concatenate([right - origin, down - origin, origin]).round(1).tolist()


def map_svg(assessment: Assessment) -> str:
    """The base scenario's contours, as a picture that stands alone."""
    return render("map.svg", map=_Map(assessment).values(), live=False)


def study_report(assessment: Assessment) -> str:
    summary, fn_plot = assessment.summary, None
    if curves := {s["name"]: s["societal"]["fn_curve"] for s in summary["scenarios"] if s["societal"]}:
        from groundling.report.plots import fn_curves

        fn_plot = fn_curves(curves)
    values = {"study": assessment.plan.study, "summary": summary, "fn_plot": fn_plot, "version": VERSION}
    return render("study.html", map=_Map(assessment).values(), live=True, **values)
