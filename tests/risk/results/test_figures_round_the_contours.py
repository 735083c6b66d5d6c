"""Impacts on buildings, people at census points, and runways whose ends are given as thresholds."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from harness import write

from groundling import assess
from groundling.risk.planning import plan
from groundling.schemas.settings import read_toml
from groundling.studies.run_study import models_of
from groundling.transforms.gazetteer.airports import Airports
from validation.simulations.crashes import point

CASES = Path(__file__).parents[2] / "fixtures" / "cases" / "studies"


def scenario(name):
    study = read_toml(CASES / f"{name}.toml") | {"other_models": False}
    return assess(study).summary["scenarios"][0]


def test_a_narrow_sector_is_not_missed_over_a_building():
    impacts = [row["impacts_per_year"] for row in scenario("helipad-buildings")["buildings"]]
    assert impacts[::2] == pytest.approx([2.7e-4, 2.8e-4, 3.6e-4], rel=0.02)


@pytest.mark.parametrize(
    ("airport", "runway", "background", "is_warned"),
    [("YPAD", "23", {}, True), ("YPAD", "23", {"rates": "hsl-2015"}, False), ("EGCC", "23R", {}, False)],
)
def test_britains_background_is_not_taken_abroad_in_silence(airport, runway, background, is_warned):
    traffic = [{"runway": runway, "aircraft_type": "B738", "landings": 9000, "takeoffs": 9000}]
    study = {"name": "x", "airport": airport, "traffic": traffic, "background": background}
    warnings = plan(study, models_of(None), other_models=False).warnings
    assert any("background is Britain's" in each for each in warnings) == is_warned


def test_a_building_has_bounds_and_a_background_of_its_own():
    (row,) = scenario("building-background")["buildings"]
    assert row["impacts_lower"] < row["impacts_per_year"] < row["impacts_upper"]
    assert row["background_impacts_per_year"] == pytest.approx(1.3e-6, rel=0.1)


def test_a_threshold_that_is_given_as_an_end_is_displaced_once():
    listed, measured = (scenario(name)["points"][0]["individual_risk"] for name in ("wattisham", "wattisham-right"))
    assert listed == pytest.approx(measured, rel=0.03)
    dubai = models_of(None).airports.runways(["OMDB"])["OMDB"]
    assert not any(each.fault for each in dubai) and max(each.measured_m for each in dubai) == pytest.approx(
        4447, abs=5
    )


def test_a_runway_that_is_dropped_is_a_warning():
    study = {
        "name": "Dublin",
        "airport": "EIDW",
        "traffic": [{"aircraft_type": "B738", "runway": "28L", "landings": 9000}],
    }
    assert any("10L/28R is left out" in each for each in plan(study, models_of(None), other_models=False).warnings)


def test_census_points_are_spread_outside_the_airfield_and_nobody_is_lost(tmp_path):
    north, east = (axis.ravel() for axis in np.mgrid[-4:5, -4:5])
    points = pd.DataFrame({"latitude": 51.3422 + north * 0.008, "longitude": 1.3461 + east * 0.013, "people": 1000})
    path = write(tmp_path / "census.csv", points.to_csv(index=False))
    study = {
        "name": "Manston",
        "airport": "EGMH",
        "traffic": [{"aircraft_type": "B738", "runway": "28", "landings": 9000}],
    }
    spread, kept = (
        plan(study | {"population": {"path": str(path), "spread": each}}, models_of(None), other_models=False).cases[0]
        for each in (True, False)
    )
    people = spread.population
    assert people.counts.people.sum() == pytest.approx(kept.population.counts.people.sum(), rel=1e-3)
    assert people.counts.people.max() < 50 and kept.population.counts.people.max() == 1000
    inside = shapely.contains_xy(spread.site.airfield.buffer(-80), people.points.real, people.points.imag)
    assert not inside.any()


def test_an_airport_that_has_since_closed_can_still_be_studied(steward):
    header = "id,airport_ref,airport_ident,length_ft,closed,le_ident,le_latitude_deg,le_longitude_deg,he_ident"
    listed = Airports()._runways.query("airport == 'EGMH'").record_id.item()
    row = f"{listed},1,EGMH,9029,1,10,,,28,,"
    assert steward.ingest(f"{header},he_latitude_deg,he_longitude_deg\n{row}\n").json["accepted"] == 1
    steward.refresh()
    study = {
        "name": "Manston",
        "airport": "EGMH",
        "traffic": [{"aircraft_type": "B738", "runway": "28", "landings": 9000}],
    }
    assert any("has closed" in each for each in assess(study, steward.root).summary["warnings"])


@pytest.mark.parametrize("bearing", [90, 30, 0])
@pytest.mark.parametrize("place", ["pad", "runway"])
def test_a_long_building_is_hit_by_the_crashes_that_fall_on_it(place, bearing):
    """It is so low that only crashes within half a wingspan hit it. They are simulated."""
    random, count, span_m = np.random.default_rng(4), 2_000_000, 50 * 0.3048
    study = {"name": "x", "crs": "EPSG:32631", "other_models": False}
    traffic = {"landings": 1000, "rates": {"landing_flight": 1e-6}, "crash_area_m2": 500, "lethality": 1}
    if place == "pad":
        study["helipads"] = [{"name": "09", **point(0), "sectors": [{"from_deg": 260, "to_deg": 280, "share": 1}]}]
        crashes = -655.086 * random.weibull(0.807, count) * np.exp(1j * np.radians(random.uniform(-10, 10, count)))
    else:
        study["runways"] = [{"ids": ["09", "27"], "thresholds": [point(0), point(2500)]}]
        along = (random.exponential(1, count) / 0.0062) ** (1 / 0.636)
        across = (random.exponential(1, count) / 3.156) ** (1 / 0.482) * along**1.006 * random.choice([-1, 1], count)
        crashes = along * random.choice([1, -1], count, p=[0.306, 0.694]) + 1j * across
    study["traffic"] = [traffic | {"runway": "09", "doe_class": "helicopter"}]
    hall = {"name": "Hall", **point(-200 + 10j), "length_m": 300, "width_m": 20, "height_m": 0}
    found = assess(study | {"buildings": [hall | {"bearing_deg": bearing}, hall]}).summary
    local = (crashes + 200 - 10j) / np.exp(1j * np.radians(90 - bearing))
    on_it = (abs(local.real) < (300 + span_m) / 2) & (abs(local.imag) < (20 + span_m) / 2)
    assert found["scenarios"][0]["buildings"][0]["impacts_per_year"] == pytest.approx(1e-3 * on_it.mean(), rel=0.02)
    assert sum("give its bearing_deg" in each for each in found["warnings"]) == 1


def test_farms_with_addresses_stay_where_they_are(tmp_path):
    farms = pd.DataFrame({"latitude": 51.3 + np.arange(25) * 0.004, "longitude": 1.3, "people": 4, "address": "Farm"})
    study = read_toml(CASES / "wattisham.toml") | {
        "population": {"path": str(tmp_path / "farms.csv"), "radius_m": 100_000}
    }
    farms.to_csv(tmp_path / "farms.csv", index=False)
    people = plan(study, models_of(None), other_models=False).cases[0].population
    assert len(people.points) == 25 and people.coarse is None
