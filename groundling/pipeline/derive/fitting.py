"""Running the fits of a refresh. One whose positions, settings and code are unchanged is read from the cache."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import pandas as pd

from groundling.files.atomic import fingerprint, read_json, write_json
from groundling.maths.location import LocationModel, models_in
from groundling.runs.identity import code_identity
from groundling.runs.progress import say
from groundling.schemas.config import Fit
from groundling.schemas.vocabulary import AIRFIELD_PHASES, DEFAULT
from groundling.transforms.fits.consequences import consequence_rows
from groundling.transforms.fits.diagnostics import AEA, NATS, Job, PhaseFit, RunFits, fit_phase, run_job
from groundling.transforms.fits.estimation import Estimate
from groundling.transforms.fits.forms import MIN_RECORDS
from groundling.transforms.fits.locations import default_fits, location_tables, with_sizes
from groundling.transforms.fits.positions import Positions
from groundling.transforms.linkage.linked import LinkedRecords
from groundling.transforms.rates.rate_sets import Derived
from groundling.transforms.rates.screening import screen


def fit_here(jobs: Sequence[Job]) -> list[list[Estimate]]:
    return [run_job(job) for job in jobs]


class Fitter:
    """`published` has the tables `location_models`, `consequence_models` and `aircraft_classes`, before any fit."""

    def __init__(self, published: Mapping[str, pd.DataFrame], run_fits: RunFits, cache: Path | None) -> None:
        self.published = published
        self.run_fits = run_fits
        self.folder = cache / "fits" if cache else None

    def add_fit(self, spec: Fit, rivals: pd.DataFrame, linked: LinkedRecords, derived: Derived) -> None:
        """`rivals` has the rows of every location model that it may be scored against."""
        accidents = self._accidents(spec, linked)
        self._add_locations(spec, accidents, rivals, linked, derived)
        self._add_consequences(spec, accidents, linked, derived)

    def add_default_fits(self, taken: Collection[str], linked: LinkedRecords, derived: Derived) -> None:
        """From the native records, under the names that are not `taken`."""
        native = self._accidents(Fit(name=DEFAULT), linked)
        for spec, accidents in default_fits(linked.database, native):
            if spec.name not in taken:
                self._add_locations(spec, accidents, self.published["location_models"], linked, derived)
        if DEFAULT not in taken:
            self._add_consequences(Fit(name=DEFAULT), native, linked, derived)

    def _accidents(self, spec: Fit, linked: LinkedRecords) -> str:
        return with_sizes(linked.database, linked.accidents(spec), self.published["aircraft_classes"])

    def _add_locations(
        self, spec: Fit, accidents: str, rivals: pd.DataFrame, linked: LinkedRecords, derived: Derived
    ) -> None:
        published = self.published["location_models"]
        fit = partial(self._fit, spec, models_in(rivals))
        derived.add(location_tables(spec, accidents, linked, published, models_in(published), fit), model=spec.name)

    def _add_consequences(self, spec: Fit, accidents: str, linked: LinkedRecords, derived: Derived) -> None:
        if linked.database.value(f"select count(crash_area_m2) + count(people_exposed) from {accidents}"):
            records = screen(linked.database, accidents, spec, linked.airports).fetched()
            derived.add({"consequence_models": consequence_rows(spec, records, self.published["consequence_models"])})

    def _fit(self, spec: Fit, models: dict[str, LocationModel], positions: Positions, published: str) -> PhaseFit:
        if len(positions.records) < MIN_RECORDS:
            return fit_phase(spec, positions, published, models, self.run_fits)
        data = [frame.to_csv() for frame in (positions.records, positions.candidates)]
        used = [repr(models.get(name)) for name in (published, NATS, AEA, *spec.scored)]
        key = fingerprint(spec.model_dump(), positions.phase, data, positions.every_type, used, code_identity())
        path = self.folder and self.folder / _file_name(spec.name, positions.phase)
        if path:
            with suppress(OSError, ValueError, TypeError, KeyError):
                return PhaseFit(*read_json(path)[key])
        say(f"Fitting {spec.name} to {len(positions.records):,} {positions.phase} positions")
        result = fit_phase(spec, positions, published, models, self.run_fits)
        if path:
            write_json(path, {key: result})
        return result

    def forget_all_but(self, names: Collection[str]) -> None:
        wanted = {_file_name(name, phase) for name in names for phase in AIRFIELD_PHASES}
        for path in self.folder.glob("*") if self.folder else ():
            if path.name not in wanted:
                path.unlink()


def _file_name(name: str, phase: str) -> str:
    return f"{fingerprint(name)[:16]}-{phase}.json"
