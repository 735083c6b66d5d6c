"""Tables for people: CSV that a spreadsheet will not run, and JSON."""

import csv
import datetime as dt
import io
import math
import re
from decimal import Decimal
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_NUMBER = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?")


def inert(value: Any) -> Any:
    """Text that would start a formula gets the apostrophe that marks it as text. The readers take it off again."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(value):
        return "'" + value
    return value


def _plain(value: Any) -> Any:
    if isinstance(value, float | Decimal):
        value = float(value)
        if not math.isfinite(value):
            return None
        return int(value) if value.is_integer() and abs(value) < 1e15 else value
    if isinstance(value, dt.date):
        return value.isoformat().removesuffix("T00:00:00")
    if hasattr(value, "tolist"):
        return value.tolist()
    return value if value is None or isinstance(value, str | int | list | dict) else str(value)


def plain_rows(frame: "pd.DataFrame") -> list[dict[str, Any]]:
    """Rows of the values that JSON has."""
    values = frame.to_numpy(dtype=object, copy=True)
    values[frame.isna().to_numpy(dtype=bool)] = None
    names = list(frame.columns)
    return [dict(zip(names, map(_plain, row), strict=True)) for row in values.tolist()] if names else []


def spreadsheet_csv(frame: "pd.DataFrame") -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(inert, frame.columns))
    writer.writerows(map(inert, row.values()) for row in plain_rows(frame))
    return text.getvalue()
