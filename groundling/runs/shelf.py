"""Folders of work that are kept for the next run, each under a hash of all that decided it."""

import json
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from groundling.files.atomic import fingerprint, read_json, remove, sha256_file
from groundling.runs.identity import code_identity

_HASHES = "hashes.json"


@dataclass(frozen=True)
class Kept:
    folder: Path
    hashes: dict[str, str]  # of each file


def _hashes(folder: Path) -> dict[str, str]:
    return {path.name: sha256_file(path) for path in sorted(folder.iterdir()) if path.name != _HASHES}


class Shelf:
    """Nothing is flushed to disk, since a folder is checked against its hashes before it is used."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._used: set[Path] = set()

    def _place(self, facts: object) -> Path:
        place = self.folder / fingerprint(facts, code_identity())[:32]
        self._used.add(place)
        return place

    def find(self, facts: object) -> Kept | None:
        place = self._place(facts)
        with suppress(OSError, ValueError):
            if (hashes := _hashes(place)) == read_json(place / _HASHES):
                return Kept(place, hashes)
        return None

    def put(self, facts: object, write: Callable[[Path], None]) -> Kept:
        self.folder.mkdir(parents=True, exist_ok=True)
        place = self._place(facts)
        partial = Path(tempfile.mkdtemp(dir=self.folder))
        try:
            write(partial)
            hashes = _hashes(partial)
            (partial / _HASHES).write_text(json.dumps(hashes))
            remove(place)
            partial.rename(place)
        finally:
            remove(partial)
        return Kept(place, hashes)

    def made(self, facts: object, write: Callable[[Path], None]) -> Kept:
        """`facts` are JSON-like values, and must hold everything but the code that `write` depends on."""
        return self.find(facts) or self.put(facts, write)

    def forget_unused(self) -> None:
        for path in set(self.folder.glob("*")) - self._used:
            remove(path)
