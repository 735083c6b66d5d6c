"""Each sentence of a report is true of its own study."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from harness import needs_agency_files, run, write

from groundling import GroundlingError, assess
from groundling.report.study_page import study_report
from groundling.risk.planning import plan
from groundling.schemas.settings import read_toml
from groundling.schemas.vocabulary import BUNDLED
from groundling.studies.run_study import models_of
from validation.workspaces import AGENCY_FILES

CASES = Path(__file__).parents[1] / "fixtures" / "cases" / "studies"
PAD = read_toml(CASES / "helipad-buildings.toml")


def at_manston(aircraft, **more):
    traffic = [{"runway": "28", "landings": 9000, "takeoffs": 9000} | each for each in aircraft]
    study = {"name": "x", "airport": "EGMH", "model": {"preset": "current"}, "other_models": False}
    return study | {"traffic": traffic} | more


def words(study):
    """The first page, and the rest."""
    page = re.sub(r"(?s)<(script|style).*?</\1>", "", study_report(assess(study)))
    return [" ".join(html.unescape(re.sub("<[^>]+>", " ", part)).split()) for part in page.split("</section>", 1)]


def test_a_heliport_is_told_nothing_of_runways_or_airlines():
    first, rest = words(PAD)
    assert not re.search(r"runway|airport's|airline|Helicopters\.", first) and "outside a helipad's sectors" in first
    assert "No land is above 1 in 10,000 a year; the highest risk anywhere is 1 in 35,000" in first
    assert "nats-1997" not in rest and "runway ends" not in rest and "They have no bounds" in rest
    assert "East to west (m)" in rest


@pytest.mark.slow
@pytest.mark.parametrize(
    ("aircraft", "said", "unsaid"),
    [
        ({"aircraft_type": "B738"}, ["US airline traffic", "Helicopters.", "in line with the runways"], ["taken for"]),
        ({"aircraft_type": "GLF4"}, ["Helicopters."], ["airline"]),
        ({"aircraft_type": "C172", "aircraft_class": "general_aviation"}, ["taken for aeroplanes"], ["Helicopters."]),
    ],
)
def test_what_is_left_out_and_what_was_tested_follow_the_fleet(aircraft, said, unsaid):
    first, _ = words(at_manston([aircraft]))
    assert [each for each in said + unsaid if each in first] == said


@pytest.mark.slow
def test_a_band_says_what_it_holds_fixed_and_the_statistics_stay_in_the_appendix():
    own = {"rates": {"landing_flight": 1e-6, "takeoff_flight": 1e-6}, "crash_area_m2": 3000, "lethality": 0.3}
    study = at_manston([{"aircraft_type": "B738"}, own], uncertainty={"draws": 50, "location_draws": 0})
    first, rest = words(study | {"everyday_risks": [{"what": "Road deaths, Ireland", "risk": 3e-5, "source": "Own"}]})
    assert re.search(r"nine times in ten, though that holds fixed the rates behind 9\d% of the crashes", first)
    assert "Road deaths, Ireland" in first and "Britain" not in first
    body, appendix = rest.split("Appendix: notes on the models")
    assert "Rates current, jet_class_2_4" in appendix and "Rates current, jet" not in body
    assert "kept out of the fit" in appendix and not re.search("Kolmogorov|standard error|a record", rest)


@pytest.mark.slow
def test_the_other_models_are_distinct_and_of_all_three_kinds():
    first, rest = words(BUNDLED / "studies" / "heathrow.toml")
    assert "With 4 other choices of accident rates or crash locations or crash sizes" in first
    assert "nlr-1993, nlr-1993-open, nlr-1993-wooded" in rest


@pytest.mark.slow
def test_a_zero_area_comes_with_the_peak_on_the_console(tmp_path):
    assert (
        "The highest risk anywhere in base is 2.8e-05"
        in run("risk", CASES / "helipad-buildings.toml", "--out", tmp_path).out
    )


@pytest.mark.parametrize("preset", ["nats", "current"])
def test_a_helicopter_on_a_runway_is_told_what_covers_it(preset):
    with pytest.raises(GroundlingError, match="nlr-regional|nlr-helicopter"):
        plan(at_manston([{"aircraft_type": "EC35"}], model={"preset": preset}), models_of(None))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "spread", "has_fn"), [(0.006, True, True), (0.006, False, False), (0.03, True, False)]
)
def test_coarse_people_get_a_range_that_holds_the_truth(tmp_path, step, spread, has_fn):
    """The truth is a village of address points, and the census has each square's total at its middle."""
    random = np.random.default_rng(2)
    homes = pd.DataFrame(
        {"latitude": random.normal(51.338, 0.002, 3000), "longitude": random.normal(1.38, 0.004, 3000)}
    )
    north, east = (axis.ravel() for axis in np.mgrid[-6:7, -6:7])
    squares = pd.DataFrame({"latitude": 51.34 + north * step, "longitude": 1.36 + east * step * 1.6})
    offsets = (homes.to_numpy()[:, None] - squares.to_numpy()) / [1, 1.6]
    squares["people"] = np.bincount(np.hypot(*offsets.T).argmin(axis=0), minlength=len(squares))

    def study(name, people):
        path = str(write(tmp_path / name, people.to_csv(index=False)))
        return at_manston([{"aircraft_type": "GLF4"}], population={"path": path, "spread": spread})

    truth = assess(study("homes.csv", homes.assign(people=1))).summary["scenarios"][0]["contours"][-1]
    found = assess(census := study("census.csv", squares)).summary["scenarios"][0]["contours"][-1]
    assert "band_people_most" not in truth and found["band_people_least"] < truth["band_people"]
    assert truth["band_people"] < found["band_people_most"] <= 3000 + 1e-6
    first, rest = words(census)
    assert f"to {found['band_people_most']:,.0f})" in first and ("FN curve is withheld" in rest) != has_fn


