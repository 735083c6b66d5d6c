"""A folder of a store: on disk, at a web address, in S3, or anywhere else that fsspec knows."""

import logging
import os
import random
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import unquote

from groundling.files.atomic import replacing
from groundling.files.web import RetryingGet
from groundling.schemas.errors import GroundlingError

if TYPE_CHECKING:
    import httpx

Change = Callable[[bytes | None], bytes | None]  # from a file's bytes to new ones, or to None to leave it
INDEX = "index.json"
LATEST = "latest"
FRONT_PAGE = "index.html"
PAGES = "pages"  # the folder of the catalogue's other files
_CHANGING = (INDEX, LATEST, ".html")  # the only files of a store that do, so that a proxy or a CDN must not keep them
_SHOWN_TYPES = {"html": "text/html; charset=utf-8", "png": "image/png"}  # or a browser would download them
_LOCK_WAIT_S = 120
_TRIES = 12
_DENIED = ("AccessDenied", "403")  # also what S3 says of an absent key, to a caller who may not list
_ABSENT = ("NoSuchKey", "404")
_OVERTAKEN = ("PreconditionFailed", "ConditionalRequestConflict", "412", "409", *_ABSENT)
_UNCONDITIONAL = ("NotImplemented", "501")


def without_secrets(url: str) -> str:
    return re.sub(r"//[^/]*@", "//", url).partition("?")[0]


class FolderBackend:
    """A folder on disk."""

    is_remote = False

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

    def update(self, name: str, change: Change) -> bool:
        """Change a file so that no other writer's change is lost. Returns whether it was written."""
        from filelock import FileLock, Timeout

        if change(self.read(name)) is None:
            return False
        Path(self.address).mkdir(parents=True, exist_ok=True)
        try:
            with FileLock(Path(self.address, ".store-lock"), timeout=_LOCK_WAIT_S):
                data = change(self.read(name))
                if data is not None:
                    self.write(name, data)
                return data is not None
        except Timeout:
            raise GroundlingError(f"{self} is locked by another publisher; try again") from None

    def sizes(self) -> dict[str, int] | None:
        """Of what the folder holds, or None if it may not be listed."""
        found = {}
        for path in Path(self.address).glob("*"):
            with suppress(FileNotFoundError):
                found[path.name] = path.stat().st_size
        return found


class WebBackend(FolderBackend):
    """It can only be read. A query, such as a token, stays at the end of each file's address."""

    is_remote = True

    def __init__(self, address: str) -> None:
        folder, self._mark, self._query = address.partition("#")[0].partition("?")
        self._folder = folder.rstrip("/")
        self.address = f"{self._folder}{self._mark}{self._query}"

    def __truediv__(self, name: str) -> Self:
        return type(self)(f"{self._folder}/{name}{self._mark}{self._query}")

    def read(self, name: str) -> bytes | None:
        def body(response: "httpx.Response") -> bytes | None:
            if response.status_code in (403, 404, 410):
                return None
            if response.status_code != 200:
                raise GroundlingError(f"the server answered {response.status_code}")
            return response.read()

        try:
            headers = {"Cache-Control": b"no-cache"} if name.endswith(_CHANGING) else {}
            return RetryingGet((self / name).address, headers).get(body)
        except GroundlingError as error:
            raise GroundlingError(f"{self} cannot be reached: {error}") from None

    def write(self, name: str, data: bytes) -> None:
        raise self._read_only()

    def update(self, name: str, change: Change) -> bool:
        raise self._read_only()

    def _read_only(self) -> GroundlingError:
        return GroundlingError(f"{self} can only be read; publish to the folder or bucket behind it")

    def sizes(self) -> None:
        return None


def _code(error: BaseException) -> str:
    """S3's own name for an error, which s3fs keeps as the cause of its own."""
    response = getattr(error.__cause__, "response", None) or getattr(error, "response", None)
    return str(response.get("Error", {}).get("Code", "")) if isinstance(response, dict) else ""


