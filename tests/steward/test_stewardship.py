import csv
import json
import shutil
import zipfile

import pytest
from harness import ACCIDENTS, MOVEMENTS, Steward, contents, run, write

from groundling import open_release

BAD = "record_id,date,mtow_kg,latitude,longitude\nG,2020-01-31,73000,95,1\nB,2020-01-31,73 t,,\n"
CORRECTIONS = "action,record_id,column,old,new,reason\n"


def test_a_bad_row_is_quarantined_mended_and_loaded_again(steward, tmp_path):
    totals = steward.ingest(BAD).json
    assert [totals[key] for key in ("rows_read", "accepted", "unchanged", "quarantined", "skipped")] == [2, 1, 0, 1, 0]
    (held,) = steward.show("quarantine")
    assert (held["file"], held["line"], held["column"]) == ("input.csv", 3, "mtow_kg")
    assert held["reason"] == 'mtow_kg is "73 t"; give kilograms, such as 73000'
    assert "latitude" in steward.show("accidents")[0]["flags"]  # a doubtful value does not cost the accident

    steward("quarantine", "--out", tmp_path / "held.csv")
    assert (
        steward.ingest((tmp_path / "held.csv").read_text().replace("73 t", "73000", 1), name="held.csv").json[
            "accepted"
        ]
        == 1
    )
    assert steward.show("quarantine") == [] and len(steward.show("accidents")) == 2


def test_mended_movements_add_to_their_file_once(steward, tmp_path):
    steward.ingest("period,movements\n2020,100\n2020,5O\n")
    steward("quarantine", "--out", tmp_path / "held.csv")
    mended = (tmp_path / "held.csv").read_text().replace("5O", "50", 1)
    steward.ingest(mended, name="held.csv")
    steward.ingest(mended + "\n", name="again.csv")
    assert [row["movements"] for row in steward.show("movements")] == [150]


@pytest.mark.parametrize(("option", "status"), [("--dry-run", 0), ("--strict", 1)])
def test_a_dry_or_strict_run_loads_nothing(steward, option, status):
    outcome = steward.ingest(BAD, option)
    assert outcome.status == status and json.loads(outcome.out)["quarantined"] == 1
    assert steward.show("accidents") == [] == steward("batches", "--json").json


@pytest.mark.slow
def test_revisions_are_kept_and_a_batch_can_be_withdrawn(steward):
    steward.ingest(ACCIDENTS)
    assert steward.ingest(ACCIDENTS).json["unchanged"] == 3
    assert steward.ingest(ACCIDENTS.replace("Gent", "Ghent")).json["accepted"] == 1
    steward.ingest(ACCIDENTS + "\n")
    story = steward("explain", "--record", "A3", "--json").json
    assert story["records"][0]["place"] == "Ghent" and len(story["versions"]) == 3
    assert steward("batches", "--withdraw", "2", "--reason", "Wrong file").status == 0
    assert steward.show("accidents")[2]["place"] == "Gent"


@pytest.mark.slow
def test_corrections_change_rates_explain_says_why_and_a_stale_one_stops_the_refresh(published):
    write(
        published.root / "corrections.csv",
        CORRECTIONS + "set,A2,phase,takeoff,landing,Final report\nexclude,A3,,,,A drill\n",
    )
    assert published.refresh().changed
    story = published("explain", "default", "jet", "landing", "--json").json
    assert [(row["record_id"], row["file"], row["line"]) for row in story["accidents"]] == [
        ("A1", "accidents.csv", 2),
        ("A2", "accidents.csv", 3),
    ]
    assert [(row["record_id"], row["excluded"]) for row in story["screened_out"]] == [("A3", "A drill")]
    assert sum(row["exposure"] for row in story["exposure"]) == story["rate"]["exposure"] == 3e6
    assert "Accidents screened out: 1" in published("explain", "default", "jet").out

    published.ingest(ACCIDENTS.replace("takeoff", "ground"))
    with pytest.raises(Exception, match='corrections.csv line 2: phase of A2 is now "ground"'):
        published.refresh()
    assert published("status").status == 1


@pytest.mark.slow
def test_sql_reads_and_cannot_write_or_leave_the_workspace(published, tmp_path):
    assert published("sql", "select count(*) n from accidents, rate_trends where false", "--json").json == [{"n": 0}]
    before, outside = contents(published.root), write(tmp_path / "outside.csv", MOVEMENTS)
    for query in ("drop view accidents", f"copy accidents to '{tmp_path}/x.csv'", f"from '{outside}'", "selec 1"):
        outcome = published("sql", query)
        assert outcome.status == 1 and outcome.err.count("\n") == 1
    assert contents(published.root) == before


def test_templates_can_be_filled_in(steward, tmp_path):
    assert run("template", "accidents", "--out", tmp_path / "t.csv").status == 0
    with (tmp_path / "t.csv").open("r+", newline="") as stream:
        csv.DictWriter(stream, next(csv.reader([stream.read()]))).writerow({"record_id": "A", "date": "2020-01-31"})
    assert steward("ingest", tmp_path / "t.csv", "--json").json["accepted"] == 1
    run("template", "accidents", "--out", tmp_path / "t.xlsx")
    assert b"takeoff,landing,en_route" in zipfile.ZipFile(tmp_path / "t.xlsx").read("xl/worksheets/sheet1.xml")
    assert "has a header and no rows" in steward("ingest", tmp_path / "t.xlsx").err


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["show", "crash_rate"], 1, "no table 'crash_rate'"),
        (["show", "crash_rates"], 1, "there is no release"),
        (["ingest", "absent.csv"], 1, "no such file"),
        (["ingest"], 2, "Missing argument"),
    ],
)
def test_mistakes_get_a_message_and_a_status(steward, arguments, status, message):
    outcome = steward(*arguments)
    assert outcome.status == status and message in outcome.err and not outcome.out


def test_sql_in_a_workspace_with_wildcards_in_its_name(small, tmp_path):
    steward = Steward(shutil.copytree(small, tmp_path / "ws [2024] *?"))
    found = steward(
        "sql", "select count(*) as n from accidents union all select count(*) from formulas", "--format", "json"
    )
    assert [row["n"] for row in found.json] == [3, len(open_release(steward.root).table("formulas"))]
