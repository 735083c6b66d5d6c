"""The risk stage at Heathrow."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measuring import Row, at_most, measure
from benchmarks.reference import converged_grid, dutch_grid
from groundling.risk.field.cases import Case
from groundling.risk.field.drawing import Drawing
from groundling.risk.planning import plan
from groundling.risk.scenario import evaluate
from groundling.schemas.settings import read_toml
from groundling.schemas.vocabulary import BUNDLED
from groundling.studies.run_study import BundledModels


def heathrow(models: BundledModels, types: int = 0, draws: int = 0) -> dict[str, Any]:
    study = read_toml(BUNDLED / "studies" / "heathrow.toml") | {"grid": {"cell_m": 25}, "zones": []}
    study["other_models"] = False
    study["traffic_file"] = str(BUNDLED / "studies" / study["traffic_file"])
    if types:  # the same movements and rate, so that the grid is about as large
        del study["traffic_file"]
        known = [code for code, row in models.types.items() if row["category"] == "airplane" and row["mtow_kg"]]
        codes = sorted(known, key=lambda code: -models.types[code]["mtow_kg"])[:types] if types > 1 else ["B738"]
        each = {"aircraft_class": "jet_class_2_4", "location": "nats-1997"} | dict.fromkeys(
            ("landings", "takeoffs"), 53_000 / types
        )
        study["traffic"] = [
            {"runway": r, "aircraft_type": code, **each} for r in ("09L", "27R", "09R", "27L") for code in codes
        ]
    return study | ({"uncertainty": {"draws": draws}} if draws else {})


def _case() -> Case:
    return plan(heathrow(models := BundledModels()), models).cases[0]


def _contours(cell_m: float | None) -> Callable[[], Any]:
    case = plan(heathrow(models := BundledModels()) | {"grid": {"cell_m": cell_m}}, models).cases[0]
    levels = case.study.grid.levels
    return lambda: list(map(Drawing(case, min(levels)).surface.above, levels))


def _dutch() -> Callable[[], Any]:
    case = _case()
    grid = evaluate(case).grid
    return lambda: dutch_grid(case, grid)


def _study(types: int, draws: int) -> Callable[[], Any]:
    study = heathrow(models := BundledModels(), types, draws)
    plan(heathrow(models), models)  # the tables are read before the clock starts
    return lambda: evaluate(plan(study, models).cases[0])


def _accuracy() -> Row:
    result = evaluate(case := _case())
    reference, moved = converged_grid(case, result.grid, 1e-7)
    cells = reference > 1e-7
    ours, dutch = (np.abs(risk[cells] / reference[cells] - 1) for risk in (result.risk, dutch_grid(case, result.grid)))
    return Row(
        f"Its worst error in the {cells.sum():,} cells above 1e-7",
        f"{dutch.max():.0%}; {(dutch > 0.01).mean():.1%} of cells over 1%",
        f"{ours.max():.2%}",
        f"the reference is good to about {moved / 3:.1%}",
        "within 1%",
        bool(ours.max() <= 0.01),
    )


def rows(scratch: Path) -> Iterator[Row]:
    dutch, ours = measure(_dutch), measure(_contours, 25)
    gain = dutch.seconds / ours.seconds
    yield Row(
        "Heathrow at 25 m, against 10 x 10 sub-cells",
        dutch,
        ours,
        f"{gain:.1f} times faster",
        "at least 10",
        gain >= 10,
    )
    yield _accuracy()
    converged = measure(_contours, None)
    yield at_most("Heathrow's converged contours, against its 25 m grid", ours, converged, 3)
    yield at_most("The same, against 5 m cells", measure(_contours, 5), converged, 1)
    yield at_most("200 aircraft types, against one", measure(_study, 1, 0), measure(_study, 200, 0), 3)
    yield at_most("1,000 draws of the rates, against one run", measure(_study, 0, 0), measure(_study, 0, 1000), 3)
