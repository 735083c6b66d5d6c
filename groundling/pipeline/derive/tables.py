"""Which parts a release has, and what each depends on."""

import tempfile
from collections.abc import Callable, Collection
from functools import cached_property, partial
from pathlib import Path

import pandas as pd

from groundling.files.database import Database
from groundling.lookup.densities import location_checks
from groundling.lookup.type_rates import TypeRates
from groundling.pipeline import current_preset
from groundling.pipeline.derive import record_summaries
from groundling.pipeline.derive.fitting import Fitter, fit_here
from groundling.pipeline.derive.linking import bounded_database, corrected_records, in_order, link, trusted_first
from groundling.pipeline.derive.parts import Parts, read_table
from groundling.pipeline.model_tables import formulas, model_tables
from groundling.pipeline.records import Inputs
from groundling.runs.shelf import Shelf
from groundling.schemas.config import Fit, Groundlings, RateSet
from groundling.schemas.errors import GroundlingError
from groundling.schemas.tables import PUBLISHED_RATES, RECORD_TABLES, RELEASE_TABLES
from groundling.schemas.vocabulary import DEFAULT, NATIVE
from groundling.transforms.fits.diagnostics import RunFits
from groundling.transforms.linkage.aircraft import type_table
from groundling.transforms.linkage.linked import LinkedRecords
from groundling.transforms.rates import groundlings
from groundling.transforms.rates.measures import Measure
from groundling.transforms.rates.published import published_rates
from groundling.transforms.rates.rate_sets import Derived, derive_default_rates, derive_rate_set
from groundling.warehouse.catalogue import record_digests
from groundling.warehouse.workspace import ANSWERS, CONFIG, CORRECTIONS

_FOR_OTHER_MODELS = ("rates_by_type", "location_checks")  # they follow from the finished tables


def write_derived(inputs: Inputs, folder: Path, run_fits: RunFits = fit_here) -> list[Measure]:
    """Write every table of a release to `folder`. Returns the measures for the gate."""
    with tempfile.TemporaryDirectory() as scratch:
        shelf = Shelf(inputs.cache / "parts" if inputs.cache else Path(scratch))
        parts = _derived_parts(inputs, shelf, run_fits)
        with bounded_database(inputs) as database:  # a new one, so that the linked records no longer take memory
            parts.database = database
            _write_tables(parts, folder)
        shelf.forget_unused()
        return parts.measures


def _derived_parts(inputs: Inputs, shelf: Shelf, run_fits: RunFits) -> Parts:
    with corrected_records(inputs) as database:
        derivation = _Derivation(inputs, database, Parts(shelf, database))
        derivation.add_models()
        derivation.add_rates()
        derivation.add_fits(run_fits)
        derivation.add_groundlings()
        derivation.add_record_summaries()
        return derivation.parts


def derive_tables(inputs: Inputs, run_fits: RunFits = fit_here) -> tuple[dict[str, pd.DataFrame], list[Measure]]:
    """The same in memory."""
    with tempfile.TemporaryDirectory() as scratch:
        measures = write_derived(inputs, Path(scratch), run_fits)
        return {name: read_table(Path(scratch), name) for name in RELEASE_TABLES}, measures


