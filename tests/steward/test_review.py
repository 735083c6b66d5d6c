"""A review's round trip."""

import zipfile

import openpyxl
import pytest
from harness import contents, needs_libreoffice, saved_by_libreoffice

from groundling import open_release
from groundling.steward.review import workbook
from validation.workspaces import one_row

pytestmark = pytest.mark.slow

RECORDS = """record_id;date;aircraft_class;phase;airport;country;latitude;longitude;registration;aircraft_type;place
A1;14/03/2019;jet;landing;EGLL;GB;51,47;0,49;G-AAAA;B738;=1+1
A2;15/03/2019;jet;landing;EGLL;GB;;;G-AAAA;B738;Hounslow
A3;01/04/2019;jet;landing;Heathrow;GB;;;G-BBBB;Jumbo;
007;02/05/2019;jet;flying;EGLL;GB;;;G-CCCC;B738;=2+2
A5;never;jet;landing;EGLL;GB;;;;;
"""
MOVEMENTS = "period,airport,aircraft_class,movements\n2019,EGLL,jet,400000\n2019,EGKK,jet,25\n2017,EGLL,jet,400000\n"
ANSWERS = [
    ("Quarantine", "flying", {"answer": "mend", "row: phase": "takeoff"}),
    ("Quarantine", "never", {"answer": "drop"}),
    ("Near twins", "native/A1", {"answer": "same"}),
    ("Aircraft", "JUMBO", {"answer": "map", "new aircraft_type": "B744"}),
    ("Airports", "HEATHROW (GB)", {"answer": "map", "new airport": "LHR"}),
    ("Positions", "A1", {"answer": "move", "new latitude": 51.47, "new longitude": "-0,49"}),
    ("Findings", "exposure_gaps:default", {"answer": "accept"}),
]


@pytest.fixture
def asked(steward, tmp_path):
    steward.ingest(RECORDS)
    steward.ingest(MOVEMENTS)
    before = contents(steward.root)
    steward("review", "--out", tmp_path / "review.xlsx")
    assert contents(steward.root) == before
    return tmp_path / "review.xlsx"


def filled(path, answers, name="filled.xlsx", reason="=The report, page 2"):
    """A copy, with the cells of each row that holds a given text."""
    book = openpyxl.load_workbook(path)
    for title, text, cells in answers:
        titles = [cell.value for cell in book[title][1]]
        (row,) = (row for row in book[title].iter_rows(min_row=2) if text in [cell.value for cell in row])
        for column, value in ({"reason": reason} | cells).items():
            row[titles.index(column)].value = value
            if isinstance(value, str):
                row[titles.index(column)].data_type = "s"
    book.save(path.with_name(name))
    return path.with_name(name)


def still_open(steward, path):
    counts = steward("review", "--out", path, "--json").json["questions"]
    return {topic: count for topic, count in counts.items() if count and topic != "finding"}


@needs_libreoffice
def test_a_round_trip_through_libreoffice(steward, asked):
    saved = saved_by_libreoffice(filled(saved_by_libreoffice(asked), ANSWERS))
    assert b"LibreOffice" in _application(saved)
    tally = steward("ingest", saved, "--json").json["answers"]
    assert (tally["recorded"], tally["not_recorded"]) == (len(ANSWERS), [])

    assert steward.show("quarantine") == []
    rows = {row["record_id"]: row for row in steward.show("accidents")}
    assert [rows["007"][name] for name in ("date", "phase", "place")] == ["2019-05-02", "takeoff", "=2+2"]
    assert (rows["A1"]["latitude"], rows["A1"]["longitude"]) == (51.47, -0.49)
    outcome = steward.refresh()
    release = open_release(steward.root)
    assert one_row(release.table("crash_rates"), rate_set="default", aircraft_class="jet", phase="all").crashes == 3
    assert release.table("unmapped_types").empty
    assert release.table("answers").reason.tolist() == ["=The report, page 2"] * len(ANSWERS)
    assert ",'=The report" in (steward.root / "answers.csv").read_text().replace('"', "")
    assert [each["id"] for each in outcome.findings if each["accepted"]] == ["exposure_gaps:default"]
    assert steward("rebuild", "latest").status == 0

    assert still_open(steward, asked.with_name("second.xlsx")) == {}
    again = steward("ingest", saved, "--json").json["answers"]
    assert (again["recorded"], again["unchanged"], again["not_recorded"]) == (0, len(ANSWERS), [])
    steward.ingest(RECORDS + "A6;20/06/2019;jet;landing;EGLL;GB;;;;;\n")
    assert still_open(steward, asked.with_name("third.xlsx")) == {}


