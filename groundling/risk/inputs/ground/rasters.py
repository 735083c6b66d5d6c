"""The people in each pixel of a GeoTIFF near the airport, with the checks that such files need."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from groundling.risk.inputs.ground.features import system_of
from groundling.risk.inputs.site import Projection
from groundling.schemas.errors import GroundlingError
from groundling.schemas.study import Population

TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
MAX_PIXELS = 100_000_000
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


def read_pixels(
    path: Path, spec: Population, projection: Projection, centre: complex, notes: list[str], warnings: list[str]
) -> Pixels:
    import rasterio
    from pyproj import Transformer
    from rasterio.windows import Window

    def pixel_of(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _apply(~affine, *transformer.transform(points.real, points.imag))

    def plan(column: np.ndarray, row: np.ndarray) -> np.ndarray:
        east, north = transformer.transform(*_apply(affine, column + left, row + top), direction="INVERSE")
        return east + 1j * north

    def covered(radius_m: float) -> float:
        columns, rows = pixel_of(centre + radius_m * _even_disc())
        return float(np.mean((columns >= 0) & (columns <= width) & (rows >= 0) & (rows <= height)))

    try:
        with rasterio.open(path, driver="GTiff") as raster:
            crs = system_of(raster.crs and raster.crs.to_wkt(), spec.crs, path.name, "population", notes)
            projection.transformer(crs, "population.crs")  # which refuses an unknown one
            band = _band(raster, spec, path.name)
            transformer = Transformer.from_crs(projection.crs, crs, always_xy=True)
            affine, width, height = raster.transform, raster.width, raster.height
            columns, rows = pixel_of(centre + spec.radius_m * np.exp(2j * np.pi * np.arange(64) / 64))
            left, right = _pixel_range(columns, width)
            top, bottom = _pixel_range(rows, height)
            if (right - left) * (bottom - top) > MAX_PIXELS:
                raise GroundlingError(
                    f"population.radius_m covers over {MAX_PIXELS:,} pixels of {path.name}; make it smaller"
                )
            stored = raster.read(band, window=Window(left, top, right - left, bottom - top), masked=True)
            scale, offset = raster.scales[band - 1], raster.offsets[band - 1]
    except rasterio.errors.RasterioError as error:
        raise GroundlingError(f"{path.name} is not a readable GeoTIFF ({error})") from None
    stored = np.ma.masked_invalid(stored.astype(float))
    if spec.no_data is not None:
        stored = np.ma.masked_where(np.isclose(stored.filled(0), spec.no_data, rtol=1e-6, atol=0), stored)
    if (scale, offset) != (1, 0):
        notes.append(f"{path.name} states a scale of {scale:g} and an offset of {offset:g}, which were applied.")
    pixels = Pixels((stored * scale + offset).filled(0), plan)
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
        raise GroundlingError(f"{name} has negative counts, such as {stored.min():g}; {remedy}")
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
            f"{density * 1e6:,.0f} people a km2; {remedy}"
        )


def _even_disc(count: int = 20_000) -> np.ndarray:
    """Points that lie evenly over the unit disc, as a sunflower's seeds do."""
    index = np.arange(count) + 0.5
    return np.sqrt(index / count) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * index)


def _pixel_range(positions: np.ndarray, size: int) -> np.ndarray:
    """The start and stop of the pixels that cover these positions, on an axis of `size` pixels."""
    return np.clip([positions.min(), positions.max() + 1], 0, size).astype(int)


def _apply(affine: tuple[float, ...], x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    a, b, c, d, e, f = affine[:6]
    return a * x + b * y + c, d * x + e * y + f
