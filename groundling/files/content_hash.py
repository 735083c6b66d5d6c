"""A hash of all that a value holds. A path stands for the content of its file or folder, wherever that lies."""

import dataclasses
import datetime
import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from groundling.files.atomic import sha256_file

_SCALARS = (str, bytes, int, float, complex, type(None), datetime.date, datetime.timedelta, np.generic)


class Hasher:
    """It reads a file once, for as long as the file is not written or replaced."""

    def __init__(self) -> None:
        self._files: dict[tuple[object, ...], str] = {}

    def of_file(self, path: Path) -> str:
        stat = path.stat()
        version = path.name, stat.st_dev, stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
        if version not in self._files:
            self._files[version] = sha256_file(path)
        return self._files[version]

    def of(self, value: Any) -> str:
        return hashlib.sha256(self._hash(value, {})).hexdigest()

    def _hash(self, value: Any, seen: dict[int, tuple[Any, bytes]]) -> bytes:
        """`seen` holds each object too, so that its id is not given to another."""
        if isinstance(value, _SCALARS):
            return repr(value).encode()
        if id(value) not in seen:
            digest = hashlib.sha256(type(value).__qualname__.encode())
            for part in self._parts(value):
                data = part if isinstance(part, bytes) else self._hash(part, seen)
                digest.update(len(data).to_bytes(8, "little") + data)
            seen[id(value)] = value, digest.digest()
        return seen[id(value)][1]

    def _parts(self, value: Any) -> Iterable[Any]:
        """An unknown kind of object is refused, since to pass over it could leave a stale result."""
        if isinstance(value, Path):
            return sorted(value.iterdir()) if value.is_dir() else [value.name, self.of_file(value)]
        if dataclasses.is_dataclass(value):
            return (getattr(value, field.name) for field in dataclasses.fields(value) if field.compare)
        if isinstance(value, BaseModel):
            return (item for _, item in value)
        if isinstance(value, dict):
            return (part for item in value.items() for part in item)
        if isinstance(value, list | tuple):
            return value
        if isinstance(value, set | frozenset):
            return sorted(map(self.of, value))
        if isinstance(value, pd.DataFrame):
            rows = pd.util.hash_pandas_object(value, categorize=False).to_numpy()
            return [repr(list(value.dtypes.items())), rows.tobytes()]
        if isinstance(value, np.ndarray):
            return [f"{value.dtype}{value.shape}", *(value.flat if value.dtype == object else [value.tobytes()])]
        if hasattr(value, "wkb"):  # a geometry
            return [value.wkb]
        raise TypeError(f"a {type(value).__qualname__} has no hash of its content")
