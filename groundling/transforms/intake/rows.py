"""A layout's rows of text, with non-data set aside, other tables joined and lists of aircraft split."""

from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import pandas as pd

from groundling.files.columns import Cells
from groundling.files.formats.delimited import DelimitedSheet
from groundling.files.formats.ragged_rows import CUT_OFF
from groundling.files.sheet import MARKS, PROSE, ROW_FAULT, Header, Sheet, header_key
from groundling.files.totals import TOTAL_WORDS
from groundling.schemas.errors import GroundlingError
from groundling.schemas.profile import END_COLUMNS, Ends, Profile, Split
from groundling.schemas.vocabulary import AIRFIELD_PHASES
from groundling.transforms.intake.joins import Lookup, join_titles
from groundling.transforms.intake.layouts import QUARANTINE_ID, Layout
from groundling.transforms.intake.text_rows import Rows

POSITION = "aircraftposition"  # 2 for the second aircraft of a row, and so on
_TOTAL = r"(?i)^(?:sub-? ?|grand )?totals?(?:$|[ :])"
_Part = tuple[Rows, list[tuple[str, int]]]  # rows of data, and how many lines were skipped for each reason
T = TypeVar("T")


def read_ahead(parts: Iterator[T]) -> Iterator[T]:
    """The parts and any error come in their own order. No part may be None."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(lambda: next(parts, None))
        while (part := coming.result()) is not None:
            coming = reader.submit(lambda: next(parts, None))
            yield part


@dataclass
class RowReader:
    layout: Layout
    covers: Callable[[str], bool] | None = None  # whether a list with `ends` has all of an airport's flights
    rows_read: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    rows_by_file: dict[str, int] = field(default_factory=dict)
    ends: set[str] = field(default_factory=set)  # the origins and destinations, as they are written
    orphans: list[tuple[str, int, str]] = field(default_factory=list)  # file, line, reason

    def __post_init__(self) -> None:
        self.profile = self.layout.profile
        self.wanted = wanted_keys(self.profile)
        self.empty_joins: list[str] = []
        headers = [header for *_, header in self.layout.joined] + [self.layout.header]
        self.titles = {
            key: title
            for header in headers
            for key, title in zip(header.keys, header.titles, strict=True)
            if key in self.wanted
        }

    def __iter__(self) -> Iterator[Rows]:
        layout = self.layout
        lookups = [
            Lookup(join, sheet.name, self._whole(sheet, header), self.titles) for join, sheet, header in layout.joined
        ]
        self.empty_joins = [lookup.file for lookup in lookups if not len(lookup.all_rows.lines)]
        self._refuse_absent_filters()
        self._skip("titles and notes", layout.header.rows_above)
        for rows in self._data(layout.sheet, layout.header, count=True):
            broken = ~rows.mark(ROW_FAULT).blank
            for lookup in lookups:
                rows = lookup.joined(rows)
            rows = self._kept(rows, broken)
            if self.profile.ends and header_key(END_COLUMNS["airport"]) not in rows.cells:
                rows = self._at_both_ends(rows, self.profile.ends)
            if self.profile.split and len(rows.lines):
                rows = _split(rows, self.profile.split)
            if len(rows.lines):
                yield self._positioned(rows)
        for lookup, (join, sheet, _) in zip(lookups, layout.joined, strict=True):
            for line, fault in lookup.unused():
                if fault or (join.required and sheet not in layout.borrowed):
                    self.orphans.append((sheet.name, line, fault or f"no row of {layout.sheet.name} belongs to it"))
        self.rows_read += len(self.orphans)

    def _at_both_ends(self, rows: Rows, ends: Ends) -> Rows:
        """A row for each end that is at a covered airport. A broken row stays, to be held back."""
        titles = [
            next(name for name in names if header_key(name) in rows.cells) for names in (ends.origin, ends.destination)
        ]
        both = Cells.of(pd.concat([rows.column(title).text() for title in titles], ignore_index=True))
        if self.covers is None:
            usual = ", ".join(both.text()[~both.blank].value_counts().index[:5])
            raise GroundlingError(
                f"{self.layout.sheet.name} lists flights by origin and destination; name the airports whose flights "
                "it has in full with --airports, or with `airports` in its source, or give `all`. Its commonest are "
                f"{usual}"
            )
        count = len(rows.lines)
        self.ends.update(both.values)
        covered = both.where(pd.Series([bool(code) and self.covers(code) for code in both.values], dtype=bool))
        covered[:count] |= ~rows.mark(ROW_FAULT).blank
        self.skipped += Counter(
            {"flights with neither end at those airports": int((~covered[:count] & ~covered[count:]).sum())}
        )
        chosen = np.flatnonzero(covered)
        chosen = chosen[np.argsort(chosen % count, kind="stable")]
        cells = {key: Cells(column.codes[chosen % count], column.values) for key, column in rows.cells.items()}
        added = Cells(both.codes[chosen], both.values), Cells(chosen // count, pd.Series(AIRFIELD_PHASES, dtype="str"))
        for title, column in zip(END_COLUMNS.values(), added, strict=True):
            cells[header_key(title)], self.titles[header_key(title)] = column, title
        return Rows(rows.lines[chosen % count], cells)

    def _refuse_absent_filters(self) -> None:
        """A join that chose among its rows by a column that is not there would choose none."""
        for join, sheet, header in self.layout.joined:
            if absent := [name for name in join.where if header_key(name) not in header.keys]:
                raise GroundlingError(f"{sheet.name} lacks the column {absent[0]}, by which the profile picks its rows")

    def _kept(self, rows: Rows, broken: np.ndarray) -> Rows:
        """A filter cannot judge a row that is `broken`, nor one whose join has failed if it reads the joined table."""
        for rule in self.profile.keep:
            own_columns = set(map(header_key, rule.where)) <= set(self.layout.header.keys)
            kept = rows.meeting(rule.where) | (broken if own_columns else ~rows.mark(ROW_FAULT).blank)
            broken = broken[kept]
            self.skipped += Counter({rule.reason: _distinct(rows.lines[~kept])})
            rows = rows.only(kept)
        return rows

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
        self.rows_by_file[sheet.name] = 0
        parts: Iterator[_Part] = (self._part(chunk, header) for chunk in sheet.chunks(header, self.wanted, quoted))
        if isinstance(sheet, DelimitedSheet):  # the readers of other formats may be tied to one thread
            parts = read_ahead(parts)
        for rows, skipped in parts:
            for reason, lines in skipped if count else ():
                self._skip(reason, lines)
            lines = _distinct(rows.lines)
            self.rows_by_file[sheet.name] += lines
            if count:
                self.rows_read += lines
            if len(rows.lines):
                yield rows

    def _part(self, chunk: pd.DataFrame, header: Header) -> _Part:
        """It changes nothing, so that it can run ahead of the rest."""
        rows = Rows(chunk.index.to_numpy(), {key: Cells.of(chunk[key]) for key in chunk})
        filled = np.zeros(len(rows.lines), dtype=np.int32)
        for key in rows.cells.keys() - set(MARKS):
            filled += ~rows.cells[key].blank
        cut_off = rows.mark(ROW_FAULT).text().eq(CUT_OFF).to_numpy() if ROW_FAULT in chunk else False
        data = (filled > 0) | ~rows.mark(ROW_FAULT).blank
        skipped = []
        for reason, matches in self._non_data(rows, header, next(key for key in header.keys if key), filled):
            matches = matches & ~np.asarray(cut_off)
            skipped.append((reason, _distinct(rows.lines[matches & data])))
            data &= ~matches
        return rows.only(data), skipped

    def _non_data(self, rows: Rows, header: Header, first: str, filled: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """Each kind of row that is not data, and the rows of that kind. `filled` counts each row's filled cells."""
        lead = rows.column(first)
        filtered = {header_key(name) for rule in self.profile.keep for name in rule.where}
        labels = [lead]
        if self.profile.table == "movements":
            labels += [cells for key, cells in rows.cells.items() if key not in filtered]
        yield "totals", np.any([cells.starting_with_word(_TOTAL) for cells in labels], axis=0)
        if period := self.profile.columns.get("period"):
            for cells in map(rows.column, period.sources):
                yield "totals", cells.starting_with_word(TOTAL_WORDS)
        only_lead = (filled == 1) & ~lead.blank
        if only_lead.any():
            yield "titles and notes", only_lead & lead.where(lead.values.str.contains(PROSE))
        titles = {key: title for key, title in zip(header.keys, header.titles, strict=True) if key in rows.cells}
        again = [rows.cells[key].where(rows.cells[key].values == title) for key, title in list(titles.items())[:2]]
        yield "repeated headers", np.all(again, axis=0)
        for rule in self.profile.skip:
            yield rule.reason, rows.matching(rule.column, rule.pattern)

    def _positioned(self, rows: Rows) -> Rows:
        if (self.profile.split or self.profile.explode) and POSITION not in rows.cells:
            position = pd.Series(rows.lines).groupby(rows.lines).cumcount() + 1
            rows.cells[POSITION] = Cells.of(position.astype("str").replace("1", ""))
            self.titles[POSITION] = "aircraft position"
        return rows


