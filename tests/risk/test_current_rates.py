"""The rates of the preset `current`, as studies and other models take them."""

import numpy as np
import pytest

from groundling import open_release
from groundling.risk.planning import plan
from groundling.studies.run_study import models_of
from validation.workspaces import one_row

# A count made apart, of US accidents in take-off or landing that were fatal or destroyed the aircraft, with its bounds.
COUNTED_APART = {"GLF5": (0.37, 0.80), "BE20": (0.77, 1.36), "EC35": (0.25, 0.48), "R44": (0.25, 0.48)}


def streams(aircraft_type="B738", **model):
    traffic = [{"runway": "28", "aircraft_type": aircraft_type, "landings": 500_000, "takeoffs": 500_000}]
    study = {"name": "Test", "airport": "EGMH", "model": {"preset": "current", **model}, "traffic": traffic}
    return plan(study, models_of(None), other_models=False).cases[0].streams


def a_million(*arguments, **model):
    return sum(stream.frequency for stream in streams(*arguments, **model))


def test_every_class_has_a_derived_rate_with_bounds(published):
    release = open_release(published.root)
    rows = release.table("rates_by_type").query("rate_set == 'current'")
    assert set(rows.aircraft_type) == set(release.table("aircraft_types").aircraft_type)
    assert ((rows.rate_lower < rows.rate) & (rows.rate < rows.rate_upper) & (rows.cargo_rate_lower > 0)).all()
    counted = rows[~rows.aircraft_class.isin(["jet_class_1", "eastern_jet"])]
    assert (counted.origin == "derived").all() and (counted.year == 2022).all() and counted.countries.notna().all()
    assert release.rate("B763", "landing", operation="cargo")["rate"] > 5 * release.rate("B763", "landing")["rate"]
    for name, (least, most) in COUNTED_APART.items():
        assert least < sum(release.rate(name, phase)["rate"] for phase in ("takeoff", "landing")) / 2 * 1e6 < most


def test_general_aviation_shares_out_its_unknown_phases():
    """Counting all of them would give 1.15 a million in 2009-2016, and none 0.97."""
    years = models_of(None).table("rate_years").query("aircraft_class == 'general_aviation' and phase == 'all'")
    early = years[years.year <= 2016]
    assert 1.05 < early.crashes.sum() / early.exposure.sum() * 1e6 < 1.25


def test_the_airline_rate_follows_its_trend_for_five_years_and_no_more():
    assert a_million(year=2000) > 2 * a_million(year=2019) > 2 * a_million(year=2022) > 2 * a_million(year=2024)
    assert a_million() == pytest.approx(a_million(year=2022)) and a_million(year=2045) == a_million(year=2024)
    for name in ("GLF5", "B703"):  # one shows no trend, and the other is published
        assert a_million(name, year=2040) == a_million(name)


def test_the_shares_of_the_types_are_those_of_the_losses_that_are_counted():
    """4 of the 41 losses of 2000-2019 were in flight. NATS's shares, as a prior worth four, make that 15%."""
    frequencies = {kind: rate.value for stream in streams() for kind, rate in stream.frequencies.items()}
    in_flight = frequencies["landing_flight"] + frequencies["takeoff_flight"]
    assert in_flight / a_million() == pytest.approx((4 + 4 * 0.72) / 45)
    landing = models_of(None).location("current-airliner").split("landing")["landing_flight"]
    assert landing / (1 - landing) == pytest.approx(
        frequencies["landing_flight"] / frequencies["landing_overrun"], 1e-4
    )


@pytest.mark.parametrize(("aircraft_type", "operation"), [("B738", "passenger"), ("GLF5", "all"), ("C172", "all")])
def test_a_studys_draws_give_the_published_bounds(aircraft_type, operation):
    own = streams(aircraft_type)
    draws = sum(rate.per_draw * rate.spread.draw(20_000, 1) for each in own for rate in each.frequencies.values())
    labels = {"aircraft_class": own[0].aircraft_class, "operation": operation, "phase": "all"}
    row = one_row(models_of(None).table("crash_rates"), rate_set="current", **labels)
    assert np.quantile(draws, [0.025, 0.975]) == pytest.approx([row.rate_lower * 1e6, row.rate_upper * 1e6], rel=0.05)


def test_the_draws_include_the_error_of_the_types_shares():
    """Two crashes and a prior decide the risk under the approach, so its bounds are wider than all landings have."""
    (landings,) = (stream for stream in streams() if stream.phase == "landing")
    rate = landings.frequencies["landing_flight"]
    labels = {"rate_set": "current", "aircraft_class": "jet_class_2_4", "operation": "passenger", "phase": "landing"}
    row = one_row(models_of(None).table("crash_rates"), **labels, accident_type="landing_flight")
    drawn = np.quantile(rate.per_draw * rate.spread.draw(20_000, 1), [0.025, 0.975])
    assert drawn == pytest.approx([row.rate_lower * 5e5, row.rate_upper * 5e5], rel=0.06)
    assert row.rate_lower < 0.3 * row.rate and row.rate_upper > 2.2 * row.rate
