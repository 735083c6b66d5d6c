"""Maps as SVG, for paper and for map.svg. Their coordinates are metres east and south of the airport's middle."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from groundling.report.maps.backdrops import Image, Sketch, extent_of, whole_extent
from groundling.report.maps.labels import Label, Labels, beside
from groundling.report.maps.overlays import Overlay, named_places
from groundling.risk.results.assessment import Assessment

WIDTH = 960
_MAX_BAR_PIXELS = 160
_MOST_LABELS = 45
_CLOSER = 1.8  # a close-up is drawn if it is this much larger


def _scale_bar_m(pixels_per_m: float) -> float:
    """The longest length of 1, 2 or 5 times a power of ten that fits."""
    power = 10 ** math.floor(math.log10(_MAX_BAR_PIXELS / pixels_per_m))
    return max(step * power for step in (1, 2, 5) if step * power * pixels_per_m <= _MAX_BAR_PIXELS)


class Paper:
    def __init__(self, assessment: Assessment, sketches: Iterable[Sketch] = ()) -> None:
        self.assessment = assessment
        self.sketches = list(sketches)
        base = assessment.plan.cases[0]
        self.centre = base.site.centre
        self.north_deg = float(np.degrees(np.angle(1j / base.site.north)))
        self.places = named_places(base)

    def xy(self, point: complex) -> tuple[float, float]:
        return round(float((point - self.centre).real), 1), round(-float((point - self.centre).imag), 1)

    def path(self, paths: Iterable[np.ndarray]) -> str:
        pairs = ((np.asarray(path, complex) - self.centre).conj().view(float).round(1).tolist() for path in paths)
        return "".join("M" + " ".join(f"{value:g}" for value in values) for values in pairs)

    def dots(self, points: Iterable[complex]) -> str:
        """Lines of no length, which round caps make into dots."""
        return "".join("M{:g} {:g}h0".format(*self.xy(point)) for point in points)

    def addresses(self, rows: pd.DataFrame) -> str:
        return self.dots(rows.easting_m + 1j * rows.northing_m)

    def matrix(self, image: Image) -> str:
        """That lays the unit square on a picture's corners, as nearly as a parallelogram can."""
        north_west, north_east, south_west, south_east = (np.array(self.xy(corner)) for corner in image.corners)
        right = (north_east - north_west + south_east - south_west) / 2
        down = (south_west - north_west + south_east - north_east) / 2
        origin = (north_west + north_east + south_west + south_east) / 4 - (right + down) / 2
        return " ".join(f"{value:.1f}" for value in (*right, *down, *origin))

    def labels(self, overlay: Overlay, view: dict[str, Any]) -> list[Label]:
        """Runways and named places have the first claim. Then come towns and streets, each once."""

        def pixel(at: complex) -> complex:
            return complex(*self.xy(at)) * view["scale"] + complex(*view["shift"])

        labels = Labels(WIDTH, view["height"])
        labels.reserve(complex(x, view["height"] - 24) for x in range(20, 20 + _MAX_BAR_PIXELS, 10))
        labels.reserve(complex(WIDTH - 26, y) for y in range(20, 60, 10))
        labels.reserve(pixel(at) for _, at in self.places)
        for name, at, way in overlay.labels:
            labels.place(name, beside(pixel(at), name, way.conjugate()), "runway")
        for name, at in self.places:
            if 0 < pixel(at).real < WIDTH and 0 < pixel(at).imag < view["height"]:
                labels.place(name, beside(pixel(at), name, 1), "place")
        for sketch in self.sketches:
            most, seen = len(labels.placed) + _MOST_LABELS, len(labels.placed)
            for text, at, slope in sketch.labels:
                if len(labels.placed) < most and all(text != each.text for each in labels.placed[seen:]):
                    labels.place(text, [pixel(at)], "ground", slope)
        return labels.placed

    def view(self, extent: BaseGeometry, tallest: int) -> dict[str, Any]:
        west, south, east, north = extent.bounds
        height = int(np.clip((WIDTH - 60) * (north - south) / (east - west) + 70, 440, tallest))
        scale = min((WIDTH - 60) / (east - west), (height - 70) / (north - south))
        shift = np.array([WIDTH, height]) / 2 - scale * np.array(self.xy(complex(west + east, south + north) / 2))
        return {
            "width": WIDTH,
            "height": height,
            "scale": scale,
            "shift": shift.round(2).tolist(),
            "bar_m": _scale_bar_m(scale),
        }

    def views(self) -> list[dict[str, Any]]:
        """The whole, and a close-up of the inner contours if they would be hard to see. They fill one page."""
        inner = [area for result in self.assessment.results for area in list(result.contours.values())[:-1] if area]
        whole = self.view(whole_extent(self.assessment), 560)
        close = self.view(extent_of(self.assessment, inner), 1180 - whole["height"])
        if inner and close["scale"] > _CLOSER * whole["scale"]:
            return [whole, close]
        return [self.view(whole_extent(self.assessment), 1050)]
