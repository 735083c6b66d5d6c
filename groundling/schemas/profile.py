"""A profile: how one layout of file becomes records."""

import datetime as dt
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from groundling.schemas.errors import suggest
from groundling.schemas.settings import Name, Settings, Share
from groundling.schemas.tables import RECORD_TABLES
from groundling.schemas.vocabulary import FOOT_M, HECTARE_M2, MILE_M, NATIVE, NAUTICAL_MILE_M

# By the end of a field's name: what one of each unit is in the field's own.
UNITS = {
    "_kg": {"kg": 1.0, "t": 1000.0, "lb": 0.45359237},
    "_m2": {"m2": 1.0, "ha": HECTARE_M2, "km2": 1e6, "ft2": FOOT_M**2},
    "_m": {"m": 1.0, "km": 1000.0, "ft": FOOT_M, "nm": NAUTICAL_MILE_M, "mi": MILE_M},
    "": {"thousands": 1e3, "millions": 1e6},
}


END_COLUMNS = {"airport": "airport of the end", "phase": "phase of the end"}  # that `ends` adds to a row


def unit_factor(name: str, unit: str | None) -> float:
    units = next(units for suffix, units in UNITS.items() if name.endswith(suffix))
    if unit is not None and unit not in units:
        raise ValueError(f"columns.{name}: {unit!r} is no unit of it; {suggest(unit, units)}")
    return units[unit] if unit else 1.0


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"not a regular expression: {error}") from None
    return pattern


Names = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
Pattern = Annotated[str, AfterValidator(_compiles)]
DateOrder = Literal["dmy", "mdy"]
Grain = Literal["day", "month", "quarter", "year", "year_ending"]
Month = Annotated[int, Field(ge=1, le=12)]


def _iso_day(value: Any) -> str:
    try:
        day = dt.date.fromisoformat(str(value))
    except ValueError:
        day = dt.date.max
    if day > dt.date.today():
        raise ValueError("give a past date, such as 2013-11-29")
    return day.isoformat()


Day = Annotated[str, BeforeValidator(_iso_day)]


class ReadOptions(Settings):
    """What a file cannot always say about itself."""

    profile: str | None = None
    source: Name | None = None
    encoding: str | None = None
    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    periods: Grain | None = None
    year_starts_month: Month | None = None
    revised: Day | None = None  # for the rows that state none
    airports: list[str] | None = None  # that a list with origins and destinations covers whole, or `all`


class Matching(Settings):
    pattern: Pattern


# For each column, the values that it may have, in any case, or a pattern. A row must meet them all.
When = dict[str, Names | Matching]


def _number_as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


class Measured(Settings):
    sources: Names = Field(default=[], alias="from")
    value: Annotated[str, BeforeValidator(_number_as_text)] | None = None
    unit: str | None = None
    factor: float = 1.0


class Case(Measured):
    """What a field is, or what it is multiplied by, in the rows that meet `when`."""

    when: When = Field(min_length=1)


class Column(Measured):
    """Where a field comes from. Of several columns in `from`, each row takes the first that is not blank.

    `value` is a constant, or what a blank stands for.
    """

    join: list[str] = []  # columns that together make the value
    separator: str = "/"
    sum: list[str] = []
    product: list[str] = []
    year: str | None = None  # with `month` and `day`: a date or period in several columns
    month: str | None = None
    day: str | None = None
    pattern: Pattern | None = None  # keep the first group of a match; blank when there is none
    missing: list[str] = []
    codes: dict[str, str] | str | None = None  # a map, or the name of a bundled one
    keep_unlisted: bool = False  # a value outside `codes` stands as it is, and is no fault
    blank_unlisted: bool = False  # or it is blank, and is no fault
    cases: list[Case] = []  # the first that a row meets comes before all of the above
    otherwise: "Column | None" = None  # for the rows that are still blank
    year_starts_month: Month | None = None  # 10: year 2019 runs from October 2018

    @property
    def chain(self) -> list["Column"]:
        return [self, *(self.otherwise.chain if self.otherwise else [])]

    @property
    def terms(self) -> list[str]:
        return self.sum or self.product

    @property
    def titles(self) -> list[str]:
        """Every column of the file that it reads."""
        names = []
        for link in self.chain:
            names += [*link.sources, *link.join, *link.terms, *filter(None, (link.year, link.month, link.day))]
            names += [name for case in link.cases for name in (*case.when, *case.sources)]
        return names

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.day and not self.month) or (self.month and not self.year):
            raise ValueError("day needs month, and month needs year")
        if self.terms and (self.sources or self.join or self.cases or self.otherwise or (self.sum and self.product)):
            raise ValueError("sum and product cannot go with from, join, cases, otherwise or each other")
        return self

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, value: Any) -> Any:
        return {"from": value} if isinstance(value, str | list) else value


def _check_arithmetic(name: str, kind: str, column: Column) -> None:
    parts: list[Measured] = [part for link in column.chain for part in (link, *link.cases)]
    scaled = any(part.factor * unit_factor(name, part.unit) != 1 for part in parts)
    if scaled and kind not in ("number", "latitude", "longitude"):
        raise ValueError(f"columns.{name} is no measure, so it has no unit or factor")
    if column.terms and kind not in ("number", "integer"):
        raise ValueError(f"columns.{name} is no number, so it has no sum or product")


