"""The catalogue's pages. They are public, so they name no file, study or address, and hold no time of their own."""

import json
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from groundling.files.spreadsheet import plain_rows
from groundling.report.charts import rate_charts, year_charts
from groundling.report.pages import render
from groundling.schemas.errors import GroundlingError
from groundling.schemas.vocabulary import ALL, DIMENSIONS
from groundling.warehouse.releases import DIFF, Release

WITHDRAWN = b'id="withdrawn"'  # in the page of a release that was
Opener = Callable[[str], Release]
_DESCRIBED = 30  # releases on the front page; an older one's story is on its own page
_LARGEST_MOVES = 5
_SETTINGS = {"corrections.csv": "the corrections", "answers.csv": "the stewards' answers", "models": "the own models"}


def _causes(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    """From two manifests."""
    for verb, (ours, theirs) in {"read": (new, old), "withdrawn or read again": (old, new)}.items():
        known = {each["batch"] for each in theirs["inputs"]}
        rows: Counter[str] = Counter()
        for each in (each for each in ours["inputs"] if each["batch"] not in known):
            rows[each["source"]] += each["files"][0]["rows"]
        yield from (f"{count:,} {'row' if count == 1 else 'rows'} of {source} {verb}" for source, count in rows.items())
    edited = {name.partition("/")[0] for name, _ in old["settings"].items() ^ new["settings"].items()}
    yield from (f"a change to {words}" for name, words in _SETTINGS.items() if name in edited)
    if old["code"]["sha256"] != new["code"]["sha256"]:
        yield "another version of groundling"
    elif old["configuration"] != new["configuration"]:
        yield "a change to the configuration"


def _moves(diff: Mapping[str, Any]) -> Iterator[str]:
    tables = diff["tables"]
    unsplit = [name for name in DIMENSIONS if name != "operation"]
    rows = [row for row in tables.get("crash_rates", {}).get("rows", []) if all(row[key] == ALL for key in unsplit)]
    for change in ("added", "removed"):
        if names := sorted({row["rate_set"] for row in rows if row["change"] == change}):
            yield f"Rates were {change} in {', '.join(names)}."
    moved = [row for row in rows if row["change"] == "revised" and row["rate_before"] != row["rate_after"]]
    moved = [row for row in moved if row["phase"] == ALL] or moved
    moved.sort(
        key=lambda row: -abs(row["rate_after"] - row["rate_before"]) / max(row["rate_after"], row["rate_before"])
    )
    for row in moved[:_LARGEST_MOVES]:
        label = ", ".join(row[key] for key in ("rate_set", "aircraft_class", "operation", "phase") if row[key] != ALL)
        yield f"{label}: from {row['rate_before'] * 1e6:.3g} to {row['rate_after'] * 1e6:.3g} a million."
    if len(moved) > _LARGEST_MOVES:
        yield f"{len(moved) - _LARGEST_MOVES} more rates moved by less."
    if not rows:
        yield "No class's rate moved."
    if names := sorted({row["model"] for row in tables.get("location_models", {}).get("rows", [])}):
        yield f"Location models changed: {', '.join(names)}."
    if records := tables.get("records"):
        yield "Records: {added:,} added, {revised:,} revised, {removed:,} removed.".format(**records)


def _story(release: Release, opened: Opener) -> dict[str, Any]:
    """What moved since the release before, and why."""
    diff = json.loads(release.file(DIFF)) if DIFF in release.hashes else {"before": None}
    causes: list[str] = []
    if diff["before"]:
        with suppress(GroundlingError):  # this store may not have that one
            causes = list(_causes(opened(diff["before"]).manifest, release.manifest))
    return {"before": diff["before"], "causes": causes, "moves": list(_moves(diff)) if diff["before"] else []}


def _freshness(manifest: Mapping[str, Any]) -> list[dict[str, Any]]:
    sources: dict[str, dict[str, str]] = {}
    for batch in manifest["inputs"]:
        row = sources.setdefault(batch["source"], {"as_of": "", "loaded": ""})
        row |= {key: max(row[key], (batch.get(key) or "")[:10]) for key in row}
    return [{"source": name, **{key: value or None for key, value in row.items()}} for name, row in sources.items()]


def front_page(
    index: Mapping[str, Any],
    opened: Opener,
    with_pages: Collection[str],
    root: str,
    runs: Sequence[Mapping[str, Any]] | None = None,
) -> str:
    """`root` leads from the page to the store. Only a workspace's page has `runs`."""
    releases: list[dict[str, Any]] = []
    for version, entry in sorted(index["releases"].items(), reverse=True):
        tags = sorted(tag for tag, tagged in index["tags"].items() if tagged == version)
        row = {"version": version, "withdrawn": None, **entry, "tags": tags, "story": None, "sources": []}
        if len(releases) < _DESCRIBED:
            with suppress(GroundlingError):  # a damaged release is still listed
                release = opened(version)
                row |= {"story": _story(release, opened), "sources": _freshness(release.manifest)}
        releases.append(row | {"has_page": version in with_pages})
    latest = next((row for row in releases if not row["withdrawn"]), None)
    return render("catalogue/index.html", releases=releases, latest=latest, root=root, runs=runs)


def release_page(release: Release, withdrawn: str | None, opened: Opener, maps: Mapping[str, str], root: str) -> str:
    """`maps` has the file of each fitted model's picture."""
    resources = {each["path"]: each for each in release.manifest["resources"]}
    tables = [
        {"name": name, "rows": release.row_count(name), "parquet": resources[f"{name}.parquet"]}
        | {"csv": resources[f"{name}.csv"]}
        for name in release.tables
    ]
    return render(
        "catalogue/release.html",
        manifest=release.manifest,
        withdrawn=withdrawn,
        story=_story(release, opened),
        sources=_freshness(release.manifest),
        rates=list(rate_charts(release)),
        years=list(year_charts(release)),
        fits=plain_rows(release.table("location_fits")),
        maps=maps,
        tables=tables,
        root=root,
    )
