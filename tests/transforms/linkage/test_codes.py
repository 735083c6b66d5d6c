"""Countries, airports, positions and registrations, however they are written."""

import pytest
from harness import CASES

from groundling.transforms.gazetteer.airports import Airports
from groundling.transforms.gazetteer.countries import country_code
from groundling.warehouse.workspace import Workspace
from validation.workspaces import derived


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("United States", "US"),
        ("uk", "GB"),
        ("DEU", "DE"),
        ("Deutschland", "DE"),
        ("Korea, Republic Of", "KR"),
        ("Cote D'ivoire", "CI"),
        ("St Kitts And Nevis", "KN"),
        ("NA", "NA"),
        ("N/A", None),
        ("Atlantic Ocean", None),
    ],
)
def test_countries(name, code):
    assert country_code(name) == code


def test_no_airport_lies_in_another_country():
    airports = Airports()
    assert [airports.identifier("HND", name) for name in ("United States", "Japan", None)] == ["KHND", "RJTT", "RJTT"]
    assert not any(airports.knows(airports.identifier(*pair)) for pair in (("HND", "FR"), ("EGLL", "FR")))
    assert airports.identifier("EGJJ", "GB") == "EGJJ"  # Jersey has a code of its own


@pytest.mark.slow
def test_renamed_airports_keep_their_accidents(steward):
    steward.load("codes-accidents.csv", "codes-movements.csv")
    steward.configure('[[rate_sets]]\nname = "by airport"\ndimensions = ["airport"]')
    assert steward.rates("by airport", aircraft_class="jet", phase="all").crashes == 11
    assert steward.rates("by airport", aircraft_class="jet", phase="all", airport="KHND").crashes == 1


@pytest.mark.slow
def test_a_revised_count_under_another_code_replaces_the_first(steward):
    steward.ingest("period,airport,movements\n2019,LHR,400\n")
    steward.ingest("period,airport,movements\n2019,EGLL,475\n")
    assert steward.rates(aircraft_class="all", phase="all").exposure == 475


def test_positions_on_the_wrong_side_of_the_world(steward):
    steward.load("wrong-side.csv")
    steward.ingest(
        "record_id,date,airport,country,latitude,longitude\n"
        "X1,2019-03-14,EGLL,,51.47,0.46\nX2,2019-03-14,,US,13.48,144.8\nX3,2019-03-14,EGLL,GB,51.47,-0.5\n"
    )
    rows = {row["record_id"]: row for row in steward.show("accidents")}
    assert [name for name, row in rows.items() if row["latitude"] and not row["flags"]] == ["X2", "X3"]
    assert "61.2, -149.9 would fit" in rows["AK1"]["flags"] and "its airport, EGLL" in rows["X1"]["flags"]


def test_a_runway_that_points_the_other_way(steward):
    assert "runway 09 points to 270 degrees" in steward.load("swapped-runway.csv").json["faults"][0]


@pytest.mark.slow
def test_placeholders_match_nothing_and_prefixes_are_tolerated(steward):
    for source in "ab":
        steward.load(f"twins-{source}.csv", options=["--source", source])
    matches = derived(Workspace(steward.root))["record_matches"]
    found = {frozenset((row.record_id, row.other_record_id)): row.status for row in matches.itertuples()}
    assert found == {
        frozenset(("T1", "U1")): "counted_once",
        frozenset(("T4", "U4")): "counted_once",
        frozenset(("T2", "U2")): "review",
    }


def test_two_countries_prefixes_are_two_aircraft(steward):
    for source, mark in (("a", "G-ABCD"), ("b", "D-ABCD")):
        steward.ingest(f"record_id,date,registration\nA,2019-03-14,{mark}\n", "--source", source)
    assert derived(Workspace(steward.root))["record_matches"].empty


def avall(steward, sequence):
    countries = ["AS", "CH", "ES", "NI", "USA", "USA"]
    events = "ev_id,ev_type,ev_date,ev_country\n" + "".join(
        f"E{n},ACC,03/14/2019,{code}\n" for n, code in enumerate(countries)
    )
    aircraft = "ev_id,aircraft_key,ntsb_no,damage,far_part\n" + "".join(f"E{n},1,Z{n},SUBS,121\n" for n in range(6))
    phases = "".join(f"E{n},1,300,0\nE{n},1,552,1\n" for n in range(6))
    files = [steward.file(events, "avall/events.csv"), steward.file(aircraft, "avall/aircraft.csv")]
    if sequence:
        files.append(steward.file("ev_id,Aircraft_Key,phase_no,Defining_ev\n" + phases, "sequence.csv"))
    steward("ingest", *files, CASES / "rule-movements.csv")


@pytest.mark.slow
def test_avall_has_its_own_codes_and_needs_its_sequence_of_events(steward):
    steward.configure(
        '[[rate_sets]]\nname = "us"\nsources = ["ntsb-avall"]\nmovement_sources = ["native"]\n'
        'class_scheme = "faa"\nunknown_phase = "leave_out"'
    )
    avall(steward, sequence=False)
    assert steward.column("accidents", "country") == ["AU", "CN", "NG", "SV", "US", "US"]
    assert steward.findings()["lost_accidents:us"]["severity"] == "error"
    avall(steward, sequence=True)
    assert steward.rates("us", aircraft_class="air_carrier", phase="landing").crashes == 6
    assert "lost_accidents:us" not in steward.findings()
