"""A batch is read again when its profile, its source's options or the workspace's airports change."""

import zipfile

import openpyxl
import pytest
from harness import MOVEMENTS, contents, workbook, write

from groundling.pipeline.rereading import read_again
from groundling.pipeline.sources.sources import load_source
from groundling.transforms.intake import layouts
from groundling.warehouse.batches import active_batches, all_batches
from groundling.warehouse.workspace import Workspace

PROFILE = """table = "accidents"
detect = ["Ref", "Mass"]
[columns]
record_id = "Ref"
date = "Day"
aircraft_class = { value = "jet" }
phase = { from = "Stage", codes = { L = "landing", T = "takeoff" } }
mtow_kg = { from = "Mass", unit = "kg" }
"""
AGENCY = "Ref,Day,Stage,Mass\nG1,2019-04-03,L,100000\nG2,2019-06-05,T,200000\nG3,2019-06-07,C,50000\n"
COUNTS = 'table = "movements"\n[columns]\nperiod = "Year"\nmovements = "Flights"\n'
COUNTS += 'aircraft_class = { from = "Kind", codes = { J = "jet" } }\n'
AIRPORT = "airport,latitude,longitude,airport_type\nZZQA,20.5,30.5,small_airport\n"
WRONG_SIGN = "record_id,date,airport,phase,latitude,longitude\nW1,2019-03-14,ZZQA,landing,20.51,-30.51\n"


def again(steward):
    """What a refresh does once its sources are loaded."""
    workspace = Workspace(steward.root)
    with workspace.writing():
        return read_again(workspace)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.fixture
def profile(steward):
    path = write(steward.root / "profiles" / "agency.toml", PROFILE)
    steward.ingest(AGENCY, name="agency.csv")
    return path


def test_an_edit_to_a_profile_is_followed_there_and_back(steward, profile):
    edit(profile, '"kg"', '"lb"')
    edit(profile, "T =", 'C = "landing", T =')
    assert again(steward).notes == [
        "agency.csv was read again, since the profile agency has changed: of its records, mtow_kg changes in 2, "
        "1 added; its quarantined rows go from 1 to 0."
    ]
    assert steward.column("accidents", "mtow_kg") == pytest.approx([22_679.6185, 45_359.237, 90_718.474])
    assert again(steward).notes == []
    write(profile, PROFILE)
    again(steward)
    assert steward.column("accidents", "mtow_kg") == [100_000, 200_000] and len(steward.show("quarantine")) == 1
    assert [bool(batch.withdrawn) for batch in all_batches(Workspace(steward.root))] == [True, True, False]
    steward("batches", "--withdraw", "1", "--reason", "Wrong file")
    assert steward.show("accidents") == []


def test_neither_a_comment_nor_an_upgrade_reads_anything_again(steward, profile, monkeypatch):
    edit(profile, '{ L = "landing", T = "takeoff" }', '"ntsb_phase"')
    steward.ingest(MOVEMENTS)
    again(steward)
    before = contents(steward.root / "batches")
    edit(profile, "[columns]", "# Checked\n[columns]")
    monkeypatch.setattr(layouts, "_code_maps", lambda: {"ntsb_phase": {"landing": ["L", "T", "C"]}})
    monkeypatch.setattr(layouts, "_bundled_profiles", list)
    assert again(steward).notes == [] and contents(steward.root / "batches") == before


def test_a_later_revision_still_stands(steward, profile):
    steward.ingest("record_id,date,mtow_kg\nG1,2019-04-03,70000\n")
    edit(profile, '"kg"', '"lb"')
    again(steward)
    assert steward.column("accidents", "record_id", "mtow_kg") == [("G1", 70_000), ("G2", pytest.approx(90_718.474))]


def test_a_profile_that_no_longer_fits_is_a_problem_until_it_is_put_back(steward, profile):
    edit(profile, 'date = "Day"', 'date = "When"')
    for _ in range(2):
        (problem,) = again(steward).problems
        assert "agency.csv cannot be read under today's settings" in problem and "When" in problem
    assert len(steward.show("accidents")) == 2
    assert "not valid TOML" in (write(profile, "table =") and again(steward)).problems[0]
    write(profile, PROFILE)
    assert again(steward).problems == again(steward).notes == []


def test_a_profile_that_is_renamed_is_followed_and_one_that_is_deleted_is_named(steward, profile):
    renamed = profile.rename(profile.with_stem("authority"))
    edit(renamed, '"kg"', '"lb"')
    assert "mtow_kg changes in 2" in again(steward).notes[0]
    renamed.unlink()
    assert "keeps the reading that it has" in again(steward).notes[0] and len(steward.show("accidents")) == 2


