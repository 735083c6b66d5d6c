"""The rows of a table, or the features of a GIS file, that lie near the airport."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from groundling.files.columns import Cells, Conventions, complaint
from groundling.files.geodata import DEGREES, Box, Features, Layer, is_geodata, opened_layer
from groundling.files.paging import refuse_part, sign_of_more_pages
from groundling.files.sheet import header_key
from groundling.files.table_reader import LackingColumns, TableReader, lacking_columns
from groundling.files.unpack import first_bytes
from groundling.maths.geometry import offsets
from groundling.risk.inputs.site import Projection, moved
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.fields import FIELDS, Field
from groundling.schemas.study import Backdrop, Located
from groundling.schemas.tables import Table

POSITION_COLUMNS = "latitude longitude easting_m northing_m"
POSITION_FIELDS = (
    *(Field(name, "number", "") for name in ("easting_m", "northing_m")),
    *(replace(FIELDS[name], minimum=None, maximum=None) for name in ("latitude", "longitude")),  # it may mark no place
)
_POSITION_ALIASES = {
    "latitude": ["lat", "intptlat", "intptlat20"],
    "longitude": ["lon", "lng", "long", "intptlon", "intptlon20"],
    "easting_m": ["easting", "x", "x coordinate"],
    "northing_m": ["northing", "y", "y coordinate"],
}
_HOMES = re.compile(r"(?i)dwell|flats|apartments|units|homes|housing|household")
_CODES = re.compile(r"(?i)(?:code|cd|id)_?\d*$")
_CHANGE_COUNTS = ("kind", "dwellings", "households", "people_day", "people_night")
_NAMED = 5  # features, in one message


@dataclass(frozen=True)
class Vicinity:
    """Where a study's files are, the airport that they must lie near, and where remarks on them go."""

    folder: Path
    projection: Projection
    centre: complex
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def disc(self, radius_m: float) -> shapely.Polygon:
        return shapely.Point(self.centre.real, self.centre.imag).buffer(radius_m, quad_segs=64)


@dataclass(frozen=True)
class LocatedRows:
    """`values` is indexed by line or by feature, and has every column of its table."""

    file: str
    unit: str  # line or feature
    values: pd.DataFrame
    points: np.ndarray  # a point within each, in the study's plane
    shapes: np.ndarray | None = None  # unless all are points
    shapeless: pd.DataFrame | None = None
    far: pd.DataFrame | None = None  # a table's rows beyond the radius, with their `distance_m`

    def strays(self, radius_m: float) -> pd.DataFrame:
        """The rows that lie far from a file that is mostly near the airport."""
        if self.far is None or len(self.far) > len(self.values):
            return self.values.iloc[:0]
        return self.far[self.far.distance_m > 3 * radius_m]


def some(numbers: Sequence[int] | pd.Index) -> str:
    more = f" and {len(numbers) - _NAMED:,} more" if len(numbers) > _NAMED else ""
    return ", ".join(map(str, numbers[:_NAMED])) + more


def system_of(stated: str | None, given: str | None, file: str, key: str, notes: list[str]) -> str:
    if not (given or stated):
        raise GroundlingError(
            f'{file} states no coordinate system (CRS); give {key}.crs, such as "EPSG:27700", or keep any .prj file '
            "beside it"
        )
    if given and stated and not _same_system(given, stated):
        notes.append(f"{file} states another coordinate system, and is read in {given}, as {key}.crs says.")
    return given or stated or ""


def _same_system(one: str, other: str) -> bool:
    try:
        return CRS.from_user_input(one).equals(other, ignore_axis_order=True)
    except RuntimeError:
        return False


def _round_the_date_line(features: Features) -> Features:
    """Without those on the other side of the Earth, which have no place in the study's plane."""
    west, _, east, _ = shapely.bounds(features.shapes).reshape(-1, 4).T
    far = np.maximum(np.abs(west), np.abs(east)) < 150
    return Features(features.shapes[~far], features.values[~far])


