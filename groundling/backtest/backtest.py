"""A backtest from a workspace's records to its rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from groundling.backtest.fleets import KIND, Hazard, flown, hazards_of
from groundling.backtest.observed import Observed, observe, spans
from groundling.backtest.predicted import BANDS, BANDS_KM, RADIUS_M, measured, predictions, surroundings_of
from groundling.files.spreadsheet import plain_rows
from groundling.maths import poisson
from groundling.maths.runways import KnownRunway
from groundling.pipeline.derive.linking import linked_records
from groundling.pipeline.publish import latest_release
from groundling.pipeline.records import current_inputs
from groundling.risk.inputs.models import Models, Tables
from groundling.runs.progress import say
from groundling.schemas.config import RateSet
from groundling.schemas.errors import GroundlingError
from groundling.studies.first_estimate import main_runways, typical_type
from groundling.studies.run_study import models_of
from groundling.transforms.linkage.linked import LinkedRecords
from groundling.transforms.rates.exposure import movement_exposure
from groundling.transforms.rates.screening import Cause
from groundling.warehouse.dry_run import dry_run_workspace
from groundling.warehouse.workspace import Workspace

LISTED = ["source", "record_id", "date", "aircraft_class", "airport", "place", "phase", "distance_m", "ground_deaths"]
_MOSTLY = 0.5  # of a class's crashes must come from sources that record deaths on the ground


@dataclass
class Backtest:
    rows: list[dict[str, Any]] = field(default_factory=list)
    accidents: pd.DataFrame = field(default_factory=pd.DataFrame)  # every one that is counted
    notes: list[str] = field(default_factory=list)


def _population(population: pd.DataFrame) -> pd.DataFrame:
    if population.source.nunique() > 1:
        sources = ", ".join(population.source.unique())
        raise GroundlingError(
            f"there is population from {sources}, which would count people twice; withdraw all but one"
        )
    return population


def _exposure(linked: LinkedRecords, years: tuple[int, int], notes: list[str]) -> pd.DataFrame:
    spec = RateSet(name="backtest", years=years, both_ways=True)
    within = f"airport is not null and year >= {years[0]} and year(period_start) <= {years[1]}"
    exposure = movement_exposure(
        linked.database, f"(from {linked.movements()} where {within})", spec, linked.precedence
    )
    if not exposure.counted.exposure.any():
        raise GroundlingError(
            f"there are no movements by airport within {years[0]}-{years[1]}; ingest some, or change --years"
        )
    counted = exposure.counted
    causes = {
        Cause.OUTSIDE_YEARS: "lie partly outside the years",
        Cause.PART_PERIOD: "are unfinished, or too short to scale",
        Cause.NO_CLASS: "have no class",
    }
    for cause, why in causes.items():
        if count := exposure.rows.exposure[exposure.rows.cause == cause].sum():
            notes.append(f"{count:,.0f} movements are left out, with their periods' accidents, since their rows {why}.")
    if (added := counted.exposure.sum() / (counted.exposure / counted.scale).sum() - 1) >= 0.001:
        notes.append(f"Movements that cover part of a period are scaled up to all its days, which adds {added:.1%}.")
    if counted.returned.notna().any():
        notes.append("Where only take-offs or only landings are counted, each stands for one of the other too.")
    return counted[counted.exposure > 0]


def _runways(linked: LinkedRecords, exposure: pd.DataFrame, notes: list[str]) -> dict[str, list[KnownRunway]]:
    known = [code for code in sorted(exposure.airport.unique()) if linked.airports.knows(code)]
    runways = {code: main for code, own in linked.airports.runways(known).items() if (main := main_runways(own))}
    if len(unplaced := exposure[~exposure.airport.isin(runways)]):
        notes.append(
            f"{_some(unplaced.airport.unique())}, with {unplaced.exposure.sum() / exposure.exposure.sum():.1%} of the "
            "movements, have no usable runway, and are left out with their accidents."
        )
    return runways


def _some(airports: Sequence[str]) -> str:
    return f"{len(airports)} airports ({', '.join(sorted(airports)[:5])}{', ...' if len(airports) > 5 else ''})"


def _models(preset: str, release: Tables | None) -> Models:
    """A release from before a bundled preset was added lacks it."""
    bundled = models_of(None)
    models = Models(release) if release else bundled
    if not models.rows("model_presets", "preset", preset) and bundled.rows("model_presets", "preset", preset):
        return bundled
    models.named("model_presets", "preset", preset, "--preset")
    return models


def _hazards(preset: str, models: Models, flights: pd.DataFrame, notes: list[str]) -> list[Hazard]:
    hazards = []
    problems = []
    for aircraft_type, operation in flights[KIND].drop_duplicates().sort_values(KIND).to_numpy():
        try:
            hazards += hazards_of(preset, models, aircraft_type, operation)
        except GroundlingError as error:
            problems.append(f"Preset {preset} predicts nothing for {aircraft_type}: {error}")
    if not hazards:
        raise GroundlingError(problems[0])
    notes += dict.fromkeys(problems)
    return hazards


def _count(measure: str, predicted: float, observed: int) -> dict[str, Any]:
    lower, upper = (float(bound) for bound in poisson.exact_bounds(observed))
    bounds = {"observed_lower": lower, "observed_upper": upper}
    return {"measure": measure, "predicted": float(predicted), "observed": observed, **bounds}


def _deaths(name: str, predicted: float, observed: Observed) -> dict[str, Any]:
    """One crash may kill many, so the bounds are those of a sum of tolls, and allow for one more of the largest."""
    row = {"measure": "ground_deaths", "predicted": float(predicted)}
    share = observed.share_recorded(name)
    if share < _MOSTLY:
        unknown = dict.fromkeys(("observed", "observed_lower", "observed_upper"))
        return row | unknown | {"note": "The records of this class do not say how many died on the ground."}
    deadly = observed.deadly(name)
    tolls = deadly.ground_deaths.to_numpy(float)
    lower, upper = poisson.weighted_bounds(tolls, max(1.0, observed.largest_toll.get(name, 1.0)))
    row |= {"observed": int(tolls.sum()), "observed_lower": lower, "observed_upper": upper}
    if blank := int(observed.crashes(name).ground_fatalities.isna().sum()):
        row["note"] = (
            f"{blank:,} of the crashes do not say how many died on the ground, and are taken to have killed none."
        )
    return row | {"accidents": plain_rows(deadly[LISTED].round({"distance_m": 0}))}


def _bands(predicted: pd.Series, crashes: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """The prediction is scaled to the crashes that have a position, so these rows test the locations alone."""
    counts = np.histogram(crashes.distance_m.dropna() / 1000, BANDS_KM)[0]
    shares = predicted[BANDS] / predicted[BANDS].sum()
    for band in BANDS if counts.any() else ():
        name = f"located_{BANDS_KM[band]}_to_{BANDS_KM[band + 1]}_km"
        yield _count(name, shares[band] * counts.sum(), int(counts[band]))


def _fleet(flights: pd.DataFrame) -> str:
    shares = flights.groupby(["aircraft_type", "assumed"]).exposure.sum() / flights.exposure.sum()
    largest = shares.sort_values(ascending=False, kind="stable")
    parts = [f"{share:.0%} {name}" + (" (assumed)" if assumed else "") for (name, assumed), share in largest.items()]
    return ", ".join(parts[:6]) + (f" and {len(parts) - 6} more types" if len(parts) > 6 else "")


def _class_rows(
    name: str,
    flights: pd.DataFrame,
    movements: float,
    hazards: list[Hazard],
    predicted: pd.Series,
    observed: Observed,
    peopled: bool,
) -> Iterator[dict[str, Any]]:
    kinds = set(map(tuple, flights[KIND].to_numpy().tolist()))
    used = [hazard for hazard in hazards if (hazard.aircraft_type, hazard.operation) in kinds]
    yearly = flights.groupby("year").exposure.sum()
    fitted = [year for year in yearly.index if any(a <= year <= b for hazard in used for a, b in hazard.years)]
    doubts = list(observed.doubts(name, yearly))
    covered = flights.merge(pd.DataFrame(map(vars, used))[KIND].drop_duplicates()).exposure.sum() / movements
    if covered < 0.999:
        doubts.append(
            f"Only {covered:.1%} of the movements have a type that the preset covers, so its prediction is too low."
        )
    crashes = observed.crashes(name)
    rows = [_count("crashes", predicted.crashes, len(crashes)) | {"note": " ".join(doubts) or None}]
    if peopled:
        rows.append(_deaths(name, predicted.ground_deaths, observed))
    facts = {
        "movements": float(yearly.sum()),
        "fleet": _fleet(flights),
        "years_fitted_on": spans(fitted) if fitted else None,
    }
    yield from ({"aircraft_class": name, "note": None, **row, **facts} for row in (*rows, *_bands(predicted, crashes)))


def backtest(
    workspace: Workspace,
    years: tuple[int, int],
    presets: Sequence[str],
    fleets: Mapping[str, Sequence[str]],
    jobs: int = 1,
    release: Tables | None = None,
) -> Backtest:
    """The presets are those of `release`; by default the workspace's latest, or else the bundled ones."""
    release = release or latest_release(workspace)
    models = {preset: _models(preset, release) for preset in presets}
    say("Reading the records")
    with dry_run_workspace(workspace) as dry_run, linked_records(current_inputs(dry_run)) as (linking, linked):
        return _tested(linked, _population(linking.records("population").in_order()), years, models, fleets, jobs)


