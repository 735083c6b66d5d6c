"""People near the airport, from points, polygons or a GeoTIFF."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from groundling.files.numbers import ROUNDED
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
from groundling.risk.inputs.ground.rasters import AREAS_M2, DENSITY_WORDS, TIFF_SIGNATURES, doubtful_unit, read_pixels
from groundling.schemas.errors import GroundlingError
from groundling.schemas.fields import FIELDS, Field
from groundling.schemas.study import Population
from groundling.schemas.tables import Table

COARSE_M = 250.0
_TOO_COARSE_M = 1500.0  # for an FN curve
MAX_POINTS = 20_000_000
COUNTS = ["people", "households", "people_day", "people_night"]
POINTS = Table(
    "population",
    "People at points or in polygons.",
    f"{POSITION_COLUMNS} people* households people_day people_night id address",
    extra=(
        *POSITION_FIELDS,
        Field("id", "text", ""),
        Field("address", "text", ""),
        *(replace(FIELDS[name], minimum=None) for name in COUNTS),
    ),  # no_data may be negative
)
_ALIASES = {
    "address": ["uprn", "full address"],
    "people": ["population", "pop", "residents", "total population", "pop20", "pop100"],
    "id": ["geoid", "geoid20", "geoid10", "gisjoin", "oa21cd", "oa11cd", "lsoa21cd", "lsoa11cd", "grd id", "area id"],
}
_MOST_A_KM2 = 200_000  # over a whole square kilometre, which only a slum or two has passed
_FEW_TWINS = 0.02  # of the rows may share a place and a count by chance, as two postcodes of one block do
_NEARLY_ALL = 0.9
_FEWEST_SPREAD = 20  # points; fewer are places, and no census
_INMOST = 200  # places, by which the data's spacing is judged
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
    coarse: Polygons | None = None  # where the data are coarse, the ground that each count stands for
    hides_crowds: bool = False  # too coarse to show how many people one crash may meet
    is_spread: bool = False  # its polygons are the ground that its points stand for

    def in_cells(self, cell_m: float) -> pd.DataFrame:
        """The counts in each cell, `i` to the east and `j` to the north."""
        i, j = (np.floor(values / cell_m + 0.5).astype(np.int64) for values in (self.points.real, self.points.imag))
        return self.counts.assign(i=i, j=j).groupby(["i", "j"]).sum().reset_index()

    def most_in_a_km2(self) -> float:
        """Among the squares that four cells of 500 m make."""
        cells = self.in_cells(500)
        squares = pd.concat(cells.assign(i=cells.i - i, j=cells.j - j) for i in (0, 1) for j in (0, 1))
        return float(squares.groupby(["i", "j"]).people.sum().max())


def read_people(
    spec: Population, around: Vicinity, cell_m: float, boundary: BaseGeometry | None, airfield: BaseGeometry
) -> People:
    path = around.folder / spec.path
    if path.is_file() and first_bytes(path, 4) in TIFF_SIGNATURES:
        people, spacing = _raster(spec, around, cell_m)
    else:
        found = read_located(spec, "population", POINTS, _ALIASES, around)
        _remark_on_the_rest(found, spec, around)
        counts = _from_densities(_counts(found, spec, around.notes), found, spec, around.warnings)
        if spec.unit not in AREAS_M2:
            counts = _each_area_once(counts, found, around.warnings)
        spacing = _spacing(found.points, around.centre)
        if found.shapes is None:
            covered = covered_ground(found.points, None, spacing, spec.radius_m, around)
            if found.values.address.notna().all():  # each stands for no more ground than its own
                spacing = 0
            people = People(found.points, counts, covered=covered)
            if spacing > COARSE_M and len(np.unique(found.points)) >= _FEWEST_SPREAD:
                people = _census(people, spec, around, cell_m, boundary or airfield)
        else:
            _warn_of_overlaps(found, counts, around.warnings)
            people = _in_polygons(found.shapes, counts, spec, around, cell_m, boundary)
            inmost = np.argsort(np.abs(found.points - around.centre))[:_INMOST]
            spacing = max(spacing, float(np.sqrt(np.median(shapely.area(found.shapes[inmost])))))
            people = replace(people, coarse=people.polygons if spacing > COARSE_M else None)
    if spec.outside_boundary and not people.polygons:
        around.notes.append("population.outside_boundary changes only polygons, and the file has none.")
    if not len(people.points):
        raise nothing_near(spec, "population")
    if (densest := people.most_in_a_km2()) > _MOST_A_KM2:
        around.warnings.append(
            f"{path.name} has {densest:,.0f} people in one square kilometre, which is denser than any city; check "
            "population.unit, and that it has no totals or repeats."
        )
    if spacing > COARSE_M:
        around.notes.append(
            f"The population data are about {spacing:,.0f} m apart, which is too coarse for contours a few hundred "
            "metres wide: the people in each band, and the FN curve, can be far out."
        )
    return replace(people, hides_crowds=True) if people.coarse and spacing > _TOO_COARSE_M else people


def _census(at_points: People, spec: Population, around: Vicinity, cell_m: float, airport: BaseGeometry) -> People:
    """Points that each stand for much more ground than a cell."""
    ground = _ground_of(at_points.points)
    if not spec.spread:
        return replace(at_points, coarse=Polygons(ground, at_points.counts), hides_crowds=True)
    whole = spec.model_copy(update={"radius_m": 3 * spec.radius_m})  # so that nobody near the rim is lost
    people = _in_polygons(_off_the_airport(ground, airport), at_points.counts, whole, around, cell_m, None)
    around.notes.append(
        f"Each point of {(around.folder / spec.path).name} is spread over the ground that is nearest to it, outside "
        "the airfield; population.spread = false keeps its people at the point."
    )
    return replace(people, covered=at_points.covered, coarse=people.polygons, is_spread=True)


def _remark_on_the_rest(found: LocatedRows, spec: Population, around: Vicinity) -> None:
    if found.shapeless is not None and len(lost := found.shapeless[found.shapeless.people != 0]):
        around.warnings.append(
            f"{found.file} has no geometry that can be read in feature {some(lost.index)}, so "
            f"{lost.people.sum():,.0f} people are not counted."
        )
    if len(strays := found.strays(spec.radius_m)):
        around.warnings.append(
            f"{len(strays):,} points of {found.file}, such as line {strays.index[0]}, lie far from the rest, and "
            f"their {strays.people.sum():,.0f} people are not counted; check their signs."
        )


def _counts(found: LocatedRows, spec: Population, notes: list[str]) -> pd.DataFrame:
    counts = found.values[[name for name in COUNTS if name == "people" or found.values[name].notna().any()]]
    if ("people_day" in counts) != ("people_night" in counts):
        raise GroundlingError(f"{found.file}: give both people_day and people_night, or neither")
    if spec.no_data is not None:
        codes = [value for value in spec.no_data_values if value]
        unknown = counts.isna() | np.isclose(counts.to_numpy(float)[..., None], codes, rtol=1e-6, atol=0).any(axis=-1)
        counts = counts.mask(unknown, 0)
        if rows := unknown.any(axis=1).sum():
            notes.append(f"{rows:,} rows of {found.file} near the airport have no data, and are taken as empty.")
    for name, values in counts.items():
        if (wrong := ~values.between(0, 1e9)).any():
            value = values[wrong].iloc[0]
            codes = list(dict.fromkeys([*spec.no_data_values, *values[wrong].fillna(0)]))[:10]
            listed = ", ".join(f"{each:.15g}" for each in codes)
            raise GroundlingError(
                f"{found.file} {found.unit} {wrong.idxmax()}: {spec.columns.get(name, name)} is "
                f"{'blank' if np.isnan(value) else f'{value:.15g}'}; give a number, 0 or more, or if it stands "
                f"for nobody give population.no_data = {f'[{listed}]' if len(codes) > 1 else listed}"
            )
    return counts.reset_index(drop=True)


def _from_densities(counts: pd.DataFrame, found: LocatedRows, spec: Population, warnings: list[str]) -> pd.DataFrame:
    title = spec.columns.get("people", "")
    if spec.unit is None and re.search(DENSITY_WORDS, title):
        warnings.append(doubtful_unit(f"The column {title} of {found.file}"))
    if spec.unit is None or spec.unit not in AREAS_M2:
        return counts
    if found.shapes is None or not shapely.area(found.shapes).all():
        raise GroundlingError(f"population.unit is {spec.unit}, but {found.file} has points, which have no area")
    return counts.mul(shapely.area(found.shapes) / AREAS_M2[spec.unit], axis=0)


def _each_area_once(counts: pd.DataFrame, found: LocatedRows, warnings: list[str]) -> pd.DataFrame:
    """A GIS that splits an area into its parts copies its count to each. The parts share it by their areas."""
    ids = found.values.id.reset_index(drop=True)
    ids = ids.mask(ids.str.fullmatch(ROUNDED) | ~ids.duplicated(keep=False) | (counts.people == 0))
    copied = (counts.people.groupby(ids).transform("nunique") == 1) & ids.notna()
    remarks = {
        "with the same count each time, which is counted once": copied,
        "with different counts, which are added up": ids.notna() & ~copied,
    }
    for remark, rows in remarks.items():
        if rows.any():
            where = f"{found.unit} {some(found.values.index[rows])}"
            warnings.append(f"{found.file} repeats an id, such as {ids[rows].iloc[0]}, in {where}, {remark}.")
    sizes = pd.Series(1.0 if found.shapes is None else shapely.area(found.shapes) + _DOT_M, counts.index)
    counts = counts.mul((sizes / sizes.groupby(ids).transform("sum")).where(copied, 1), axis=0)
    if found.shapes is None:
        again = counts.assign(at=found.points).duplicated() & (counts.people > 0) & ~copied
        if again.mean() > _FEW_TWINS:
            warnings.append(
                f"{found.file} repeats an earlier place and count on {found.unit} {some(found.values.index[again])}; "
                "each is counted, so remove any that are the same people."
            )
        elif (shared := pd.Series(found.points).duplicated(keep=False) & ~copied).mean() > _NEARLY_ALL:
            warnings.append(
                f"{found.file} has several rows for each place, as on {found.unit} {some(found.values.index[shared])}. "
                "They are added up, so remove any that are totals or other years."
            )
    return counts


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


def _ground_of(points: np.ndarray) -> np.ndarray:
    """Each point's Voronoi cell, as far as its third nearest neighbour, so that one on a coast stays near it."""
    from scipy.spatial import KDTree

    places, which = np.unique(points.round(2), return_inverse=True)
    corners = np.column_stack([places.real, places.imag])
    reach_m = KDTree(corners).query(corners, k=[4])[0][:, 0]
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(corners), ordered=True))
    return shapely.intersection(cells, shapely.buffer(shapely.points(corners), reach_m, quad_segs=4))[which]


