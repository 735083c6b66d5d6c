"""Deriving a past release again, to see that it gives the same bytes."""

import tempfile
from pathlib import Path

from groundling.files.atomic import sha256_file
from groundling.pipeline.derive import derive_tables
from groundling.pipeline.snapshot import release_inputs
from groundling.schemas.errors import GroundlingError
from groundling.warehouse import publishing
from groundling.warehouse.releases import Release
from groundling.warehouse.workspace import Workspace


def rebuild(workspace: Workspace, release: Release, out: Path | None = None) -> list[str]:
    """Derive a release's tables again, fits included. Returns the names of the files that differ."""
    if out and out.exists() and any(out.iterdir()):
        raise GroundlingError(f"{out} is not empty; give a new folder")
    frames, _ = derive_tables(release_inputs(workspace, release))
    with tempfile.TemporaryDirectory() as scratch:
        folder = out or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        publishing.write_tables(folder, frames)
        return [
            path.name
            for path in sorted(folder.iterdir())
            if release.hashes.get(path.name, "") != sha256_file(path) and path.stem in release.tables
        ]