@pytest.mark.parametrize("by", ["table", pytest.param("review", marks=pytest.mark.slow)])
def test_a_mended_row_follows_its_profile_and_never_counts_twice(steward, tmp_path, by):
    profile = write(steward.root / "profiles" / "counts.toml", COUNTS)
    steward.ingest("Year,Kind,Flights,Field\n2019,J,100,EGLL\n2019,Jet,20,EGKK\n2019,Test,3,EGLL\n")
    if by == "table":
        steward("quarantine", "--out", path := tmp_path / "held.csv")
        write(path, "".join(path.read_text().splitlines(True)[:2]).replace("Jet,", "J,", 1))
    else:
        steward("review", "--out", path := tmp_path / "review.xlsx")
        book = openpyxl.load_workbook(path)
        titles, mended, dropped = book["Quarantine"].iter_rows()
        titles = [cell.value for cell in titles]
        for row, cells in ((mended, {"answer": "mend", "row: Kind": "J"}), (dropped, {"answer": "drop"})):
            for title, value in (cells | {"reason": "Asked the agency"}).items():
                row[titles.index(title)].value = value
        book.save(path)
    steward("ingest", path)
    assert steward.column("movements", "movements") == [120]
    edit(profile, 'J = "jet"', 'J = "jet", Jet = "jet", Test = "jet"')
    edit(profile, '"Flights"', '{ from = "Flights", unit = "thousands" }')
    assert again(steward).problems == []
    assert steward.column("movements", "movements") == [123_000 if by == "table" else 120_000]
    at_heathrow = ("EGLL", 103_000 if by == "table" else 100_000)

    skip = 'skip = [{ column = "Field", pattern = "EGKK", reason = "not ours" }]\n'
    for old, new, expected in (
        ("[columns]", '[columns]\nairport = "Field"', [("EGKK", 20_000), at_heathrow]),
        ("[columns]", skip + "[columns]", [at_heathrow]),
        (skip, 'source = "agency"\n', [("EGKK", 20_000), at_heathrow]),
    ):
        edit(profile, old, new)
        outcome = again(steward)
        assert outcome.problems == [] and not any(" line " in note for note in outcome.notes)
        assert steward.column("movements", "airport", "movements") == expected and steward.show("quarantine") == []


def load(steward, name):
    workspace = Workspace(steward.root)
    with workspace.writing():
        outcome = load_source(workspace, name)
    assert outcome.problems == []
    return [each["id"] for each in outcome.findings]


def test_a_sources_options_reach_a_file_that_has_left_its_folder(steward):
    steward.configure('[[sources]]\nname = "monthly"\npath = "drop"\ndate_order = "dmy"')
    with zipfile.ZipFile(path := write(steward.root / "drop" / "march.zip", b""), "w") as archive:
        archive.writestr("inner/a.csv", "record_id,date\nA1,03/04/2019\n")
    load(steward, "monthly")
    path.unlink()
    edit(steward.root / "groundling.toml", '"dmy"', '"mdy"\nsource = "other"')
    (note,) = again(steward).notes
    assert note.startswith("monthly/march.zip/inner/a.csv was read again, since its source's options have changed")
    assert steward.column("accidents", "date", "source") == [("2019-03-04", "other")]


def test_a_renamed_source_is_warned_that_its_options_miss_the_earlier_files(steward):
    steward.configure('[[sources]]\nname = "monthly"\npath = "drop"\ndate_order = "dmy"')
    write(steward.root / "drop" / "a.csv", "record_id,date\nA1,03/04/2019\n")
    load(steward, "monthly")
    edit(steward.root / "groundling.toml", '"monthly"', '"renamed"')
    assert load(steward, "renamed") == []
    edit(steward.root / "groundling.toml", '"dmy"', '"mdy"')
    assert load(steward, "renamed") == ["renamed_source:renamed"] and again(steward).notes == []


def test_a_new_profile_that_fits_a_loaded_file_is_named_once(steward):
    steward.ingest(MOVEMENTS, name="counts.csv")
    columns = 'period = "period"\nmovements = { from = "movements", unit = "thousands" }'
    write(
        steward.root / "profiles" / "new.toml",
        f'table = "movements"\ndetect = ["aircraft_class"]\n[columns]\n{columns}',
    )
    assert again(steward).notes[0].startswith("The new profile new fits counts.csv, which stays as native-movements")
    assert again(steward).notes == []


