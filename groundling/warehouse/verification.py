"""Checking that what is stored is what was written."""

from groundling.files.atomic import sha256_file
from groundling.schemas.errors import GroundlingError
from groundling.warehouse.batches import all_batches
from groundling.warehouse.releases import LATEST, MANIFEST, Store
from groundling.warehouse.workspace import Workspace


def release_problems(store: Store, version: str | None = None) -> tuple[list[str], list[str]]:
    """The versions checked, and what is wrong with them."""
    listed = sorted(store.index()["releases"])
    if version:
        wanted = [version]
    elif listed:
        wanted = listed
    elif store.backend.read(MANIFEST):  # a single release, as `pull` leaves it
        wanted = [LATEST]
    else:
        raise GroundlingError(f"there is no release at {store.backend} to verify")
    checked = []
    problems = []
    for name in wanted:
        try:
            release = store.open(name, warn=False)
            checked.append(release.version)
            problems += release.problems()
        except GroundlingError as error:
            problems.append(str(error))
    if listed and store.latest() not in (None, *listed):
        problems.append(f"{LATEST} names {store.latest()}, which is not in the index")
    return checked, problems


def raw_problems(workspace: Workspace) -> list[str]:
    problems = []
    for batch in all_batches(workspace):
        stored = {
            workspace.raw(file["sha256"]): (f"the raw copy of {file['name']}", file["sha256"]) for file in batch.files
        }
        stored |= {batch.folder / name: (name, sha256) for name, sha256 in batch.hashes.items()}
        for path, (label, sha256) in stored.items():
            if not path.exists():
                problems.append(f"batch {batch.name}: {label} is missing")
            elif sha256_file(path) != sha256:
                problems.append(f"batch {batch.name}: {label} has changed")
    return problems