def _application(path):
    with zipfile.ZipFile(path) as archive:
        return archive.read("docProps/app.xml")


def test_each_sheet_has_drop_downs_and_no_formula(asked):
    book = openpyxl.load_workbook(asked)
    for topic in workbook.TOPICS.values():
        sheet = book[topic.sheet]
        assert sheet.data_validations.dataValidation[0].type == "list"
        assert "f" not in {cell.data_type for row in sheet for cell in row}


def test_a_half_filled_workbook_records_what_it_can_and_names_the_rest(steward, asked):
    half = [
        ("Quarantine", "flying", {"row: phase": "takeoff", "reason": None}),
        ("Quarantine", "never", {"answer": "drop", "reason": None}),
        ("Aircraft", "JUMBO", {"answer": "map", "new aircraft_type": "B7444"}),
        ("Airports", "HEATHROW (GB)", {"answer": "map"}),
        ("Near twins", "native/A1", {"answer": "different"}),
    ]
    path = filled(asked, half)
    assert steward("ingest", path, "--strict").status == 1 and not (steward.root / "answers.csv").exists()
    tally = steward("ingest", path, "--json").json["answers"]
    assert tally["recorded"] == 1
    for message, cause in zip(
        tally["not_recorded"], ["no answer", "no reason", "no known type", "needs a new"], strict=True
    ):
        assert cause in message
    assert path.read_bytes() in contents(steward.root / "raw").values()
    assert still_open(steward, asked.with_name("next.xlsx")) == {
        "quarantine": 2,
        "aircraft": 1,
        "airport": 1,
        "position": 1,
    }


def test_a_stale_workbook_undoes_nothing(steward, asked):
    steward("review", "--out", asked.with_name("later.xlsx"))
    steward("ingest", filled(asked.with_name("later.xlsx"), ANSWERS[:4]))
    stale = [
        ("Quarantine", "flying", {"answer": "mend", "row: phase": "landing"}),
        ("Near twins", "native/A1", {"answer": "different"}),
    ]
    tally = steward("ingest", filled(asked, [*stale, ANSWERS[4]], "stale.xlsx"), "--json").json["answers"]
    assert (tally["recorded"], len(tally["not_recorded"])) == (1, 2)
    assert dict(steward.column("accidents", "record_id", "phase"))["007"] == "takeoff"
    assert steward.rates(aircraft_class="jet", phase="all").crashes == 3

    rethought = filled(asked.with_name("later.xlsx"), stale[1:], "rethought.xlsx")
    assert steward("ingest", rethought, "--json").json["answers"]["recorded"] == 1
    assert steward.rates(aircraft_class="jet", phase="all").crashes == 4


def test_a_mended_count_adds_to_its_file_in_the_files_own_layout(steward, tmp_path):
    steward.ingest("unit,measure,airport\\time\t2019\t2018\nFLIGHT,ALL,NL_EHRD\t1500\tlots\nFLIGHT,ALL,NL_EHBK\t7\t:\n")
    steward("review", "--out", tmp_path / "review.xlsx")
    steward("ingest", filled(tmp_path / "review.xlsx", [("Quarantine", "lots", {"answer": "mend", "row: 2018": 1400})]))
    assert steward.column("movements", "movements") == [1400, 1500, 7]


def test_a_sheet_stops_at_its_limit(steward, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 2)
    steward.ingest("record_id,date\nA,x\nB,y\nC,z\n")
    assert steward("review", "--out", tmp_path / "review.xlsx", "--json").json["questions"]["quarantine"] == 3
    assert openpyxl.load_workbook(tmp_path / "review.xlsx")["Quarantine"].max_row == 3
