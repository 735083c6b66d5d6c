"""An analyst's files as they come from public sources, and what `check` says that it understood of them."""

import json
import re
from pathlib import Path

import pytest
import rasterio
import shapely
from harness import but_for_old_runways, run, write

from groundling import GroundlingError
from groundling.risk.planning import plan
from groundling.risk.results.read_back import checked
from groundling.schemas.settings import read_toml
from groundling.studies.run_study import models_of

CASES = Path(__file__).parents[2] / "fixtures" / "cases"


def check(case, **keys):
    """With some of the study's keys, or of its tables' keys, changed."""
    path = CASES / f"{case}.toml"
    study = read_toml(path)
    for key, value in keys.items():
        study[key] = study.get(key, {}) | value if isinstance(value, dict) else value
    for key in study.keys() & {"population", "addresses", "fleet", "runway_use"}:
        own = study[key] if isinstance(study[key], dict) else {"path": study[key]}
        study[key] = own | {"path": str(path.parent / own["path"])}
    found = checked(plan(study, models_of(None), other_models=False))
    return found | {"warnings": but_for_old_runways(found["warnings"])}


def counted(found):
    sensitive = sum(row["addresses"] for row in found["addresses"] if row["use"] == "sensitive")
    return sum(row["homes"] for row in found["addresses"]), sensitive


@pytest.mark.parametrize(
    ("case", "people"),
    [
        ("density/density", 314_159),  # 4,000 a km2 within 5 km
        ("dateline/coarse", 72),
        ("dateline/fine", 7200),
        ("dateline/continuous-geojson", 3000),
        ("no-data/acs-as-advised", 360),
        ("no-data/two-list", 320),
        ("unplaced/blank", 107),
        ("unplaced/marked", 107),
        ("formats/esri", 900),
    ],
)
def test_everybody_is_counted_once(case, people):
    found = check(f"people/{case}")
    assert found["people"]["people"] == pytest.approx(people, rel=1e-3) and found["warnings"] == []


@pytest.mark.parametrize(
    ("case", "homes", "sensitive"),
    [
        ("cut-download/whole", 400, 0),
        ("flats/csv", 6, 0),
        ("flats/lines", 6, 0),
        ("osm/plain", 6, 2),
        ("osm/relation", 2, 2),
        ("classes/study", 12, 6),
        ("encodings/lying", 1, 1),
        ("encodings/nocpg", 1, 1),
        ("formats/kml", 2, 1),
    ],
)
def test_each_kind_of_address_is_counted_as_what_it_is(case, homes, sensitive):
    found = check(f"people/{case}")
    assert counted(found) == (homes, sensitive) and found["warnings"] == []


def test_a_repeated_id_counts_once_and_is_a_warning():
    parts, addresses = check("people/parts/exploded"), check("people/repeated-id/study")
    assert parts["people"]["people"] == pytest.approx(900) and "feature 1, 2, 3" in parts["warnings"][0]
    assert counted(addresses) == (3, 0) and "line 3, 4" in addresses["warnings"][0]


def test_ids_that_a_spreadsheet_has_rounded_lose_no_home(tmp_path):
    rows = "".join(f"1.00023E+11,{number} Mill Lane,House,{635000 + number},165450\n" for number in range(5))
    path = write(tmp_path / "a.csv", "UPRN,Address,Use,Easting,Northing\n" + rows)
    assert counted(check("people/repeated-id/study", addresses={"path": str(path)})) == (5, 0)


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("people/cut-download/arcgis", "incomplete download"),
        ("people/cut-download/wfs", "200 rows of 400"),
        ("people/formats/latfirst", "axes swapped"),
        ("aircraft/bts/codes", "721 is A21N .* in BTS's codes, and B721 .* in IATA's"),
    ],
)
def test_what_cannot_be_known_is_refused_with_its_cause(case, cause):
    with pytest.raises(GroundlingError, match=cause):
        check(case)


