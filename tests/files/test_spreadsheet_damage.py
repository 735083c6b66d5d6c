"""What spreadsheets do to records."""

import datetime as dt

import openpyxl
import pytest
from harness import CASES, Steward, needs_libreoffice, saved_by_libreoffice, workbook

from groundling.files import limits
from validation.workspaces import loaded

HEADER = ["period", "airport", "aircraft_class", "movements"]


def test_months_stored_as_their_first_days_are_months(steward):
    steward.load("months.xlsx", "months-accidents.csv")
    assert steward.column("movements", "period") == [f"2019-{month:02d}" for month in range(1, 13)]
    rate = steward.rates(aircraft_class="jet", phase="all")
    assert (rate.crashes, rate.exposure) == (4, 480_000)


def dated(*days):
    return "period,movements\n" + "".join(f"{day},10\n" for day in days)


@pytest.mark.parametrize(
    ("days", "options", "periods"),
    [
        (["2019-01-01", "2019-02-01"], [], ["2019-01", "2019-02"]),
        (["31/01/2019", "28/02/2019"], [], ["2019-01", "2019-02"]),
        (["2019-01-01", "2019-02-01"], ["--periods", "day"], ["2019-01-01", "2019-02-01"]),
        (["2019-01-01", "2019-01-02"], [], ["2019-01-01", "2019-01-02"]),
        (["2018-01-01", "2019-01-01"], ["--periods", "year"], ["2018", "2019"]),
        (["2019-04-01"], ["--periods", "quarter"], ["2019-04-01/2019-06-30"]),
        (["2011-11", "2011-12"], [], ["2011-11", "2011-12"]),
        (["2011/12", "FY2019"], ["--year-starts-month", 4], ["2011-04-01/2012-03-31", "2018-04-01/2019-03-31"]),
        (["2018-2019", "2019-2020"], [], []),
    ],
)
def test_the_whole_column_says_what_a_period_is(steward, days, options, periods):
    assert steward.ingest(dated(*days), *options).json["quarantined"] == len(days) - len(periods)
    assert steward.column("movements", "period") == periods


@pytest.mark.parametrize("days", [("2018-01-01", "2019-01-01"), ("2020-01-19", "2020-02-19", "2020-03-19")])
def test_dates_that_may_stand_for_several_things_are_a_question(steward, days):
    assert "--periods" in steward.ingest(dated(*days)).err


def test_one_date_that_is_shown_as_a_month_is_that_month(steward):
    steward.ingest(workbook(("A", [HEADER, [dt.date(2019, 3, 1), "EGLL", "jet", 9]]), formats={"A2": "mmm-yy"}))
    assert steward.column("movements", "period") == ["2019-03"]


def test_a_mended_row_keeps_its_month(steward, tmp_path):
    steward.ingest(dated("2019-01-01", "2019-02-01") + "2019-03-01,ten\n")
    steward("quarantine", "--out", tmp_path / "held.csv")
    steward.ingest((tmp_path / "held.csv").read_text().replace(",ten,", ",10,"))
    assert steward.column("movements", "period") == ["2019-01", "2019-02", "2019-03"]


def test_fiscal_years_wait_for_their_first_month(steward):
    steward.load("periods.csv")
    assert steward.column("quarantine", "value") == ["2010-11", "2011/12", "2019-20", "FY2019"]
    steward.load("periods.csv", options=["--year-starts-month", 4])
    assert steward.show("quarantine") == []
    assert dict(steward.column("movements", "airport", "period"))["G"] == "2011-04-01/2012-03-31"


def test_a_merged_cell_fills_its_range(steward):
    steward.load("merged-airports.xlsx")
    assert steward.column("movements", "airport", "movements") == [
        ("EGKK", 250_000),
        ("EGKK", 9000),
        ("EGLL", 400_000),
        ("EGLL", 5000),
    ]


def test_a_merged_count_is_not_counted_twice(steward):
    rows = [HEADER, [2019, "EGLL", "jet", 500], [2019, "EGKK", "jet", None], ["Source: made up"]]
    outcome = steward.ingest(workbook(("A", rows), merges=["D2:D3", "A4:D4"])).json
    assert (outcome["accepted"], outcome["quarantined"], outcome["skipped"]) == (1, 1, 1)


ERRORS = [HEADER, [2019, "EGLL", "jet", 5], [2019, "#N/A", "jet", 6], [2019, "EGKK", "#REF!", 7]]


def test_error_cells_and_formulas_without_a_result_are_quarantined(steward):
    steward.ingest(workbook(("A", [*ERRORS, [2019, "=B2", "prop", 8]])))
    assert steward.column("quarantine", "value") == ["#N/A", "#REF!", "#UNCALCULATED!"]
    assert steward.column("movements", "movements") == [5]


@pytest.mark.slow
@needs_libreoffice
def test_error_cells_of_the_old_format_too(steward):
    steward("ingest", saved_by_libreoffice(steward.file(workbook(("A", ERRORS)), "errors.xlsx"), "xls"))
    assert steward.column("movements", "movements") == [5] and len(steward.show("quarantine")) == 2


