"""The data of the report's Leaflet map, which map.js draws."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from groundling.report.maps.backdrops import Image, Sketch, paths_of, whole_extent
from groundling.report.maps.overlays import Overlay, named_places
from groundling.risk.field.surfaces import CellSurface
from groundling.risk.results.assessment import Assessment, Result
from groundling.risk.results.exports.styles import INK, OPACITY, band_styles
from groundling.risk.results.homes import band_names
from groundling.risk.results.map_lookup import STEPS, Quadtree, risk_tree

_DEGREE = 4  # of the polynomial that stands for the projection


def _packed(values: np.ndarray) -> str:
    return base64.b64encode(values.tobytes()).decode()


class _Globe:
    """Longitudes run on past 180 degrees, so that a map there is in one piece."""

    def __init__(self, assessment: Assessment) -> None:
        self.projection = assessment.plan.projection
        (self.latitude,), (self.longitude,) = self.projection.globe(assessment.plan.cases[0].site.centre)

    def points(self, points: Any) -> np.ndarray:
        latitudes, longitudes = self.projection.globe(np.asarray(points, complex))
        longitudes = self.longitude + (longitudes - self.longitude + 180) % 360 - 180
        return np.column_stack([latitudes, longitudes]).round(6)

    def paths(self, paths: Sequence[np.ndarray]) -> list[list[list[float]]]:
        if not paths:
            return []
        every = self.points(np.concatenate(paths))
        return [part.tolist() for part in np.split(every, np.cumsum([len(path) for path in paths])[:-1])]

    def places(self, points: Sequence[complex], *columns: Sequence[Any]) -> list[list[Any]]:
        return [[at, *rest] for at, *rest in zip(self.points(points).tolist(), *columns, strict=True)]

    def polynomial(self, tree: Quadtree) -> list[list[float]]:
        """From degrees north and east of the airport to a place in the tree's unit square.

        Each term is the two powers and the factors of x and y.
        """
        unit = (np.linspace(0, 1, 15) + 1j * np.linspace(0, 1, 15)[:, None]).ravel()
        north, east = (self.points(tree.corner + tree.side_m * unit) - [self.latitude, self.longitude]).T
        powers = [(i, j) for i in range(_DEGREE + 1) for j in range(_DEGREE + 1 - i)]
        terms = np.column_stack([north**i * east**j for i, j in powers])
        factors = np.linalg.lstsq(terms, np.column_stack([unit.real, unit.imag]), rcond=None)[0]
        return [[*own, *pair] for own, pair in zip(powers, factors.tolist(), strict=True)]


def _tree(result: Result, globe: _Globe) -> dict[str, Any]:
    tree = result.tree or risk_tree(CellSurface(result.grid, result.risk), result.grid, min(result.contours))
    box = globe.points(tree.corner + tree.side_m * np.array([0, 1, 1j, 1 + 1j]))
    return {
        "box": [box.min(axis=0).tolist(), box.max(axis=0).tolist()],
        "terms": globe.polynomial(tree),
        "floor": tree.floor,
        "steps": STEPS,
        "corners": tree.corners.tolist(),
        "quartered": _packed(np.packbits(tree.quartered)),
        "added": _packed(tree.added),
    }


def _scenario(assessment: Assessment, overlay: Overlay, result: Result, globe: _Globe) -> dict[str, Any]:
    names, places, ways = zip(*overlay.labels, strict=True)
    lines = ("ranges", "fence", "uncounted", "data_edge", "runways", "routes")
    return {
        "name": overlay.name,
        "bounds": globe.paths(paths_of(whole_extent(assessment, result)))[0],
        "contours": [globe.paths(rings) for rings in overlay.contours],
        "zones": {rule: globe.paths(rings) for rule, rings in overlay.zones.items()},
        **{name: globe.paths(getattr(overlay, name)) for name in lines},
        "labels": globe.places(places, names, [[round(way.real, 2), round(way.imag, 2)] for way in ways]),
        "tree": _tree(result, globe),
    }


def _sketch(sketch: Sketch, globe: _Globe) -> dict[str, Any]:
    texts, places, slopes = zip(*sketch.labels, strict=True) if sketch.labels else ((), (), ())
    return {
        "lines": globe.paths(sketch.lines),
        "rings": globe.paths(sketch.rings),
        "dots": globe.points(sketch.dots).tolist(),
        "labels": globe.places(places, texts, slopes),
    }


def _addresses(rows: pd.DataFrame, globe: _Globe) -> list[list[Any]]:
    if rows.empty:
        return []
    risks = [
        [None if np.isnan(risk) else float(f"{risk:.4g}") for risk in own]
        for own in rows.filter(regex="^risk_").to_numpy()
    ]
    names = rows.address.fillna(rows.id).fillna("Line " + rows.line.astype("str"))
    points = (rows.easting_m + 1j * rows.northing_m).tolist()
    return globe.places(points, names.tolist(), rows.kind.fillna("").tolist(), rows.use.tolist(), risks)


def map_data(
    assessment: Assessment,
    overlays: list[Overlay],
    images: list[Image],
    sketches: list[Sketch],
    addresses: pd.DataFrame,
) -> dict[str, Any]:
    globe = _Globe(assessment)
    named = named_places(assessment.plan.cases[0])
    exact = [[point["individual_risk"] for point in result.summary["points"]] for result in assessment.results]
    risks = [list(own) for own in zip(*exact, strict=True)]
    return {
        "origin": [globe.latitude, globe.longitude],
        "ink": INK,
        "opacity": OPACITY,
        "looks": [look._asdict() for look in band_styles(assessment.levels)],
        "bands": band_names(assessment.levels),
        "scenarios": [_scenario(assessment, *pair, globe) for pair in zip(overlays, assessment.results, strict=True)],
        "places": globe.places(
            [at for _, at in named], [name for name, _ in named], risks + [None] * (len(named) - len(risks))
        ),
        "addresses": _addresses(addresses, globe),
        "pictures": [globe.points(image.corners).tolist() for image in images],
        "sketches": [_sketch(sketch, globe) for sketch in sketches],
        "tiles": assessment.plan.study.output.basemap,
    }
