"""The preset `current`."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from harness import needs_agency_files, run

from groundling.maths.location import models_in
from groundling.pipeline.derive import current_preset
from groundling.risk.planning import plan
from groundling.schemas.errors import GroundlingError
from groundling.schemas.vocabulary import BUNDLED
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
    locations = {stream.aircraft_type: stream.location for stream in case.streams}
    assert [locations[name].removeprefix("current-") for name in ("B738", "AT76", "GLF5", "BE20", "C172")] == [
        *("airliner", "airliner", "business", "business", "light")
    ]
    assert {stream.extent for stream in case.streams} == {"anywhere"}


@pytest.mark.parametrize("operation", ["passengers", "charter"])
def test_an_unknown_operation_does_not_take_the_freighters_rate(models, operation):
    with pytest.raises(GroundlingError, match=f"operation is '{operation}'.*passenger"):
        case_of(models, [{"aircraft_type": "B738", "operation": operation}], model={"preset": "current"})


def test_a_class_that_contradicts_the_type_is_a_warning(models):
    def warnings(name, of_class):
        rows = [{"aircraft_type": name, "aircraft_class": of_class}]
        return case_of(models, rows, model={"preset": "current"}).warnings

    assert "B738 is of class jet_class_2_4" in warnings("B738", "piston")[0]
    assert warnings("C560", "air_taxi") == warnings("C172", "general_aviation") == []


def test_a_replaced_type_takes_its_own_class(models):
    row = {"runway": "28", "landings": 5000, "aircraft_type": "C172", "aircraft_class": "general_aviation"}
    keys = {"model": {"preset": "current"}, "scenarios": [{"name": "Jets", "replace_types": {"C172": "B738"}}]}
    (stream,) = plan({"name": "Test", "airport": "EGMH", "traffic": [row], **keys}, models, False).cases[1].streams
    assert (stream.aircraft_class, stream.location) == ("jet_class_2_4", "current-airliner")


def test_a_named_location_serves_every_class_and_large_aircraft_fall_as_airliners(models):
    rows = [{"aircraft_type": name} for name in ("C17", "AN12", "DC6")]
    named = case_of(models, [{"aircraft_type": "C560"}], model={"preset": "current", "location": "current-airliner"})
    streams = named.streams + case_of(models, rows, model={"preset": "current"}).streams
    assert {stream.location for stream in streams} == {"current-airliner"}


def test_a_study_says_what_its_rates_rest_on(models):
    case = case_of(models, [{"aircraft_type": "B763", "operation": "cargo"}], model={"preset": "current"})
    notes = " ".join(case.notes)
    for words in ("predictions for 2022", "movements of US", "exposure is estimated", "0.444 a million as a prior"):
        assert words in notes


def test_a_study_that_names_no_model_still_gets_nats(models):
    case = case_of(models, [{"aircraft_type": "B738"}, {"aircraft_type": "C172"}])
    assert {(stream.rate_set, stream.location) for stream in case.streams} == {
        ("nats-1997", "nats-1997"),
        ("nats-1997", "aea-1987"),
    }


def test_screen_takes_a_preset(tmp_path):
    summary = run(
        "screen", "EGMH", "--movements", 30_000, "--preset", "current", "--no-other-models", "--out", tmp_path, "--json"
    ).json
    assert "Location current-airliner" in json.dumps(summary)


@pytest.mark.slow
@pytest.mark.parametrize(("part", "movements"), [("current-airline", 1_000_000), ("current-jets", 860_000)])
def test_a_workspace_renews_a_part_and_keeps_the_others(steward, part, movements):
    before = derived(Workspace(steward.root))["crash_rates"]
    steward.ingest("Country Name,Country Code,Year,Value\nFrance,FRA,2021,500000\nPeru,PER,2021,100000\n")
    rows = [f"{name},2021-03-14,landing,destroyed,scheduled,jet_airliner,{name},PE\n" for name in ("F-GZZA", "OB-0001")]
    steward.ingest("record_id,date,phase,damage,purpose,aircraft_group,registration,country\n" + "".join(rows))
    steward.configure(f'[[rate_sets]]\npreset = "{part}"\nyears = [2020, 2024]\nsources = ["native"]')
    after = derived(Workspace(steward.root))["crash_rates"]
    jets = one_row(after, rate_set="current", aircraft_class="jet_class_2_4", phase="all", operation="passenger")
    assert (jets.crashes, jets.exposure) == (1, movements)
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


def test_the_bundle_holds_no_record_or_position_and_nothing_after_2022():
    assert current_preset.bundled_table("rate_years").year.max() == 2022
    assert current_preset.bundled_table("location_fits").last_year.max() == 2022
    for path in current_preset.FOLDER.glob("*.csv"):
        assert {"record_id", "latitude", "along_m", "date"}.isdisjoint(pd.read_csv(path, nrows=0).columns)


@pytest.mark.slow
@needs_agency_files
def test_the_bundle_is_what_the_recipe_gives(tmp_path):
    """Another processor's arithmetic moves the parameters that the records barely settle, so fits are compared by
    their likelihood and by where they put crashes."""
    kept = json.loads((current_preset.FOLDER / bundle.PROVENANCE).read_text())
    made, provenance = bundle.made(bundle.workspace_for(tmp_path / "workspace", bundle.recipe(draws=10)))
    assert kept["inputs"] == provenance["inputs"]
    made = {name: table.reset_index(drop=True) for name, table in made.items()}
    stored = {name: current_preset.bundled_table(name) for name in made}
    for name in current_preset.RATE_TABLES:
        pd.testing.assert_frame_equal(made[name], stored[name], rtol=1e-9, atol=0)
    facts = ["model", "phase", "form", "status", "records", "airports", "first_year", "last_year", "log_likelihood"]
    pd.testing.assert_frame_equal(made["location_fits"][facts], stored["location_fits"][facts], atol=2)
    pd.testing.assert_frame_equal(made["location_scores"], stored["location_scores"], atol=0.1)

    def quantiles(tables, name, phase):
        points = models_in(tables["location_models"])[name].simulate(phase, np.zeros(1), np.zeros(1))
        return np.quantile(np.abs([points.real, points.imag]), [0.25, 0.5, 0.75, 0.9], axis=1)

    for fit in stored["location_fits"].itertuples():
        assert quantiles(made, fit.model, fit.phase) == pytest.approx(quantiles(stored, fit.model, fit.phase), rel=0.05)


@pytest.mark.slow
def test_other_bundled_tables_have_another_name(tmp_path):
    copy = shutil.copytree(BUNDLED.parent, tmp_path / "groundling", ignore=shutil.ignore_patterns("__pycache__"))
    years = copy / "data" / "current" / "rate_years.csv"
    years.write_text(years.read_text().replace(",2022,", ",2023,"))
    program = "from groundling.studies.run_study import models_of; print(models_of(None).release.version)"
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    other = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert other.stdout.startswith("bundled-0.1.0-") and other.stdout.strip() != models_of(None).release.version
