"""Corrections and exclusions: data with a reason, applied on top of the records."""

import json
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from groundling.files.columns import Cells, Conventions, complaint
from groundling.files.dates import date_orders, parse_date
from groundling.files.spreadsheet import plain_rows
from groundling.schemas.errors import suggest
from groundling.schemas.fields import Field
from groundling.schemas.tables import Table
from groundling.schemas.validation import failures
from groundling.schemas.vocabulary import NATIVE
from groundling.transforms.gazetteer.countries import country_code
from groundling.transforms.intake.identifiers import mended_rule

_FILE = "corrections.csv"
_LINEAGE = ("source", "batch", "file", "sha256", "line")


@dataclass
class Corrected:
    records: pd.DataFrame
    released: list[str] = field(default_factory=list)  # quarantine ids
    stale: list[str] = field(default_factory=list)


class _Values:
    """Reads the `old` and `new` values. All the rows together settle the order of dates and the decimal mark."""

    def __init__(self, table: Table, corrections: pd.DataFrame) -> None:
        self.conventions = Conventions(_FILE)
        texts = corrections.melt("column", ["old", "new"]).dropna()
        columns = [
            (table.fields[name], Cells.of(rows.value)) for name, rows in texts.groupby("column") if name in table.fields
        ]
        self.conventions.observe(columns)
        dated = [text for column, cells in columns if column.kind == "date" for text in cells.values]
        self.orders = list(date_orders(dated)[0])

    def typed(self, column: Field, text: str | None, line: int) -> tuple[Any, bool]:
        """The plain value of some text, and whether it could be read."""
        self.conventions.date_order = self.orders[0] if len(self.orders) == 1 else None
        if column.name == "operating_rule" and text:
            text = mended_rule(text)
        if column.name == "country" and text:
            text = country_code(text) or text
        values, unreadable = self.conventions.parse(column, Cells.constant(text or "", 1), np.array([line]))
        return plain_rows(pd.DataFrame({"value": values}))[0]["value"], not unreadable[0]

    def holds(self, column: Field, value: Any, text: str, line: int) -> bool:
        if value == text:
            return True
        if column.kind == "date" and not self.orders:  # the record itself shows how its date was written
            fitting = [order for order in ("dmy", "mdy") if str(parse_date(text, order)) == value]
            self.orders = fitting if len(fitting) == 1 else []
            return bool(fitting) or (value is None and not text)
        return self.typed(column, text, line) == (value, True)


def apply_corrections(table: Table, corrections: pd.DataFrame, records: pd.DataFrame, held: pd.DataFrame) -> Corrected:
    """The records that the corrections name, as corrected. A quarantined one is released once every fault is mended."""
    found = {(row["source"], row["record_id"]): row for row in plain_rows(records)}
    faults: dict[tuple[str, str], dict[str, str]] = {}
    ids = {}
    for row in plain_rows(held):
        key = row["source"], row["record_id"]
        if key not in found or key in faults:
            found.setdefault(key, json.loads(row["record"]) | {name: row[name] for name in _LINEAGE})
            faults.setdefault(key, {})[row["column"]] = row["value"]
            ids[key] = row["quarantine_id"]
    values = _Values(table, corrections)
    stale = []
    touched = {}
    for line, correction in zip(corrections.index, plain_rows(corrections), strict=True):
        key = correction["source"] or NATIVE, correction["record_id"]
        if key not in found:
            problem: str | None = f"source {key[0]} has no record {key[1]}"
        else:
            problem = _apply(table, correction | {"line": line}, found[key], faults.get(key, {}), values)
            touched[key] = found[key]
        if problem:
            stale.append(f"{_FILE} line {line}: {problem}; update or remove the correction")
    released = [
        ids[key] for key, record in touched.items() if key in ids and (not faults[key] or record.get("excluded"))
    ]
    kept = [record for key, record in touched.items() if not faults.get(key)]
    frame = pd.DataFrame(kept).reindex(columns=records.columns)
    return Corrected(frame.assign(**table.conform(frame)), released, stale)


def _apply(
    table: Table, correction: dict[str, Any], record: dict[str, Any], faults: dict[str, str], values: _Values
) -> str | None:
    """Change the record in place, or say why the correction no longer fits. `faults` has the text that was refused."""
    name = correction["column"]
    if name or correction["action"] == "set":
        if name not in table.fields or name == "record_id":
            return f"column is {name!r}; {suggest(name or '', set(table.fields) - {'record_id'})}"
        column = table.fields[name]
        old = correction["old"] or ""
        if name in faults:
            current: Any = faults[name]
            matches = current == old
        else:
            current = record.get(name)
            matches = values.holds(column, current, old, correction["line"])
        if not matches:
            return f'{name} of {record["record_id"]} is now "{current}", not "{old}"'
    if correction["action"] == "exclude":
        record["excluded"] = correction["reason"]
        return None
    value, readable = values.typed(column, correction["new"], correction["line"])
    alone = replace(table, columns=f"{name}*" if name in table.required else name)
    if not readable or failures(alone, alone.conform(pd.DataFrame({name: [value]}))):
        return "new " + complaint(column, correction["new"] or "")
    record[name] = value
    record["corrected"] = "; ".join(filter(None, [record.get("corrected"), f"{name}: {correction['reason']}"]))
    record["corrected_columns"] = " ".join(filter(None, [record.get("corrected_columns"), name]))
    faults.pop(name, None)
    return None
