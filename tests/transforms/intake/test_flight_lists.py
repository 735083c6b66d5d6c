"""Lists with one row for each flight, and tables whose totals are skipped."""

import pytest

from groundling.pipeline.derive.tables import derive_tables
from groundling.pipeline.records import current_inputs
from groundling.warehouse.workspace import Workspace

_FLIGHTS = """table = "movements"
detect = ["Callsign"]
[columns]
period = "Time"
movements = { value = 1 }
"""
_WIDE = """table = "movements"
detect = ["Jets"]
total = "Sum"
counts = [
    { from = "Jets", labels = { aircraft_class = "jet" } },
    { from = "Props", labels = { aircraft_class = "prop" } },
]
[columns]
period = "Year"
airport = "Field"
"""


@pytest.mark.slow
@pytest.mark.parametrize(("later", "lowered"), [(2, [3]), (7, [])], ids=["a second part", "a fuller export"])
def test_a_list_that_lowers_anothers_counts_is_a_finding(steward, later, lowered):
    (steward.root / "profiles" / "flights.toml").write_text(_FLIGHTS)
    for name, count in (("first.csv", 5), ("later.csv", later)):
        rows = "".join(f"A{row},2020-03-14 10:0{row}\n" for row in range(count))
        loaded = steward.ingest("Callsign,Time\n" + rows, name=name)
    assert "are not added up" in loaded.out + loaded.err
    _, measures = derive_tables(current_inputs(Workspace(steward.root)))
    assert [each.value for each in measures if each.check == "replaced_flights"] == lowered


def test_the_flags_of_a_skipped_total_are_not_reported(steward):
    (steward.root / "profiles" / "wide.toml").write_text(_WIDE)
    rows = "2020,EGLL,1001,23,1024\n2020,EGKK,502,11,999\n2020,Whole network,1503,34,2023\n"
    loaded = steward.ingest("Year,Field,Jets,Props,Sum\n" + rows)
    said = loaded.out + loaded.err
    assert "skipped as totals" in said and "1 doubtful values of total" in said and "of airport" not in said
