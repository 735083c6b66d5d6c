"""Rates that count only crashes off the airport or the runway, and the boundary file."""

import json
from itertools import pairwise

import numpy as np
import pytest
import shapely
from harness import write
from pyproj import Transformer

from groundling import GroundlingError, assess
from validation.simulations import defaults
from validation.simulations.crashes import CENTRE, point
from validation.workspaces import bundled_study

FENCE = shapely.box(CENTRE.real - 1600, CENTRE.imag - 300, CENTRE.real + 1700, CENTRE.imag + 250)
DRIVERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".kml": "KML"}
TO_DEGREES = Transformer.from_crs(32631, 4326, always_xy=True)
IN_DEGREES = shapely.transform(FENCE, TO_DEGREES.transform, interleaved=False)


def study(rates="hsl-2015", **keys):
    return {
        "name": "Fenced",
        "crs": "EPSG:32631",
        "other_models": False,
        "model": {"rates": rates},
        "grid": {"levels": [1e-6]},
        "runways": [{"ids": ["09", "27"], "thresholds": [point(-1200 + 0j), point(1200 + 0j)]}],
        "traffic": [{"runway": "09", "aircraft_type": "B738", "landings": 30_000, "takeoffs": 30_000}],
        **keys,
    }


def geojson(path, shape, encoding="utf-8"):
    feature = {"type": "Feature", "properties": {}, "geometry": shapely.geometry.mapping(shape)}
    return str(write(path, json.dumps({"type": "FeatureCollection", "features": [feature]}).encode(encoding)))


def by_gdal(path, shape, crs):
    from pyogrio import raw

    raw.write(path, shapely.to_wkb([shape]), [], [], geometry_type="Polygon", crs=crs, driver=DRIVERS[path.suffix])
    return str(path)


@pytest.mark.slow
@pytest.mark.parametrize("rates", ["hsl-2015", "nlr-1999"])
def test_every_counted_crash_falls_where_the_rates_count_it(britain, tmp_path, rates):
    places = [{"name": "Runway", **point(0j)}]
    keys = {"grid": {"cell_m": 100, "levels": [1e-10]}, "points": places}
    found = assess(study(rates, boundary=geojson(tmp_path / "f.json", FENCE), **keys), britain).summary
    base = found["scenarios"][0]
    assert base["lethal_area_on_grid_m2_per_year"] == pytest.approx(base["lethal_area_m2_per_year"], rel=0.01)
    assert (base["points"][0]["individual_risk"] < 1e-12) == (rates == "hsl-2015")
    assert any("Runway lies where" in warning for warning in found["warnings"])


def test_manston_is_conditioned_on_a_stated_stand_in(britain):
    manston = bundled_study("manston") | {"scenarios": [], "uncertainty": None}
    assessment = assess(manston, britain)
    assert defaults.share_inside_fence(assessment.plan.cases[0]) == pytest.approx(0.48, abs=0.02)
    assert any("stand-in for the fence" in note for note in assessment.summary["notes"])


@pytest.mark.slow
def test_a_boundary_is_the_same_however_it_was_saved(britain, tmp_path):
    raised = shapely.force_3d(IN_DEGREES, 54)
    files = [
        geojson(tmp_path / "degrees.geojson", IN_DEGREES),
        geojson(tmp_path / "marked.geojson", raised, "utf-8-sig"),
        geojson(tmp_path / "wide.json", IN_DEGREES, "utf-16"),
        geojson(tmp_path / "line.geojson", shapely.LineString(FENCE.exterior)),
        geojson(tmp_path / "sides.json", shapely.multilinestrings(list(pairwise(FENCE.exterior.coords)))),
        by_gdal(tmp_path / "f.gpkg", FENCE, "EPSG:32631"),
        by_gdal(tmp_path / "f.shp", IN_DEGREES, "EPSG:4326"),
        by_gdal(tmp_path / "f.kml", IN_DEGREES, "EPSG:4326"),
        str(write(tmp_path / "wide.kml", (tmp_path / "f.kml").read_text().encode("utf-16"))),
        str(write(tmp_path / "old.json", (tmp_path / "line.geojson").read_bytes().replace(b"{}", b'{"\xf4": 1}'))),
    ]
    for path in files:
        planned = assess(study("nats-1997", boundary=path, grid={"levels": [0.1]}), britain).plan
        assert planned.cases[0].fence.symmetric_difference(FENCE).area < 1, path


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (shapely.transform(IN_DEGREES, np.fliplr), "longitude comes first"),
        (shapely.transform(FENCE, lambda xy: xy + 5000), "holds none of the runways"),
        (FENCE.centroid, "no polygon"),
        ("x,y\n1,2\n", "not GeoJSON"),
        ('{"type": "Polygon", "coordinates": [[[1, 2], [3', "cannot be read"),
    ],
)
def test_a_wrong_boundary_is_refused(britain, tmp_path, shape, message):
    path = str(write(tmp_path / "f.json", shape)) if isinstance(shape, str) else geojson(tmp_path / "f.json", shape)
    with pytest.raises(GroundlingError, match=message):
        assess(study(boundary=path), britain)


def test_an_area_that_is_wider_than_a_fence_is_never_taken_unseen(britain, tmp_path):
    from pyogrio import raw

    county = study(boundary=geojson(tmp_path / "county.json", FENCE.buffer(9000)))
    assert any("no wider area" in warning for warning in assess(county, britain).summary["warnings"])
    path = by_gdal(tmp_path / "f.gpkg", FENCE, "EPSG:32631")
    raw.write(
        path, shapely.to_wkb([FENCE.buffer(900)]), [], [], layer="town", geometry_type="Polygon", crs="EPSG:32631"
    )
    with pytest.raises(GroundlingError, match=r"2 layers.*town"):
        assess(study(boundary=path), britain)
