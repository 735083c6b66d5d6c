"""The preset `current`."""

import json

import numpy as np
import pandas as pd
import pytest
from harness import needs_agency_files, run

from groundling import assess
from groundling.files.atomic import sha256_file
from groundling.maths.location import models_in
from groundling.pipeline.derive import current_preset
from groundling.risk.planning import plan
from groundling.studies.run_study import models_of
from groundling.warehouse.workspace import Workspace
from validation import bundle
from validation.workspaces import derived, one_row


@pytest.fixture(scope="module")
def models():
    return models_of(None)


def case_of(models, rows, **keys):
    traffic = [{"runway": "28", "landings": 5000, "takeoffs": 5000} | row for row in rows]
    return plan({"name": "Test", "airport": "EGMH", "traffic": traffic, **keys}, models, other_models=False).cases[0]


def test_every_aeroplane_has_models_of_the_same_accidents(models):
    types = [name for name, row in models.types.items() if row["category"] == "airplane"]
    rows = [{"aircraft_type": name, "operation": kind} for name in types for kind in ("passenger", "cargo")]
    case = case_of(models, rows, model={"preset": "current"})
    assert len(case.streams) == 2 * len(rows) > 900 and case.mismatches == []
    assert {(stream.light, stream.location) for stream in case.streams} == {
        (True, "current-light"),
        (False, "current-airliner"),
    }
    assert {stream.extent for stream in case.streams} == {"anywhere"}


def test_what_keeps_a_published_value_says_so(models):
    case = case_of(models, [{"aircraft_type": "B763", "operation": "cargo"}], model={"preset": "current"})
    assert sum(stream.frequency for stream in case.streams) == pytest.approx(0.444e-6 * 10_000)
    notes = " ".join(case.notes)
    assert "keeps the published rate of 3prisk" in notes and "keeps the published ones of NLR" in notes


def test_a_study_that_names_no_model_still_gets_nats(models):
    case = case_of(models, [{"aircraft_type": "B738"}, {"aircraft_type": "C172"}])
    assert {(stream.rate_set, stream.location) for stream in case.streams} == {
        ("nats-1997", "nats-1997"),
        ("nats-1997", "aea-1987"),
    }


@pytest.mark.parametrize("aircraft_type", ["B738", "C172"])
def test_crashes_follow_a_route(aircraft_type):
    def share_to_the_north(**keys):
        route = {"name": "right", "legs": [{"straight_m": 200}, {"turn_deg": 90, "radius_m": 800}]}
        traffic = [{"runway": "28", "aircraft_type": aircraft_type, "takeoffs": 400_000, **keys}]
        study = {"name": "Turn", "airport": "EGMH", "model": {"preset": "current"}, "routes": [route]}
        grid = assess(study | {"traffic": traffic, "grid": {"levels": [1e-7]}}, other_models=False).grid
        return np.average(grid.northing_m, weights=grid.individual_risk)

    assert share_to_the_north(takeoff_route="right") > share_to_the_north() + 50


def test_screen_takes_a_preset(tmp_path):
    summary = run(
        "screen", "EGMH", "--movements", 30_000, "--preset", "current", "--no-other-models", "--out", tmp_path, "--json"
    ).json
    assert "Location current-airliner" in json.dumps(summary)


@pytest.mark.slow
def test_a_workspace_renews_a_part_and_keeps_the_others(steward):
    before = derived(Workspace(steward.root))["crash_rates"]
    steward.ingest("Country Name,Country Code,Year,Value\nFrance,FRA,2021,500000\nPeru,PER,2021,100000\n")
    rows = [f"{name},2021-03-14,landing,destroyed,scheduled,jet_airliner,{name},PE\n" for name in ("F-GZZA", "OB-0001")]
    steward.ingest("record_id,date,phase,damage,purpose,aircraft_group,registration,country\n" + "".join(rows))
    steward.configure('[[rate_sets]]\npreset = "current-airline"\nyears = [2020, 2024]\nsources = ["native"]')
    after = derived(Workspace(steward.root))["crash_rates"]
    jets = one_row(after, rate_set="current", aircraft_class="jet_class_2_4", phase="all", operation="passenger")
    assert (jets.crashes, jets.exposure) == (1, 1_000_000)
    light = [one_row(table, rate_set="current", aircraft_class="piston", phase="all") for table in (before, after)]
    assert light[0].rate == light[1].rate


def test_a_workspace_that_had_its_own_current_keeps_it(steward):
    steward.ingest("period,aircraft_class,movements\n2019,jet,1000\n")
    steward.configure('[[rate_sets]]\nname = "current"')
    assert set(derived(Workspace(steward.root))["crash_rates"].query("rate_set == 'current'").aircraft_class) == {"jet"}


@pytest.mark.slow
def test_the_demo_sets_the_two_presets_side_by_side(demo):
    printed = (demo / "out.txt").read_text()
    assert "Preset nats" in printed and "Preset current" in printed


def test_the_bundle_holds_no_record_or_position():
    for path in current_preset.FOLDER.glob("*.csv"):
        assert {"record_id", "latitude", "along_m", "date"}.isdisjoint(pd.read_csv(path, nrows=0).columns)


@pytest.mark.slow
@needs_agency_files
def test_the_bundle_is_what_the_recipe_gives(tmp_path):
    """Another processor's arithmetic moves the parameters that the records barely settle, so fits are compared by
    their likelihood and by where they put crashes."""
    kept = json.loads((current_preset.FOLDER / bundle.PROVENANCE).read_text())
    assert [each["sha256"] for each in kept["inputs"]] == [sha256_file(path) for path in bundle.FILES]
    made, _ = bundle.made(tmp_path / "workspace", draws=10)
    made = {name: table.reset_index(drop=True) for name, table in made.items()}
    stored = {name: current_preset.bundled_table(name) for name in made}
    pd.testing.assert_frame_equal(made["crash_rates"], stored["crash_rates"], rtol=1e-9, atol=0)
    facts = ["model", "phase", "form", "status", "records", "airports", "first_year", "last_year", "log_likelihood"]
    pd.testing.assert_frame_equal(made["location_fits"][facts], stored["location_fits"][facts], atol=2)
    pd.testing.assert_frame_equal(made["location_scores"], stored["location_scores"], atol=0.1)

    def quantiles(tables, name, phase):
        points = models_in(tables["location_models"])[name].simulate(phase, np.zeros(1), np.zeros(1))
        return np.quantile(np.abs([points.real, points.imag]), [0.25, 0.5, 0.75, 0.9], axis=1)

    for fit in stored["location_fits"].itertuples():
        assert quantiles(made, fit.model, fit.phase) == pytest.approx(quantiles(stored, fit.model, fit.phase), rel=0.05)
