"""The release that a study uses when there is no workspace: the published models and the bundled British records."""

import tempfile
from functools import cached_property
from pathlib import Path

import pandas as pd

from groundling import __version__
from groundling.flows.derive import derive_tables
from groundling.flows.ingest import ingest
from groundling.flows.progress import quietly
from groundling.flows.records import Inputs
from groundling.flows.running import Runner
from groundling.schemas.profile import ReadOptions
from groundling.warehouse.batches import active_batches
from groundling.warehouse.workspace import CONFIG, CORRECTIONS, Workspace


class BundledRelease:
    version = f"bundled-{__version__}"
    withdrawn: str | None = None

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        with tempfile.TemporaryDirectory() as folder, quietly():
            workspace = Workspace.create(Path(folder), empty=False)
            ingest(workspace, [workspace.inbox], ReadOptions())
            settings = {name: workspace.root / name for name in (CONFIG, CORRECTIONS)}
            return derive_tables(Inputs(active_batches(workspace), settings), Runner())[0]

    def table(self, name: str) -> pd.DataFrame:
        return self._tables[name]


BUNDLED_RELEASE = BundledRelease()
