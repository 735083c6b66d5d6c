"""A profile: how one layout of file becomes records."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from groundling.schemas.settings import Name, Settings
from groundling.schemas.tables import RECORD_TABLES
from groundling.schemas.vocabulary import NATIVE


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(f"not a regular expression: {error}") from None
    return pattern


Names = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
Pattern = Annotated[str, AfterValidator(_compiles)]
DateOrder = Literal["dmy", "mdy"]


class ReadOptions(Settings):
    """What a file cannot always say about itself."""

    profile: str | None = None
    source: Name | None = None
    encoding: str | None = None
    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None


class Column(Settings):
    """Where a field comes from. Of several columns in `from`, each row takes the first that is not blank."""

    sources: Names = Field(default=[], alias="from")
    join: list[str] = []  # columns that together make the value
    value: str | None = None  # a constant, or what a blank stands for
    pattern: Pattern | None = None  # keep the first group of a match; blank when there is none
    missing: list[str] = []
    codes: dict[str, str] | str | None = None  # a map, or the name of a bundled one
    keep_unlisted: bool = False  # a value outside `codes` stands as it is, and is no fault
    factor: float = 1.0
    year_starts_month: int = Field(default=1, ge=1, le=12)  # 10: year 2019 runs from October 2018

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, value: Any) -> Any:
        return {"from": value} if isinstance(value, str | list) else value


class Count(Settings):
    """A column of a wide table of movements, and the labels that it stands for."""

    sources: Names = Field(alias="from")
    minus: str | None = None
    labels: dict[str, str] = {}


class Join(Settings):
    """Another file whose columns are looked up for each row. The first row for a key is used."""

    name: str
    detect: list[str]
    on: list[str]
    required: bool = True


class Split(Settings):
    """Cells that list several aircraft. The longest list among `count_by` says how many there are."""

    count_by: list[str]
    columns: list[str]
    separator: str = ", "


class Skip(Settings):
    column: str
    pattern: Pattern
    reason: str


class Profile(Settings):
    name: Name
    description: str = ""
    table: Literal["accidents", "movements", "runways", "airports", "aircraft", "population"]
    source: Name = NATIVE
    licence: str = "not stated"
    credit: str = ""
    detect: list[str] = []  # columns that mark the layout; those of the required fields always do
    columns: dict[str, Column] = {}
    native_columns: bool = False  # also take every column that is named after a field
    counts: list[Count] = []
    total: Names = []  # the file's own total of `counts`, for checking
    joins: list[Join] = []
    split: Split | None = None
    explode: str | None = None  # JSON: the list that holds one item for each record
    nested: dict[str, str] = {}  # JSON: column name -> list[filter].key
    skip: list[Skip] = []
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
        labels = {name for count in self.counts for name in count.labels}
        if unknown := {*self.columns, *labels} - set(table.fields):
            raise ValueError(f"columns: {', '.join(sorted(unknown))} is not a column of {self.table}")
        supplied = set(self.columns)
        if self.counts:
            supplied.add("movements")
        if absent := set(table.required) - supplied:
            raise ValueError(f"columns: {', '.join(sorted(absent))} is required")
        if self.counts and self.table != "movements":
            raise ValueError("counts: only a table of movements has them")
        return self