@pytest.mark.slow
@needs_agency_files
def test_block_groups_give_no_crowd_at_van_nuys(monkeypatch):
    monkeypatch.chdir(CASES / "van-nuys")
    study = read_toml(Path("study.toml")) | {"scenarios": [], "other_models": False}
    study["population"]["path"] = str(AGENCY_FILES / "census" / "block-groups-2020.csv.gz")
    base = assess(study).summary["scenarios"][0]
    assert sum(step["frequency"] for step in base["societal"]["fn_curve"] if step["deaths"] >= 100) < 1e-7
    assert base["contours"][1]["band_people"] > 100


@pytest.mark.slow
def test_a_sentence_names_the_scenario_that_it_is_true_of():
    helicopters = {"runway": "H", "aircraft_type": "EC35", "landings": 900}
    study = at_manston([{"aircraft_type": "GLF4"}], helipads=[{"name": "H", "lat": 51.345, "lon": 1.35}])
    study["scenarios"] = [{"name": "Add", "extra_traffic": [helicopters], "model": {"estimate": "lower"}}]
    first, rest = words(study | {"uncertainty": {"draws": 50, "location_draws": 0}})
    assert 'In "base": helicopters.' in first and 'In "Add", the analyst chose the lower bound' in first
    assert "those of the base scenario" in first and "No test against past deaths" in first
    assert "leaves out any doubt about where crashes fall" in first and "fitted locations" not in rest
    assert re.search(r"\w+ is \d\.\d km to the [a-z-]+\. Names of places", rest)


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "is_left_out"), [("nats", True), ("current", False)])
def test_turns_are_left_out_by_a_model_that_ignores_the_route(preset, is_left_out):
    route = {"name": "r", "legs": [{"turn_deg": 90, "radius_m": 2000}]}
    study = at_manston([{"aircraft_type": "B738", "takeoff_route": "r"}], routes=[route], model={"preset": preset})
    assert ("Turns:" in words(study)[0]) == is_left_out


@pytest.mark.slow
def test_averages_over_cells_are_not_passed_off_as_the_risk_anywhere():
    study = at_manston([{"aircraft_type": "B763", "operation": "cargo"}])
    area = assess(study).summary["scenarios"][0]["contours"][0]["area_ha"]
    first, _ = words(study | {"grid": {"cell_m": 500}})
    assert area > 1 and f"Without that, there are {area:.0f} hectares above 1 in 10,000" in first
    assert "No square is above 1 in 10,000" in first and "anywhere" not in first


@pytest.mark.slow
@pytest.mark.parametrize("rates", ["hsl-2015", "nats-1997"])
def test_the_airports_land_and_crashes_are_claimed_only_if_the_rates_count_them(rates):
    first, _ = words(at_manston([{"aircraft_type": "B738"}], model={"rates": rates}))
    assert ("includes the airport's own" in first) == (rates == "nats-1997") != ("not counting those on" in first)
