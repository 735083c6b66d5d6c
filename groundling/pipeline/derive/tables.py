"""From batches and settings to the tables of a release. Each step is a call through the cache."""

import shutil
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from groundling.files.cache import Cache, Entry, opened_cache, user_cache
from groundling.pipeline.derive import current_preset, model_tables, record_summaries
from groundling.pipeline.derive.fitting import Published, Workers, default_fits_part, fit_here, fit_part
from groundling.pipeline.derive.linking import TABLES, LinkedFiles, Linking, Records
from groundling.pipeline.derive.parts import (
    files_of,
    read_measures,
    read_table,
    whole_table,
    write_measures,
    write_rows,
)
from groundling.pipeline.records import Inputs
from groundling.schemas.config import Fit, Groundlings, RateSet, Recipe
from groundling.schemas.errors import GroundlingError
from groundling.schemas.tables import RELEASE_TABLES
from groundling.schemas.vocabulary import DEFAULT, NATIVE
from groundling.transforms.fits.diagnostics import RunFits
from groundling.transforms.rates import groundlings
from groundling.transforms.rates.measures import Measure
from groundling.transforms.rates.rate_sets import derive_default_rates, derive_rate_set
from groundling.warehouse.workspace import CONFIG


def _arguments(inputs: Inputs, workers: Workers) -> tuple[Inputs, Recipe, Workers]:
    """Of the configuration, the tables see only the recipe."""
    settings = {name: path for name, path in inputs.settings.items() if name != CONFIG}
    return replace(inputs, settings=settings), inputs.config.recipe, workers


def derivation(inputs: Inputs, cache: Cache) -> Entry:
    """Where `derived_folder` keeps the tables of these inputs."""
    return cache.entry(_release, *_arguments(inputs, Workers(cache, fit_here)))


def derived_folder(inputs: Inputs, cache: Cache, run_fits: RunFits = fit_here) -> Path:
    """It has every table of a release, and the measures for the gate."""
    return cache(_release, *_arguments(inputs, Workers(cache, run_fits)))


def copy_tables(folders: Iterable[Path], out: Path) -> None:
    for path in (path for folder in folders for path in folder.iterdir() if path.stem in RELEASE_TABLES):
        shutil.copyfile(path, out / path.name)


def write_derived(inputs: Inputs, out: Path, run_fits: RunFits = fit_here) -> None:
    with opened_cache(inputs.cache and inputs.cache / TABLES) as cache:
        copy_tables([derived_folder(inputs, cache, run_fits)], out)


def derive_tables(inputs: Inputs, run_fits: RunFits = fit_here) -> tuple[dict[str, pd.DataFrame], list[Measure]]:
    """The same in memory, with the measures."""
    with opened_cache(inputs.cache and inputs.cache / TABLES) as cache:
        folder = derived_folder(inputs, cache, run_fits)
        return {name: read_table(name, folder) for name in RELEASE_TABLES}, read_measures(folder)


def _release(out: Path, inputs: Inputs, recipe: Recipe, workers: Workers) -> None:
    parts = _Parts(inputs, recipe, workers)
    parts.add_models()
    parts.add_rates()
    parts.add_fits()
    parts.add_groundlings()
    parts.add_record_summaries()
    parts.add_tables_for_other_models()
    files = {name: files_of(name, parts.folders) for name in RELEASE_TABLES}
    copy_tables([parts.cache_for(own)(whole_table, name, own) for name, own in files.items()], out)
    write_measures(out, read_measures(*parts.folders))


def _airports_part(out: Path, airports: pd.DataFrame | None, runways: pd.DataFrame | None) -> None:
    tables = {"airports": airports, "runways": runways}
    write_rows(out, **{name: rows for name, rows in tables.items() if rows is not None})


def _rate_set_part(out: Path, spec: RateSet, namesakes: list[RateSet], files: LinkedFiles) -> None:
    with files.deriving(out) as (linked, derived):
        derive_rate_set(spec, namesakes, linked, derived)


def _default_rates_part(out: Path, spec: RateSet, claimants: list[RateSet], files: LinkedFiles) -> None:
    with files.deriving(out) as (linked, derived):
        derive_default_rates(spec, claimants, linked, derived)


def _groundlings_part(
    out: Path, spec: Groundlings | None, files: LinkedFiles, population: Records, rules: pd.DataFrame
) -> None:
    """With no `spec`, the native records give an estimate if any of them killed someone on the ground."""
    with files.deriving(out) as (linked, derived):
        deadly = "ground_fatalities > 0 and excluded is null and event_type is distinct from 'incident'"
        if spec or linked.database.has_rows(linked.accidents(), deadly):
            spec = spec or Groundlings(name=DEFAULT)
            derived.add(groundlings.derived_estimate(spec, linked, population.in_order(), rules), estimate=spec.name)


