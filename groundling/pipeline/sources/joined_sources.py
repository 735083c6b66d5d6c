"""Which downloaded sources are tables of one export, and so must be joined."""

import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from groundling.files.atomic import fingerprint, read_json, sha256_file, write_json
from groundling.files.reading import open_sheets
from groundling.pipeline.sources.downloads import folder_of
from groundling.runs.identity import code_identity
from groundling.schemas.config import Source
from groundling.schemas.errors import GroundlingError
from groundling.transforms.intake.layouts import joins_served, joins_wanted, profiles
from groundling.warehouse.workspace import Workspace


class Role(NamedTuple):
    """Each join is named by its profile and its table."""

    wants: list[str]
    serves: list[str]
    stands_alone: bool  # a profile reads it as a main table


def role_of(source: Source, path: Path, workspace: Workspace) -> Role:
    """It is kept beside the download, so that a file is not opened again until it changes."""
    kept = folder_of(source, workspace.cache) / "role.json"
    try:
        every = profiles(workspace.profiles)
        own = profiles(workspace.profiles, source.profile)
        named = [profiles(workspace.profiles, each.profile)[0] for each in workspace.config.sources if each.profile]
    except GroundlingError:  # loading says why
        return Role([], [], True)
    dumps = [each.model_dump(exclude_defaults=True) for each in (*every, *named)]
    key = fingerprint(sha256_file(path), source.profile, source.encoding, dumps, code_identity())
    with suppress(OSError, ValueError, KeyError, TypeError):
        return Role(*read_json(kept)[key])
    role = Role([], [], True)
    with tempfile.TemporaryDirectory() as scratch, suppress(GroundlingError):
        sheets = open_sheets(path, source.name, Path(scratch), source.encoding)
        wanted = joins_wanted(sheets, own)
        role = Role(wanted or [], joins_served(sheets, [*every, *named]), wanted is not None)
    write_json(kept, {key: role})
    return role


def partners_of(main: Source, roles: dict[str, Role], sources: list[Source]) -> list[Source]:
    """The sources that serve a join of this one. Two exports of one layout are told apart by their `source`."""
    found = []
    for join in roles[main.name].wants:
        serving = [
            each for each in sources if each is not main and each.name in roles and join in roles[each.name].serves
        ]
        found += [each for each in serving if each.source == main.source] or [
            each for each in serving if each.source is None
        ]
    return list({each.name: each for each in found}.values())
