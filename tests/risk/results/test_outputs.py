import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import shapely
from gis_files import features_in
from harness import write
from pyproj import CRS, Geod
from scipy import stats

from groundling import assess
from groundling.report.results_folder import write_results
from groundling.risk.field.contours import contour
from groundling.risk.field.grid import Grid
from validation.simulations.crashes import CENTRE, crossing_study

GEOD = Geod(ellps="WGS84")
HOSTILE = "=1+1 <b>x</b> a'b ../x"


def study_at(latitude, longitude):
    ends = [GEOD.fwd(longitude, latitude, bearing, 1500) for bearing in (260, 80)]
    return {
        "name": HOSTILE,
        "grid": {"cell_m": 25},
        "runways": [{"ids": ["08", "26"], "thresholds": [{"lat": lat, "lon": lon} for lon, lat, _ in ends]}],
        "traffic": [{"runway": "08", "aircraft_type": "B738", "landings": 60_000, "takeoffs": 60_000}],
    }


@pytest.mark.slow
@pytest.mark.parametrize(("latitude", "longitude"), [(14, 100), (-16.7, 179.999), (-34, 151)])
def test_areas_are_the_same_anywhere_and_longitude_comes_first(britain, tmp_path, latitude, longitude):
    assessment, usual = (assess(study_at(*place), britain) for place in ((latitude, longitude), (51, 3)))
    assert assessment.areas.area_ha.tolist() == pytest.approx(usual.areas.area_ha.tolist(), rel=0.01, abs=0.3)
    write_results(assessment, tmp_path, ["kml"])
    for name in ("contours.geojson", "contours.kml"):
        outer = shapely.force_2d(features_in(tmp_path / name)[1][-1])
        assert outer.is_valid and outer.contains(shapely.Point(longitude, latitude))
        area = GEOD.geometry_area_perimeter(shapely.orient_polygons(outer))[0] / 1e4
        assert area == pytest.approx(assessment.areas.area_ha.iloc[-1], rel=0.005)


def test_two_lobes_and_a_hole_have_the_right_area():
    grid = Grid(10, -150, 150, -80, 80)
    east, north = np.meshgrid(grid.eastings, grid.northings)
    risk = np.maximum(100 - np.abs(np.hypot(east + 700, north) - 400), 300 - np.hypot(east - 700, north))
    area = contour(grid, risk, 0)
    assert area.is_valid and sorted(len(part.interiors) for part in area.geoms) == [0, 1]
    assert area.area == pytest.approx(np.pi * (500**2 - 300**2 + 300**2), rel=1e-3)


@pytest.mark.slow
def test_every_format_has_the_contours_its_crs_and_text_as_text(britain, tmp_path):
    import rasterio

    from groundling.schemas.vocabulary import BUNDLED

    path = BUNDLED / "studies" / "heathrow.toml"
    text = path.read_text().replace("heathrow-traffic.csv", path.with_name("heathrow-traffic.csv").as_posix())
    assessment = assess(
        write(tmp_path / "study.toml", text + f'[[scenarios]]\nname = "{HOSTILE}"\ngrowth = 0.01'), britain
    )
    assert any(part.interiors for part in assessment.results[0].contours[1e-6].geoms)
    write_results(assessment, out := tmp_path / "out", ["gpkg", "shp", "kml", "tif", "csv"])
    for name in ("results.gpkg", "contours.shp"):
        crs, shapes, values = features_in(out / name, layer="contours")
        assert CRS(crs).to_epsg() == 27700 and shapely.is_valid(shapes[:3]).all() and values["scenario"][-1] == HOSTILE
        assert shapely.area(shapes[:3]) / 1e4 == pytest.approx(assessment.areas.area_ha[:3].tolist())
    assert "<b>" not in (out / "contours.kml").read_text() + (out / "report.html").read_text()
    for name in ("contours.csv", "grid.csv"):
        last = pd.read_csv(out / name).iloc[-1]
        assert (last.scenario, last.crs) == ("'" + HOSTILE, "EPSG:27700")
    peak = assessment.grid.loc[assessment.grid.individual_risk.idxmax()]
    with rasterio.open(out / "risk-1-base.tif") as raster:
        assert raster.crs.to_epsg() == 27700
        assert next(raster.sample([(peak.easting_m, peak.northing_m)]))[0] == pytest.approx(peak.individual_risk)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "study.toml"]


