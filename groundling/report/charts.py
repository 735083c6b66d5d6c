"""What the catalogue's charts show. Places are percentages, so that a chart fits any screen."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from groundling.files.spreadsheet import plain_rows
from groundling.report.release_page import headline_rates
from groundling.schemas.vocabulary import ALL
from groundling.warehouse.releases import Release

Chart = dict[str, Any]
_UNITS = {"movement": "crashes a million movements", "km2_year": "crashes a million km² a year"}
_SERIES = ["rate_set", "exposure_unit", "aircraft_class", "operation", "region"]
_MARGIN = 4  # % on each side of an axis, for its labels


def _words(*labels: str) -> str:
    return ", ".join(label.replace("_", " ") for label in labels if label != ALL) or "all aircraft"


def rate_charts(release: Release) -> Iterator[Chart]:
    """One for each rate set, on a logarithmic axis that those of one unit share."""
    derived = {*release.table("rate_funnel").rate_set, "current"}
    for unit, rates in headline_rates(release.table("crash_rates")).groupby("exposure_unit"):
        values = rates[["per_million", "lower", "upper"]].stack()
        values = values[values > 0] if (values > 0).any() else pd.Series([1.0])
        least, most = math.floor(math.log10(values.min())), math.floor(math.log10(values.max())) + 1
        least = max(least, most - 6)

        def place(value: float | None, least: int = least, most: int = most) -> float:
            share = max(math.log10(value) - least, 0) / (most - least) if value else 0
            return round(_MARGIN + share * (100 - 2 * _MARGIN), 1)

        for name, own in rates.groupby("rate_set"):
            whole = own.groupby("aircraft_class").phase.transform(lambda phases: ALL in set(phases)).astype(bool)
            rows = [
                row
                | {"label": _words(row["aircraft_class"], row["phase"]), "at": place(row["per_million"])}
                | {"start": place(row["lower"]), "end": place(row["upper"])}
                for row in plain_rows(own[(own.phase == ALL) | ~whole])
            ]
            ticks = [(place(10.0**power), f"{10.0**power:g}") for power in range(least, most + 1)]
            yield {"name": name, "unit": _UNITS[str(unit)], "rows": rows, "ticks": ticks, "derived": name in derived}


def _alike(table: pd.DataFrame, labels: dict[str, str]) -> pd.DataFrame:
    wanted = {name: value for name, value in (labels | {"phase": ALL, "accident_type": ALL}).items() if name in table}
    return table[(table[list(wanted)] == pd.Series(wanted)).all(axis=1)]


def _trend(years: pd.Series, trends: pd.DataFrame, projections: pd.DataFrame) -> tuple[pd.Series | None, str]:
    """The rate in each year, and a sentence. A prediction's trend is in its projections."""
    for row in plain_rows(trends):
        if row["status"] == "ok":
            change, lower, upper = (f"{row[f'annual_change{end}']:+.1%}" for end in ("", "_lower", "_upper"))
            rates = row["reference_rate"] * (1.0 + row["annual_change"]) ** (years - row["reference_year"])
            doubt = ", so there may be none" if row["annual_change_lower"] < 0 < row["annual_change_upper"] else ""
            return rates, f"The trend is {change} a year, with bounds of {lower} and {upper}{doubt}."
        return None, f"No trend can be fitted: {row['status'].replace('_', ' ')}."
    if len(projections) > 1:
        rates = projections.set_index("year").rate.sort_index()
        return years.map(rates), f"The trend is {rates.iloc[-1] / rates.iloc[-2] - 1:+.1%} a year."
    return None, "No trend stands out from the scatter."


def year_charts(release: Release) -> Iterator[Chart]:
    """For each class, its crashes in each year beside those that its trend expects. Alike classes share one."""
    trends, projections = release.table("rate_trends"), release.table("rate_projections")
    charts: dict[tuple, Chart] = {}
    for key, rows in _alike(release.table("rate_years"), {}).groupby(_SERIES):
        labels = dict(zip(_SERIES, map(str, key), strict=True))
        rates, sentence = _trend(rows.year, _alike(trends, labels), _alike(projections, labels))
        expected = rows.exposure * (rows.crashes.sum() / rows.exposure.sum() if rates is None else rates)
        first, last = rows.year.min(), rows.year.max()
        top, step = math.ceil(max(rows.crashes.max(), expected.max(), 1)), 100 / (last - first + 1)
        bars = [
            {"year": year, "crashes": count, "x": (year - first) * step}
            | {"height": 100 * count / top, "expected": 100 * mean / top}
            for year, count, mean in zip(rows.year, rows.crashes, expected.fillna(0), strict=True)
        ]
        chart = {"set": key[0], "classes": [], "bars": bars, "step": step, "top": top, "sentence": sentence}
        same = charts.setdefault((key[0], *rows.crashes, *rows.exposure), chart)
        same["classes"].append(_words(*map(str, key[2:])) + ("" if key[1] == "movement" else ", en route"))
    return iter(charts.values())
