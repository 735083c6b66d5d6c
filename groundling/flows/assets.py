"""A workspace's sources, releases and study results, as Prefect assets."""

import re
import socket
from collections.abc import Iterable
from pathlib import Path

from prefect.assets import Asset, AssetProperties

from groundling.files.atomic import fingerprint

# Prefect wants an asset when a task is declared. A flow puts the workspace's own in its place.
PLACEHOLDER = "groundling://workspace"


def _plain(name: str) -> str:
    """A name in the characters that Prefect's keys allow. One that had to change gets a hash, to stay distinct."""
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:60]
    return name if plain == name else f"{plain or 'x'}-{fingerprint(name)[:6]}"


def workspace_label(root: Path) -> str:
    """Tells apart workspaces that share a server, whether their folders have one name or one path on two machines."""
    name = re.sub(r"[^a-z0-9]+", "-", root.name.lower()).strip("-")[:40] or "workspace"
    return f"{name}-{fingerprint(socket.gethostname(), root.as_posix())[:8]}"


def _asset(root: Path, path: str, name: str) -> Asset:
    return Asset(key=f"groundling://{workspace_label(root)}/{path}", properties=AssetProperties(name=name))


def source(root: Path, name: str) -> Asset:
    return _asset(root, f"sources/{_plain(name)}", f"Source {name}")


def loaded_files(root: Path) -> Asset:
    return _asset(root, "loaded-files", "Files given to groundling ingest")


def sources(root: Path, names: Iterable[str]) -> list[Asset | str]:
    """All that a release can be made from."""
    return [loaded_files(root), *(source(root, name) for name in names)]


def releases(root: Path) -> Asset:
    return _asset(root, "releases", "Releases")


def results(root: Path, study: str) -> Asset:
    return _asset(root, f"results/{_plain(study)}", f"Results of {study}")
