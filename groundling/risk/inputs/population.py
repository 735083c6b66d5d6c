"""People near the airport, from points or a GeoTIFF."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from groundling.files.reading import read_table
from groundling.files.unpack import first_bytes
from groundling.maths.geometry import offsets
from groundling.risk.inputs.site import Projection
from groundling.schemas.errors import GroundlingError
from groundling.schemas.fields import Field
from groundling.schemas.study import Population
from groundling.schemas.tables import Table

COARSE_M = 250.0
MAX_POINTS = 20_000_000
COUNTS = ["people", "households", "people_day", "people_night"]
POINTS = Table(
    "population points",
    "People at points, by latitude and longitude or in the study's CRS.",
    "latitude longitude easting_m northing_m people* households people_day people_night",
    extra=(Field("easting_m", "number", ""), Field("northing_m", "number", "")),
)
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_ALIASES = {
    "people": ["population", "pop"],
    "latitude": ["lat"],
    "longitude": ["lon", "lng"],
    "easting_m": ["easting"],
    "northing_m": ["northing"],
}


@dataclass(frozen=True)
class People:
    points: np.ndarray
    counts: pd.DataFrame  # those of `COUNTS` that the file has
    patch: tuple[complex, complex] | None  # for a raster, the sides of the area that each point stands for

    def in_cells(self, cell_m: float) -> pd.DataFrame:
        """The counts in each cell, `i` to the east and `j` to the north."""
        i, j = (np.floor(values / cell_m + 0.5).astype(np.int64) for values in (self.points.real, self.points.imag))
        return self.counts.assign(i=i, j=j).groupby(["i", "j"]).sum().reset_index()


def read_people(
    spec: Population, folder: Path, projection: Projection, centre: complex, cell_m: float, notes: list[str]
) -> People:
    path = folder / spec.path
    if path.is_file() and first_bytes(path, 4) in _TIFF_SIGNATURES:
        people, spacing = _raster(path, projection, centre, spec.radius_m, cell_m)
    else:
        people, spacing = _points(path, projection, centre, spec.radius_m)
    near = np.abs(people.points - centre) <= spec.radius_m
    if not near.any():
        raise GroundlingError(
            f"population.path: {path.name} has nobody within {spec.radius_m / 1000:g} km; check its coordinates"
        )
    if spacing > COARSE_M:
        notes.append(
            f"The population data are about {spacing:,.0f} m apart, which is too coarse for contours a few hundred "
            "metres wide: the people in each band, and the FN curve, can be far out."
        )
    return People(people.points[near], people.counts[near], people.patch)


def _points(path: Path, projection: Projection, centre: complex, radius_m: float) -> tuple[People, float]:
    table = read_table(path, POINTS, _ALIASES)
    projected = table.easting_m.notna().any()
    pair = ["easting_m", "northing_m"] if projected else ["latitude", "longitude"]
    counts = [name for name in COUNTS if table[name].notna().any()]
    if ("people_day" in counts) != ("people_night" in counts):
        raise GroundlingError(f"{path.name}: give both people_day and people_night, or neither")
    for name in [*pair, *counts]:
        if table[name].isna().any():
            raise GroundlingError(f"{path.name} line {table[name].isna().idxmax()}: {name} is blank")
    if projected:
        points = table.easting_m.to_numpy() + 1j * table.northing_m.to_numpy()
    else:
        table = table[np.abs(offsets(*projection.globe(centre), table.latitude, table.longitude)) < 1.1 * radius_m]
        points = projection.plan(table.latitude, table.longitude)
    return People(points, table[counts or ["people"]], None), _spacing(points, centre)


def _spacing(points: np.ndarray, centre: complex) -> float:
    """The median distance to the nearest neighbour, among the 200 places closest to the centre."""
    from scipy.spatial import KDTree

    places = np.unique(points)
    if len(places) < 2:
        return 0.0
    inmost_first = np.column_stack([places.real, places.imag])[np.argsort(np.abs(places - centre))]
    distances, _ = KDTree(inmost_first).query(inmost_first[:200], k=[2])
    return float(np.median(distances))


def _raster(
    path: Path, projection: Projection, centre: complex, radius_m: float, cell_m: float
) -> tuple[People, float]:
    """Each pixel holds a count of people, which is spread evenly over it."""
    import rasterio
    from pyproj import Transformer
    from rasterio.windows import Window

    try:
        with rasterio.open(path, driver="GTiff") as raster:
            if raster.crs is None:
                raise GroundlingError(f"{path.name} states no coordinate system")
            transformer = Transformer.from_crs(projection.crs, raster.crs.to_wkt(), always_xy=True)
            affine = raster.transform
            ring = centre + radius_m * np.exp(2j * np.pi * np.arange(64) / 64)
            columns, rows = _apply(~affine, *transformer.transform(ring.real, ring.imag))
            left, right = _pixel_range(columns, raster.width)
            top, bottom = _pixel_range(rows, raster.height)
            if (right - left) * (bottom - top) > 5 * MAX_POINTS:
                raise GroundlingError(
                    f"population.radius_m covers over {5 * MAX_POINTS:,} pixels of {path.name}; make it smaller"
                )
            window = Window(left, top, right - left, bottom - top)
            values = raster.read(1, window=window, masked=True).astype(float).filled(0)
    except rasterio.errors.RasterioError as error:
        raise GroundlingError(f"{path.name} is not a readable GeoTIFF ({error})") from None
    if (values < 0).any():
        raise GroundlingError(f"{path.name} has negative counts; declare its no-data value")

    def plan(column: np.ndarray, row: np.ndarray) -> np.ndarray:
        east, north = transformer.transform(*_apply(affine, column + left, row + top), direction="INVERSE")
        return east + 1j * north

    rows, columns = np.nonzero(values > 0)
    corners = plan(np.array([0.0, 1, 0]), np.array([0.0, 0, 1]))
    size = float(np.abs(corners[1:] - corners[0]).max())
    parts = _parts_a_side(size, cell_m, len(rows))
    across, down = ((axis.ravel() + 0.5) / parts for axis in np.indices((parts, parts)))
    points = plan((columns[:, None] + across).ravel(), (rows[:, None] + down).ravel())
    counts = pd.DataFrame({"people": np.repeat(values[rows, columns] / parts**2, parts**2)})
    sides = (corners[1:] - corners[0]) / parts
    return People(points, counts, (complex(sides[0]), complex(sides[1]))), size


def _pixel_range(positions: np.ndarray, size: int) -> np.ndarray:
    """The start and stop of the pixels that cover these positions, on an axis of `size` pixels."""
    return np.clip([positions.min(), positions.max() + 1], 0, size).astype(int)


def _parts_a_side(pixel_m: float, cell_m: float, pixels: int) -> int:
    """Into how many a pixel's side is cut: enough for parts of half a cell, as far as the limit on points allows."""
    wanted = np.ceil(2 * pixel_m / cell_m - 1e-6)
    allowed = max(1, np.sqrt(MAX_POINTS / 4 / max(pixels, 1)))
    return int(np.clip(wanted, 1, allowed))


def _apply(affine: tuple[float, ...], x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    a, b, c, d, e, f = affine[:6]
    return a * x + b * y + c, d * x + e * y + f
