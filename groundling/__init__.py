"""Reference pipeline for aircraft crash risk to people on the ground."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from groundling.schemas.errors import GroundlingError, WithdrawnReleaseWarning
from groundling.schemas.vocabulary import VERSION

if TYPE_CHECKING:
    from collections.abc import Mapping
    from pathlib import Path

    from groundling.risk.results.assessment import Assessment
    from groundling.warehouse.releases import Release

__version__ = VERSION
__all__ = ["GroundlingError", "WithdrawnReleaseWarning", "__version__", "assess", "open_release"]


def open_release(store: Path | str, version: str = "latest") -> Release:
    """A release by version or tag, from a workspace, a folder of releases, a pulled copy, s3:// or http(s)://."""
    from groundling.warehouse.releases import Store

    return Store.find(store).open(version)


def assess(
    study: Path | str | Mapping[str, Any],
    release: Release | Path | str | None = None,
    *,
    strict: bool = False,
    other_models: bool = True,
) -> Assessment:
    """The risk round an airport.

    `study` is a TOML file, or the same keys as a mapping. `release` is an open release or a store; without one,
    the bundled published models are used. With `strict`, models that describe different accidents raise an error.
    Without `other_models`, the areas under the release's other models are not computed.
    """
    from groundling.studies.run_study import assess_study

    return assess_study(study, release, strict=strict, other_models=other_models)
