"""Rows that are cut, too long or no data, and layouts that are odd."""

import pytest
from harness import run_apart


def test_a_cut_row_never_replaces_a_whole_one(steward):
    steward.load("cut-whole.txt")
    assert steward.load("cut-off.txt").json["quarantined"] == 1
    assert steward.column("accidents", "longitude") == [-97.4, -97.5]


def test_a_file_cut_in_its_last_cell_is_known_by_the_whole_one(steward):
    whole = "period,airport,movements\n2019,EGLL,475000\n2019,EGKK,280000\n"
    steward.ingest(whole)
    assert steward.ingest(whole[:-5]).json["quarantined"] == 1
    assert steward.column("movements", "movements") == [280_000, 475_000]


def test_a_short_row_is_quarantined(steward):
    steward.load("short-row.csv")
    assert steward.column("movements", "movements") == [475_000] and steward.column("quarantine", "line") == [3]


def test_a_program_that_leaves_out_final_blanks_loses_no_row(steward):
    outcome = steward.ingest(
        "record_id,date,place\nA,2019-03-14\nB,2019-03-15,Bern\nC,2019-03-16\nMade up, all of it\n"
    )
    assert outcome.json["accepted"] == 3 and "fewer cells" in outcome.err


@pytest.mark.parametrize("row", ["2019,475,000,EGLL", "2019,5,London, Heathrow"])
def test_a_value_that_may_be_split_is_quarantined(steward, row):
    assert steward.ingest(f"period,movements,airport\n{row}\n").json["quarantined"] == 1


@pytest.mark.parametrize("name", ["tildes.csv", "extra-cell.csv"])
def test_odd_files_of_accidents(steward, name):
    steward.load(name)
    assert steward.column("accidents", "record_id", "date") == [("A1", "2019-03-14")]


def test_a_web_page_that_is_called_a_workbook(steward):
    steward.load("opsnet-html.xls")
    assert steward.column("movements", "aircraft_class", "operation", "movements")[:4] == [
        ("air_carrier", "itinerant", 100),
        ("air_taxi", "itinerant", 200),
        ("general_aviation", "itinerant", 300),
        ("general_aviation", "local", 50),
    ]


def test_periods_across_the_columns(steward):
    assert steward.load("periods-across.tsv", options=["--source", "native"]).json["accepted"] == 2
    found = {
        (airport, period): count
        for airport, period, count in steward.column("movements", "airport", "period", "movements")
    }
    assert len(found) == 7 and (found["EHRD", "2019-01"], found["EHBK", "2019-02"]) == (1400, 600)
    assert steward.rates(aircraft_class="all", phase="all").exposure == 17_000 + 4200 + 600 + 650


def test_eurocontrols_arrivals_and_departures(steward):
    steward.load("eurocontrol.csv")
    assert steward.column("movements", "period", "country", "phase", "movements") == [
        ("2019-01-01", "GB", "landing", 11),
        ("2019-01-01", "GB", "takeoff", 10),
    ]


def test_totals_in_any_language(steward):
    assert steward.load("totals.csv").json["skipped"] == 4
    assert steward.column("movements", "airport") == ["LIMC", "LIRF"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "total"),
    [
        (["Koko maa,jet,50", "EFHK,jet,30", "EFTU,jet,20"], 50),
        (
            ["LIRF,jet,30", "LIRA,jet,5", "Roma,jet,35", "LIMC,jet,20", "LIML,jet,9", "Milano,jet,29", "Italia,jet,64"],
            64,
        ),
        (["LIRF,jet,30", "LIRF,prop,5", "LIMC,jet,20", "Italia,,55"], 55),
        (["LIRF,jet,30", "LIRF,prop,5", "LIRF,Gesamt,35"], 35),
        (["LIRF,jet,100", "LIRF,prop,100", "LIRF,piston,200"], 400),
        (["LIRF,jet,30", "LIMC,jet,20", "LIML,jet,50"], 100),
        (["LIRF,jet,30", "LIMC,jet,20", ",jet,50"], 50),
        (["LIRF,jet,30", "LIMC,jet,20", ",jet,7"], 57),
        (["LIRF,jet,30", "LIMC,jet,20", "TOT,jet,50"], 50),
        (["LIRF,jet,30", "LIMC,jet,2o", "Gesamt,jet,50"], 30),
        (["ZZZA,jet,1", "ZZZB,jet,1", "ZZZC,jet,2"], 4),
    ],
)
def test_only_a_row_that_adds_up_others_is_skipped(steward, rows, total):
    steward.ingest("period,airport,aircraft_class,movements\n" + "".join(f"2019,{row}\n" for row in rows))
    assert sum(steward.column("movements", "movements")) == total


def test_a_count_that_is_given_twice_gets_a_note(steward):
    assert "such as line 3, repeat" in steward.ingest("period,airport,movements\n2019,EGLL,475\n2019,LHR,475\n").err


def test_any_other_unknown_airport_is_kept_and_flagged(steward):
    assert steward.load("codes-movements.csv").json["accepted"] == 11
    assert [airport for airport, flags in steward.column("movements", "airport", "flags") if flags] == ["TOTALI"]


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_output_is_utf8_whatever_the_terminal(steward, encoding):
    steward.ingest("record_id,date,place\nA,2019-03-14,Łódź\n")
    outcome = run_apart("-w", steward.root, "show", "accidents", "--format", "csv", PYTHONIOENCODING=encoding)
    assert outcome.status == 0 and "Łódź" in outcome.out