def _spacing(points: np.ndarray, centre: complex) -> float:
    """The median distance to the nearest neighbour, among the places closest to the centre."""
    from scipy.spatial import KDTree

    places = np.unique(points)
    if len(places) < 2:
        return 0.0
    inmost_first = np.column_stack([places.real, places.imag])[np.argsort(np.abs(places - centre))]
    distances, _ = KDTree(inmost_first).query(inmost_first[:_INMOST], k=[2])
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
    people = People(points[near], counts[near], (complex(sides[0]), complex(sides[1])))
    if size > COARSE_M:
        corners = pixels.plan((columns[:, None] + [0, 1, 1, 0]).ravel(), (rows[:, None] + [0, 0, 1, 1]).ravel())
        squares = shapely.polygons(np.column_stack([corners.real, corners.imag]).reshape(-1, 4, 2))
        people = replace(people, coarse=Polygons(squares, pd.DataFrame({"people": pixels.people[rows, columns]})))
    return people, size


def _parts_a_side(pixel_m: float, cell_m: float, pixels: int) -> int:
    """Into how many a pixel's side is cut: enough for parts of half a cell, as far as the limit on points allows."""
    wanted = np.ceil(2 * pixel_m / cell_m - 1e-6)
    allowed = max(1, np.sqrt(MAX_POINTS / 4 / max(pixels, 1)))
    return int(np.clip(wanted, 1, allowed))