def _tested(
    linked: LinkedRecords,
    population: pd.DataFrame,
    years: tuple[int, int],
    models: Mapping[str, Models],
    fleets: Mapping[str, Sequence[str]],
    jobs: int,
) -> Backtest:
    result = Backtest()
    notes = result.notes
    exposure = _exposure(linked, years, notes)
    runways = _runways(linked, exposure, notes)
    exposure = exposure[exposure.airport.isin(runways)]
    flights = flown(exposure, fleets, {code: typical_type(own) for code, own in runways.items()})
    for name, count in exposure.drop(index=flights.index).groupby("aircraft_class").exposure.sum().items():
        notes.append(f"{count:,.0f} movements of {name} have no known type; give --fleet {name}=TYPE to test them.")
    if flights.empty:
        raise GroundlingError(" ".join(["no movements can be tested.", *notes]))

    hazards = {preset: _hazards(preset, models[preset], flights, notes) for preset in models}
    places = surroundings_of(runways, linked.airports, population)
    if unpeopled := [place.airport for place in places if not len(place.people)]:
        notes.append(
            f"{_some(unpeopled)} have no population within {RADIUS_M / 1000:g} km, so no deaths are tested there."
        )
    sums = measured(places, [hazard for own in hazards.values() for hazard in own], jobs)
    observed = observe(linked, exposure[exposure.aircraft_class.isin(flights.aircraft_class)], unpeopled)
    notes += observed.left_out
    movements = exposure.groupby("aircraft_class").exposure.sum()
    for preset, own in hazards.items():
        for name, predicted in predictions(flights, own, sums).iterrows():
            theirs = flights[flights.aircraft_class == name]
            peopled = not theirs.airport.isin(unpeopled).all()
            rows = _class_rows(name, theirs, movements[name], own, predicted, observed, peopled)
            result.rows += [{"preset": preset, **row, "notes_on_all_rows": notes} for row in rows]
    result.accidents = observed.accidents.sort_values(["date", "record_id"])[LISTED].round({"distance_m": 0})
    return result
