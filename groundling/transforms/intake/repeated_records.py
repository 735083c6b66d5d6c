"""Records that one file gives more than once. The file is met in parts, and only its ids are held whole."""

import pickle
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import pandas as pd

from groundling.transforms.intake.faults import Fault

_IN_MEMORY_BYTES = 1 << 22


class Spool:
    """Add every item, and then go through them as often as needed, one pass at a time."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._count = 0

    def add(self, item: Any) -> None:
        pickle.dump(item, self._stream, pickle.HIGHEST_PROTOCOL)
        self._count += 1

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Any]:
        self._stream.seek(0)
        for _ in range(self._count):
            yield pickle.load(self._stream)


@contextmanager
def spooling() -> Iterator[Spool]:
    with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES) as stream:
        yield Spool(stream)


class Repeats:
    """`listed` are the columns in which the rows of one record may differ, and whose values are joined."""

    def __init__(self, listed: Collection[str]) -> None:
        self._listed = listed
        self._keys: list[pd.DataFrame] = []
        self._headings: list[pd.DataFrame] = []
        self._lists: dict[str, pd.Series] = {}
        self._count = 0

    def meet(self, part: pd.DataFrame) -> pd.DataFrame:
        """The part with its rows numbered through the whole file."""
        part = part.set_axis(pd.RangeIndex(self._count, self._count + len(part)))
        self._count += len(part)
        self._keys.append(part[["record_id", *part.columns.intersection(list(self._listed))]])
        self._headings.append(part.take([]))
        return part

    def _completed(self, part: pd.DataFrame) -> pd.DataFrame:
        """With every part's columns, and each record's whole lists."""
        part = pd.concat([*self._headings, part])
        return part.assign(**{name: part.record_id.map(lists).astype("str") for name, lists in self._lists.items()})

    def compare(self, parts: Iterable[pd.DataFrame]) -> None:
        """Call this once all the parts have been met. They are read again only if an id is repeated."""
        keys = pd.concat(self._keys)
        self._keys = []
        self._headings = [pd.concat(self._headings)]
        for name in keys.columns.drop("record_id"):
            values = keys[["record_id", name]].dropna().drop_duplicates().sort_values(name)
            self._lists[name] = values.groupby("record_id")[name].agg("; ".join)
        shared = keys.index[keys.record_id.duplicated(keep=False)]
        rows = [part[part.index.isin(shared)] for part in parts] if len(shared) else self._headings
        frame = self._completed(pd.concat(rows))
        again = frame.duplicated("record_id")
        self._again = frame.index[again]
        self._first_lines = frame[~again].set_index("record_id").line
        self._differing = frame.line[again & ~frame.drop(columns="line").duplicated()]

    def refusals(self, part: pd.DataFrame) -> dict[int, list[Fault]]:
        """By position, the rows of the lines on which a record differs from its first."""
        found = {}
        for row in part.line.isin(self._differing).to_numpy().nonzero()[0].tolist():
            record_id, line = part.record_id.iat[row], part.line.iat[row]
            reason = (
                f'record_id "{record_id}" is also on line {self._first_lines.get(record_id, line)}, with other '
                "values; give each aircraft its own id"
            )
            found[row] = [Fault("repeated_id", "record_id", record_id, reason)]
        return found

    def kept(self, part: pd.DataFrame) -> pd.DataFrame:
        return self._completed(part[~part.index.isin(self._again) & ~part.line.isin(self._differing)])
