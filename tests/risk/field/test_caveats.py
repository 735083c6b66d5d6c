"""What a study says about its own numbers: notes, mismatches, slips and other models."""

import json

import pytest
from harness import but_for_old_runways, run, write

from groundling import GroundlingError, assess, open_release
from groundling.maths import poisson
from validation.simulations.defaults import CASES
from validation.workspaces import loaded, released

B738 = {"runway": "28", "aircraft_type": "B738", "landings": 10_000, "takeoffs": 10_000}
OWN = """
[[rate_sets]]
name = "dented"
screening = "doe"
project_to = [2045]

[[rate_sets]]
name = "wrecked"
screening = "severe"
"""


def summary(release, row=B738, **keys):
    study = {"name": "Test", "airport": "EGMH", "traffic": [row], "grid": {"levels": [1e-5]}, "other_models": False}
    return assess(study | keys, release).summary


def said(found, kind="notes"):
    return " ".join(found[kind])


@pytest.fixture(scope="module")
def own(once):
    """Ten years of made-up jets with no trend: 40 accidents, of which 5 are severe. EGMH has half a year's counts."""

    def make(folder):
        rows = [f"{n},{2010 + n % 10}-05-01,jet,landing,{'substantial' if n % 8 else 'destroyed'},0" for n in range(40)]
        accidents = "\n".join(["record_id,date,aircraft_class,phase,damage,fatalities", *rows])
        years = [f"{year},jet,4000000,," for year in range(2010, 2020)]
        movements = "\n".join(
            ["period,aircraft_class,movements,airport,days_reported", *years, "2021,prop,9050,EGMH,181"]
        )
        workspace = loaded(folder, config=OWN)
        write(workspace.inbox / "accidents.csv", accidents)
        write(workspace.inbox / "movements.csv", movements)
        released(workspace)

    return once("own-severities", make)


@pytest.mark.slow
def test_a_mismatch_gives_its_factor_and_fails_a_strict_run(own, tmp_path):
    text = 'name = "T"\nairport = "EGMH"\nother_models = false\nmodel = { rates = "dented" }\n'
    text += 'traffic = [{ runway = "28", aircraft_class = "jet", mtow_kg = 70000, landings = 9000 }]'
    path = write(tmp_path / "study.toml", text)
    strict = run("-w", own, "risk", path, "--out", tmp_path / "out", "--strict")
    assert strict.status == 1 and "5 of 40" in strict.err and not (tmp_path / "out").exists()
    lenient = run("-w", own, "risk", path, "--out", tmp_path / "out")
    assert lenient.status == 0 and "Warning: Mismatch of severity" in lenient.err
    for name in ("summary.json", "report.html"):
        assert "a factor of about 8" in (tmp_path / "out" / name).read_text()
    write(path, text.replace("dented", "wrecked"))
    matched = run("-w", own, "risk", path, "--out", tmp_path / "out", "--strict", "--json").json
    assert but_for_old_runways(matched["warnings"]) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "row", "matched"),
    [
        ({"rates": "hsl-2015", "consequence": "nlr-1999"}, {}, True),
        ({"rates": "doe-1996"}, {}, False),
        ({"location": "doe-1996"}, {"landings": 0}, False),
        ({"rates": "doe-1996", "location": "doe-1996"}, {"landings": 0, "crash_area_m2": 900, "lethality": 1}, True),
        ({}, {"rates": {"landing_flight": 1e-6}}, True),
        ({}, {"rates": {"landing_flight": 1e-6}, "severity": "substantial"}, False),
    ],
)
def test_total_losses_match_fatal_or_destroyed_and_neither_matches_substantial(britain, model, row, matched):
    assert (summary(britain, B738 | row, model=model)["mismatches"] == []) == matched


def test_every_bundled_rate_and_model_declares_its_accidents(britain):
    for name in ("crash_rates", "location_models", "consequence_models"):
        assert britain.table(name)[["severity", "extent"]].notna().all(axis=None), name


@pytest.mark.slow
def test_a_note_reaches_only_the_studies_that_use_its_row(britain, tmp_path):
    done = run("risk", CASES / "studies" / "business-jets.toml", "--out", tmp_path, "--no-other-models")
    for text in (done.err, (tmp_path / "summary.json").read_text(), (tmp_path / "report.html").read_text()):
        assert "later replaced" in text
    counted, uncounted = (
        each["contours"][1] for each in json.loads((tmp_path / "summary.json").read_text())["scenarios"]
    )
    assert (counted["area_ha_p05"], counted["area_ha_p95"]) == pytest.approx((31, 54), abs=1)
    assert uncounted["area_ha_p05"] is uncounted["area_ha_p95"] is None
    assert "replaced" not in said(summary(britain))
    later = {"location": "nats-2000"}
    assert "borrowed" in said(summary(britain, model=later))
    assert "borrowed" not in said(summary(britain, B738 | {"takeoffs": 0}, model=later))