def wanted_keys(profile: Profile) -> set[str]:
    """The only columns that are read. Names and addresses in the others go no further than the raw file."""
    names = [name for column in profile.columns.values() for name in column.titles]
    names += [name for count in profile.counts for name in (*count.sources, count.minus) if name]
    names += [name for join in profile.joins for name in join_titles(join)]
    names += [name for rule in profile.keep for name in rule.where]
    names += [*profile.detect, *profile.total, *profile.dated_by, *(rule.column for rule in profile.skip)]
    names += [*profile.flight, *((*profile.ends.origin, *profile.ends.destination) if profile.ends else ())]
    return {QUARANTINE_ID, *map(header_key, names)}


def _distinct(lines: np.ndarray) -> int:
    """The number of different values in a sorted array."""
    return int(np.count_nonzero(np.diff(lines))) + 1 if len(lines) else 0


def _text(rows: Rows, key: str) -> pd.Series:
    return rows.cells[key].text() if key in rows.cells else pd.Series("", index=range(len(rows.lines)), dtype="str")


def _shared_out(items: list[str], aircraft: int, separator: str) -> list[str]:
    """A value for each aircraft. A list of another length cannot be shared out, so its aircraft get blanks."""
    if aircraft == 1:
        return [separator.join(items)]
    return [item.strip() for item in items] if len(items) == aircraft else [""] * aircraft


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
