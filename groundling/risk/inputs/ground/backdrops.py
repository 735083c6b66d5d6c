"""A user's own streets, buildings or georeferenced picture, for the map to show beneath the contours."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from groundling.files.geodata import companions, opened_layer
from groundling.files.sheet import header_key
from groundling.files.table_reader import lacking_columns
from groundling.files.unpack import first_bytes
from groundling.risk.inputs.ground.features import Vicinity, near_features, some, system_of
from groundling.risk.inputs.ground.rasters import TIFF_SIGNATURES
from groundling.risk.inputs.site import AIRPORT_RADIUS_M, moved
from groundling.schemas.errors import GroundlingError
from groundling.schemas.settings import decoded_text
from groundling.schemas.study import Backdrop

_DRIVERS = dict.fromkeys(TIFF_SIGNATURES, "GTiff") | {b"\x89PNG": "PNG", b"\xff\xd8\xff": "JPEG"}
_LABELS = ("name", "fullname", "streetname", "street", "name1", "roadname", "label")


@dataclass(frozen=True)
class VectorBackdrop:
    """Lines, areas or points in the study's plane, each with its label or a blank."""

    name: str
    credit: str
    shapes: np.ndarray
    labels: list[str]


@dataclass(frozen=True)
class RasterBackdrop:
    """It is read when the map is made, since only then is the map's extent known."""

    name: str
    credit: str
    path: Path
    crs: str
    outline: shapely.Polygon  # in the study's plane
    files: list[Path]  # all that GDAL reads for it


def _driver(path: Path) -> str | None:
    start = first_bytes(path, 4) if path.is_file() else b""
    return next((driver for mark, driver in _DRIVERS.items() if start.startswith(mark)), None)


@contextmanager
def opened_picture(path: Path) -> Iterator[Any]:
    import rasterio

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path, driver=_driver(path)) as raster:
                yield raster
    except rasterio.errors.RasterioError as error:
        raise GroundlingError(f"{path.name} is not a readable picture ({error})") from None


def _picture(path: Path, spec: Backdrop, around: Vicinity) -> RasterBackdrop:
    with opened_picture(path) as raster:
        if raster.transform.is_identity:
            raise GroundlingError(f"{path.name} is not georeferenced; give a GeoTIFF, or keep its world file beside it")
        beside = [decoded_text(each) for each in companions(path) if each.suffix.lower() == ".prj"]
        stated = raster.crs.to_wkt() if raster.crs else next(iter(beside), None)
        crs = system_of(stated, spec.crs, path.name, "backdrops", around.notes)
        pixels = shapely.segmentize(shapely.box(0, 0, raster.width, raster.height), raster.width / 8)
        a, b, c, d, e, f = raster.transform[:6]
        files = [Path(name) for name in raster.files]
        own = shapely.transform(pixels, lambda corners: corners @ np.array([[a, d], [b, e]]) + [c, f])
    (outline,) = moved(np.array([own]), around.projection.transformer(crs, "backdrops.crs"))
    if not outline.envelope.intersects(around.disc(AIRPORT_RADIUS_M)):
        raise _elsewhere(path)
    return RasterBackdrop(spec.name or path.stem, spec.credit, path, crs, outline, files)


def _elsewhere(path: Path) -> GroundlingError:
    return GroundlingError(f"backdrops: {path.name} has nothing near the airport; check its coordinate system")


def _drawn(path: Path, spec: Backdrop, around: Vicinity) -> VectorBackdrop:
    with opened_layer(path, spec.layer, "choose one with backdrops.layer") as layer:
        titles = {header_key(title): title for title in layer.titles}
        wanted = [titles[key] for key in ([header_key(spec.label)] if spec.label else _LABELS) if key in titles][:1]
        if spec.label and not wanted:
            raise lacking_columns(path.name, [spec.label], layer.titles)
        features = near_features(layer, wanted, spec, "backdrops", AIRPORT_RADIUS_M, around)
    placed = ~shapely.is_missing(features.shapes)
    if not placed.any():
        raise _elsewhere(path)
    if not placed.all():
        around.notes.append(f"{path.name} has no geometry to draw in feature {some(features.values.index[~placed])}.")
    labels = features.values[wanted[0]][placed].fillna("").map(str).tolist() if wanted else [""] * placed.sum()
    return VectorBackdrop(spec.name or path.stem, spec.credit, shapely.make_valid(features.shapes[placed]), labels)


def read_backdrop(spec: Backdrop, around: Vicinity) -> VectorBackdrop | RasterBackdrop:
    path = around.folder / spec.path
    return _picture(path, spec, around) if _driver(path) else _drawn(path, spec, around)
