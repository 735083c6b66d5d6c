"""Population from GIS files, and addresses. The people and places are made up."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from gis_files import UTM, at_a_point, features_in, gis_file, placed
from harness import write
from hypothesis import given
from hypothesis import strategies as st

from groundling import GroundlingError, assess
from groundling.maths.area_weights import in_grid
from groundling.report.results_folder import write_results
from groundling.risk.inputs.models import Models
from groundling.risk.planning import plan
from validation.simulations.crashes import CENTRE, point

BLOCK = shapely.box(2000, 700, 2400, 1100)
BOWTIE = shapely.Polygon([(2000, 700), (2400, 1100), (2400, 700), (2000, 1100)])


@pytest.fixture(scope="module")
def town():
    """Uneven blocks, one with a hole, and their people."""
    random = np.random.default_rng(1)
    seeds = shapely.multipoints(random.uniform([1500, -500], [5500, 3000], (60, 2)))
    blocks = shapely.get_parts(shapely.voronoi_polygons(seeds)) & shapely.box(1500, -500, 5500, 3000)
    blocks[0] -= blocks[0].centroid.buffer(60)
    return blocks, random.integers(0, 900, len(blocks)).astype(float)


def people_of(release, **population):
    planned = plan(at_a_point(population=population), Models(release))
    return planned.cases[0].population, planned


@given(st.integers(0, 10**6), st.sampled_from([7.0, 100.0, 250.0]))
def test_a_cells_share_is_the_area_that_geos_finds(seed, cell_m):
    random = np.random.default_rng(seed)
    hull = shapely.multipoints(random.uniform(-3, 3, (6, 2)) * cell_m + 5e6).convex_hull
    on_the_lines = shapely.box(*(np.array([-1.5, -0.5, 1.5, 2.5]) + round(5e6 / cell_m)) * cell_m)
    polygons = np.array([hull - hull.centroid.buffer(0.2 * cell_m), on_the_lines.reverse()])
    amounts = np.array([[100.0], [7.0]])
    centres, found = in_grid(polygons, amounts, cell_m)
    half = cell_m / 2
    cells = shapely.box(centres.real - half, centres.imag - half, centres.real + half, centres.imag + half)
    shares = shapely.area(shapely.intersection(cells[..., None], polygons)) / shapely.area(polygons)
    assert found == pytest.approx(shares @ amounts, abs=1e-5)


@pytest.mark.slow
def test_polygons_give_what_the_same_people_give_as_points(britain, town, tmp_path):
    blocks, people = town
    east, north = (axis.ravel() for axis in np.meshgrid(np.arange(1502.5, 5500, 5), np.arange(-497.5, 3000, 5)))
    inside, block = shapely.STRtree(blocks).query(shapely.points(east, north), "within")
    points = {"easting_m": east[inside] + CENTRE.real, "northing_m": north[inside] + CENTRE.imag}
    pd.DataFrame(points | {"people": (people / np.bincount(block))[block]}).to_parquet(tmp_path / "points.parquet")
    shaped = {"path": gis_file(tmp_path / "blocks.gpkg", blocks, "EPSG:3035", P=people), "columns": {"people": "P"}}
    theirs, ours = (
        assess(at_a_point(population=each), britain).summary["scenarios"][0]
        for each in ({"path": str(tmp_path / "points.parquet")}, shaped)
    )
    bands = [[row["band_people"] for row in each["contours"]] for each in (ours, theirs)]
    assert bands[0] == pytest.approx(bands[1], rel=0.01, abs=0.1) and bands[0][1] > 10
    assert ours["societal"]["people"] == pytest.approx(people.sum())
    assert ours["societal"]["expected_deaths"] == pytest.approx(theirs["societal"]["expected_deaths"], rel=0.002)
    curves = [[step["frequency"] for step in each["societal"]["fn_curve"][:5]] for each in (ours, theirs)]
    assert curves[0] == pytest.approx(curves[1], rel=0.01)


@pytest.mark.slow
def test_people_are_the_same_in_any_format_and_system(britain, town, tmp_path):
    blocks, people = town
    as_text = [f"{count:,.0f}" for count in people]
    files = [
        gis_file(tmp_path / "a.gpkg", blocks, population=people),
        gis_file(tmp_path / "b.shp", blocks, "EPSG:31370", POP=people),
        gis_file(tmp_path / "c.geojson", blocks, "EPSG:4326", People=as_text),
        gis_file(tmp_path / "d.gpkg", blocks, "+proj=tmerc +lon_0=3 +datum=WGS84 +units=us-ft", people=people),
        write(tmp_path / "wide.json", (tmp_path / "c.geojson").read_text().encode("utf-16")),
        tmp_path / "b.zip",
    ]
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        for part in tmp_path.glob("b.[!z]*"):
            archive.write(part, f"folder/{part.name}")
    first, *others = (people_of(britain, path=str(path))[0].in_cells(100).set_index(["i", "j"]) for path in files)
    for other in others:
        assert first.people.sub(other.people, fill_value=0).abs().max() < 0.01


def test_only_what_is_near_is_read_and_the_radius_cuts_a_polygon(britain, tmp_path):
    across_the_rim = shapely.box(9000, -50, 11_000, 50)
    far_and_broken = shapely.transform(BOWTIE, lambda xy: xy + 200_000)
    path = gis_file(tmp_path / "p.gpkg", [across_the_rim, far_and_broken, shapely.Point(0, 900)], people=[80, -1, 5])
    people, planned = people_of(britain, path=path, radius_m=10_000)
    centre_m = planned.cases[0].site.centre - CENTRE
    assert people.counts.people.sum() == pytest.approx(45 + 0.04 * centre_m.real, abs=0.3) and not planned.warnings


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
def test_a_broken_or_absent_geometry_is_named(britain, tmp_path, suffix):
    path = gis_file(tmp_path / f"p.{suffix}", [BLOCK, BOWTIE, None], "EPSG:4326", people=[10, 20, 40])
    people, planned = people_of(britain, path=path)
    assert people.counts.people.sum() == pytest.approx(30)
    said = " ".join(planned.warnings)
    assert "(self-intersection) in feature 2" in said and "in feature 3, so 40 people are not counted" in said


@pytest.mark.slow
def test_what_cannot_be_read_is_named(britain, tmp_path):
    def refused(message, path, **keys):
        with pytest.raises(GroundlingError, match=message):
            people_of(britain, path=str(path), **keys)

    path = gis_file(tmp_path / "p.shp", [BLOCK, BLOCK], TOT=[10, np.nan])
    refused(r"p.shp lacks the columns people; it has TOT; .*population.columns", path)
    refused("lacks the columns HH", path, columns={"people": "TOT", "households": "HH"})
    refused("feature 2: TOT is blank", path, columns={"people": "TOT"})
    known = {"columns": {"people": "TOT"}, "no_data": 0}
    (tmp_path / "p.prj").unlink()
    refused("p.shp states no coordinate system", path, **known)
    refused("nobody within 30 km", path, crs="EPSG:27700", **known)
    assert people_of(britain, path=path, crs=UTM, **known)[0].counts.people.sum() == pytest.approx(10)
    write(tmp_path / "p.dbf", (tmp_path / "p.dbf").read_bytes()[:-9])
    refused("cut short", path, crs=UTM, **known)
    refused("states no coordinate system", gis_file(tmp_path / "metres.geojson", [BLOCK], people=[1]))
    refused("feature 1 is a line", gis_file(tmp_path / "line.gpkg", [BLOCK.exterior.simplify(0) & BLOCK], people=[1]))
    refused(
        "feature 1: the geometry is broken", gis_file(tmp_path / "flat.gpkg", [shapely.box(0, 0, 0, 9)], people=[1])
    )
    refused('people is "many"', gis_file(tmp_path / "text.gpkg", [BLOCK], people=["many"]))
    for layer in ("2010", "2020"):
        path = gis_file(tmp_path / "two.gpkg", [BLOCK], layer=layer, people=[int(layer)])
    refused("2 layers.*population.layer", path)
    assert people_of(britain, path=path, layer="2020")[0].counts.people.sum() == pytest.approx(2020)


def test_districts_over_their_blocks_are_warned_of(britain, town, tmp_path):
    blocks, people = town
    path = gis_file(tmp_path / "p.gpkg", [*blocks, shapely.union_all(blocks)], people=[*people, people.sum()])
    assert "overlap another" in people_of(britain, path=path)[1].warnings[0]
    assert not people_of(britain, path=gis_file(tmp_path / "q.gpkg", blocks, people=people))[1].warnings


def test_kinds_of_address_and_a_count_of_homes_that_is_not_read(britain, tmp_path):
    uses = {"Not a dwelling": "other", "Plant nursery": "other", "HMO": "home", "Flats": "home", "Nursery": "sensitive"}
    path = gis_file(tmp_path / "a.gpkg", [BLOCK] * 5, kind=list(uses), RES_UNITS=[1] * 5)
    planned = plan(at_a_point(addresses={"path": path}), Models(britain))
    assert planned.cases[0].addresses.rows.use.tolist() == list(uses.values())
    assert 'addresses.columns.dwellings = "RES_UNITS"' in planned.warnings[0]


@pytest.mark.slow
def test_people_on_the_airfield_are_warned_of_and_can_be_kept_off_it(britain, tmp_path):
    tract = {"path": gis_file(tmp_path / "p.gpkg", [shapely.box(-4000, -4000, 4000, 4000)], people=[6400])}
    assert "of a runway" in " ".join(assess(at_a_point(population=tract), britain).summary["warnings"])
    fence = gis_file(tmp_path / "fence.gpkg", [shapely.box(-2500, -2500, 2500, 2500)])
    found = assess(at_a_point(population=tract | {"outside_boundary": True}, boundary=fence), britain).summary
    assert found["scenarios"][0]["societal"]["people"] == pytest.approx(6400)
    assert "of a runway" not in " ".join(found["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize(("east_m", "ends"), [(2000, True), (40_000, False)])
def test_data_that_end_among_the_bands_are_warned_of(britain, tmp_path, east_m, ends):
    east, north = np.meshgrid(np.arange(-40_000, east_m + 1, 400), np.arange(-40_000, 40_000, 400))
    places = (east + 1j * north)[np.hypot(east, north) > 1500] + CENTRE
    pd.DataFrame({"x": places.real, "y": places.imag, "pop": 5}).to_csv(tmp_path / "p.csv", index=False)
    found = assess(at_a_point(population={"path": str(tmp_path / "p.csv")}), britain).summary
    assert any("city limit" in warning and "east of" in warning for warning in found["warnings"]) == ends
    assert len(found["scenarios"][0]["data_edges"]) == ends


@pytest.mark.slow
def test_each_address_has_the_risk_of_its_place_and_changes_band_with_it(britain, tmp_path):
    heading = np.exp(1j * np.radians(30))
    places = [distance * heading + aside * 1j for distance in range(-9000, 9000, 500) for aside in (0, 40, 150)]
    kinds = (["Detached house", "Care home", "Warehouse", "RD04"] * len(places))[: len(places)]
    names = [f"{number} High Street" for number in range(len(places))]
    names[:3] = ["=1+1", "<r>x</r>", "http://127.0.0.1/"]
    points = placed(shapely.points(np.real(places), np.imag(places)), "EPSG:4326")
    rows = {"Ref": [f"0{n}" for n in range(len(places))], "Address": names, "Use": kinds}
    rows |= {"Lat": shapely.get_y(points), "Long": shapely.get_x(points)}
    pd.DataFrame(rows).to_csv(tmp_path / "a.csv", index=False)
    study = at_a_point(
        addresses={"path": str(tmp_path / "a.csv"), "homes": ["rd04"]},
        points=[{"name": str(number), **point(at)} for number, at in enumerate(places)],
        scenarios=[{"name": "=more", "growth": 3}],
    )
    assessment = assess(study, britain)
    write_results(assessment, out := tmp_path / "out", ["gpkg", "shp", "kml", "csv"])

    base = np.array([each["individual_risk"] for each in assessment.summary["scenarios"][0]["points"]])
    before, after = (np.digitize(risk, [1e-4, 1e-5, 1e-6]) for risk in (base, 3 * base))
    homes, care = np.isin(kinds, ["Detached house", "RD04"]), np.array(kinds) == "Care home"
    for band, row in enumerate(assessment.summary["scenarios"][1]["contours"]):
        assert (row["band_homes"], row["band_sensitive"]) == (sum(homes & (after == band)), sum(care & (after == band)))
        assert row["homes_entering"] == sum(homes & (after == band) & (before != band))
        assert row["homes_leaving"] == sum(homes & (after != band) & (before == band))

    sheets = pd.read_excel(out / "address_risks.xlsx", sheet_name=None, engine="calamine", dtype={"id": str})
    listed = sheets["Addresses"].set_index("id").loc[rows["Ref"]]
    assert listed["risk a year: base"].tolist() == pytest.approx(base, rel=1e-4)
    assert listed.address.str.strip().tolist() == names
    assert 5 < len(sheets["Changes"]) == sum(before != after) and set(sheets["Changes"].change) == {"higher"}
    cells = [cell for sheet in openpyxl.load_workbook(out / "address_risks.xlsx") for row in sheet for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    assert "'=1+1" in (out / "address_risks.csv").read_text()

    _, shapes, values = features_in(out / "results.gpkg", layer="address_risks")
    contour = assessment.results[1].contours[1e-5]
    assert (shapely.contains(contour, shapes) == (values["risk_2"] > 1e-5)).mean() > 0.98


def test_an_address_inside_the_fence_has_no_risk_and_a_missing_column_is_named(britain, tmp_path):
    path = gis_file(tmp_path / "a.geojson", [shapely.Point(0, 0).buffer(9), BLOCK], "EPSG:4326", name=["Lodge", "Farm"])
    traffic = [{"runway": "06", "aircraft_type": "B738", "landings": 9000}]
    found = assess(at_a_point(addresses={"path": path}, traffic=traffic, model={"rates": "hsl-2015"}), britain)
    assert found.addresses.set_index("address").band_1["Lodge"] == "not known"
    write_results(found, tmp_path / "out")
    with pytest.raises(GroundlingError, match=r"lacks the columns latitude; it has a, b.*addresses.columns"):
        assess(at_a_point(addresses={"path": str(write(tmp_path / "a.csv", "a,b\n1,2\n"))}), britain)


@pytest.mark.parametrize("suffix", [".gpkg", ".shp"])
def test_marks_in_a_path_are_only_text(britain, tmp_path, suffix):
    (tmp_path / "plain").mkdir()
    gis_file(tmp_path / "plain" / f"people{suffix}", [BLOCK], people=[400.0])
    folder = (tmp_path / "plain").rename(tmp_path / "a!b #1;c")
    study = at_a_point(population={"path": str(folder / f"people{suffix}")}, grid={"levels": [1e-4]})
    assessment = assess(study, britain)
    assert assessment.summary["scenarios"][0]["societal"]["people"] == pytest.approx(400)
    write_results(assessment, folder / "results", ["gpkg"])
    assert features_in((folder / "results" / "results.gpkg").read_bytes(), layer="contours")[2]["level"] == [1e-4]
