"""The people in each pixel of a GeoTIFF near the airport, with the checks that such files need."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from groundling.risk.inputs.ground.features import system_of
from groundling.risk.inputs.site import Projection
from groundling.schemas.errors import GroundlingError
from groundling.schemas.study import Population
from groundling.schemas.vocabulary import HECTARE_M2

TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
MAX_PIXELS = 100_000_000
AREAS_M2 = {"per_km2": 1e6, "per_ha": HECTARE_M2}  # of each unit that is a density
DENSITY_WORDS = r"(?i)dens|(?:km|mi)[2²]|sq\W?(?:km|mi)|(?:per|/)[ _]?(?:sq|acre|m[2²])|(?<![a-z])(?:pd|ppha?)(?![a-z])"
_UNIT_WORDS = {
    "count": r"(?i)(?:per|/) ?(?:grid ?)?(?:pixel|cell)",
    "per_km2": r"(?i)(?:per|/) ?(?:sq\w*\.? ?k|km ?\^?[2²])|km ?\^?-2",
    "per_ha": r"(?i)(?:per|/) ?(?:hectare|ha\b)",
}
_NEAR_M = 5_000  # ground this close to the airport holds most of the risk
_WELL_COVERED = 0.95
_MOST_PEOPLE_M2 = 2.0  # far above any city block
_CROWDED_M2 = 0.02  # a usual no-data value is believed only below this density
_USUAL_NO_DATA = (255, 999, 9999, 32767, 65535, 99999, 2**31 - 1, 2**32 - 1)


@dataclass(frozen=True)
class Pixels:
    people: np.ndarray
    plan: Callable[[np.ndarray, np.ndarray], np.ndarray]  # from a column and a row of `people` to the study's plane

    @property
    def sides(self) -> np.ndarray:
        corners = self.plan(np.array([0.0, 1, 0]), np.array([0.0, 0, 1]))
        return corners[1:] - corners[0]


def _within_half_a_turn(longitude: Any, of: Any) -> Any:
    return of + (longitude - of + 180) % 360 - 180


def read_pixels(
    path: Path, spec: Population, projection: Projection, centre: complex, notes: list[str], warnings: list[str]
) -> Pixels:
    import rasterio
    from pyproj import CRS, Transformer
    from rasterio.windows import Window

    def pixel_of(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        east, north = transformer.transform(points.real, points.imag)
        if system.is_geographic:  # the longitudes run on past the date line, from the side that the raster is on
            (own,), _ = transformer.transform([centre.real], [centre.imag])
            east = _within_half_a_turn(east, _within_half_a_turn(own, _apply(affine, width / 2, 0)[0]))
        return _apply(~affine, east, north)

    def plan(column: np.ndarray, row: np.ndarray) -> np.ndarray:
        east, north = transformer.transform(*_apply(affine, column + left, row + top), direction="INVERSE")
        return east + 1j * north

    def covered(radius_m: float) -> float:
        columns, rows = pixel_of(centre + radius_m * _even_disc())
        return float(np.mean((goes_round | (columns >= 0) & (columns <= width)) & (rows >= 0) & (rows <= height)))

    try:
        with rasterio.open(path, driver="GTiff") as raster:
            crs = system_of(raster.crs and raster.crs.to_wkt(), spec.crs, path.name, "population", notes)
            projection.transformer(crs, "population.crs")  # which refuses an unknown one
            band = _band(raster, spec, path.name)
            transformer = Transformer.from_crs(projection.crs, crs, always_xy=True)
            affine, width, height = raster.transform, raster.width, raster.height
            system = CRS.from_user_input(crs)
            goes_round = system.is_geographic and abs(abs(affine.a) * width - 360) < abs(affine.a) / 2
            columns, rows = pixel_of(centre + spec.radius_m * np.exp(2j * np.pi * np.arange(64) / 64))
            left, right = _pixel_range(columns + width * goes_round, width * (1 + 2 * goes_round)) - width * goes_round
            top, bottom = _pixel_range(rows, height)
            if (right - left) * (bottom - top) > MAX_PIXELS:
                raise GroundlingError(
                    f"population.radius_m covers over {MAX_PIXELS:,} pixels of {path.name}; make it smaller"
                )
            spans = [np.clip([left + turn, right + turn], 0, width) for turn in (width, 0, -width)]
            windows = [Window(start, top, stop - start, bottom - top) for start, stop in spans if stop > start]
            pieces = [raster.read(band, window=window, masked=True) for window in windows]
            stored = np.ma.hstack(pieces) if pieces else np.ma.zeros((0, 0))
            unit = spec.unit or _stated_unit(raster, band, path.name, notes, warnings)
            scale, offset = raster.scales[band - 1], raster.offsets[band - 1]
    except rasterio.errors.RasterioError as error:
        raise GroundlingError(f"{path.name} is not a readable GeoTIFF ({error})") from None
    stored = np.ma.masked_invalid(stored.astype(float))
    for value in spec.no_data_values:
        stored = np.ma.masked_where(np.isclose(stored.filled(0), value, rtol=1e-6, atol=0), stored)
    if (scale, offset) != (1, 0):
        notes.append(f"{path.name} states a scale of {scale:g} and an offset of {offset:g}, which were applied.")
    pixels = Pixels((stored * scale + offset).filled(0), plan)
    if unit in AREAS_M2 and stored.size:
        rows = np.arange(len(stored), dtype=float)
        corner, beside, below = (plan(rows * 0 + across, rows + down) for across, down in ((0, 0), (1, 0), (0, 1)))
        areas_m2 = np.abs(((beside - corner).conjugate() * (below - corner)).imag)
        pixels = Pixels(pixels.people * areas_m2[:, None] / AREAS_M2[unit], plan)
    _refuse_no_data(path.name, stored.filled(0), pixels)

    if stored.size and (blank := np.ma.getmaskarray(stored).mean()) > 1 - _WELL_COVERED:
        notes.append(f"{blank:.0%} of {path.name}'s pixels round the airport have no data, and are taken as empty.")
    near_m = min(_NEAR_M, spec.radius_m)
    shares = f"{covered(spec.radius_m):.0%} of the ground within {spec.radius_m / 1000:g} km of the airport"
    if covered(near_m) < _WELL_COVERED:
        if near_m < spec.radius_m:
            shares = f"{covered(near_m):.0%} of the ground within {near_m / 1000:g} km, and {shares}"
        warnings.append(f"{path.name} covers only {shares}. Nobody is counted beyond it, so the totals are too low.")
    elif covered(spec.radius_m) < _WELL_COVERED:
        notes.append(f"{path.name} ends before population.radius_m: it has {shares}, and nobody is counted beyond it.")
    return pixels


def _stated_unit(raster: Any, band: int, name: str, notes: list[str], warnings: list[str]) -> str:
    tags = [value for key, value in (raster.tags() | raster.tags(band)).items() if "unit" in key.lower()]
    words = " ".join(filter(None, (raster.units[band - 1], raster.descriptions[band - 1], *tags)))
    for unit, pattern in _UNIT_WORDS.items():
        if re.search(pattern, words):
            notes.append(f'{name} says that it holds "{words}", so its unit is taken as {unit}.')
            return unit
    if re.search(DENSITY_WORDS, f"{name} {words}"):
        warnings.append(doubtful_unit(f"{name} {words}".strip()))
    return "count"


def doubtful_unit(what: str) -> str:
    return f'{what} may be a density, and is read as counts; give population.unit as "per_km2", "per_ha" or "count".'


def _band(raster: Any, spec: Population, name: str) -> int:
    if spec.band is None and raster.count == 1:
        return 1
    if spec.band is None or spec.band > raster.count:
        bands = [f"{number} ({text})" if text else str(number) for number, text in enumerate(raster.descriptions, 1)]
        raise GroundlingError(
            f"{name} has the bands {', '.join(bands[:20])}; say which holds the people with population.band"
        )
    return spec.band


def _refuse_no_data(name: str, stored: np.ndarray, pixels: Pixels) -> None:
    """A value that marks missing data, and that the file does not declare, would pass for a crowd."""
    remedy = "if it marks missing data, declare it in the file or give population.no_data"
    if (pixels.people < 0).any():
        raise GroundlingError(f"{name} has negative counts, such as {stored.min():.15g}; {remedy}")
    if not pixels.people.any():
        return
    area_m2 = abs((pixels.sides[0].conjugate() * pixels.sides[1]).imag)
    highest = stored.max()
    density = pixels.people.max() / area_m2
    others = stored[stored < highest]
    stands_apart = highest > 2 * others.max(initial=0)
    marker = highest in _USUAL_NO_DATA and stands_apart and (density > _CROWDED_M2 or highest > 9999)
    if marker or density > _MOST_PEOPLE_M2:
        raise GroundlingError(
            f"{name} has the value {highest:.10g} in {np.count_nonzero(stored == highest):,} pixels, which would be "
            f"{density * 1e6:,.0f} people a km2; {remedy}; if the values are densities, give population.unit"
        )


def _even_disc(count: int = 20_000) -> np.ndarray:
    """Points that lie evenly over the unit disc, as a sunflower's seeds do."""
    index = np.arange(count) + 0.5
    return np.sqrt(index / count) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * index)


def _pixel_range(positions: np.ndarray, size: int) -> np.ndarray:
    """The start and stop of the pixels that cover these positions, on an axis of `size` pixels."""
    return np.clip([positions.min(), positions.max() + 1], 0, size).astype(int)


def _apply(affine: tuple[float, ...], x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
    a, b, c, d, e, f = affine[:6]
    return a * x + b * y + c, d * x + e * y + f
