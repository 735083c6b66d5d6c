"""Movements that nobody counted: a share of those that were, and years carried over from the nearest that were."""

from dataclasses import replace

import numpy as np
import pandas as pd

from groundling.schemas.config import RateSet
from groundling.schemas.errors import GroundlingError, suggest
from groundling.transforms.rates.exposure import SEVERAL_YEARS, Exposure, days_covered

_SERIES = ["aircraft_class", "phase", "airport", "country", "region"]  # what is carried from year to year


def _index(spec: RateSet, aircraft_class: str, hours: pd.DataFrame, years: list[int]) -> np.ndarray:
    """What a class's movements are in proportion to. A year with no hours takes them from its neighbours."""
    assert spec.estimated_exposure
    kinds = spec.estimated_exposure.hours
    if not kinds:
        return np.ones(len(years))
    where = f"rate set {spec.name}: estimated_exposure.hours"
    if aircraft_class not in kinds:
        raise GroundlingError(f"{where} has no entry for the class {aircraft_class}; {suggest(aircraft_class, kinds)}")
    column = f"{kinds[aircraft_class]}_hours"
    known = hours[hours[column] > 0].sort_values("year")
    if known.year.duplicated().any():
        raise GroundlingError(f"{where}: {', '.join(known.source.unique())} give one year twice; withdraw all but one")
    if known.empty or min(years) < known.year.min() or max(years) > known.year.max():
        raise GroundlingError(f"{where} needs {column} for {min(years)}-{max(years)}; ingest a file of flight hours")
    return np.interp(years, known.year.to_numpy(float), known[column])


def _filled(counted: pd.DataFrame, spec: RateSet, hours: pd.DataFrame) -> list[pd.DataFrame]:
    """Rows for the set's years that have no movements. Between two whole years, the ratio to the index moves evenly.

    `counted` has the movements of any year.
    """
    assert spec.years
    days = days_covered(counted)
    missing = [year for year in range(spec.years[0], spec.years[1] + 1) if year not in (*days.index, *spec.skip_years)]
    whole = counted[(counted.year != SEVERAL_YEARS) & counted.year.isin(days.index[days >= 365])]
    years = sorted(set(whole.year))
    texts = pd.Series(missing, dtype="str")
    labels = list(dict.fromkeys([*_SERIES, *(name for name in spec.dimensions if name in counted)]))
    parts = []
    for _, own in whole.groupby(labels, dropna=False) if missing else ():
        index = _index(spec, own.aircraft_class.iat[0], hours, [*years, *missing])
        ratios = own.groupby("year").exposure.sum().reindex(years, fill_value=0) / index[: len(years)]
        rows = own.iloc[[0] * len(missing)].reset_index(drop=True)
        parts.append(
            rows.assign(
                year=missing,
                period=texts,
                period_start=pd.to_datetime(texts + "-01-01").astype(own.period_start.dtype),
                period_end=pd.to_datetime(texts + "-12-31").astype(own.period_end.dtype),
                exposure=np.interp(missing, years, ratios) * index[len(years) :],
                scale=1.0,
                reported_crashes=np.nan,
                estimated=True,
            )
        )
    return parts


def estimated(exposure: Exposure, of_any_year: Exposure, spec: RateSet, hours: pd.DataFrame) -> Exposure:
    estimate = spec.estimated_exposure
    assert estimate
    parts = [exposure.rows.assign(estimated=estimate.share < 1)]
    if estimate.fill_years:
        parts += _filled(of_any_year.counted, spec, hours)
    rows = pd.concat(parts, ignore_index=True)
    return replace(exposure, rows=rows.assign(exposure=rows.exposure * estimate.share))
