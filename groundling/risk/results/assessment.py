"""The results of a study."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from shapely.geometry import MultiPolygon

from groundling.risk.field.cases import Plan
from groundling.risk.field.grid import Grid
from groundling.risk.results.zones import Zone


@dataclass
class Result:
    """One scenario. Geometry is in the study's CRS."""

    name: str
    grid: Grid
    risk: np.ndarray
    contours: dict[float, MultiPolygon]
    summary: dict[str, Any]
    zones: list[Zone] = field(default_factory=list)
    quantile_contours: dict[tuple[float, float], MultiPolygon] = field(default_factory=dict)  # by quantile and level
    other_models: list[dict[str, Any]] = field(default_factory=list)


def _with_changes(summary: dict[str, Any], base: dict[str, Any]) -> dict[str, Any]:
    """A scenario's summary, with each contour's change in area from the base scenario."""
    contours = [
        row | {"change_ha": row["area_ha"] - old["area_ha"]}
        for row, old in zip(summary["contours"], base["contours"], strict=True)
    ]
    return summary | {"contours": contours}


@dataclass
class Assessment:
    plan: Plan
    results: list[Result]

    @property
    def release(self) -> str:
        return self.plan.release

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        study = self.plan.study
        scenarios = [_with_changes(result.summary, self.results[0].summary) for result in self.results]
        found: dict[str, list[str]] = {"mismatches": [], "warnings": [*self.plan.warnings], "notes": [*self.plan.notes]}
        for result in self.results:
            for kind, remarks in found.items():
                remarks += result.summary[kind]
        return {
            "name": study.name,
            "description": study.description,
            "airport": study.airport,
            "release": self.release,
            "crs": self.plan.projection.name,
            "cell_m": study.grid.table_cell_m,
            "contours_of": "cells" if study.grid.cell_m else "points",
            "scenarios": scenarios,
            "other_models": self.results[0].other_models,
            "assumptions": study.assumptions,
            "mismatches": list(dict.fromkeys(found["mismatches"])),
            "warnings": list(dict.fromkeys(found["warnings"])),
            "notes": list(dict.fromkeys(found["warnings"] + found["notes"])),
            "sources": self.plan.sources,
        }

    @property
    def areas(self) -> pd.DataFrame:
        """A row for each scenario and level."""
        rows = [
            {"scenario": scenario["name"], **row}
            for scenario in self.summary["scenarios"]
            for row in scenario["contours"]
        ]
        return pd.DataFrame(rows).drop(columns="ends")

    @property
    def grid(self) -> pd.DataFrame:
        """What grid.parquet holds."""
        columns = []
        for index, result in enumerate(self.results):
            eastings, northings = np.meshgrid(result.grid.eastings, result.grid.northings)
            columns.append((np.full(result.risk.size, index), eastings.ravel(), northings.ravel(), result.risk.ravel()))
        scenario, east, north, risk = map(np.concatenate, zip(*columns, strict=True))
        names = pd.Categorical.from_codes(scenario, [result.name for result in self.results])
        return pd.DataFrame({"scenario": names, "easting_m": east, "northing_m": north, "individual_risk": risk})
