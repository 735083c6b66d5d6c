"""A hash of all that a case holds, so that one whose content is unchanged need not be computed again."""

import dataclasses
import datetime
import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pydantic import BaseModel

from groundling.risk.field.cases import Case

_SCALARS = (str, int, float, complex, type(None), datetime.date, np.generic)


def _joined(kind: str, parts: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256(kind.encode())
    for part in parts:
        digest.update(len(part).to_bytes(8, "little") + part)
    return digest.digest()


class CaseHasher:
    """Cases share their site, models and people, so each object is hashed once. None may change while this is used."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[Any, bytes]] = {}  # the object is held, so that its id is not given to another

    def key(self, case: Case) -> str:
        """Its other models are cases with keys of their own."""
        return self._hash(dataclasses.replace(case, other_models={})).hex()

    def _hash(self, value: Any) -> bytes:
        if isinstance(value, _SCALARS):
            return repr(value).encode()
        if id(value) not in self._seen:
            self._seen[id(value)] = value, _joined(type(value).__qualname__, self._parts(value))
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterable[bytes]:
        """An unknown kind of object is refused, since to pass over it could leave a stale contour."""
        if dataclasses.is_dataclass(value):
            return (self._hash(getattr(value, field.name)) for field in dataclasses.fields(value))
        if isinstance(value, BaseModel):
            return (self._hash(item) for _, item in value)
        if isinstance(value, dict):
            return (self._hash(part) for item in value.items() for part in item)
        if isinstance(value, list | tuple):
            return map(self._hash, value)
        if isinstance(value, set | frozenset):
            return sorted(map(self._hash, value))
        if isinstance(value, shapely.Geometry):
            return [value.wkb]
        if isinstance(value, pd.DataFrame):
            rows = pd.util.hash_pandas_object(value, categorize=False).to_numpy()
            return [repr(list(value.dtypes.items())).encode(), rows.tobytes()]
        if isinstance(value, np.ndarray):
            items = map(self._hash, value.flat) if value.dtype == object else [value.tobytes()]
            return [f"{value.dtype}{value.shape}".encode(), *items]
        raise TypeError(f"a case holds a {type(value).__qualname__}, which has no hash")
