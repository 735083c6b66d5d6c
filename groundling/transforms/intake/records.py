"""Rows of text to validated records, and the rest to quarantine with reasons."""

import datetime as dt
import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from groundling.files.columns import Cells, Conventions, complaint
from groundling.files.dates import parse_period
from groundling.files.sheet import ROW_FAULT, header_key
from groundling.files.spreadsheet import plain_rows
from groundling.schemas.errors import GroundlingError
from groundling.schemas.fields import Field
from groundling.schemas.profile import Column, ReadOptions
from groundling.schemas.tables import RECORD_TABLES, Table
from groundling.schemas.validation import failures
from groundling.transforms.intake.cleaning import (
    TOTAL_COLUMN,
    Faults,
    Refusal,
    count_column,
    cross_check,
    net_movements,
)
from groundling.transforms.intake.layouts import QUARANTINE_ID, Layout
from groundling.transforms.intake.rows import RowReader, Rows

_SHARES_A_LINE = Refusal("", "", "another aircraft of this row has a fault")


def _captured(pattern: re.Pattern[str], text: str) -> str:
    """What the pattern's group matches, or all of it if it has none. Blank when there is no match."""
    match = pattern.search(text)
    return match[match.lastindex or 0] if match else ""


class RecordReader:
    """Iterate for frames of records, each with its `line` and `flags`. The attributes then account for the rest."""

    def __init__(self, layout: Layout, options: ReadOptions) -> None:
        self.layout = layout
        self.profile = layout.profile
        self.table = RECORD_TABLES[layout.profile.table]
        self.rows = RowReader(layout)
        self.conventions = Conventions(
            layout.sheet.name,
            layout.header.delimiter,
            options.decimal or self.profile.decimal,
            options.date_order,
            self.profile.date_order,
        )
        self.quarantine: list[dict[str, object]] = []
        self.flagged: Counter[str] = Counter()
        self.mends: dict[int, str] = {}  # line -> the quarantined row that it replaces
        self.as_of: dt.date | None = None
        self.repeated_lines = 0  # valid, and left out because they say nothing new

    def __iter__(self) -> Iterator[pd.DataFrame]:
        if self.table.name == "movements":  # the only table that can outgrow memory
            yield from (self._records(rows)[0] for rows in self.rows)
        elif parts := [self._records(rows) for rows in self.rows]:
            yield self._without_repeats(parts)
        for file, line, reason in self.rows.orphans:
            self.quarantine.append({"file": file, "line": line, "reason": reason})
        if self.rows.rows_read == self.rows.skipped.total():
            why = f" (skipped: {', '.join(self.rows.skipped)})" if self.rows.skipped else ""
            raise GroundlingError(f"{self.layout.sheet.name} has a header and no rows{why}")

    @property
    def notes(self) -> list[str]:
        name = self.layout.sheet.name
        header = self.layout.header
        notes = [note for sheet in self.layout.origins for note in sheet.notes]
        notes += [f"{name}: {count:,} rows skipped as {reason}" for reason, count in self.rows.skipped.items()]
        notes += [f"{name}: {count:,} doubtful values of {column} flagged" for column, count in self.flagged.items()]
        ignored = [
            title for key, title in zip(header.keys, header.titles, strict=True) if key and key not in self.rows.wanted
        ]
        if self.profile.native_columns and ignored and not self.mends:
            notes.append(f"{name}: columns not used: {', '.join(ignored)}")
        return notes

    def _gather(self, rows: Rows, column: Column) -> Cells | None:
        """The first value given in any of the column's sources."""
        missing = {*column.missing, *self.profile.missing}
        choices = [rows.cells[key] for key in map(header_key, column.sources) if key in rows.cells]
        choices = [cells.changed(cells.values.mask(cells.values.isin(missing), "")) for cells in choices]
        if column.join:
            first, *rest = (rows.column(name).text() for name in column.join)
            choices.append(Cells.of(first.str.cat(rest, sep="/").str.rstrip("/")))
        if not choices:
            return None if column.value is None else Cells.constant("", len(rows.lines))
        if len(choices) == 1:
            return choices[0]
        text = choices[0].text()
        for other in choices[1:]:
            text = text.where(text != "", other.text())
        return Cells.of(text)

    def _decode(self, cells: Cells, column: Column) -> tuple[Cells, np.ndarray]:
        """The cells after the profile's pattern, codes and default, and the rows whose code is not listed."""
        values = cells.values
        unlisted = np.zeros(len(cells.codes), dtype=bool)
        if column.pattern:
            pattern = re.compile(column.pattern)
            values = pd.Series([_captured(pattern, text) for text in values.tolist()], dtype="str")
        if isinstance(column.codes, dict):
            coded = values.str.lower().map({code.lower(): ours for code, ours in column.codes.items()}).astype("str")
            if column.keep_unlisted:
                values = coded.fillna(values)
            else:
                unlisted = cells.where(coded.isna() & (values != ""))
                values = coded.fillna("")
        if column.value is not None:
            values = values.mask(values == "", column.value)
        return cells.changed(values), unlisted

    def _records(self, rows: Rows) -> tuple[pd.DataFrame, Rows]:
        columns = self.profile.columns | self._count_columns()
        fields = self.table.fields | {field.name: field for field in self._count_fields()}
        given = {name: cells for name, column in columns.items() if (cells := self._gather(rows, column))}
        if absent := [name for name in self.table.required if name not in given and name in columns]:
            lacking = ", ".join(columns[name].sources[0] for name in absent)
            raise GroundlingError(f"{self.layout.sheet.name} lacks the columns {lacking}")
        decoded = {name: self._decode(cells, columns[name]) for name, cells in given.items()}
        self.conventions.observe((fields[name], cells) for name, (cells, _) in decoded.items())

        faults = Faults(self.table, self.profile.lenient)
        if ROW_FAULT in rows.cells:
            broken = rows.cells[ROW_FAULT]
            for row in np.flatnonzero(~broken.blank).tolist():
                faults.refuse(row, "", "", broken.at(row))
        values = {}
        wrong = {}
        for name, (cells, unlisted) in decoded.items():
            column = columns[name]
            values[name], unreadable = self.conventions.parse(fields[name], cells, rows.lines, column.year_starts_month)
            if column.factor != 1:
                values[name] = (values[name] * column.factor).round(6)
            wrong[name] = set(np.flatnonzero(unreadable).tolist())
            for row in np.flatnonzero(unlisted).tolist():
                code = given[name].at(row)
                faults.add(row, name, code, f'{name} is "{code}", a code that the profile does not list')
        frame = pd.DataFrame(values, copy=False)
        for name, failed in failures(self._declared(frame), frame).items():
            wrong[name].update(failed)
        for name, bad in wrong.items():
            for row in sorted(bad):
                text = given[name].at(row)
                faults.add(row, name, text, complaint(fields[name], text))
            if bad:
                frame.loc[sorted(bad), name] = None
        cross_check(frame, faults, self.profile)
        self._note_dates(rows)
        return self._sorted_out(frame.assign(line=rows.lines), rows, faults)

    def _count_columns(self) -> dict[str, Column]:
        """The columns of a wide table of movements, each read as a field of its own."""
        if not self.profile.counts:
            return {}
        sources = [count.sources for count in self.profile.counts]
        sources += [[count.minus] for count in self.profile.counts if count.minus]
        named = {count_column(titles[0]): titles for titles in sources}
        named[TOTAL_COLUMN] = self.profile.total
        return {name: Column.model_validate(titles) for name, titles in named.items()}

    def _count_fields(self) -> tuple[Field, ...]:
        return tuple(replace(self.table.fields["movements"], name=name) for name in self._count_columns())

    def _declared(self, frame: pd.DataFrame) -> Table:
        """The table with just the frame's columns. Every count is required, but not their total."""
        required = {*self.table.required, *self._count_columns()} - {TOTAL_COLUMN}
        columns = " ".join(f"{name}*" if name in required else name for name in frame)
        return replace(self.table, columns=columns, extra=self._count_fields())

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
        refused = np.zeros(len(frame), bool)
        if faults.refused:
            refused = np.isin(rows.lines, rows.lines[list(faults.refused)])
        self._hold(frame, rows, np.flatnonzero(refused), faults.refused)
        flags = {row: "; ".join(reasons.values()) for row, reasons in faults.flagged.items()}
        self.flagged.update(name for row, reasons in faults.flagged.items() if not refused[row] for name in reasons)
        frame["flags"] = pd.Series(flags, dtype="str").astype("category")
        if refused.any():
            frame = frame[~refused]
        if self.profile.counts:
            frame = self._unpivoted(frame)
        return frame, rows.only(~refused)

    def _hold(self, frame: pd.DataFrame, rows: Rows, held: np.ndarray, reasons: dict[int, list[Refusal]]) -> None:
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
            for column, value, reason in reasons.get(row, [_SHARES_A_LINE]):
                self.quarantine.append(whole | {"column": column or None, "value": value, "reason": reason})

    def _unpivoted(self, frame: pd.DataFrame) -> pd.DataFrame:
        common = frame.drop(columns=list(self._count_columns()), errors="ignore")
        parts = [common.assign(movements=net_movements(frame, count), **count.labels) for count in self.profile.counts]
        return pd.concat(parts, ignore_index=True)

    def _without_repeats(self, parts: list[tuple[pd.DataFrame, Rows]]) -> pd.DataFrame:
        """A record given twice loads once. Where the two differ, the later line is held back."""
        frames = [part.astype({name: "str" for name in part if part[name].dtype == "category"}) for part, _ in parts]
        frame = pd.concat(frames, ignore_index=True)
        again = frame.duplicated("record_id")
        if not again.any():
            return frame
        first_lines = frame[~again].set_index("record_id").line
        differing = frame.line[again & ~frame.drop(columns="line").duplicated()]
        for part, (_, rows) in zip(frames, parts, strict=True):
            held = np.flatnonzero(part.line.isin(differing))
            reasons = {}
            for row in held.tolist():
                record_id = part.record_id.iat[row]
                reason = (
                    f'record_id "{record_id}" is also on line {first_lines[record_id]}, with other values; '
                    "give each aircraft its own id"
                )
                reasons[row] = [Refusal("record_id", record_id, reason)]
            self._hold(part.drop(columns="flags"), rows, held, reasons)
        kept = frame[~again & ~frame.line.isin(differing)]
        self.repeated_lines = frame.line.nunique() - differing.nunique() - kept.line.nunique()
        return kept
