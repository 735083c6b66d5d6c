"""A study made ready to compute: a case for each scenario, which holds all that a worker needs."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from groundling.maths.location import LocationModel
from groundling.risk.field.hazards import Stream
from groundling.risk.inputs.ground.addresses import AddressList
from groundling.risk.inputs.ground.backdrops import RasterBackdrop, VectorBackdrop
from groundling.risk.inputs.ground.population import People
from groundling.risk.inputs.site import Projection, Site
from groundling.schemas.study import Model, Study


@dataclass
class Case:
    name: str
    study: Study
    model: Model
    site: Site
    streams: list[Stream]
    locations: dict[str, LocationModel]
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    mismatches: list[str] = field(default_factory=list)
    fence: BaseGeometry | None = None  # the study's boundary, or the stand-in that a rate needed
    omissions: int = 0  # the kinds of traffic or accident that its models do not cover
    other_models: dict[tuple[str, str], "Case"] = field(default_factory=dict)  # by the key of [model] and its value
    points: list[complex] = field(default_factory=list)
    buildings: list[complex] = field(default_factory=list)
    building_aircraft: list[dict[str, float]] = field(default_factory=list)
    background_aircraft: dict[str, dict[str, float]] = field(default_factory=dict)
    rules: dict[str, dict[str, float]] = field(default_factory=dict)
    location_draws: list[dict[str, LocationModel]] = field(default_factory=list)
    population: People | None = None
    addresses: AddressList | None = None
    background: dict[str, Any] | None = None
    cost_benefit: dict[str, Any] | None = None

    @property
    def uncounted(self) -> BaseGeometry:
        """The ground on which some of its rates count no crash."""
        return shapely.union_all(list(dict.fromkeys(stream.excluded for stream in self.streams if stream.excluded)))

    @property
    def label(self) -> str:
        return f"{self.study.name}, {self.name}"


@dataclass
class Plan:
    study: Study
    release: str
    projection: Projection
    cases: list[Case]
    notes: list[str]
    sources: dict[str, list[str]]
    inputs: dict[Path, str]  # the hash of each file
    warnings: list[str] = field(default_factory=list)
    placeholders: list[str] = field(default_factory=list)
    traffic_sources: list[str] = field(default_factory=list)
    text: str | None = None  # of the study's file
    backdrops: list[VectorBackdrop | RasterBackdrop] = field(default_factory=list)
    runway_sources: list[dict[str, Any]] = field(default_factory=list)
    type_names: dict[str, str | None] = field(default_factory=dict)  # of the types that are flown