def near_features(
    layer: Layer, titles: Sequence[str], spec: Located | Backdrop, key: str, radius_m: float, around: Vicinity
) -> Features:
    """In the study's plane. Only the box round the airport is read, and features with no geometry are kept."""
    file = Path(spec.path).name
    crs = system_of(layer.crs, spec.crs, file, key, around.notes)
    transformer = around.projection.transformer(crs, f"{key}.crs" if spec.crs else f"the system of {file}")
    ring = shapely.get_coordinates(around.disc(1.05 * radius_m))
    corners = np.array(transformer.transform(ring[:, 0], ring[:, 1], direction="INVERSE"))
    box: Box | None = (*corners.min(axis=1), *corners.max(axis=1)) if np.isfinite(corners).all() else None
    in_degrees = transformer.source_crs and transformer.source_crs.is_geographic
    if box and in_degrees and box[2] - box[0] > 180:
        features = _round_the_date_line(layer.read(titles, (-360, box[1], 360, box[3])))
    else:
        features = layer.read(titles, box)
    if box and not len(features.shapes) and len(layer.read([], (box[1], box[0], box[3], box[2])).shapes):
        raise GroundlingError(f"{file} has its two axes swapped; save it with the longitude or the easting first")
    shapes = moved(features.shapes, transformer)
    shapes[shapely.is_empty(shapes)] = None
    west, south, east, north = shapely.bounds(shapes).reshape(-1, 4).T
    gap_x = np.maximum(west - around.centre.real, around.centre.real - east).clip(0)
    gap_y = np.maximum(south - around.centre.imag, around.centre.imag - north).clip(0)
    far = np.hypot(gap_x, gap_y) > radius_m
    if (torn := ~far & (np.maximum(east - west, north - south) > 1e8)).any():
        raise GroundlingError(f"{file} feature {features.values.index[torn][0]} has a corner that is not on the Earth")
    return Features(shapes[~far], features.values[~far])


def _mended(features: Features, file: str, warnings: list[str]) -> np.ndarray:
    """A ring that crosses itself is cut at the crossing."""
    shapes = features.shapes.copy()
    broken = np.flatnonzero(~shapely.is_valid(shapes) & ~shapely.is_missing(shapes))
    if len(broken):
        reason = shapely.is_valid_reason(shapes[broken[0]]).partition("[")[0].lower()
        shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
        if (lost := shapely.is_empty(shapes)).any():
            raise GroundlingError(
                f"{file} feature {some(features.values.index[lost])}: the geometry is broken, and has no area; mend it"
            )
        warnings.append(
            f"{file} has a broken geometry ({reason}) in feature {some(features.values.index[broken])}, which was "
            "repaired; check it in a GIS."
        )
    return shapes


def _as_text(values: pd.Series) -> pd.Series:
    whole = values.map(lambda value: int(value) if isinstance(value, float) and value.is_integer() else value)
    return whole.astype(object).where(values.notna(), "").map(str).astype("str").str.removesuffix(".0")


def _typed(values: pd.Series, column: Field, file: str) -> pd.Series:
    """A GIS file may hold its numbers as text."""
    if column.kind == "text":
        return _as_text(values).str.strip().replace("", None)
    if pd.api.types.infer_dtype(values) in ("integer", "floating", "mixed-integer-float", "empty"):
        return values.astype(float)
    cells, conventions = Cells.of(_as_text(values)), Conventions(file)
    conventions.observe([(column, cells)])
    numbers, unreadable = conventions.parse(column, cells, values.index.to_numpy())
    if unreadable.any():
        first = int(unreadable.argmax())
        raise GroundlingError(f"{file} feature {values.index[first]}: {complaint(column, cells.at(first))}")
    return pd.Series(np.asarray(numbers, float), values.index)


