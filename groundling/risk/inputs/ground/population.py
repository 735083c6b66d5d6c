"""People near the airport, from points, polygons or a GeoTIFF."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from groundling.files.unpack import first_bytes
from groundling.maths.area_weights import in_grid
from groundling.risk.inputs.ground.coverage import covered_ground
from groundling.risk.inputs.ground.features import (
    POSITION_COLUMNS,
    POSITION_FIELDS,
    LocatedRows,
    Vicinity,
    nothing_near,
    read_located,
    some,
)
from groundling.risk.inputs.ground.rasters import TIFF_SIGNATURES, read_pixels
from groundling.schemas.errors import GroundlingError
from groundling.schemas.fields import FIELDS
from groundling.schemas.study import Population
from groundling.schemas.tables import Table

COARSE_M = 250.0
MAX_POINTS = 20_000_000
COUNTS = ["people", "households", "people_day", "people_night"]
POINTS = Table(
    "population",
    "People at points or in polygons.",
    f"{POSITION_COLUMNS} people* households people_day people_night",
    extra=(*POSITION_FIELDS, *(replace(FIELDS[name], minimum=None) for name in COUNTS)),  # no_data may be negative
)
_ALIASES = {"people": ["population", "pop", "residents", "total population", "pop20", "pop100"]}
_DOT_M = 0.05  # the radius of the polygon that stands for a point among polygons
_MOST_CELLS_A_SIDE = 2500


@dataclass(frozen=True)
class Polygons:
    shapes: np.ndarray
    counts: pd.DataFrame

    def shares_in(self, area: BaseGeometry) -> np.ndarray:
        """The share of each that lies in an area."""
        shapely.prepare(area)
        shares = shapely.contains(area, self.shapes).astype(float)
        cut = shapely.intersects(area, self.shapes) & (shares == 0)
        shares[cut] = shapely.area(shapely.intersection(self.shapes[cut], area)) / shapely.area(self.shapes[cut])
        return shares


@dataclass(frozen=True)
class People:
    points: np.ndarray
    counts: pd.DataFrame  # those of `COUNTS` that the file has
    patch: tuple[complex, complex] | None = None  # for a raster, the sides of the area that each point stands for
    polygons: Polygons | None = None  # if the file has them; the points are then the middles of cells
    covered: BaseGeometry | None = None  # the ground that the file has data for; a raster states its own
    is_coarse: bool = False

    def in_cells(self, cell_m: float) -> pd.DataFrame:
        """The counts in each cell, `i` to the east and `j` to the north."""
        i, j = (np.floor(values / cell_m + 0.5).astype(np.int64) for values in (self.points.real, self.points.imag))
        return self.counts.assign(i=i, j=j).groupby(["i", "j"]).sum().reset_index()


def read_people(spec: Population, around: Vicinity, cell_m: float, boundary: BaseGeometry | None) -> People:
    path = around.folder / spec.path
    if path.is_file() and first_bytes(path, 4) in TIFF_SIGNATURES:
        people, spacing = _raster(spec, around, cell_m)
    else:
        found = read_located(spec, "population", POINTS, _ALIASES, around)
        _remark_on_the_rest(found, spec, around)
        counts = _counts(found, spec, around.notes)
        spacing = _spacing(found.points, around.centre)
        if found.shapes is None:
            covered = covered_ground(found.points, None, spacing, spec.radius_m, around)
            people = People(found.points, counts, covered=covered)
        else:
            _warn_of_overlaps(found, counts, around.warnings)
            people = _in_polygons(found.shapes, counts, spec, around, cell_m, boundary)
    if spec.outside_boundary and not people.polygons:
        around.notes.append("population.outside_boundary changes only polygons, and the file has none.")
    if not len(people.points):
        raise nothing_near(spec, "population")
    if spacing > COARSE_M:
        around.notes.append(
            f"The population data are about {spacing:,.0f} m apart, which is too coarse for contours a few hundred "
            "metres wide: the people in each band, and the FN curve, can be far out."
        )
    return replace(people, is_coarse=spacing > COARSE_M)


def _remark_on_the_rest(found: LocatedRows, spec: Population, around: Vicinity) -> None:
    if found.shapeless is not None and len(lost := found.shapeless[found.shapeless.people != 0]):
        around.warnings.append(
            f"{found.file} has no geometry that can be read in feature {some(lost.index)}, so "
            f"{lost.people.sum():,.0f} people are not counted."
        )
    if found.far is not None and len(found.far) < len(found.values):
        strays = found.far[found.far.distance_m > 3 * spec.radius_m]
        if len(strays):
            around.notes.append(
                f"{len(strays):,} points of {found.file}, such as line {strays.index[0]}, lie far from the rest, and "
                f"their {strays.people.sum():,.0f} people are not counted; check their signs."
            )


def _counts(found: LocatedRows, spec: Population, notes: list[str]) -> pd.DataFrame:
    counts = found.values[[name for name in COUNTS if name == "people" or found.values[name].notna().any()]]
    if ("people_day" in counts) != ("people_night" in counts):
        raise GroundlingError(f"{found.file}: give both people_day and people_night, or neither")
    if spec.no_data is not None:
        unknown = counts.isna() | ((counts == spec.no_data) & bool(spec.no_data))
        counts = counts.mask(unknown, 0)
        if rows := unknown.any(axis=1).sum():
            notes.append(f"{rows:,} rows of {found.file} near the airport have no data, and are taken as empty.")
    for name, values in counts.items():
        if (wrong := ~values.between(0, 1e9)).any():
            value = values[wrong].iloc[0]
            raise GroundlingError(
                f"{found.file} {found.unit} {wrong.idxmax()}: {spec.columns.get(name, name)} is "
                f"{'blank' if np.isnan(value) else f'{value:g}'}; give a number, 0 or more, or if it stands for nobody "
                f"give population.no_data = {0 if np.isnan(value) else value:g}"
            )
    return counts.reset_index(drop=True)


def _warn_of_overlaps(found: LocatedRows, counts: pd.DataFrame, warnings: list[str]) -> None:
    """As where a file has districts as well as their blocks."""
    assert found.shapes is not None
    peopled = np.flatnonzero((counts.people.to_numpy() > 0) & (shapely.area(found.shapes) > 0))
    middles = shapely.STRtree(shapely.points(found.points.real[peopled], found.points.imag[peopled]))
    outer, inner = middles.query(found.shapes[peopled], "contains")
    if len(pairs := np.flatnonzero(outer != inner)):
        first, second = found.values.index[peopled[[outer[pairs[0]], inner[pairs[0]]]]]
        warnings.append(
            f"{len(np.unique(inner[pairs])):,} polygons of {found.file} overlap another, as feature {second} does "
            f"feature {first}. The people of both are counted; keep one level of areas, and each area once."
        )


def _areas_only(shapes: np.ndarray) -> np.ndarray:
    """A point becomes a dot, and what a cut leaves as a line goes."""
    shapes = shapes.copy()
    dots = shapely.get_dimensions(shapes) == 0
    shapes[dots] = shapely.buffer(shapes[dots], _DOT_M, quad_segs=1)
    mixed = ~np.isin(shapely.get_type_id(shapes), (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON))
    shapes[mixed] = shapely.buffer(shapes[mixed], 0)
    return shapes


def _off_the_airport(shapes: np.ndarray, boundary: BaseGeometry) -> np.ndarray:
    """A polygon that is almost wholly inside the fence stays, since its people have nowhere else to be."""
    shapes = shapes.copy()
    crossing = np.flatnonzero(shapely.intersects(boundary, shapes))
    outside = _areas_only(shapely.difference(shapes[crossing], boundary))
    enough = shapely.area(outside) > 0.01 * shapely.area(shapes[crossing])
    shapes[crossing[enough]] = outside[enough]
    return shapes


def _in_polygons(
    shapes: np.ndarray,
    counts: pd.DataFrame,
    spec: Population,
    around: Vicinity,
    cell_m: float,
    boundary: BaseGeometry | None,
) -> People:
    """Each polygon's people are spread evenly over it, and those beyond the radius are left out."""
    whole = _areas_only(shapes)
    if spec.outside_boundary and boundary:
        whole = _off_the_airport(whole, boundary)
    disc = around.disc(spec.radius_m)
    shapely.prepare(disc)
    shapes = whole.copy()
    at_rim = ~shapely.contains(disc, shapes)
    shapes[at_rim] = _areas_only(shapely.intersection(shapes[at_rim], disc))
    near = shapely.area(shapes) > 0
    if not near.any():
        raise nothing_near(spec, "population")
    shapes, counts = shapes[near], counts[near].mul(shapely.area(shapes[near]) / shapely.area(whole[near]), axis=0)

    span_m = np.ptp(shapely.total_bounds(shapes).reshape(2, 2), axis=0).max()
    centres, amounts = in_grid(shapes, counts.to_numpy(), cell_m * np.ceil(span_m / cell_m / _MOST_CELLS_A_SIDE))
    peopled = amounts.any(axis=-1)
    covered = covered_ground(centres[peopled], shapes, 0, spec.radius_m, around)
    in_cells = pd.DataFrame(amounts[peopled], columns=counts.columns)
    return People(centres[peopled], in_cells, polygons=Polygons(shapes, counts), covered=covered)


