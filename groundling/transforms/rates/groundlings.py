"""Risk to people on the ground in a whole country, after Rabouw, Thompson and Cooke."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from groundling.maths.poisson import exact_bounds, weighted_bounds
from groundling.schemas.config import Groundlings, RateSet
from groundling.schemas.errors import GroundlingError
from groundling.schemas.vocabulary import ALL
from groundling.transforms.linkage.aircraft import classes_of
from groundling.transforms.linkage.linked import LinkedRecords
from groundling.transforms.linkage.twins import event_keys
from groundling.transforms.rates.exposure import movement_exposure, respelled
from groundling.transforms.rates.screening import geocoded, screen

PAPER = "rabouw"
_EARTH_RADIUS_M = 6_371_000.0
_ENDS = ("", "_lower", "_upper")


def _risk_table(classes: pd.DataFrame, tolls: Mapping[str, np.ndarray], people: float, lifetime: float) -> pd.DataFrame:
    """Equations 1-3 for each class and for all. `tolls` has the deaths of each accident in a class's rate."""
    scale = classes.annual_movements / classes.exposure
    yearly = {name: tolls[name] * scale[name] for name in classes.index}
    one_more = classes.deaths_per_accident.fillna(classes.deaths_per_accident.max()).fillna(1) * scale
    totals = classes[["crashes", "exposure", "annual_movements"]].sum().to_frame(ALL).T
    table = classes if list(classes.index) == [ALL] else pd.concat([classes, totals])
    yearly[ALL], one_more[ALL] = np.concatenate(list(yearly.values())), one_more.max()
    deaths = np.array([(yearly[name].sum(), *weighted_bounds(yearly[name], one_more[name])) for name in table.index])
    counts = (table.crashes, *exact_bounds(table.crashes))
    for end, count, expected in zip(_ENDS, counts, deaths.T, strict=True):
        table[f"rate{end}"], table[f"expected_deaths{end}"] = count / table.exposure, expected
        table[f"annual_risk{end}"], table[f"lifetime_risk{end}"] = expected / people, lifetime * expected / people
    return table.assign(people=people).rename_axis("aircraft_class").reset_index()


def _lifetime(rules: pd.DataFrame) -> float:
    return float(rules.value[(rules.rule == PAPER) & (rules.parameter == "lifetime_years")].iloc[0])


def published_estimate(rules: pd.DataFrame) -> pd.DataFrame:
    """From the counts in the paper's Tables 1 and 2."""
    own = rules[rules.rule.str.startswith(f"{PAPER} ")]
    classes = own.pivot(index="rule", columns="parameter", values="value").rename(index=lambda rule: rule.split()[1])
    classes["deaths_per_accident"] = classes.deaths / classes.fatal_crashes
    tolls = {row.Index: np.full(int(row.crashes), row.deaths_per_accident) for row in classes.itertuples()}
    people = float(rules.value[(rules.rule == PAPER) & (rules.parameter == "people")].iloc[0])
    return _risk_table(classes, tolls, people, _lifetime(rules)).assign(
        estimate="rabouw-2000",
        origin="derived",
        source="Rabouw, Thompson and Cooke, Tables 1 and 2",
        note="The United States in 2000. The bounds allow for the counts of accidents, not for their size.",
    )


