"""The report of a release, and of the differences between two."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from groundling.files.spreadsheet import plain_rows
from groundling.report.pages import render
from groundling.schemas.vocabulary import ALL, DIMENSIONS
from groundling.warehouse.releases import Release

SHOWN_ROWS = 60


def headline_rates(rates: pd.DataFrame) -> pd.DataFrame:
    """The rates by class and phase, per million units of exposure."""
    split = (
        rates.groupby(["rate_set", "aircraft_class"])
        .operation.transform(lambda values: ALL not in set(values))
        .astype(bool)
    )
    others = [name for name in DIMENSIONS if name != "operation"]
    rows = rates[(rates[others] == ALL).all(axis=1) & ((rates.operation == ALL) | split)]
    table = rows[["rate_set", "aircraft_class", "phase", "crashes", "exposure", "exposure_unit", "origin"]]
    table = table.assign(
        aircraft_class=rows.aircraft_class.where(rows.operation == ALL, rows.aircraft_class + ", " + rows.operation)
    )
    return table.assign(per_million=rows.rate * 1e6, lower=rows.rate_lower * 1e6, upper=rows.rate_upper * 1e6)


def moved_rows(change: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A table's changed rows, without the columns that say nothing."""
    rows = change["rows"][:SHOWN_ROWS]
    dull = {
        key
        for key in (rows[0] if rows else ())
        if all(row[key] in (ALL, None) for row in rows) and key not in ("aircraft_class", "phase")
    }
    dull |= {key for key in (rows[0] if rows else ()) if key.startswith(("digest", "rate_lower", "rate_upper"))}
    return [{"change": row["change"]} | {key: value for key, value in row.items() if key not in dull} for row in rows]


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
    rates, trends, fits = (
        headline_rates(release.table("crash_rates")),
        release.table("rate_trends"),
        release.table("location_fits"),
    )
    funnels = release.table("rate_funnel").drop(columns="step")
    own = rates.rate_set.isin(funnels.rate_set)
    trends = trends[trends.region == ALL].assign(
        **{
            name: trends[f"annual_change{end}"] * 100
            for name, end in (("percent_a_year", ""), ("lower", "_lower"), ("upper", "_upper"))
        }
    )
    matches = release.table("record_matches")
    return render(
        "release.html",
        manifest=release.manifest,
        studies=studies,
        diff=diff,
        moved={name: moved_rows(change) for name, change in diff["tables"].items()},
        own_rates=_groups(rates[own].drop(columns="origin"), ["rate_set", "exposure_unit"]),
        published_rates=_groups(rates[~own], ["rate_set", "exposure_unit"]),
        trends=plain_rows(
            trends[
                [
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
            ]
        ),
        funnels=_groups(funnels, ["rate_set", "exposure_unit"]),
        fits=plain_rows(fits),
        fit_funnels=_groups(release.table("location_funnel").drop(columns="step"), ["model"]),
        plots=plots,
        groundlings=plain_rows(
            release.table("groundling_risk").query("aircraft_class == 'all'")[
                [
                    "estimate",
                    "expected_deaths",
                    "annual_risk",
                    "annual_risk_lower",
                    "annual_risk_upper",
                    "lifetime_risk",
                ]
            ]
        ),
        unmapped=plain_rows(
            release.table("unmapped_types").sort_values("records", ascending=False, kind="stable").head(25)
        ),
        review=plain_rows(matches[matches.status == "review"].drop(columns="status").head(SHOWN_ROWS)),
    )


def diff_report(diff: Mapping[str, Any]) -> str:
    return render("diff.html", diff=diff, moved={name: moved_rows(change) for name, change in diff["tables"].items()})
