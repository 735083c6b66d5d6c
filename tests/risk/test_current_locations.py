"""Where the preset `current` puts crashes. The ranges are those of NATS's two models, which had directions."""

from pathlib import Path

import numpy as np
import pytest

from groundling import assess
from groundling.lookup.densities import CrashLocations
from groundling.pipeline.derive.current_preset import FIT_PARTS
from groundling.schemas.settings import read_toml
from groundling.studies.run_study import models_of
from groundling.transforms.fits.plausibility import implausible

STUDIES = Path(__file__).parents[1] / "fixtures" / "cases" / "studies"


def model(name):
    return CrashLocations(models_of(None).location(name))


def study(traffic, **keys):
    return {"name": "Test", "airport": "EGMH", "model": {"preset": "current"}, "traffic": traffic, **keys}


def area(level=1e-6, **row):
    traffic = [{"runway": "28", "landings": 15_000, "takeoffs": 15_000, **row}]
    return assess(study(traffic, grid={"levels": [level]}), other_models=False).areas.area_ha.item()


@pytest.mark.parametrize("name", FIT_PARTS)
def test_takeoffs_crash_ahead(name):
    along = model(name).sample(50_000, "takeoff", 1, runway_length_m=3000 if "airliner" in name else 1500).along_m
    assert (along < -4000).mean() < 0.02 and 0.06 < (along > 2500).mean() < 0.19


def test_a_runway_used_one_way_has_its_risk_ahead():
    """Gatwick's 26L runs west, and its overruns peak at its far end. It is 3.3 km long."""
    grid = assess(STUDIES / "one-way-takeoffs.toml", other_models=False).grid
    past_the_end = grid.easting_m[grid.individual_risk.idxmax()] - grid.easting_m
    assert grid.individual_risk[past_the_end > 500].sum() > 10 * grid.individual_risk[past_the_end < -3800].sum()


@pytest.mark.parametrize("length_m", [1500, 3000, 4500])
def test_overruns_lie_past_the_threshold_and_cluster_at_the_far_end(length_m):
    along = model("current-airliner").sample(50_000, "landing_overrun", 1, runway_length_m=length_m).along_m
    assert along.min() > 0 and along.between(length_m, length_m + 500).mean() > 0.3
    assert (along > length_m + 1500).mean() < 0.01


@pytest.mark.parametrize("name", FIT_PARTS)
@pytest.mark.parametrize("length_m", [800, 1500, 4000])
def test_overruns_stay_by_a_runway_of_any_length(name, length_m):
    """NLR's share of the landing excursions that leave by the end is 15 in 35."""
    takeoffs, landings = (
        model(name).sample(20_000, f"{phase}_overrun", 1, runway_length_m=length_m).along_m
        for phase in ("takeoff", "landing")
    )
    assert (takeoffs < -length_m).mean() < 0.002 and (landings > length_m).mean() == pytest.approx(15 / 35, abs=0.015)


def test_the_density_past_the_end_is_no_less_than_natss():
    ours, theirs = (model(name).density(3200, 30, "landing") for name in ("current-airliner", "nats-1997"))
    assert ours > theirs


def test_a_study_puts_overruns_at_its_own_runways_end():
    def risk_past_the_end(length_m, displaced_m):
        west, east = ({"easting_m": 400_000 + x, "northing_m": 5_700_000} for x in (0, length_m))
        runway = {"ids": ["09", "27"], "thresholds": [west, east], "displaced_m": [0, displaced_m]}
        point = {"name": "Past", "easting_m": 400_200 + length_m + displaced_m, "northing_m": 5_700_000}
        keys = {"airport": None, "crs": "EPSG:32631", "runways": [runway], "points": [point]}
        traffic = [{"runway": "09", "aircraft_type": "B738", "landings": 100_000}]
        (found,) = assess(study(traffic, **keys), other_models=False).summary["scenarios"][0]["points"]
        return found["individual_risk"]

    assert risk_past_the_end(4000, 0) == pytest.approx(risk_past_the_end(2500, 400), rel=0.05)


@pytest.mark.parametrize("aircraft_type", ["A320", "C560", "C172"])
def test_crashes_in_flight_follow_a_route(aircraft_type):
    def centre(**keys):
        route = {"name": "right", "legs": [{"straight_m": 800}, {"turn_deg": 90, "radius_m": 1500}]}
        row = {"runway": "28", "aircraft_type": aircraft_type, "takeoffs": 400_000, "rates": {"takeoff_flight": 1e-6}}
        grid = assess(study([row | keys], routes=[route], grid={"levels": [1e-8]}), other_models=False).grid
        return np.average(grid.northing_m, weights=grid.individual_risk)

    assert centre(takeoff_route="right") > centre() + 200


@pytest.mark.parametrize("name", FIT_PARTS)
@pytest.mark.parametrize("phase", ["takeoff", "landing"])
def test_no_cliffs_and_no_holes(name, phase):
    density = model(name).density(np.arange(-6050, 6000, 100), 3000, phase)
    assert np.abs(np.diff(np.log(density))).max() < np.log(2) and density.min() > 1e-11
    models = models_of(None)
    for length_m in (1200, 2500, 4000):
        assert implausible(models.location(name), phase, np.array([length_m]), models.location("nats-1997")) == []


def test_a_building_aside_is_hit_about_as_often_as_under_nats():
    """For each crash, since the rate of take-offs is a fifth of NATS's."""

    def per_crash(preset):
        keys = read_toml(STUDIES / "building-aside.toml") | {"model": {"preset": preset}}
        scenario = assess(keys).summary["scenarios"][0]
        return scenario["buildings"][0]["impacts_per_year"] / scenario["crashes"]["frequency"]

    assert 0.1 < per_crash("current") / per_crash("nats") < 10


def test_light_aircraft_fall_as_far_off_as_at_towered_airports():
    """Of 218 at such airports in 2009-2016, 31 lay 5 to 10 km away and 25 farther. The bounds are binomial, at 95%."""
    samples = [
        (model("current-light").sample(20_000, phase, 1, runway_length_m=2000), x)
        for phase, x in (("takeoff", 1000), ("landing", -1000))
    ]
    apart = np.concatenate([np.hypot(sample.along_m + x, sample.across_m) for sample, x in samples])
    assert 0.099 < ((apart > 5000) & (apart < 10_000)).mean() < 0.196 and 0.076 < (apart > 10_000).mean() < 0.165


@pytest.mark.parametrize(
    ("aircraft_type", "mass"), [("BE20", 5700), ("BE20", 4000), ("C172", 1500), ("C25A", 5700), ("PA31", 5700)]
)
def test_a_types_risk_is_continuous_in_its_mass(aircraft_type, mass):
    lighter, heavier = (area(1e-7, aircraft_type=aircraft_type, mtow_kg=mass + more) for more in (-1, 1))
    assert lighter == pytest.approx(heavier, rel=0.01)


def test_a_helicopter_needs_only_a_helipad():
    pad = {"name": "Roof", "lat": 51.518, "lon": -0.059}
    traffic = [{"runway": "Roof", "aircraft_type": "EC35", "landings": 1500, "takeoffs": 1500}]
    result = assess(study(traffic, airport=None, helipads=[pad]))
    assert result.areas.area_ha.iloc[-1] > 0 and not result.summary["warnings"]
    assert "assumed to be NLR's for a light aeroplane" in " ".join(result.summary["notes"])