def derived_estimate(
    spec: Groundlings, linked: LinkedRecords, population: pd.DataFrame, rules: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """Accidents count wherever they happen, in the periods that have movements. A collision is shared equally."""
    rate_set = RateSet(**spec.model_dump(include=set(RateSet.model_fields) - {"airports"}))
    movements = linked.movements[linked.movements.source.isin(rate_set.exposure_sources)]
    exposure = movement_exposure(movements, rate_set, linked.precedence, None).counted
    if exposure.empty:
        return {}
    accidents = screen(linked.accidents(spec), spec).kept
    names = sorted(exposure.aircraft_class.unique())
    known = ALL if names == [ALL] else respelled(classes_of(accidents, spec.class_scheme), names)
    accidents = accidents.assign(aircraft_class=known, event=event_keys(accidents))
    accidents["share"] = 1 / accidents.groupby("event").event.transform("size")
    spans = exposure[["aircraft_class", "period_start", "period_end"]].drop_duplicates()
    killing = accidents[(accidents.ground_fatalities > 0).fillna(False)]
    fatal = killing.merge(spans)
    fatal = fatal[fatal.date.between(fatal.period_start, fatal.period_end)].drop_duplicates(["source", "record_id"])
    fatal = fatal.assign(deaths=fatal.ground_fatalities.astype(float) * fatal.share)
    if accidents.ground_fatalities.isna().all():
        raise GroundlingError(f"groundlings {spec.name}: none of its accidents states ground_fatalities")

    classes = pd.DataFrame([_movements(rows) for _, rows in exposure.groupby("aircraft_class")], index=names)
    classes["crashes"] = fatal.groupby("aircraft_class").share.sum().reindex(names, fill_value=0.0)
    classes["deaths_per_accident"] = fatal.groupby("aircraft_class").deaths.sum() / classes.crashes
    tolls = {name: fatal.deaths[fatal.aircraft_class == name].to_numpy() for name in names}
    people = spec.people or float(population.people.sum()) or np.nan
    note = f"{len(killing) - len(fatal):,} accidents with ground deaths have no movements of their class and time, and "
    note += f"{accidents.ground_fatalities.isna().sum():,} accidents do not say; both are left out."
    note += " Give people, or ingest a population, for the risk to one person." * bool(np.isnan(people))
    source = "Records of " + ", ".join(sorted({*accidents.source, *exposure.source}))
    table = _risk_table(classes, tolls, people, _lifetime(rules)).assign(origin="derived", source=source, note=note)

    codes = linked.airports.resolve(pd.Series(spec.airports, dtype="str")) if spec.airports else exposure.airport
    for code in sorted(set(codes) - set(linked.airports.table.index)) if spec.airports else ():
        raise GroundlingError(f"groundlings {spec.name}: airports: {code} is not a known airport")
    located = fatal[fatal.latitude.notna() & ~geocoded(fatal, spec)]
    if codes.isna().all() or located.empty or population.empty:
        return {"groundling_risk": table}
    airports = linked.airports.table.reindex(codes.dropna().unique()).dropna(subset="latitude")
    bands = _by_distance(located, population, airports, spec.bands_m, table.annual_risk.iloc[-1])
    return {"groundling_risk": table, "groundling_risk_by_distance": bands}


def _movements(rows: pd.DataFrame) -> dict[str, Any]:
    """All of a class's movements, and those of its last year, scaled to a whole one."""
    last = rows[rows.period_end.dt.year == rows.period_end.dt.year.max()]
    days = (last.period_end.max() - last.period_start.min()).days + 1
    years = 1 if days in (365, 366) else days / 365.25
    return {"exposure": rows.exposure.sum(), "annual_movements": last.exposure.sum() / years}


def _on_sphere(places: pd.DataFrame) -> np.ndarray:
    latitude, longitude = np.radians(places[["latitude", "longitude"]].to_numpy(float)).T
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )


def _by_distance(
    fatal: pd.DataFrame, population: pd.DataFrame, airports: pd.DataFrame, bands_m: list[float], average: float
) -> pd.DataFrame:
    """Equation 10: a band's share of the deaths, over its share of the people, times the average risk."""
    from scipy.spatial import KDTree

    edges, tree = sorted(set(bands_m)), KDTree(_on_sphere(airports))
    dead, living = (
        np.digitize(2 * _EARTH_RADIUS_M * np.arcsin(tree.query(_on_sphere(places))[0] / 2), edges)
        for places in (fatal, population)
    )
    rows = []
    for band, (inner, outer) in enumerate(zip([0, *edges], [*edges, np.nan], strict=True)):
        tolls, people = fatal.deaths.to_numpy()[dead == band], population.people[living == band].sum()
        scale = average * population.people.sum() / people / fatal.deaths.sum() if people else np.nan
        risks = np.array([tolls.sum(), *weighted_bounds(tolls, fatal.deaths.mean())]) * scale
        row = {"distance_from_m": inner, "distance_to_m": outer, "crashes": fatal.share[dead == band].sum()}
        row |= {"deaths": tolls.sum(), "people": people}
        rows.append(row | {f"annual_risk{end}": risk for end, risk in zip(_ENDS, risks, strict=True)})
    return pd.DataFrame(rows)
