"""All of a study's traffic, scenario by scenario, and the placeholders that are still in it."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from groundling.files.spreadsheet import plain_rows
from groundling.risk.inputs.models import Models, Row
from groundling.risk.inputs.traffic.fleet_table import FleetTable, multiplied_out, read_fleet
from groundling.risk.inputs.traffic.runway_use import Use, read_runway_use
from groundling.risk.inputs.traffic.traffic_rows import Labelled, in_scenario, listed
from groundling.schemas.errors import GroundlingError
from groundling.schemas.study import Placeholder, RunwayUse, Scenario, Study


def _has(row: Row, values: dict[str, str | float]) -> bool:
    def same(found: object, wanted: str | float) -> bool:
        if isinstance(found, int | float) and not isinstance(wanted, str):
            return math.isclose(found, wanted, rel_tol=1e-4)
        return str(found).upper() == str(wanted).upper()

    return all(same(row.get(column), wanted) for column, wanted in values.items())


def _standing(placeholder: Placeholder, table: pd.DataFrame, label: str) -> str | None:
    rows = [row for row in plain_rows(table) if any(_has(row, values) for values in placeholder.rows)]
    labels = ", ".join(dict.fromkeys(row[label] for row in rows))
    return f"Placeholder: {placeholder.text} ({labels})." if rows else None


@dataclass
class StudyTraffic:
    study: Study
    others: Labelled  # the study's rows that are not its fleet's
    folder: Path
    models: Models
    notes: list[str]
    warnings: list[str]

    @cached_property
    def _fleet(self) -> FleetTable | None:
        return read_fleet(self.study.fleet, self.folder, self.notes, self.warnings) if self.study.fleet else None

    @cached_property
    def _use(self) -> Use | None:
        if self.study.fleet is None:
            return None
        return read_runway_use(self.study.runway_use or RunwayUse(path=self.study.fleet.path), self.folder, self.notes)

    def _of_fleet(self, scenario: Scenario) -> Labelled:
        fleet = read_fleet(scenario.fleet, self.folder, self.notes, self.warnings) if scenario.fleet else self._fleet
        if fleet is None and scenario.runway_use is None:
            return []
        use = read_runway_use(scenario.runway_use, self.folder, self.notes) if scenario.runway_use else self._use
        if fleet is None or use is None:
            raise GroundlingError("fleet and runway_use are both needed, in the scenario or in the study")
        return multiplied_out(fleet, use, self.notes)

    def of(self, scenario: Scenario) -> Labelled:
        """A scenario's own `traffic` replaces all of the study's. Its `fleet` or `runway_use` replaces only that."""
        rows = listed(scenario, self.folder, self.notes, self.warnings)
        if not rows or scenario.fleet or scenario.runway_use:
            rows = (rows or self.others) + self._of_fleet(scenario)
        return in_scenario(rows, scenario, self.study.type_codes, self.models, self.notes, self.warnings)

    def placeholders(self) -> list[str]:
        if not (self._fleet and self._use):
            return []
        tables = {"fleet": (self._fleet.rows, "aircraft_type"), "runway_use": (self._use.rows, "runway")}
        return list(filter(None, (_standing(each, *tables[each.table]) for each in self.study.placeholders)))

    def sources(self) -> list[str]:
        """What the tables' own `source` columns say."""
        tables = {"Movements": self._fleet, "Runway shares": self._use}
        named = {what: table.rows.source.dropna().unique() for what, table in tables.items() if table}
        return [f"{what}: {'; '.join(sources)}" for what, sources in named.items() if len(sources)]
