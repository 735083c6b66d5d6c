"""Columns of text to typed values, by the conventions that the whole file shows. Each distinct value is parsed once."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from groundling.files import dates, numbers
from groundling.files.periods import PeriodReader
from groundling.files.sheet import header_key
from groundling.schemas.errors import GroundlingError
from groundling.schemas.fields import Field

_BOOLEANS = dict.fromkeys(("true", "yes", "y", "t", "1"), True) | dict.fromkeys(("false", "no", "n", "f", "0"), False)
_NOT_KNOWN = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "unknown", "-", "\u2013", "\u2014", "?"})
_PLAIN_NUMBER = r"-?[0-9]{1,15}(?:\.[0-9]+)?"
_THOUSANDS = r"[1-9]\d{0,2}[.,]\d\d0"
_ISO_DAY_AND_TIME = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.Z+-]*"
_DAY_LENGTH = len("2013-11-29")
_MANY_ROWS = 10_000
# A spreadsheet's error in any language, or a column that was too narrow to show its number.
_SPREADSHEET_ERROR = r"#[^\s!?]{2,16}[!?]|#N/[A-Z]|#NV|#{3,}|Err:\d{3}"
_UNITS = {"_kg": r"kgs?", "_m2": r"m2|m²|sq ?m", "_m": r"m"}  # a value may repeat the unit of its column
_SPELLINGS = {
    **{"departure": "takeoff", "arrival": "landing", "cruise": "en_route"},
    **dict.fromkeys(("writtenoff", "writeoff", "hullloss", "totalloss", "damagedbeyondrepair"), "destroyed"),
    **{"reciprocating": "piston", "turbofan": "jet", "turbojet": "jet"},
}


def _factorized(column: pd.Series) -> tuple[np.ndarray, Any]:
    """A long column that starts with no repeat, such as the ids or times of flights, would gain nothing by it."""
    if len(column) > _MANY_ROWS and column.iloc[:_MANY_ROWS].is_unique:
        return np.arange(len(column)), column.array
    return pd.factorize(column.array)


@dataclass(frozen=True)
class Cells:
    """A column of text as its values, most often distinct, and each row's position among them."""

    codes: np.ndarray
    values: pd.Series

    @classmethod
    def of(cls, column: pd.Series) -> "Cells":
        codes, values = _factorized(column)
        trimmed = pd.Series(values, dtype="str").str.strip().str.strip("\ufeff\u200b")
        protected = trimmed.str.startswith("'")
        if protected.any():  # the apostrophe that keeps a spreadsheet from running a cell
            trimmed = trimmed.str.replace(r"^'([-=+@])", r"\1", regex=True)
        return cls(codes, trimmed)

    @classmethod
    def constant(cls, value: str, rows: int) -> "Cells":
        return cls(np.zeros(rows, dtype=np.intp), pd.Series([value], dtype="str"))

    def changed(self, values: Iterable[str]) -> "Cells":
        return Cells(self.codes, pd.Series(values, dtype="str"))

    def rows(self, keep: np.ndarray) -> "Cells":
        codes, used = pd.factorize(self.codes[keep])
        return Cells(codes, self.values.iloc[used].reset_index(drop=True))

    def where(self, test: pd.Series) -> np.ndarray:
        """A test of the distinct values, for each row."""
        return test.to_numpy(dtype=bool)[self.codes]

    def starting_with_word(self, pattern: str) -> np.ndarray:
        """The rows that match a pattern whose first character is a letter. Numbers and dates are not even tried."""
        found = (self.values >= "A").to_numpy(dtype=bool, copy=True)
        found[found] = self.values[found].str.contains(pattern).to_numpy(dtype=bool)
        return found[self.codes]

    @property
    def blank(self) -> np.ndarray:
        return self.where(self.values == "")

    def text(self) -> pd.Series:
        return pd.Series(self.values.array.take(self.codes))

    def at(self, row: int) -> str:
        return self.values.iat[self.codes[row]]


