"""Each agency's layout, with made-up rows."""

import csv
import io
import json

import pytest
from harness import contents, write

CLASSIC = (
    "Event Id | Investigation Type | Accident Number | Event Date | Location | Country | Latitude | Longitude | "
    "Airport Code | Aircraft Damage | Make | Model | Engine Type | FAR Description | Broad Phase of Flight | "
    "Air Carrier | Publication Date | \n"
    '1 | Accident | XYZ10LA001A | 03/04/2010 | "Big Lake, AK | United States | 61.5 | -149.8 | BGQ | Substantial | '
    "CESSNA | 172N | Reciprocating | Part 91: General Aviation | GO-AROUND | Private Name | 05/06/2011 | \n"
    "1 | Accident | XYZ10LA001B | 03/04/2010 | Big Lake, AK | United States | 61.5 | 149.8x | NONE | Destroyed | "
    "PIPER | PA-18 | Reciprocating | Part 135: Air Taxi & Commuter | TAKEOFF |  | 05/06/2011 | \n"
)


def test_ntsb_classic_padded_or_not(steward):
    assert steward.ingest(CLASSIC).json["batches"][0]["profile"] == "ntsb-classic"
    first, second = steward.show("accidents")
    assert (first["date"], first["phase"], first["operating_rule"]) == ("2010-03-04", "landing", "091")
    assert first["event_id"] == second["event_id"]
    assert (second["latitude"], second["airport"]) == (None, None) and "longitude" in second["flags"]
    assert steward.ingest(CLASSIC.replace(" | ", "|")).json["unchanged"] == 2
    quoted = io.StringIO()
    csv.writer(quoted, delimiter="|", quoting=csv.QUOTE_ALL).writerows(row.split(" | ") for row in CLASSIC.splitlines())
    assert steward.ingest(quoted.getvalue()).json["unchanged"] == 2
    assert "Private Name" not in json.dumps(steward.show("accidents"))
    assert not any(b"Private Name" in data for data in contents(steward.root / "batches").values())


def test_an_older_export_does_not_undo_a_revision(steward):
    steward.ingest(CLASSIC.replace("Substantial", "Minor").replace("05/06/2011", "05/06/2015"))
    assert "older than the version that stands" in steward.ingest(CLASSIC).err
    assert steward.show("accidents")[0]["damage"] == "minor"


def test_avall_joins_its_tables_and_converts_pounds(steward):
    events = steward.file("ev_id,ev_date,ev_type,latitude,longitude\n1,03/04/2010,ACC,404718N,0735200W\n", "events.csv")
    aircraft = steward.file(
        "ev_id,Aircraft_Key,ntsb_no,damage,cert_max_gr_wt,rwy_num\n1,1,X10,DEST,1000,0\n", "aircraft.csv"
    )
    assert "needs its events table" in steward("ingest", aircraft).err
    assert steward("ingest", aircraft, events).status == 0
    (row,) = steward.show("accidents")
    assert (row["mtow_kg"], row["runway"], row["damage"]) == (453.59237, None, "destroyed")
    assert row["latitude"] == pytest.approx(40 + 47 / 60 + 18 / 3600)


def test_a_stewards_own_profile_needs_no_code(steward):
    profile = """table = "movements"
    source = "mine"
    counts = [
        { from = "Jets", labels = { aircraft_class = "jet" } },
        { from = "Props", labels = { aircraft_class = "prop" } },
    ]
    skip = [{ column = "Kind", pattern = "forecast", reason = "forecasts" }]
    [columns]
    period = "Jahr"
    """
    write(steward.root / "profiles" / "mine.toml", profile)
    totals = steward.ingest("Jahr;Jets;Props;Kind\n2020;10;5;actual\n2040;99;99;forecast\nTotal;109;104;\n").json
    assert (totals["accepted"], totals["skipped"]) == (1, 2)
    assert {row["aircraft_class"]: row["movements"] for row in steward.show("movements")} == {"jet": 10, "prop": 5}


def test_one_row_a_flight(steward):
    rows = "".join(f"F{n},2020-05-01T10:{n:02}:00,EGLL,B738,{'arrival' if n % 3 else 'departure'}\n" for n in range(30))
    assert steward.ingest("flight_id,date,airport,aircraft_type,phase\n" + rows).json["accepted"] == 30
    assert {row["phase"]: row["movements"] for row in steward.show("movements")} == {"landing": 20, "takeoff": 10}


def test_a_runway_end_that_lost_its_sign_is_refused(steward):
    header = "airport,first_id,second_id,first_latitude,first_longitude,second_latitude,second_longitude,length_m\n"
    outcome = steward.ingest(header + "EGLL,09L,27R,51.4775,-0.4850,51.4777,0.4333,3600\n").json
    assert outcome["quarantined"] == 1 and "check their signs" in outcome["faults"][0]
