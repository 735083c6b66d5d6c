"""Fits to seeded, made-up crashes."""

import numpy as np
import pandas as pd
import pytest
from harness import ONE_MORE, write
from scipy import stats

from groundling import GroundlingError, assess, open_release
from groundling.files.database import scratch_database
from groundling.maths.geometry import geodesic
from groundling.pipeline.derive import fitting as fits
from groundling.pipeline.derive.model_tables import model_tables
from groundling.studies.run_study import models_of
from groundling.transforms.fits.locations import with_sizes
from groundling.warehouse.workspace import Workspace
from validation.simulations.fit_recovery import TRUTHS, recover
from validation.workspaces import derived, loaded, one_row


@pytest.mark.slow
@pytest.mark.parametrize("hidden", [False, True], ids=["known", "hidden"])
@pytest.mark.parametrize("form", TRUTHS)
def test_known_parameters_are_recovered(form, hidden):
    """With 20 draws the bounds are rough. docs/validation.md has the coverage with 100."""
    found = recover(form, hidden, count=600, draws=20, seed=2)
    assert found.fit.recommended and len(found.parameters) >= 2
    assert found.errors.max() < 4, found.parameters
    assert found.covered.mean() >= 0.5
    assert max(found.fit.ks_along, found.fit.ks_across) < found.fit.ks_critical


def measured(count, **columns):
    along, across = TRUTHS["nats"][0].sample(count, np.random.default_rng(5))
    across[:5] = 0
    rows = {"record_id": range(count), "date": "2020-05-01", "phase": "landing", "along_m": along, "across_m": across}
    return pd.DataFrame(rows | columns).round().to_csv(index=False)


@pytest.mark.slow
def test_a_light_aircraft_fit_is_published_drawn_cached_and_closed_to_airliners(steward, monkeypatch, tmp_path):
    config = '[[fits]]\nname = "own"\nform = "polar"\ndraws = 10'
    steward.configure(config)
    steward.ingest(measured(120, aircraft_class="light"))
    steward.ingest("period,aircraft_class,movements\n2020,light,9000000\n", name="movements.csv")
    monkeypatch.setattr(
        fits, "default_fits", lambda database, records: []
    )  # the same records again, at ten times the cost
    assert not steward.refresh().problems
    release = open_release(steward.root)
    assert release.table("location_fits").query("model == 'own'").status.tolist() == ["shrunk", "kept_published"]
    assert (steward.root / "results" / "index.html").read_text().count('<img class="fit"') == 1

    row = {"runway": "28", "aircraft_type": "C172", "landings": 50_000, "rates": {"landing_flight": 2e-5}}
    study = {
        "name": "Own",
        "airport": "EGMH",
        "model": {"location": "own"},
        "other_models": False,
        "uncertainty": {"location_draws": 5},
    }
    outer = assess(study | {"traffic": [row]}, release).areas.iloc[-1]
    assert outer.area_ha_p05 < outer.area_ha_p95  # the rate is fixed, so this is the location's spread
    with pytest.raises(GroundlingError, match="does not cover B738"):
        assess(study | {"traffic": [row | {"aircraft_type": "B738"}]}, release)

    again = derived(loaded(tmp_path / "other", sorted((tmp_path / "files").iterdir()), config))
    assert again["location_draws"].value.tolist() == release.table("location_draws").value.tolist()
    steward.ingest(ONE_MORE, name="more.csv")
    fit = fits.fit_phase
    monkeypatch.setattr(
        fits, "fit_phase", lambda spec, at, *rest: pytest.fail("refitted") if len(at.records) else fit(spec, at, *rest)
    )
    assert (
        derived(Workspace(steward.root))["location_models"].value.tolist()
        == release.table("location_models").value.tolist()
    )


@pytest.mark.slow
def test_few_positions_keep_the_published_model_and_light_aircraft_stay_apart(steward):
    steward.ingest(measured(20, mtow_kg=[1000, 70_000] * 10))
    found = derived(Workspace(steward.root))
    landing = found["location_fits"].query("phase == 'landing' and model.str.startswith('default')").set_index("model")
    assert landing.published_model.to_dict() == {"default": "nats-1997", "default-light": "aea-1987"}
    assert set(landing.status) == {"kept_published"} and landing.records.tolist() == [10, 10]
    values = found["location_models"].groupby("model").value.agg(sorted)
    assert values["default"] == values["nats-1997"]


def test_the_funnel_grades_positions(steward):
    places = {
        "good": (2010, 34.23411, -118.49123),
        "geocode": (1999, 34.23412, -118.49124),
        "minutes": (2010, 34.233333, -118.483333),
        "stock 1": (2010, 34.22222, -118.48888),
        "stock 2": (2011, 34.22222, -118.48888),
        "reference point": (2010, 34.20981, -118.49001),
        "far": (2010, 35.12345, -118.49123),
    }
    rows = "".join(f"{name},{year}-01-31,landing,KVNY,{lat},{lon}\n" for name, (year, lat, lon) in places.items())
    steward.ingest("record_id,date,phase,airport,latitude,longitude\n" + rows, "--source", "ntsb-test")
    steward.configure('[[fits]]\nname = "own"\nsources = ["ntsb-test"]')
    funnel = derived(Workspace(steward.root))["location_funnel"]
    assert funnel.removed.tolist()[-6:] == [1, 1, 2, 1, 0, 1] and funnel.remaining.iloc[-1] == 1


