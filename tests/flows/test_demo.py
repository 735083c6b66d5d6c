"""The main job as a user runs it, through Prefect."""

import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from harness import Steward, contents, write
from shapely.geometry import shape

from groundling import open_release

pytestmark = pytest.mark.slow

STUDIES = ["birmingham", "gatwick", "heathrow", "leeds-bradford", "manchester", "manston"]


def test_the_demo_prints_its_results_and_draws_every_airport(demo):
    out, release = (demo / "out.txt").read_text(), open_release(demo)
    assert "3.76" in out and "Heathrow" in out and "published parameters of nats-1997 are kept" in out
    assert "Traceback" not in (demo / "err.txt").read_text()
    page = (demo / "results" / "index.html").read_text()
    assert page.count('alt="Risk contours at') == 6
    assert "gives 7,184,749 movements" in page and "add up to 7,927,321" in page  # HSL Table 21
    for name in STUDIES:
        folder = demo / "results" / name
        assert json.loads((folder / "summary.json").read_text())["release"] == release.version
        features = json.loads((folder / "contours.geojson").read_text())["features"]
        assert [feature["properties"]["level"] for feature in features[:3]] == [1e-4, 1e-5, 1e-6]
        assert all(shape(feature["geometry"]).is_valid for feature in features)
        assert list(pd.read_parquet(folder / "grid.parquet")) == [
            "scenario",
            "easting_m",
            "northing_m",
            "individual_risk",
        ]
    records = Steward(demo).show("accidents")
    assert len(records) == 241 and sum(bool(row["corrected"]) for row in records) == 10


def test_a_stewards_round_trip(demo, tmp_path):
    steward = Steward(shutil.copytree(demo, tmp_path / "workspace"))
    old = open_release(steward.root).version
    before = contents(steward.root / "releases" / old)
    steward.ingest("record_id,date,aircraft_class,phase,region\nX1,2012-05-14,large_transport,landing,England\n")
    result = steward.refresh()
    assert result.changed and result.release > old and result.redrawn == ["manston"]
    for name in STUDIES:
        was, now = (json.loads((root / "results" / name / "summary.json").read_text()) for root in (demo, steward.root))
        assert now["release"] == result.release and (now["scenarios"] == was["scenarios"]) == (name != "manston")
        assert result.release in (steward.root / "results" / name / "report.html").read_text()
    assert contents(steward.root / "releases" / old) == before

    diff = steward("diff", old, "latest", "--json", "--html", tmp_path / "diff.html").json
    assert diff["tables"]["records"]["added"] == 1
    moved = {
        (row["rate_set"], row["aircraft_class"], row["crashes_after"]) for row in diff["tables"]["crash_rates"]["rows"]
    }
    assert ("gb-current", "large_transport", 4) in moved and {name for name, *_ in moved} == {"gb-current"}
    assert max(row["change_ha"] or 0 for row in diff["contours"] if row["study"] == "manston") > 10
    assert (
        "gb-current" in (tmp_path / "diff.html").read_text()
        and "Contours that moved" in steward("diff", old, "latest").out
    )

    again = steward.refresh()
    assert (again.release, again.changed, again.redrawn) == (result.release, False, [])
    assert len(steward("releases", "--json").json) == 2


def test_reading_commands_import_neither_prefect_nor_great_expectations(demo, tmp_path):
    script = f"""import sys, groundling
from groundling.cli import app
assert "pandas" not in sys.modules
groundling.open_release({str(demo)!r}).table("crash_rates")
for table in ("crash_rates", "accidents"):
    app(["-w", {str(demo)!r}, "show", table], standalone_mode=False)
assert not {{"prefect", "great_expectations"}} & set(sys.modules)"""
    assert subprocess.run([sys.executable, write(tmp_path / "check.py", script)], capture_output=True).returncode == 0
