"""The workbook of addresses: each with its risk and band in each scenario, and those whose band changes."""

import datetime as dt
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from groundling.files.xlsx_writer import BookColumn, add_table
from groundling.risk.results.assessment import Assessment
from groundling.risk.results.homes import band_names

ALL_LISTED = 50_000  # of more addresses than this, only those in a band are listed
_SHEET_ROWS = 1_048_575
_RISK = "0.0E+00"
_COUNT = "#,##0"
_LABELS = {
    "id": BookColumn("id", 14),
    "address": BookColumn("address", 42),
    "kind": BookColumn("kind", 16),
    "use": BookColumn("use", 10),
    "dwellings": BookColumn("dwellings", 10, "General"),
}
_PLACES = {
    "latitude": BookColumn("latitude", 12, "0.000000"),
    "longitude": BookColumn("longitude", 12, "0.000000"),
    "line": BookColumn("line of the file", 10, "0"),
}
_BANDS = {
    "area_ha": BookColumn("area above its level (ha)", 12, "#,##0.0"),
    **{
        key: BookColumn(title, 11, _COUNT)
        for key, title in {
            "band_homes": "homes",
            "homes_entering": "homes entering",
            "homes_leaving": "homes leaving",
            "band_sensitive": "sensitive buildings",
            "sensitive_entering": "sensitive entering",
            "sensitive_leaving": "sensitive leaving",
        }.items()
    },
}


def in_a_band(assessment: Assessment) -> pd.DataFrame:
    """The addresses that lie in a band in any scenario, or whose risk is not known."""
    rows = assessment.addresses
    return rows[~(rows.filter(regex=r"^risk_") <= assessment.levels[-1]).all(axis=1)]


def listed_addresses(assessment: Assessment) -> pd.DataFrame:
    return assessment.addresses if len(assessment.addresses) <= ALL_LISTED else in_a_band(assessment)


def band_changes(assessment: Assessment) -> pd.DataFrame:
    """A row for each scenario and address whose band is not the base scenario's."""
    rows, parts = assessment.addresses, []
    for number, result in enumerate(assessment.results[1:], 2):
        moved = rows[rows[f"band_{number}"] != rows.band_1]
        after = {"band_after": moved[f"band_{number}"], "risk_after": moved[f"risk_{number}"]}
        change = (after["risk_after"] - moved.risk_1).map(lambda rise: "higher" if rise > 0 else "lower", "ignore")
        parts.append(moved.assign(scenario=result.name, change=change, **after))
    return pd.concat(parts) if parts else pd.DataFrame()


def _about(assessment: Assessment, listed: int) -> Iterator[tuple[str, str]]:
    summary = assessment.summary
    yield "Study", summary["name"]
    yield "Release", summary["release"]
    yield "Risk", "The chance in a year that someone who never leaves the place is killed there by a crash."
    yield "Listed", f"{min(listed, _SHEET_ROWS):,} of the {len(assessment.addresses):,} addresses, highest risk first."
    if listed < len(assessment.addresses):
        yield "Not listed", "The addresses that lie outside every band in every scenario."
    for number, result in enumerate(assessment.results, 1):
        yield f"risk_{number}, band_{number}", f"The GIS layer's columns for the scenario {result.name}."
    yield from (("Assumed", text) for text in summary["assumptions"])
    yield from (("Warning" if text in summary["warnings"] else "Note", text) for text in summary["notes"])


def _table(book: Any, title: str, columns: dict[str, BookColumn], rows: pd.DataFrame) -> None:
    rows = rows[list(columns)].head(_SHEET_ROWS)
    sheet = add_table(book, title, list(columns.values()), rows.astype(object).itertuples(index=False))
    sheet.autofilter(0, 0, len(rows), len(columns) - 1)


def write_address_workbook(assessment: Assessment, path: Path) -> None:
    from xlsxwriter import Workbook

    rows = listed_addresses(assessment)
    by_scenario = {}
    for number, result in enumerate(assessment.results, 1):
        by_scenario[f"risk_{number}"] = BookColumn(f"risk a year: {result.name}", 16, _RISK)
        by_scenario[f"band_{number}"] = BookColumn(f"band: {result.name}", 29)
    scenario = {"scenario": BookColumn("scenario", 24)}
    changes = {
        "change": BookColumn("change", 9),
        "band_1": BookColumn("leaves the band", 29),
        "band_after": BookColumn("enters the band", 29),
        "risk_1": BookColumn("risk in base", 11, _RISK),
        "risk_after": BookColumn("risk in the scenario", 11, _RISK),
    }
    names = dict(zip(assessment.levels, band_names(assessment.levels), strict=False))
    bands = assessment.areas.assign(band=assessment.areas.level.map(names))
    with Workbook(path, {"constant_memory": True}) as book:
        book.set_properties({"created": dt.datetime(2000, 1, 1)})  # so that the same results give the same bytes
        _table(book, "Addresses", _LABELS | by_scenario | _PLACES, rows)
        _table(book, "Bands", scenario | {"band": BookColumn("band", 29)} | _BANDS, bands)
        if len(assessment.results) > 1:
            _table(book, "Changes", scenario | _LABELS | changes | _PLACES, band_changes(assessment))
        add_table(book, "About", [BookColumn("", 16), BookColumn("", 140)], _about(assessment, len(rows)))
