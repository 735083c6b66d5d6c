"""The results of a study."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from shapely.geometry import MultiPolygon

from groundling.risk.field.cases import Plan
from groundling.risk.field.grid import Grid
from groundling.risk.results.homes import band_counts, band_names, band_numbers
from groundling.risk.results.map_lookup import Quadtree
from groundling.risk.results.read_back import read_back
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
    address_risk: np.ndarray = field(default_factory=lambda: np.array([]))
    tree: Quadtree | None = None  # of the risk at a point; that of cells is made from `risk` when it is needed


@dataclass
class Assessment:
    plan: Plan
    results: list[Result]

    @property
    def release(self) -> str:
        return self.plan.release

    @property
    def levels(self) -> list[float]:
        """From the highest down."""
        return list(self.results[0].contours)

    def _scenario(self, result: Result) -> dict[str, Any]:
        """Its summary, with each contour's changes from the base scenario."""
        base = self.results[0]
        contours = [
            row | {"change_ha": row["area_ha"] - old["area_ha"]}
            for row, old in zip(result.summary["contours"], base.summary["contours"], strict=True)
        ]
        if addresses := self.plan.cases[0].addresses:
            counts = band_counts(addresses, result.address_risk, base.address_risk, self.levels)
            contours = [row | own for row, own in zip(contours, counts, strict=True)]
        return result.summary | {"contours": contours}

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        study = self.plan.study
        scenarios = [self._scenario(result) for result in self.results]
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
            "assumptions": [*self.plan.placeholders, *study.assumptions],
            "placeholders": self.plan.placeholders,
            "runways": self.plan.runway_sources,
            "read_back": read_back(self.plan),
            "mismatches": list(dict.fromkeys(found["mismatches"])),
            "warnings": list(dict.fromkeys(found["warnings"])),
            "notes": list(dict.fromkeys(found["warnings"] + found["notes"])),
            "sources": self.plan.sources,
            "inputs": [{"file": path.name, "sha256": sha256} for path, sha256 in self.plan.inputs.items()],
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

    @cached_property
    def addresses(self) -> pd.DataFrame:
        """A row for each address, highest risk first, with risk_1 and band_1 for the base scenario, and so on."""
        listed = self.plan.cases[0].addresses
        if listed is None:
            return pd.DataFrame()
        latitude, longitude = self.plan.projection.globe(listed.points)
        rows = listed.rows.assign(
            latitude=latitude, longitude=longitude, easting_m=listed.points.real, northing_m=listed.points.imag
        )
        for number, result in enumerate(self.results, 1):
            bands = band_numbers(result.address_risk, self.levels)
            rows[f"risk_{number}"] = result.address_risk
            rows[f"band_{number}"] = pd.Categorical.from_codes(bands, band_names(self.levels))
        highest = np.nan_to_num([result.address_risk for result in self.results], nan=1).max(axis=0)
        return rows.iloc[np.argsort(-highest, kind="stable")].reset_index(drop=True)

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
