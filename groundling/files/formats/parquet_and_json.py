"""Sheets from files whose cells have types: Parquet and JSON, and rows held in memory."""

import datetime as dt
import json
import re
from collections.abc import Collection, Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from groundling.files import limits
from groundling.files.sheet import HEAD_ROWS, Header, Row, Sheet, header_key
from groundling.files.unpack import check_size
from groundling.schemas.errors import GroundlingError

_EXACT_BELOW = 1e15  # a spreadsheet keeps 15 digits
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


def cell_text(value: Any) -> str:
    """A typed value as text that can be read in only one way."""
    if isinstance(value, str):
        return value
    if value is None or value != value:
        return ""
    if isinstance(value, float | Decimal):
        value = float(value)
        if abs(value) >= _EXACT_BELOW:
            return f"{value:.14E}"
        if value.is_integer():
            return str(int(value))
        text = repr(value)
        three_decimals = text[-4:-3] == "."
        return text + "0" if three_decimals else text  # 1.234 might pass for a thousand
    if isinstance(value, dt.date):
        return value.isoformat()[:19].replace("T", " ").removesuffix(" 00:00:00")
    return str(value).lower() if isinstance(value, bool) else str(value)


class RowSheet(Sheet):
    """Rows that are held in memory."""

    def __init__(self, name: str, rows: list[Row]) -> None:
        super().__init__(name)
        self.rows = rows

    def heads(self) -> list[tuple[str, list[Row]]]:
        return [("", self.rows[:HEAD_ROWS])]

    def chunks(self, header: Header, wanted: Collection[str], quoted: bool = True) -> Iterator[pd.DataFrame]:
        yield self.frame([row for row in self.rows if row[0] > header.last_line], header, wanted)


class ParquetSheet(Sheet):
    """A row's line is its position, from 1."""

    def __init__(self, name: str, path: Path) -> None:
        import pyarrow.parquet as pq

        super().__init__(name)
        try:
            self.file = pq.ParquetFile(path)
        except (pa.ArrowException, OSError) as error:
            raise GroundlingError(f"{name} is a damaged or cut-off Parquet file ({error})") from None
        groups = map(self.file.metadata.row_group, range(self.file.num_row_groups))
        check_size(f"{name}, unpacked,", sum(group.total_byte_size for group in groups), limits.MAX_UNPACKED_BYTES)

    def heads(self) -> list[tuple[str, list[Row]]]:
        return [("", [(0, self.file.schema_arrow.names)])]

    def chunks(self, header: Header, wanted: Collection[str], quoted: bool = True) -> Iterator[pd.DataFrame]:
        names = {key: self.file.schema_arrow.names[index] for key, index in self.positions(header, wanted).items()}
        line = 1
        try:
            for batch in self.file.iter_batches(400_000, columns=list(names.values())):
                frame = pa.table({key: _as_text(batch[name]) for key, name in names.items()}).to_pandas()
                yield self.checked(frame.set_axis(pd.RangeIndex(line, line + len(frame))))
                line += len(frame)
        except (pa.ArrowException, OSError) as error:
            raise GroundlingError(f"{self.name} is a damaged Parquet file, or has nested columns ({error})") from None


def _as_text(column: pa.Array) -> pa.Array:
    encoded = column.dictionary_encode()
    texts = pa.array([cell_text(value) for value in encoded.dictionary.to_pylist()], pa.large_string())
    return texts.take(encoded.indices).fill_null("")


class JsonSheet(RowSheet):
    """A list of objects, or one object to a line. A row's line is its position in the list, from 1."""

    def __init__(self, name: str, path: Path) -> None:
        check_size(name, path.stat().st_size, limits.MAX_IN_MEMORY_BYTES)
        self.items = _objects(name, path.read_bytes())
        super().__init__(name, _rows(list(enumerate(self.items, 1))))

    def exploded(self, key: str, nested: Mapping[str, str]) -> RowSheet:
        """One row for each item of the list under `key`. `nested` draws values from that item's own lists."""
        flat = []
        for line, item in enumerate(self.items, 1):
            for child in _children(item, key) or [{}]:
                picked = {name: _pick(child, path) for name, path in nested.items()}
                flat.append((line, item | child | picked))
        return RowSheet(self.name, _rows(flat))


def _children(item: Mapping[str, Any], key: str) -> list[dict[str, Any]]:
    value = item.get(key)
    return [child for child in value if isinstance(child, dict)] if isinstance(value, list) else []


def _pick(item: Mapping[str, Any], path: str) -> Any:
    """`events[defining].phase` is the phase of the first event whose `defining` is true."""
    match = re.fullmatch(r"(\w+)\[(\w*)\]\.(\w+)", path)
    if not match:
        raise GroundlingError(f"nested: {path!r} is not of the form list[filter].key")
    name, condition, key = match.groups()
    return next((child.get(key) for child in _children(item, name) if not condition or child.get(condition)), None)


def _rows(items: list[tuple[int, dict[str, Any]]]) -> list[Row]:
    spellings = {name: header_key(name) for _, item in items for name in item}
    keys = list(dict.fromkeys(spellings.values()))
    if len(keys) * len(items) > limits.MAX_SHEET_CELLS:
        raise GroundlingError(f"the JSON file is over the limit of {limits.MAX_SHEET_CELLS:,} cells")
    titles = {key: name for name, key in spellings.items()}
    rows: list[Row] = [(0, [titles[key] for key in keys])]
    for line, item in items:
        cells = {
            spellings[name]: cell_text(value) for name, value in item.items() if not isinstance(value, list | dict)
        }
        rows.append((line, [cells.get(key, "") for key in keys]))
    return rows


def _depth(data: bytes) -> int:
    """How deeply the brackets of JSON nest, outside its strings. It is found without parsing."""
    structure = data.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE)
    marks = np.frombuffer(structure, np.uint8)
    outside_strings = marks[np.cumsum(marks == ord('"'), dtype=np.uint8) % 2 == 0]
    opens = np.isin(outside_strings, list(b"[{"))
    closes = np.isin(outside_strings, list(b"]}"))
    return int(np.cumsum(opens.astype(np.int8) - closes, dtype=np.int32).max(initial=0))


def _objects(name: str, data: bytes) -> list[dict[str, Any]]:
    if _depth(data) > limits.MAX_JSON_DEPTH:
        raise GroundlingError(f"{name} nests deeper than the limit of {limits.MAX_JSON_DEPTH} levels")
    text = data.decode("utf-8-sig")
    try:
        try:
            value = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            value = [json.loads(line) for line in text.split("\n") if line.strip()]
    except ValueError as error:
        raise GroundlingError(f"{name} is not valid JSON: {error}") from None
    if isinstance(value, dict):
        lists = [key for key in value if _children(value, key)]
        value = value[lists[0]] if len(lists) == 1 else [value]
    if not all(isinstance(item, dict) for item in value):
        raise GroundlingError(f"{name} is not a list of objects; give one object for each row")
    return value