def _titles(reader: TableReader, titles: list[str], file: str) -> dict[str, str]:
    """The file's title for each of our columns that it has."""
    by_key = {header_key(title): title for title in reversed(titles)}
    found = {}
    for name in (name for name in reader.table.fields if name not in POSITION_COLUMNS.split()):
        spellings = reader.spellings(name)
        if present := [by_key[key] for key in map(header_key, spellings) if key in by_key]:
            found[name] = present[0]
        elif name in reader.given or name in reader.table.required:
            raise lacking_columns(file, spellings[:1], titles)
    return found


def _names_parts(codes: pd.Series, people: pd.Series) -> bool:
    """Whether a code repeats, and only ever with its count, as it does on the parts of one area."""
    return bool(
        codes.dropna().duplicated().any() and people.nunique() > 1 and people.groupby(codes).nunique().max() == 1
    )


def _from_features(path: Path, spec: Located, key: str, reader: TableReader, around: Vicinity) -> LocatedRows:
    with opened_layer(path, spec.layer, f"choose one with {key}.layer") as layer:
        titles = _titles(reader, layer.titles, path.name)
        reader.unread.extend(title for title in layer.titles if title not in titles.values())
        codes = list(filter(_CODES.search, reader.unread)) if "people" in titles and "id" not in spec.columns else []
        features = near_features(
            layer, list(dict.fromkeys([*titles.values(), *codes])), spec, key, spec.radius_m, around
        )
    for title in codes:
        if _names_parts(features.values[title], features.values[titles["people"]]):
            titles["id"] = title
            reader.unread.remove(title)
            break
    if renamed := [f"{title} as {name}" for name, title in titles.items() if name not in (title, *spec.columns)]:
        around.notes.append(f"The columns of {path.name} were read so: {', '.join(renamed)}.")
    fields = reader.table.fields
    typed = {name: _typed(features.values[title], fields[name], path.name) for name, title in titles.items()}
    values = reader.table.conform(pd.DataFrame(typed, index=features.values.index))
    shapes = _mended(features, path.name, around.warnings)
    placed = ~shapely.is_missing(shapes)
    shapes = shapes[placed]
    if (lines := shapely.get_dimensions(shapes) == 1).any():
        raise GroundlingError(
            f"{path.name} feature {values.index[placed][lines][0]} is a line; give points or polygons"
        )
    points = shapely.get_coordinates(shapely.point_on_surface(shapes)) @ np.array([1, 1j])
    only_points = (shapely.get_num_coordinates(shapes) == 1).all()
    return LocatedRows(path.name, "feature", values[placed], points, None if only_points else shapes, values[~placed])


def _position_pair(rows: pd.DataFrame, spec: Located, file: str, key: str) -> list[str]:
    projected = ["easting_m", "northing_m"]
    pairs = [["latitude", "longitude"], projected]
    if spec.crs or "easting_m" in spec.columns:
        pairs.reverse()
    given = [pair for pair in pairs if rows[pair].notna().any().all()]
    if not given:
        raise GroundlingError(
            f"{file} lacks the columns latitude and longitude, or easting_m and northing_m; name them in {key}.columns"
        )
    return next((pair for pair in given if rows[pair].notna().all(axis=None)), given[0])


def _placed(rows: pd.DataFrame, pair: list[str], file: str, notes: list[str]) -> pd.DataFrame:
    """A row may have no place only if it counts nobody."""
    counts = rows.filter(regex="^(people|households)")
    empty = (counts.fillna(0) == 0).all(axis=1) & bool(len(counts.columns))
    for name in pair:
        field = FIELDS[name] if name in ("latitude", "longitude") else Field(name, "number", "")
        lost = ~(rows[name].abs() <= (field.maximum or np.inf))
        if (wrong := lost & ~empty).any():
            value = rows[name][wrong].iloc[0]
            problem = f"{name} is blank" if np.isnan(value) else complaint(field, f"{value:.15g}")
            raise GroundlingError(f"{file} line {wrong.idxmax()}: {problem}")
        if lost.any():
            notes.append(f"{file} has no place and nobody on line {some(rows.index[lost])}, which is skipped.")
            rows, empty = rows[~lost], empty[~lost]
    return rows


