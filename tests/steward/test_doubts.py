"""A steward's files and settings that would give a wrong number in silence."""

import re
from pathlib import Path

import pandas as pd
import pytest
from harness import run, write

from groundling.files import database
from groundling.schemas.tables import ACCIDENTS
from groundling.transforms.rates.slips import closed_list_measures

CASES = Path(__file__).parents[1] / "fixtures" / "cases" / "steward"


def load(steward, *names, options=()):
    """One after another. Returns the last one's outcome."""
    return [steward("ingest", CASES / name, "--json", *options) for name in names][-1]


def movements(steward, *labels):
    totals = {}
    for row in steward.show("movements"):
        key = tuple(row[name] for name in labels)
        totals[key] = totals.get(key, 0) + row["movements"]
    return totals if labels else totals.get((), 0)


def drafted(steward, name, edit=lambda text: text):
    """The outcome of loading a file with its draft."""
    write(steward.root / "profiles" / "draft.toml", edit(run("profiles", "--draft", CASES / name).out))
    return load(steward, name, options=("--profile", "draft"))


def answered(text):
    return re.sub(r"(?s)questions = \[.*?\n\]\n", "", text)


def test_each_slip_in_a_rule_or_a_filter_is_a_finding(steward):
    load(steward, "acc.csv", "mov.csv")
    steward.configure((CASES / "slips.toml").read_text().replace("format_version = 1", ""))
    found = steward.findings()
    assert {name.split(":")[1]: each["check"] for name, each in found.items()} == {
        **dict.fromkeys(["keep-typo", "drop-typo"], "impossible_value"),
        **dict.fromkeys(["op-typo", "excl-typo", "excl-otherreal", "excl-name", "incl-typo"], "unmatched_value"),
        "rule-airport": "one_sided_rule",
    }
    assert "the nearest is substantial" in found["impossible_value:keep-typo:damage substantail"]["detail"]
    assert steward.rates("right", phase="all").rate == pytest.approx(5e-6)


def test_damage_is_mapped_or_held_back_and_a_stray_dot_is_a_finding(steward):
    outcome = load(steward, "class-dot.csv", "damage.csv")
    assert steward.column("accidents", "damage") == ["destroyed"] * 5 and "the nearest is destroyed" in outcome.err
    assert "'jet.'" in steward.findings()["similar_labels:movements:aircraft_class jet"]["detail"]


def test_lists_of_flights_add_up_by_flight(steward):
    load(steward, "flights-arr.csv", "flights-dep.csv", "flights-arr.csv")
    assert movements(steward) == 8
    again = "flight_id,date,airport,aircraft_class\nA141,2019-03-14,EGLL,prop\nA143,2019-03-14,EGLL,jet\n"
    (batch,) = steward.ingest(again).json["batches"]
    assert movements(steward, "aircraft_class") == {("jet",): 8, ("prop",): 1}  # one is revised, and one is new
    assert steward("batches", "--withdraw", batch["batch"], "--reason", "Wrong").status == 0 and movements(steward) == 8


def test_a_mended_flight_is_added_once(steward):
    load(steward, "flights-arr.csv")
    steward.ingest("flight_id,date,airport,aircraft_class\nD1,2019-03-14,EGLL,jet\nD2,2019-03-41,EGLL,jet\n")
    held = steward.show("quarantine")[0]["quarantine_id"]
    steward.ingest(
        f"quarantine_id,flight_id,date,airport,aircraft_class\n{held},D2,2019-03-14,EGLL,jet\n", name="m.csv"
    )
    assert movements(steward) == 6
    assert "has mends of its rows, which still count" in steward("batches", "--withdraw", "2", "--reason", "Wrong").err


def test_a_count_that_replaces_another_under_another_code_is_a_finding(steward):
    load(steward, "ag-a.csv", "ag-b.csv")
    assert "400,000 at EGLL" in steward.findings()["replaced_counts:native"]["detail"]


@pytest.mark.parametrize(("name", "line"), [("tworow", 2), ("tworow-k", 2), ("tworow-lb", 2), ("tworow-k-above", 1)])
def test_a_second_row_of_the_header_is_named(steward, name, line):
    outcome = load(steward, f"{name}.csv")
    assert outcome.status and f"line {line} says" in outcome.err and not list((steward.root / "batches").glob("0*"))


def test_a_spare_cell_in_each_row_is_only_a_note(steward):
    outcome = load(steward, "extra-cell.xls")
    assert (outcome.json["accepted"], outcome.json["quarantined"]) == (2, 0) and "past the last title" in outcome.err


