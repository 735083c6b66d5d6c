"""Delimited text. Regular blocks go through Arrow; others through the csv module, which knows each row's line."""

import csv
import io
import re
import uuid
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv

from groundling.files import limits
from groundling.files.formats.ragged_rows import CUT_OFF, raggedness
from groundling.files.sheet import HEAD_ROWS, ROW_DOUBT, ROW_FAULT, Header, Row, Sheet
from groundling.files.unpack import first_bytes
from groundling.schemas.errors import GroundlingError

BLOCK_BYTES = 12_000_000
HEAD_BYTES = 1 << 18
_DELIMITERS = ",;\t|~"
_PACKED_KEYS = re.compile(rb"(?:\xef\xbb\xbf)?\w+(?:,\w+)+\\\w+\t")


class DelimitedSheet(Sheet):
    def __init__(self, name: str, path: Path) -> None:
        super().__init__(name)
        self.path = path
        self.cut_off = False  # it is known from elsewhere that the last line is incomplete
        csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_FIELD_CHARACTERS))

    @cached_property
    def _heads(self) -> list[tuple[str, list[Row]]]:
        text = first_bytes(self.path, HEAD_BYTES).decode("utf-8-sig", errors="ignore")
        lines = list(islice(io.StringIO(text, newline="\n"), HEAD_ROWS))
        heads = []
        for delimiter in [mark for mark in _DELIMITERS if mark in text] or [","]:
            rows: list[Row] = []
            for number, line in enumerate(lines, 1):
                with suppress(csv.Error):
                    rows.append((number, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])))
            heads.append((delimiter, rows))
        return heads

    def heads(self) -> list[tuple[str, list[Row]]]:
        return self._heads

    def _blocks(self, first_line: int, quoted: bool) -> Iterator[tuple[bytes, bool]]:
        """Pieces that end at the end of a row, and whether each is the last."""
        with self.path.open("rb") as stream:
            for _ in range(first_line - 1):
                stream.readline()
            while block := stream.read(BLOCK_BYTES):
                tail = [stream.readline(limits.MAX_LINE_BYTES)]
                if len(tail[0]) == limits.MAX_LINE_BYTES:
                    raise GroundlingError(f"{self.name} has a line over the limit of {limits.MAX_LINE_BYTES:,} bytes")
                in_quotes = quoted and _odd_quotes(block + tail[0])
                room = limits.MAX_FIELD_CHARACTERS
                while in_quotes and room > 0 and (line := stream.readline(limits.MAX_LINE_BYTES)):
                    tail.append(line)
                    in_quotes = not _odd_quotes(line)
                    room -= len(line)
                yield b"".join([block, *tail]), not stream.peek(1)

    def chunks(self, header: Header, wanted: Collection[str], quoted: bool = True) -> Iterator[pd.DataFrame]:
        line = header.last_line + 1
        if not quoted:
            between_quoted_titles = f'"{header.delimiter}"'.encode()
            quoted = between_quoted_titles in first_bytes(self.path, 200)
        for block, ends_file in self._blocks(line, quoted):
            ends_line = block.endswith((b"\n", b"\r", b"\x1a"))
            count = block.count(b"\n")
            if not block.endswith(b"\n"):
                count += 1
            frame = self._regular(block, header, wanted, quoted)
            if frame is not None and len(frame) == count:
                frame = self.checked(frame.set_axis(pd.RangeIndex(line, line + count)))
            else:
                frame = self._irregular(block, line, header, wanted, quoted, ends_file)
            if not ends_line and len(frame):
                self._unfinished(frame)
            yield frame
            line += count

    def _unfinished(self, frame: pd.DataFrame) -> None:
        """A file that is cut within its last cell looks just like one that a person has typed."""
        last = frame.index[-1]
        if self.cut_off:
            frame[ROW_FAULT] = frame.get(ROW_FAULT, "")
            frame.loc[last, ROW_FAULT] = CUT_OFF
        elif ROW_FAULT not in frame or not frame[ROW_FAULT][last]:
            self.note(
                f"{self.name} does not end with a line break; if it was cut off, the last value of line {last} may be "
                "incomplete"
            )

    def _regular(self, block: bytes, header: Header, wanted: Collection[str], quoted: bool) -> pd.DataFrame | None:
        if quoted and b'"' in block and (_odd_quotes(block) or f'{header.delimiter} "'.encode() in block):
            return None
        names = {str(index): key for key, index in self.positions(header, wanted).items()}
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(block),
                arrow_csv.ReadOptions(column_names=[str(index) for index in range(len(header.keys))]),
                arrow_csv.ParseOptions(
                    delimiter=header.delimiter, quote_char='"' if quoted else False, ignore_empty_lines=False
                ),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.large_string()), include_columns=list(names)
                ),
            )
        except pa.ArrowInvalid:
            return None
        return table.rename_columns(names).to_pandas()

    def _irregular(
        self, block: bytes, first: int, header: Header, wanted: Collection[str], quoted: bool, ends_file: bool
    ) -> pd.DataFrame:
        decoded = block.decode().replace("\x1a", "")
        text = io.StringIO(decoded, newline=None)
        quoting = csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE
        padded = f'" {header.delimiter}'.encode() in block or b'" \n' in block or b'" \r' in block
        reader = csv.reader(text, delimiter=header.delimiter, quoting=quoting, strict=not padded, skipinitialspace=True)  # type: ignore[arg-type]
        rows: list[Row] = []
        line = first
        try:
            for cells in reader:
                rows.append((line, cells))
                line = first + reader.line_num
        except csv.Error as error:
            if "field limit" in str(error):
                raise self.field_too_long(line) from None
            cause = "; the file may be cut off" if "end of data" in str(error) else ""
            raise GroundlingError(
                f"{self.name} line {line}: a quote mark is not closed where its field ends{cause}"
            ) from None
        if padded and _odd_quotes(block):
            raise GroundlingError(f"{self.name}: a quote mark is never closed")
        frame = self.frame(rows, header, wanted)
        found = raggedness(rows, header, decoded, ends_file)
        for mark, reasons in ((ROW_FAULT, found.faults), (ROW_DOUBT, found.doubts)):
            if reasons:
                frame[mark] = pd.Series(reasons, dtype="str").reindex(frame.index, fill_value="")
        for note in found.notes:
            self.note(f"{self.name}: {note}")
        return frame


def _odd_quotes(data: bytes) -> bool:
    return b'"' in data and data.count(b'"') % 2 == 1  # searching is quicker than counting


def with_keys_unpacked(path: Path, scratch: Path) -> Path:
    """Eurostat's TSV packs several columns into its first, as `unit,airport\\time`. Any other file stays as it is."""
    if not _PACKED_KEYS.match(first_bytes(path)):
        return path
    target = scratch / uuid.uuid4().hex
    with path.open("rb") as lines, target.open("wb") as out:
        while line := lines.readline(limits.MAX_LINE_BYTES):
            keys, tab, rest = line.partition(b"\t")
            out.write(keys.partition(b"\\")[0].replace(b",", b"\t") + tab + rest)
    return target


def is_cut_from(part: Path, whole: Path) -> bool:
    """Whether one file is the start of another, and stops in the middle of a line."""
    size = part.stat().st_size
    if size >= whole.stat().st_size:
        return False
    with part.open("rb") as ours, whole.open("rb") as theirs:
        theirs.seek(size - 1)
        if set(theirs.read(2)) & set(b"\r\n"):
            return False
        theirs.seek(0)
        while block := ours.read(BLOCK_BYTES):
            if block != theirs.read(len(block)):
                return False
    return True
