"""Changing a store's index. Every change is a merge, so that no publisher can undo another's.

A release stays listed, and once withdrawn stays so. Of two claims to a tag, the one that was made later stands.
"""

import datetime as dt
import json
from typing import Any

from groundling.schemas.errors import GroundlingError
from groundling.schemas.vocabulary import FORMAT_VERSION
from groundling.warehouse.releases import INDEX, LATEST, Store

Index = dict[str, Any]
_NEVER = dt.datetime.min.replace(tzinfo=dt.UTC)


def _tagged_at(index: Index, tag: str) -> dt.datetime:
    """A tag from before their times were kept is at least as late as its release."""
    version = index.get("tags", {}).get(tag)
    stated = index.get("tagged", {}).get(tag, {})
    time = stated["time"] if version and stated.get("version") == version else None
    time = time or index.get("releases", {}).get(version, {}).get("created")
    return dt.datetime.fromisoformat(time) if time else _NEVER


def new_tag(index: Index, tag: str, version: str) -> Index:
    """A claim that is later than the index's own, even if the clock has been put back."""
    time = max(dt.datetime.now(dt.UTC), _tagged_at(index, tag) + dt.timedelta(microseconds=1))
    return {"tags": {tag: version}, "tagged": {tag: {"version": version, "time": time.isoformat()}}}


def merged(theirs: Index, ours: Index, where: object) -> Index:
    if theirs.get("format_version", 1) > FORMAT_VERSION:
        raise GroundlingError(f"{where} has format {theirs['format_version']}, which is newer; upgrade groundling")
    releases = dict(theirs["releases"])
    for version, entry in ours.get("releases", {}).items():
        if releases.get(version, entry)["sha256"] != entry["sha256"]:
            raise GroundlingError(f"{where} already has another release named {version}")
        known = releases.get(version, {})
        releases[version] = known if known.get("withdrawn") else known | entry
    result = theirs | {"releases": releases, "tags": dict(theirs["tags"])}
    for tag, version in ours.get("tags", {}).items():
        later = (_tagged_at(ours, tag), version) > (_tagged_at(theirs, tag), theirs["tags"].get(tag, ""))
        if later and version in releases:
            result["tags"][tag] = version
            if tag in ours.get("tagged", {}):
                result["tagged"] = result.get("tagged", {}) | {tag: ours["tagged"][tag]}
    return result


def merge_into(store: Store, ours: Index) -> None:
    """The index is written first, and `latest`, the newest release that is not withdrawn, last."""

    def new_index(data: bytes | None) -> bytes | None:
        theirs = store.parsed_index(data)
        result = merged(theirs, ours, store.backend)
        return None if data and result == theirs else (json.dumps(result, indent=1, sort_keys=True) + "\n").encode()

    def new_latest(data: bytes | None) -> bytes | None:
        standing = [version for version, entry in store.index()["releases"].items() if not entry.get("withdrawn")]
        newest = max(standing, default="").encode()
        return None if (data or b"").strip() == newest else newest + b"\n"

    store.backend.update(INDEX, new_index)
    while store.backend.update(LATEST, new_latest):  # another publisher may have changed the index meanwhile
        pass
