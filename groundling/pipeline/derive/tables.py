"""From batches and settings to the tables of a release. Each step is a call through the cache."""

import shutil
from collections.abc import Callable, Iterable, Sequence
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
from groundling.transforms.intake.layouts import bundled_sources
from groundling.transforms.rates import groundlings
from groundling.transforms.rates.measures import Measure
from groundling.transforms.rates.rate_sets import derive_default_rates, derive_rate_set
from groundling.transforms.rates.slips import source_measures
from groundling.transforms.rates.uncounted import unused_movements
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
    parts.add_records()
    parts.add_rates()
    parts.add_fits()
    parts.add_groundlings()
    parts.add_last()
    copy_tables(map(parts.whole_table, RELEASE_TABLES), out)
    unused = unused_movements(parts.sources("movements"), parts.table("rate_exposure").source)
    loaded, bundled = {batch.source for batch in inputs.batches}, bundled_sources()
    slips = [each for spec in (*recipe.rate_sets, *recipe.fits) for each in source_measures(spec, loaded, bundled)]
    write_measures(out, [*read_measures(*parts.folders), *unused, *slips])


def _airports_part(out: Path, airports: pd.DataFrame | None, runways: pd.DataFrame | None) -> None:
    tables = {"airports": airports, "runways": runways}
    write_rows(out, **{name: rows for name, rows in tables.items() if rows is not None})


