"""Running the fits of a refresh. One whose positions, settings and code are unchanged is read from the cache."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd

from groundling.files.atomic import fingerprint, read_json, write_json
from groundling.maths.location import LocationModel, models_in
from groundling.pipeline.runtime.identity import code_identity
from groundling.pipeline.runtime.progress import say
from groundling.pipeline.runtime.runner import Runner
from groundling.schemas.config import Config, Fit, Groundlings
from groundling.schemas.vocabulary import DEFAULT, NATIVE
from groundling.transforms.fits.consequences import consequence_rows
from groundling.transforms.fits.forms import MIN_RECORDS
from groundling.transforms.fits.locations import default_fits, location_tables, with_sizes
from groundling.transforms.fits.positions import Positions
from groundling.transforms.fits.proof import PhaseFit, fit_phase
from groundling.transforms.linkage.linked import LinkedRecords
from groundling.transforms.rates import groundlings
from groundling.transforms.rates.rate_sets import Derived
from groundling.transforms.rates.screening import screen


class _Fitter:
    def __init__(self, models: Mapping[str, LocationModel], runner: Runner, cache: Path | None) -> None:
        self.models, self.runner, self.folder = models, runner, cache and cache / "fits"
        self.used: set[Path] = set()

    def fit(self, spec: Fit, positions: Positions, published: str) -> PhaseFit:
        if len(positions.records) < MIN_RECORDS:
            return fit_phase(spec, positions, published, self.models, self.runner.spread)
        data = [frame.to_csv() for frame in (positions.records, positions.candidates)]
        key = fingerprint(spec.model_dump(), positions.phase, data, published, repr(self.models), code_identity())
        path = self.folder and self.folder / f"{key}.json"
        if path:
            self.used.add(path)
            with suppress(OSError, ValueError, TypeError):
                return PhaseFit(*read_json(path))
        say(f"Fitting {spec.name} to {len(positions.records):,} {positions.phase} positions")
        result = fit_phase(spec, positions, published, self.models, self.runner.spread)
        if path:
            write_json(path, result)
        return result

    def forget_unused(self) -> None:
        for path in set(self.folder.iterdir()) - self.used if self.folder and self.folder.exists() else ():
            path.unlink()


def derive_fits(
    linked: LinkedRecords,
    config: Config,
    published: Mapping[str, pd.DataFrame],
    derived: Derived,
    runner: Runner,
    cache: Path | None,
) -> None:
    models = models_in(published["location_models"])
    fitter, classes = _Fitter(models, runner, cache), published["aircraft_classes"]
    fits = [(spec, with_sizes(linked.accidents(spec), classes)) for spec in config.fits]
    consequences = list(fits)
    if (linked.loaded.source == NATIVE).any():
        native, taken = with_sizes(linked.accidents(Fit(name=DEFAULT)), classes), {spec.name for spec in config.fits}
        fits += [(spec, records) for spec, records in default_fits(native) if spec.name not in taken]
        consequences += [(Fit(name=DEFAULT), native)] * (DEFAULT not in taken)
    for spec, accidents in fits:
        fit = partial(fitter.fit, spec)
        tables = location_tables(spec, accidents, linked.airports, published["location_models"], models, fit)
        derived.add(tables, model=spec.name)
    for spec, accidents in consequences:
        if accidents.crash_area_m2.notna().any() or accidents.people_exposed.notna().any():
            rows = consequence_rows(spec.name, screen(accidents, spec).kept, published["consequence_models"])
            derived.add({"consequence_models": rows})
    fitter.forget_unused()


def derive_groundlings(
    linked: LinkedRecords, config: Config, population: pd.DataFrame, rules: pd.DataFrame, derived: Derived
) -> None:
    derived.add({"groundling_risk": groundlings.published_estimate(rules)})
    specs = list(config.groundlings)
    native = linked.loaded[(linked.loaded.source == NATIVE) & linked.loaded.excluded.isna()]
    if not specs and ((native.ground_fatalities > 0).fillna(False) & (native.event_type != "incident")).any():
        specs = [Groundlings(name=DEFAULT)]
    for spec in specs:
        derived.add(groundlings.derived_estimate(spec, linked, population, rules), estimate=spec.name)
