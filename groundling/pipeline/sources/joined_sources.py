"""Which downloaded sources are tables of one export, and so must be joined."""

import json
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from groundling.files.atomic import read_json
from groundling.files.cache import opened_cache
from groundling.files.reading import open_sheets
from groundling.schemas.config import Source
from groundling.schemas.errors import GroundlingError
from groundling.schemas.profile import Profile
from groundling.transforms.intake.layouts import joins_lent, joins_wanted, profiles
from groundling.warehouse.workspace import Workspace


class Role(NamedTuple):
    """Each join is named by its profile and its table."""

    wants: list[str]
    serves: list[str]
    stands_alone: bool  # a profile reads it as a main table


def _write_role(out: Path, path: Path, encoding: str | None, own: list[Profile], every: list[Profile]) -> None:
    role = Role([], [], True)
    with tempfile.TemporaryDirectory() as scratch, suppress(GroundlingError):
        sheets = open_sheets(path, path.name, Path(scratch), encoding)
        wanted = joins_wanted(sheets, own)
        role = Role(wanted or [], joins_lent(sheets, every), wanted is not None)
    (out / "role.json").write_text(json.dumps(role))


def roles_of(workspace: Workspace, files: Mapping[str, Path]) -> dict[str, Role]:
    """`files` has the latest file of some sources, by their names."""
    roles = dict.fromkeys(files, Role([], [], True))
    sources = workspace.config.sources
    with suppress(GroundlingError), opened_cache(workspace.cache / "sources") as cache:  # loading says why
        named = [profiles(workspace.profiles, each.profile)[0] for each in sources if each.profile]
        every = [*profiles(workspace.profiles), *named]
        for source in (source for source in sources if source.name in files):
            own = profiles(workspace.profiles, source.profile)
            folder = cache(_write_role, files[source.name], source.encoding, own, every)
            roles[source.name] = Role(*read_json(folder / "role.json"))
    return roles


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
