"""The tables of an Access database, through mdbtools. A table is exported whole only when its rows are asked for."""

import os
import re
import shutil
import subprocess
import time
import uuid
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import pandas as pd

from groundling.files import limits
from groundling.files.formats.delimited import HEAD_BYTES, DelimitedSheet
from groundling.files.sheet import Header, Row, Sheet
from groundling.files.unpack import check_size, first_bytes
from groundling.schemas.errors import GroundlingError

_PAGE_BYTES = 2048  # or twice that, from Access 2000
_MOST_GROWTH = 30  # of a table's text, over the whole database
_MOST_WARNED_BYTES = 100_000
_EXPORT = ("mdb-export", "-D", "%Y-%m-%d", "-T", "%Y-%m-%d %H:%M:%S", "-b", "strip")


def _complaint(errors: Path) -> str:
    """A few warnings, such as of a memo's stated length, come from sound databases too."""
    lines = first_bytes(errors, _MOST_WARNED_BYTES).decode(errors="replace").split("\n")[:-1]
    is_endless = errors.stat().st_size > _MOST_WARNED_BYTES
    return next((line[:200] for line in lines if line and (is_endless or not line.startswith("Warning"))), "")


class _Database:
    def __init__(self, name: str, path: Path, scratch: Path) -> None:
        self.name = name
        self.path = path
        self.scratch = scratch
        self.size = path.stat().st_size

    def damaged(self, why: str) -> GroundlingError:
        return GroundlingError(
            f"{self.name} is a damaged, cut-off or locked Access database ({why}); fetch it again, or repair it in "
            "Access"
        )

    def run(self, command: tuple[str, ...], *after: str, enough_bytes: float = float("inf")) -> Path:
        """A file of what a tool prints. On a damaged database the tools may complain for ever, or not fail at all."""
        out, errors = (self.scratch / uuid.uuid4().hex for _ in range(2))
        deadline = time.monotonic() + 60 + self.size / 1e6
        environment = os.environ | {"LC_ALL": "C.UTF-8", "MDBICONV": "UTF-8"}
        with (
            out.open("wb") as printed,
            errors.open("wb") as complaints,
            subprocess.Popen(
                [*command, "--", self.path, *after], stdout=printed, stderr=complaints, env=environment
            ) as process,
        ):
            try:
                while process.poll() is None and out.stat().st_size < enough_bytes and not _complaint(errors):
                    if time.monotonic() > deadline or out.stat().st_size > _MOST_GROWTH * self.size:
                        raise self.damaged("reading it does not end")
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(0.02)
                status = process.poll()
            finally:
                process.kill()
        if status or _complaint(errors):
            raise self.damaged(_complaint(errors).replace(str(self.path), "it") or f"{command[0]} failed")
        return out


class AccessSheet(DelimitedSheet):
    """A row's line is that of mdb-export's CSV."""

    def __init__(self, database: _Database, table: str) -> None:
        super().__init__(f"{database.name} [{table}]", database.run(_EXPORT, table, enough_bytes=HEAD_BYTES))
        self.database = database
        self.title = self.table = table

    @cached_property
    def _whole(self) -> Path:
        return self.database.run(_EXPORT, self.table) if self.path.stat().st_size >= HEAD_BYTES else self.path

    def heads(self) -> list[tuple[str, list[Row]]]:
        return [(delimiter, rows) for delimiter, rows in super().heads() if delimiter == ","]

    def headers(self, depth: int = 1, groups: bool = False) -> Iterator[Header]:
        return (header for header in super().headers() if header.last_line == 1)

    def _has_blank_rows(self, header: Header) -> bool:
        """A blank yes-or-no is exported as 0."""
        blank = re.compile(rb"0?(?:,0?){%d}\n" % (len(header.keys) - 1))
        with self.path.open("rb") as lines:
            return any(map(blank.fullmatch, lines))

    def _has_a_key(self) -> bool:
        return b"PRIMARY KEY" in self.database.run(("mdb-schema", "-T", self.table), "postgres").read_bytes()

    def chunks(self, header: Header, wanted: Collection[str], quoted: bool = True) -> Iterator[pd.DataFrame]:
        self.path = self._whole
        rows = 0
        for frame in super().chunks(header, wanted):
            rows += len(frame)
            yield frame
        if self._has_blank_rows(header) and self._has_a_key():
            raise self.database.damaged(f"some rows of {self.table} have lost all their values")
        stated = int(self.database.run(("mdb-count",), self.table).read_text())
        if rows != stated:
            raise self.database.damaged(f"{self.table} should have {stated:,} rows, and {rows:,} can be read")


def access_sheets(name: str, path: Path, scratch: Path) -> list[Sheet]:
    database = _Database(name, path, scratch)
    check_size(name, database.size, limits.MAX_ACCESS_BYTES)
    if not shutil.which(_EXPORT[0]):
        raise GroundlingError(
            f"{name} is an Access database, which needs the program mdbtools; install it with `apt-get install "
            "mdbtools` or `brew install mdbtools`, and not with pip"
        )
    if database.size % _PAGE_BYTES:
        raise database.damaged("it ends in the middle of a page")
    tables = database.run(("mdb-tables", "-1")).read_text("utf-8", errors="replace").splitlines()
    if not tables:
        raise database.damaged("it has no tables")
    return [AccessSheet(database, table) for table in tables]
