"""Fleets with runway shares, routes from files, and the date of runways. The traffic is made up."""

from collections import Counter

import pytest
import shapely
from gis_files import at_a_point, gis_file
from harness import workbook, write

from groundling import GroundlingError
from groundling.risk.inputs.models import Models
from groundling.risk.inputs.traffic.traffic_rows import counted_once
from groundling.risk.planning import plan
from validation.simulations.crashes import CENTRE

FLEET = "aircraft_type,movements\nB738,8000\nA320,2000\n"
USE = "runway,landing_share,takeoff_share\n27L,0.75,0.5\n27R,0.25,0.5\n"
RIGHT = {
    **{("B738", "27L", "landing"): 3000, ("B738", "27R", "landing"): 1000},
    **{("A320", "27L", "landing"): 750, ("A320", "27R", "landing"): 250},
    **{(name, end, "takeoff"): count for name, count in (("B738", 2000), ("A320", 500)) for end in ("27L", "27R")},
}


@pytest.fixture(scope="module")
def models(britain):
    return Models(britain)


def planned(models, folder, fleet=FLEET, use=USE, fleet_keys=(), use_keys=(), **keys):
    study = {
        "name": "x",
        "airport": "EGLL",
        "other_models": False,
        "fleet": {"path": str(write(folder / "fleet", fleet)), **dict(fleet_keys)},
        "runway_use": {"path": str(write(folder / "use", use)), **dict(use_keys)},
    }
    return plan(study | keys, models)


def flown(case):
    counts = Counter()
    for stream in case.streams:
        counts[stream.aircraft_type, stream.place.name, stream.phase] += stream.movements
    return dict(counts)


@pytest.mark.slow
@pytest.mark.parametrize(
    "given",
    [
        {},
        {"fleet": 'Aircraft,Seats,Arrivals,Departures\nBoeing 737-800,189,"4,000","4,000"\n320,180,"1,000","1,000"\n'},
        {"fleet": "Type;Landings\n73H;4000\nAirbus A320-200;1000\nTotal;5000\n"},
        {"fleet": "Type,Share\nB738,80%\nA320,20%\n", "fleet_keys": {"movements": 10_000}},
        {"fleet": "Year,Type,ATMs\n2023,B744,9\n2024,B738,8000\n2024,A320,2000\n", "fleet_keys": {"year": 2024}},
        {"fleet": workbook(("Notes", [["x"]]), ("Types", [["IATA", "Movements"], [738, 8000], [320, 2000]]))},
        {"use": "Runway,Arrivals (%),Departures (%)\nRWY 27L,75%,50%\nRWY 27R,25%,50%\nTotal,100%,100%\n"},
        {"use": 'Runway,Arrivals,Departures\n27L,"7,500",600\n27R,"2,500",600\n'},
        {"use": "Runway,Operation,Count\n27L,Arrival,750\n27R,Arrival,250\n27L,Departure,400\n27R,Departure,400\n"},
        {"use": "Runway,Arrivals,Departures\n27L,37.5%,25%\n27R,12.5%,25%\n09L,-,-\n"},
        {"fleet": "Quarter,Type,ATMs\n" + "".join(f"Q{n},B738,2000\nQ{n},A320,500\n" for n in range(1, 5))},
        {"fleet": "Period,Type,ATMs\n2023,B744,9\n2024,B738,8000\n2024,A320,2000\n", "fleet_keys": {"year": 2024}},
        {"use": "runway;landing_share;takeoff_share\n27L;0,5;\n27L/R;0,5;1\n"},
        {
            "use": "Year,Month,27L Arrival,27L ArrivalPercentage,27R Arrival,27L/R Departure\n"
            "2023,1,5,1,900,9\n2024,1,200,66,100,300\n2024,2,400,80,100,500\n",
            "use_keys": {"year": 2024},
        },
    ],
)
def test_tables_as_airports_publish_them_multiply_out(models, tmp_path, given):
    assert flown(planned(models, tmp_path, **given).cases[0]) == pytest.approx(RIGHT)


