"""Rolling the origin: predictions that are made again from the years up to one, and tested on the next five."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from groundling.backtest import scores
from groundling.maths.prediction import YEARS_AHEAD
from groundling.pipeline.derive.current_preset import as_known_in, taken_rows
from groundling.risk.inputs.class_rates import RateSet
from groundling.risk.inputs.models import Models, Row, Tables
from groundling.risk.inputs.rate_distributions import Rate
from groundling.schemas.errors import GroundlingError
from groundling.schemas.study import Model
from groundling.schemas.vocabulary import AIRFIELD_PHASES, ALL

OWN_RECORDS = "crashes_in_own_records"
_FEWEST_YEARS = 3  # that a class's own records are predicted from


@dataclass
class _Earlier:
    release: Tables
    tables: dict[str, pd.DataFrame]
    version: str
    withdrawn: str | None = None

    def table(self, name: str) -> pd.DataFrame:
        return self.tables[name] if name in self.tables else self.release.table(name)


def up_to(year: int, models: Models, exposure_error: bool = True) -> Models:
    """Only predicted rates are made again. Published rates and all locations stay as they are."""
    rates = models.table("crash_rates")
    rates = rates if exposure_error else rates.assign(exposure_error=None)
    tables = as_known_in(year, {"crash_rates": rates, "rate_years": models.table("rate_years")})
    return Models(_Earlier(models.release, tables, models.release.version))


def windows(first: int, last: int) -> list[tuple[int, int]]:
    return [(start, min(start + YEARS_AHEAD - 1, last)) for start in range(first, last + 1, YEARS_AHEAD)]


def _expected(preset: str, models: Models, whole: Row, counts: pd.DataFrame) -> Iterator[Rate]:
    name = models.rows("model_presets", "preset", preset)[0]["rates"]
    for year, movements in zip(counts.year, counts.exposure, strict=True):
        rate_set = RateSet(models, name, Model(), [], [])
        if rate_set.year:
            rate_set = RateSet(models, name, Model(year=year), [], [])
        aircraft_class = rate_set.class_of(whole["aircraft_class"], None, None)
        for phase in AIRFIELD_PHASES:
            rates = rate_set.rates(aircraft_class, whole["operation"].removeprefix(ALL), False, phase).by_type
            yield from (rate.times(movements / 2) for rate in rates.values())


def on_own_records(models: Mapping[str, Models], first: int, last: int) -> Iterator[dict[str, Any]]:
    """Each preset against the yearly counts that any of them is predicted from.

    Those years' exposure was estimated as the earlier years' was, so its error is left out of the intervals.
    """
    tested: dict[str, tuple[Row, pd.DataFrame]] = {}
    for preset, own in models.items():
        for whole in own.rows("crash_rates", "rate_set", own.rows("model_presets", "preset", preset)[0]["rates"]):
            if whole["year"] and whole["phase"] == ALL:
                labels = {name: whole[name] for name in ("rate_set", "aircraft_class", "operation", "phase")}
                tested.setdefault(whole["basis"], (whole, taken_rows(own.table("rate_years"), labels)))
    for start, end in windows(first, last):
        earlier = {preset: up_to(start - 1, own, exposure_error=False) for preset, own in models.items()}
        for whole, years in tested.values():
            counts = years[years.year.between(start, end)]
            if counts.empty or (years.year < start).sum() < _FEWEST_YEARS:
                continue
            labels = {"aircraft_class": whole["aircraft_class"], "operation": whole["operation"]}
            labels |= {"years": f"{counts.year.min()}-{counts.year.max()}", "movements": float(counts.exposure.sum())}
            for preset, own in earlier.items():
                try:
                    expected = list(_expected(preset, own, whole, counts))
                except GroundlingError:  # it has no rate for the class
                    continue
                yield {
                    "preset": preset,
                    **labels,
                    **scores.of_count(OWN_RECORDS, expected, round(counts.crashes.sum())),
                }


def summary(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """For each preset and measure: the intervals that held, their width over the prediction, and the mean score.

    Only the cases that every preset has a score for count, so that the scores can be compared.
    """
    scored = pd.DataFrame([row for row in rows if row.get("log_score") is not None])
    if scored.empty:
        return scored
    case = [scored[name].fillna("") for name in ("aircraft_class", "operation", "measure", "years") if name in scored]
    scored = scored[scored.groupby(case).preset.transform("size") == scored.preset.nunique()]
    scored = scored.assign(
        measure=scored.measure.str.replace("located.*", "located", regex=True),
        width=(scored.predicted_upper - scored.predicted_lower) / scored.predicted,
    )
    columns = {"intervals": ("held", "size"), "held": ("held", "sum"), "width": ("width", "median")}
    return scored.groupby(["measure", "preset"]).agg(**columns, log_score=("log_score", "mean")).reset_index()
