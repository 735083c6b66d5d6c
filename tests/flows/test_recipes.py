"""The recipes, with their addresses moved to loopback."""

import pytest
from harness import ACCIDENTS, MOVEMENTS, Steward, needs_agency_files, write

from groundling import open_release
from groundling.warehouse.workspace import Workspace
from validation.reliability.loopback import Site
from validation.reliability.replay import on_loopback, replay
from validation.workspaces import AGENCY_FILES, run_flow

pytestmark = pytest.mark.slow


def test_offline_asks_no_address_and_a_later_refresh_catches_up(steward):
    site = Site({"accidents": ACCIDENTS.encode()})
    write(steward.root / "inbox" / "movements.csv", MOVEMENTS)
    with site.serving() as url:
        steward.configure(f'webhook = "{url}"\nwebhook_events = ["release"]\npublish_to = ["{url}/export?id=store"]')
        steward.configure(f'[[sources]]\nname = "accidents"\nurl = "{url}/export?id=accidents"')
        offline = run_flow("refresh_flow", steward.root, offline=True)
        assert offline.changed and not offline.problems and site.heard == [] and steward.show("accidents") == []
        assert run_flow("ingest_flow", steward.root).ingested["accepted"] == 3
    assert [message["release"] for message in site.heard] == [offline.release]


@needs_agency_files
def test_the_us_recipe_rolls_forward_or_says_why_not(tmp_path):
    """The records of 2018 are blanked at its end, and the files have few phases for 2020."""
    first, second = replay(tmp_path / "us", [2018, 2020])
    assert first.outcome.problems == second.outcome.problems == []
    assert first.years == list(range(2009, 2018)) and "2018: the damage is known" in first.not_ready
    assert second.years[-1] == 2019 and "2020: the phase is known" in second.not_ready
    release = open_release(tmp_path / "us")
    assert release.table("rate_years").query("rate_set == 'current' and aircraft_class == 'piston'").year.max() == 2019
    assert set(release.table("location_fits").query("model == 'current-light'").last_year) == {2019}
    waits = Steward(tmp_path / "us")("status").out
    assert "current-national: it waits for movements from faa-survey" in waits and "2020: the phase" in waits


@needs_agency_files
def test_the_brazilian_recipe_joins_its_downloads_and_gives_a_rate(tmp_path):
    workspace = Workspace.create(tmp_path / "brazil", True, "brazil")
    site = Site(
        {f"cenipa-{path.stem.replace('_', '-')}": path.read_bytes() for path in (AGENCY_FILES / "cenipa").iterdir()}
    )
    write(workspace.inbox / "departures.csv", (AGENCY_FILES / "decea" / "departures-2019-2025.csv").read_bytes())
    with site.serving() as url:
        on_loopback(workspace, url)
        assert run_flow("refresh_flow", workspace.root).problems == []
    years = open_release(workspace.root).table("rate_years").query("rate_set == 'brazil'").year
    assert years.min() == 2019 and years.max() < 2026
