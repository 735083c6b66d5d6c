"""A backtest from a workspace's records to its rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from groundling.backtest import rolling, scores
from groundling.backtest.fleets import KIND, Hazard, flown, hazards_of
from groundling.backtest.observed import Observed, observe, spans
from groundling.backtest.predicted import BANDS, BANDS_KM, RADIUS_M, measured, predictions, surroundings_of
from groundling.files.spreadsheet import plain_rows
from groundling.maths import poisson
from groundling.maths.runways import KnownRunway
from groundling.pipeline.derive.linking import Linking, linked_records
from groundling.pipeline.derive.parts import read_table
from groundling.pipeline.publish import latest_release
from groundling.pipeline.records import current_inputs
from groundling.risk.inputs.models import Models, Tables
from groundling.runs.progress import say
from groundling.schemas.config import RateSet
from groundling.schemas.errors import GroundlingError
from groundling.schemas.vocabulary import UNKNOWN
from groundling.studies.first_estimate import main_runways, typical_type
from groundling.studies.run_study import models_of
from groundling.transforms.linkage.linked import LinkedRecords
from groundling.transforms.rates.exposure import movement_exposure
from groundling.transforms.rates.screening import Cause
from groundling.warehouse.dry_run import dry_run_workspace
from groundling.warehouse.workspace import Workspace

LISTED = ["source", "record_id", "date", "aircraft_class", "airport", "place", "phase", "distance_m", "ground_deaths"]
_BLANK = dict.fromkeys(
    (
        *(
            "preset",
            "aircraft_class",
            "operation",
            "years",
            "measure",
            "predicted",
            "predicted_lower",
            "predicted_upper",
        ),
        *("observed", "observed_lower", "observed_upper", "held", "log_score", "fleet", "years_fitted_on", "note"),
    )
)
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
    # A period of several years is tested with the rates of its last.
    return counted[counted.exposure > 0].assign(year=lambda rows: rows.period_end.dt.year)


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
    hazards: list[Hazard] = []
    for flight, own in flights.groupby(KIND):
        try:
            hazards += list(hazards_of(preset, models, flight, sorted(set(own.year))))
        except GroundlingError as error:
            notes.append(f"Preset {preset} predicts nothing for {flight[0]}: {error}")
    return hazards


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
    """The prediction is scaled to the aeroplanes with a phase and a position, so these test the locations alone."""
    located = crashes[(crashes.phase != UNKNOWN) & (crashes.category.fillna("airplane") == "airplane")]
    counts = np.histogram(located.distance_m.dropna() / 1000, BANDS_KM)[0]
    shares = predicted[BANDS] / predicted[BANDS].sum()
    for band in BANDS if counts.any() else ():
        name = f"located_{BANDS_KM[band]}_to_{BANDS_KM[band + 1]}_km"
        yield scores.of_share(name, shares[band], int(counts.sum()), int(counts[band]))


def _fleet(flights: pd.DataFrame) -> str:
    names = flights.aircraft_type + (flights.operation == "cargo").map({True: " freighter", False: ""})
    shares = flights.exposure.groupby([names, flights.assumed]).sum() / flights.exposure.sum()
    largest = shares.sort_values(ascending=False, kind="stable")
    parts = [f"{share:.0%} {name}" + (" (assumed)" if assumed else "") for (name, assumed), share in largest.items()]
    return ", ".join(parts[:6]) + (f" and {len(parts) - 6} more types" if len(parts) > 6 else "")


def _class_rows(
    name: str,
    flights: pd.DataFrame,
    movements: float,
    hazards: list[Hazard],
    terms: pd.DataFrame,
    observed: Observed,
    peopled: bool,
) -> Iterator[dict[str, Any]]:
    """`terms` has the predictions of each of the class's hazards."""
    used = [hazards[number] for number in terms.index]
    yearly = flights.groupby("year").exposure.sum()
    doubts = list(observed.doubts(name, yearly))
    crashes = observed.crashes(name)
    expected = [hazard.rate.times(exposure) for hazard, exposure in zip(used, terms.exposure, strict=True)]
    count = scores.of_count("crashes", expected, round(crashes.weight.sum()))
    covered = flights.merge(pd.DataFrame(map(vars, used))[KIND].drop_duplicates()).exposure.sum() / movements
    if covered < 0.999:
        doubts.append(
            f"Only {covered:.1%} of the movements have a type that the preset covers, so its prediction is too low."
        )
        count |= {"held": None, "log_score": None}
    of_rates = frozenset[int]().union(*(hazard.rate_years for hazard in used))
    of_locations = frozenset[int]().union(*(hazard.location_years for hazard in used))
    rows = [(count | {"note": " ".join(doubts) or None}, of_rates)]
    if peopled:
        rows.append((_deaths(name, terms.ground_deaths.sum(), observed), of_rates | of_locations))
    rows += [(row, of_locations) for row in _bands(terms.sum(), crashes)]
    facts = {"movements": float(yearly.sum()), "fleet": _fleet(flights)}
    for row, years in rows:
        fitted = sorted(years.intersection(yearly.index))
        yield {
            "aircraft_class": name,
            "note": None,
            **row,
            **facts,
            "years_fitted_on": spans(fitted) if fitted else None,
        }


