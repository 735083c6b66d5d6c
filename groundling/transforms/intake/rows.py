"""A layout's rows of text, with non-data set aside, other tables joined and lists of aircraft split."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from groundling.files.columns import Cells
from groundling.files.sheet import ROW_FAULT, Header, Sheet, header_key
from groundling.schemas.profile import Profile, Split
from groundling.transforms.intake.layouts import QUARANTINE_ID, Layout

POSITION = "aircraftposition"  # 2 for the second aircraft of a row, and so on
_TOTAL = r"(?i)^(?:sub-? ?|grand )?totals?(?:$|[ :])"
_PROSE = r"^#|[A-Za-z:.] +\S+ *\S*[A-Za-z]|: "  # a comment, several words, or a label and its value


@dataclass
class Rows:
    lines: np.ndarray
    cells: dict[str, Cells]

    def only(self, keep: np.ndarray) -> "Rows":
        if keep.all():
            return self
        return Rows(self.lines[keep], {key: cells.rows(keep) for key, cells in self.cells.items()})

    def column(self, name: str) -> Cells:
        return self.cells.get(header_key(name)) or Cells.constant("", len(self.lines))


@dataclass
class RowReader:
    layout: Layout
    rows_read: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    rows_by_file: dict[str, int] = field(default_factory=dict)
    orphans: list[tuple[str, int, str]] = field(default_factory=list)  # file, line, reason

    def __post_init__(self) -> None:
        self.profile = self.layout.profile
        self.wanted = wanted_keys(self.profile)
        headers = [header for *_, header in self.layout.joined] + [self.layout.header]
        self.titles = {
            key: title
            for header in headers
            for key, title in zip(header.keys, header.titles, strict=True)
            if key in self.wanted
        }

    def __iter__(self) -> Iterator[Rows]:
        layout = self.layout
        lookups = [(join, sheet, self._whole(sheet, header)) for join, sheet, header in layout.joined]
        used: list[set[str]] = [set() for _ in lookups]
        self._skip("titles and notes", layout.header.rows_above)
        for rows in self._data(layout.sheet, layout.header, count=True):
            for (join, sheet, lookup), seen in zip(lookups, used, strict=True):
                keys = _keys(rows, join.on)
                seen.update(keys.tolist())
                found = _first_rows(_keys(lookup, join.on), keys)
                rows = _looked_up(rows, lookup, found, sheet.name if join.required else None)
            if self.profile.split:
                rows = _split(rows, self.profile.split)
            yield self._positioned(rows)
        for (join, sheet, lookup), seen in zip(lookups, used, strict=True):
            if join.required:
                alone = lookup.lines[~_keys(lookup, join.on).isin(seen).to_numpy()]
                reason = f"no row of {layout.sheet.name} belongs to it"
                self.orphans += [(sheet.name, int(line), reason) for line in alone]
        self.rows_read += len(self.orphans)

    def _skip(self, reason: str, count: int) -> None:
        self.rows_read += count
        self.skipped += Counter({reason: count})

    def _whole(self, sheet: Sheet, header: Header) -> Rows:
        parts = list(self._data(sheet, header, count=False))
        keys = {key for part in parts for key in part.cells}
        cells = {key: Cells.of(pd.concat([_text(part, key) for part in parts])) for key in keys}
        lines = np.concatenate([part.lines for part in parts]) if parts else np.array([], int)
        return Rows(lines, cells)

    def _data(self, sheet: Sheet, header: Header, count: bool) -> Iterator[Rows]:
        """The rows that hold data. Only with `count` do they enter `rows_read` and `skipped`."""
        quoted = header.delimiter != self.profile.unquoted_delimiter or QUARANTINE_ID in header.keys
        first = next(key for key in header.keys if key)
        self.rows_by_file[sheet.name] = 0
        for chunk in sheet.chunks(header, self.wanted, quoted):
            rows = Rows(chunk.index.to_numpy(), {key: Cells.of(chunk[key]) for key in chunk})
            filled = np.asarray(sum((~cells.blank).view(np.int8) for cells in rows.cells.values()))
            data = np.asarray(filled > 0)
            for reason, matches in self._non_data(rows, header, first, filled):
                if count:
                    self._skip(reason, _distinct(rows.lines[matches & data]))
                data &= ~matches
            rows = rows.only(data)
            lines = _distinct(rows.lines)
            self.rows_by_file[sheet.name] += lines
            if count:
                self.rows_read += lines
            if len(rows.lines):
                yield rows

    def _non_data(self, rows: Rows, header: Header, first: str, filled: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """Each kind of row that is not data, and the rows of that kind. `filled` counts each row's filled cells."""
        lead = rows.column(first)
        labels = rows.cells.values() if self.profile.table == "movements" else [lead]
        yield "totals", np.any([cells.where(cells.values.str.contains(_TOTAL)) for cells in labels], axis=0)
        only_lead = (filled == 1) & ~lead.blank
        if only_lead.any():
            yield "titles and notes", only_lead & lead.where(lead.values.str.contains(_PROSE))
        titles = {key: title for key, title in zip(header.keys, header.titles, strict=True) if key in rows.cells}
        again = [rows.cells[key].where(rows.cells[key].values == title) for key, title in list(titles.items())[:2]]
        yield "repeated headers", np.all(again, axis=0)
        for rule in self.profile.skip:
            cells = rows.column(rule.column)
            yield rule.reason, cells.where(pd.Series([bool(re.search(rule.pattern, text)) for text in cells.values]))

    def _positioned(self, rows: Rows) -> Rows:
        if (self.profile.split or self.profile.explode) and POSITION not in rows.cells:
            position = pd.Series(rows.lines).groupby(rows.lines).cumcount() + 1
            rows.cells[POSITION] = Cells.of(position.astype("str").replace("1", ""))
            self.titles[POSITION] = "aircraft position"
        return rows


