"""Rows of text to validated records, and the rest to quarantine with reasons."""

import datetime as dt
import json
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from groundling.files.columns import Cells, Conventions, complaint
from groundling.files.dates import parse_period
from groundling.files.periods import PeriodReader, swapped_days
from groundling.files.sheet import MERGED, ROW_DOUBT, ROW_FAULT, header_key
from groundling.files.spreadsheet import plain_rows
from groundling.files.table_reader import merged_count
from groundling.schemas.errors import GroundlingError
from groundling.schemas.profile import END_COLUMNS, Column, ReadOptions
from groundling.schemas.tables import RECORD_TABLES, Table
from groundling.schemas.validation import failures
from groundling.schemas.vocabulary import ALL
from groundling.transforms.gazetteer.airports import Airports
from groundling.transforms.intake import wide_tables
from groundling.transforms.intake.extraction import Extract, Extractor
from groundling.transforms.intake.faults import Fault, Faults, columns_in
from groundling.transforms.intake.identifiers import mend_identifiers
from groundling.transforms.intake.layouts import QUARANTINE_ID, Layout, is_bundled
from groundling.transforms.intake.position_checks import check_places
from groundling.transforms.intake.record_checks import cross_check
from groundling.transforms.intake.repeated_records import Repeats, spooling
from groundling.transforms.intake.rows import POSITION, RowReader
from groundling.transforms.intake.settled_rows import SETTLED, SettledRows
from groundling.transforms.intake.text_rows import Rows
from groundling.transforms.intake.totals import repeated_lines, stub_period, total_rows

MOST_TOTALLED = 2_000_000  # records of movements that are searched for totals at one time
_PLACES = {"number": 6}  # to which a converted value is rounded
_MOMENT = r"^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d).*"
_SHARES_A_LINE = Fault("shares_a_line", "", "", "another aircraft of this row has a fault")


