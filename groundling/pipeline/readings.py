"""What each batch was read under, beside the code: a steward's profile, its source's options, and the own airports.

A batch is read again when any of these changes. None of them changes with an upgrade.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from groundling.files.atomic import fingerprint, remembered, write_json
from groundling.schemas.config import Source
from groundling.schemas.profile import Profile
from groundling.schemas.settings import read_toml
from groundling.transforms.intake.layouts import load_profile, own_profiles
from groundling.warehouse.batches import Batch
from groundling.warehouse.workspace import Workspace

_PROFILES = "profiles"
_NAME_AIRPORTS = ("accidents", "movements", "runways")


class Reading(NamedTuple):
    profile: str | None  # a hash of what the steward's profile says, if it is a steward's
    options: dict[str, Any] | None  # of the source that brought it, if one did
    airports: list[str]  # the batches of them


def layout_of(profile: Profile) -> dict[str, Any]:
    """As a batch keeps it."""
    return profile.model_dump(mode="json", by_alias=True, exclude_defaults=True)


class Readings:
    def __init__(self, workspace: Workspace, batches: Sequence[Batch]) -> None:
        """`batches` are those in use."""
        self.workspace = workspace
        self.airports = [batch for batch in batches if batch.table == "airports"]
        self.path = workspace.batches / "readings.json"
        self.kept = remembered(self.path)

    @cached_property
    def _own_profiles(self) -> dict[str, Path]:
        return {profile.name: path for path, profile in own_profiles(self.workspace.profiles).items()}

    def source(self, batch: Batch) -> Source | None:
        return next((source for source in self.workspace.config.sources if batch.is_from(source.name)), None)

    def own_profile(self, batch: Batch) -> Path | None:
        source = self.source(batch)
        name = (source and source.profile) or batch.profile
        return self._own_profiles.get(name) or (Path(name) if name.endswith(".toml") else None)

    def wanted(self, batch: Batch) -> Reading:
        """What it would be read under today."""
        source, profile = self.source(batch), self.own_profile(batch)
        return Reading(
            fingerprint(read_toml(profile)) if profile else None,
            source.read_options.model_dump(exclude_none=True) if source else None,
            [each.name for each in self.airports if batch.table in _NAME_AIRPORTS],
        )

    def last(self, batch: Batch) -> Reading:
        """For a batch from before these were kept, it is worked out from the profile and options that it has."""
        if batch.first_name in self.kept:
            return Reading(*self.kept[batch.first_name])
        wanted, path = self.wanted(batch), self.own_profile(batch)
        profile = load_profile(path) if path else None
        differs = profile and batch.layout and layout_of(profile) != batch.layout
        options = None if wanted.options is None else dict(batch.options)
        if options is not None and wanted.options and "profile" in wanted.options:
            options["profile"] = wanted.options["profile"] if profile else batch.profile
        older = [
            each.name for each in self.airports if each.first_name not in self.kept and each.name in wanted.airports
        ]
        return Reading("another" if differs else wanted.profile, options, older)

    def new_profiles(self) -> set[str]:
        """The steward's profiles that have come since this was last asked."""
        new = self._own_profiles.keys() - self.kept.get(_PROFILES, [])
        if new:
            self.record({_PROFILES: sorted(self._own_profiles)})
        return new

    def record(self, readings: Mapping[str, Sequence[Any]]) -> None:
        """By the batches' first names."""
        if any(list(reading) != self.kept.get(name) for name, reading in readings.items()):
            self.kept |= {name: list(reading) for name, reading in readings.items()}
            write_json(self.path, self.kept)
