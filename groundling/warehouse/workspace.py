"""A workspace folder: its layout, its configuration and its one writer."""

import datetime as dt
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from groundling.files.atomic import move_into_place, remove, replacing, sha256_file, write_text
from groundling.files.ignored_files import is_ignored
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.vocabulary import BUNDLED, FORMAT_VERSION

if TYPE_CHECKING:
    from filelock import BaseFileLock

    from groundling.schemas.config import Config

CONFIG = "groundling.toml"
CORRECTIONS = "corrections.csv"
ANSWERS = "answers.csv"
CORRECTIONS_HEADER = "action,table,source,record_id,column,old,new,reason\n"


def now() -> str:
    return dt.datetime.now(dt.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def load_config(path: Path) -> "Config":
    from groundling.schemas.config import Config
    from groundling.schemas.settings import parse, read_toml

    data = read_toml(path, CONFIG)
    version = data.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise GroundlingError(
            f"this workspace has format {version} and this groundling knows {FORMAT_VERSION}; upgrade it"
        )
    return parse(Config, data, CONFIG)


def _copy_absent(source: Path, target: Path) -> None:
    for path in source.iterdir():
        copy = target / path.name
        if not copy.exists():
            shutil.copyfile(path, copy)
            os.utime(copy, (0, 0))  # whole already, so a refresh need not wait for it


class Workspace:
    def __init__(self, root: Path | str) -> None:
        self.root = Path(root).resolve()
        if not (self.root / CONFIG).is_file():
            raise GroundlingError(
                f"{root} is not a workspace: it has no {CONFIG}; make one with `groundling init`, or give -w"
            )
        self.inbox = self.root / "inbox"
        self.studies = self.root / "studies"
        self.profiles = self.root / "profiles"
        self.models = self.root / "models"
        self.batches = self.root / "batches"
        self.releases = self.root / "releases"
        self.results = self.root / "results"
        self.pages = self.root / "catalogue"
        self.runs = self.root / "runs"
        self.logs = self.root / "logs"
        self.cache = self.root / "cache"
        self.prefect = self.root / ".prefect"
        self.catalogue = self.root / "warehouse.duckdb"

    @classmethod
    def create(cls, root: Path, empty: bool, recipe: str | None = None) -> "Workspace":
        recipes = {path.stem: path for path in (BUNDLED / "recipes").glob("*.toml")}
        if recipe is not None and recipe not in recipes:
            raise GroundlingError(f"there is no recipe {recipe!r}; {suggest(recipe, recipes)}")
        if (root / CONFIG).exists():
            raise GroundlingError(f"{root} is already a workspace")
        if (root / CORRECTIONS).exists():
            raise GroundlingError(f"{root} already has a {CORRECTIONS}; move it, or choose another folder")
        for name in ("inbox", "studies", "profiles", "models"):
            (root / name).mkdir(parents=True, exist_ok=True)
        config = recipes.get(recipe or "", BUNDLED / "workspace" / CONFIG).read_text("utf-8")
        if empty or recipe:
            write_text(root / CORRECTIONS, CORRECTIONS_HEADER)
        else:
            config += (BUNDLED / "workspace" / "britain.toml").read_text("utf-8")
            shutil.copyfile(BUNDLED / "workspace" / CORRECTIONS, root / CORRECTIONS)
            _copy_absent(BUNDLED / "records", root / "inbox")
            _copy_absent(BUNDLED / "studies", root / "studies")
        write_text(root / CONFIG, config)
        return cls(root)

    @cached_property
    def config(self) -> "Config":
        return load_config(self.root / CONFIG)

    @contextmanager
    def writing(self, say: Callable[[str], None] = lambda message: None) -> Iterator[None]:
        """Be the only writer. The operating system frees the lock if the process dies."""
        from filelock import FileLock, Timeout

        lock = FileLock(self.root / ".lock")
        holder = self.root / ".lock-holder"
        wait_s = self.config.lock_wait_s
        try:
            lock.acquire(timeout=0)
        except Timeout:
            who = (holder.read_text() if holder.exists() else "") or "another process"
            say(f"Waiting for {who}, which is writing to this workspace")
            try:
                lock.acquire(timeout=wait_s)
            except Timeout:
                raise GroundlingError(f"the workspace is locked by {who}; try again when it has finished") from None
        try:
            for leftover in (self.root / ".staging", *self.root.glob(".*.partial"), *self.root.glob("*/.*.partial")):
                remove(leftover)
            holder.write_text(f"process {os.getpid()} (since {now()})")
            yield
        finally:
            remove(self.root / ".staging")
            lock.release()

    def serving(self) -> "BaseFileLock":
        """The lock that `serve` holds. Taking it raises filelock's Timeout at once if it is held."""
        from filelock import FileLock

        return FileLock(self.root / ".serve-lock", timeout=0)

    def staging(self) -> Path:
        """A new folder on the workspace's own disk, which lasts as long as the lock."""
        folder = self.root / ".staging" / uuid.uuid4().hex[:12]
        folder.mkdir(parents=True)
        return folder

    def raw(self, sha256: str) -> Path:
        return self.root / "raw" / sha256

    def keep_raw(self, copy: Path, sha256: str) -> None:
        if not self.raw(sha256).exists():
            move_into_place(copy, self.raw(sha256))

    def snapshot_settings(self) -> dict[str, str]:
        """Keep the files that decide the tables, so that a release can be rebuilt. Returns their hashes."""
        hashes = {}
        named = [self.root / name for name in (CONFIG, CORRECTIONS, ANSWERS)]
        for path in (*named, *sorted(self.models.glob("[!.~]*.*"))):
            if path.is_file() and not is_ignored(path.name):
                sha256 = sha256_file(path)
                hashes[path.relative_to(self.root).as_posix()] = sha256
                if not self.raw(sha256).exists():
                    with replacing(self.raw(sha256)) as copy:
                        shutil.copyfile(path, copy)
                        if sha256_file(copy) != sha256:
                            raise GroundlingError(f"{path.name} changed while it was being read; try again")
        return hashes