class _Derivation:
    def __init__(self, inputs: Inputs, database: Database, parts: Parts) -> None:
        self.inputs = inputs
        self.config = inputs.config
        self.database = database
        self.parts = parts

    @cached_property
    def linked(self) -> LinkedRecords:
        return link(self.database, self.parts.frame("aircraft_types"), self.inputs)

    def _loaded(self, table: str, sources: Collection[str] | None = None) -> list[object]:
        """What identifies the records of a table, or those of some of its sources."""
        batches = [
            (batch.name, batch.hashes, batch.loaded[:10])
            for batch in self.inputs.batches
            if batch.table == table and (sources is None or batch.source in sources)
        ]
        if not batches:
            return []
        changes = {name: path.name for name, path in self.inputs.settings.items() if name in (CORRECTIONS, ANSWERS)}
        return [batches, changes, self.config.precedence]

    def _linked(self, table: str, sources: Collection[str] | None = None) -> list[object]:
        """The same for accidents or movements, with all that they are linked to."""
        return [self._loaded(table, sources), self.parts.content("aircraft_types", "airports", "runways")]

    def add_models(self) -> None:
        own_models = {name: path.name for name, path in self.inputs.settings.items() if name.startswith("models/")}
        fits = [spec.name for spec in self.config.fits]
        self.parts.add(["models", own_models, fits, self._loaded("aircraft")], self._models)
        self.parts.add(["airports", self._loaded("airports"), self._loaded("runways")], self._airports)

    def _models(self, derived: Derived) -> None:
        models = model_tables(self.inputs.settings)
        ingested = trusted_first(self.database, "aircraft", self.config)
        models["aircraft_types"] = type_table(models["aircraft_types"], ingested)
        rates, comparisons = published_rates(models.pop(PUBLISHED_RATES.name), models["rule_parameters"])
        derived.add(models | {"crash_rates": rates, "rate_comparisons": comparisons, "formulas": formulas()})
        derived.add({"groundling_risk": groundlings.published_estimate(models["rule_parameters"])})
        own = {*(spec.name for spec in self.config.fits), *models["location_models"].model}
        derived.add({name: current_preset.bundled_fits(name, own) for name in current_preset.FIT_TABLES})

    def _airports(self, derived: Derived) -> None:
        derived.add({name: trusted_first(self.database, name, self.config) for name in ("airports", "runways")})

    def add_rates(self) -> None:
        config = self.config
        published = set(self.parts.frame("crash_rates").rate_set)
        names = {spec.name for spec in config.rate_sets}
        if clashes := sorted(names & published):
            raise GroundlingError(
                f"{CONFIG}: rate_sets: {clashes[0]} is the name of a published rate set; choose another"
            )
        for spec in (each for own in config.rate_sets for each in own.with_other_years):
            namesakes = [other for other in config.rate_sets if other.name == spec.name]
            self._add_rate_set(spec, namesakes, derive_rate_set)
        if default := config.default_rate_set:
            claimants = [other for other in config.rate_sets if NATIVE in (*other.sources, *other.exposure_sources)]
            if any(batch.source == NATIVE for batch in self.inputs.batches):
                self._add_rate_set(default, claimants, derive_default_rates)
        if current_preset.CURRENT not in names | published:
            self._add_current_rates()

    def _add_rate_set(self, spec: RateSet, others: list[RateSet], derive: Callable[..., None]) -> None:
        """The `others` are the sets that bear on it."""
        movement_sources = {source for each in (spec, *others) for source in each.exposure_sources}
        facts = [
            "rates",
            [each.model_dump(mode="json") for each in (spec, *others)],
            self._linked("accidents", spec.sources),
            self._linked("movements", movement_sources),
        ]
        self.parts.add(facts, lambda derived: derive(spec, others, self.linked, derived))

    def _add_current_rates(self) -> None:
        rates = self.parts.frame("crash_rates")
        rates = rates[rates.rate_set.isin([entry["take"]["rate_set"] for entry in current_preset.recipe()])]
        facts = ["current", rates.to_csv(index=False)]
        self.parts.add(facts, lambda derived: derived.add({"crash_rates": current_preset.current_rates(rates)}))

    def add_fits(self, run_fits: RunFits) -> None:
        published = ("location_models", "consequence_models", "aircraft_classes")
        fitter = Fitter({name: self.parts.frame(name) for name in published}, run_fits, self.inputs.cache)
        models = self.parts.content(*published)
        taken = [spec.name for spec in self.config.fits]

        def add_fit(spec: Fit) -> None:
            rivals = self.parts.frame("location_models")
            facts = ["fit", spec.model_dump(mode="json"), models, self._linked("accidents", spec.sources)]
            if spec.scored:
                facts.append(self.parts.content("location_models"))
            self.parts.add(facts, lambda derived: fitter.add_fit(spec, rivals, self.linked, derived))

        for spec in (spec for spec in self.config.fits if not spec.scored):
            add_fit(spec)
        if self._loaded("accidents", [NATIVE]):
            facts = ["default fits", taken, models, self._linked("accidents", [NATIVE])]
            self.parts.add(facts, lambda derived: fitter.add_default_fits(taken, self.linked, derived))
        for spec in (spec for spec in self.config.fits if spec.scored):  # they may score those before them
            add_fit(spec)
        fitter.forget_all_but(set(self.parts.frame("location_fits").model))

    def add_groundlings(self) -> None:
        specs = list(self.config.groundlings)
        if not specs and record_summaries.has_native_ground_deaths(self.database):
            specs = [Groundlings(name=DEFAULT)]
        for spec in specs:
            facts = [
                "groundlings",
                spec.model_dump(mode="json"),
                self._linked("accidents", spec.sources),
                self._linked("movements"),
                self._loaded("population"),
                self.parts.content("rule_parameters"),
            ]
            self.parts.add(facts, partial(self._groundlings, spec))

    def _groundlings(self, spec: Groundlings, derived: Derived) -> None:
        population = in_order(self.database, "population")
        tables = groundlings.derived_estimate(spec, self.linked, population, self.parts.frame("rule_parameters"))
        derived.add(tables, estimate=spec.name)

    def add_record_summaries(self) -> None:
        """What is said of the records as a whole."""
        parts = self.parts
        for table, source in sorted({(batch.table, batch.source) for batch in self.inputs.batches}):
            parts.add(["digests", table, source, self._loaded(table, [source])], partial(_digests, table, source))
        if self._loaded("accidents"):
            facts = ["accidents", self._linked("accidents")]
            parts.add(facts, lambda derived: record_summaries.of_accidents(self.linked, derived))
            facts = ["uncounted", self._linked("accidents"), parts.content("rate_records")]
            parts.add(
                facts, lambda derived: record_summaries.of_uncounted(self.linked, parts.query("rate_records"), derived)
            )
        if self._loaded("movements"):
            parts.add(
                ["movements", self._linked("movements")],
                lambda derived: record_summaries.of_movements(self.linked, derived),
            )
        facts = ["loading", self.inputs.sha256, parts.content("rate_exposure")]
        parts.add(facts, partial(record_summaries.of_loading, self.database, self.inputs, parts.frame("rate_exposure")))


def _write_tables(parts: Parts, folder: Path) -> None:
    for name in (name for name in RELEASE_TABLES if name not in _FOR_OTHER_MODELS):
        parts.write(name, folder)
    parts.add(["rates by type", parts.content("crash_rates", "aircraft_types")], partial(_rates_by_type, folder))
    parts.add(["location checks", parts.content("location_models")], partial(_location_checks, folder))
    for name in _FOR_OTHER_MODELS:
        parts.write(name, folder)


def _digests(table: str, source: str, derived: Derived) -> None:
    derived.queries["records"] = record_digests(RECORD_TABLES[table], source)


def _rates_by_type(folder: Path, derived: Derived) -> None:
    rates = TypeRates(read_table(folder, "crash_rates"), read_table(folder, "aircraft_types"))
    derived.add({"rates_by_type": pd.DataFrame(rates.rows())})


def _location_checks(folder: Path, derived: Derived) -> None:
    derived.add({"location_checks": pd.DataFrame(location_checks(read_table(folder, "location_models")))})