def wanted_keys(profile: Profile) -> set[str]:
    """The only columns that are read. Names and addresses in the others go no further than the raw file."""
    names = [name for column in profile.columns.values() for name in (*column.sources, *column.join)]
    names += [name for count in profile.counts for name in (*count.sources, count.minus) if name]
    names += [name for join in profile.joins for name in (*join.on, *join.detect)]
    names += [*profile.detect, *profile.total, *profile.dated_by, *(rule.column for rule in profile.skip)]
    return {QUARANTINE_ID, *map(header_key, names)}


def _distinct(lines: np.ndarray) -> int:
    """The number of different values in a sorted array."""
    return int(np.count_nonzero(np.diff(lines))) + 1 if len(lines) else 0


def _text(rows: Rows, key: str) -> pd.Series:
    return rows.cells[key].text() if key in rows.cells else pd.Series("", index=range(len(rows.lines)), dtype="str")


def _keys(rows: Rows, names: list[str]) -> pd.Series:
    first, *rest = (rows.column(name).text() for name in names)
    return first.str.cat(rest, sep="\x1f") if rest else first


def _first_rows(keys: pd.Series, wanted: pd.Series) -> np.ndarray:
    """The first row among `keys` that has each wanted key, or -1."""
    distinct = keys.drop_duplicates()
    return np.append(distinct.index, -1)[pd.Index(distinct).get_indexer(wanted)]


def _looked_up(rows: Rows, lookup: Rows, found: np.ndarray, required_in: str | None) -> Rows:
    """The rows with the other columns of the `found` rows of `lookup`. Where that is -1, they are blank."""
    cells = dict(rows.cells)
    for key, theirs in lookup.cells.items():
        if key not in cells:
            blank = len(theirs.values)
            padded = pd.concat([theirs.values, pd.Series([""], dtype="str")], ignore_index=True)
            cells[key] = Cells(np.append(theirs.codes, blank)[found], padded)
    if required_in and (found < 0).any():
        cells[ROW_FAULT] = Cells.of(_text(rows, ROW_FAULT).mask(found < 0, f"{required_in} has no row for it"))
    return Rows(rows.lines, cells)


def _shared_out(items: list[str], aircraft: int, separator: str) -> list[str]:
    """A value for each aircraft. A list of another length cannot be shared out, so its aircraft get blanks."""
    if aircraft == 1:
        return [separator.join(items)]
    return items if len(items) == aircraft else [""] * aircraft


def _split(rows: Rows, split: Split) -> Rows:
    """A row for each aircraft that a row lists."""
    if POSITION in rows.cells:
        return rows

    def lists(name: str) -> list[list[str]]:
        return [text.split(split.separator) for text in rows.column(name).text().tolist()]

    counts = np.max([[len(items) for items in lists(name)] for name in split.count_by], axis=0)
    repeated = np.repeat(np.arange(len(counts)), counts)
    cells = {key: Cells(column.codes[repeated], column.values) for key, column in rows.cells.items()}
    for name in split.columns:
        shared = [_shared_out(items, count, split.separator) for items, count in zip(lists(name), counts, strict=True)]
        cells[header_key(name)] = Cells.of(pd.Series([item for items in shared for item in items], dtype="str"))
    return Rows(rows.lines[repeated], cells)