def counts(year, movements):
    return [HEADER, [year, "EGLL", "jet", movements]]


def test_a_hidden_sheet_is_left_out_with_a_note(steward):
    outcome = steward.ingest(workbook(("Now", counts(2019, 5)), ("Draft", counts(2019, 6)), hidden=["Draft"]))
    assert "[Draft] is a hidden sheet" in outcome.err and steward.column("movements", "movements") == [5]


def test_sheets_may_share_out_the_years_but_not_disagree(steward):
    rivals = workbook(("Now", counts(2019, 5)), ("Draft", counts(2019, 6)))
    assert "choose one with --sheet" in steward.ingest(rivals).err
    assert steward.ingest(rivals, "--sheet", "draft").json["accepted"] == 1
    assert steward.ingest(workbook(("A", counts(2017, 1)), ("B", counts(2018, 2)))).json["accepted"] == 2
    assert steward.column("movements", "movements") == [1, 2, 6]


def test_identifiers_are_mended_where_that_is_certain(steward):
    steward.load("excel-ids.csv")
    first, second = steward.show("accidents")
    assert (first["airport"], first["operating_rule"]) == ("1E2", "091")
    assert (second["runway"], second["operating_rule"]) == (None, "121")
    assert "27-Sep" in second["flags"] and "may be any of 0E0, 0E8, 0E9" in second["flags"]


def test_a_workbook_has_the_plain_number(steward):
    steward.ingest(workbook(("A", [HEADER, [2019, 100, "jet", 5]])))
    assert steward.column("movements", "airport") == ["1E2"]


def test_a_rule_with_a_decimal_point_gives_its_class(steward):
    steward.load("rule.csv", "rule-movements.csv")
    steward.configure('[[rate_sets]]\nname = "faa"\nclass_scheme = "faa_rule"')
    assert steward.rates("faa", aircraft_class="air_carrier", phase="all").crashes == 2


def test_rounded_keys_and_ids_are_quarantined(steward):
    assert steward.load("avall-excel").json["quarantined"] == 2
    assert steward.ingest("record_id,date\n2.02301E+13,2019-03-14\n").json["quarantined"] == 1
    assert steward.show("accidents") == []


def test_corrections_that_excel_has_saved(tmp_path):
    steward = Steward(loaded(tmp_path / "demo", empty=False).root)
    steward("ingest", steward.root / "inbox")
    before = steward.show("accidents")
    steward.ingest("record_id,date\nN3,1990-05-03\n")
    (steward.root / "corrections.csv").write_bytes((CASES / "corrections-saved-by-excel.csv").read_bytes())
    outcome = steward("show", "accidents", "--json")
    assert outcome.json[:-1] == before and outcome.json[-1]["excluded"] and "Not applied" not in outcome.err


def test_a_correction_that_nothing_settles_names_its_line(steward):
    steward.ingest("record_id,date\nA,2019-03-03\n")
    with (steward.root / "corrections.csv").open("a") as file:
        file.write("set,accidents,native,A,date,03/03/2019,04/05/2019,A slip\n")
    message = steward("show", "accidents").err
    assert "corrections.csv line 2" in message and "ambiguous" in message and "--date-order" not in message


def test_the_quarantine_as_a_workbook(steward, tmp_path):
    steward.ingest("record_id,date,runway,place\nA,soon,09,=1+1\n")
    steward("quarantine", "--out", tmp_path / "held.xlsx")
    book = openpyxl.load_workbook(tmp_path / "held.xlsx")
    assert [(cell.value, cell.data_type) for cell in book.active[2][2:4]] == [("09", "s"), ("=1+1", "s")]
    book.active["B2"] = "2019-03-14"
    book.save(tmp_path / "held.xlsx")
    steward("ingest", tmp_path / "held.xlsx")
    assert steward.column("accidents", "runway", "place") == [("09", "=1+1")] and steward.show("quarantine") == []


def test_merged_cells_count_towards_the_limit(steward, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SHEET_CELLS", 500)
    page = "<table><tr><td>period<td>movements<tr><td>2019<td colspan=900>1</table>"
    assert "over the limit of 500 cells" in steward.ingest(page).err


def test_an_id_of_over_fifteen_digits_has_been_rounded(steward):
    rows = [["record_id", "date"], [20230101123456789, "2019-03-14"], [20230101123456, "2019-03-14"]]
    assert steward.ingest(workbook(("A", rows))).json["quarantined"] == 1
    assert steward.column("accidents", "record_id") == ["20230101123456"]


def test_hidden_rows_get_a_note(steward):
    path = steward.file(workbook(("A", counts(2019, 5))), "counts.xlsx")
    book = openpyxl.load_workbook(path)
    book.active.row_dimensions[2].hidden = True
    book.save(path)
    assert "1 hidden or filtered rows, such as line 2" in steward("ingest", path).err


def test_coordinates_do_not_make_a_thousand_a_fraction(steward):
    assert "ambiguous" in steward.ingest("latitude,longitude,people\n51.34,1.35,650\n51.35,1.36,1.420\n").err
