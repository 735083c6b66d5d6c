"""A stand-in for a workspace, which reads what that holds and writes only to a temporary folder."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from groundling.files.atomic import link_or_copy
from groundling.warehouse.workspace import Workspace


class DryRunWorkspace(Workspace):
    """Its releases are the real ones, so nothing may be published from it. Files are only ever replaced by rename."""

    def __init__(self, real: Workspace, scratch: Path) -> None:
        super().__init__(real.root)
        self._scratch = scratch
        self.batches = scratch / "batches"
        self.cache = scratch / "cache"
        self.results = scratch / "results"
        self.runs = scratch / "runs"
        self.catalogue = scratch / real.catalogue.name
        for folder in (real.batches, real.cache):
            if folder.exists():
                shutil.copytree(folder, scratch / folder.relative_to(real.root), copy_function=link_or_copy)

    def staging(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._scratch))

    def raw(self, sha256: str) -> Path:
        kept = super().raw(sha256)
        return kept if kept.exists() else self._scratch / "raw" / sha256


@contextmanager
def dry_run_workspace(workspace: Workspace) -> Iterator[DryRunWorkspace]:
    with tempfile.TemporaryDirectory() as scratch:
        yield DryRunWorkspace(workspace, Path(scratch))
