"""A folder on disk or at an address that fsspec knows."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from groundling.files.atomic import replacing
from groundling.schemas.errors import GroundlingError


def without_secrets(url: str) -> str:
    return re.sub(r"//[^/]*@", "//", url).partition("?")[0]


class Place:
    def __init__(self, address: str) -> None:
        self.address = address.rstrip("/") or "/"

    def __truediv__(self, name: str) -> Self:
        return type(self)(f"{self.address}/{name}")

    def __str__(self) -> str:
        return without_secrets(self.address)

    def read(self, name: str) -> bytes | None:
        path = Path(self.address, name)
        return path.read_bytes() if path.is_file() else None

    def write(self, name: str, data: bytes) -> None:
        with replacing(Path(self.address, name)) as partial:
            partial.write_bytes(data)

    def names(self) -> list[str]:
        return [path.name for path in Path(self.address).glob("*")]


class RemotePlace(Place):
    @property
    def _is_http(self) -> bool:
        return self.address.startswith(("http://", "https://"))

    @contextmanager
    def _filesystem(self) -> Iterator[Any]:
        import fsspec

        logging.getLogger("fsspec").setLevel(logging.ERROR)
        try:
            yield fsspec.core.url_to_fs(self.address, use_listings_cache=False)[0]
        except ImportError:
            raise GroundlingError(f"{self} needs the s3 extra: install groundling with [s3]") from None
        except Exception as error:  # each back end has errors of its own, and their text may hold a secret
            status = getattr(error, "status", "")
            raise GroundlingError(f"{self} cannot be reached: {type(error).__name__} {status}".strip()) from None

    def read(self, name: str) -> bytes | None:
        with self._filesystem() as filesystem:
            try:
                return filesystem.cat_file(f"{self.address}/{name}")
            except FileNotFoundError:
                return None

    def write(self, name: str, data: bytes) -> None:
        if self._is_http:
            raise GroundlingError(f"{self} can only be read; publish to the folder or bucket behind it")
        with self._filesystem() as filesystem:
            filesystem.pipe_file(f"{self.address}/{name}", data)

    def names(self) -> list[str]:
        if self._is_http:
            return []
        with self._filesystem() as filesystem:
            return [path.rpartition("/")[2] for path in filesystem.ls(self.address, detail=False)]


def place(location: Path | str) -> Place:
    address = str(location).removeprefix("file://")
    return RemotePlace(address) if "://" in address else Place(Path(address).resolve().as_posix())
