"""Reading a table that must be right in every row: traffic, population, corrections and models."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path

import numpy as np
import pandas as pd

from groundling.files.columns import Cells, Conventions, complaint
from groundling.files.reading import opened, sheets_to_read
from groundling.files.sheet import MARKS, MERGED, ROW_DOUBT, ROW_FAULT, Header, Sheet, best_header, header_key
from groundling.files.totals import TOTAL_WORDS, sums_of_others
from groundling.schemas.errors import GroundlingError
from groundling.schemas.tables import Table
from groundling.schemas.validation import failures
from groundling.schemas.vocabulary import ALL

_NEAR = 0.84  # difflib's ratio
_LEAST_SHARED = 4  # letters, for one title to be a part of another
_OF_FLIGHTS = (
    "airline|operator|carrier|destination|origin|route|regist|callsign|engine|terminal|name"  # whose rows add up
)
_OF_TIME = "year|date|case|scenario"  # which may be numbers
_REMARKS = "comment|remark"


class LackingColumns(GroundlingError):
    """A table is without some columns that it needs."""

    lacking: Sequence[str] = ()


def lacking_columns(file: str, lacking: Sequence[str], titles: Sequence[str]) -> LackingColumns:
    has = f"; it has {', '.join(filter(None, titles[:40]))}" if any(titles) else ""
    error = LackingColumns(f"{file} lacks the columns {', '.join(lacking)}{has}")
    error.lacking = lacking
    return error


@dataclass(frozen=True)
class TableReader:
    """The first bad value stops the read."""

    table: Table
    aliases: Mapping[str, Sequence[str]] = field(default_factory=dict)
    closed: bool = False  # an unknown column gets a note, or is refused if it may be meant for a known one
    mistaken: Mapping[str, str] = field(default_factory=dict)  # words in a title, and the column that they suggest
    notes: list[str] = field(default_factory=list)
    given: Mapping[str, str] = field(default_factory=dict)  # a user's own title for a column, which must be there
    unread: list[str] = field(default_factory=list)  # it adds the titles of the columns that it does not use
    any_of: Sequence[str] = ()  # columns of which at least one must be there
    other_numbers: bool = False  # a closed table may have unknown columns of numbers
    warnings: list[str] = field(default_factory=list)  # it adds those of repeated rows, and of misplaced values
    telling: Mapping[str, str] = field(default_factory=dict)  # words in a cell, and the column that they belong in

    def read(
        self, path: Path, name: str | None = None, title: str | None = None, title_key: str | None = None
    ) -> pd.DataFrame:
        """Indexed by line. `title` chooses a sheet, and `title_key` is the setting that a user gives it by."""
        with opened(path, name) as every:
            sheets = sheets_to_read(every, title, self.notes)
            fitting = [sheet for sheet in sheets if not self.lacking(sheet)]
            if len(fitting) > 1:
                remedy = f"choose one with {title_key}" if title_key and fitting[0].title else "keep only one"
                raise GroundlingError(f"{fitting[0].name} and {fitting[1].name} both fit; {remedy}")
            if fitting:
                return self.read_sheet(fitting[0])
            lacking = min(map(self.lacking, sheets), key=len, default=self.table.required)
            widest = max((header for sheet in sheets for header in sheet.headers()), key=_words, default=None)
        raise lacking_columns(name or path.name, lacking, widest.titles if widest else ())

    def spellings(self, name: str) -> list[str]:
        return [self.given[name]] if name in self.given else [name, *self.aliases.get(name, ())]

    def _header(self, sheet: Sheet) -> tuple[Header | None, list[str]]:
        needed = dict.fromkeys([*self.table.required, *self.given])
        needs = [self.spellings(name) for name in needed]
        if self.any_of:
            needs.append([title for name in self.any_of for title in self.spellings(name)])
        return best_header(sheet.headers(), needs)

    def lacking(self, sheet: Sheet) -> list[str]:
        return self._header(sheet)[1]

    def read_sheet(self, sheet: Sheet) -> pd.DataFrame:
        header, _ = self._header(sheet)
        assert header is not None
        keys = {}
        for name in self.table.fields:
            if present := [key for key in map(header_key, self.spellings(name)) if key in header.keys]:
                keys[name] = present[0]
        used = {"", *keys.values()}
        unknown = [title for key, title in zip(header.keys, header.titles, strict=True) if key not in used]
        self.unread.extend(unknown)
        if self.closed:
            self._unknown_columns(sheet, header, keys, unknown)
        counts = [key for name, key in keys.items() if self.table.fields[name].adds_up]
        if doubt := sheet.doubt_of_header(header, counts):
            raise GroundlingError(f"{doubt}; give plain counts under one row of titles, and remove that line")
        spare = {header_key(title): title for title in unknown if self.closed}
        spare = {key: title for key, title in spare.items() if header.keys.count(key) == 1}
        chunks = list(sheet.chunks(header, {*keys.values(), *spare}))
        if not chunks:
            return self.table.conform(pd.DataFrame())
        text = pd.concat(chunks).fillna("")
        self._refuse_marked(sheet, text, keys)
        frame = self._typed(text, keys, Conventions(sheet.name, header.delimiter))
        self.notes.extend(sheet.notes)
        again = frame.duplicated() & (frame[[name for name in keys if keys[name] in counts]] > 0).any(axis=1)
        if again.any() and again.sum() > (
            len(frame) / 2 - 1 if unknown else 0
        ):  # a column that is not read may tell them apart
            self.warnings.append(
                f"{sheet.name} repeats an earlier row on line {', '.join(map(str, frame.index[again][:5]))}; each is "
                "counted, so remove any that is the same traffic."
            )
        labels = frame[[name for name in keys if keys[name] not in counts and name not in ("note", "source")]]
        unread = text.loc[frame.index, list(spare)].rename(columns=spare)
        if counts and (rival := _rival_rows(labels, unread)):
            self.warnings.append(f"{sheet.name}: {rival}; if they count different things, keep one kind.")
        frame = self.table.conform(frame)
        self._misplaced_values(sheet.name, frame, unread)
        return frame

    def _misplaced_values(self, file: str, frame: pd.DataFrame, unread: pd.DataFrame) -> None:
        """A word that would change a row's result stands where it has no effect, and its own column is blank."""
        for words, name in self.telling.items():
            for title, cells in (*unread.items(), *frame.filter(["group", "note"]).items()):
                if len(found := cells[frame[name].isna() & cells.str.contains(words, case=False)]):
                    self.warnings.append(
                        f"{file} line {found.index[0]}: {title} says {found.iloc[0]!r}, which does not set the {name}; "
                        f"give that in a column {name}."
                    )

    def _meant(self, title: str, absent: list[str]) -> str | None:
        """The absent column that a title may be a slip for."""
        key = header_key(title)
        known = {header_key(name): name for name in absent}
        near = get_close_matches(key, known, n=1, cutoff=_NEAR)
        near += [other for other in get_close_matches(key, known, n=1, cutoff=_NEAR - 0.05) if len(other) == len(key)]
        near += [other for other in known if len(key) >= _LEAST_SHARED and key in other]
        near += [header_key(name) for name in absent if self.table.fields[name].adds_up and header_key(name) in key]
        suggested = [name for words, name in self.mistaken.items() if name in absent and re.search(words, key)]
        return next(iter([*suggested, *(known[other] for other in near)]), None)

    def _unknown_columns(self, sheet: Sheet, header: Header, keys: Mapping[str, str], unknown: list[str]) -> None:
        remarks = {"note", "source"}  # nothing is lost without them
        absent = [name for name in self.table.fields if name not in keys and name not in remarks]
        counts = [name for name in absent if self.table.fields[name].adds_up]
        for title in unknown:
            meant = self._meant(title, absent)
            if not meant and counts and not self.other_numbers and _holds_numbers(sheet, header, title):
                meant = counts[0]
            if meant:
                raise GroundlingError(
                    f"{sheet.name}: {title} is not a known column; if it means {meant}, call it so and check its "
                    "unit, or else remove it"
                )
        if unknown:
            self.notes.append(f"{sheet.name}: columns not used: {', '.join(unknown)}")

    def _refuse_marked(self, sheet: Sheet, text: pd.DataFrame, keys: Mapping[str, str]) -> None:
        marks = text.reindex(columns=MARKS, fill_value="")
        for name, key in keys.items():
            if self.table.fields[name].adds_up and MERGED in text:
                repeats = marks[MERGED].str.contains(f"|{key}|", regex=False) & (text[key] != "")
                marks.loc[repeats, ROW_FAULT] = merged_count(name)
        for mark in (ROW_FAULT, ROW_DOUBT):
            if len(faults := marks[mark][marks[mark] != ""]):
                raise GroundlingError(f"{sheet.name} line {faults.index[0]}: {faults.iloc[0]}")

    def _totals(self, columns: Mapping[str, Cells], lines: np.ndarray, conventions: Conventions) -> np.ndarray:
        """The rows that are called a total, or that have nothing but counts, and that add up others."""
        counts = [name for name in columns if self.table.fields[name].adds_up]
        labels = [cells for name, cells in columns.items() if name not in (*counts, "note", "source")]
        none = np.zeros(len(lines), dtype=bool)
        if not counts or not labels:
            return none
        worded = np.any([cells.where(_says_total(cells.values)) for cells in labels], axis=0)
        suspects = np.asarray(worded | np.all([cells.blank for cells in labels], axis=0))
        if not suspects.any():
            return none
        amounts = [conventions.parse(self.table.fields[name], columns[name], lines)[0] for name in counts]
        totals = sums_of_others(np.nansum(np.array(amounts, dtype=float), axis=0), suspects, suspects)
        if totals.any():
            shown = ", ".join(map(str, lines[totals][:10]))
            self.notes.append(f"{conventions.file}: rows that add up others were skipped as totals: line {shown}")
        return totals

    def _typed(self, text: pd.DataFrame, keys: Mapping[str, str], conventions: Conventions) -> pd.DataFrame:
        fields = self.table.fields
        columns = {name: Cells.of(text[key]) for name, key in keys.items()}
        conventions.observe((fields[name], cells) for name, cells in columns.items())
        kept = ~np.all([cells.blank for cells in columns.values()], axis=0)
        kept &= ~self._totals(columns, text.index.to_numpy(), conventions)
        columns = {name: cells.rows(kept) for name, cells in columns.items()}
        lines = text.index.to_numpy()[kept]
        frame = pd.DataFrame(index=range(len(lines)))
        wrong: dict[str, list[int]] = {}
        for name, cells in columns.items():
            frame[name], unreadable = conventions.parse(fields[name], cells, lines)
            if self.closed and fields[name].kind == "number":  # a blank may stand for 0 or a default; "n/a" must not
                unreadable = frame[name].isna().to_numpy() & ~cells.blank
            wrong[name] = np.flatnonzero(unreadable).tolist()
        for name, rows in [*wrong.items(), *failures(self.table, frame).items()]:
            if rows:
                problem = complaint(fields[name], columns[name].at(rows[0]))
                raise GroundlingError(f"{conventions.file} line {lines[rows[0]]}: {problem}")
        return frame.set_axis(lines)


