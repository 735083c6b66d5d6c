"""Telling a reply that is one page of several from a whole file."""

import gzip
import json
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from groundling.files import limits
from groundling.files.unpack import ZIP_MARK, first_bytes
from groundling.schemas.errors import GroundlingError

_NEXT_LINK = re.compile(r"""(?i);\s*rel\s*=\s*(?:"[^"]*\bnext\b|'?next\b)""")
_MORE_KEYS = re.compile(r"(odata)?next(page)?(link|url|token|cursor)?|has(more|next(page)?)|exceededtransferlimit")
_TOTAL_KEYS = re.compile(
    r"total(count|features|results|records|rows|elements|items|hits)?|(odata)?count|numbermatched|nhits"
)
_PAGES_KEYS = re.compile(r"(total|n|num|nb)?pages|pagecount|lastpage")
_BEFORE_TEXT = b"\xef\xbb\xbf\xff\xfe\0 \r\n\t"  # byte order marks and blanks
_BINARY = (ZIP_MARK, b"PAR1", b"\xd0\xcf\x11\xe0")


def _content(path: Path) -> bytes:
    """The file, or the only one that is packed in it. One that is too large to hold is taken to be no page."""
    most = limits.MAX_IN_MEMORY_BYTES
    start = first_bytes(path, 4)
    if start == ZIP_MARK:
        try:
            with zipfile.ZipFile(path) as archive:
                (name,) = archive.namelist()
                with archive.open(name) as member:
                    data = member.read(most + 1)
        except Exception:  # several files, or damage that the reader will name
            return b""
    else:
        with gzip.open(path) if start.startswith(b"\x1f\x8b") else path.open("rb") as stream:
            data = stream.read(most + 1)
    return data if len(data) <= most else b""


def _envelope(value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """The keys, in plain letters, and values that lie round a JSON reply's rows."""
    if isinstance(value, dict) and depth < 3:
        for key, inner in value.items():
            yield re.sub("[^a-z]", "", key.lower()), inner
            yield from _envelope(inner, depth + 1)


def _largest(facts: list[tuple[str, Any]], keys: re.Pattern[str]) -> int | None:
    counts = [str(value) for key, value in facts if keys.fullmatch(key) and type(value) in (int, str)]
    return max((int(count) for count in counts if re.fullmatch(r"[0-9]{1,18}", count)), default=None)


def sign_in_json(body: Any, stated: Sequence[tuple[str, Any]] = ()) -> str | None:
    facts = [*_envelope(body), ("rows", body), *stated]
    rows = max((len(value) for _, value in facts if isinstance(value, list)), default=None)
    if rows is None:
        return None
    if any(key == "remark" and "runtime error" in str(value) for key, value in facts):
        return "it says that its query failed"
    if (total := _largest(facts, _TOTAL_KEYS)) and total > rows:
        return f"it has {rows:,} rows of {total:,}"
    if (pages := _largest(facts, _PAGES_KEYS)) and pages > 1:
        return f"it says that there are {pages:,}"
    if _largest([fact for fact in facts if fact[0] != "count"], _TOTAL_KEYS) is not None:
        return None  # it has them all; a `count` may be that of this page alone
    links = [link for key, value in facts if key == "links" and isinstance(value, list) for link in value]
    has_next = any(isinstance(link, dict) and link.get("rel") == "next" for link in links)
    if has_next or any(_MORE_KEYS.fullmatch(key) and value for key, value in facts):
        return "it names a next page"
    return None


def refuse_part(name: str, sign: str | None) -> None:
    if sign:
        raise GroundlingError(f"{name} is an incomplete download ({sign}); fetch all of it, in one file")


def sign_of_more_pages(path: Path, headers: Mapping[str, str]) -> str | None:
    if _NEXT_LINK.search(headers.get("link", "")) or headers.get("x-next-page", "").strip():
        return "its headers name a next page"
    if span := re.search(r"(\d{1,18})-(\d{1,18})/(\d{1,18})", headers.get("content-range", "")):
        first, last, size = map(int, span.groups())
        if last - first + 1 < size:
            return "its Content-Range is a part"
    stated = [("total", headers.get("x-total-count", "")), ("pages", headers.get("x-total-pages", ""))]
    data = _content(path)
    if data[:4096].lstrip(_BEFORE_TEXT).startswith((b"{", b"[")):
        try:
            return sign_in_json(json.loads(data), stated)
        except (ValueError, RecursionError):  # the reader says what is wrong, and takes JSON Lines
            pass
    lines = max(data.count(b"\n"), data.count(b"\r")) + 1
    if data and not data.startswith(_BINARY) and (total := _largest(stated, _TOTAL_KEYS)) and total > lines:
        return f"it has at most {lines:,} rows of {total:,}"
    return "its headers say that there are more" if (_largest(stated, _PAGES_KEYS) or 0) > 1 else None