def test_groups_and_scenarios(models, tmp_path):
    fleet = "aircraft_type,movements,group\nB738,8000,\nCessna 172,600,Light\n"
    use = "runway,share,group\n27L,100,\n09R,100,light\n"
    scenarios = [
        {"name": "east", "runway_use": str(write(tmp_path / "east.csv", "runway,share\n09L,1\n"))},
        {"name": "new", "replace_types": {"737-800": "737 MAX 8"}},
    ]
    base, east, new = map(flown, planned(models, tmp_path, fleet, use, scenarios=scenarios).cases)
    assert (base["B738", "27L", "takeoff"], base["C172", "09R", "landing"], len(base)) == (4000, 300, 4)
    assert {runway for _, runway, _ in east} == {"09L"} and sum(east.values()) == 8600
    assert new["B38M", "27L", "landing"] == 4000


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"use": "runway,share\n27L,60\n27R,30\n"}, "share add up to 90"),
        ({"use": "runway,landing_share\n27L,1\n"}, "no runway a takeoff_share"),
        ({"use": "runway,share\n27,1\n"}, "use line 2: runway is '27'.*27L"),
        ({"use": "end,share\n27L,1\n"}, "lacks the columns runway"),
        ({"fleet": "type,movements\nB738,5\nBoeing 757,9\n"}, "fleet line 3.*B752"),
        ({"fleet": "type,movements\nB738,\n"}, "line 2: give movements"),
        ({"fleet": "type,share\nB738,100\n"}, "fleet.movements"),
        ({"fleet": "type,movements,landings,takeoffs\nB738,90,50,50\n"}, "do not add up"),
        ({"fleet": "year,type,movements\n2023,B738,5\n2024,B738,5\n"}, "several years"),
        ({"fleet": "period,type,movements\n2023,B738,5\n2024,B738,5\n"}, "several years"),
        ({"fleet": "month,type,movements\nJan,B738,5\nFeb,B738,5\n"}, "2 periods.*do not make a year"),
        ({"fleet": "airport,type,movements\nLHR,B738,5\nLCY,B738,5\n"}, "several airports"),
        ({"fleet": "type,movements\nA319/A320,5\n"}, "not a known type"),
        ({"use": "runway,leg,movements\n27L,in,900\n27L,out,100\n"}, "line 3: runway 27L is there twice"),
    ],
)
def test_a_table_that_cannot_be_right_is_refused(models, tmp_path, given, message):
    with pytest.raises(GroundlingError, match=message):
        planned(models, tmp_path, **given)


@pytest.mark.parametrize("title", ["Category", "Traffic type", "group", "note"])
@pytest.mark.parametrize(("operation", "is_warned"), [("", True), ("cargo", False)])
def test_a_freighter_that_is_marked_in_another_column_is_a_warning(models, tmp_path, title, operation, is_warned):
    fleet = f"aircraft,movements,operation,{title}\nA320,900,,\nB763,100,{operation},Cargo\n"
    warnings = planned(models, tmp_path, fleet, "runway,share\n27L,1\n").warnings
    assert any(f"line 3: {title} says 'Cargo'" in each for each in warnings) == is_warned


def test_a_freighter_by_any_name_gets_the_cargo_rate(models, britain, tmp_path):
    names = ["Boeing 747-400 Freighter", "747-400F", "74Y", "747-400BCF"]
    fleet = "type,movements,flight type\nB744,2,Freight\n" + "".join(f"{name},2,\n" for name in names)
    streams = planned(models, tmp_path, fleet, "runway,share\n27L,1\n", model={"preset": "current"}).cases[0].streams
    cargo = britain.rate("B744", "landing")["cargo_rate"]
    assert [each.frequency for each in streams if each.phase == "landing"] == pytest.approx([cargo] * 5)
    assert {britain.rate(name, "landing")["rate"] for name in names} == {cargo}
    assert not any(map(models.type_names.says_freighter, ["747-400", "Cessna 172F", "F100", "Fokker F27", "B744"]))


def test_two_sources_of_the_same_flights_are_not_added_up():
    def row(source, movements, days=365, **labels):
        blank = dict.fromkeys(("aircraft_class", "aircraft_type", "phase"))
        return blank | {"source": source, "year": 2018, "movements": movements, "days_reported": days} | labels

    tower = row("tower", 1000, aircraft_class="air_carrier")
    landings = row("airport", 450, aircraft_type="B738", phase="landing")
    assert counted_once([tower, landings])[0] == [landings]
    assert counted_once([tower, landings | {"movements": 50}])[0] == [tower]
    halves = [tower | {"days_reported": 181}, landings | {"days_reported": 184}]
    assert counted_once(halves) == (halves, [])


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "kml"])
def test_a_route_from_a_file_is_the_route_of_its_points_whichever_way_it_is_drawn(models, tmp_path, suffix):
    study = at_a_point(model={"preset": "current"})
    way = plan(study, models).cases[0].site.find("06")
    corners = [way.end + way.heading * step for step in (-500, 2000, 4000 + 1900j, 4000 + 9000j)]
    line = shapely.LineString([((each - CENTRE).real, (each - CENTRE).imag) for each in corners])
    path = gis_file(tmp_path / f"r.{suffix}", [line, line.reverse()], "EPSG:4326", name=["out", "back"])
    typed = {"name": "typed", "points": [{"easting_m": each.real, "northing_m": each.imag} for each in corners]}
    row = {"runway": "06", "aircraft_type": "B738", "takeoffs": 900}
    study |= {"routes": [typed], "route_files": [path]}
    traffic = [row | {"takeoff_route": name} for name in ("typed", "out", "back")]
    first, *others = (stream.track.points for stream in plan(study | {"traffic": traffic}, models).cases[0].streams)
    assert all(points == pytest.approx(first, abs=0.01, rel=0) for points in others)
    with pytest.raises(GroundlingError, match="route out does not suit a takeoff on runway (16|34)"):
        plan(study | {"traffic": [row | {"runway": end, "takeoff_route": "out"} for end in ("16", "34")]}, models)


def test_old_runways_are_warned_of_with_the_way_to_load_newer(models, tmp_path):
    found = planned(models, tmp_path)
    assert found.runway_sources == [{"runways": ["09L/27R", "09R/27L"], "source": "OurAirports", "date": "2022-10-11"}]
    assert "over two years old" in found.warnings[0] and "groundling ingest" in found.warnings[0]
