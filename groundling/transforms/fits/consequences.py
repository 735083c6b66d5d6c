"""Crash area against mass, and lethality, from the records that carry them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from groundling.files.database import Database
from groundling.maths.poisson import binomial_bounds
from groundling.schemas.config import Fit
from groundling.schemas.errors import GroundlingError
from groundling.schemas.vocabulary import HECTARE_M2
from groundling.transforms.rates.severity import kind_of

MIN_RECORDS = 10
MASS_MARGIN = 2.0  # a fitted area serves masses up to this factor outside those of its records
_PUBLISHED = {"linear": "nlr-1999", "log_log": "nats-1997"}


def _bounded(slope: float, error: float, freedom: int) -> dict[str, float]:
    reach = float(special.stdtrit(freedom, 0.975)) * error
    return {"slope": slope, "slope_lower": slope - reach, "slope_upper": slope + reach}


def linear_area(mtow_kg: np.ndarray, area_m2: np.ndarray) -> dict[str, float]:
    """NLR's form, through the origin: total area over total tonnes, with a ratio estimator's standard error."""
    tonnes = mtow_kg / 1000
    count = len(mtow_kg)
    slope = float(area_m2.sum() / tonnes.sum())
    error = float(np.sqrt(((area_m2 - slope * tonnes) ** 2).sum() * count / (count - 1)) / tonnes.sum())
    return {"intercept": 0.0, **_bounded(slope, error, count - 1)}


def log_log_area(mtow_kg: np.ndarray, area_m2: np.ndarray) -> dict[str, float]:
    """NATS's form: least squares on the logs of hectares and kilograms, which gives the geometric mean area."""
    x, y = np.log(mtow_kg), np.log(area_m2 / HECTARE_M2)
    spread = ((x - x.mean()) ** 2).sum()
    slope = float(((x - x.mean()) * y).sum() / spread)
    intercept = float(y.mean() - slope * x.mean())
    error = float(np.sqrt(((y - intercept - slope * x) ** 2).sum() / (len(x) - 2) / spread))
    return {"intercept": intercept, **_bounded(slope, error, len(x) - 2)}


def _lethality(accidents: pd.DataFrame) -> dict[str, float]:
    events = accidents[(accidents.people_exposed > 0).fillna(False) & accidents.ground_fatalities.notna()]
    events = events[~events.event.duplicated()]
    impossible = events.record_id[events.ground_fatalities > events.people_exposed]
    if len(impossible):
        raise GroundlingError(
            f"record {impossible.iloc[0]}: ground_fatalities is more than people_exposed; correct one"
        )
    if len(events) < MIN_RECORDS:
        return {}
    deaths = float(events.ground_fatalities.sum())
    exposed = float(events.people_exposed.sum())
    lower, upper = binomial_bounds(deaths, exposed)
    return {"lethality": deaths / exposed, "lethality_lower": lower, "lethality_upper": upper, "records": len(events)}


def consequence_rows(database: Database, spec: Fit, accidents: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """The models `<name>-linear` and `<name>-log-log`. What too few records carry keeps its published value."""
    sized = accidents[(accidents.crash_area_m2 > 0) & accidents.mtow_kg.notna()]
    has_areas = len(sized) >= MIN_RECORDS and sized.mtow_kg.nunique() > 2
    lethality = _lethality(accidents)
    if has_areas and lethality:
        what = "Area and lethality"
    elif has_areas:
        what = "Area"
    elif lethality:
        what = "Lethality"
    else:
        return pd.DataFrame()
    models = []
    for function, fit in (("linear", linear_area), ("log_log", log_log_area)):
        rows = published[published.model == _PUBLISHED[function]]
        facts: dict[str, Any] = dict(lethality)
        if has_areas:
            mass = sized.mtow_kg.to_numpy(float)
            rows = rows[rows.min_mtow_kg.fillna(0) <= np.median(mass)].sort_values("min_mtow_kg", na_position="first")
            rows = rows.tail(1)
            facts |= fit(mass, sized.crash_area_m2.to_numpy(float)) | {"records": len(sized)}
            facts |= kind_of(database, spec, sized).columns
            facts |= {"min_mtow_kg": mass.min() / MASS_MARGIN, "max_mtow_kg": mass.max() * MASS_MARGIN}
        source = f"{what} fitted to records of {', '.join(sorted(accidents.source.unique()))}"
        if not (has_areas and lethality):
            source += f"; the rest is that of {_PUBLISHED[function]}"
            facts["note"] = f"Only its {what.lower()} is fitted; the published rest of {_PUBLISHED[function]} is kept."
        models.append(
            rows.assign(**facts, model=f"{spec.name}-{function.replace('_', '-')}", origin="fitted", source=source)
        )
    return pd.concat(models)