@pytest.mark.slow
def test_runway_coordinates_respect_a_stewards_runway_its_displaced_threshold_and_a_route(steward):
    def at(bearing, distance, start=(10.0, 50.0)):
        return geodesic().fwd(*start, bearing, distance)[:2]

    (lon, lat), bend = at(0, 2000), at(180, 1000)
    header = (
        "airport,first_id,second_id,first_latitude,first_longitude,second_latitude,second_longitude,first_displaced_m\n"
    )
    steward.ingest(f"{header}XXXX,36,18,50,10,{lat},{lon},300\n", name="runways.csv")
    crashes = [at(270, 40 + n, at(180, 500)) for n in range(20)] + [at(90, 1000 + n, bend) for n in range(20)]
    rows = "".join(f"{n:02},2020-01-31,landing,XXXX,36,{y},{x},5\n" for n, (x, y) in enumerate(crashes))
    steward.ingest("record_id,date,phase,airport,runway,latitude,longitude,position_error_m\n" + rows)
    points = ", ".join(f"{{ lat = {y}, lon = {x} }}" for x, y in (bend, at(90, 5000, bend)))
    route = f'routes = [{{ airport = "XXXX", runway = "36", phase = "landing", points = [{points}] }}]'
    steward.configure(f'[[fits]]\nname = "default"\nform = "nlr"\ndraws = 10\n{route}')
    found = derived(Workspace(steward.root))["location_points"].set_index("record_id")
    assert tuple(found.loc["00", ["along_m", "across_m"]]) == pytest.approx((-800, 40), abs=0.5)
    assert tuple(found.loc["20", ["along_m", "across_m"]]) == pytest.approx((-2300, 0), abs=90)  # the corner is rounded


@pytest.mark.slow
def test_crash_areas_and_lethality_agree_with_scipy(steward):
    random = np.random.default_rng(6)
    mass = random.integers(10_000, 300_000, 40)
    area = (8 * mass**0.5 * random.lognormal(0, 0.3, 40)).round()
    records = {"record_id": range(40), "date": "2020-01-31", "mtow_kg": mass, "crash_area_m2": area}
    steward.ingest(pd.DataFrame(records | {"people_exposed": 5, "ground_fatalities": [1, 2] * 20}).to_csv(index=False))
    models = derived(Workspace(steward.root))["consequence_models"]
    power, line = (one_row(models, model=f"default-{form}") for form in ("log-log", "linear"))
    theirs = stats.linregress(np.log(mass), np.log(area / 1e4))
    assert (power.slope, power.intercept) == pytest.approx((theirs.slope, theirs.intercept))
    assert power.slope_upper == pytest.approx(theirs.slope + stats.t.ppf(0.975, 38) * theirs.stderr)
    assert line.slope == pytest.approx(area.sum() / mass.sum() * 1000)
    assert (line.lethality, line.lethality_upper) == pytest.approx((0.3, stats.binomtest(60, 200).proportion_ci().high))


@pytest.mark.slow
def test_groundling_risk_from_records_and_by_distance(steward):
    near, far = "51.4706,-0.4600", "53.0,-1.0"
    steward.ingest(
        f"record_id,date,aircraft_class,ground_fatalities,latitude,longitude\nA,2019-05-01,jet,3,{near}\n"
        f"B,2020-05-01,jet,1,{far}\nC,2020-06-01,jet,,{far}\nD,2005-06-01,jet,9,{far}\n"
    )
    steward.ingest(
        "period,airport,aircraft_class,movements\n2019,EGLL,jet,1000000\n2020,EGLL,jet,3000000\n", name="m.csv"
    )
    steward(
        "ingest", write(steward.root.parent / "people.csv", f"latitude,longitude,people\n{near},1000\n{far},999000\n")
    )
    found = derived(Workspace(steward.root))
    total = one_row(found["groundling_risk"], estimate="default", aircraft_class="all")
    assert (total.expected_deaths, total.annual_risk, total.lifetime_risk) == pytest.approx((3, 3e-6, 70 * 3e-6))
    bands = found["groundling_risk_by_distance"].annual_risk
    assert (bands.iloc[0], bands.iloc[-1]) == pytest.approx((3e-6 * 0.75 / 0.001, 3e-6 * 0.25 / 0.999))


def test_a_class_is_light_whatever_its_letter_case():
    classes = model_tables({})["aircraft_classes"]
    records = pd.DataFrame(
        {"aircraft_class": ["LT", "lt", "light"], "mtow_kg": np.nan, "engine_type": None, "category": None}
    ).astype({"engine_type": "str", "category": "str"})
    with scratch_database() as database:
        sized = with_sizes(database, database.store(records.assign(row_id=records.index)), classes)
        assert database.records(f"from {sized}").size_kg.tolist() == [3999, 3999, 2299]


@pytest.mark.slow
@pytest.mark.parametrize("share", [0, 0.5])
def test_the_records_decide_the_share_of_overruns(steward, share):
    nats, random = models_of(None).location("nats-1997"), np.random.default_rng(8)
    counts = {"landing_flight": 600 * (1 - share), "landing_overrun": 600 * share}
    parts = [part.sample(round(n * part.weight), random) for kind, n in counts.items() for part in nats.mixture(kind)]
    along, across = np.concatenate(parts, axis=1).round()
    rows = pd.DataFrame({"date": "2020-05-01", "phase": "landing", "along_m": along, "across_m": across})
    steward.ingest(rows.assign(mtow_kg=60_000).to_csv(index_label="record_id"), "--source", "made-up")
    steward.configure('[[fits]]\nname = "own"\nsources = ["made-up"]\ndraws = 10')
    shares = derived(Workspace(steward.root))["location_models"].query("model == 'own' and parameter == 'share'")
    shares = shares.set_index("accident_type").value[list(counts)]
    assert shares.landing_overrun / shares.sum() == pytest.approx(share, abs=0.06)