@pytest.mark.parametrize(
    ("name", "asks"),
    [
        ("measures.csv", "Which rows count movements"),
        ("sheet.xlsx", "Is Traffic the table"),
        ("deaths.csv", "Crew fatal alone, or Passenger fatal"),
        ("yearmonth.csv", "mov_intl alone, or mov_domestic"),
        ("twice.csv", "period is required"),
    ],
)
def test_a_draft_loads_nothing_until_its_questions_are_answered(steward, name, asks):
    outcome = drafted(steward, name)
    assert outcome.status and asks in outcome.err


def test_answered_drafts_give_the_movements(steward):
    assert drafted(steward, "sheet.xlsx", answered).status == 0 and movements(steward) == 2103
    assert 'movements = "Movements"' in run("profiles", "--draft", CASES / "twice.csv").out


def test_rows_that_are_added_up_must_agree_in_what_is_not_read(steward):
    assert (
        'differ in Measure, which is not read, as "Flights" on line 2' in drafted(steward, "measures.csv", answered).err
    )
    assert any(name.startswith("doubtful_load:") for name in steward.findings())
    keep = 'keep = [{ where = { Measure = "Flights" }, reason = "other measures" }]\n'
    drafted(steward, "measures.csv", lambda text: keep + answered(text))
    assert movements(steward, "period") == {("2018",): 1000, ("2019",): 1100}
    assert not any(name.startswith("doubtful_load:") for name in steward.findings())


def test_origins_and_destinations_count_only_at_the_airports_that_are_named(steward):
    assert "--airports" in load(steward, "flights-adep-ades.csv").err
    assert "no known airport" in load(steward, "flights-adep-ades.csv", options=("--airports", "EGLCC")).err
    assert load(steward, "flights-adep-ades.csv", options=("--airports", "LCY")).json["accepted"] == 804
    header, *rows = (CASES / "flights-adep-ades.csv").read_text().splitlines(keepends=True)
    other = "9000,2023-01-01,ZZZ,LFPG,EHAM,A318,M\n"
    assert steward.ingest("".join([header, *rows[:9], other]), "--airports", "EGLC").json["skipped"] == 1
    assert movements(steward, "airport", "phase") == {("EGLC", "takeoff"): 402, ("EGLC", "landing"): 402}


def test_the_lists_of_opensky_and_bts_feed_a_new_study(steward, tmp_path):
    load(steward, "flights-opensky.csv", options=("--airports", "all"))
    assert movements(steward, "airport") == {("EGLC",): 40, ("EHAM",): 40}
    assert 'codes = "bts_type"' in run("profiles", "--draft", CASES / "t100.csv").out
    load(steward, "t100.csv", options=("--airports", "KDEN"))
    assert steward.refresh().changed and steward("new-study", "KDEN", "--out", tmp_path / "denver").status == 0
    flown = steward("check", tmp_path / "denver" / "study.toml", "--json").json["aircraft"]
    assert {row["aircraft_type"] for row in flown} == {"B738", "A21N", "A20N", "E195"}


@pytest.mark.parametrize(
    ("count", "finding", "severity"),
    [(400_000_000, "impossible_movements:native:EGLL 2019", "error"), (100, "unusual_rate:default:jet all", "warning")],
)
def test_a_first_release_is_held_against_what_is_possible(steward, count, finding, severity):
    load(steward, "one.csv")
    steward.ingest(f"period,airport,aircraft_class,movements\n2019,EGLL,jet,{count}\n")
    assert {each["id"]: each["severity"] for each in steward.refresh().findings}[finding] == severity
    assert steward("accept", finding, "--reason", "It is so").status == 0 and steward.refresh().problems == []


def test_a_rate_far_below_the_published_ones_is_a_warning(steward):
    load(steward, "one.csv")
    steward.ingest("period,aircraft_class,movements\n2019,jet,4000000000\n")
    assert "unusual_rate:default:jet all" in steward.findings()


@pytest.mark.parametrize("title", ["Movements YTD", "Average daily movements", "Movements (x100)"])
def test_a_draft_asks_about_a_count_that_may_not_be_plain(tmp_path, title):
    table = write(tmp_path / "table.csv", f"Year,Airport,{title}\n2018,EGLL,1300\n2019,EGLL,1310\n")
    assert f"Is {title} the plain count" in run("profiles", "--draft", table).out


def test_a_draft_asks_about_a_mass_in_thousands(tmp_path):
    table = write(tmp_path / "table.csv", "Id,Date,Registration,Fatalities,MTOW (1000 kg)\n1,2019-01-02,G-ABCD,0,73\n")
    assert "Is MTOW (1000 kg) in kg, t or lb?" in run("profiles", "--draft", table).out