def test_the_advice_on_missing_values_works():
    with pytest.raises(GroundlingError) as refusal:
        check("people/no-data/two-list", population={"no_data": None})
    advised = eval(re.search(r"no_data = (.*)", str(refusal.value))[1])
    assert check("people/no-data/two-list", population={"no_data": advised})["people"]["people"] == pytest.approx(320)


def test_a_density_that_does_not_say_so_is_caught_by_its_total(tmp_path):
    path = CASES / "people" / "density" / "density.tif"
    with rasterio.open(path) as raster, rasterio.open(tmp_path / "grid.tif", "w", **raster.profile) as bare:
        bare.write(raster.read())
    keys = {"path": str(tmp_path / "grid.tif")}
    assert "denser than any city" in check("people/density/density", population=keys)["warnings"][0]
    told = check("people/density/density", population=keys | {"unit": "per_km2"})
    assert told["people"]["most_in_a_km2"] == pytest.approx(4000, rel=0.03) and told["warnings"] == []


def test_a_polygons_density_is_multiplied_by_its_area():
    """One has 7.5 ha, the other a hole of 1 ha in as many, and each the value 450."""
    found = check("people/formats/esri", population={"unit": "per_ha"})
    assert found["people"]["people"] == pytest.approx(14 * 450, rel=2e-3)


def test_a_kind_that_is_not_known_or_not_there_is_a_warning(tmp_path):
    path = write(tmp_path / "a.csv", "UPRN,Use,Easting,Northing\n1,House,635000,165450\n2,RD06,635100,165450\n")
    absent, unknown = check("people/repeated-id/study", addresses={"path": str(path), "homes": ["RD6"]})["warnings"]
    assert "'RD6'" in absent and "not counted: RD06 (1)" in unknown


def flown(found):
    return [(row["aircraft_type"], row["operation"]) for row in found["aircraft"]]


def test_freighters_are_known_by_their_usual_names():
    assert flown(check("aircraft/freighters/study")) == flown(check("aircraft/freighters/right"))
    names = models_of(None).type_names
    assert not any(map(names.says_freighter, ["Boeing 737-86F", "777-31H(ER)", "A321-251NX"]))


def test_the_codes_and_names_of_bts_are_read_as_its_own(tmp_path):
    assert flown(check("aircraft/bts/codes", type_codes="bts")) == flown(check("aircraft/bts/codes-right"))
    assert [name for name, _ in flown(check("aircraft/bts/codes", type_codes="iata"))] == ["B721", "B722", "B748"]
    assert [name for name, _ in flown(check("aircraft/bts/names"))] == ["A319", "B763", "E145", "CRJ7"]
    assert flown(check("aircraft/bts/a220")) == [("BCS1", None)]
    for other, meant in (("614", "A21N"), ("73H", "B721")):  # which only one scheme has
        fleet = write(tmp_path / "fleet.csv", f"Aircraft,Movements\n721,900\n{other},100\n")
        assert flown(check("aircraft/bts/codes", fleet=str(fleet)))[0] == (meant, None)


def test_check_prints_it_and_the_report_has_the_same(tmp_path):
    study = CASES / "aircraft" / "freighters" / "study.toml"
    printed = run("check", study)
    assert re.search(r"Boeing 777-FS2 +B77L .* jet_class_2_4 +cargo", printed.out) and "Warning: " in printed.err
    summary = run("risk", study, "--out", tmp_path, "--no-other-models", "--json").json
    assert summary["read_back"].items() <= run("check", study, "--json").json.items()
    assert "Boeing 777-FS2" in (tmp_path / "report.html").read_text().partition('id="understood"')[2]


def test_a_density_in_a_unit_that_is_not_known_is_a_warning(tmp_path):
    path = CASES / "people" / "density" / "density.tif"
    with rasterio.open(path) as raster, rasterio.open(tmp_path / "grid.tif", "w", **raster.profile) as other:
        other.write(raster.read())
        other.units = ["people per square mile"]
    assert (
        "may be a density"
        in check("people/density/density", population={"path": str(tmp_path / "grid.tif")})["warnings"][0]
    )


