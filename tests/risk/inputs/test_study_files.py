"""The files that a study reads, as people save them."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import rasterio
from harness import CASES, but_for_old_runways, workbook, write
from pyproj import Transformer

from groundling.risk.inputs.traffic.traffic_rows import to_whole_year
from groundling.risk.planning import plan
from groundling.schemas.errors import GroundlingError
from groundling.studies.run_study import models_of

TITLES = "runway,aircraft_type,landings,takeoffs"
ROWS = [{"runway": "28", "aircraft_type": "B738", "landings": 40_000}]


@pytest.fixture(scope="module")
def models():
    return models_of(None)


def planned(models, **keys):
    return plan({"name": "Test", "airport": "EGMH", "crs": "EPSG:27700", **keys}, models, other_models=False)


def movements(models, path, **keys):
    made = planned(models, traffic_file=str(path), **keys)
    return sum(stream.movements for stream in made.cases[0].streams), " ".join(made.notes)


def test_an_error_cell_is_refused(models):
    with pytest.raises(GroundlingError, match='line 2: landings is "#REF!"'):
        movements(models, CASES / "error-cell-traffic.xlsx")


def test_a_hidden_draft_is_left_out(models):
    total, notes = movements(models, CASES / "hidden-sheet-traffic.xlsx")
    assert total == 80_000 and "[Old draft] is a hidden sheet" in notes


def test_two_sheets_that_fit_are_a_question(models, tmp_path):
    sheets = [
        (name, [TITLES.split(","), ["28", "B738", count, count]]) for name, count in (("Low", 100), ("High", 200))
    ]
    path = write(tmp_path / "traffic.xlsx", workbook(*sheets))
    with pytest.raises(GroundlingError, match="both fit; choose one with traffic_sheet"):
        movements(models, path)
    assert movements(models, path, traffic_sheet="High")[0] == 400


def test_remarks_units_and_totals(models, tmp_path):
    text = f"{TITLES},mtow_kg,Remarks\n28,B738,100,100,73500 kg,Summer\n10,B738,50,50,,\nGesamt,,150,150,,\n"
    total, notes = movements(models, write(tmp_path / "traffic.csv", text))
    assert total == 300 and "columns not used: Remarks" in notes and "skipped as totals: line 4" in notes


@pytest.mark.parametrize("titles", ["landings,takoffs", "landings,Salidas", "landings,takeoffs,MTOW (lb)"])
def test_a_column_that_may_be_meant_is_refused(models, tmp_path, titles):
    text = f"runway,aircraft_type,{titles}\n28,B738{',100' * len(titles.split(','))}\n"
    with pytest.raises(GroundlingError, match="is not a known column"):
        movements(models, write(tmp_path / "traffic.csv", text))


def test_a_parquet_decimal(models, tmp_path):
    pd.DataFrame([ROWS[0] | {"landings": Decimal("125.500")}]).to_parquet(tmp_path / "traffic.parquet")
    assert movements(models, tmp_path / "traffic.parquet")[0] == 125.5


@pytest.mark.parametrize("start", ['name = "Köln"'.encode("cp1252"), 'name = "Köln" # '.encode() + b"\xa7"])
def test_a_study_that_is_not_utf8_gets_a_note(models, tmp_path, start):
    rest = b'\nairport = "EGMH"\ntraffic = [{ runway = "28", aircraft_type = "B738", landings = 9000 }]\n'
    made = plan(write(tmp_path / "study.toml", start + rest), models, other_models=False)
    assert made.study.name == "Köln" and any("is not UTF-8, first on line 1" in note for note in made.notes)


def with_raster(models, path, bands, scale=1.0, shift_m=0, **keys):
    """Pixels of 100 m, centred on the airport."""
    east, north = Transformer.from_crs(4326, 27700).transform(51.3422, 1.3461)
    half = 50 * len(bands[0])
    corner = rasterio.Affine(100, 0, east - half + shift_m, 0, -100, north + half + shift_m)
    shape = dict(zip(("count", "height", "width"), np.shape(bands), strict=True))
    with rasterio.open(path, "w", "GTiff", dtype="uint16", crs="EPSG:27700", transform=corner, **shape) as raster:
        raster.write(np.array(bands, "uint16"))
        raster.scales = [scale] * len(bands)
    made = planned(models, traffic=ROWS, population={"path": str(path), "radius_m": 4000, **keys})
    return made.cases[0].population.counts.people.sum(), " ".join(but_for_old_runways(made.warnings))


EVEN = np.full((100, 100), 10)
PEOPLE = pytest.approx(10 * np.pi * 40**2, rel=0.01)


def test_a_raster_is_scaled(models, tmp_path):
    assert with_raster(models, tmp_path / "a.tif", [EVEN * 100], scale=0.01) == (PEOPLE, "")


def test_an_undeclared_no_data_value_is_refused(models, tmp_path):
    values = EVEN.copy()
    values[50, 50:52] = 65535
    with pytest.raises(GroundlingError, match="65535 in 2 pixels"):
        with_raster(models, tmp_path / "a.tif", [values])
    assert with_raster(models, tmp_path / "a.tif", [values], no_data=65535)[0] == PEOPLE


def test_several_bands_are_a_question(models, tmp_path):
    with pytest.raises(GroundlingError, match="population.band"):
        with_raster(models, tmp_path / "a.tif", [EVEN * 2, EVEN])
    assert with_raster(models, tmp_path / "a.tif", [EVEN * 2, EVEN], band=2)[0] == PEOPLE


def test_a_raster_that_covers_a_corner_says_how_much(models, tmp_path):
    people, warnings = with_raster(models, tmp_path / "a.tif", [EVEN], shift_m=5000)
    assert 4 * people == pytest.approx(PEOPLE.expected, rel=0.05) and "covers only 25% of the ground" in warnings


def test_a_count_of_landings_stands_for_twice_the_movements():
    row = {"year": 2019, "source": "sfo", "aircraft_class": None, "aircraft_type": "B738", "days_reported": 365}
    scales, (note,) = to_whole_year([row | {"phase": "landing"}])
    assert scales == [2] and "landings only" in note
    assert to_whole_year([row | {"phase": "landing"}, row | {"phase": "takeoff"}]) == ([1, 1], [])
