"""What a downstream model takes from a release."""

import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from harness import needs_agency_files
from manual import DOCS
from scipy import stats

from groundling import GroundlingError, assess, open_release
from groundling.files.spreadsheet import plain_rows
from groundling.lookup.type_names import TypeNames
from validation.simulations.crashes import crossing_study
from validation.workspaces import CENSUS

FAA_TYPES = CENSUS.parent.parent / "faa" / "aircraft-characteristics.xlsx"


def python(*arguments):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_rate_is_that_of_nats_table_6_1(britain):
    row = britain.rate("A320", "landing", rate_set="nats-1997")
    landings = 283_378_066 / 2 / 0.72  # NATS has 72% of its crashes on landing
    assert row["rate"] == pytest.approx(42 / landings) and row["aircraft_class"] == "jet_class_2_4"
    assert row["rate_upper"] == pytest.approx(stats.chi2.ppf(0.975, 86) / 2 / landings)
    assert britain.rate("Airbus A320", "landing")["rate_set"] == "current"
    cargo = britain.rate("B763", "takeoff", "3prisk", operation="cargo")
    assert cargo["rate"] == britain.rate("B763", "takeoff", "3prisk")["cargo_rate"]
    assert cargo["rate"] == pytest.approx(0.444e-6 * 0.28 * 2)


def test_the_table_has_one_row_for_each_call(britain):
    table = britain.table("rates_by_type")
    assert not table.duplicated(["rate_set", "aircraft_type", "phase"]).any()
    for row in plain_rows(table.sample(200, random_state=1)):
        assert britain.rate(row["aircraft_type"], row["phase"], row["rate_set"]) == row


@pytest.mark.slow
@pytest.mark.parametrize("rate_set", ["current", "nats-1997", "nlr-2010", "doe-1996", "3prisk", "gb-current"])
@pytest.mark.parametrize(("aircraft", "operation"), [("B738", None), ("B763", "cargo"), ("DH8D", None)])
def test_a_study_uses_the_same_rate(britain, rate_set, aircraft, operation):
    row = {"runway": "06", "aircraft_type": aircraft, "operation": operation, "landings": 1000, "takeoffs": 3000}
    study = crossing_study() | {"traffic": [row], "model": {"rates": rate_set}, "other_models": False}
    found = assess(study, britain).summary["scenarios"][0]["crashes"]["by_phase"]
    for phase, count in (("landing", 1000), ("takeoff", 3000)):
        rate = britain.rate(aircraft, phase, rate_set, operation=operation)["rate"]
        assert found[phase]["frequency"] == pytest.approx(count * rate, rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("A32O", "landing"), "nearest are A320"),
        (("Boeing 757", "landing"), "say which it is of B752 .*B753"),
        (("A320", "cruise"), "choose from landing, takeoff"),
        (("A320", "landing", "nats"), "nats-1997"),
        (("R44", "landing", "nats-1997"), "nats-1997 has no landing rate for R44.*current"),
    ],
)
def test_a_rate_that_is_not_there_is_refused(britain, arguments, message):
    with pytest.raises(GroundlingError, match=message):
        britain.rate(*arguments)


def test_types_by_code_and_name(britain):
    names = TypeNames(plain_rows(britain.table("aircraft_types")))
    expected = {
        "B738": ("b738", "73H", "738", "737-800", "B737-800", "Boeing 737-800W"),
        "B38M": ("7M8", "737 MAX 8"),
        "A20N": ("32N", "A320 neo", "Airbus A320-251N"),
        "A320": ("320", "A320-200"),
        "DH8D": ("DH4", "Q400", "De Havilland Dash 8-400"),
        "C172": ("Cessna 172 Skyhawk",),
        "E290": ("Embraer 190-E2",),
        None: ("737", "A330", "172", "Cessna 1725", "Zeppelin", ""),
    }
    assert {name: names.find(name) for own in expected.values() for name in own} == {
        name: code for code, own in expected.items() for name in own
    }
    assert [code for code, row in names.types.items() if names.find(row["name"]) != code] == []


