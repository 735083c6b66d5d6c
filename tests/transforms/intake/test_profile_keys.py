"""What a profile can say, and drafting one."""

import tomllib

import pytest
from harness import CASES, workbook, write

TSB = ("tsb-occ.csv", "tsb-phases.csv")


def with_profile(steward, text):
    write(steward.root / "profiles" / "own.toml", text)


def test_joined_rows_that_disagree_wait_for_a_choice(steward):
    profile = (CASES / "tsb.toml").read_text()
    with_profile(steward, profile)
    assert "disagree on PhaseID_DisplayEng, on lines 2 and 3" in steward.load(*TSB).json["faults"][0]
    chosen = profile.replace('on = ["OccNo"]', 'on = ["OccNo"], where = { Defining = "yes" }')
    signed = chosen.replace('"Longitude"', '{ join = ["Longitude", "LongEnum_DisplayEng"], separator = " " }')
    with_profile(steward, signed)
    steward.load(*TSB)
    assert (
        steward.column("accidents", "phase", "longitude") == [("landing", -97.3)] and steward.show("quarantine") == []
    )


def test_dates_in_parts_cases_sums_units_and_filters(steward):
    with_profile(
        steward,
        """table = "accidents"
        sheet = "Events"
        keep = [{ where = { Mode = "air" }, reason = "other modes" }]
        [columns]
        record_id = "No"
        date = { year = "Y", month = "M", day = "D" }
        fatalities = { sum = ["Crew", "Pax"] }
        mtow_kg = { from = "Mass", unit = "lb", cases = [{ when = { Unit = "t" }, unit = "t" }] }
        damage.from = "Harm"
        damage.cases = [{ when = { Fate = { pattern = "^Written" }, Harm = "minor" }, value = "destroyed" }]
        place = "Twon"
        """,
    )
    titles = ["No", "Mode", "Y", "M", "D", "Crew", "Pax", "Mass", "Unit", "Harm", "Fate"]
    rows = [
        ["A", "Air", 2019, 3, 4, 1, 2, 10_000, "lb", "minor", "Written off"],
        ["B", "air", 2019, "Apr", 3, None, None, 73, "t", "minor", "Mended"],
        ["C", "rail", 2019, 5, 6, 0, 0, 1, "t", "", ""],
        ["D", "air", 2019, 5, None, 0, 0, 1, "t", "", ""],
        ["E", "air", 2019, 5, 6, 0, 0, "900 kg", "lb", "", ""],
    ]
    outcome = steward.ingest(workbook(("Old", [titles, ["Z", *rows[0][1:]]]), ("Events", [titles, *rows])))
    assert [outcome.json[name] for name in ("rows_read", "accepted", "skipped", "quarantined")] == [5, 2, 1, 2]
    assert steward.column("accidents", "date", "fatalities", "mtow_kg", "damage") == [
        ("2019-03-04", 3, 4535.9237, "destroyed"),
        ("2019-04-03", None, 73_000, "minor"),
    ]
    assert "lacks columns of its profile, which were read as blank: Twon" in outcome.err


@pytest.mark.parametrize(
    ("line", "cause"),
    [('mtow_kg = { from = "M", unit = "ft" }', "no unit of it"), ('place = { sum = ["A"] }', "no sum")],
)
def test_impossible_arithmetic_is_refused(steward, line, cause):
    with_profile(steward, f'table = "accidents"\nnative_columns = true\n[columns]\n{line}')
    assert cause in steward("profiles").err


def test_rows_that_must_not_add_up(steward):
    text = "unit,tra_meas,rep_airp\\time\t2019\nFLIGHT,CAF,NL_EHAM\t5\nPAS,PAS_CRD,NL_EHAM\t500\n"
    assert steward.ingest(text).json["skipped"] == 1
    assert "does not add rows up" in steward.ingest(text + "FLIGHT,CAF_PAS,NL_EHAM\t4\n").err


@pytest.mark.slow
def test_departures_are_take_offs_unless_the_set_counts_both_ways(steward):
    steward.ingest("YEAR,ADEP,DEPS,NBR_DES\n2019,SBGR,100000,1\n2020,SBGR,9,1\n")
    steward.ingest("record_id,date,phase\nA,2019-03-14,takeoff\nB,2019-03-15,landing\nC,2019-03-16,landing\n")
    for name, more in (("one", ""), ("both", "both_ways = true")):
        steward.configure(f'[[rate_sets]]\nname = "{name}"\nmovement_sources = ["decea"]\n{more}')
    one = steward.rates("one", aircraft_class="all", phase="takeoff")
    both = steward.rates("both", aircraft_class="all", phase="all")
    assert (one.crashes, one.exposure, both.crashes, both.exposure) == (1, 100_000, 3, 200_000)
    assert "take-offs only" in one.note


def test_a_layout_that_nothing_fits_is_drafted_and_loads(steward):
    message = steward.load("unknown-layout.csv").err
    assert "matches no known layout. The nearest is" in message and "profiles --draft" in message
    draft = steward("profiles", "--draft", CASES / "unknown-layout.csv").out
    assert 'date = "When"  # GUESS' in draft
    with_profile(steward, draft)
    steward.load("unknown-layout.csv")
    assert steward.column("accidents", "record_id", "date") == [("A1", "2019-03-14")]


def test_a_draft_lists_each_code_and_keeps_any_text_as_text(steward):
    text = 'Nr;Datum;Flugphase;"a""\\b"\n1;14.03.2019;Landung;x\n2;15.03.2019;"Kunst""\nflug";"]\n[y"\n'
    draft = steward("profiles", "--draft", steward.file(text)).out
    assert tomllib.loads(draft)["columns"]["phase"]["codes"] == {"Landung": "landing"}
    assert '# "Kunst\\"\\nflug" = ""  # TO DO' in draft
    with_profile(steward, draft)
    assert steward.ingest(text).json["quarantined"] == 1


def test_a_draft_of_years_across_the_columns(steward):
    text = "Movements by year\nAirport,2018,2019\nEGLL,5,6\nEGKK,,7\n"
    with_profile(steward, steward("profiles", "--draft", steward.file(text)).out)
    steward.ingest(text)
    assert steward.column("movements", "period", "movements") == [("2018", 5), ("2019", 6), ("2019", 7)]


def test_a_draft_of_arrivals_beside_departures(steward):
    text = "Year,Airport,Arrivals,Departures,Total\n2019,EGLL,5,6,11\n"
    with_profile(steward, steward("profiles", "--draft", steward.file(text)).out)
    steward.ingest(text)
    assert steward.column("movements", "phase", "movements") == [("landing", 5), ("takeoff", 6)]


def test_a_row_that_is_filtered_out_needs_no_joined_row(steward):
    with_profile(
        steward, 'keep = [{ where = { ICAO = "CYWG" }, reason = "others" }]\n' + (CASES / "tsb.toml").read_text()
    )
    main = steward.file("OccID,OccNo,OccDate,ICAO\n1,A,2019-03-14,CYWG\n2,B,2019-03-14,CYYZ\n", "main.csv")
    totals = steward("ingest", main, steward.file("OccNo,PhaseID_DisplayEng\nA,TAXI\n", "phases.csv"), "--json").json
    assert (totals["accepted"], totals["skipped"], totals["quarantined"]) == (1, 1, 0)