@dataclass
class Conventions:
    """How one file writes numbers and dates. What earlier rows have proved holds for later ones."""

    file: str
    delimiter: str = ""
    decimal: str | None = None
    date_order: str | None = None  # given by the user: it always holds
    usual_date_order: str | None = None  # the profile's: it holds unless the column proves otherwise
    has_options: bool = False  # the command has --decimal and --date-order
    periods: PeriodReader | None = None
    _marks: set[str] = field(default_factory=set)
    _orders: dict[str, str] = field(default_factory=dict)

    @property
    def order_so_far(self) -> str:
        return self.date_order or next(iter(self._orders.values()), None) or self.usual_date_order or "dmy"

    @property
    def settled(self) -> dict[str, str]:
        """The options that would read a few of the file's rows as the whole file was read."""
        marks = self._marks if len(self._marks) == 1 else {"," if self.delimiter == ";" else "."}
        orders = set(self._orders.values())
        found = {
            "decimal": self.decimal or next(iter(marks)),
            "date_order": self.date_order or (orders.pop() if len(orders) == 1 else None),
            "periods": self.periods.grain if self.periods else None,
        }
        return {name: value for name, value in found.items() if value}

    def observe(self, columns: Iterable[tuple[Field, Cells]]) -> None:
        """Learn the decimal mark from all the numeric columns before any is parsed."""
        if self.decimal is None and not self._marks:
            for column, cells in columns:
                if column.kind in ("number", "integer", "latitude", "longitude"):
                    cells = _without_unit(column, cells)
                    self._marks |= numbers.decimal_marks(cells.values[cells.values.str.contains("[.,]")].head(2000))

    def _decimal(self, column: Field, cells: Cells, lines: np.ndarray) -> str:
        if self.decimal:
            return self.decimal
        marked = cells.values[cells.values.str.contains("[.,]")]
        # Coordinates may prove the mark, and yet nobody who means a fraction writes 1.420 beside 650.
        looks_grouped = column.whole and 0 < len(marked) < len(cells.values) and marked.str.fullmatch(_THOUSANDS).all()
        for proved in (numbers.decimal_marks(marked), self._marks):
            if len(proved) == 1 and not (looks_grouped and marked.str.contains(min(proved), regex=False).all()):
                return next(iter(proved))
        usual = "," if self.delimiter == ";" else "."
        unsure = {mark: index for index, text in marked.items() if (mark := numbers.two_readings(text))}
        for mark, index in unsure.items():
            # The delimiter settles a count only if that makes it whole, and a measure only if that makes a fraction.
            makes_whole = mark != usual and self.delimiter in (",", ";")
            makes_fraction = mark == usual
            settled = makes_whole if column.whole else makes_fraction
            if len(unsure) > 1 or self._marks or not settled:
                line = lines[np.argmax(cells.codes == index)]
                option = " or give --decimal" if self.has_options else ""
                raise GroundlingError(
                    f'{self.file} line {line}: {column.name} is "{cells.values[index]}", which is ambiguous: the mark '
                    f"may be a decimal point or a thousands separator; remove the separators{option}"
                )
        return usual

    def _order(self, column: Field, cells: Cells, lines: np.ndarray) -> str:
        if known := self.date_order or self._orders.get(column.name):
            return known
        proofs, unsure = dates.date_orders(cells.values.tolist())
        if len(proofs) == 1:
            return self._orders.setdefault(column.name, next(iter(proofs)))
        if self.usual_date_order:
            return self.usual_date_order
        if doubt := unsure or proofs.get("mdy"):
            line = lines[np.argmax(cells.where(cells.values == doubt))]
            if proofs:
                why = f'the column has both "{proofs["dmy"]}" and "{proofs["mdy"]}"'
            else:
                why = "no other row settles it"
            option = " or give --date-order dmy or mdy" if self.has_options else ""
            raise GroundlingError(
                f'{self.file} line {line}: {column.name} is "{doubt}", which is ambiguous: day or month may come '
                f"first, and {why}; write dates as 2013-11-29{option}"
            )
        return "dmy"

    def parse(self, column: Field, cells: Cells, lines: np.ndarray) -> tuple[Any, np.ndarray]:
        """The typed column, and the rows whose text could not be read."""
        if column.kind == "text":
            errors = cells.values.str.startswith("#") | cells.values.str.startswith("Err:")
            if errors.any():
                errors = cells.values.str.fullmatch(_SPREADSHEET_ERROR)
            values = cells.values.mask(errors, "") if errors.any() else cells.values
            return _categories(chosen(values, column.choices), cells), cells.where(errors)
        if column.kind == "date":
            cells = _without_times(cells)
            parsed = _days(cells.values, self._order(column, cells, lines))
        elif column.kind == "period":
            cells = _without_times(cells)
            reader = self.periods or PeriodReader(self.file)
            spans = reader.read(cells.values.tolist(), self._order(column, cells, lines))
            parsed = pd.Series([dates.period_text(*span) if span else None for span in spans], dtype="str")
        else:
            parsed = self._quantities(column, _without_unit(column, cells), lines)
        typed = _categories(parsed, cells) if column.kind == "period" else parsed.array.take(cells.codes)
        given = ~cells.values.str.lower().isin(_NOT_KNOWN)
        return typed, cells.where(given & parsed.isna())

    def _quantities(self, column: Field, cells: Cells, lines: np.ndarray) -> pd.Series:
        values = cells.values
        if column.kind == "boolean":
            return values.str.lower().map(_BOOLEANS).astype("boolean")
        if column.kind in ("latitude", "longitude"):
            hemispheres = "NS" if column.kind == "latitude" else "EW"
            # Nine places is a tenth of a millimetre: it hides the noise of a spreadsheet's binary fractions.
            return _floats(values, True, lambda text: numbers.parse_coordinate(text, hemispheres)).round(9)
        decimal = self._decimal(column, cells, lines)
        parsed = _floats(values, decimal == ".", lambda text: numbers.parse_number(text, decimal))
        if column.kind == "integer":
            return parsed.where((parsed == parsed.round()) & (parsed.abs() < 1e15)).astype("Int64")
        return parsed