class Count(Settings):
    """A column of a wide table of movements, and the labels that it stands for."""

    sources: Names = Field(alias="from")
    minus: str | None = None
    unit: Literal["thousands", "millions"] | None = None
    labels: dict[str, str] = {}
    optional: bool = False  # a blank gives no record, and is no fault


class Across(Settings):
    """A table of movements with a column for each period."""

    pattern: Pattern | None = None  # the number within a cell
    unit: Literal["thousands", "millions"] | None = None


class JoinKey(Settings):
    """The joined table's column, where it has another title. Its key is the first group of any `pattern`."""

    source: str = Field(alias="from")
    pattern: Pattern | None = None


class Join(Settings):
    """Another file whose columns are looked up for each row. The rows of one key must agree, or be chosen from."""

    name: str
    detect: list[str]
    on: list[str]
    required: bool = True
    where: When = {}
    choose: Literal["first", "last"] | None = None
    if_absent: str = ""  # a note for when a table that is not required is not given
    key: JoinKey | None = None

    @property
    def own_keys(self) -> list[str]:
        """The joined table's titles for `on`."""
        return [self.key.source] if self.key else self.on

    @model_validator(mode="after")
    def _one_key(self) -> Self:
        if self.key and len(self.on) != 1:
            raise ValueError("key is for a join on one column")
        return self


class Split(Settings):
    """Cells that list several aircraft. The longest list among `count_by` says how many there are."""

    count_by: list[str]
    columns: list[str]
    separator: str = ", "


class Ends(Settings):
    """A row is a take-off at its origin and a landing at its destination."""

    origin: Names
    destination: Names


class Skip(Settings):
    column: str
    pattern: Pattern
    reason: str


class Keep(Settings):
    """Rows that do not meet `where` are skipped."""

    where: When = Field(min_length=1)
    reason: str


class Profile(Settings):
    name: Name
    description: str = ""
    table: Literal["accidents", "movements", "runways", "airports", "aircraft", "population", "flight_hours"]
    source: Name = NATIVE
    licence: str = "not stated"
    credit: str = ""
    note: str = ""  # shown whenever it is used
    automatic: bool = True  # otherwise it is used only when it is asked for
    sheet: str | None = None
    detect: list[str] = []  # columns that mark the layout; those of the required fields always do
    columns: dict[str, Column] = {}
    native_columns: bool = False  # also take every column that is named after a field
    counts: list[Count] = []
    total: Names = []  # the file's own total of `counts`, for checking
    across: Across | None = None
    periods: Grain | None = None
    adds_up: bool = True  # otherwise two rows of movements with the same period and labels are refused
    stub_share: Share = 0  # a last period with less than this share of the one before is skipped
    listed: list[str] = []  # fields in which the rows of one record may differ; their values are listed
    joins: list[Join] = []
    split: Split | None = None
    explode: str | None = None  # JSON: the list that holds one item for each record
    nested: dict[str, str] = {}  # JSON: column name -> list[filter].key
    skip: list[Skip] = []
    keep: list[Keep] = []
    ends: Ends | None = None
    flight: list[str] = []  # columns that together tell a flight from the others of its day
    questions: list[str] = []  # of a draft; nothing is loaded until they are answered and deleted
    dated_by: Names = []  # the latest date in these columns dates the export
    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    missing: list[str] = []
    lenient: bool = False  # flag any bad optional value, where the default quarantines the row
    header_rows: int = Field(default=1, ge=1, le=3)
    header_groups: bool = False  # a row above the header names groups of columns
    unquoted_delimiter: str | None = None  # with this delimiter, a quote mark is ordinary text

    @model_validator(mode="after")
    def _complete(self) -> Self:
        table = RECORD_TABLES[self.table]
        if self.native_columns:
            self.columns = {name: Column.model_validate(name) for name in table.fields} | self.columns
        if (self.ends or self.flight) and (self.table != "movements" or self.counts or self.across):
            raise ValueError("ends and flight are for a table of movements with one count, or one flight, in a row")
        if self.ends:
            self.columns |= {name: Column.model_validate(title) for name, title in END_COLUMNS.items()}
        labels = {name for count in self.counts for name in count.labels}
        if unknown := {*self.columns, *labels, *self.listed} - set(table.fields):
            raise ValueError(f"columns: {', '.join(sorted(unknown))} is not a column of {self.table}")
        supplied = set(self.columns)
        if self.counts:
            supplied.add("movements")
        if self.across:
            supplied |= {"movements", "period"}
        if absent := set(table.required) - supplied:
            raise ValueError(f"columns: {', '.join(sorted(absent))} is required")
        if (self.counts or self.across) and self.table != "movements":
            raise ValueError("only a table of movements has counts, or periods across its columns")
        if self.counts and self.across:
            raise ValueError("give either counts or across")
        for name, column in self.columns.items():
            _check_arithmetic(name, table.fields[name].kind, column)
        return self