@pytest.mark.parametrize(
    "rest", ["\n2019,jet,EGBB,110\n\nNote: in thousands\n", ",unit\n2019,jet,EGBB,110,thousands\n"]
)
def test_a_unit_in_a_footnote_or_a_column_is_refused(steward, tmp_path, rest):
    outcome = steward("ingest", write(tmp_path / "table.csv", "period,aircraft_class,airport,movements" + rest))
    assert outcome.status and "may be the unit of its numbers" in outcome.err


def test_a_cancelled_flight_is_no_movement(steward):
    rows = "Date,Origin,Destination,Status\n2023-01-01,EGLC,EHAM,Landed\n2023-01-02,EGLC,EHAM,Cancelled\n"
    assert steward.ingest(rows, "--airports", "EGLC").json["skipped"] == 1 and movements(steward) == 1


def test_a_named_airport_with_no_flight_is_a_warning(steward):
    assert "has no flight at EGBK" in load(steward, "flights-adep-ades.csv", options=("--airports", "LCY,EGBK")).err


def test_a_year_of_flight_hours_is_the_same_however_it_is_written(steward):
    header = "year,piston_hours,turbine_hours,helicopter_hours\n"
    steward.ingest(header + "2019,10,20,30\n")
    assert steward.ingest(header + "2019.0,10,20,30\n", name="again.csv").json["unchanged"] == 1


def test_parts_of_t100_add_up_and_a_revised_route_replaces_its_own(steward):
    header = "DEPARTURES_PERFORMED,UNIQUE_CARRIER,ORIGIN,DEST,AIRCRAFT_TYPE,YEAR,MONTH\n"
    domestic = header + "300,WN,SAN,LAS,614,2019,1\n50,WN,SAN,LAS,612,2019,1\n20,FX,SAN,MEM,626,2019,1\n"
    for text in (domestic, header + "30,AS,SAN,SJD,614,2019,1\n", domestic.replace("626", "622")):
        assert steward("ingest", write(steward.root / "t100.csv", text), "--airports", "SAN").status == 0
    assert movements(steward, "aircraft_type") == {("B738",): 330, ("B737",): 50, ("B763",): 0, ("B752",): 20}


def test_a_flight_is_the_same_in_any_format(steward):
    times = ["2019-03-14 00:00:00+00:00", "2019-03-14 08:00:10+00:00", "2019-03-14 15:00:10+00:00"]
    flights = pd.DataFrame({"icao24": "406a01", "origin": "EGLC", "destination": "EHAM", "firstseen": times})
    flights.to_csv(steward.root / "flights.csv", index=False)
    typed = flights.assign(firstseen=pd.to_datetime(flights.firstseen))
    typed.to_parquet(steward.root / "flights.parquet")
    typed.assign(firstseen=typed.firstseen.dt.tz_localize(None)).to_excel(steward.root / "flights.xlsx", index=False)
    for ending in ("parquet", "csv", "xlsx"):
        assert "Warning" not in steward("ingest", steward.root / f"flights.{ending}", "--airports", "EGLC").err
        assert movements(steward) == 3


@pytest.mark.parametrize(
    ("column", "first", "second"),
    [
        ("reference", "EGLC,Provisional", "EGLC,Final"),
        ("revised", "EGLC,2020-01-13", "EGLC,2020-06-13"),
        ("airport", "EGLC,", "LCY,"),
    ],
)
def test_two_versions_of_a_count_in_one_file_are_a_warning(steward, column, first, second):
    header = f"period,movements,airport,{'reference' if column == 'airport' else column}"
    assert f"with another `{column}`" in steward.ingest(f"{header}\n2019,84000,{first}\n2019,84260,{second}\n").err


def test_a_draft_asks_about_other_columns_of_counts_and_about_tons(tmp_path):
    counts = write(tmp_path / "a.csv", "Year,Airport,Scheduled flights,Charter,Military\n2018,EGSH,14000,2000,300\n")
    assert "or Charter or Military, or their `sum`?" in run("profiles", "--draft", counts).out
    masses = write(tmp_path / "b.csv", "Ref,Date,Phase,MTOW (tons),Fatalities\nA1,2019-12-20,Landing,87,1\n")
    assert "Is MTOW (tons) in kg, t or lb?" in run("profiles", "--draft", masses).out


def test_a_word_outside_its_list_in_an_older_record_is_a_finding():
    with database.scratch_database() as tables:
        columns = ", ".join(f"null::varchar as {name}" for name in ACCIDENTS.fields if name != "damage")
        (found,) = closed_list_measures(tables, f"(select 'destoyed' as damage, null as excluded, {columns})")
    assert found.check == "unknown_value" and "the nearest is destroyed" in found.detail
