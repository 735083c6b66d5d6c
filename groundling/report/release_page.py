"""The report of a release, and of the differences between two."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from groundling.files.spreadsheet import plain_rows
from groundling.report.pages import render
from groundling.schemas.vocabulary import ALL, DIMENSIONS
from groundling.warehouse.releases import Release

SHOWN_ROWS = 60
_TREND_COLUMNS = [
    "rate_set",
    "aircraft_class",
    "phase",
    "crashes",
    "percent_a_year",
    "lower",
    "upper",
    "p_value",
    "status",
]
_GROUNDLING_COLUMNS = [
    "estimate",
    "expected_deaths",
    "annual_risk",
    "annual_risk_lower",
    "annual_risk_upper",
    "lifetime_risk",
]


def headline_rates(rates: pd.DataFrame) -> pd.DataFrame:
    """The rates by class and phase, per million units of exposure."""
    only_by_operation = (
        rates.groupby(["rate_set", "aircraft_class"])
        .operation.transform(lambda values: ALL not in set(values))
        .astype(bool)
    )
    others = [name for name in DIMENSIONS if name != "operation"]
    rows = rates[(rates[others] == ALL).all(axis=1) & ((rates.operation == ALL) | only_by_operation)]
    table = rows[["rate_set", "aircraft_class", "phase", "crashes", "exposure", "exposure_unit", "origin", "year"]]
    table = table.assign(
        aircraft_class=rows.aircraft_class.where(rows.operation == ALL, rows.aircraft_class + ", " + rows.operation)
    )
    table["year"] = table.year.astype("str")
    return table.assign(per_million=rows.rate * 1e6, lower=rows.rate_lower * 1e6, upper=rows.rate_upper * 1e6)


def moved_rows(change: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A table's changed rows, without the columns that say nothing."""
    rows = change["rows"][:SHOWN_ROWS]
    if not rows:
        return []
    shown = [column for column in rows[0] if _worth_showing(column, rows)]
    return [{"change": row["change"]} | {column: row[column] for column in shown} for row in rows]


def _worth_showing(column: str, rows: list[dict[str, Any]]) -> bool:
    if column.startswith(("digest", "rate_lower", "rate_upper")):
        return False
    return column in ("aircraft_class", "phase") or any(row[column] not in (ALL, None) for row in rows)


def _moved(diff: Mapping[str, Any]) -> dict[str, list[dict[str, Any]]]:
    return {name: moved_rows(change) for name, change in diff["tables"].items()}


def _trends_in_percent(trends: pd.DataFrame) -> pd.DataFrame:
    trends = trends[trends.region == ALL].assign(
        percent_a_year=trends.annual_change * 100,
        lower=trends.annual_change_lower * 100,
        upper=trends.annual_change_upper * 100,
    )
    return trends[_TREND_COLUMNS]


def _groups(table: pd.DataFrame, keys: list[str]) -> list[tuple[str, list[dict[str, Any]]]]:
    names = {"movement": "per movement", "km2_year": "per km²-year"}
    return [
        (", ".join(names.get(part, part) for part in key), plain_rows(rows.drop(columns=keys)))
        for key, rows in table.groupby(keys)
    ]


def release_report(
    release: Release,
    diff: Mapping[str, Any],
    studies: Mapping[str, tuple[dict[str, Any], str]],
    plots: Mapping[str, str],
) -> str:
    rates = headline_rates(release.table("crash_rates"))
    funnels = release.table("rate_funnel").drop(columns="step")
    own = rates.rate_set.isin(funnels.rate_set)
    groundlings = release.table("groundling_risk")
    unmapped = release.table("unmapped_types").sort_values("records", ascending=False, kind="stable")
    matches = release.table("record_matches")
    return render(
        "release.html",
        manifest=release.manifest,
        studies=studies,
        diff=diff,
        moved=_moved(diff),
        own_rates=_groups(rates[own].drop(columns="origin"), ["rate_set", "exposure_unit"]),
        published_rates=_groups(rates[~own], ["rate_set", "exposure_unit"]),
        trends=plain_rows(_trends_in_percent(release.table("rate_trends"))),
        funnels=_groups(funnels, ["rate_set", "exposure_unit"]),
        fits=plain_rows(release.table("location_fits")),
        fit_funnels=_groups(release.table("location_funnel").drop(columns="step"), ["model"]),
        plots=plots,
        groundlings=plain_rows(groundlings.loc[groundlings.aircraft_class == ALL, _GROUNDLING_COLUMNS]),
        unmapped=plain_rows(unmapped.head(25)),
        review=plain_rows(matches[matches.status == "review"].drop(columns="status").head(SHOWN_ROWS)),
    )


def diff_report(diff: Mapping[str, Any]) -> str:
    return render("diff.html", diff=diff, moved=_moved(diff))