class FsspecBackend(FolderBackend):
    """A store with no conditional write. A change is read back, which narrows a race but cannot rule one out."""

    is_remote = True

    @contextmanager
    def _filesystem(self) -> Iterator[Any]:
        import fsspec

        logging.getLogger("fsspec").setLevel(logging.ERROR)
        scheme = self.address.partition("://")[0].lower()
        if scheme not in fsspec.available_protocols():
            raise GroundlingError(f"{self} is no kind of store; give a folder, or an s3, http or https address")
        try:
            yield fsspec.core.url_to_fs(self.address, use_listings_cache=False)[0]
        except ImportError as error:
            module = getattr(error.__cause__, "name", None) or error.name
            needs = "the s3 extra: install groundling with [s3]" if module == "s3fs" else f"the package {module}"
            raise GroundlingError(f"{self} needs {needs}") from None
        except GroundlingError:
            raise
        except Exception as error:  # each back end has errors of its own, and their text may hold a secret
            raise GroundlingError(f"{self} cannot be reached: {type(error).__name__} {_code(error)}".strip()) from None

    def _read(self, name: str) -> tuple[bytes | None, str | None]:
        """With the tag of this version of it."""
        with self._filesystem() as filesystem:
            try:
                return filesystem.cat_file(f"{self.address}/{name}"), None
            except FileNotFoundError:
                return None, None

    def read(self, name: str) -> bytes | None:
        return self._read(name)[0]

    def write(self, name: str, data: bytes) -> None:
        with self._filesystem() as filesystem:
            filesystem.pipe_file(f"{self.address}/{name}", data)

    def _replace(self, name: str, data: bytes, tag: str | None) -> bool:
        """False if another writer came between."""
        self.write(name, data)
        return self.read(name) == data

    def update(self, name: str, change: Change) -> bool:
        for attempt in range(_TRIES):
            old, tag = self._read(name)
            data = change(old)
            if data is None:
                return False
            if self._replace(name, data, tag):
                return True
            time.sleep(random.uniform(0, 0.1 * attempt))
        raise GroundlingError(f"{self}: {name} was not written, since it keeps changing or may not be read; try again")

    def sizes(self) -> dict[str, int] | None:
        with self._filesystem() as filesystem:
            try:
                entries = filesystem.ls(self.address, detail=True)
            except FileNotFoundError:
                return {}
            except PermissionError:
                return None
        folder = self.address.rpartition("/")[2]
        names = {entry["name"].rpartition("/")[2]: entry["size"] for entry in entries}
        return {name: size for name, size in names.items() if size or name != folder}  # not the folder's own marker


class S3Backend(FsspecBackend):
    """S3. Reading needs only s3:GetObject, and a change is conditional on the version that was read."""

    def _object(self, name: str) -> dict[str, str]:
        bucket, _, key = f"{self.address}/{name}".partition("://")[2].partition("/")
        return {"Bucket": bucket, "Key": key}

    def _upload(self, name: str, data: bytes) -> dict[str, Any]:
        headers = {
            "CacheControl": "no-cache" if name.endswith(_CHANGING) else None,
            "ContentType": _SHOWN_TYPES.get(name.rpartition(".")[2]),
        }
        return self._object(name) | {"Body": data} | {key: value for key, value in headers.items() if value}

    def _read(self, name: str) -> tuple[bytes | None, str | None]:
        from fsspec.asyn import sync

        with self._filesystem() as filesystem:
            try:
                reply = filesystem.call_s3("get_object", **self._object(name))
            except OSError as error:
                if _code(error) in (*_ABSENT, *_DENIED):
                    return None, None
                raise
            return sync(filesystem.loop, reply["Body"].read), reply.get("ETag")

    def write(self, name: str, data: bytes) -> None:
        with self._filesystem() as filesystem:
            filesystem.call_s3("put_object", **self._upload(name, data))

    def _replace(self, name: str, data: bytes, tag: str | None) -> bool:
        condition = {"IfMatch": tag} if tag else {"IfNoneMatch": "*"}
        with self._filesystem() as filesystem:
            try:
                filesystem.call_s3("put_object", **self._upload(name, data), **condition)
                return True
            except OSError as error:
                if _code(error) in _OVERTAKEN:
                    return False
                if _code(error) not in _UNCONDITIONAL:
                    raise
        return super()._replace(name, data, tag)


def backend(location: Path | str, base: Path = Path()) -> FolderBackend:
    """A relative path starts from `base`."""
    address = str(location)
    if url := re.match(r"(?i)file://(?:localhost(?=/))?(?:/(?=[a-z]:))?(.*)", address):
        address = unquote(url[1])
    scheme, mark, _ = address.lower().partition("://")
    if not mark:
        return FolderBackend((base / os.path.expanduser(address)).resolve().as_posix())  # noqa: PTH111 - it never raises
    kinds: dict[str, type[FolderBackend]] = {"http": WebBackend, "https": WebBackend, "s3": S3Backend, "s3a": S3Backend}
    return kinds.get(scheme, FsspecBackend)(address)
