"""A dry run, and the demo's rates as later years arrive."""

import shutil

import pytest
from harness import ONE_MORE, Steward, contents, run_apart, write

from groundling import open_release
from validation.workspaces import one_row

pytestmark = pytest.mark.slow


def test_a_dry_run_says_what_the_refresh_then_does_and_leaves_nothing(published):
    write(published.root / "inbox" / "more.csv", ONE_MORE + "A5,soon,jet,landing\n")
    before = contents(published.root), sorted(published.root.rglob("*"))
    outcome = run_apart("-w", published.root, "refresh", "--dry-run", "--json", PYTHONPROFILEIMPORTTIME="1")
    preview = outcome.json
    assert (contents(published.root), sorted(published.root.rglob("*"))) == before
    assert " prefect\n" not in outcome.err and " pandas\n" in outcome.err
    assert preview["would_publish"] and "quarantine:native" in preview["new_findings"]

    assert published.refresh().changed
    real = published("diff", preview["release"], "latest", "--json").json
    assert preview["rates"] == real["tables"]["crash_rates"]["rows"] != []
    moved = {row["level"]: row["area_ha_after"] for row in real["contours"] if row["change_ha"]}
    assert {row["level"]: row["area_ha_after"] for row in preview["contours"]} == moved != {}
    assert "would publish nothing" in published("refresh", "--dry-run").out


def test_gb_current_rolls_forward_with_no_edit(demo, tmp_path):
    steward = Steward(shutil.copytree(demo, tmp_path / "demo"))
    shutil.rmtree(steward.root / "studies")
    steward.ingest(
        "period,aircraft_class,country,movements\n2014,large_transport,United Kingdom,1900000\n"
        "2016,large_transport,,2000000\n2016,large_transport,FR,5000000\n"
    )
    steward.ingest(
        "record_id,date,aircraft_class,phase,region,airport,damage\n"
        "N1,2014-03-14,large_transport,landing,,EGLL,\nN2,2016-03-14,light,en_route,Wales,,\n"
        "N3,2015-03-14,light,en_route,Wales,,\n"
        "N4,2014-03-15,large_transport,landing,,EGAA,\nN5,2014-03-16,large_transport,landing,,EGLL,none\n"
    )
    outcome = steward.refresh()
    assert outcome.changed and not outcome.problems
    old, new = (open_release(root).table("crash_rates") for root in (demo, steward.root))

    def gained(**labels):
        before, after = (one_row(table, **labels) for table in (old, new))
        return after.crashes - before.crashes, round(after.exposure - before.exposure), after.period_end.year

    assert gained(rate_set="gb-current", aircraft_class="large_transport", phase="all") == (1, 3_900_000, 2016)
    assert gained(rate_set="gb-current", aircraft_class="light", phase="en_route") == (1, 2 * 230_000, 2016)
    assert gained(rate_set="hsl-2015", aircraft_class="light", phase="en_route") == (0, 0, 2013)
    (uncounted,) = (each for each in outcome.findings if each["id"].startswith("uncounted"))
    assert uncounted["id"] == "uncounted:native:N3" and "place and time that has exposure" in uncounted["detail"]
