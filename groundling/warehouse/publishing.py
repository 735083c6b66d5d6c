"""Writing releases. The folder appears first, then the index, and `latest` moves last."""

import datetime as dt
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq

from groundling.files.atomic import fingerprint, move_into_place, sha256_file, write_json
from groundling.schemas.errors import GroundlingError
from groundling.schemas.tables import RELEASE_TABLES
from groundling.schemas.vocabulary import FORMAT_VERSION
from groundling.warehouse.backends import backend
from groundling.warehouse.index import merge_into, new_tag
from groundling.warehouse.releases import LATEST, MANIFEST, PLAIN_NAME, Release, Store, sha256
from groundling.warehouse.workspace import now

_STAMP = "%Y%m%dT%H%M%SZ"
_MEDIA = {"csv": "text/csv", "parquet": "application/vnd.apache.parquet", "json": "application/json"}


def to_arrow(name: str, frame: pd.DataFrame) -> pa.Table:
    schema = RELEASE_TABLES[name].arrow_schema()
    return pa.table([pa.array(frame[field.name]).cast(field.type) for field in schema], schema).combine_chunks()


def write_table(folder: Path, name: str, pieces: Iterable[pa.Table]) -> None:
    schema = RELEASE_TABLES[name].arrow_schema()
    options = arrow_csv.WriteOptions(quoting_header="none")
    with (
        pq.ParquetWriter(folder / f"{name}.parquet", schema, compression="zstd") as parquet,
        arrow_csv.CSVWriter(folder / f"{name}.csv", schema, write_options=options) as csv,
    ):
        for piece in pieces:
            parquet.write_table(piece)
            csv.write_table(piece)


def content_hash(folder: Path) -> str:
    """Of the CSV files, whose bytes do not depend on the version of the Parquet writer."""
    return fingerprint({path.name: sha256_file(path) for path in folder.glob("*.csv")})


def next_version(store: Store, content: str) -> str:
    """The time and the start of the content's hash. It sorts last, even if the clock has been put back."""
    moment = dt.datetime.now(dt.UTC).replace(tzinfo=None)
    if versions := store.index()["releases"]:
        last_stamp = max(versions)[: len("20131129T120000Z")]
        moment = max(moment, dt.datetime.strptime(last_stamp, _STAMP) + dt.timedelta(seconds=1))
    return f"{moment.strftime(_STAMP)}-{content[:8]}"


def _resource(path: Path) -> dict[str, Any]:
    kind = path.suffix[1:]
    resource: dict[str, Any] = {
        "name": path.stem if kind == "csv" else f"{path.stem}-{kind}",
        "path": path.name,
        "format": kind,
        "mediatype": _MEDIA[kind],
        "bytes": path.stat().st_size,
        "hash": f"sha256:{sha256_file(path)}",
    }
    if kind == "csv":
        table = RELEASE_TABLES[path.stem]
        dialect = {"delimiter": ",", "skipInitialSpace": False}
        return resource | {
            "description": table.description,
            "encoding": "utf-8",
            "dialect": dialect,
            "schema": table.package_schema(),
        }
    return resource | {"type": "file"}


def seal(folder: Path, version: str, provenance: Mapping[str, Any]) -> Release:
    """Write the manifest of a staged release."""
    manifest = {
        "name": "groundling-reference-tables",
        "title": "Reference tables for aircraft crash risk to people on the ground",
        "version": version,
        "created": now(),
        "format_version": FORMAT_VERSION,
        **provenance,
        "resources": [_resource(path) for path in sorted(folder.iterdir()) if path.name != MANIFEST],
    }
    write_json(folder / MANIFEST, manifest)
    return Release(backend(folder), (folder / MANIFEST).read_bytes())


def recover(releases: Path) -> None:
    """Enter every whole release in the index. This finishes a publication that was cut short."""
    store = Store(releases)
    listed = store.index()["releases"]
    entries = {}
    for path in sorted(releases.glob(f"[0-9]*/{MANIFEST}")):
        if path.parent.name not in listed:
            data = path.read_bytes()
            release = Release(backend(path.parent), data)
            if release.version == path.parent.name:
                entries[release.version] = {"created": release.manifest["created"], "sha256": sha256(data)}
    if listed or entries:
        merge_into(store, {"releases": entries})


def publish(folder: Path, releases: Path, version: str) -> None:
    move_into_place(folder, releases / version)
    recover(releases)


def tag_release(store: Store, version: str, tag: str) -> str:
    if not PLAIN_NAME.fullmatch(tag) or tag == LATEST or tag[0].isdigit():
        raise GroundlingError(
            f"{tag!r} cannot be a tag: start with a letter, use letters, digits, dots and hyphens, and avoid {LATEST}"
        )
    release = store.open(version, warn=False)
    if release.withdrawn:
        raise GroundlingError(f"release {release.version} was withdrawn: {release.withdrawn}")
    merge_into(store, new_tag(store.index(), tag, release.version))
    return release.version


def withdraw_release(store: Store, version: str, reason: str) -> str:
    version = store.open(version, warn=False).version
    merge_into(store, {"releases": {version: store.index()["releases"][version] | {"withdrawn": reason}}})
    return version
