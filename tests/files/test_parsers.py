import csv
import datetime as dt

import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundling.files.dates import parse_date, parse_period, period_days, period_text
from groundling.files.numbers import parse_coordinate, parse_number
from groundling.files.reading import opened
from groundling.files.spreadsheet import inert

DAYS = st.dates(dt.date(1900, 1, 1), dt.date(2024, 12, 31))
SPELLINGS = {
    "dmy": ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%d.%m.%Y", "%d %B %Y", "%d-%b-%Y", "%Y-%m-%dT10:30:00Z"],
    "mdy": ["%m/%d/%Y", "%B %d, %Y", "%A, %B %d, %Y", "%m/%d/%Y 12:00:00 AM"],
}


@given(DAYS)
def test_every_spelling_of_a_day_reads_back(day):
    assert {parse_date(day.strftime(form), order) for order, forms in SPELLINGS.items() for form in forms} == {day}


@given(DAYS)
def test_a_two_digit_year_is_never_in_the_future(day):
    found = parse_date(day.strftime("%d/%m/%y"))
    assert found <= dt.date.today() + dt.timedelta(days=1)
    assert (found.year % 100, found.month, found.day) == (day.year % 100, day.month, day.day)


@given(DAYS, st.integers(0, 500))
def test_a_period_has_one_spelling(end, days):
    start = max(end - dt.timedelta(days), dt.date(1900, 1, 1))
    assert period_days(period_text(start, end)) == (start, end)


@pytest.mark.parametrize(
    ("text", "month", "expected"),
    [
        ("2020", 1, "2020"),
        ("Feb 2020", 1, "2020-02"),
        ("2020 Q1", 1, "2020-01-01/2020-03-31"),
        ("2019", 10, "2018-10-01/2019-09-30"),
    ],
)
def test_periods(text, month, expected):
    assert period_text(*parse_period(text, year_starts_month=month)) == expected


@given(st.integers(-(10**11), 10**11), st.sampled_from([".,", ",.", ", ", ".'"]))
def test_numbers_read_back_in_each_convention(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(".,", marks))
    assert parse_number(text, marks[0]) == cents / 100


@given(st.integers(0, 179), st.integers(0, 59), st.integers(0, 59), st.sampled_from("EW"))
def test_degrees_minutes_and_seconds(degrees, minutes, seconds, side):
    value = (degrees + minutes / 60 + seconds / 3600) * (1 if side == "E" else -1)
    for text in (
        f"{degrees}°{minutes}'{seconds}\"{side}",
        f"{side} {degrees} {minutes} {seconds}",
        f"{degrees:03}{minutes:02}{seconds:02}{side}",
    ):
        assert parse_coordinate(text, "EW") == pytest.approx(value)


@pytest.mark.parametrize("text", ["-4.48", "4.48-", "(4.48)", "-4.48E+00", "-\uff14.48", "4,48 W"])
def test_a_longitude_never_loses_its_sign(text):
    assert parse_coordinate(text, "EW") == -4.48


@pytest.mark.parametrize("text", ["-4.48-", "***", "-198.519.444.44", "406118N", "40.5E", "-40N"])
def test_impossible_latitudes_are_not_read(text):
    assert parse_coordinate(text, "NS") is None


@given(st.text(max_size=24) | st.from_regex(r"[0-9 .,/:'°NQ-]{1,14}", fullmatch=True))
def test_any_text_gives_a_value_or_none(text):
    assert isinstance(parse_date(text), dt.date | None)
    assert isinstance(parse_period(text), tuple | None)
    assert isinstance(parse_number(text, ","), float | None)
    assert isinstance(parse_coordinate(text, "NS"), float | None)


CELLS = st.text(st.sampled_from('ab ,;"\né'), max_size=6).map(lambda text: f"x{text}x")


@given(
    st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
)
def test_delimited_text_reads_back_what_the_csv_module_wrote(tmp_path_factory, rows, delimiter, encoding):
    path = tmp_path_factory.mktemp("csv") / "table.csv"
    with path.open("w", encoding=encoding, newline="") as stream:
        csv.writer(stream, delimiter=delimiter).writerows([("one", "two"), *rows])
    with opened(path) as (sheet,):
        header = next(header for header in sheet.headers() if header.keys == ("one", "two"))
        (chunk,) = sheet.chunks(header, {"one", "two"})
    assert list(zip(chunk.one, chunk.two, strict=True)) == rows


def test_only_formulas_are_made_inert():
    assert [inert(value) for value in ("=1+1", "@x", "-1.5", -2, "a=b")] == ["'=1+1", "'@x", "-1.5", -2, "a=b"]
