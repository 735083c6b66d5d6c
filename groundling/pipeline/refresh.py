"""The refresh: files -> records -> tables -> gate -> release -> contours."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from groundling.pipeline import publish as releasing
from groundling.pipeline.gate.own_checks import refuse_unusable
from groundling.pipeline.redraw import draw_studies, install_results
from groundling.pipeline.runtime.journal import recorded
from groundling.pipeline.runtime.progress import say
from groundling.pipeline.runtime.runner import Runner
from groundling.pipeline.snapshot import rebuild_catalogue
from groundling.pipeline.sources import collect
from groundling.pipeline.stores import push_all
from groundling.warehouse.publishing import recover
from groundling.warehouse.releases import Store
from groundling.warehouse.workspace import Workspace


@dataclass
class Refreshed:
    release: str | None = None
    changed: bool = False
    ingested: dict[str, int] = field(default_factory=dict)
    findings: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # any makes the run a failure
    redrawn: list[str] = field(default_factory=list)
    report: str | None = None


def refresh(root: Path, runner: Runner) -> Refreshed:
    workspace = Workspace(root)
    with recorded(workspace) as run, workspace.writing(say):
        refuse_unusable(workspace.config.expect)
        recover(workspace.releases)
        intake = runner.step("Ingest the inbox and the sources", collect)(workspace)
        run.result = done = Refreshed(
            Store(workspace.releases).latest(),
            ingested=intake.totals(),
            notes=intake.notes + intake.faults,
            problems=intake.refused,
        )

        staged = runner.step("Derive rates, trends and fits", releasing.stage)(workspace, runner)
        if staged:
            verdict = runner.step("Check the quality of the tables", releasing.check)(workspace, staged)
            done.findings = verdict.record()["findings"]
            runner.show("gate", "Quality gate", pd.DataFrame(done.findings or verdict.checks))
            if verdict.blocking:
                done.problems += [
                    f"the gate blocks publication: {finding.id}: {finding.detail}" for finding in verdict.blocking
                ]
                done.report = str(releasing.report_blocked(workspace, staged, verdict))
                rebuild_catalogue(workspace)
                return done

        folder = staged.folder if staged else workspace.releases / (done.release or "")
        drawn = (
            runner.step("Draw the contours", draw_studies)(workspace, folder, runner)
            if staged or done.release
            else None
        )
        if staged:
            done.release, done.changed = (
                runner.step("Publish the release", releasing.publish)(
                    workspace, staged, verdict, drawn.areas if drawn else {}
                ),
                True,
            )
            for key, title, table in releasing.highlights(workspace):
                runner.show(key, title, table)
        if drawn:
            done.report = str(runner.step("Write the results", install_results)(workspace, drawn))
            done.redrawn, done.problems = sorted(drawn.folders), done.problems + drawn.problems
        rebuild_catalogue(workspace)
        done.problems += runner.step("Copy to the stores", push_all)(workspace) if workspace.config.publish_to else []
        return done
