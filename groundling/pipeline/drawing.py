"""Drawing a workspace's studies, through the cache.

Each study is planned afresh, which reads its files as any run would. A plan holds all that was read, so it is the key
to the study's results, and each case is the key to its scenario's.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from groundling.files.atomic import fingerprint, read_json, sha256_file, write_json
from groundling.files.cache import Cache, Entry, opened_cache
from groundling.report.results_folder import write_results
from groundling.risk.field.cases import Case, Plan
from groundling.risk.inputs.models import Models
from groundling.risk.planning import plan
from groundling.risk.results.assessment import Assessment, Result
from groundling.risk.results.storage import pack, unpack
from groundling.risk.scenario import RunCases, evaluate, other_model_row
from groundling.runs.progress import say
from groundling.schemas.errors import GroundlingError
from groundling.warehouse.releases import Store
from groundling.warehouse.workspace import Workspace

STAMP = ".drawn.json"  # in a folder of results: a hash of its `content`, whatever the release, and of its `files`
_ROW = "row.json"


@dataclass(frozen=True)
class Drawings:
    folders: dict[str, Path]  # in the cache, by the study's name
    areas: dict[str, Any]  # for the manifest: each study's hash, and its area for each scenario and level
    problems: list[str]


def _write_row(row: dict[str, Any], out: Path) -> None:
    (out / _ROW).write_text(json.dumps(row))


def _other_model(out: Path, part: str, name: str, case: Case) -> None:
    _write_row(other_model_row(part, name, case), out)


def _results(out: Path, planned: Plan, scenarios: list[Path], other_models: list[Path], content: str) -> None:
    say(f"Writing the results of {planned.study.name}")
    results = [unpack(folder) for folder in scenarios]
    results[0].other_models = [read_json(folder / _ROW) for folder in other_models]
    write_results(Assessment(planned, results), out)
    files = {path.name: sha256_file(path) for path in sorted(out.iterdir())}
    write_json(out / STAMP, {"content": content, "files": files})


class _Study:
    def __init__(self, path: Path, models: Models, cache: Cache) -> None:
        self.plan = plan(path, models)
        self.inputs = fingerprint([sha256_file(path), *self.plan.inputs.values()])[:16]
        self.cache = cache
        self.others = self.plan.cases[0].other_models
        self.scenarios = [cache.entry(evaluate, replace(case, other_models={})) for case in self.plan.cases]
        self.rows = {name: cache.entry(_other_model, *name, case) for name, case in self.others.items()}
        new = {name for name, entry in self.rows.items() if not entry.find()}
        # A scenario that is drawn takes along the other models that must be, for a second core to start on.
        self.missing: dict[Entry, Case] = {
            entry: replace(case, other_models={name: other for name, other in case.other_models.items() if name in new})
            for entry, case in zip(self.scenarios, self.plan.cases, strict=True)
            if not entry.find()
        }

    def results(self, computed: Sequence[Result | GroundlingError]) -> Path:
        """`computed` is what became of the `missing` cases."""
        for entry, result in zip(self.missing, computed, strict=True):
            if isinstance(result, GroundlingError):
                raise result
            entry.write(partial(pack, result))
            for row in result.other_models:
                self.rows[row["part"], row["model"]].write(partial(_write_row, row))
        scenarios = [entry.folder for entry in self.scenarios]
        rows = [self.cache(_other_model, *name, case) for name, case in self.others.items()]
        cases = [entry.key for entry in (*self.scenarios, *self.rows.values())]
        content = self.cache.hasher.of([cases, replace(self.plan, release="", cases=[])])
        return self.cache(_results, self.plan, scenarios, rows, content)


def _areas(results: Path) -> list[list[Any]]:
    scenarios = read_json(results / "summary.json")["scenarios"]
    return [[each["name"], row["level"], round(row["area_ha"], 2)] for each in scenarios for row in each["contours"]]


def draw_studies(workspace: Workspace, release_folder: Path, run_cases: RunCases) -> Drawings:
    """A study that fails does not stop the others."""
    models = Models(Store(release_folder).open())
    drawings, studies = Drawings({}, {}, []), {}
    with opened_cache(workspace.cache / "studies") as cache:
        for path in sorted(workspace.studies.glob("[!.]*.toml")):
            try:
                studies[path.stem] = _Study(path, models, cache)
            except GroundlingError as error:
                drawings.problems.append(str(error))
        computed = iter(run_cases([case for study in studies.values() for case in study.missing.values()]))
        for name, study in studies.items():
            try:
                drawings.folders[name] = study.results([next(computed) for _ in study.missing])
                drawings.areas[name] = {"inputs": study.inputs, "areas": _areas(drawings.folders[name])}
            except GroundlingError as error:
                drawings.problems.append(str(error))
    return drawings
