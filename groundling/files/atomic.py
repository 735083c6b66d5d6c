"""Writes that appear whole or not at all."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from groundling.schemas.errors import GroundlingError


def sha256_file(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def fingerprint(*parts: Any) -> str:
    """A hash of JSON-like values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


def _flush(path: Path) -> None:
    if os.name == "nt":  # Windows cannot flush a folder, or a file opened for reading
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def move_into_place(finished: Path, target: Path) -> None:
    """Flush a file or folder to disk, then rename it."""
    for path in (*finished.rglob("*"), finished):
        _flush(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    finished.replace(target)
    _flush(target.parent)


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A path to write a file or folder at. It is renamed to `target` if the block ends well."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        yield partial
        move_into_place(partial, target)
    finally:
        remove(partial)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def link_or_copy(source: Path | str, target: Path | str) -> None:
    try:
        Path(target).symlink_to(Path(source).absolute())
    except OSError:  # Windows may not allow links
        shutil.copyfile(source, target)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_bytes(text.encode())


def write_json(path: Path, value: Any) -> None:
    write_text(path, json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: Path) -> Any:
    return json.loads(path.read_bytes())


def remembered(path: Path) -> dict[str, Any]:
    """A JSON mapping that can be made again, so that a lost or damaged one counts as empty."""
    try:
        found = read_json(path)
    except (FileNotFoundError, ValueError):
        return {}
    return found if isinstance(found, dict) else {}


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise GroundlingError(f"{path} exists; give a new name")
