"""The numbers that a study takes from a release."""

from collections import defaultdict
from functools import cache, cached_property
from math import exp
from typing import Any, NamedTuple, Protocol

import pandas as pd

from groundling.files.spreadsheet import plain_rows
from groundling.lookup.type_names import TypeNames
from groundling.maths.location import ROW, LocationModel
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.vocabulary import ALL, HECTARE_M2
from groundling.transforms.gazetteer.airports import Airports

Row = dict[str, Any]
_PARAMETER_KEY = ["accident_type", "component", "distribution", "parameter"]


class Tables(Protocol):
    """All that the risk stage sees of a release."""

    version: str
    withdrawn: str | None

    def table(self, name: str) -> pd.DataFrame: ...


class Outcome(NamedTuple):
    """One way a crash can go: concentric zones, each an area in m2 and the lethality that it adds."""

    probability: float
    zones: tuple[tuple[float, float], ...]
    shape: str

    @property
    def lethal_area_m2(self) -> float:
        return self.probability * sum(area * lethality for area, lethality in self.zones)


class Models:
    def __init__(self, release: Tables) -> None:
        self.release = release
        self.table = cache(release.table)
        self.rows = cache(self._rows)
        self.location = cache(self._location)

    def _rows(self, table: str, column: str, value: str) -> list[Row]:
        frame = self.table(table)
        return plain_rows(frame[frame[column] == value])

    def named(self, table: str, column: str, value: str, key: str) -> list[Row]:
        if rows := self.rows(table, column, value):
            return rows
        raise GroundlingError(
            f"{key} is {value!r}, which release {self.release.version} does not have; "
            f"{suggest(value, self.table(table)[column])}"
        )

    @cached_property
    def airports(self) -> Airports:
        return Airports(self.table("airports"), self.table("runways"))

    @cached_property
    def types(self) -> dict[str, Row]:
        return {row["aircraft_type"]: row for row in plain_rows(self.table("aircraft_types"))}

    @cached_property
    def type_names(self) -> TypeNames:
        return TypeNames(self.types.values())

    @cached_property
    def classes(self) -> dict[str, Row]:
        return {row["aircraft_class"]: row for row in plain_rows(self.table("aircraft_classes"))}

    def rule(self, name: str) -> dict[str, float]:
        return {row["parameter"]: row["value"] for row in self.named("rule_parameters", "rule", name, "the rule")}

    def _location(self, name: str) -> LocationModel:
        rows = self.named("location_models", "model", name, "location")
        return _location_model(name, rows)

    def location_draws(self, name: str, most: int) -> list[LocationModel]:
        """The model under each bootstrap draw of its parameters. A published model has none."""
        draws = self.table("location_draws")
        draws = draws[(draws.model == name) & (draws.draw < most)]
        rows = self.rows("location_models", "model", name)
        by_draw: dict[int, dict[tuple, float]] = defaultdict(dict)
        for number, *key, value in draws[["draw", *_PARAMETER_KEY, "value"]].to_numpy().tolist():
            by_draw[number][tuple(key)] = value
        keys = [tuple(row[column] for column in _PARAMETER_KEY) for row in rows]
        models = []
        for _, values in sorted(by_draw.items()):
            drawn = [row | {"value": values.get(key, row["value"])} for row, key in zip(rows, keys, strict=True)]
            models.append(_location_model(name, drawn))
        return models

    def outcomes(
        self,
        name: str,
        phase: str,
        mtow_kg: float | None,
        size: str | None,
        area_m2: float | None,
        lethality: float | None,
        shape: str | None,
    ) -> tuple[Outcome, ...]:
        """What a crash does by a consequence model, with any area, lethality or shape of the study's own."""
        rows = [
            row
            for row in self.named("consequence_models", "model", name, "consequence")
            if row["phase"] in (phase, ALL)
        ]
        shape = shape or rows[0]["shape"]
        if area_m2 is not None and lethality is not None:
            return (Outcome(1.0, ((area_m2, lethality),), shape),)
        if sizes := {row["size"] for row in rows} - {None}:
            if size not in sizes:
                raise GroundlingError(f"consequence model {name} needs size; {suggest(size or '', sizes)}")
            rows = [row for row in rows if row["size"] == size]
        if mtow_kg is not None:
            rows = [row | {"lethality": _lethality(row, mtow_kg)} for row in rows if covers_mass(row, mtow_kg)]
            if not rows:
                raise GroundlingError(f"consequence model {name} does not cover {mtow_kg:,.0f} kg")
        if area_m2 is not None:
            lethalities = {row["lethality"] for row in rows}
            if len(lethalities) > 1:
                raise GroundlingError(f"consequence model {name} has several lethalities: give lethality, or mtow_kg")
            return (Outcome(1.0, ((area_m2, lethalities.pop()),), shape),)
        zones: dict[tuple[str, float], list[tuple[float, float]]] = defaultdict(list)
        for row in rows:
            zones[row["outcome"], row["probability"]].append(
                (_area(row, mtow_kg), row["lethality"] if lethality is None else lethality)
            )
        if lethality is not None and any(len(parts) > 1 for parts in zones.values()):
            raise GroundlingError(
                f"consequence model {name} has several zones, so lethality needs crash_area_m2 with it"
            )
        return tuple(Outcome(probability, tuple(parts), shape) for (_, probability), parts in zones.items())


def _location_model(name: str, rows: list[Row]) -> LocationModel:
    return LocationModel.from_rows(name, [tuple(row[column] for column in ROW) for row in rows])


def covers_mass(row: Row, mtow_kg: float) -> bool:
    return (row["min_mtow_kg"] or 0) <= mtow_kg < (row["max_mtow_kg"] or float("inf"))


def _lethality(row: Row, mtow_kg: float) -> float:
    if row["lethality_at_min"] is None:
        return row["lethality"]
    along = (mtow_kg - row["min_mtow_kg"]) / (row["max_mtow_kg"] - row["min_mtow_kg"])
    return row["lethality_at_min"] + along * (row["lethality"] - row["lethality_at_min"])


def _area(row: Row, mtow_kg: float | None) -> float:
    if row["function"] == "given":
        raise GroundlingError(f"consequence model {row['model']} has no published crash area: give crash_area_m2")
    if mtow_kg is None and (row["slope"] or row["max_mtow_kg"]):
        raise GroundlingError(
            f"consequence model {row['model']} needs a mass: give aircraft_type, mtow_kg or crash_area_m2"
        )
    if row["function"] == "log_log":
        return HECTARE_M2 * exp(row["intercept"]) * (mtow_kg or 1) ** row["slope"]
    return row["intercept"] + row["slope"] * (mtow_kg or 0) / 1000
