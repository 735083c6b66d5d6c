"""`groundling new-study`, and the manual's worked examples."""

import datetime as dt
import json

import openpyxl
import pytest
from harness import needs_agency_files, needs_libreoffice, run, saved_by_libreoffice
from manual import follow

from groundling import open_release
from groundling.risk.planning import plan
from groundling.studies.run_study import models_of
from validation.workspaces import CENSUS

RUNWAYS = """airport,first_id,second_id,first_latitude,first_longitude,second_latitude,second_longitude
EGMH,10,28,51.3445,1.3270,51.3398,1.3600
"""
MOVEMENTS = """period,airport,aircraft_class,aircraft_type,operation,movements,days_reported
2022,EGMH,jet,B763,cargo,5,365
2023,EGMH,jet,B763,cargo,3000,365
2023,EGMH,jet,Boeing 757,,200,365
2023,EGMH,light,,,900,365
2023,EGMH,helicopter,,,70,365
2024,EGMH,jet,B763,cargo,400,30
"""


def planned(folder, release=None):
    return plan(folder / "study.toml", models_of(release), other_models=False)


def edit(folder, sheet, **cells):
    book = openpyxl.load_workbook(folder / "fleet.xlsx")
    for cell, value in cells.items():
        book[sheet][cell] = value
    book.save(folder / "fleet.xlsx")


@pytest.mark.slow
def test_it_runs_as_it_is_and_each_placeholder_is_listed_until_it_is_changed(tmp_path):
    assert run("new-study", "LCY", "--out", tmp_path).status == 0
    summary = run("risk", tmp_path / "study.toml", "--out", tmp_path / "out", "--no-other-models", "--json").json
    assert summary["scenarios"][0]["model"]["preset"] == "current" and summary["scenarios"][0]["contours"][2]["area_ha"]
    assert len(summary["assumptions"]) == len(summary["placeholders"]) == 4
    assert "no basis for a decision" in (tmp_path / "out" / "report.html").read_text()

    edits = [
        ("Fleet", {"C2": 25_000, "D2": 25_000}, "round number"),
        ("Fleet", {"A2": "Embraer 190"}, "real fleet"),
        ("Runway use", {"B2": 0.3, "B3": 0.7}, "landings are shared"),
        ("Runway use", {"C2": 0.3, "C3": 0.7}, "take-offs are shared"),
    ]
    for done, (sheet, cells, words) in enumerate(edits, 1):
        assert words in " ".join(planned(tmp_path).placeholders)
        edit(tmp_path, sheet, **cells)
        left = planned(tmp_path).placeholders
        assert words not in " ".join(left) and len(left) == 4 - done

    before = (tmp_path / "fleet.xlsx").read_bytes()
    assert "exists" in run("new-study", "LCY", "--out", tmp_path).err
    assert (tmp_path / "fleet.xlsx").read_bytes() == before


def test_its_runways_are_the_releases(tmp_path):
    run("new-study", "EGLL", "--out", tmp_path)
    row = {"runway": "27L", "aircraft_type": "B738", "landings": 99}
    theirs = plan({"name": "x", "airport": "EGLL", "traffic": [row]}, models_of(None), False).cases[0].site.directions
    for key, ours in planned(tmp_path).cases[0].site.directions.items():
        assert (ours.threshold, ours.end) == pytest.approx((theirs[key].threshold, theirs[key].end), abs=0.3, rel=0)


@pytest.mark.slow
@needs_libreoffice
def test_the_workbook_keeps_its_drop_downs_and_values_through_a_spreadsheet(tmp_path):
    run("new-study", "KMEM", "--out", tmp_path)
    before = planned(tmp_path)
    saved_by_libreoffice(tmp_path / "fleet.xlsx").replace(tmp_path / "fleet.xlsx")
    after = planned(tmp_path)
    assert after.placeholders == before.placeholders and after.cases[0].streams == before.cases[0].streams
    book = openpyxl.load_workbook(tmp_path / "fleet.xlsx")
    lists = [rule.formula1 for sheet in book for rule in sheet.data_validations.dataValidation if rule.type == "list"]
    assert any("Aircraft types" in each for each in lists) and any("18C" in each for each in lists)


@pytest.mark.slow
def test_it_takes_the_releases_movements_and_its_newer_runways(steward, tmp_path):
    day = dt.date.today() - dt.timedelta(days=30)
    steward.ingest(MOVEMENTS)
    steward.ingest(RUNWAYS, "--revised", day, name="runways.csv")
    assert not steward.refresh().problems
    written = steward("new-study", "EGMH", "--out", tmp_path / "new", "--json").json
    assert (written["year"], written["movements"]) == (2023, 4100) and "70 helicopter" in written["assumptions"][0]
    found = planned(tmp_path / "new", open_release(steward.root))
    assert {(each.aircraft_type, each.operation) for each in found.cases[0].streams} == {
        ("B763", "cargo"),
        ("B752", None),
        ("C172", None),
    }
    assert "26.8% of its movements" in found.placeholders[0] and "(C172, B752)" in found.placeholders[0]
    assert found.runway_sources[0]["date"] == day.isoformat() and not found.warnings
    assert "2022, 2023, 2024" in steward("new-study", "EGMH", "--out", tmp_path / "other", "--year", 2019).err


def test_the_page_on_fleets(tmp_path):
    printed = follow("new-study.md", tmp_path)
    assert "Mostly westerly" in printed


def test_the_page_on_people_and_homes(tmp_path):
    follow("people.md", tmp_path)
    assert "Changes" in openpyxl.load_workbook(tmp_path / "results" / "address_risks.xlsx").sheetnames


@pytest.mark.slow
@needs_agency_files
def test_the_worked_examples(tmp_path):
    (tmp_path / "data").symlink_to(CENSUS.parent.parent)
    follow("examples.md", tmp_path)
    sfo, memphis = (json.loads((tmp_path / name / "results/summary.json").read_text()) for name in ("sfo", "memphis"))
    crashes = sfo["scenarios"][0]["crashes"]
    assert crashes["movements"] == pytest.approx(2 * 217_116)
    assert sum(row["landings"] for row in sfo["scenarios"][0]["runway_use"] if "28" in row["runway"]) > 0.98 * 217_116
    assert memphis["scenarios"][0]["data_edges"][0]["distance_m"] == pytest.approx(5000, abs=500)
    first_page = (tmp_path / "memphis/results/report.html").read_text().partition('id="explore"')[0]
    assert "south of the middle of the airport" in first_page and "city limit" in first_page
