"""From a file to the plain UTF-8 or binary files inside it, within the limits."""

import codecs
import gzip
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO

from groundling.files import limits
from groundling.files.ignored_files import is_ignored
from groundling.schemas.errors import GroundlingError
from groundling.schemas.settings import AS_WINDOWS

MIXED = "UTF-8 with some Windows-1252"
ZIP_MARK = b"PK\x03\x04"
XLS_MARK = b"\xd0\xcf\x11\xe0"
_EMPTY_ZIP_MARK = b"PK\x05\x06"
_GZIP_MARK = b"\x1f\x8b"
_BLOCK = 1 << 22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_size(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise GroundlingError(f"{name} is over the limit of {limit:,} bytes; split it")


def first_bytes(path: Path, count: int = 4096) -> bytes:
    with path.open("rb") as stream:
        return stream.read(count)


def is_access(start: bytes) -> bool:
    return start[4:19] in (b"Standard Jet DB", b"Standard ACE DB")


def _packed_access_bytes(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> int:
    """A database may be mostly empty pages, which pack far better than any text."""
    with archive.open(entry) as stream:
        return min(entry.file_size, limits.MAX_ACCESS_BYTES) if is_access(stream.read(20)) else 0


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"[Content_Types].xml", "content.xml"} & set(archive.namelist()))


def members(path: Path, name: str, scratch: Path, depth: int = 0) -> Iterator[tuple[str, Path]]:
    """The names and paths of the files in an archive, or the file itself. Names in an archive never become paths."""
    size = path.stat().st_size
    check_size(name, size, limits.MAX_FILE_BYTES)
    limit = min(limits.MAX_UNPACKED_BYTES, max(limits.MAX_IN_MEMORY_BYTES, size * limits.MAX_PACKING_RATIO))
    start = first_bytes(path, 4)
    if depth > 2:
        raise GroundlingError(f"{name} is an archive within archives; unpack it first")
    try:
        if start.startswith(_GZIP_MARK):
            with gzip.open(path) as packed:
                yield from members(_copy(packed, name, scratch, limit), name, scratch, depth + 1)
        elif start in (ZIP_MARK, _EMPTY_ZIP_MARK):
            with zipfile.ZipFile(path) as archive:
                entries = [entry for entry in archive.infolist() if not entry.is_dir()]
                unpacked = sum(entry.file_size for entry in entries)
                if _is_workbook(archive):
                    check_size(f"{name}, unpacked,", unpacked, limits.MAX_IN_MEMORY_BYTES)
                    yield name, path
                    return
                if len(entries) > limits.MAX_MEMBERS:
                    raise GroundlingError(f"{name} holds over {limits.MAX_MEMBERS:,} files; split it")
                if unpacked > limit:
                    limit += max(_packed_access_bytes(archive, entry) for entry in entries)
                check_size(f"{name}, unpacked,", unpacked, min(limit, limits.MAX_UNPACKED_BYTES))
                for entry in entries:
                    if not is_ignored(PurePosixPath(entry.filename).name):
                        inner = f"{name}/{entry.filename}"
                        with archive.open(entry) as stream:
                            copy = _copy(stream, inner, scratch, limit)
                        limit -= copy.stat().st_size
                        yield from members(copy, inner, scratch, depth + 2)
        else:
            yield name, path
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError, NotImplementedError) as error:
        raise GroundlingError(f"{name} is a damaged, cut-off or locked archive ({error}); fetch it again") from None


def _copy(stream: IO[bytes] | BufferedIOBase, name: str, scratch: Path, limit: int) -> Path:
    target = scratch / uuid.uuid4().hex
    with target.open("wb") as out:
        while block := stream.read(_BLOCK):
            check_size(f"{name}, unpacked,", out.tell() + len(block), limit)
            out.write(block)
    return target


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with path.open("rb") as stream:
            while block := stream.read(_BLOCK):
                unfinished, _ = decoder.getstate()
                if unfinished or not block.isascii():
                    decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def is_mostly_utf8(data: bytes) -> bool:
    """Whether more than half of the characters outside ASCII are valid UTF-8."""
    text = data.decode(errors="replace")
    outside_ascii = len(text) - len(text.encode("ascii", "ignore"))
    invalid = text.count("\ufffd")
    return outside_ascii > 2 * invalid


def _zero_high_bytes(high: bytes, low: bytes) -> bool:
    """Whether alternate bytes look like Latin text in UTF-16: the high ones mostly zero, and the low ones seldom."""
    return high.count(0) > (len(high) + len(low)) / 3 > 6 * low.count(0)


def _encoding(path: Path, name: str) -> str:
    start = first_bytes(path)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2], start[1::2]
    if _zero_high_bytes(high=odd, low=even):
        return "utf-16-le"
    if _zero_high_bytes(high=even, low=odd):
        return "utf-16-be"
    if 0 in start or start.startswith(b"%PDF"):
        raise GroundlingError(f"{name} is not a table; give CSV, Excel, Access, Parquet or JSON, plain or zipped")
    if _is_utf8(path):
        return "utf-8"
    return MIXED if is_mostly_utf8(first_bytes(path, _BLOCK)) else "cp1252"


def as_utf8(path: Path, name: str, scratch: Path, encoding: str | None = None) -> tuple[Path, str]:
    """The text as UTF-8 with line feeds, and the encoding that it was in."""
    found = encoding or _encoding(path, name)
    start = first_bytes(path, 1 << 16)
    if found == "utf-8" and not encoding and (b"\n" in start or b"\r" not in start):
        return path, found
    target = scratch / uuid.uuid4().hex
    codec = "utf-8" if found == MIXED else found
    errors = AS_WINDOWS if found == MIXED else "strict"
    try:
        with path.open(encoding=codec, errors=errors) as text, target.open("w", encoding="utf-8", newline="") as out:
            while block := text.read(_BLOCK):
                out.write(block)
    except (UnicodeError, LookupError) as error:
        raise GroundlingError(
            f"{name} cannot be read as {found} ({error}); save it as UTF-8 or give --encoding"
        ) from None
    return target, found
