"""Reading releases from a store: a folder, an S3 bucket or an HTTP address. Every file is checked against its hash."""

from __future__ import annotations

import hashlib
import json
import re
import warnings
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from groundling.files.atomic import replacing
from groundling.files.ignored_files import is_ignored
from groundling.schemas.errors import GroundlingError, WithdrawnReleaseWarning, suggest
from groundling.schemas.tables import RELEASE_TABLES
from groundling.schemas.vocabulary import FORMAT_VERSION
from groundling.warehouse.backends import INDEX, LATEST, FolderBackend, backend

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

    from groundling.lookup.densities import CrashLocations
    from groundling.lookup.type_rates import TypeRates

MANIFEST = "datapackage.json"
DIFF = "diff.json"
PLAIN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}")


class DamagedRelease(GroundlingError):
    """One of its files is missing, or is not what was published."""


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def to_frame(table: pa.Table) -> pd.DataFrame:
    return table.to_pandas(date_as_object=False)


class Release:
    """One version of the reference tables."""

    def __init__(self, folder: FolderBackend, manifest: bytes, withdrawn: str | None = None) -> None:
        self.folder = folder
        self.withdrawn = withdrawn
        self.manifest_bytes = manifest
        try:
            self.manifest: dict[str, Any] = json.loads(manifest)
            if self.manifest["format_version"] > FORMAT_VERSION:
                raise GroundlingError(
                    f"the release at {folder} has format {self.manifest['format_version']} and this groundling knows "
                    f"{FORMAT_VERSION}; upgrade it"
                )
            self.version: str = self.manifest["version"]
            self.hashes: dict[str, str] = {
                resource["path"]: resource["hash"].removeprefix("sha256:") for resource in self.manifest["resources"]
            }
            for path in (self.version, *self.hashes):
                if not PLAIN_NAME.fullmatch(path):
                    raise GroundlingError(f"the manifest at {folder} names {path!r}, which is outside the release")
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise GroundlingError(f"the manifest at {folder} is damaged ({error!r})") from None

    @property
    def tables(self) -> list[str]:
        return sorted(path.removesuffix(".parquet") for path in self.hashes if path.endswith(".parquet"))

    def file(self, name: str) -> bytes:
        data = self.folder.read(name)
        if data is None:
            why = ", or may not be read" if self.folder.is_remote else ""
            raise DamagedRelease(f"release {self.version}: {name} is missing{why}")
        if sha256(data) != self.hashes[name]:
            raise DamagedRelease(f"release {self.version}: {name} has changed: its hash is not the manifest's")
        return data

    def table(self, name: str) -> pd.DataFrame:
        import pyarrow as pa
        import pyarrow.parquet as pq

        if name in self.tables:
            table = pq.ParquetFile(pa.BufferReader(self.file(f"{name}.parquet"))).read()
            declared = RELEASE_TABLES[name].arrow_schema() if name in RELEASE_TABLES else []
            for column in declared:
                if column.name not in table.column_names:  # declared after this release was made
                    table = table.append_column(column, pa.nulls(len(table), column.type))
            return to_frame(table)
        if name in RELEASE_TABLES:  # declared after this release was made
            return to_frame(RELEASE_TABLES[name].arrow_schema().empty_table())
        raise GroundlingError(f"release {self.version} has no table {name!r}; {suggest(name, self.tables)}")

    def row_count(self, name: str) -> int:
        """The length of a table, without reading its rows."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        if name not in self.tables:
            return len(self.table(name))
        return int(pq.read_metadata(pa.BufferReader(self.file(f"{name}.parquet"))).num_rows)

    @cached_property
    def _type_rates(self) -> TypeRates:
        from groundling.lookup.type_rates import TypeRates

        return TypeRates(self.table("crash_rates"), self.table("aircraft_types"))

    @cached_property
    def _current_rates(self) -> str:
        presets = self.table("model_presets")
        return next(iter(presets.rates[presets.preset == "current"].dropna()), "current")

    def rate(
        self,
        aircraft_type: str,
        phase: str,
        rate_set: str | None = None,
        *,
        operation: str | None = None,
        commercial: bool | None = None,
    ) -> dict[str, Any]:
        """Crashes for one landing or take-off of a type, with the columns of `rates_by_type`.

        The set defaults to that of the preset `current`. `operation` and `commercial` are as in a study's traffic.
        """
        return self._type_rates.rate(aircraft_type, phase, rate_set or self._current_rates, operation, commercial)

    def location_model(self, name: str) -> CrashLocations:
        """One of `location_models`, with `density` and `sample`."""
        from groundling.lookup.densities import CrashLocations
        from groundling.maths.location import models_in

        table = self.table("location_models")
        if name not in set(table.model):
            raise GroundlingError(
                f"release {self.version} has no location model {name!r}; {suggest(name, table.model)}"
            )
        return CrashLocations(models_in(table[table.model == name])[name])

    def problems(self) -> list[str]:
        """Files that are changed, missing or extra. In a store that cannot be listed, extra files go unseen."""
        found = []
        for name in self.hashes:
            try:
                self.file(name)
            except GroundlingError as error:
                found.append(str(error))
        extra = {name for name in self.folder.sizes() or {} if not is_ignored(name)} - {MANIFEST, *self.hashes}
        return found + [
            f"release {self.version}: {name} is extra: the manifest does not list it" for name in sorted(extra)
        ]

    def copy_to(self, target: Path) -> None:
        """A verified copy, which appears whole or not at all."""
        target = target.resolve()
        if target.exists() and any(not is_ignored(path.name) or path.is_dir() for path in target.iterdir()):
            there = backend(target)
            if there.read(MANIFEST) == self.manifest_bytes and not Release(there, self.manifest_bytes).problems():
                return
            raise GroundlingError(f"{target} is not empty; give a new folder")
        with replacing(target) as partial:
            partial.mkdir()
            self.write_files(backend(partial))
            if target.exists():
                for stray in target.iterdir():
                    stray.rename(partial / stray.name)
                target.rmdir()

    def write_files(self, target: FolderBackend) -> None:
        for name in self.hashes:
            target.write(name, self.file(name))
        target.write(MANIFEST, self.manifest_bytes)


class Store:
    """A folder of releases with `index.json` and `latest`."""

    def __init__(self, location: FolderBackend | Path | str) -> None:
        self.backend = location if isinstance(location, FolderBackend) else backend(location)

    @classmethod
    def find(cls, location: Path | str) -> Store:
        """The store at an address, or in its `releases` folder."""
        here = cls(location)
        if here.backend.read(INDEX) or here.backend.read(MANIFEST):
            return here
        inner = cls(here.backend / "releases")
        return inner if inner.backend.read(INDEX) else here

    def index(self) -> dict[str, Any]:
        return self.parsed_index(self.backend.read(INDEX))

    def parsed_index(self, data: bytes | None) -> dict[str, Any]:
        if not data:
            return {"format_version": FORMAT_VERSION, "releases": {}, "tags": {}}
        try:
            index = json.loads(data)
            if not all(PLAIN_NAME.fullmatch(name) for name in (*index["releases"], *index["tags"].values())):
                raise ValueError("a version names a place outside the store")
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise GroundlingError(f"{INDEX} at {self.backend} is damaged ({error!r})") from None
        return index

    def latest(self) -> str | None:
        return (self.backend.read(LATEST) or b"").decode(errors="replace").strip() or None

    def open(self, version: str = LATEST, warn: bool = True) -> Release:
        if manifest := self.backend.read(MANIFEST):  # a single release, as `pull` leaves it
            release = Release(self.backend, manifest)
            if version not in (LATEST, release.version):
                raise GroundlingError(f"{self.backend} holds release {release.version}, not {version}")
            return release
        latest = self.latest()  # read first: the index is always at least as new
        index = self.index()
        name = latest if version == LATEST else index["tags"].get(version, version)
        if name is None:
            why = ", or it may not be read" if self.backend.is_remote else ""
            raise GroundlingError(
                f"there is no release at {self.backend}{why}; a workspace makes one with `groundling refresh`"
            )
        if name not in index["releases"]:
            raise GroundlingError(f"no release {name!r}; {suggest(name, [*index['releases'], *index['tags']])}")
        entry = index["releases"][name]
        manifest = (self.backend / name).read(MANIFEST)
        if manifest is None:
            raise DamagedRelease(f"release {name}: {MANIFEST} is missing")
        release = Release(self.backend / name, manifest, entry.get("withdrawn"))
        if sha256(manifest) != entry.get("sha256"):
            raise DamagedRelease(f"release {name}: {MANIFEST} has changed: its hash is not the one in {INDEX}")
        if release.withdrawn and warn:
            warnings.warn(f"release {name} was withdrawn: {release.withdrawn}", WithdrawnReleaseWarning, stacklevel=3)
        return release