class RecordReader:
    """Iterate for frames of records, each with its `line` and `flags`. The attributes then account for the rest."""

    def __init__(
        self,
        layout: Layout,
        options: ReadOptions,
        airports: Airports,
        settled: SettledRows | None = None,
        may_be_empty: bool = False,
    ) -> None:
        self.settled = settled
        self.may_be_empty = may_be_empty
        profile = layout.profile
        period = profile.columns.get("period", Column())
        self.periods = PeriodReader(
            layout.sheet.name, options.periods or profile.periods, options.year_starts_month or period.year_starts_month
        )
        self.profile = wide_tables.with_periods_as_counts(profile, layout.header, self.periods, layout.sheet.name)
        self.layout = replace(layout, profile=self.profile)
        self.airports = airports
        self.table = RECORD_TABLES[profile.table]
        self.columns = self.profile.columns | wide_tables.count_columns(self.profile)
        self.fields = self.table.fields | {field.name: field for field in wide_tables.count_fields(self.profile)}
        self.covered = [code for code in options.airports or () if code != ALL]
        self.rows = RowReader(self.layout, _coverage(options.airports, airports))
        self.doubts: dict[str, str] = {}  # by a code: the guesses that changed a number
        self.conventions = Conventions(
            layout.sheet.name,
            layout.header.delimiter,
            options.decimal or profile.decimal,
            options.date_order,
            profile.date_order,
            has_options=True,
            periods=self.periods,
        )
        self._notes: list[str] = []
        self.quarantine: list[dict[str, object]] = []
        self.flagged: Counter[str] = Counter()
        self.mends: dict[int, str] = {}  # line -> the quarantined row that it replaces
        self.as_of: dt.date | None = None
        self.revised = options.revised
        self.repeated_lines = 0  # valid, and left out because they say nothing new

    def __iter__(self) -> Iterator[pd.DataFrame]:
        self._refuse_open_questions()
        yield from self._movements() if self.table.name == "movements" else self._without_repeats()
        for file, line, reason in self.rows.orphans:
            self.quarantine.append({"file": file, "line": line, "code": "unjoined_row", "reason": reason})
        if self.rows.rows_read == self.rows.skipped.total() and not self.may_be_empty:
            why = f" (skipped: {', '.join(self.rows.skipped)})" if self.rows.skipped else ""
            raise GroundlingError(f"{self.layout.sheet.name} has a header and no rows{why}")
        flown = set(map(self.airports.identifier, self.rows.ends))
        if flown and (idle := [code for code in self.covered if self.airports.identifier(code) not in flown]):
            self.doubts["idle_airports"] = (
                f"{self.layout.sheet.name} has no flight at {', '.join(idle)}; check `airports`"
            )

    def _refuse_open_questions(self) -> None:
        """A profile may state a unit or a deeper header. The project's own columns cannot."""
        sheet, profile = self.layout.sheet, self.profile
        if profile.questions:
            raise GroundlingError(
                f"{sheet.name}: the profile {profile.name} has questions; answer each, and delete it from `questions`. "
                + " ".join(profile.questions)
            )
        if is_bundled(profile) and not profile.native_columns:
            return
        numbers = [each for name, each in self.columns.items() if self.fields[name].kind == "number"]
        titles = [title for each in numbers if each.unit is None and each.factor == 1 for title in each.titles]
        if profile.header_rows == 1 and (
            doubt := sheet.doubt_of_header(self.layout.header, set(map(header_key, titles)))
        ):
            if is_bundled(profile):
                raise GroundlingError(
                    f"{doubt}; give plain counts and kilograms under one row of titles and remove that line, or write "
                    "a profile with `unit` or `header_rows`"
                )
            self.doubts["header"] = f"{doubt}, and the profile gives them no unit"

    @property
    def is_list(self) -> bool:
        """Whether each row is one flight."""
        counted = self.profile.columns.get("movements", Column()).titles
        return not self.profile.counts and set(self.layout.header.keys).isdisjoint(map(header_key, counted))

    def _movements(self) -> Iterator[pd.DataFrame]:
        """A list of flights has no totals. Any other table waits, so that a total meets the rows that it adds up."""
        ids = [title for title in self.profile.flight if header_key(title) in self.layout.header.keys]
        waiting: list[pd.DataFrame] = []
        for rows in self.rows:
            frame, kept = self._records(rows)
            if ids and (self.is_list or self.profile.ends):
                first, *rest = (_as_id(kept.column(title)) for title in ids)
                frame = frame.assign(flight=(first.str.cat(rest, sep="|") if rest else first).array)
            if self.is_list or self.profile.ends or QUARANTINE_ID in rows.cells:
                yield frame
                continue
            waiting.append(frame)
            if sum(map(len, waiting)) > MOST_TOTALLED:
                yield self._own_counts(waiting)
                waiting = []
        if waiting:
            yield self._own_counts(waiting)

    def _own_counts(self, parts: list[pd.DataFrame]) -> pd.DataFrame:
        frame = _concatenated(parts)
        if not frame.line.is_monotonic_increasing:
            frame = frame.sort_values("line", kind="stable", ignore_index=True)
        if turned := swapped_days(frame.period.astype("str").unique()):
            frame["period"] = frame.period.astype("str").replace(turned).astype("category")
            read, meant = min(turned.items())
            self._notes.append(
                f"day and month have changed places in {len(turned)} dates, as a spreadsheet can leave them, and were "
                f"put back: {read} is taken for {meant}"
            )
        totals, names = total_rows(frame, self.airports, incomplete=bool(self.quarantine))
        if names:
            self._notes.append(f"rows that add up others were skipped as totals: {', '.join(names[:10])}")
        frame = self._skipping(frame, totals, "totals")
        is_stewards = self.profile.native_columns or not is_bundled(self.profile)
        for code, (how, lines) in repeated_lines(frame, self.airports).items() if is_stewards else ():
            self.doubts[code] = (
                f"{self.layout.sheet.name}: {len(lines):,} rows, such as line {lines[0]}, repeat an earlier one's "
                f"{how}, and were added to it; remove them if they are the same movements"
            )
        if self.profile.stub_share and (stub := stub_period(frame, self.profile.stub_share)):
            frame = self._skipping(frame, (frame.period == stub).to_numpy(), f"the stub of {stub}")
        return frame

    def _skipping(self, frame: pd.DataFrame, skipped: np.ndarray, reason: str) -> pd.DataFrame:
        if not skipped.any():
            return frame
        kept = frame[~skipped]
        flags = frame[skipped].drop_duplicates("line").flag_codes.dropna()
        self.flagged -= Counter(column for codes in flags for column in columns_in(codes))
        self.rows.skipped += Counter({reason: frame.line.nunique() - kept.line.nunique()})
        return kept

    @property
    def notes(self) -> list[str]:
        name = self.layout.sheet.name
        header = self.layout.header
        notes = [note for sheet in self.layout.origins for note in sheet.notes]
        notes += [*self.layout.notes, *self.periods.notes]
        notes += [f"{name}: {note}" for note in (self.profile.note, *self._notes) if note]
        notes += [f"{name}: {count:,} rows skipped as {reason}" for reason, count in self.rows.skipped.items()]
        notes += [f"{name}: {count:,} doubtful values of {column} flagged" for column, count in self.flagged.items()]
        ignored = [
            title for key, title in zip(header.keys, header.titles, strict=True) if key and key not in self.rows.wanted
        ]
        if (self.profile.native_columns or self.profile.across) and ignored and not self.mends:
            notes.append(f"{name}: columns not used: {', '.join(ignored)}")
        if absent := self._absent_columns():
            notes.append(f"{name}: it lacks columns of its profile, which were read as blank: {', '.join(absent)}")
        return notes

    def _absent_columns(self) -> list[str]:
        """In a steward's own profile, where one may be misspelt. Of several in `from`, any one will do."""
        if is_bundled(self.profile):
            return []
        present = {*self.rows.titles, POSITION, *map(header_key, END_COLUMNS.values())}
        absent = [title for rule in self.profile.keep for title in rule.where]
        for name, column in self.profile.columns.items():
            optional = self.profile.native_columns and column.sources == [name]
            settled = optional or not present.isdisjoint(map(header_key, column.sources))
            absent += [title for title in column.titles if not (settled and title in column.sources)]
        return [title for title in dict.fromkeys(absent) if header_key(title) not in present]

    def _records(self, rows: Rows) -> tuple[pd.DataFrame, Rows]:
        extractor = Extractor(rows, self.profile.missing)
        parts = {name: found for name, column in self.columns.items() if (found := extractor.parts(name, column))}
        if absent := [name for name in self.table.required if name not in parts and name in self.columns]:
            lacking = ", ".join(next(iter(self.columns[name].titles), name) for name in absent)
            raise GroundlingError(f"{self.layout.sheet.name} lacks the columns {lacking}")
        self.conventions.observe((self.fields[name], part.cells) for name, own in parts.items() for part in own)

        faults = Faults(self.table, self.profile.lenient, len(rows.lines))
        self._row_faults(rows, faults)
        values = {name: self._values(name, own, rows, faults) for name, own in parts.items()}
        frame = pd.DataFrame(values, copy=False)
        for name, failed in failures(self._declared(frame), frame).items():
            for row in failed:
                self._complain(faults, row, name, parts[name][0])
            frame.loc[failed, name] = None
        mend_identifiers(frame, faults, self.airports, typed_cells=self.layout.sheet.title is not None)
        cross_check(frame, faults, self.profile)
        check_places(frame, faults, self.airports)
        self._note_dates(rows)
        if self.revised:
            day = pd.Series(self.revised, frame.index, "datetime64[s]")
            frame["revised"] = frame.revised.fillna(day) if "revised" in frame else day
        return self._sorted_out(frame.assign(line=rows.lines), rows, faults)

    def _row_faults(self, rows: Rows, faults: Faults) -> None:
        typed_by_hand = self.profile.native_columns and self.table.name != "movements"
        for mark in filter(rows.cells.__contains__, (ROW_FAULT, ROW_DOUBT)):
            marks = rows.cells[mark]
            for row in np.flatnonzero(~marks.blank).tolist():
                if mark == ROW_DOUBT and typed_by_hand:
                    faults.flag(row, Fault("short_row", "short rows", "", marks.at(row)))
                else:
                    faults.refuse(row, Fault("broken_row", "", "", marks.at(row)))
        if MERGED in rows.cells:
            merged = rows.cells[MERGED]
            titles = [
                title for name, each in self.columns.items() if self.fields[name].adds_up for title in each.titles
            ]
            for title in titles:
                repeats = merged.where(merged.values.str.contains(f"|{header_key(title)}|", regex=False))
                for row in np.flatnonzero(repeats & ~rows.column(title).blank).tolist():
                    faults.refuse(row, Fault("merged_count", "", "", merged_count(title)))

    def _values(self, name: str, parts: list[Extract], rows: Rows, faults: Faults) -> Any:
        """A field's typed values. A sum is blank only where all its parts are, and a product where any is."""
        columns = []
        for part in parts:
            scaled = np.any(part.factor != 1)
            field = self.fields[name]
            if scaled:  # the field's own unit is then no part of a value
                field = replace(field, name=f"{name}, before its conversion,")
            values, unreadable = self.conventions.parse(field, part.cells, rows.lines)
            columns.append((values * part.factor).round(_PLACES.get(field.kind, 9)) if scaled else values)
            for row in np.flatnonzero(part.unlisted).tolist():
                code = part.given.at(row)
                reason = f'{name} is "{code}", a code that the profile does not list'
                faults.add(row, Fault("unlisted_code", name, code, reason))
            for row in np.flatnonzero(unreadable).tolist():
                self._complain(faults, row, name, part)
        factors = self.columns[name].product
        if len(columns) < len(factors):
            raise GroundlingError(f"{self.layout.sheet.name} lacks one of the columns {', '.join(factors)}")
        if len(columns) == 1:
            return columns[0]
        terms = pd.DataFrame(dict(enumerate(columns)))
        whole = terms.prod(axis=1, skipna=False).round(6) if factors else terms.sum(axis=1, min_count=1)
        return whole.astype(columns[0].dtype).array

    def _complain(self, faults: Faults, row: int, name: str, part: Extract) -> None:
        field, text = self.fields[name], part.given.at(row)
        if np.any(part.factor != 1):  # a mend is converted as the file's other cells are
            field = replace(field, remedy=f"give a number in {self.columns[name].unit or 'the unit of its column'}")
        if name == "period" and text in self.periods.questions:
            field = replace(field, remedy=self.periods.questions[text])
        elif name not in self.table.fields:  # one of a wide table's counts
            field = replace(field, name=self.columns[name].sources[0])
        faults.add(row, Fault("bad_value", name, text, complaint(field, text)))

    def _declared(self, frame: pd.DataFrame) -> Table:
        """The table with just the frame's columns."""
        required = {*self.table.required, *wide_tables.required_counts(self.profile)}
        columns = " ".join(f"{name}*" if name in required else name for name in frame)
        return replace(self.table, columns=columns, extra=wide_tables.count_fields(self.profile))

    def _note_dates(self, rows: Rows) -> None:
        if QUARANTINE_ID in rows.cells:
            ids = rows.cells[QUARANTINE_ID].text()
            self.mends |= {int(line): text for line, text in zip(rows.lines, ids, strict=True) if text}
        for name in self.profile.dated_by:
            values = rows.column(name).values
            iso = values.str.match(r"\d{4}-\d\d-\d\d")
            texts = [*values[iso].sort_values().tail(50), *values[~iso]]
            order = self.conventions.order_so_far
            days = [period[0] for text in texts if (period := parse_period(text, order))]
            if self.as_of:
                days.append(self.as_of)
            self.as_of = max(days, default=None)

    def _sorted_out(self, frame: pd.DataFrame, rows: Rows, faults: Faults) -> tuple[pd.DataFrame, Rows]:
        """One bad value holds back every record of its line."""
        for row in np.flatnonzero(self.settled.among(rows, self.rows.titles)).tolist() if self.settled else ():
            faults.refused.setdefault(row, [SETTLED])
        refused = np.zeros(len(frame), bool)
        if faults.refused:
            refused = np.isin(rows.lines, rows.lines[list(faults.refused)])
        self._hold(frame, rows, np.flatnonzero(refused), faults.refused)
        self.flagged.update(faults.flagged_columns(~refused))
        frame = frame.assign(**faults.flags())
        if refused.any():
            frame = frame[~refused]
        if self.profile.counts:
            lines = frame.line.nunique()
            frame = wide_tables.unpivoted(frame, self.profile)
            self.rows.skipped += Counter({"blank": lines - frame.line.nunique()})
        return frame, rows.only(~refused)

    def _hold(self, frame: pd.DataFrame, rows: Rows, held: np.ndarray, reasons: dict[int, list[Fault]]) -> None:
        if not len(held):
            return
        keys = [key for key in rows.cells if key in self.rows.titles and key != QUARANTINE_ID]
        texts = zip(*(rows.cells[key].text().iloc[held].tolist() for key in keys), strict=True)
        for row, record, cells in zip(held, plain_rows(frame.iloc[held]), texts, strict=True):
            whole = {
                "file": self.layout.sheet.name,
                "line": record.pop("line"),
                "record_id": record.get("record_id"),
                "cells": json.dumps({self.rows.titles[key]: text for key, text in zip(keys, cells, strict=True)}),
                "record": json.dumps(record),
            }
            for fault in reasons.get(row, [_SHARES_A_LINE]):
                self.quarantine.append(whole | fault._asdict() | {"column": fault.column or None})

    def _without_repeats(self) -> Iterator[pd.DataFrame]:
        """A record given twice loads once. Where the two differ, the later line is held back."""
        repeats = Repeats(self.profile.listed)
        with spooling() as parts, spooling() as texts:
            for frame, rows in map(self._records, self.rows):
                parts.add(repeats.meet(_as_text(frame)))
                texts.add(rows)
            if not parts:
                return
            repeats.compare(parts)
            for part, rows in zip(parts, texts, strict=True):
                reasons = repeats.refusals(part)
                self._hold(part.drop(columns=["flags", "flag_codes"]), rows, np.array(list(reasons), int), reasons)
                kept = repeats.kept(part)
                held_lines = part.line.iloc[list(reasons)].nunique()
                self.repeated_lines += part.line.nunique() - held_lines - kept.line.nunique()
                yield kept


