"""One class's yearly counts to its predicted rates, by phase and accident type."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from groundling.maths import poisson
from groundling.maths.prediction import YEARS_AHEAD, Prediction, predict
from groundling.schemas.vocabulary import AIRFIELD_PHASES, ALL, phase_of
from groundling.transforms.rates.estimates import with_exposure_error

SHARE_YEARS = 20  # the latest, whose accidents give the shares of the phases and types
SHARE_PRIOR = 4.0  # crashes that the published shares are worth
METHOD = "prediction"
_CELL = ["phase", "accident_type"]


def prediction_of(whole: Mapping[str, Any], yearly: pd.DataFrame) -> Prediction:
    """`whole` is the class's row of `crash_rates` for all phases, and `yearly` has its rows of `rate_years`."""
    rows = yearly[yearly.phase == ALL]
    return predict(rows.year, rows.crashes, rows.exposure, whole["prior_rate"], whole["prior_crashes"])


def _cells(yearly: pd.DataFrame, published: Mapping[str, float]) -> pd.DataFrame:
    """The recent counts of each phase and type, each with its `share` of all and the beta distribution of that."""
    recent = yearly[yearly.year > yearly.year.max() - SHARE_YEARS]
    veer_offs_as_overruns = recent.assign(accident_type=recent.accident_type.str.replace("veer_off", "overrun"))
    cells = veer_offs_as_overruns.groupby(_CELL).crashes.sum().reset_index()
    cells["exposure"] = cells.phase.map(recent[recent.accident_type == ALL].groupby("phase").exposure.sum())
    by_phase = pd.Series(published).groupby(phase_of).sum()
    prior = {**published, **by_phase, ALL: 1.0}
    weights = cells.crashes + SHARE_PRIOR * cells.accident_type.mask(cells.accident_type == ALL, cells.phase).map(prior)
    typed = cells.accident_type != ALL
    phases = weights[~typed & cells.phase.isin(AIRFIELD_PHASES)].set_axis(cells.phase[~typed & (cells.phase != ALL)])
    of_phase = weights / weights.groupby([cells.phase, typed]).transform("sum")
    weights = cells.phase.map(phases) * of_phase
    return cells.assign(
        period_start=pd.Timestamp(recent.year.min(), 1, 1),
        period_end=pd.Timestamp(recent.year.max(), 12, 31),
        per_movement=cells.exposure[cells.phase == ALL].iat[0] / cells.exposure,
        share=(weights / phases.sum()).fillna(1.0),
        # The bounds and a study's draws add Jeffreys's half to each side.
        basis_share=(weights - 0.5).clip(lower=0) / (phases.sum() - 1) if len(phases) > 1 else np.nan,
        known_crashes=pd.Series(phases.sum() - 1, cells.index).where((cells.phase != ALL) & (len(phases) > 1)),
    )


def _rates(cells: pd.DataFrame, prediction: Prediction, whole: Mapping[str, Any]) -> pd.DataFrame:
    """For cells that each have a `year`."""
    mean, shape = prediction.at(cells.year.to_numpy(float))
    scale = mean * cells.per_movement
    shared = cells.basis_share.notna()
    count = np.where(shared, np.maximum(shape - 0.5, 0), shape)
    tail = (1 - whole["confidence"]) / 2
    _, *bounds = poisson.gamma_posterior(shape, 1, 0, 0, whole["confidence"])
    for bound, chance in zip(bounds, (tail, 1 - tail), strict=True) if shared.any() else ():
        own = cells[shared]
        bound[shared] = poisson.shared_count_quantile(count[shared], own.basis_share, own.known_crashes, chance)
    rates = cells.assign(
        rate=scale * cells.share,
        rate_lower=scale * bounds[0] / (count + shared / 2),
        rate_upper=scale * bounds[1] / (count + shared / 2),
        basis_crashes=count,
        confidence=whole["confidence"],
    )
    return with_exposure_error(rates, whole["exposure_error"])


def _method_note(prediction: Prediction, whole: Mapping[str, Any], crashes: float) -> str:
    years = f"{prediction.first_year}-{prediction.last_year}"
    if prediction.annual_change:
        way = "fall" if prediction.annual_change < 0 else "rise"
        return (
            f"It follows the trend of {crashes:,.0f} crashes in {years}, a {way} of "
            f"{abs(prediction.annual_change):.1%} a year, as far as {prediction.last_year + YEARS_AHEAD}."
        )
    prior = ""
    if whole["prior_rate"]:
        prior = (
            f", with the published {whole['prior_rate'] * 1e6:.3g} a million as a prior that is worth "
            f"{whole['prior_crashes']:g} more"
        )
    return f"It rests on {crashes:,.0f} crashes in {years}, which show no trend{prior}."


def predicted_rates(
    whole: Mapping[str, Any],
    yearly: pd.DataFrame,
    published_shares: Mapping[str, float],
    year: int,
    count_error: float = 0.0,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A class's rows of `crash_rates` for a year, and those of `rate_projections` if it follows a trend.

    `whole` gives the labels, the prior and the exposure's error. `count_error` is what sharing out unknowns adds.
    """
    prediction = prediction_of(whole, yearly)
    prediction = replace(prediction, level_variance=prediction.level_variance + count_error**2)
    cells = _cells(yearly, published_shares)
    note = _method_note(prediction, whole, yearly.crashes[yearly.phase == ALL].sum())
    rates = _rates(cells.assign(year=year), prediction, whole)
    rates = rates.assign(
        method=METHOD,
        estimator="gamma",
        severe_crashes=rates.crashes,
        basis=whole["basis"] + ("|" + rates.phase).where(rates.phase != ALL, ""),
        note=f"{whole['note'] or ''} {note}".strip(),
    )
    rates = rates.assign(**{name: value for name, value in whole.items() if name not in rates})
    if not prediction.annual_change:
        return rates, pd.DataFrame()
    years = pd.DataFrame({"year": range(prediction.first_year, prediction.last_year + YEARS_AHEAD + 1)})
    projections = _rates(cells[cells.accident_type == ALL].merge(years, how="cross"), prediction, whole)
    labels = {name: whole[name] for name in ("rate_set", "exposure_unit", "aircraft_class", "operation", "region")}
    return rates, projections.assign(**labels, status="ok")
