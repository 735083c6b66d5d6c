"""The model of an [[expect]] entry: a steward's own check on a table."""

from typing import Any, Literal, Self

from pydantic import model_validator

from groundling.schemas.errors import suggest
from groundling.schemas.settings import Name, Settings
from groundling.schemas.tables import ACCIDENTS, MOVEMENTS, RELEASE_TABLES, Table, stored_kind

TABLES = RELEASE_TABLES | {table.name: table for table in (ACCIDENTS, MOVEMENTS)}
_ONE_COLUMN = ("column", "column_A", "column_B")
_SEVERAL_COLUMNS = ("column_list", "column_set")
# Great Expectations evaluates these as Python or SQL.
_CODE = ("row_condition", "condition_parser", "unexpected_rows_query", "base_query", "comparison_query")


class Expect(Settings):
    table: str
    expectation: str
    arguments: dict[str, Any] = {}
    where: dict[str, Any] = {}  # for each column a value, a list of values, or a `minimum` and a `maximum`
    severity: Literal["error", "warning"] = "error"
    name: Name | None = None

    @property
    def columns(self) -> list[str]:
        """Those that the expectation judges."""
        names = [self.arguments[key] for key in _ONE_COLUMN if key in self.arguments]
        for key in _SEVERAL_COLUMNS:
            given = self.arguments.get(key, [])
            names += given if isinstance(given, list) else [given]
        return [str(name) for name in names]

    @property
    def subject(self) -> str:
        """Its finding is expect:<subject>."""
        return self.name or " ".join([self.table, *self.columns, self.expectation])

    def kind_of(self, column: str) -> str:
        table: Table = TABLES[self.table]
        return stored_kind(table.fields[column]) if column in table.fields else "text"

    @model_validator(mode="after")
    def _known_names(self) -> Self:
        if self.table not in TABLES:
            raise ValueError(f"table is {self.table!r}, which is not a known table; {suggest(self.table, TABLES)}")
        known = set(TABLES[self.table].fields)
        if self.table not in RELEASE_TABLES:
            known |= {"source", "record_id"}
        for column in (*self.columns, *self.where):
            if column not in known:
                raise ValueError(f"{self.table} has no column {column!r}; {suggest(column, known)}")
        for column, wanted in self.where.items():
            if isinstance(wanted, dict) and not (wanted and set(wanted) <= {"minimum", "maximum"}):
                raise ValueError(f"where.{column}: give a value, a list of values, or a minimum and a maximum")
        return self

    @model_validator(mode="after")
    def _possible_filter(self) -> Self:
        for column, wanted in self.where.items():
            field = TABLES[self.table].fields.get(column)
            if field and field.choices and not isinstance(wanted, dict):
                for value in wanted if isinstance(wanted, list) else [wanted]:
                    if value not in field.choices:
                        raise ValueError(f"where.{column} is never {value!r}; {suggest(str(value), field.choices)}")
        return self

    @model_validator(mode="after")
    def _no_code(self) -> Self:
        for key in _CODE:
            if key in self.arguments:
                raise ValueError(f"arguments.{key} would run as code, and is not allowed; choose rows with `where`")
        if key := _directive_in(self.arguments):
            raise ValueError(f"arguments: {key} would be evaluated or fetched, and is not allowed; give a plain value")
        return self


def _directive_in(value: Any) -> str:
    """The first key such as $PARAMETER or $ref, at any depth."""
    if isinstance(value, dict):
        if directives := [key for key in value if key.startswith("$")]:
            return directives[0]
        value = list(value.values())
    if isinstance(value, list):
        return next(filter(None, map(_directive_in, value)), "")
    return ""
