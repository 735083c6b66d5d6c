"""Running studies against a release, and writing their results."""

import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from groundling.files.atomic import fingerprint, sha256_file
from groundling.pipeline.runtime.runner import Runner
from groundling.report.study_page import map_svg, study_report
from groundling.risk.inputs.models import Models, Tables
from groundling.risk.planning import load_study, plan
from groundling.risk.results.assessment import Assessment
from groundling.risk.results.exports import OUTPUTS, write_data
from groundling.risk.scenario import evaluate
from groundling.schemas.errors import GroundlingError
from groundling.warehouse.releases import Store


def models_of(release: Tables | Path | str | None) -> Models:
    if release is None:
        from groundling.pipeline.assessing.bundled import BundledModels

        return BundledModels()
    return Models(Store.find(release).open() if isinstance(release, Path | str) else release)


def assess_study(
    study: Path | str | Mapping[str, Any], release: Models | Tables | Path | str | None, runner: Runner | None = None
) -> Assessment:
    load_study(study)  # a wrong key is refused before any table is read
    planned = plan(study, release if isinstance(release, Models) else models_of(release))
    return Assessment(planned, (runner or Runner()).map(f"Risk at {planned.study.name}", evaluate, planned.cases))


def write_results(assessment: Assessment, out: Path, formats: Iterable[str] = ()) -> None:
    """Nothing in `out` changes until every file is ready. Outputs of an earlier run that this one lacks are removed."""
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out, prefix=".", suffix=".partial") as name:
        folder = Path(name)
        write_data(assessment, folder, {*formats, *assessment.plan.study.output.formats})
        (folder / "report.html").write_text(study_report(assessment), "utf-8")
        (folder / "map.svg").write_text(map_svg(assessment), "utf-8")
        inputs = {path.resolve() for path in assessment.plan.inputs}
        for path in inputs & {(out / each.name).resolve() for each in folder.iterdir()}:
            raise GroundlingError(f"{path.name} is an input of the study, and would be overwritten; give another --out")
        if (out / "summary.json").exists():
            for old in out.iterdir():
                if OUTPUTS.fullmatch(old.name) and not (folder / old.name).exists() and old.resolve() not in inputs:
                    old.unlink()
        for path in sorted(folder.iterdir(), key=lambda path: path.name == "summary.json"):
            path.replace(out / path.name)


def study_inputs(path: Path) -> str:
    """A hash of a study file and every file that it names."""
    study, folder, _ = load_study(path)
    named = [folder / name for name in study.files]
    files = [file for each in (path, *named) for file in (sorted(each.iterdir()) if each.is_dir() else [each])]
    return fingerprint([sha256_file(file) for file in files if file.is_file()])[:16]
