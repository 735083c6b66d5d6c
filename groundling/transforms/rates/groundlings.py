"""Risk to people on the ground in a whole country, after Rabouw, Thompson and Cooke."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from groundling.files.database import literal
from groundling.maths.poisson import exact_bounds, weighted_bounds
from groundling.schemas.config import Groundlings, RateSet
from groundling.schemas.errors import GroundlingError
from groundling.schemas.vocabulary import ALL
from groundling.transforms.linkage.classes import class_in
from groundling.transforms.linkage.linked import LinkedRecords
from groundling.transforms.rates.exposure import movement_exposure
from groundling.transforms.rates.labels import respelled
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
    yearly[ALL] = np.concatenate(list(yearly.values()))
    one_more[ALL] = one_more.max()
    deaths = np.array([(yearly[name].sum(), *weighted_bounds(yearly[name], one_more[name])) for name in table.index])
    counts = (table.crashes, *exact_bounds(table.crashes))
    for end, count, expected in zip(_ENDS, counts, deaths.T, strict=True):
        table[f"rate{end}"] = count / table.exposure
        table[f"expected_deaths{end}"] = expected
        table[f"annual_risk{end}"] = expected / people
        table[f"lifetime_risk{end}"] = lifetime * expected / people
    return table.assign(people=people).rename_axis("aircraft_class").reset_index()


def _paper_value(rules: pd.DataFrame, parameter: str) -> float:
    return float(rules.value[(rules.rule == PAPER) & (rules.parameter == parameter)].iloc[0])


def published_estimate(rules: pd.DataFrame) -> pd.DataFrame:
    """From the counts in the paper's Tables 1 and 2."""
    own = rules[rules.rule.str.startswith(f"{PAPER} ")]
    classes = own.pivot(index="rule", columns="parameter", values="value").rename(index=lambda rule: rule.split()[1])
    classes["deaths_per_accident"] = classes.deaths / classes.fatal_crashes
    tolls = {row.Index: np.full(int(row.crashes), row.deaths_per_accident) for row in classes.itertuples()}
    people = _paper_value(rules, "people")
    return _risk_table(classes, tolls, people, _paper_value(rules, "lifetime_years")).assign(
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
    database, movements = linked.database, linked.movements(rate_set.exposure_sources)
    exposure = movement_exposure(database, movements, rate_set, linked.precedence).counted
    if exposure.empty:
        return {}
    names = sorted(exposure.aircraft_class.unique())
    kept = screen(database, linked.accidents(spec), spec, linked.airports).kept
    value = literal(ALL) if names == [ALL] else class_in(spec.class_scheme)
    accidents = database.records(f"""
        select row_id, source, record_id, event, date, year, latitude, longitude, ground_fatalities, aircraft_class
        from {respelled(database, kept, "aircraft_class", value, names)}
    """)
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
    if np.isnan(people):
        note += " Give people, or ingest a population, for the risk to one person."
    source = "Records of " + ", ".join(sorted({*accidents.source, *exposure.source}))
    table = _risk_table(classes, tolls, people, _paper_value(rules, "lifetime_years"))
    table = table.assign(origin="derived", source=source, note=note)

    codes = exposure.airport
    if spec.airports:
        codes = linked.airports.resolve(pd.Series(spec.airports, dtype="str"))
        if unknown := set(codes) - set(linked.airports.table.index):
            raise GroundlingError(f"groundlings {spec.name}: airports: {min(unknown)} is not a known airport")
    located = fatal[fatal.latitude.notna() & ~geocoded(fatal, spec)]
    if codes.isna().all() or located.empty or population.empty:
        return {"groundling_risk": table}
    airports = linked.airports.facts(codes.dropna().drop_duplicates()).dropna(subset="latitude")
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


def _to_nearest_m(places: pd.DataFrame, airports: pd.DataFrame) -> np.ndarray:
    """The great-circle distance from each place to its nearest airport."""
    from scipy.spatial import KDTree

    chords, _ = KDTree(_on_sphere(airports)).query(_on_sphere(places))
    return 2 * _EARTH_RADIUS_M * np.arcsin(chords / 2)


def _by_distance(
    fatal: pd.DataFrame, population: pd.DataFrame, airports: pd.DataFrame, bands_m: list[float], average: float
) -> pd.DataFrame:
    """Equation 10: a band's share of the deaths, over its share of the people, times the average risk."""
    edges = sorted(set(bands_m))
    dead = np.digitize(_to_nearest_m(fatal, airports), edges)
    living = np.digitize(_to_nearest_m(population, airports), edges)
    rows = []
    for band, (inner, outer) in enumerate(zip([0, *edges], [*edges, np.nan], strict=True)):
        tolls = fatal.deaths.to_numpy()[dead == band]
        people = population.people[living == band].sum()
        scale = average * population.people.sum() / people / fatal.deaths.sum() if people else np.nan
        risks = np.array([tolls.sum(), *weighted_bounds(tolls, fatal.deaths.mean())]) * scale
        row = {"distance_from_m": inner, "distance_to_m": outer, "crashes": fatal.share[dead == band].sum()}
        row |= {"deaths": tolls.sum(), "people": people}
        rows.append(row | {f"annual_risk{end}": risk for end, risk in zip(_ENDS, risks, strict=True)})
    return pd.DataFrame(rows)