def _as_id(cells: Cells) -> pd.Series:
    """A time is the same whichever format wrote it."""
    if cells.values.head(100).str.match(_MOMENT).any():
        cells = cells.changed(cells.values.str.replace(_MOMENT, r"\1 \2", regex=True).str.removesuffix(" 00:00:00"))
    return cells.text()


def _coverage(named: list[str] | None, airports: Airports) -> Callable[[str], bool] | None:
    if named is None or named == [ALL]:
        return bool if named else None
    if unknown := [code for code in named if not airports.knows(airports.identifier(code))]:
        raise GroundlingError(f"airports names {unknown[0]!r}, which is no known airport's code")
    covered = set(map(airports.identifier, named))
    return lambda code: airports.identifier(code) in covered


def _concatenated(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Text stays or becomes categorical, which keeps millions of rows small and quick to compare."""

    def joined(columns: list[pd.Series]) -> Any:
        if not any(each.dtype in ("category", "str") for each in columns):
            return pd.concat(columns, ignore_index=True)
        coded = [each.astype("category").array for each in columns]
        return union_categoricals([each.rename_categories(each.categories.astype("str")) for each in coded])

    return pd.DataFrame({name: joined([part[name] for part in parts]) for name in parts[0]}, copy=False)


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Arrow copies the texts, where `astype` would make a Python object of each."""
    coded = {name: frame[name].array for name in frame if frame[name].dtype == "category"}
    texts = {name: own.categories.astype("str").array.take(own.codes, allow_fill=True) for name, own in coded.items()}
    return frame.assign(**texts)
