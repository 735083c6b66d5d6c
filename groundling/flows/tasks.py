"""Each step of a refresh, as a task. They take paths and hashes, and the work itself is in `pipeline`.

Prefect caches none of them, since content decides what is redone, never a path.
"""

from pathlib import Path
from typing import Any

import pandas as pd
from prefect import get_run_logger, task
from prefect.artifacts import create_table_artifact
from prefect.assets import materialize

from groundling.files.spreadsheet import plain_rows
from groundling.flows import assets, parallel
from groundling.flows.parallel import UNCACHED
from groundling.pipeline import candidate, catalogue_pages, publish, records, rereading, results
from groundling.pipeline.drawing import draw_studies
from groundling.pipeline.gate.steward_checks import refuse_unusable
from groundling.pipeline.results import highlights
from groundling.pipeline.sources import sources
from groundling.runs.outcome import Outcome, RunFailed
from groundling.runs.progress import say
from groundling.warehouse.releases import Store
from groundling.warehouse.workspace import Workspace

_ARTIFACT_ROWS = 200


def _reported(outcome: Outcome) -> Outcome:
    """Put the notes, findings and problems in the run's log, and fail the task if there are problems."""
    log = get_run_logger()
    for note in outcome.notes:
        log.info("%s", note)
    for finding in outcome.open_findings:
        if finding["severity"] == "warning":
            log.warning("%s: %s", finding["id"], finding["detail"])
    for problem in outcome.problems:
        log.error("%s", problem)
    if outcome.problems:
        raise RunFailed(outcome.plain())
    return outcome


def _show(workspace: Path, key: str, title: str, table: pd.DataFrame) -> None:
    if len(table):
        key = f"groundling-{key}-{assets.workspace_label(workspace)}"
        create_table_artifact(plain_rows(table.head(_ARTIFACT_ROWS)), key=key, description=title)


@task(name="Check the steward's expectations", **UNCACHED)
def check_expectations(workspace: Path) -> None:
    refuse_unusable(Workspace(workspace).config.expect)


@task(name="Read changed batches again", **UNCACHED)
def read_again(workspace: Path) -> Outcome:
    return _reported(rereading.read_again(Workspace(workspace)))


@task(name="Fetch a source", task_run_name="Fetch {name}", **UNCACHED)
def fetch_source(workspace: Path, name: str) -> Outcome:
    say(f"Fetching {name}")
    return _reported(sources.fetch_source(Workspace(workspace), name))


@materialize(assets.PLACEHOLDER, name="Load a source", task_run_name="Load {name}", **UNCACHED)
def load_source(workspace: Path, name: str) -> Outcome:
    say(f"Loading {name}")
    outcome = sources.load_source(Workspace(workspace), name)
    assets.source(workspace, name).add_metadata(outcome.ingested)
    return _reported(outcome)


@task(name="Rebuild the catalogue", **UNCACHED)
def rebuild_catalogue(workspace: Path) -> None:
    records.rebuild_catalogue(Workspace(workspace))


@task(name="Derive the tables", **UNCACHED)
def derive_tables(workspace: Path, scheduler: str | None) -> Outcome:
    say("Deriving rates, trends and fits")
    opened = Workspace(workspace)
    with parallel.fits_on(scheduler or opened.config.dask_scheduler) as run_fits:
        outcome = candidate.derive_candidate(opened, run_fits)
    found = f"are new, with the hash {outcome.candidate}" if outcome.candidate else "have not changed"
    get_run_logger().info("The tables %s", found)
    return _reported(outcome)


@task(name="Stage the release", **UNCACHED)
def stage_release(workspace: Path, candidate_sha256: str | None) -> Path | None:
    return publish.stage_release(Workspace(workspace), candidate_sha256)


@task(name="Check the quality", **UNCACHED)
def check_quality(workspace: Path, staged: Path) -> Outcome:
    say("Checking the quality of the tables")
    outcome = publish.check_staged(Workspace(workspace), staged)
    checks = Store(staged).open().manifest["gate"]["checks"]
    _show(workspace, "gate", "Quality gate", pd.DataFrame(outcome.findings or checks))
    return _reported(outcome)


@task(name="Check the latest release", **UNCACHED)
def check_latest(workspace: Path) -> Outcome:
    return _reported(publish.check_latest(Workspace(workspace)))


@task(name="Measure the contours", **UNCACHED)
def measure_contours(workspace: Path, staged: Path, scheduler: str | None) -> dict[str, Any]:
    """For the manifest. A study that fails is reported when it is redrawn."""
    say("Drawing the contours")
    opened = Workspace(workspace)
    return draw_studies(opened, staged, parallel.cases_on(scheduler or opened.config.dask_scheduler)).areas


@materialize(assets.PLACEHOLDER, name="Publish the release", **UNCACHED)
def publish_release(workspace: Path, staged: Path, areas: dict[str, Any]) -> Outcome:
    say("Publishing the release")
    opened = Workspace(workspace)
    outcome = publish.publish_staged(opened, staged, areas)
    get_run_logger().info("Published %s", outcome.release)
    assets.releases(workspace).add_metadata({"version": outcome.release})
    for key, title, table in highlights(opened):
        _show(workspace, key, title, table)
    return outcome


@task(name="Write the catalogue's pages", **UNCACHED)
def write_pages(workspace: Path) -> None:
    catalogue_pages.write_own_pages(Workspace(workspace))


@task(name="Copy to the stores", **UNCACHED)
def copy_to_stores(workspace: Path, offline: bool) -> Outcome:
    say("Copying to the stores")
    return _reported(publish.push_all(Workspace(workspace), offline))


@task(name="Draw the contours", **UNCACHED)
def draw_contours(workspace: Path, version: str, scheduler: str | None) -> tuple[dict[str, Path], Outcome]:
    """The drawings to install, by their study. One that fails is a problem, and holds back no other."""
    opened = Workspace(workspace)
    run_cases = parallel.cases_on(scheduler or opened.config.dask_scheduler)
    drawings = draw_studies(opened, opened.releases / version, run_cases)
    for problem in drawings.problems:
        get_run_logger().error("%s", problem)
    return results.not_installed(opened, drawings), Outcome(problems=drawings.problems)


@materialize(assets.PLACEHOLDER, name="Install a study's results", task_run_name="Install {name}", **UNCACHED)
def install_results(workspace: Path, name: str, drawing: Path, version: str) -> Outcome:
    assets.results(workspace, name).add_metadata({"release": version})
    return _reported(results.install_drawing(Workspace(workspace), name, drawing))


@task(name="Write the report", **UNCACHED)
def write_report(workspace: Path) -> Outcome:
    return _reported(results.write_results_page(Workspace(workspace)))
