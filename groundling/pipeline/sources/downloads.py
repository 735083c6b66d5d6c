"""Downloading a source. A part of a file never passes for the whole, wherever the reply can show it."""

import gzip
import re
import time
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from groundling.files import limits
from groundling.files.atomic import fingerprint, read_json, replacing, sha256_file, write_json
from groundling.files.paging import sign_of_more_pages
from groundling.files.unpack import ZIP_MARK, first_bytes
from groundling.files.web import CutOff, RetryingGet, address_hash
from groundling.schemas.config import Source
from groundling.schemas.errors import GroundlingError
from groundling.schemas.settings import from_environment

if TYPE_CHECKING:
    import httpx

_BLOCK = 1 << 20
_GZIP_MARK = b"\x1f\x8b"
_VALIDATORS = {b"etag": "If-None-Match", b"last-modified": "If-Modified-Since"}
_PAGED = "the reply is one page of several ({}); give an address that returns every row, such as a bulk export"


def folder_of(source: Source, cache: Path) -> Path:
    return cache / "downloads" / fingerprint(source.name)[:16]


def downloaded(source: Source, cache: Path) -> Path:
    """Where the source's last whole file is kept."""
    return folder_of(source, cache) / "latest"


def _unpacked(response: "httpx.Response") -> Iterator[bytes]:
    """httpx would pass over a compressed body that stops short."""
    coding = response.headers.get("content-encoding", "").strip().lower()
    if coding not in ("gzip", "x-gzip", "deflate", "br", "zstd", "compress"):  # some servers put a charset here
        yield from response.iter_raw()
        return
    if "gzip" not in coding and coding != "deflate":
        raise GroundlingError(f"the server compressed its reply with {coding}, which was not asked for")
    unpacker = None
    for packed in response.iter_raw():
        while packed:
            if unpacker is None or unpacker.eof:  # gzip may come in several members
                is_bare = coding == "deflate" and packed[0] & 0x0F != zlib.DEFLATED
                unpacker = zlib.decompressobj(-zlib.MAX_WBITS if is_bare else zlib.MAX_WBITS | 32)
            try:
                yield unpacker.decompress(packed, _BLOCK)
            except zlib.error:
                raise CutOff from None
            packed = unpacker.unused_data if unpacker.eof else unpacker.unconsumed_tail
    if unpacker:
        yield unpacker.flush()
    if unpacker is None or not unpacker.eof:
        raise CutOff


def _check_archive(path: Path, max_bytes: int) -> None:
    start = first_bytes(path, 4)
    if start == ZIP_MARK and not zipfile.is_zipfile(path):
        raise CutOff
    if start.startswith(_GZIP_MARK):
        try:
            with gzip.open(path) as stream:
                while stream.read(_BLOCK) and stream.tell() < max(max_bytes, limits.MAX_UNPACKED_BYTES):
                    pass
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise CutOff from None


def _save(response: "httpx.Response", source: Source, target: Path) -> None:
    deadline = time.monotonic() + source.deadline_s
    announced = response.headers.get("content-length", "")
    with replacing(target) as partial_file:
        with partial_file.open("wb") as out:
            for block in _unpacked(response):
                if max(int(announced) if announced.isdecimal() else 0, out.tell() + len(block)) > source.max_bytes:
                    raise GroundlingError(f"the download is over max_bytes ({source.max_bytes:,})")
                if time.monotonic() > deadline:
                    raise GroundlingError(f"the download took over deadline_s ({source.deadline_s:g})")
                out.write(block)
        if not partial_file.stat().st_size:
            raise GroundlingError("the server sent an empty reply")
        _check_archive(partial_file, source.max_bytes)
        start = first_bytes(partial_file, _BLOCK).lstrip(b"\xef\xbb\xbf \r\n\t").lower()
        if start.startswith((b"<!doctype", b"<html", b"<?xml")) and b"<table" not in start:
            raise GroundlingError("the server sent a web page in place of the data")
        if sign := sign_of_more_pages(partial_file, response.headers):
            raise GroundlingError(_PAGED.format(sign))


def _take(response: "httpx.Response", source: Source, target: Path) -> dict[str, Any] | None:
    """Returns how to ask whether it has changed since, or None if it has not changed now."""
    if response.status_code == 304 and any(name in response.request.headers for name in _VALIDATORS.values()):
        return None
    if response.status_code != 200:
        redirect = ", and a source with headers follows no redirect" if response.is_redirect and source.headers else ""
        raise GroundlingError(f"the server answered {response.status_code}{redirect}")
    _save(response, source, target)
    sent = {name.lower(): value for name, value in response.headers.raw}
    usable = {name: sent[name] for name in _VALIDATORS if re.fullmatch(rb"[ -~\x80-\xff]{1,1000}", sent.get(name, b""))}
    conditions = {_VALIDATORS[name]: value.decode("latin-1") for name, value in usable.items()}
    return {"address": address_hash(response.url), "conditions": conditions}


def download(source: Source, cache: Path) -> Path:
    """The source's file, which is fetched again only if the server says that it has changed."""
    assert source.url
    target, state_path = downloaded(source, cache), folder_of(source, cache) / "state.json"
    headers = {name: from_environment(value).strip().encode() for name, value in source.headers.items()}
    address, conditions = "", {}
    with suppress(OSError, ValueError, KeyError):
        state = read_json(state_path)
        if (state["headers"], state["sha256"]) == (fingerprint(headers), sha256_file(target)):
            address = state["address"]
            conditions = {name: value.encode("latin-1") for name, value in state["conditions"].items()}
    request = RetryingGet(
        from_environment(source.url),
        {"Accept-Encoding": b"identity"} | headers,
        source.timeout_s,
        source.retries,
        source.max_wait_s,
        follows_redirects=not source.headers,  # they would follow it to another host
        conditions=conditions,
        conditions_for=address,
    )
    if later := request.get(partial(_take, source=source, target=target)):
        write_json(state_path, {"headers": fingerprint(headers), "sha256": sha256_file(target), **later})
    return target
