"""The layouts behind the rates by class."""

import pytest
from harness import needs_agency_files

from groundling.files.periods import swapped_days
from validation.workspaces import AGENCY_FILES

CAROL = """\
NtsbNo,EventType,Mkey,EventDate,Country,N,OriginalPublishDate,AirCraftCategory,AmateurBuilt,FAR,AirCraftDamage
ERA21FA001,ACC,102100,2021-03-14,USA,N1ZZ,,AIR,TRUE,091,Destroyed
ERA21FA002,ACC,102101,2021-03-15,USA,"N2ZZ,N3ZZ",,"AIR,HELI","FALSE,FALSE","091,135","Minor,Destroyed"
ERA12FA003,ACC,82000,2012-03-15,USA,N4ZZ,,AIR,FALSE,091,Destroyed
"""
EVENTS = """ev_id,Aircraft_Key,phase_no,Defining_ev
20210316102100,1,300,0
20210316102100,1,550,1
20210316102101,1,350,1
20120316X82000,1,550,1
"""
T2 = """YEAR,QUARTER,AIRCRAFT_TYPE,AIRCRAFT_CONFIG,SERVICE_CLASS,REV_ACRFT_DEP_PERF_510
2019,1,721,1,F,100.00,
2019,1,721,1,Z,100.00,
2019,2,626,2,Z,30.00,
2019,2,320,1,Z,7.00,
"""


def test_carol_takes_its_phases_from_the_id_that_ends_in_its_key(steward):
    assert steward("ingest", steward.file(CAROL), steward.file(EVENTS, "Events_Sequence.csv")).status == 0
    assert steward.column("accidents", "registration", "phase", "category", "amateur_built") == [
        ("N1ZZ", "landing", "airplane", True),
        ("N2ZZ", "takeoff", "airplane", False),
        ("N3ZZ", None, "helicopter", False),
        ("N4ZZ", None, "airplane", False),
    ]


@pytest.mark.parametrize(
    ("names", "unlisted"), [("", "unlisted type"), ("Code,Description\n320,Zeppelin\n", "Zeppelin")]
)
def test_a_code_of_bts_is_never_taken_for_one_of_iata(steward, names, unlisted):
    assert steward("ingest", steward.file(T2), *([steward.file(names, "names.csv")] if names else [])).status == 0
    assert steward.column("movements", "aircraft_type", "operation", "movements") == [
        ("A21N", "passenger", 100),
        ("B763", "cargo", 30),
        (unlisted, "passenger", 7),
    ]


def test_a_share_of_the_landings_is_a_product(steward):
    steward.ingest("year,category,percent_of_landings,all_landings\n2024,jet,8.5,2000\n2024,turboprop,,2000\n")
    assert steward.column("movements", "aircraft_class", "movements") == [("business_jet", 170)]
    assert len(steward.show("quarantine")) == 1


def test_days_are_put_back_only_when_the_swap_is_certain():
    later = [f"2020-03-{day}" for day in range(13, 32)]
    swapped = [f"2020-{month:02}-03" for month in range(1, 13)]
    assert swapped_days(later + swapped) == {day: f"2020-03-{day[5:7]}" for day in swapped if day != "2020-03-03"}
    assert not swapped_days(later + swapped + ["2020-04-05"])
    assert not swapped_days(later + [f"2020-03-{day:02}" for day in range(1, 13)])
    assert not swapped_days(swapped)


@pytest.mark.slow
@needs_agency_files
def test_the_agencies_files_give_their_own_totals(steward):
    files = [AGENCY_FILES / "bts", *(AGENCY_FILES / "faa").glob("tfmsc*"), *(AGENCY_FILES / "faa").glob("us-flight*")]
    assert steward("ingest", *files).status == 0 and steward.show("quarantine") == []
    query = (
        "select source, left(period, 4) as year, sum(movements) as n, max(period) as last from movements group by all"
    )
    rows = {(row["source"], row["year"]): row for row in steward("sql", query, "--json").json}
    assert [rows["bts-t2", year]["n"] for year in ("2013", "2019", "2023")] == [9_979_387, 10_407_245, 9_648_903]
    assert (rows["faa-tfmsc", "2020"]["n"], rows["faa-tfmsc", "2020"]["last"]) == (56_792, "2020-01-31")
    assert steward("sql", "select count(*) as n from flight_hours", "--json").json == [{"n": 26}]
