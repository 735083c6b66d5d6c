"""Fits that no aircraft could follow."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from harness import Steward

from groundling.maths.components import Strip
from groundling.maths.distributions import Gauss, Weibull
from groundling.studies.run_study import models_of
from groundling.transforms.fits.plausibility import implausible, with_broad_part
from groundling.warehouse.workspace import Workspace
from validation.simulations.fit_recovery import simulated_landings
from validation.workspaces import derived


def strip(side, scale_m, sigma_m=100, anchor="runway"):
    return (Strip("only", 1, side, Weibull(1, scale_m), Gauss(sigma_m), anchor),)


def faults(phase, broad=True, **mixtures):
    nats = models_of(None).location("nats-1997")
    model = replace(nats, mixtures=dict(nats.mixtures) | mixtures)
    return " ".join(implausible(with_broad_part(model) if broad else model, phase, np.array([3000]), nats))


@pytest.mark.parametrize(
    ("phase", "mixtures", "words"),
    [
        ("takeoff", {"takeoff_flight": strip(-1, 5000)}, "most take-offs crash beyond"),
        ("landing", {"landing_flight": strip(1, 5000)}, "most landings crash before"),
        ("landing", {"landing_overrun": strip(-1, 300)}, "before the threshold"),
        ("landing", {"landing_overrun": strip(1, 300)}, "within 500 m past a runway of 3,000 m"),
        ("landing", {"landing_overrun": strip(1, 3000, anchor="far_end")}, "over 2 km from a runway"),
        ("takeoff", {"takeoff_overrun": strip(1, 300, 1500)}, "to the side"),
        ("takeoff", {"takeoff_flight": strip(1, 300, 2000)}, "in 100 m"),
    ],
)
def test_each_check_can_fail(phase, mixtures, words):
    assert words in faults(phase, **mixtures)


def test_natss_own_model_passes_once_its_holes_are_filled():
    assert "where aircraft do crash" in faults("landing", broad=False)
    assert faults("landing") == faults("takeoff") == ""


@pytest.mark.slow
def test_the_gate_says_why_a_refit_is_not_recommended(steward):
    random = np.random.default_rng(2)
    along = np.r_[-random.exponential(4000, 320), random.exponential(2000, 80)]
    rows = {"along_m": along.round(), "across_m": random.normal(0, 300, 400).round()}
    rows |= {"date": "2020-05-01", "phase": "takeoff", "accident_type": "takeoff_flight", "mtow_kg": 60_000}
    steward.ingest(pd.DataFrame(rows).to_csv(index_label="record_id"), "--source", "made-up")
    steward.configure('[[fits]]\nname = "own"\nsources = ["made-up"]\ndraws = 10')
    assert "most take-offs crash beyond" in steward.findings()["implausible_fit:own:takeoff"]["detail"]
    fit = derived(Workspace(steward.root))["location_fits"].query("model == 'own' and phase == 'takeoff'").iloc[0]
    assert (fit.status, fit.recommended) == ("implausible", False) and fit.held_out > fit.held_out_published


@pytest.mark.slow
def test_only_records_with_a_runway_move_the_split_between_ahead_and_behind(tmp_path):
    """Every one of these landings fell short, where NATS has 31% beyond the threshold."""

    def inward_share(hidden):
        steward = Steward(Workspace.create(tmp_path / str(hidden), True).root)
        rows = simulated_landings(strip(-1, 2000), 200, hidden, seed=4).assign(phase="landing", mtow_kg=60_000)
        steward.ingest(rows.to_csv(index=False), "--source", "made-up")
        steward.configure('[[fits]]\nname = "own"\nsources = ["made-up"]\nform = "directed"\ndraws = 10')
        rows = derived(Workspace(steward.root))["location_models"].query(
            "model == 'own' and accident_type == 'landing_flight'"
        )
        weights = rows[rows.parameter == "weight"].set_index("component").value
        scale = rows.query("component == 'on_route' and distribution == 'longitudinal' and parameter == 'scale_m'")
        assert hidden or scale.value.item() == pytest.approx(2000, rel=0.2)
        return weights.inward / (weights.inward + weights.on_route)

    assert inward_share(hidden=True) == pytest.approx(0.306, abs=1e-4) and inward_share(hidden=False) < 0.05