def _rival_rows(labels: pd.DataFrame, unread: pd.DataFrame) -> str | None:
    """Rows that are added up, though a column of words that is not read tells them apart, as a scenario would."""
    of_flights = [title for title in unread if re.search(_OF_FLIGHTS, header_key(title))]
    alike = pd.concat([labels, unread[of_flights]], axis=1).astype("str").fillna("")
    for title, values in unread.drop(columns=of_flights).items():
        differs = alike.duplicated() & ~alike.assign(_value=values).duplicated()
        is_label = values.str.contains("[A-Za-z]").any() or re.search(_OF_TIME, header_key(str(title)))
        if differs.any() and is_label and not re.search(_REMARKS, header_key(str(title))):
            return f"line {differs.idxmax()} is added to an earlier row that differs in {title}, which is not read"
    return None


def _words(header: Header) -> int:
    """How much a row looks like the header."""
    return sum(title[:1].isalpha() for title in header.titles)


def _says_total(labels: pd.Series) -> pd.Series:
    """The class `all` is a class like any other."""
    return labels.str.contains(TOTAL_WORDS) & (labels != ALL)


def _holds_numbers(sheet: Sheet, header: Header, title: str) -> bool:
    column = header.titles.index(title)
    head = next(rows for delimiter, rows in sheet.heads() if delimiter == header.delimiter)
    texts = [cells[column].strip() for line, cells in head if line > header.last_line and column < len(cells)]
    return any(re.fullmatch(r"\d[\d.,' ]*", text) for text in texts)


def merged_count(name: str) -> str:
    return f"{name} is merged with another cell, so it would count twice; give each cell its own number"