def backtest(
    workspace: Workspace,
    years: tuple[int, int],
    presets: Sequence[str],
    fleets: Mapping[str, Sequence[str]],
    jobs: int = 1,
    release: Tables | None = None,
    roll: bool = False,
) -> Backtest:
    """The presets are those of `release`; by default the workspace's latest, or else the bundled ones.

    With `roll`, each five years are predicted from the years before them.
    """
    release = release or latest_release(workspace)
    models = {preset: _models(preset, release) for preset in presets}
    say("Reading the records")
    with dry_run_workspace(workspace) as dry_run, linked_records(current_inputs(dry_run)) as (linking, linked):
        result = _tested(linking, linked, years, models, fleets, jobs, roll)
    if roll:
        result.rows += [
            _BLANK | row | {"notes_on_all_rows": result.notes} for row in rolling.on_own_records(models, *years)
        ]
    return result


def _tested(
    linking: Linking,
    linked: LinkedRecords,
    years: tuple[int, int],
    models: Mapping[str, Models],
    fleets: Mapping[str, Sequence[str]],
    jobs: int,
    roll: bool,
) -> Backtest:
    population = _population(linking.records("population").in_order())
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

    hazards = {}
    for first, last in rolling.windows(*years) if roll else [years]:
        for preset, whole in models.items():
            known = rolling.up_to(first - 1, whole) if roll else whole
            hazards[preset, first, last] = _hazards(preset, known, flights[flights.year.between(first, last)], notes)
    notes[:] = dict.fromkeys(notes)
    for preset in models:
        if not any(own for (name, *_), own in hazards.items() if name == preset):
            raise GroundlingError(next(note for note in notes if note.startswith(f"Preset {preset} ")))
    places = surroundings_of(runways, linked.airports, population)
    if unpeopled := [place.airport for place in places if not len(place.people)]:
        notes.append(
            f"{_some(unpeopled)} have no population within {RADIUS_M / 1000:g} km, so no deaths are tested there."
        )
    sums = measured(places, [hazard for own in hazards.values() for hazard in own], jobs)
    matches = read_table("record_matches", linking.accidents())
    observed = observe(linked, matches, exposure[exposure.aircraft_class.isin(flights.aircraft_class)], unpeopled)
    notes += observed.left_out
    for (preset, first, last), own in hazards.items():
        within = flights[flights.year.between(first, last)]
        movements = exposure[exposure.year.between(first, last)].groupby("aircraft_class").exposure.sum()
        labels = {"preset": preset, "years": spans(list(range(first, last + 1))), "notes_on_all_rows": notes}
        for name, terms in predictions(within, own, sums).groupby("aircraft_class") if own else ():
            theirs = within[within.aircraft_class == name]
            peopled = not theirs.airport.isin(unpeopled).all()
            seen = observed.between(first, last)
            rows = _class_rows(name, theirs, movements[name], own, terms.droplevel(0), seen, peopled)
            result.rows += [_BLANK | row | labels for row in rows]
    result.accidents = observed.accidents.sort_values(["date", "record_id"])[LISTED].round({"distance_m": 0})
    return result