def _without_times(cells: Cells) -> Cells:
    """Timestamps cut to their day, so that a file with one row a flight has few distinct values to parse."""
    values = cells.values
    if values.str.len().max() > _DAY_LENGTH:
        timed, cut = values.str.fullmatch(_ISO_DAY_AND_TIME), values.str[:_DAY_LENGTH]
        days = Cells.of(cut if timed.all() else cut.where(timed, values))
        return Cells(days.codes[cells.codes], days.values)
    return cells


def _days(values: pd.Series, order: str) -> pd.Series:
    days = pa.array([dates.parse_date(text, order) for text in values.tolist()], pa.date32())
    return pd.Series(days.to_numpy(zero_copy_only=False), dtype="datetime64[s]")


def _without_unit(column: Field, cells: Cells) -> Cells:
    if column.per_cent:
        return cells.changed(cells.values.str.replace(r"\s*%$", "", regex=True).replace(["-", "\u2013", "\u2014"], "0"))
    for suffix, unit in _UNITS.items():
        if column.name.endswith(suffix):
            return cells.changed(cells.values.str.replace(rf"(?i)(\d)\s*(?:{unit})$", r"\1", regex=True))
    return cells


def _floats(values: pd.Series, point_is_decimal: bool, parse: Callable[[str], float | None]) -> pd.Series:
    plain = values.str.fullmatch(_PLAIN_NUMBER).to_numpy(dtype=bool) & point_is_decimal
    parsed = np.full(len(values), np.nan)
    parsed[plain] = pa.array(values[plain]).cast(pa.float64()).to_numpy()
    parsed[~plain] = np.array([parse(text) for text in values[~plain].tolist()], dtype=float)
    return pd.Series(parsed)


def chosen(values: pd.Series, choices: tuple[str, ...]) -> pd.Series:
    """Text with a choice's own spelling in place of another, such as takeoff for Take-Off."""
    if not choices:
        return values
    known = {header_key(choice): choice for choice in choices}
    known |= {other: choice for other, choice in _SPELLINGS.items() if choice in choices}
    blank = _NOT_KNOWN - set(choices)
    return pd.Series(
        ["" if text.lower() in blank else known.get(header_key(text), text) for text in values], dtype="str"
    )


def _categories(values: pd.Series, cells: Cells) -> pd.Categorical:
    codes, categories = pd.factorize(values.where(values != ""))
    small = codes.astype(np.min_scalar_type(-len(categories) - 1))
    return pd.Categorical.from_codes(small[cells.codes], dtype=pd.CategoricalDtype(categories), validate=False)


def is_spreadsheet_error(text: str) -> bool:
    return bool(re.fullmatch(_SPREADSHEET_ERROR, text))


def complaint(column: Field, text: str) -> str:
    shown = re.sub(r"\s+", " ", text if len(text) <= 60 else text[:57] + "...")
    if is_spreadsheet_error(text):
        return f'{column.name} is "{shown}", a spreadsheet\'s error; mend its formula, or {column.advice}'
    near = "".join(f" (the nearest is {each})" for each in get_close_matches(text.lower(), column.choices, n=1))
    return f'{column.name} is "{shown}"; {column.advice}{near}' if text else f"{column.name} is blank; {column.advice}"
