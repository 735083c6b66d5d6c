"""Running studies against a release, and writing their results."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from groundling.report.results_folder import write_results
from groundling.risk.inputs.models import Models, Tables
from groundling.risk.planning import load_study, plan
from groundling.risk.results.assessment import Assessment
from groundling.risk.scenario import RunCases, evaluate_here
from groundling.schemas.errors import GroundlingError
from groundling.warehouse.releases import Store


def models_of(release: Tables | Path | str | None) -> Models:
    if release is None:
        from groundling.studies.bundled_models import BundledModels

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