def _rate_set_part(
    out: Path, spec: RateSet, namesakes: list[RateSet], files: LinkedFiles, hours: Records | None
) -> None:
    with files.deriving(out) as (linked, derived):
        derive_rate_set(spec, namesakes, linked, hours.in_order() if hours else pd.DataFrame(), derived)
        if spec.latest_years and spec.name in current_preset.rate_parts():
            years = {year for rows in derived.tables.get("rate_years", []) for year in rows.year}
            if 0 < len(years) < (least := min(spec.latest_years, current_preset.FEWEST_YEARS)):
                detail = f"it waits for {least} complete years before it renews `current`, whose bundled part stands"
                derived.measures.append(Measure("waiting", spec.name, least - len(years), detail))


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
    """The folders of the parts of a release so far."""

    def __init__(self, inputs: Inputs, recipe: Recipe, workers: Workers) -> None:
        self.inputs = inputs
        self.recipe = recipe
        self.workers = workers
        self.cache = workers.cache
        self.bundled = user_cache()
        self.linking = Linking(inputs, recipe.precedence, self.cache)
        self.folders = [self.linking.corrections] if inputs.batches or inputs.settings else []

    def table(self, name: str) -> pd.DataFrame:
        return read_table(name, *self.folders)

    def sources(self, table: str) -> list[str]:
        return sorted({batch.source for batch in self.inputs.batches if batch.table == table})

    def _cache_for(self, files: Iterable[Path]) -> Cache:
        """What follows from bundled tables alone is the same in every workspace, and is kept once for them all."""
        return self.bundled if all(path.is_relative_to(self.bundled.folder) for path in files) else self.cache

    def add_models(self) -> None:
        own = self.inputs.models
        self.folders += [self._cache_for(own.values())(model_tables.published_part, own), self.linking.aircraft_types]
        taken = {*(spec.name for spec in self.recipe.fits), *self.table("location_models").model}
        renewed = [name for name in current_preset.FIT_PARTS if name in taken]
        self.folders.append(self.bundled(model_tables.current_fits_part, renewed))
        if self.sources("airports") or self.sources("runways"):
            airports = self.linking.airports
            self.folders.append(self.cache(_airports_part, airports.own_airports, airports.own_runways))
        self.models = list(self.folders)

    def add_records(self) -> None:
        linking = self.linking
        if self.sources("accidents"):
            self.folders.append(linking.accidents())
        if self.sources("movements"):
            self.folders.append(
                self.cache(record_summaries.movements_part, linking.files(movements=linking.movements()))
            )
        for table, source in sorted({(batch.table, batch.source) for batch in self.inputs.batches}):
            self.folders.append(self.cache(record_summaries.source_part, linking.records(table, [source])))

    def _linked(self, accidents: Sequence[str], movements: Sequence[str] | None = None) -> LinkedFiles:
        """The records of these sources."""
        linking = self.linking
        return linking.files(linking.accidents(accidents), None if movements is None else linking.movements(movements))

    def _rate_set(self, part: Callable[..., None], spec: RateSet, others: list[RateSet], *more: object) -> Path:
        """The `others` are the sets that bear on it."""
        movements = [source for each in (spec, *others) if each.name == spec.name for source in each.exposure_sources]
        return self.cache(part, spec, others, self._linked(spec.sources, movements), *more)

    def add_rates(self) -> None:
        specs = self.recipe.rate_sets
        published = set(read_table("crash_rates", *self.models).rate_set)
        if clashes := sorted(published.intersection(spec.name for spec in specs)):
            raise GroundlingError(
                f"{CONFIG}: rate_sets: {clashes[0]} is the name of a published rate set; choose another"
            )
        renewed = []
        for spec in (each for own in specs for each in own.with_other_years):
            hours = self.linking.records("flight_hours") if spec.estimated_exposure else None
            part = self._rate_set(_rate_set_part, spec, [each for each in specs if each.name == spec.name], hours)
            self.folders.append(part)
            if spec.name in current_preset.rate_parts() and all(
                each.check != "waiting" for each in read_measures(part)
            ):
                renewed.append(part)
        default = self.recipe.default_rate_set
        if default and NATIVE in self.sources("accidents") + self.sources("movements"):
            claimants = [other for other in specs if NATIVE in (*other.sources, *other.exposure_sources)]
            self.folders.append(self._rate_set(_default_rates_part, default, claimants))
        if current_preset.CURRENT not in published.union(spec.name for spec in specs):
            files = {name: files_of(name, [*self.models, *renewed]) for name in current_preset.RATE_TABLES}
            self.folders.append(self._cache_for(files["crash_rates"])(model_tables.current_rates_part, files))

    def add_fits(self) -> None:
        names = ("location_models", "consequence_models", "aircraft_classes")
        published = Published(*(read_table(name, *self.models) for name in names))
        specs = self.recipe.fits

        def add_fit(spec: Fit, rivals: pd.DataFrame) -> None:
            files = self._linked(spec.sources, spec.movement_sources or None)
            shares = current_preset.jet_shares(self.table("crash_rates")) if spec.shares_from == "current" else {}
            self.folders.append(self.cache(fit_part, spec, files, published, rivals, self.workers, shares))

        for spec in (spec for spec in specs if not spec.scored):
            add_fit(spec, published.location_models)
        self._keep_bundled_fits()
        if NATIVE in self.sources("accidents"):
            taken = [spec.name for spec in specs]
            self.folders.append(self.cache(default_fits_part, taken, self._linked([NATIVE]), published, self.workers))
        for spec in (spec for spec in specs if spec.scored):  # they may score those before them
            add_fit(spec, self.table("location_models"))

    def _keep_bundled_fits(self) -> None:
        """Those of `current` whose renewal still waits."""
        made = set(self.table("location_models").model) | {spec.name for spec in self.recipe.fits if spec.scored}
        renewed = [name for name in current_preset.FIT_PARTS if name in made]
        if len(renewed) < len(current_preset.FIT_PARTS):
            self.folders.append(self.bundled(model_tables.current_fits_part, renewed))

    def add_groundlings(self) -> None:
        unasked = [None] if NATIVE in self.sources("accidents") else []
        for spec in self.recipe.groundlings or unasked:
            sources = spec.sources if spec else [NATIVE]
            movements = sources if not spec or spec.movement_sources is None else spec.movement_sources
            population, rules = self.linking.records("population"), read_table("rule_parameters", *self.models)
            self.folders.append(
                self.cache(_groundlings_part, spec, self._linked(sources, movements), population, rules)
            )

    def add_last(self) -> None:
        """What follows from the other parts."""
        rates, types, counted = (
            files_of(name, self.folders) for name in ("crash_rates", "aircraft_types", "rate_records")
        )
        models = files_of("location_models", [self.whole_table("location_models")])
        if self.sources("accidents"):
            files = self.linking.files(self.linking.accidents())
            self.folders.append(self.cache(record_summaries.accidents_part, files, counted))
        for path in rates:
            self.folders.append(self._cache_for([path, *types])(model_tables.rates_by_type_part, [path], types))
        self.folders.append(self._cache_for(models)(model_tables.location_checks_part, models))

    def whole_table(self, name: str) -> Path:
        files = files_of(name, self.folders)
        return self._cache_for(files)(whole_table, name, files)
