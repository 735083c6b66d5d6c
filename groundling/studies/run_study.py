"""Running a study against a release, or with no workspace against the bundled models."""

import hashlib
import tempfile
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

from groundling.files.atomic import write_text
from groundling.files.cache import user_cache
from groundling.report.results_folder import write_results
from groundling.risk.inputs.models import Models, Row, Tables
from groundling.risk.planning import load_study, plan
from groundling.risk.results.assessment import Assessment
from groundling.risk.scenario import RunCases, evaluate_here
from groundling.schemas.errors import GroundlingError
from groundling.schemas.tables import RELEASE_TABLES
from groundling.schemas.vocabulary import BUNDLED, VERSION
from groundling.warehouse.releases import Store, to_frame

_DIGEST = "digest.txt"


def _digest(tables: Path) -> str:
    """Of the tables, to nine figures, and of the records and settings that the British rates follow from."""
    digest = hashlib.sha256()
    for name in RELEASE_TABLES:
        frame = to_frame(pq.ParquetFile(tables / f"{name}.parquet").read())
        digest.update(frame.to_csv(index=False, float_format="%.9g", lineterminator="\n").encode() * bool(len(frame)))
    for path in sorted(path for folder in ("records", "workspace") for path in (BUNDLED / folder).iterdir()):
        digest.update(path.read_text("utf-8").encode())
    return digest.hexdigest()[:8]


def _bundled_tables(out: Path, with_records: bool) -> None:
    from groundling.pipeline.derive.tables import write_derived
    from groundling.pipeline.ingest import ingest
    from groundling.pipeline.records import Inputs, current_inputs
    from groundling.runs.progress import quietly
    from groundling.schemas.profile import ReadOptions
    from groundling.warehouse.workspace import Workspace

    if not with_records:
        write_derived(Inputs([], {}), out)
        return write_text(out / _DIGEST, _digest(out))
    with tempfile.TemporaryDirectory() as folder, quietly():
        workspace = Workspace.create(Path(folder), empty=False)
        ingest(workspace, [workspace.inbox], ReadOptions())
        return write_derived(current_inputs(workspace), out)


@cache
def _tables(with_records: bool) -> dict[str, pd.DataFrame]:
    folder = user_cache()(_bundled_tables, with_records)
    return {name: to_frame(pq.ParquetFile(folder / f"{name}.parquet").read()) for name in RELEASE_TABLES}


@cache
def _version() -> str:
    return f"bundled-{VERSION}-{(user_cache()(_bundled_tables, False) / _DIGEST).read_text()}"


class _BundledRelease:
    withdrawn: str | None = None
    with_records = False

    def __init__(self) -> None:
        self.version = _version()

    def table(self, name: str) -> pd.DataFrame:
        return _tables(self.with_records)[name]


class BundledModels(Models):
    """Deriving the British rates takes seconds, so it waits until a study names something that is not published."""

    def __init__(self) -> None:
        self._bundled = _BundledRelease()
        super().__init__(self._bundled)

    def named(self, table: str, column: str, value: str, key: str) -> list[Row]:
        if table in ("crash_rates", "location_models") and not self.rows(table, column, value):
            self._bundled.with_records = True
            self.table.cache_clear()
            self.rows.cache_clear()
        return super().named(table, column, value, key)


def models_of(release: Tables | Path | str | None) -> Models:
    if release is None:
        return BundledModels()
    return Models(Store.find(release).open() if isinstance(release, Path | str) else release)


def assess_study(
    study: Path | str | Mapping[str, Any],
    release: Tables | Path | str | None,
    run_cases: RunCases = evaluate_here,
    strict: bool = False,
    other_models: bool = True,
) -> Assessment:
    load_study(study)  # a wrong key is refused before any table is read
    planned = plan(study, models_of(release), other_models)
    mismatches = dict.fromkeys(mismatch for case in planned.cases for mismatch in case.mismatches)
    if strict and mismatches:
        raise GroundlingError(f"{planned.study.name} is not computed, since the run is strict. {' '.join(mismatches)}")
    results = []
    for result in run_cases(planned.cases):
        if isinstance(result, GroundlingError):
            raise result
        results.append(result)
    return Assessment(planned, results)


def run_study(
    study: Path | Mapping[str, Any],
    release: Tables | None,
    out: Path,
    formats: Iterable[str],
    run_cases: RunCases = evaluate_here,
    strict: bool = False,
    other_models: bool = True,
) -> dict[str, Any]:
    """Assess a study and write its results. Returns its summary."""
    assessment = assess_study(study, release, run_cases, strict, other_models)
    write_results(assessment, out, formats)
    return assessment.summary
