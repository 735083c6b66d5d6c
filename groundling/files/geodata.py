"""Features from GeoPackage, Shapefile, GeoJSON, Esri JSON and KML files, bare or zipped.

The format is known by the first bytes. GDAL is given only the two binary ones, which cannot refer to other places.
"""

import html
import json
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape
from shapely.geometry.base import BaseGeometry

from groundling.files import limits
from groundling.files.atomic import link_or_copy
from groundling.files.paging import refuse_part, sign_in_json
from groundling.files.unpack import ZIP_MARK, check_size, first_bytes, is_mostly_utf8, members
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.settings import decoded_text

DEGREES = "EPSG:4326"
Box = tuple[float, float, float, float]
_GEOPACKAGE = b"SQLite format 3"
_SHAPEFILE = b"\0\0\x27\x0a"
_SAMPLED_BYTES = 50_000_000
_MAIN_SUFFIXES = (".shp", ".gpkg", ".geojson", ".kml")
_SIDE_SUFFIXES = (".shx", ".dbf", ".prj", ".cpg")
_NEXT_VALUE = re.compile(r"[^\s\x1e]")
_DESCRIBED = re.compile(r"(?is)<t[dh][^>]*>([^<]+)</t[dh]>\s*<td[^>]*>([^<]*)</td>")  # a row of a KML's table
_MALFORMED = (ValueError, TypeError, AttributeError, LookupError, SyntaxError, RecursionError, ShapelyError)


@dataclass(frozen=True)
class Features:
    """`values` is indexed by each feature's number: its fid in a GeoPackage, and otherwise its place from 1."""

    shapes: np.ndarray  # None where a feature has no geometry, or one that cannot be read
    values: pd.DataFrame


class TextLayer:
    """GeoJSON or KML, which is held in memory."""

    def __init__(self, shapes: Sequence[BaseGeometry | None], values: Sequence[dict], crs: str | None) -> None:
        self.shapes = np.array(shapes, dtype=object)
        self.values = pd.DataFrame(list(values), index=range(1, len(values) + 1), dtype=object)
        self.titles = list(self.values)
        bounds = shapely.bounds(self.shapes)
        in_degrees = not (np.abs(np.nan_to_num(bounds)) > 360).any()
        self.crs = crs or (DEGREES if in_degrees else None)

    def read(self, titles: Sequence[str], box: Box | None = None) -> Features:
        """Those that reach into the box, and those with no geometry."""
        west, south, east, north = shapely.bounds(self.shapes).reshape(-1, 4).T
        far = np.zeros(len(west), bool)
        if box:
            far = (east < box[0]) | (north < box[1]) | (west > box[2]) | (south > box[3])
        return Features(self.shapes[~far], self.values.loc[~far, list(titles)])


class BinaryLayer:
    """A layer of a GeoPackage or Shapefile, of which only what is asked for is read."""

    def __init__(self, path: Path, name: str, layer: str | None, layer_key: str, points: bool) -> None:
        import pyogrio

        self.path = path
        self.is_shapefile = first_bytes(path).startswith(_SHAPEFILE)
        for suffix in (".shx", ".dbf") if self.is_shapefile else ():
            if not _beside(path, suffix) and (points or suffix == ".shx"):
                raise GroundlingError(f"{name} lacks its {suffix} file; keep a Shapefile's files together")
        kinds = {title: kind for title, kind in pyogrio.list_layers(path) if kind}
        titles = [title for title, kind in kinds.items() if points or "Point" not in kind]
        if layer is not None and not self.is_shapefile:
            if layer not in kinds:
                raise GroundlingError(f"{name} has no layer {layer!r}; {suggest(layer, kinds)}")
            titles = [layer]
        if len(titles) != 1:
            kind = "features" if points else "areas or lines"
            raise GroundlingError(f"{name} has {len(titles)} layers of {kind} ({', '.join(titles)}); {layer_key}")
        self.layer = titles[0]
        self.encoding = _true_encoding(path) if self.is_shapefile else None
        facts = pyogrio.read_info(path, layer=self.layer, encoding=self.encoding)
        self.titles = [str(title) for title in facts["fields"]]
        self.geometry_column = facts["geometry_name"]
        undefined = "undefined" in (facts["crs"] or "")[:40].lower()
        self.crs: str | None = None if undefined else facts["crs"]

    def _read(self, titles: Sequence[str], **choice: Any) -> pd.DataFrame:
        from pyogrio import raw

        facts, numbers, shapes, values = raw.read(
            self.path,
            layer=self.layer,
            encoding=self.encoding,
            columns=list(titles),
            force_2d=True,
            return_fids=True,
            **choice,
        )
        frame = pd.DataFrame(dict(zip(facts["fields"], values, strict=True)), index=numbers + self.is_shapefile)
        return frame.assign(_shape=shapely.from_wkb(shapes, on_invalid="fix"))

    def _shapeless(self, titles: Sequence[str]) -> pd.DataFrame:
        """A search by box passes over them."""
        if not self.is_shapefile:
            column = '"' + self.geometry_column.replace('"', '""') + '"'
            return self._read(titles, where=f"{column} IS NULL OR ST_IsEmpty({column})")
        lengths = np.fromfile(str(_beside(self.path, ".shx")), ">i4", offset=100)[1::2]
        return self._read(titles, fids=np.flatnonzero(lengths <= 2))

    def _check_whole(self) -> None:
        """GDAL reads what is left of a Shapefile that was cut short. Each of its files states its own length."""
        for path in filter(None, (self.path, _beside(self.path, ".shx"), _beside(self.path, ".dbf"))):
            head = first_bytes(path, 32)
            stated = 2 * int.from_bytes(head[24:28], "big")
            if path.suffix.lower() == ".dbf":
                rows, start, width = (int.from_bytes(head[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12)))
                stated = start + rows * width
            if path.stat().st_size < stated:
                raise ValueError(f"its {path.suffix} file is cut short")

    def read(self, titles: Sequence[str], box: Box | None = None) -> Features:
        """Those that reach into the box, and those with no geometry."""
        if self.is_shapefile:
            self._check_whole()
        frame = self._read(titles, bbox=box)
        if box and len(shapeless := self._shapeless(titles)):
            frame = pd.concat([frame.drop(shapeless.index, errors="ignore"), shapeless])
        frame = frame.sort_index()
        return Features(frame.pop("_shape").to_numpy(object), frame)