def _from_table(path: Path, spec: Located, key: str, reader: TableReader, around: Vicinity) -> LocatedRows:
    if path.is_file() and first_bytes(path).lstrip().startswith(b"{"):
        refuse_part(path.name, sign_of_more_pages(path, {}))
    rows = reader.read(path, title=spec.sheet, title_key=f"{key}.sheet")
    if rows.empty:
        raise GroundlingError(f"{path.name} has a header and no rows")
    pair = _position_pair(rows, spec, path.name, key)
    rows = _placed(rows, pair, path.name, around.notes)
    first, second = (rows[name].to_numpy(float) for name in pair)
    if pair[0] == "latitude":
        distance_m = np.abs(offsets(*around.projection.globe(around.centre), first, second))
        points = np.full(len(rows), np.inf + 0j)
        close = distance_m < 1.1 * spec.radius_m
        points[close] = around.projection.plan(first[close], second[close])
    else:
        in_degrees = max(np.abs(first).max(), np.abs(second).max()) <= 360
        if crs := spec.crs or (DEGREES if in_degrees else None):
            transformer = around.projection.transformer(crs, f"{key}.crs")
            first, second = np.nan_to_num(transformer.transform(first.tolist(), second.tolist()), posinf=1e30)
        points = first + 1j * second
        distance_m = np.abs(points - around.centre)
    near = np.abs(points - around.centre) <= spec.radius_m
    return LocatedRows(path.name, "line", rows[near], points[near], far=rows.assign(distance_m=distance_m)[~near])


def read_located(
    spec: Located, key: str, table: Table, aliases: Mapping[str, Sequence[str]], around: Vicinity
) -> LocatedRows:
    """`key` is the study's, and `table` has the columns that may be given."""
    if unknown := [name for name in spec.columns if name not in table.fields]:
        raise GroundlingError(f"{key}.columns.{unknown[0]} is not a known key; {suggest(unknown[0], table.fields)}")
    path = around.folder / spec.path
    reader = TableReader(
        table,
        {**_POSITION_ALIASES, **aliases},
        notes=around.notes,
        given=spec.columns,
        any_of=("latitude", "northing_m"),
    )
    try:
        found = (_from_features if is_geodata(path) else _from_table)(path, spec, key, reader, around)
    except LackingColumns as error:
        example = next((name for name in table.fields if reader.spellings(name)[0] in error.lacking), "latitude")
        raise GroundlingError(f'{error}; say which it is, as in {key}.columns = {{ {example} = "TITLE" }}') from None
    if found.values.empty:
        raise nothing_near(spec, key)
    for name in ("dwellings", "households"):
        title = next(filter(_HOMES.search, reader.unread), None)
        if title and name in found.values and found.values[name].isna().all():
            remark = f'{path.name}: {title} is not used; if it counts homes, give {key}.columns.{name} = "{title}".'
            (around.warnings if name == "dwellings" else around.notes).append(remark)
    absent = [name for name in table.fields if name not in POSITION_COLUMNS.split() and found.values[name].isna().all()]
    spellings = {header_key(title): name for name in absent for title in reader.spellings(name)}
    for title in reader.unread:
        for near in get_close_matches(header_key(title), spellings, n=1, cutoff=0.75):
            if spellings[near] in _CHANGE_COUNTS and abs(len(near) - len(header_key(title))) < 2:
                remedy = f'{key}.columns.{spellings[near]} = "{title}"'
                around.warnings.append(f"{path.name}: {title} is not used; if it is a slip, give {remedy}.")
    if reader.unread:
        around.notes.append(f"{path.name}: columns not used: {', '.join(reader.unread[:30])}")
    return found


def nothing_near(spec: Located, key: str) -> GroundlingError:
    return GroundlingError(
        f"{key}.path: {Path(spec.path).name} has nobody within {spec.radius_m / 1000:g} km; check its coordinates "
        f"and their order, and give their system as {key}.crs"
    )