class _Parts:
    """The `folders` of a release's parts so far."""

    def __init__(self, inputs: Inputs, recipe: Recipe, workers: Workers) -> None:
        self.inputs = inputs
        self.recipe = recipe
        self.workers = workers
        self.cache = workers.cache
        self.bundled = user_cache()
        self.linking = Linking(inputs, recipe.precedence, self.cache)
        self.folders = [self.linking.corrections] if inputs.batches or inputs.settings else []

    def cache_for(self, files: Iterable[Path]) -> Cache:
        """What follows from bundled tables alone is the same in every workspace, and is kept once for them all."""
        return self.bundled if all(path.is_relative_to(self.bundled.folder) for path in files) else self.cache

    def _table(self, name: str) -> pd.DataFrame:
        return read_table(name, *self.folders)

    def _has(self, table: str, *sources: str) -> bool:
        return bool(self.linking.records(table, sources or None).batches)

    def _linked(self, accidents: Sequence[str], movements: Sequence[str] | None = None) -> LinkedFiles:
        """The records of these sources."""
        linking = self.linking
        return linking.files(linking.accidents(accidents), None if movements is None else linking.movements(movements))

    def add_models(self) -> None:
        own = self.inputs.models
        self.folders += [self.cache_for(own.values())(model_tables.published_part, own), self.linking.aircraft_types]
        taken = {*(spec.name for spec in self.recipe.fits), *self._table("location_models").model}
        renewed = [name for name in current_preset.FIT_PARTS if name in taken]
        self.folders.append(self.bundled(model_tables.current_fits_part, renewed))
        if self._has("airports") or self._has("runways"):
            airports = self.linking.airports
            self.folders.append(self.cache(_airports_part, airports.own_airports, airports.own_runways))

    def add_rates(self) -> None:
        specs = self.recipe.rate_sets
        published = set(self._table("crash_rates").rate_set)
        if clashes := sorted(published.intersection(spec.name for spec in specs)):
            raise GroundlingError(
                f"{CONFIG}: rate_sets: {clashes[0]} is the name of a published rate set; choose another"
            )
        of_current = list(self.folders)
        for spec in (each for own in specs for each in own.with_other_years):
            namesakes = [other for other in specs if other.name == spec.name]
            movements = [source for each in (spec, *namesakes) for source in each.exposure_sources]
            self.folders.append(self.cache(_rate_set_part, spec, namesakes, self._linked(spec.sources, movements)))
            if spec.name in current_preset.RATE_PARTS:
                of_current.append(self.folders[-1])
        default = self.recipe.default_rate_set
        if default and (self._has("accidents", NATIVE) or self._has("movements", NATIVE)):
            claimants = [other for other in specs if NATIVE in (*other.sources, *other.exposure_sources)]
            self.folders.append(self.cache(_default_rates_part, default, claimants, self._linked([NATIVE], [NATIVE])))
        if current_preset.CURRENT not in published.union(spec.name for spec in specs):
            rates = files_of("crash_rates", of_current)
            self.folders.append(self.cache_for(rates)(model_tables.current_rates_part, rates))

    def add_fits(self) -> None:
        specs, native = self.recipe.fits, self._has("accidents", NATIVE)
        if not specs and not native:
            return
        published = Published(*map(self._table, ("location_models", "consequence_models", "aircraft_classes")))

        def add_fit(spec: Fit, rivals: pd.DataFrame) -> None:
            self.folders.append(self.cache(fit_part, spec, self._linked(spec.sources), published, rivals, self.workers))

        for spec in (spec for spec in specs if not spec.scored):
            add_fit(spec, published.location_models)
        if native:
            taken = [spec.name for spec in specs]
            self.folders.append(self.cache(default_fits_part, taken, self._linked([NATIVE]), published, self.workers))
        for spec in (spec for spec in specs if spec.scored):  # they may score those before them
            add_fit(spec, self._table("location_models"))

    def add_groundlings(self) -> None:
        unasked = [None] if self._has("accidents", NATIVE) else []
        for spec in self.recipe.groundlings or unasked:
            sources = spec.sources if spec else [NATIVE]
            files = self._linked(
                sources, sources if not spec or spec.movement_sources is None else spec.movement_sources
            )
            population, rules = self.linking.records("population"), self._table("rule_parameters")
            self.folders.append(self.cache(_groundlings_part, spec, files, population, rules))

    def add_record_summaries(self) -> None:
        linking, cache = self.linking, self.cache
        for table, source in sorted({(batch.table, batch.source) for batch in self.inputs.batches}):
            self.folders.append(cache(record_summaries.source_part, linking.records(table, [source])))
        if self._has("accidents"):
            accidents, counted = linking.accidents(), files_of("rate_records", self.folders)
            self.folders += [accidents, cache(record_summaries.accidents_part, linking.files(accidents), counted)]
        if self._has("movements"):
            files, used = linking.files(movements=linking.movements()), files_of("rate_exposure", self.folders)
            self.folders.append(cache(record_summaries.movements_part, files, used))

    def add_tables_for_other_models(self) -> None:
        types = files_of("aircraft_types", self.folders)
        for rates in files_of("crash_rates", self.folders):
            self.folders.append(self.cache_for([rates, *types])(model_tables.rates_by_type_part, [rates], types))
        models = files_of("location_models", self.folders)
        whole = files_of("location_models", [self.cache_for(models)(whole_table, "location_models", models)])
        self.folders.append(self.cache_for(whole)(model_tables.location_checks_part, whole))
