"""What a study uses with no workspace: the published models, `current`, and the British records if asked for."""

import tempfile
from functools import cache
from pathlib import Path

import pandas as pd

from groundling.pipeline import current_preset
from groundling.pipeline.model_tables import model_tables
from groundling.risk.inputs.models import Models, Row
from groundling.schemas.tables import AIRCRAFT, PUBLISHED_RATES, RELEASE_TABLES
from groundling.schemas.validation import finished
from groundling.schemas.vocabulary import VERSION
from groundling.transforms.linkage.aircraft import type_table
from groundling.transforms.rates.groundlings import published_estimate
from groundling.transforms.rates.published import published_rates


@cache
def _published() -> dict[str, pd.DataFrame]:
    tables = model_tables({})
    rules = tables["rule_parameters"]
    no_types = AIRCRAFT.conform(pd.DataFrame())
    rates = published_rates(tables[PUBLISHED_RATES.name], rules)[0]
    return tables | {
        "crash_rates": pd.concat([rates, current_preset.current_rates(rates)]),
        "aircraft_types": type_table(tables["aircraft_types"], no_types),
        "groundling_risk": published_estimate(rules),
    }


@cache
def _published_table(name: str) -> pd.DataFrame:
    parts = [_published().get(name, pd.DataFrame())]
    if name in current_preset.FIT_TABLES:
        parts.append(current_preset.bundled_fits(name))
    return finished(RELEASE_TABLES[name], pd.concat(map(RELEASE_TABLES[name].conform, parts)))


@cache
def _british() -> dict[str, pd.DataFrame]:
    from groundling.pipeline.derive.tables import derive_tables
    from groundling.pipeline.ingest import ingest
    from groundling.pipeline.records import current_inputs
    from groundling.runs.progress import quietly
    from groundling.schemas.profile import ReadOptions
    from groundling.warehouse.workspace import Workspace

    with tempfile.TemporaryDirectory() as folder, quietly():
        workspace = Workspace.create(Path(folder), empty=False)
        ingest(workspace, [workspace.inbox], ReadOptions())
        return derive_tables(current_inputs(workspace))[0]


class _BundledRelease:
    version = f"bundled-{VERSION}"
    withdrawn: str | None = None
    with_records = False

    def table(self, name: str) -> pd.DataFrame:
        return _british()[name] if self.with_records else _published_table(name)


class BundledModels(Models):
    """Deriving the British rates takes seconds, so it waits until a study names something that is not published."""

    def __init__(self) -> None:
        self._bundled = _BundledRelease()
        super().__init__(self._bundled)

    def named(self, table: str, column: str, value: str, key: str) -> list[Row]:
        if table in ("crash_rates", "location_models") and not self.rows(table, column, value):
            self._bundled.with_records = True
            self.table.cache_clear()
            self.rows.cache_clear()
        return super().named(table, column, value, key)