Layer = TextLayer | BinaryLayer


def _beside(path: Path, suffix: str) -> Path | None:
    return next(filter(Path.exists, (path.with_suffix(suffix), path.with_suffix(suffix.upper()))), None)


def _true_encoding(path: Path) -> str | None:
    """Of a Shapefile's text, where its .cpg file is missing or wrong about UTF-8."""
    table, stated = _beside(path, ".dbf"), _beside(path, ".cpg")
    data = first_bytes(table, _SAMPLED_BYTES) if table else b""
    rows = data[int.from_bytes(data[8:10], "little") :]
    if rows.isascii():
        return None
    if is_mostly_utf8(rows):
        return "UTF-8"
    return "cp1252" if stated and re.search(rb"(?i)utf|65001", first_bytes(stated)) else None


def _shape_or_none(geometry: Any) -> BaseGeometry | None:
    try:
        return shapely.force_2d(shape(geometry))
    except _MALFORMED:
        return None


def _esri_shape(geometry: dict[str, Any]) -> BaseGeometry | None:
    """A ring within another is a hole."""
    if "rings" in geometry:
        rings = (shapely.make_valid(shapely.Polygon(ring)) for ring in geometry["rings"])
        return shapely.force_2d(reduce(shapely.symmetric_difference, rings, shapely.Polygon()))
    if "paths" in geometry:
        return shapely.force_2d(shapely.MultiLineString(geometry["paths"]))
    return _shape_or_none({"type": "Point", "coordinates": [geometry.get("x"), geometry.get("y")]})


def _json_values(text: str) -> Iterator[Any]:
    """One, or one on each line."""
    decoder, start = json.JSONDecoder(), 0
    while found := _NEXT_VALUE.search(text, start):
        value, start = decoder.raw_decode(text, found.start())
        yield value


def _geojson(text: str, name: str) -> TextLayer:
    """Or Esri's JSON."""
    first, *others = _json_values(text)
    if "features" in first and not others:
        refuse_part(name, sign_in_json(first))
    features = [feature for value in (first, *others) for feature in value.get("features", [value])]
    if any("attributes" in feature for feature in features[:1]):
        system = first.get("spatialReference", {})
        code = system.get("latestWkid") or system.get("wkid")
        crs = f"{'EPSG' if code < 32768 else 'ESRI'}:{code}" if code else system.get("wkt")
        shapes = [_esri_shape(feature.get("geometry") or {}) for feature in features]
        return TextLayer(shapes, [feature["attributes"] for feature in features], crs)
    crs = (first.get("crs") or {}).get("properties", {}).get("name")
    shapes = [_shape_or_none(feature.get("geometry", feature)) for feature in features]
    return TextLayer(shapes, [_properties(feature) for feature in features], crs)


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    """Some converters keep OpenStreetMap's in a table of their own."""
    values = feature.get("properties") or {}
    return values | values["tags"] if isinstance(values.get("tags"), dict) else values


def _corners(element: ElementTree.Element) -> list[list[float]]:
    text = re.sub(r"\s*,\s*", ",", element.findtext(".//{*}coordinates", ""))
    return [[float(number) for number in corner.split(",")[:2]] for corner in text.split()]


