"""The pandera schema of each table, made from its declaration."""

from collections.abc import Iterable
from functools import cache

import pandas as pd
import pandera.pandas as pa
from pandera.errors import SchemaErrors

from groundling.schemas.errors import GroundlingError
from groundling.schemas.fields import Field
from groundling.schemas.tables import DTYPES, Table, stored_kind


@cache
def _column(field: Field, required: bool) -> pa.Column:
    checks = [pa.Check.isin(field.choices)] if field.choices else []
    if field.minimum is not None:
        checks.append(pa.Check.ge(field.minimum))
    if field.maximum is not None:
        checks.append(pa.Check.le(field.maximum))
    kind = stored_kind(field)
    # Text may be categorical, and dates come in several resolutions.
    return pa.Column(None if kind in ("text", "date") else DTYPES[kind], checks, nullable=not required)


def schema(table: Table, present: Iterable[str]) -> pa.DataFrameSchema:
    names = {*present, *table.required}
    return pa.DataFrameSchema({n: _column(f, n in table.required) for n, f in table.fields.items() if n in names})


def failures(table: Table, frame: pd.DataFrame) -> dict[str, list[int]]:
    """For each column, the index labels of the rows whose value is missing or out of range."""
    try:
        schema(table, frame.columns).validate(frame, lazy=True, inplace=True)
    except SchemaErrors as errors:
        cases = errors.failure_cases
        if cases["index"].isna().any():  # not a row's fault: a column is absent or of the wrong type
            raise
        return {str(name): sorted({int(row) for row in rows}) for name, rows in cases.groupby("column")["index"]}
    return {}


def finished(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """A release table in its declared columns, types and order, with each row checked."""
    return checked(table, table.conform(frame.reset_index(drop=True)).sort_values(table.keys).reset_index(drop=True))


def checked(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    if frame.empty:
        return frame
    if wrong := failures(table, frame):
        column, rows = next(iter(wrong.items()))
        row = frame.loc[rows[0]]
        raise GroundlingError(
            f"{table.name} {row_label(table, row)}: {column} is {row[column]}; {table.fields[column].advice}"
        )
    return frame


def row_label(table: Table, row: pd.Series) -> str:
    """A row's key, for a message."""
    return " / ".join(str(value) for value in row[table.keys].dropna() if value != "all")