@pytest.mark.slow
def test_shared_out_unknowns_are_said_and_drawn_as_wide_as_their_bounds(awkward):
    assert "shared out" in said(assess(CASES / "rates" / "study.toml", awkward, other_models=False).summary)
    row = {"runway": "28", "aircraft_class": "apportion", "mtow_kg": 70_000, "landings": 1000}
    study = {"name": "T", "airport": "EGMH", "model": {"rates": "default"}, "traffic": [row], "grid": {"levels": [0.1]}}
    rate = assess(study, awkward, other_models=False).plan.cases[0].streams[0].frequencies["landing_flight"]
    draws = sorted(rate.per_draw * rate.spread.draw(4000, 1))
    assert (draws[100], draws[3900]) == pytest.approx((rate.lower, rate.upper), rel=0.08)


@pytest.mark.slow
def test_a_projection_with_no_trend_warns_and_its_draws_match_its_bounds(own):
    row = {"runway": "28", "aircraft_class": "jet", "mtow_kg": 70_000, "landings": 9000}
    release = open_release(own)
    found = summary(release, row, model={"rates": "dented", "year": 2045}, uncertainty={})
    assert "do not show a trend" in said(found, "warnings") and "far outside" in said(found, "warnings")
    projected = release.table("rate_projections").query("phase == 'landing' and aircraft_class == 'jet'").iloc[0]
    growth = (projected.rate_upper / projected.rate) ** (1.645 / 1.96)
    grown = summary(release, row | {"landings": 9000 * growth}, model={"rates": "dented", "year": 2045})
    band, expected = (each["scenarios"][0]["contours"][0] for each in (found, grown))
    assert band["area_ha_p95"] == pytest.approx(expected["area_ha"], rel=0.02)
    assert poisson.projection_doubts(0.001, 2000, 2019, 2024) == []


@pytest.mark.slow
def test_screen_scales_a_part_year(own, tmp_path):
    found = run("-w", own, "screen", "EGMH", "--year", 2021, "--out", tmp_path, "--json", "--no-other-models").json
    assert found["scenarios"][0]["crashes"]["movements"] == pytest.approx(50 * 365)
    assert "181 days" in said(found, "assumptions")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ({"aircraft_type": "E190", "mtow_kg": 51.8}, "tonnes"),
        ({"aircraft_type": "C172", "mtow_kg": 1.1}, "tonnes"),
        ({"aircraft_type": None, "aircraft_class": "jet_class_2_4", "mtow_kg": 351}, "tonnes"),
        ({"aircraft_type": "A388", "mtow_kg": 1_268_000}, "pounds"),
        ({"crash_area_m2": 0.4}, "crash_area_m2"),
        ({"crash_area_m2": 900_000}, "crash_area_m2"),
        ({"landings": 10.0, "takeoffs": 10.0}, "under one a week"),
        ({"mtow_kg": 70_500}, None),
    ],
)
def test_a_slip_warns_and_is_never_refused(britain, row, warning):
    found = but_for_old_runways(summary(britain, B738 | row)["warnings"])
    assert [warning in each for each in found] == ([True] if warning else [])


@pytest.mark.slow
def test_slips_in_files_warn_too(britain, tmp_path):
    write(tmp_path / "traffic.csv", "runway,aircraft_type,mtow_kg,landings\n28,C172,1.1,9000\n")
    text = 'name = "T"\nairport = "EGMH"\ntraffic_file = "traffic.csv"\ngrid = { levels = [1e-3] }\n'
    text += 'traffic = [{ runway = "28", aircraft_type = "B738", takeoffs = 9000, landings = 10.000 }]'
    found = said(assess(write(tmp_path / "study.toml", text), britain, other_models=False).summary, "warnings")
    assert "traffic.csv line 2: mtow_kg is 1.1" in found and "landings = 10.000 is read as 10" in found


@pytest.mark.slow
def test_other_models_give_what_a_scenario_with_them_gives(britain):
    chosen = {"3prisk": "rates", "hsl-2015": "rates", "nats-2000": "location", "nlr-1999": "consequence"}
    scenarios = [{"name": name, "model": {part: name}} for name, part in chosen.items()]
    found = summary(britain, scenarios=scenarios, other_models=True, grid={"levels": [1e-6]})
    others = {(row["part"], row["model"]): row for row in found["other_models"]}
    for scenario in found["scenarios"][1:]:
        other = others[chosen[scenario["name"]], scenario["name"]]
        assert other["contours"][0]["area_ha"] == pytest.approx(scenario["contours"][0]["area_ha"], rel=0.01)
    assert others["rates", "doe-1996"]["caution"] == "mismatched"
    assert not {("location", "aea-1987"), ("location", "doe-1996"), ("consequence", "rand")} & set(others)
    assert summary(britain)["other_models"] == []


@pytest.mark.slow
def test_a_stated_cell_says_how_far_it_is_from_converged(britain):
    coarse, converged = summary(britain, grid={"cell_m": 100, "levels": [1e-5]}), summary(britain)
    row, right = (each["scenarios"][0]["contours"][0] for each in (coarse, converged))
    assert row["converged_area_ha"] == pytest.approx(right["area_ha"], rel=0.01)
    assert f"{row['area_ha'] / row['converged_area_ha'] - 1:+.0%}" in said(coarse)
    assert row["band_cells_ha"] == right["band_cells_ha"] and "converged" not in said(converged)


def test_severity_needs_rates_to_describe(britain):
    with pytest.raises(GroundlingError, match="own rates"):
        summary(britain, B738 | {"severity": "substantial"})