@pytest.mark.slow
@needs_agency_files
def test_every_aeroplane_in_the_faas_file_has_a_rate(britain):
    theirs = pd.read_excel(FAA_TYPES, engine="calamine").set_index("ICAO_Code")
    ours = britain.table("aircraft_types").set_index("aircraft_type").loc[theirs.index]
    assert len(ours) == 387 and (ours.mtow_kg / (theirs.MTOW_lb * 0.4536)).between(0.7, 1.6).all()
    for rate_set in ("current", "nats-1997"):
        assert all(britain.rate(code, "landing", rate_set)["rate"] > 0 for code in ours.index)


def test_the_files_alone_give_every_check(britain, tmp_path):
    """The manual's script, which reads the release's own formulas and imports nothing of this package."""
    britain.copy_to(tmp_path / "tables")
    script = DOCS / "evaluate_release.py"
    assert "groundling" not in script.read_text()
    printed = python("-I", script, tmp_path / "tables")
    checks = britain.table("location_checks")
    assert set(checks.model) == set(britain.table("location_models").model)
    assert f"{len(checks)} checks of {checks.model.nunique()} models agree" in printed
    assert (checks.groupby(["model", "phase"]).density_per_m2.max() > 0).all()


def test_each_function_has_its_formula(britain):
    formulas = britain.table("formulas")
    for table in ("location_models", "consequence_models"):
        assert set(britain.table(table).function) <= set(formulas.function[formulas.table == table])


@pytest.mark.parametrize("name", ["current-airliner", "current-light", "nats-2000", "aea-1987", "doe-1996"])
def test_samples_fall_as_the_density_says(britain, name):
    model = britain.location_model(name)
    for phase in model.phases:
        drawn = model.sample(400_000, phase, seed=1, runway_length_m=2000)
        assert list(drawn) == ["along_m", "across_m"]
        assert drawn.equals(model.sample(400_000, phase, seed=1, runway_length_m=2000))
        for start in (-3000, 500):
            along, across = start + np.arange(2.5, 2500, 5), 100 + np.arange(2.5, 1500, 5)
            chance = model.density(along[:, None], across, phase, runway_length_m=2000).sum() * 25
            inside = drawn.along_m.between(start, start + 2500) & drawn.across_m.between(100, 1600)
            assert inside.mean() == pytest.approx(chance, rel=0.02, abs=4 * np.sqrt(chance / len(drawn)))


def test_awkward_places_and_phases(britain):
    model = britain.location_model("nats-1997")
    assert np.isnan(model.density([np.nan, -500], 30, "landing")).tolist() == [True, False]
    with pytest.warns(RuntimeWarning, match="no finite density"):
        model.density(-500, 0, "landing")
    with pytest.raises(GroundlingError, match="doe-1996 does not cover"):
        britain.location_model("doe-1996").density(1, 1, "landing")
    with pytest.raises(GroundlingError, match="nats-1997"):
        britain.location_model("nats")


def test_an_old_release_serves_too_and_nothing_heavy_is_imported(britain, tmp_path):
    with zipfile.ZipFile(Path(__file__).parent.parent / "fixtures" / "format-1.zip") as archive:
        archive.extractall(tmp_path)
    folder = next(tmp_path.rglob("index.json")).parent
    old = open_release(folder)
    assert "location_checks" not in old.tables
    checks = britain.table("location_checks").query("model == 'nats-2000' and phase == 'takeoff'")
    found = old.location_model("nats-2000").density(checks.along_m, checks.across_m, "takeoff")
    assert found == pytest.approx(checks.density_per_m2.to_numpy(), rel=1e-9, abs=0)
    assert old.rate("737-800", "landing", "nats-1997")["rate"] == britain.rate("B738", "landing", "nats-1997")["rate"]
    program = (
        "import sys, groundling; release = groundling.open_release(sys.argv[1]);"
        "release.rate('A320', 'landing', 'nats-1997'); release.location_model('nats-1997').sample(9, 'landing');"
        "print({'prefect', 'great_expectations'} & set(sys.modules))"
    )
    assert python("-c", program, folder).strip() == "set()"
