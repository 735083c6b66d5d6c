"""What a study uses with no workspace: the published models, `current`, and the British records if asked for."""

import tempfile
from functools import cache
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from groundling.files.cache import user_cache
from groundling.risk.inputs.models import Models, Row
from groundling.schemas.tables import RELEASE_TABLES
from groundling.schemas.vocabulary import VERSION
from groundling.warehouse.releases import to_frame


def _bundled_tables(out: Path, with_records: bool) -> None:
    from groundling.pipeline.derive.tables import write_derived
    from groundling.pipeline.ingest import ingest
    from groundling.pipeline.records import Inputs, current_inputs
    from groundling.runs.progress import quietly
    from groundling.schemas.profile import ReadOptions
    from groundling.warehouse.workspace import Workspace

    if not with_records:
        return write_derived(Inputs([], {}), out)
    with tempfile.TemporaryDirectory() as folder, quietly():
        workspace = Workspace.create(Path(folder), empty=False)
        ingest(workspace, [workspace.inbox], ReadOptions())
        return write_derived(current_inputs(workspace), out)


@cache
def _tables(with_records: bool) -> dict[str, pd.DataFrame]:
    folder = user_cache()(_bundled_tables, with_records)
    return {name: to_frame(pq.ParquetFile(folder / f"{name}.parquet").read()) for name in RELEASE_TABLES}


class _BundledRelease:
    version = f"bundled-{VERSION}"
    withdrawn: str | None = None
    with_records = False

    def table(self, name: str) -> pd.DataFrame:
        return _tables(self.with_records)[name]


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
