"""Deriving a past release again, to see that it gives the same bytes."""

import shutil
import tempfile
from pathlib import Path

from groundling.files.atomic import sha256_file
from groundling.pipeline.derive.tables import write_derived
from groundling.pipeline.records import release_inputs
from groundling.schemas.errors import GroundlingError
from groundling.warehouse.releases import Release
from groundling.warehouse.workspace import Workspace


def rebuild(workspace: Workspace, release: Release, out: Path | None = None) -> list[str]:
    """Derive a release's tables again, fits included. Returns the names of the files that differ."""
    if out and out.exists() and any(out.iterdir()):
        raise GroundlingError(f"{out} is not empty; give a new folder")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_derived(release_inputs(workspace, release), folder)
        if out:
            out.mkdir(parents=True, exist_ok=True)
            for path in folder.iterdir():
                shutil.copyfile(path, out / path.name)
        return [
            path.name
            for path in sorted(folder.iterdir())
            if release.hashes.get(path.name, "") != sha256_file(path) and path.stem in release.tables
        ]