def test_a_census_with_its_totals_in_rows_of_their_own_is_a_warning(tmp_path):
    rows = [
        f"51.33{place},1.379,{sex},{people + place}\n"
        for place in (1, 8)
        for sex, people in (("m", 200), ("f", 220), ("all", 420))
    ]
    table = write(tmp_path / "people.csv", "latitude,longitude,sex,people\n" + "".join(rows))
    assert (
        "several rows for each place" in check("people/density/density", population={"path": str(table)})["warnings"][0]
    )


@pytest.mark.parametrize(
    ("fleet", "warned"),
    [
        (
            "Aircraft,Movements,Status\n737-800,6000,Actual\n737-800,6500,Forecast\n",
            "line 3 is added to an earlier row",
        ),
        ("Aircraft,Movements,Airline,Seats\n737-800,6000,TUI,189\n737-800,6500,Jet2,186\n", None),
        ("Aircraft,Movements,Forecast year\n737-800,6000,2025\n737-800,6500,2035\n", "differs in Forecast year"),
        ("Aircraft,Arrivals\n737-800,6000\n", "counts landings only"),
        ("Aircraft,Movements,Operation\n747-400F,6000,passenger\n", "names a freighter"),
    ],
)
def test_a_guess_in_a_fleet_is_a_warning(tmp_path, fleet, warned):
    warnings = check("aircraft/bts/codes", fleet=str(write(tmp_path / "fleet.csv", fleet)))["warnings"]
    assert [warned in each for each in warnings] == [True] * bool(warned)


def test_a_mark_for_freight_may_follow_any_name():
    names = models_of(None).type_names
    freighters = {"Saab 340F": "SF34", "B763F": "B763", "737-800 Freighter": "B738", "BAe 146-300QT": "B463"}
    freighters |= {"ATP-F": "ATP", "Cessna 208B Super Cargomaster": "C208"}
    assert {name: names.says_freighter(name) and names.find(name) for name in freighters} == freighters
    assert not any(map(names.says_freighter, ["Falcon 20F", "Cessna 172F"])) and names.find("757F") is None


def test_the_parts_of_an_area_are_found_under_any_code_and_a_mixed_use_is_a_warning(tmp_path):
    squares = [shapely.box(1.38 + n / 200, 51.33, 1.385 + n / 200, 51.335) for n in range(3)]
    rows = [
        {"id": n, "BU_CODE": code, "people": count}
        for n, (code, count) in enumerate([("A", 168), ("A", 168), ("B", 90)])
    ]
    features = [
        {"type": "Feature", "properties": row, "geometry": shapely.geometry.mapping(square)}
        for row, square in zip(rows, squares, strict=True)
    ]
    people = write(tmp_path / "people.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
    homes = write(tmp_path / "a.csv", "Use,Easting,Northing\nHome improvement store,635000,165450\n")
    found = check("people/repeated-id/study", population={"path": str(people)}, addresses={"path": str(homes)})
    assert found["people"]["people"] == pytest.approx(258) and "repeats an id, such as A" in found["warnings"][0]
    assert "Home improvement store as home" in found["warnings"][1]


@pytest.mark.parametrize(("place", "is_warned"), [("0,0", True), ("51.34,-1.38", True), ("51.28,0.8", False)])
def test_an_address_far_from_the_others_is_a_warning(tmp_path, place, is_warned):
    path = write(tmp_path / "a.csv", f"kind,lat,lon\nhouse,51.338,1.38\nhouse,51.337,1.38\nschool,{place}\n")
    traffic = [{"runway": "28", "aircraft_type": "B738", "landings": 9000, "takeoffs": 9000}]
    study = {"name": "x", "airport": "EGMH", "traffic": traffic, "addresses": {"path": str(path)}}
    warnings = plan(study, models_of(None), other_models=False).warnings
    assert any("a.csv line 4 lies far" in each for each in warnings) == is_warned
