"""Running studies against a release, and writing their results."""

import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from groundling.files.atomic import fingerprint, sha256_file
from groundling.report.study_page import map_svg, study_report
from groundling.risk.field.cases import Case
from groundling.risk.inputs.models import Models, Tables
from groundling.risk.planning import input_files, load_study, plan
from groundling.risk.results.assessment import Assessment, Result
from groundling.risk.results.exports.gis_files import OUTPUTS, write_data
from groundling.risk.scenario import evaluate
from groundling.schemas.errors import GroundlingError
from groundling.warehouse.releases import Store

RunCases = Callable[[Sequence[Case]], list[Result | GroundlingError]]


def attempt(case: Case) -> Result | GroundlingError:
    """An error is returned, so that one bad scenario does not stop the other studies."""
    try:
        return evaluate(case)
    except GroundlingError as error:
        return error


def evaluate_here(cases: Sequence[Case]) -> list[Result | GroundlingError]:
    return [attempt(case) for case in cases]


def models_of(release: Tables | Path | str | None) -> Models:
    if release is None:
        from groundling.pipeline.assessing.bundled import BundledModels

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


def write_results(assessment: Assessment, out: Path, formats: Iterable[str] = ()) -> None:
    """Nothing in `out` changes until every file is ready. Outputs of an earlier run that this one lacks are removed."""
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out, prefix=".", suffix=".partial") as name:
        folder = Path(name)
        write_data(assessment, folder, {*formats, *assessment.plan.study.output.formats})
        (folder / "report.html").write_text(study_report(assessment), "utf-8")
        (folder / "map.svg").write_text(map_svg(assessment), "utf-8")
        inputs = {path.resolve() for path in assessment.plan.inputs}
        if clashes := sorted(inputs & {(out / each.name).resolve() for each in folder.iterdir()}):
            raise GroundlingError(
                f"{clashes[0].name} is an input of the study, and would be overwritten; give another --out"
            )
        if (out / "summary.json").exists():
            for old in out.iterdir():
                if OUTPUTS.fullmatch(old.name) and not (folder / old.name).exists() and old.resolve() not in inputs:
                    old.unlink()
        for path in sorted(folder.iterdir(), key=lambda path: path.name == "summary.json"):
            path.replace(out / path.name)


def study_inputs(path: Path) -> str:
    """A hash of a study file and every file that it names."""
    study, folder, _ = load_study(path)
    return fingerprint([sha256_file(file) for file in (path, *input_files(study, folder))])[:16]
