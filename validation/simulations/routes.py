"""Routes and people. NLR's parameters are not published, so these checks use a made-up model of its form."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from groundling import assess
from groundling.maths.components import Strip
from groundling.maths.distributions import Gauss, GeneralisedLaplace, Weibull
from groundling.maths.location import ROW, LocationModel, outward
from groundling.warehouse.releases import Release
from validation.figures import Comparison, Section
from validation.simulations.crashes import CENTRE, crossing_study
from validation.workspaces import loaded, released

MADE_UP = LocationModel(
    "made-up",
    {
        phase: (
            Strip("centreline", 0.6, outward(phase), Weibull(0.9, 1500), Gauss(30, 0.02), "route"),
            Strip("off_centreline", 0.4, outward(phase), Weibull(1.1, 1800), GeneralisedLaplace(1, 150, 0.1), "route"),
        )
        for phase in ("takeoff", "landing")
    },
)
TURN = [{"straight_m": 600}, {"turn_deg": 120, "radius_m": 1200}, {"straight_m": 2000}]


def made_up_release(folder: Path) -> Release:
    workspace = loaded(folder)
    rows = pd.DataFrame(MADE_UP.rows(), columns=list(ROW)).assign(model=MADE_UP.name, origin="assumed", source="Test")
    rows.to_csv(workspace.models / "location_models.csv", index=False)
    return released(workspace)


def routed_study(legs: list[Any] | None) -> dict[str, Any]:
    study = crossing_study() | {"model": {"location": MADE_UP.name}, "grid": {"cell_m": 50, "levels": [1e-6, 1e-9]}}
    study["traffic"] = [study["traffic"][0] | ({"landing_route": "r", "takeoff_route": "r"} if legs else {})]
    return study | {"routes": [{"name": "r", "legs": legs}] if legs else []}


def sections(release: Release) -> Iterator[Section]:
    with tempfile.TemporaryDirectory() as scratch:
        own = made_up_release(Path(scratch) / "workspace")
        plain, straight, curved = (assess(routed_study(legs), own) for legs in (None, [{"straight_m": 900}] * 3, TURN))
        cells = plain.grid.merge(straight.grid, on=["easting_m", "northing_m"]).query("individual_risk_x > 1e-9")
        ratios, totals = cells.individual_risk_y / cells.individual_risk_x, curved.summary["scenarios"][0]
        rows = [
            Comparison(
                "A straight route over none: least and most ratio", "1.0000; 1.0000", [ratios.min(), ratios.max()]
            ),
            Comparison(
                "A turn of 120 degrees: risk x area (m²)",
                f"{totals['lethal_area_m2_per_year']:.1f}",
                [totals["lethal_area_on_grid_m2_per_year"]],
                relative=0.005,
            ),
        ]
        random, path = np.random.default_rng(3), Path(scratch) / "people.csv"
        east, north = (np.round(c + random.normal(0, 900, 3000), -2) for c in (CENTRE.real, CENTRE.imag))
        people = pd.DataFrame({"easting_m": east, "northing_m": north, "people": random.integers(1, 60, 3000)})
        people.to_csv(path, index=False)
        town = crossing_study() | {"population": {"path": str(path)}, "grid": {"levels": [1e-8], "margin_m": 3000}}
        assessment = assess(town, release)
    joined, curve = people.merge(assessment.grid), assessment.summary["scenarios"][0]["societal"]["fn_curve"]
    exactly = -np.diff([*(step["frequency"] for step in curve), 0])
    mean = sum(chance * (step["step_mean_deaths"] or 0) for chance, step in zip(exactly, curve, strict=True))
    expected = (joined.people * joined.individual_risk).sum()
    rows.append(Comparison("The FN curve's mean, against risk x people (deaths a year)", f"{expected:.4f}", [mean]))
    text = "The routes use a made-up model of NLR's form, since its parameters are not published."
    yield Section("Routes and people", text, rows, ("Expected", "Computed"))
