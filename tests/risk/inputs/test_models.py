"""Every model can be used, and what a model does not cover is never a silent zero."""

import numpy as np
import pytest
from harness import run, write

from groundling import GroundlingError, assess

B738 = {"runway": "28", "aircraft_type": "B738", "landings": 10_000, "takeoffs": 10_000}


def study(traffic=B738, **keys):
    return {"name": "Test", "airport": "EGMH", "traffic": [traffic], "other_models": False, **keys}


def base(release, *arguments, **keys):
    return assess(study(*arguments, **keys), release).summary["scenarios"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "per_million_flights"),
    [
        ({"rates": "nats-1997"}, 2 * 0.1482),
        ({"rates": "nlr-1999"}, 0.062 + 0.124 + 0.093 + 0.062 + 0.0458 + 0.0343),
        ({"rates": "nlr-2010"}, 0.146 + 0.073 + 0.093 + 0.012 + 0.037 + 0.0343),
        ({"rates": "nlr-regional"}, 0.066 + 0.029 + 0.73 + 0.17),
        ({"rates": "doe-1996"}, 0.19 + 0.28),
        ({"preset": "3prisk"}, 2 * 0.148),
        ({"preset": "enac"}, 2 * 0.1482),
        ({"rates": "hsl-2015", "estimate": "upper"}, 2 * 0.2423),
    ],
)
def test_crash_frequency_by_each_rate_set(britain, model, per_million_flights):
    assert base(britain, model=model)["crashes"]["frequency"] == pytest.approx(per_million_flights / 100, rel=1e-3)


@pytest.mark.slow
def test_a_rate_is_projected_along_its_trend(britain):
    traffic = B738 | {"aircraft_type": "SF34"}
    trend = britain.table("rate_trends").query("rate_set == 'hsl-2015-yearly' and aircraft_class == 'small_transport'")
    early, late = (base(britain, traffic, model={"rates": "hsl-2015-yearly", "year": year}) for year in (2020, 2030))
    assert late["crashes"]["frequency"] / early["crashes"]["frequency"] == pytest.approx(
        (1 + trend.annual_change.item()) ** 10
    )


def test_the_dutch_total_risk_weight_and_lethal_area(britain):
    found = base(britain, B738 | {"mtow_kg": 70_000}, model={"rates": "nlr-regional", "consequence": "nlr-1999"})
    assert found["total_risk_weight_t"] == pytest.approx(0.6965)
    assert found["lethal_area_m2_per_year"] == pytest.approx(0.6965 * 83 * 0.278)


@pytest.mark.parametrize(
    ("model", "more"),
    [
        ({"consequence": "rand", "shape": "disc"}, {"size": "large"}),
        ({"consequence": "acarre", "location": "nats-2000"}, {"size": "scheduled"}),
        ({"location": "doe-1996"}, {"landings": 0}),
        ({}, {"aircraft_type": "C172"}),
    ],
)
def test_the_grid_holds_the_whole_lethal_area(britain, model, more):
    found = base(britain, B738 | more, model=model, grid={"cell_m": 200, "levels": [1e-10]})
    assert found["lethal_area_on_grid_m2_per_year"] == pytest.approx(found["lethal_area_m2_per_year"], rel=0.025)


def test_an_uncovered_accident_type_is_an_error_or_a_stated_omission(britain):
    with pytest.raises(GroundlingError, match="doe-1996 does not cover landing"):
        base(britain, model={"location": "doe-1996"})
    assert any(
        "Omitted" in note for note in base(britain, model={"location": "doe-1996", "uncovered": "omit"})["notes"]
    )


def test_a_helipad_follows_the_dutch_formula(britain):
    centre = {"easting_m": 500_000, "northing_m": 5_700_000}
    traffic = {"runway": "H", "aircraft_class": "helicopter_multi_turbine", "landings": 5000, "crash_area_m2": 200}
    found = base(
        britain,
        traffic,
        airport=None,
        crs="EPSG:32631",
        model={"rates": "nlr-regional"},
        helipads=[{"name": "H", **centre, "sectors": [{"from_deg": 60, "to_deg": 120, "share": 1}]}],
        points=[{"name": str(way), **centre, "easting_m": 500_000 + way * 400} for way in (1, -1)],
    )
    a, b = 655.086, 0.807
    density = b / a * (400 / a) ** (b - 1) * np.exp(-((400 / a) ** b)) / (np.pi / 3) / 400
    east, west = (point["individual_risk"] for point in found["points"])
    assert east == pytest.approx(5000 * 1.608e-6 * density * 200 * 0.17, rel=0.01) and west < 1e-20


def test_does_four_factor_formula(britain):
    runway = {
        "ids": ["09", "27"],
        "thresholds": [{"easting_m": 500_000 + x, "northing_m": 5_700_000} for x in (-1000, 1000)],
    }
    size = {"length_m": 120 * 0.3048, "width_m": 80 * 0.3048, "height_m": 20 * 0.3048}
    found = base(
        britain,
        {"runway": "09", "aircraft_type": "B738", "takeoffs": 10_000},
        airport=None,
        crs="EPSG:32631",
        runways=[runway],
        model={"rates": "doe-1996", "location": "doe-1996"},
        buildings=[{"name": "Store", "easting_m": 502_400, "northing_m": 5_700_300, **size}],
    )
    assert found["buildings"][0]["impacts_per_year"] == pytest.approx(10_000 * 0.19e-6 * 0.15 * 1.612e-2, rel=1e-3)


