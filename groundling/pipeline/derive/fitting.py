"""The parts of a release that are fitted. A fit whose positions have not changed is not made again."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import pandas as pd

from groundling.files.atomic import read_json
from groundling.files.cache import Cache
from groundling.files.spreadsheet import plain_rows
from groundling.maths.location import LocationModel, models_in
from groundling.pipeline.derive.current_preset import FIT_PARTS
from groundling.pipeline.derive.linking import LinkedFiles
from groundling.runs.progress import say
from groundling.schemas.config import Fit
from groundling.schemas.vocabulary import DEFAULT
from groundling.transforms.fits.consequences import consequence_rows
from groundling.transforms.fits.diagnostics import Job, PhaseFit, RunFits, fit_phase, run_job
from groundling.transforms.fits.estimation import Estimate
from groundling.transforms.fits.locations import default_fits, fit_measures, location_tables, with_sizes
from groundling.transforms.fits.parameters import MIN_RECORDS
from groundling.transforms.fits.positions import Positions
from groundling.transforms.linkage.linked import LinkedRecords
from groundling.transforms.rates.complete_years import with_complete_years
from groundling.transforms.rates.measures import Measure
from groundling.transforms.rates.rate_sets import Derived
from groundling.transforms.rates.screening import screen
from groundling.transforms.rates.slips import rule_measures

_FIT = "fit.json"
Shares = dict[str, dict[str, float]]  # of the accident types, in each phase


def fit_here(jobs: Sequence[Job]) -> list[list[Estimate]]:
    return [run_job(job) for job in jobs]


@dataclass(frozen=True)
class Workers:
    """Where work is done and kept, which changes no result and so is no part of a key."""

    cache: Cache = field(compare=False)
    run_fits: RunFits = field(compare=False)


@dataclass(frozen=True)
class Published:
    """These tables before any fit."""

    location_models: pd.DataFrame
    consequence_models: pd.DataFrame
    aircraft_classes: pd.DataFrame


def fit_part(
    out: Path,
    spec: Fit,
    files: LinkedFiles,
    published: Published,
    rivals: pd.DataFrame,
    workers: Workers,
    shares: Shares,
) -> None:
    """`rivals` has the rows of every location model that it may be scored against."""
    with files.deriving(out) as (linked, derived):
        accidents = with_sizes(linked.database, linked.accidents(spec), published.aircraft_classes)
        if spec.latest_years:
            spec, derived.measures = with_complete_years(spec, linked.database, accidents)
            if not spec.years:
                return
        _add_locations(spec, accidents, linked, published, rivals, workers, shares, derived)
        _add_consequences(spec, accidents, linked, published, derived)
        derived.measures += rule_measures(linked.database, accidents, spec, linked.airports)
        if spec.latest_years and spec.name in FIT_PARTS:
            _hold_back_unless_sound(spec, derived)


def _hold_back_unless_sound(spec: Fit, derived: Derived) -> None:
    """Nobody watches a part of `current` roll forward, so it stays as it was bundled until a fit can replace it."""
    (fits,) = derived.tables["location_fits"]
    doubts = [
        f"Its {fit['phase']} fit: {fit['note']}"
        for fit in plain_rows(fits)
        if fit.get("held_out") is None or not fit["recommended"]
    ]
    if doubts:
        derived.tables.clear()
        detail = f"it waits for a sound fit, and the bundled one stands meanwhile. {' '.join(doubts)}"
        derived.measures.append(Measure("waiting", spec.name, 1, detail))


def default_fits_part(
    out: Path, taken: Collection[str], files: LinkedFiles, published: Published, workers: Workers
) -> None:
    """From the native records, under the names that are not `taken`."""
    with files.deriving(out) as (linked, derived):
        native = with_sizes(linked.database, linked.accidents(), published.aircraft_classes)
        for spec, accidents in default_fits(linked.database, native):
            if spec.name not in taken:
                _add_locations(spec, accidents, linked, published, published.location_models, workers, {}, derived)
        if DEFAULT not in taken:
            _add_consequences(Fit(name=DEFAULT), native, linked, published, derived)


def _add_locations(
    spec: Fit,
    accidents: str,
    linked: LinkedRecords,
    published: Published,
    rivals: pd.DataFrame,
    workers: Workers,
    shares: Shares,
    derived: Derived,
) -> None:
    rows = published.location_models
    models = models_in(rows)
    fit = partial(_phase_fit, spec, models if rivals is rows else models_in(rivals), workers)
    tables = location_tables(spec, accidents, linked, rows, models, fit, shares)
    derived.add(tables, model=spec.name)
    derived.measures += fit_measures(spec.name, tables)


def _add_consequences(spec: Fit, accidents: str, linked: LinkedRecords, published: Published, derived: Derived) -> None:
    if linked.database.has_rows(accidents, "coalesce(crash_area_m2, people_exposed) is not null"):
        records = screen(linked.database, accidents, spec, linked.airports).fetched()
        derived.add(
            {"consequence_models": consequence_rows(linked.database, spec, records, published.consequence_models)}
        )


def _phase_fit(
    spec: Fit, models: dict[str, LocationModel], workers: Workers, positions: Positions, published: str
) -> PhaseFit:
    if len(positions.records) < MIN_RECORDS:
        return fit_phase(spec, positions, published, models, workers.run_fits)
    return PhaseFit(*read_json(workers.cache(_write_fit, spec, positions, published, models, workers) / _FIT))


def _write_fit(
    out: Path, spec: Fit, positions: Positions, published: str, models: dict[str, LocationModel], workers: Workers
) -> None:
    say(f"Fitting {spec.name} to {len(positions.records):,} {positions.phase} positions")
    (out / _FIT).write_text(json.dumps(fit_phase(spec, positions, published, models, workers.run_fits)))