def _spacing(points: np.ndarray, centre: complex) -> float:
    """The median distance to the nearest neighbour, among the 200 places closest to the centre."""
    from scipy.spatial import KDTree

    places = np.unique(points)
    if len(places) < 2:
        return 0.0
    inmost_first = np.column_stack([places.real, places.imag])[np.argsort(np.abs(places - centre))]
    distances, _ = KDTree(inmost_first).query(inmost_first[:200], k=[2])
    return float(np.median(distances))


def _raster(spec: Population, around: Vicinity, cell_m: float) -> tuple[People, float]:
    """Each pixel holds a count of people, which is spread evenly over it."""
    path = around.folder / spec.path
    pixels = read_pixels(path, spec, around.projection, around.centre, around.notes, around.warnings)
    rows, columns = np.nonzero(pixels.people > 0)
    size = float(np.abs(pixels.sides).max())
    parts = _parts_a_side(size, cell_m, len(rows))
    across, down = ((axis.ravel() + 0.5) / parts for axis in np.indices((parts, parts)))
    points = pixels.plan((columns[:, None] + across).ravel(), (rows[:, None] + down).ravel())
    counts = pd.DataFrame({"people": np.repeat(pixels.people[rows, columns] / parts**2, parts**2)})
    sides = pixels.sides / parts
    near = np.abs(points - around.centre) <= spec.radius_m
    return People(points[near], counts[near], (complex(sides[0]), complex(sides[1]))), size


def _parts_a_side(pixel_m: float, cell_m: float, pixels: int) -> int:
    """Into how many a pixel's side is cut: enough for parts of half a cell, as far as the limit on points allows."""
    wanted = np.ceil(2 * pixel_m / cell_m - 1e-6)
    allowed = max(1, np.sqrt(MAX_POINTS / 4 / max(pixels, 1)))
    return int(np.clip(wanted, 1, allowed))