def test_zones(britain):
    zones = base(britain, zones=["uk-2021", "dutch", "enac", "nats-a"], cost_benefit={"opportunity_cost": 375})
    areas = {zone["zone"]: zone["area_ha"] for zone in zones["zones"]}
    assert (areas["Restricted zone"], areas["Controlled zone"]) == pytest.approx((2 * 3.75, 2 * 14))
    outer = zones["contours"][2]["area_ha"]
    assert areas["Inner area, with the weather margin"] + areas["Outer area"] == pytest.approx(outer)
    assert areas["High protection zone"] + areas["Inner zone"] + areas["Intermediate zone"] == pytest.approx(outer)
    assert zones["cost_benefit"]["level"] == pytest.approx(1e-5, rel=2e-3)
    assert any("not the legal zone" in note for note in zones["notes"])


@pytest.mark.slow
def test_uncertainty_follows_the_gamma_of_one_shared_rate(britain):
    from scipy import stats

    both = study(model={"rates": "hsl-2015"}, uncertainty={"draws": 20_000}, grid={"cell_m": 50, "levels": [1e-6]})
    both["traffic"].append(B738 | {"runway": "10"})
    found = assess(both, britain).areas.iloc[0]
    growths = [{"name": str(q), "growth": stats.gamma(3.5).ppf(q) / 3} for q in (0.05, 0.5, 0.95)]
    expected = assess(both | {"uncertainty": None, "scenarios": growths}, britain).areas.area_ha[1:]
    assert [found.area_ha_p05, found.area_ha_p50, found.area_ha_p95] == pytest.approx(expected.tolist(), rel=0.03)


@pytest.mark.slow
def test_scenarios_change_the_fleet_and_the_runways(britain):
    ends = [{"lat": 51.3446, "lon": 1.32683}, {"lat": 51.3397, "lon": 1.36556}]
    new = {"ids": ["18", "36"], "thresholds": [{"lat": 51.36, "lon": 1.3}, {"lat": 51.34, "lon": 1.3}]}
    scenarios = [
        {"name": "heavier", "replace_types": {"B738": "B744"}},
        {"name": "moved", "runways": [{"ids": ["10", "28"], "thresholds": [ends[0], {"lat": 51.3404, "lon": 1.36}]}]},
        {"name": "new", "runways": [new], "extra_traffic": [B738 | {"runway": "36"}]},
    ]
    assessment = assess(study(scenarios=scenarios), britain)
    areas = assessment.areas.query("level == 1e-6").set_index("scenario").area_ha
    assert areas["heavier"] > 1.5 * areas["base"] and areas["new"] > 1.9 * areas["base"]
    east = {result.name: result.contours[1e-6].bounds[2] for result in assessment.results}
    assert east["base"] - east["moved"] == pytest.approx(390, abs=120)


WRONG = {
    "runway is '27'": study(B738 | {"runway": "27"}),
    "aircraft_type is 'B73X'": study(B738 | {"aircraft_type": "B73X"}),
    r"traffic\[1\].landing is not a known key": study(B738 | {"landing": 1}),
    r"traffic\[1\].landings is -1": study(B738 | {"landings": -1}),
    "lat and lon are swapped": study(
        runways=[{"ids": ["10", "28"], "thresholds": [{"lat": 1.33, "lon": 51.34}, {"lat": 1.36, "lon": 51.34}]}]
    ),
    r"runways\[1\].thresholds": study(
        runways=[{"ids": ["10", "28"], "thresholds": [{"lat": 51.34, "lon": 1.33}, {"lat": 51.34, "lon": -1.36}]}]
    ),
    "crs is EPSG:4326, whose unit is the degree": study(crs="EPSG:4326"),
    "crs is EPSG:2263, whose unit is the US survey foot": study(crs="EPSG:2263"),
    "not true to scale": study(crs="EPSG:3857"),
    "grid.cell_m is 1": study(grid={"cell_m": 1, "levels": [1e-8]}),
    "model.rates is 'nats'": study(model={"rates": "nats"}),
    "model.location is missing": study(model={"preset": "nlr"}),
    "give a helicopter a place under": study(B738 | {"aircraft_type": "R44"}, model={"rates": "doe-1996"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("message", WRONG)
def test_a_wrong_study_is_refused_by_its_key(britain, message):
    with pytest.raises(GroundlingError, match=message):
        assess(WRONG[message], britain)


def test_an_unknown_count_of_traffic_is_not_zero(britain, tmp_path):
    path = write(tmp_path / "traffic.csv", "runway,aircraft_type,landings,takeoffs\n28,B738,100,n/a\n")
    with pytest.raises(GroundlingError, match='traffic.csv line 2: takeoffs is "n/a"'):
        assess(study() | {"traffic": str(path)}, britain)


@pytest.mark.slow
def test_risk_and_screen_need_no_workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = run("screen", "EGMH", "--movements", 26468, "--out", "first", "--json").json
    assert first["scenarios"][0]["crashes"]["movements"] == 26468 and "B738" in first["assumptions"][0]
    assert first["release"].startswith("bundled")
    write(tmp_path / "traffic.csv", "Runway;Aircraft type;Landings\n28;B738;1000,5\n")
    path = write(
        tmp_path / "study.toml", 'name = "A"\nairport = "EGMH"\ntraffic = "traffic.csv"\nmodel.rates = "hsl-2015"'
    )
    frequency = run("risk", path, "--out", "second", "--json").json["scenarios"][0]["crashes"]["frequency"]
    assert frequency == pytest.approx(1000.5 * 2 * 47 / 61 * 3 / 36_185_856)
    several = run("screen", "EGMH", "KXXXX", "--movements", 1000, "--out", "several", "--jobs", 1)
    assert several.status == 1 and "1 of 2 airports" in several.err and (tmp_path / "several/egmh/report.html").exists()