@pytest.mark.slow
def test_a_geotiff_of_even_density_gives_the_expected_deaths_and_tolls(britain, tmp_path):
    import rasterio

    corner = rasterio.Affine(100, 0, CENTRE.real - 20_050, 0, -100, CENTRE.imag + 20_050)
    layout = {"width": 401, "height": 401, "count": 1, "dtype": "float32", "crs": "EPSG:32631", "transform": corner}
    with rasterio.open(tmp_path / "people.tif", "w", **layout) as raster:
        raster.write(np.full((401, 401), 50, "float32"), 1)
    found = assess(crossing_study() | {"population": {"path": str(tmp_path / "people.tif")}}, britain).summary[
        "scenarios"
    ][0]
    assert found["societal"]["expected_deaths"] == pytest.approx(found["lethal_area_m2_per_year"] * 0.005, rel=0.03)
    assert found["contours"][1]["band_people"] == pytest.approx(50 * found["contours"][1]["band_cells_ha"])
    curve = [step["frequency"] for step in found["societal"]["fn_curve"]]
    assert curve[19] / curve[0] == pytest.approx(stats.poisson(4000 * 0.6 * 0.005).sf(19), rel=0.01)
    assert sum(curve) == pytest.approx(found["societal"]["expected_deaths"])
    at_points = crossing_study() | {"grid": {}, "population": {"path": str(tmp_path / "people.tif")}}
    areas = assess(at_points, britain).areas
    assert areas.band_people.cumsum().tolist() == pytest.approx((50 * areas.area_ha).tolist(), rel=0.01)


@pytest.mark.slow
def test_day_and_night(britain, tmp_path):
    path = write(
        tmp_path / "people.csv",
        "easting_m,northing_m,people,households,people_day,people_night\n498500,5699100,9,4,10,40\n",
    )
    study = crossing_study() | {"population": {"path": str(path)}}
    study["traffic"] = [row | {"night_share": 0.2} for row in study["traffic"]]
    found = assess(study, britain).summary["scenarios"][0]
    assert found["societal"]["expected_deaths_night"] == pytest.approx(found["societal"]["expected_deaths_day"])
    assert sum(row["band_households"] for row in found["contours"]) == 4


def test_impact_files_equal_the_same_study_by_hand(britain, tmp_path):
    files = {
        "airports.csv": "APT_ID;REF_POINT_LAT;REF_POINT_LON\nTEST;51.0;3.0\n",
        "runways.csv": "APT_ID;RWY_ID;START_X_M;START_Y_M;END_X_M;END_Y_M\nTEST;09;-1500;0;1500;0\n",
        "tracks.csv": (
            "APT_ID;RWY_ID;OP_TYPE;TRK_ID;POINT_NUM;X_M;Y_M\nTEST;09;D;OUT;1;-1500;0\nTEST;09;D;OUT;2;4000;0\n"
            "TEST;09;D;OUT;3;6000;3000\n"
        ),
        "operations.csv": (
            "APT_ID;RWY_ID;OP_TYPE;ACFT_ID;TRK_ID;NUM_OPS_DAY;NUM_OPS_EVE;NUM_OPS_NIGHT\n"
            "TEST;09;D;B738;OUT;500;100;100\nTEST;09;A;B738;;700;0;0\n"
        ),
    }
    with zipfile.ZipFile(tmp_path / "impact.zip", "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    common = {"name": "IMPACT", "grid": {"cell_m": 100}, "other_models": False}
    theirs = assess(common | {"impact": {"path": str(tmp_path / "impact.zip"), "period_days": 7}}, britain)
    ends = [{"lat": lat, "lon": lon} for lon, lat, _ in (GEOD.fwd(3, 51, bearing, 1500) for bearing in (270, 90))]
    traffic = [{"runway": "09", "aircraft_type": "B738", "landings": 36_500, "takeoffs": 36_500}]
    ours = assess(common | {"runways": [{"ids": ["09", "27"], "thresholds": ends}], "traffic": traffic}, britain)
    assert theirs.areas.area_ha.tolist() == pytest.approx(ours.areas.area_ha.tolist())
    assert "cover 7 days" in json.dumps(theirs.summary["notes"])