def _placemark(mark: ElementTree.Element) -> tuple[BaseGeometry | None, dict[str, str]]:
    parts = [shapely.Point(*_corners(point)) for point in mark.iterfind(".//{*}Point")]
    parts += [shapely.LineString(_corners(line)) for line in mark.iterfind(".//{*}LineString")]
    for polygon in mark.iterfind(".//{*}Polygon"):
        outer, *holes = (_corners(ring) for ring in polygon.iterfind(".//{*}LinearRing"))
        parts.append(shapely.Polygon(outer, holes))
    described = _DESCRIBED.findall(mark.findtext("{*}description", ""))
    values = {html.unescape(key).strip(): html.unescape(value).replace("<Null>", "") for key, value in described}
    values |= {data.get("name", ""): data.text or "" for data in mark.iterfind(".//{*}SimpleData")}
    values |= {data.get("name", ""): data.findtext("{*}value", "") for data in mark.iterfind(".//{*}Data")}
    if name := mark.findtext("{*}name", "").strip():
        values.setdefault("name", name)
    return shapely.GeometryCollection(parts) if len(parts) > 1 else next(iter(parts), None), values


def _kml(text: str) -> TextLayer:
    root = ElementTree.fromstring(text)
    marks = [_placemark(mark) for mark in root.findall(".//{*}Placemark") or [root]]
    return TextLayer([each for each, _ in marks], [values for _, values in marks], DEGREES)


def _zipped_names(path: Path) -> list[str]:
    try:
        with zipfile.ZipFile(path) as archive:
            return [name for name in archive.namelist() if not PurePosixPath(name).name.startswith(".")]
    except zipfile.BadZipFile:
        return []


def is_geodata(path: Path) -> bool:
    start = first_bytes(path) if path.is_file() else b""
    if start.startswith(ZIP_MARK):
        return any(name.lower().endswith(_MAIN_SUFFIXES) for name in _zipped_names(path))
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe\x1e \t\r\n")
    if text.startswith(b"{"):
        return bool(re.search(rb'"(Feature|FeatureCollection|features|coordinates|geometryType)"', text))
    return start.startswith((_GEOPACKAGE, _SHAPEFILE)) or (text.startswith(b"<") and b"<kml" in text)


def _unzipped(path: Path, scratch: Path) -> Path:
    found = {PurePosixPath(name.lower()): inner for name, inner in members(path, path.name, scratch)}
    mains = [name for name in found if name.suffix in _MAIN_SUFFIXES]
    if len(mains) != 1:
        raise ValueError(f"it holds {len(mains)} GIS files; unpack it, and name one")
    for suffix in (mains[0].suffix, *_SIDE_SUFFIXES):
        if inner := found.get(mains[0].with_suffix(suffix)):
            inner.rename(scratch / f"layer{suffix}")
    return scratch / f"layer{mains[0].suffix}"


def _under_plain_name(path: Path, scratch: Path) -> Path:
    """pyogrio takes a path with such marks as ! or # for an address, and would open another file."""
    if not re.search("[!#?;]", str(path)):
        return path
    suffix = re.sub(r"[^\w.]", "", path.suffix)
    for other in companions(path):
        link_or_copy(other, scratch / f"layer{other.name.removeprefix(path.stem)}")
    link_or_copy(path, scratch / f"layer{suffix}")
    return scratch / f"layer{suffix}"


def _layer(path: Path, name: str, layer: str | None, layer_key: str, points: bool) -> Layer:
    if first_bytes(path).startswith((_GEOPACKAGE, _SHAPEFILE)):
        return BinaryLayer(path, name, layer, layer_key, points)
    check_size(name, path.stat().st_size, limits.MAX_GIS_TEXT_BYTES)
    text = decoded_text(path).lstrip()
    if text.startswith("{"):
        return _geojson(text, name)
    if text.startswith("<"):
        return _kml(text)
    raise ValueError("it is not GeoJSON, GeoPackage, Shapefile or KML")


@contextmanager
def opened_layer(path: Path, layer: str | None, layer_key: str, points: bool = True) -> Iterator[Layer]:
    """`layer_key` tells a user how to choose among layers. Without `points`, layers of points are passed over."""
    from pyogrio.errors import DataLayerError, DataSourceError

    if not path.is_file():
        raise GroundlingError(f"{path}: no such file")
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pyogrio")
        try:
            is_zipped = first_bytes(path).startswith(ZIP_MARK)
            yield _layer(
                (_unzipped if is_zipped else _under_plain_name)(path, Path(scratch)),
                path.name,
                layer,
                layer_key,
                points,
            )
        except UnicodeDecodeError as error:
            remedy = "name its true encoding in its .cpg file, or save it again as UTF-8"
            raise GroundlingError(f"{path.name} has text that is not {error.encoding}; {remedy}") from None
        except (*_MALFORMED, DataLayerError, DataSourceError) as error:
            raise GroundlingError(f"{path.name} cannot be read: {error}") from None


def companions(path: Path) -> list[Path]:
    """The other files of a Shapefile, a picture's world file and mask, or the pending edits of a GeoPackage."""
    suffixes = [*_SIDE_SUFFIXES, ".pgw", ".jgw", ".tfw", ".wld"]
    suffixes += [path.suffix + end for end in (".aux.xml", ".msk", "-wal")]
    found = (_beside(path, suffix) for suffix in suffixes if path.suffix)
    return [each for each in found if each and each.stat().st_size]
