"""A study's results as a folder of files."""

import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from groundling.report.study_page import map_svg, study_report
from groundling.risk.results.assessment import Assessment
from groundling.risk.results.exports.gis_files import OUTPUTS, write_data
from groundling.schemas.errors import GroundlingError


def write_results(assessment: Assessment, out: Path, formats: Iterable[str] = ()) -> None:
    """Nothing in `out` changes until every file is ready. Outputs of an earlier run that this one lacks are removed."""
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out, prefix=".", suffix=".partial") as name:
        folder = Path(name)
        with tempfile.TemporaryDirectory() as plain:  # pyogrio misreads a path with such marks as ! or #
            write_data(assessment, Path(plain), {*formats, *assessment.plan.study.output.formats})
            shutil.copytree(plain, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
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
