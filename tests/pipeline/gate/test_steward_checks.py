"""[[expect]] in groundling.toml."""

import datetime as dt

import pandas as pd
import pytest
from harness import ONE_MORE

from groundling import GroundlingError, open_release
from groundling.pipeline.gate.steward_checks import own_expectations, refuse_unusable
from groundling.schemas.expect import Expect
from groundling.schemas.settings import parse

CEILING = """[[expect]]
name = "jet ceiling"
table = "crash_rates"
expectation = "expect_column_values_to_be_between"
arguments = { column = "rate", max_value = 8e-7 }
where = { rate_set = "default", aircraft_class = ["jet"], crashes = { minimum = 1 } }
"""
WARNINGS = """[[expect]]
table = "accidents"
expectation = "ExpectColumnValuesToNotBeNull"
arguments = { column = "fatalities" }
where = { date = { maximum = 2020-01-01 } }
severity = "warning"

[[expect]]
name = "misspelt"
table = "crash_rates"
expectation = "expect_column_values_to_not_be_null"
arguments = { column = "rate" }
where = { rate_set = "defualt" }

[[expect]]
name = "enough"
table = "movements"
expectation = "expect_table_row_count_to_be_between"
arguments = { min_value = 5 }
severity = "warning"
"""


@pytest.mark.slow
def test_a_stewards_check_blocks_warns_and_can_be_accepted(published):
    published.configure(CEILING + WARNINGS)
    published.ingest(ONE_MORE)
    blocked = published.refresh()
    details = {finding["id"]: finding["detail"] for finding in blocked.findings}
    assert not blocked.changed and len(blocked.problems) == 1
    assert "1 of 3 rows fail" in details["expect:jet ceiling"] and "landing (rate is 1e-06)" in blocked.problems[0]
    assert "1 of 2 rows" in details["expect:accidents fatalities ExpectColumnValuesToNotBeNull"]
    assert "judged nothing" in details["idle_expect:misspelt"] and "observed value 4" in details["expect:enough"]

    assert published("accept", "expect:jet ceiling", "--reason", "One more landing").status == 0
    assert published.refresh().changed
    assert open_release(published.root).manifest["configuration"]["expect"][0]["name"] == "jet ceiling"


def test_a_new_check_is_tried_on_the_latest_release(published):
    published.configure(CEILING.replace("8e-7", "1e-7"))
    (problem,) = published.refresh().problems
    assert "fails a new check: expect:jet ceiling" in problem


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("to_be_between", "to_be_betwen", "the nearest are expect_column_values_to_be_between"),
        ('"crash_rates"', '"crash_rate"', "table is 'crash_rate'"),
        ('"rate"', '"rates"', "crash_rates has no column 'rates'"),
        ("rate_set =", "rateset =", "has no column 'rateset'"),
        ("max_value", "maximum", "has no argument 'maximum'"),
        ("minimum = 1", 'minimum = "1"', "where.crashes is '1'; give a number"),
        (", max_value = 8e-7", "", "min_value and max_value cannot both be None"),
        ("max_value = 8e-7", 'max_value = 1, row_condition = "rate > 0"', "row_condition would run as code"),
        ("8e-7", '{ "$PARAMETER" = "1 + 1" }', "$PARAMETER would be evaluated"),
        (
            'be_between"\narguments = { column = "rate", max_value = 8e-7',
            'match_like_pattern"\narguments = { column = "note", like_pattern = "a%"',
            "runs only in a SQL database",
        ),
    ],
)
def test_a_wrong_check_is_refused_by_name_before_the_refresh_starts(steward, old, new, message):
    steward.configure(CEILING.replace(old, new))
    outcome = steward("refresh")
    assert outcome.status == 1 and "expect[1]" in outcome.err and message in outcome.err
    assert "Starting Prefect" not in outcome.err and steward("status").status == 1


RECORDS = pd.DataFrame(
    {
        "record_id": ["A1", "A2"],
        "source": "native",
        "date": pd.to_datetime(["2020-01-01", "2021-06-01"]),
        "fatalities": pd.array([3, None], "Int64"),
        "ground_fatalities": pd.array([1, None], "Int64"),
        "latitude": float("nan"),
    }
)
NEW_YEAR = dt.date(2020, 1, 1)


def entry(name, where=None, **arguments):
    keys = {"table": "accidents", "expectation": f"expect_column_{name}", "arguments": arguments, "where": where or {}}
    return parse(Expect, keys, "test")


@pytest.mark.parametrize(
    ("check", "failed"),
    [
        (entry("values_to_not_be_in_set", column="date", value_set=[NEW_YEAR]), ["expect"]),
        (entry("values_to_not_be_in_set", column="date", value_set=["2020-01-01"]), ["expect"]),
        (entry("values_to_be_in_set", column="date", value_set=[NEW_YEAR, "2021-06-01"]), []),
        (entry("distinct_values_to_contain_set", column="date", value_set=[NEW_YEAR]), []),
        (entry("values_to_be_between", column="date", min_value="2000-01-01"), []),
        (entry("values_to_be_between", column="date", min_value="2021-01-01"), ["expect"]),
        (entry("pair_values_a_to_be_greater_than_b", column_A="fatalities", column_B="ground_fatalities"), []),
        (entry("values_to_be_between", column="latitude", min_value=50), ["idle_expect"]),
        (entry("values_to_not_be_null", column="latitude"), ["expect"]),
        (entry("sum_to_be_between", {"record_id": "A9"}, column="fatalities", min_value=1), ["expect"]),
    ],
)
def test_dates_and_blanks_are_judged_as_a_steward_means_them(check, failed):
    refuse_unusable([check])
    assert [each.check.name for each in own_expectations([check], lambda name: RECORDS) if each.failures] == failed


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("values_to_not_be_in_set", {"column": "operating_rule", "value_set": [121]}, "in quotes"),
        ("values_to_not_be_in_set", {"column": "fatalities", "value_set": ["120"]}, "give a number"),
        ("values_to_not_match_regex", {"column": "mtow_kg", "regex": "^250000$"}, "is for text"),
        ("values_to_not_be_null", {"column": "date", "where": {"phase": ["landing", "take-off"]}}, "never 'take-off'"),
    ],
)
def test_a_check_that_could_never_fail_is_refused(name, keys, message):
    with pytest.raises(GroundlingError, match=message):
        refuse_unusable([entry(name, **keys)])
