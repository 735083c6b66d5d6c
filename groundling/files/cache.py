"""The one cache. A result is a folder of files, kept under a hash of its function, its arguments and the code.

A cached function reads nothing but its arguments and the package's own data. It is therefore a plain function of a
module, which can capture nothing, and each file that it reads is among its arguments.
"""

import json
import os
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from inspect import isfunction
from pathlib import Path
from typing import Any, Concatenate, ParamSpec

from groundling.files.atomic import fingerprint, read_json, remove
from groundling.files.code_identity import code_identity
from groundling.files.content_hash import Hasher

P = ParamSpec("P")
_FILES = "files"
_RECORD = "entry.json"
_KEPT_INSTALLATIONS = 3


class Cache:
    """Nothing is flushed to disk, since a result is checked against its hashes before it is used."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.hasher = Hasher()
        self.used: list[str] = []  # keys

    def __call__(self, function: Callable[Concatenate[Path, P], None], *arguments: P.args, **named: P.kwargs) -> Path:
        """The folder that `function` fills. It gets that folder before its other arguments."""
        entry = self.entry(function, *arguments, **named)
        return entry.find() or entry.write(lambda out: function(out, *arguments, **named))

    def entry(self, function: Callable[..., Any], *arguments: Any, **named: Any) -> "Entry":
        """For a call that may be made elsewhere, such as on a cluster."""
        if not isfunction(function) or "<" in function.__qualname__:
            raise TypeError(f"{function} may read more than its arguments; cache a function of a module")
        call = function.__module__, function.__qualname__, arguments, named
        return Entry(self, self.hasher.of((call, code_identity()))[:32])

    def forget_unused(self) -> None:
        for path in self.folder.glob("*"):
            if path.name not in self.used:
                remove(path)


@dataclass(frozen=True)
class Entry:
    cache: Cache
    key: str

    @property
    def folder(self) -> Path:
        return self.cache.folder / self.key / _FILES

    def _hashes(self, folder: Path) -> dict[str, str]:
        return {path.name: self.cache.hasher.of_file(path) for path in (folder / _FILES).iterdir()}

    def find(self) -> Path | None:
        """Its folder, unless that is absent or damaged. The results that it was made from stay with it."""
        folder = self.cache.folder / self.key
        with suppress(OSError, ValueError, LookupError, TypeError):
            record = read_json(folder / _RECORD)
            if self._hashes(folder) == record["hashes"]:
                self.cache.used += [self.key, *record["used"]]
                return self.folder
        return None

    def write(self, fill: Callable[[Path], None]) -> Path:
        folder, partial = self.cache.folder / self.key, self.cache.folder / uuid.uuid4().hex
        (partial / _FILES).mkdir(parents=True)
        first = len(self.cache.used)
        try:
            fill(partial / _FILES)
            record = {"hashes": self._hashes(partial), "used": sorted(set(self.cache.used[first:]))}
            (partial / _RECORD).write_text(json.dumps(record))
            if not self.find():  # another process may have made it meanwhile
                remove(folder)
                with suppress(OSError):
                    partial.rename(folder)
        finally:
            remove(partial)
        self.cache.used.append(self.key)
        return self.folder


@contextmanager
def opened_cache(folder: Path | None) -> Iterator[Cache]:
    """If the block ends well, only what it used is kept. With no folder, nothing is."""
    with tempfile.TemporaryDirectory() as scratch:
        opened = Cache(folder or Path(scratch))
        yield opened
        opened.forget_unused()


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory()


def user_cache() -> Cache:
    """For what follows from the bundled data alone. With no home to write in, it lasts as long as the process."""
    try:
        root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "groundling"
        folder = root / fingerprint(code_identity())[:16]
        folder.mkdir(parents=True, exist_ok=True)
        os.utime(folder)
        for old in sorted(root.iterdir(), key=lambda path: path.stat().st_mtime)[:-_KEPT_INSTALLATIONS]:
            remove(old)
    except (OSError, RuntimeError):
        folder = Path(_scratch().name)
    return Cache(folder)
