"""`groundling ingest` and `groundling risk` as flows, for when there is a server to report to or a cluster to use."""

import logging
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger, task
from prefect.assets import materialize
from pydantic import SecretStr

from groundling.flows import assets, parallel
from groundling.flows.parallel import UNCACHED
from groundling.pipeline import rereading
from groundling.pipeline.staging import IngestReport
from groundling.schemas.profile import ReadOptions
from groundling.studies.run_study import run_study
from groundling.warehouse.releases import Store
from groundling.warehouse.workspace import Workspace


@materialize(assets.PLACEHOLDER, name="Load files", **UNCACHED)
def load_files(workspace: Path, files: list[Path], options: ReadOptions, strict: bool) -> IngestReport:
    intake = rereading.load_files(Workspace(workspace), files, options, strict=strict)
    for note in intake.notes + intake.faults:
        get_run_logger().info("%s", note)
    assets.loaded_files(workspace).add_metadata(intake.totals())
    return intake


@flow(name="groundling-load-files", persist_result=False)
def load_files_flow(workspace: Path, files: list[Path], options: ReadOptions, strict: bool) -> IngestReport:
    return load_files.with_options(assets=[assets.loaded_files(workspace)])(workspace, files, options, strict)


@task(name="Run a study", **UNCACHED)
def study_task(
    study: Path | dict[str, Any],
    store: SecretStr | None,
    version: str,
    out: Path,
    formats: list[str],
    scheduler: str | None,
    strict: bool = False,
    other_models: bool = True,
) -> dict[str, Any]:
    release = Store(store.get_secret_value()).open(version, warn=False) if store else None
    summary = run_study(study, release, out, formats, parallel.cases_on(scheduler), strict, other_models)
    for note in summary["notes"]:
        get_run_logger().log(logging.WARNING if note in summary["warnings"] else logging.INFO, "%s", note)
    return summary


@flow(name="groundling-risk", persist_result=False)
def risk_flow(
    study: Path | dict[str, Any],
    store: SecretStr | None,
    version: str,
    out: Path,
    formats: list[str],
    scheduler: str | None,
    strict: bool = False,
    other_models: bool = True,
) -> dict[str, Any]:
    """A store's address may hold a password, which the server must not keep. With none, the bundled models serve."""
    return study_task(study, store, version, out, formats, scheduler, strict, other_models)
