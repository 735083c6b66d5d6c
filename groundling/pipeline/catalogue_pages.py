"""Writing the catalogue into a store, and into the workspace's own folder.

A release's page is written once, and again if the release is withdrawn. The front page is written last.
"""

import base64
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from groundling.files.atomic import read_json, write_text
from groundling.files.cache import Cache
from groundling.pipeline.results import density_pictures
from groundling.report.catalogue import WITHDRAWN, Opener, front_page, release_page
from groundling.runs.history import recent_runs
from groundling.schemas.errors import GroundlingError
from groundling.warehouse.backends import FRONT_PAGE, PAGES, FolderBackend
from groundling.warehouse.releases import Release, Store, sha256
from groundling.warehouse.workspace import Workspace

_SHOWN_RUNS = 20
_SHOWN_PROBLEMS = 3


def _opener(*stores: Store) -> Opener:
    """From the first store that lists the release."""
    listed = [(store, store.index()["releases"]) for store in stores]
    return cache(lambda version: next((s for s, own in listed if version in own), stores[-1]).open(version, warn=False))


def _maps(workspace: Workspace, release: Release) -> dict[str, bytes]:
    folders = density_pictures(Cache(workspace.cache / "pages"), release)
    pictures = {name: image for folder in folders for name, image in read_json(folder / "pictures.json").items()}
    return {name: base64.b64decode(image.partition(",")[2]) for name, image in pictures.items()}


def _write_release_pages(
    workspace: Workspace, store: Store, opened: Opener, folder: FolderBackend, root: str
) -> set[str]:
    """The versions that have a page. A damaged release gets none, and `verify` says what is wrong with it."""
    listed = folder.sizes()
    is_there: Callable[[str], bool] = (lambda name: bool(folder.read(name))) if listed is None else listed.__contains__
    done = set()
    for version, entry in store.index()["releases"].items():
        name, withdrawn = f"{version}.html", entry.get("withdrawn")
        if not is_there(name) or (withdrawn and WITHDRAWN not in (folder.read(name) or b"")):
            try:
                maps = _maps(workspace, opened(version))
                files = {model: f"{sha256(image)[:16]}.png" for model, image in maps.items()}
                page = release_page(opened(version), withdrawn, opened, files, root)
            except GroundlingError:
                continue
            for model in (model for model in maps if not is_there(files[model])):
                folder.write(files[model], maps[model])
            folder.write(name, page.encode())
        done.add(version)
    return done


def write_store_pages(workspace: Workspace, store: Store) -> None:
    """For all its releases, whoever published them."""
    opened = _opener(Store(workspace.releases), store)
    done = _write_release_pages(workspace, store, opened, store.backend / PAGES, "../")

    def new_page(old: bytes | None) -> bytes | None:
        page = front_page(store.index(), opened, done, "").encode()
        return None if page == old else page

    store.backend.update(FRONT_PAGE, new_page)


def write_own_pages(workspace: Workspace) -> None:
    """Those of its releases."""
    store = Store(workspace.releases)
    folder = Store(workspace.pages).backend / PAGES
    _write_release_pages(workspace, store, _opener(store), folder, f"../../{workspace.releases.name}/")


def _summary(run: dict[str, Any]) -> dict[str, Any]:
    published = f"Published {run['release']}" if run.get("changed") else None
    problems = run.get("problems", [])
    more = f"and {len(problems) - _SHOWN_PROBLEMS} more" if problems[_SHOWN_PROBLEMS:] else None
    outcome = "; ".join(filter(None, [published, *problems[:_SHOWN_PROBLEMS], more])) or None
    return run | {"started": run["started"][:16].replace("T", " "), "outcome": outcome}


def write_own_front_page(workspace: Workspace) -> None:
    """It follows a failed run too, whose own error must stand."""
    with suppress(GroundlingError, OSError):
        store, pages = Store(workspace.releases), {path.stem for path in (workspace.pages / PAGES).glob("*.html")}
        runs = list(map(_summary, recent_runs(workspace, _SHOWN_RUNS)))
        page = front_page(store.index(), _opener(store), pages, f"../{workspace.releases.name}/", runs)
        write_text(workspace.pages / FRONT_PAGE, page)
