"""A study's results, of which only the scenarios and other models whose content has changed are computed."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from groundling.risk.field.case_hash import CaseHasher
from groundling.risk.field.cases import Case, Plan
from groundling.risk.results.assessment import Assessment, Result
from groundling.risk.results.storage import pack, unpack
from groundling.risk.scenario import other_model_row
from groundling.runs.shelf import Shelf

_ROW = "row.json"


def _write_row(row: dict[str, Any], folder: Path) -> None:
    (folder / _ROW).write_text(json.dumps(row))


class Remembered:
    """`folder` keeps the last results of this study alone."""

    def __init__(self, plan: Plan, folder: Path) -> None:
        self.plan = plan
        self._shelf = Shelf(folder)
        self._others = plan.cases[0].other_models
        hasher = CaseHasher()
        self.keys = [hasher.key(case) for case in plan.cases]
        self._other_keys = {name: [*name, hasher.key(case)] for name, case in self._others.items()}
        self._kept = [self._shelf.find(key) for key in self.keys]

    def to_compute(self) -> list[Case]:
        """The scenarios that have changed, each with only the other models that have."""
        new = {name for name, key in self._other_keys.items() if not self._shelf.find(key)}
        return [
            replace(case, other_models={name: other for name, other in case.other_models.items() if name in new})
            for case, kept in zip(self.plan.cases, self._kept, strict=True)
            if not kept
        ]

    def assessment(self, computed: list[Result]) -> Assessment:
        """`computed` has the result of each of `to_compute`. All are read back, so a kept one is like a new one."""
        for row in (row for result in computed for row in result.other_models):
            self._shelf.put(self._other_keys[row["part"], row["model"]], partial(_write_row, row))
        fresh = iter(computed)
        results = []
        for key, kept in zip(self.keys, self._kept, strict=True):
            kept = kept or self._shelf.put(key, partial(pack, next(fresh)))
            results.append(unpack(kept.folder))
        results[0].other_models = [self._other_row(name) for name in self._others]
        self._shelf.forget_unused()
        return Assessment(self.plan, results)

    def _other_row(self, name: tuple[str, str]) -> dict[str, Any]:
        def write(folder: Path) -> None:
            _write_row(other_model_row(*name, self._others[name]), folder)

        return json.loads((self._shelf.made(self._other_keys[name], write).folder / _ROW).read_text())