def test_a_source_that_chooses_another_sheet(steward):
    sheets = [(title, [["period", "movements"], [year, 5]]) for title, year in (("Draft", 2018), ("Final", 2019))]
    write(steward.root / "drop" / "counts.xlsx", workbook(*sheets))
    steward.configure('[[sources]]\nname = "yearly"\npath = "drop"\nsheet = "Draft"')
    load(steward, "yearly")
    for old, new, periods in (('"Draft"', '"Final"', ["2019"]), ('sheet = "Final"', "", ["2018", "2019"])):
        edit(steward.root / "groundling.toml", old, new)
        assert again(steward).problems == [] and steward.column("movements", "period") == periods


@pytest.mark.parametrize("order", [1, -1])
def test_a_position_is_checked_against_its_airport_whichever_is_loaded_first(steward, order):
    for number, text in enumerate([AIRPORT, WRONG_SIGN, MOVEMENTS][::order]):
        steward.ingest(text, name=f"{number}.csv")
    assert steward.column("accidents", "longitude", "flag_codes") == [(None, "wrong_position:latitude:20.51, -30.51")]
    batches = active_batches(Workspace(steward.root))
    assert [batch.table for batch in batches if batch.replaces] == ([] if order == 1 else ["accidents"])
    (airports,) = (batch for batch in batches if batch.table == "airports")
    steward("batches", "--withdraw", airports.name, "--reason", "Made up")
    again(steward)
    assert steward.column("accidents", "longitude", "flag_codes") == [(-30.51, "unknown_airport:airport:ZZQA")]


@pytest.mark.slow
def test_a_refresh_publishes_the_new_reading_and_the_old_release_still_rebuilds(steward, profile):
    steward.ingest(MOVEMENTS)
    first = steward.refresh().release
    edit(profile, 'T = "takeoff"', 'T = "landing"')
    before = contents(steward.root)
    preview = steward("refresh", "--dry-run", "--json").json
    assert "phase changes in 1" in preview["notes"][0] and preview["would_publish"] and contents(steward.root) == before
    outcome = steward.refresh()
    assert outcome.changed and outcome.notes[0] == preview["notes"][0]
    assert steward("rebuild", first).status == steward("rebuild", "latest").status == steward("verify").status == 0


@pytest.mark.parametrize("export_comes", ["before the edit", "after the edit"])
def test_a_later_export_that_repeats_a_row_undoes_no_mend_or_drop(steward, tmp_path, export_comes):
    profile = write(steward.root / "profiles" / "agency.toml", PROFILE)
    rows = AGENCY + "G4,2019-07-08,C,60000\nG5,2019-07-09,C,70000\n"
    steward.ingest(rows, name="first.csv")
    steward("review", "--out", path := tmp_path / "review.xlsx")
    book = openpyxl.load_workbook(path)
    titles, *held = book["Quarantine"].iter_rows()
    titles = [cell.value for cell in titles]
    for row, answer in zip(held, ("mend", "drop", "drop"), strict=True):
        for title, value in {"answer": answer, "row: Stage": "T", "reason": "Asked the agency"}.items():
            if answer == "mend" or title != "row: Stage":
                row[titles.index(title)].value = value
    book.save(path)
    steward("ingest", path)
    later = rows.replace("C,70000", "L,70000") + "G6,2019-08-09,C,60000\n"  # the agency has revised G5
    if export_comes == "before the edit":
        steward.ingest(later, name="second.csv")
    edit(profile, 'T = "takeoff"', 'T = "takeoff", C = "landing"')
    assert again(steward).problems == []
    if export_comes == "after the edit":
        steward.ingest(later, name="second.csv")
    phases = dict(steward.column("accidents", "record_id", "phase"))
    assert phases == {"G1": "landing", "G2": "takeoff", "G3": "takeoff", "G5": "landing", "G6": "landing"}
    assert steward.show("quarantine") == []


def test_a_cell_that_is_converted_is_asked_for_in_its_own_unit(steward):
    write(steward.root / "profiles" / "agency.toml", PROFILE.replace('"kg"', '"lb"'))
    steward.ingest("Ref,Day,Stage,Mass\nG1,2019-04-03,L,100000\nG2,2019-06-05,T,heavy\n")
    assert steward.column("quarantine", "reason") == ['mtow_kg is "heavy"; give a number in lb']
