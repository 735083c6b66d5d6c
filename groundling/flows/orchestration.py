"""The refresh and its four stages. Each stage is a flow that can also be run and deployed alone.

A flow returns what it did as a mapping. One with problems does all that it can, and then fails.
"""

from functools import partial
from typing import Any

from prefect import flow

from groundling.flows import assets, tasks
from groundling.pipeline.catalogue_pages import write_own_front_page
from groundling.pipeline.sources.sources import download_names, source_names
from groundling.runs.history import writing_run
from groundling.warehouse.releases import Store

_run = partial(writing_run, afterwards=write_own_front_page)


@flow(name="groundling-refresh", persist_result=False)
def refresh_flow(workspace: str, scheduler: str | None = None, offline: bool = False) -> dict[str, Any]:
    """Ingest, derive, publish and redraw. It fails if the gate blocks, or any source, store or study does.

    `offline`, it asks no source's, store's or webhook's address.
    """
    with _run(workspace, "refresh", offline) as run:
        if run.workspace.config.expect:
            tasks.check_expectations(run.workspace.root)
        with run.despite_failure():
            run.add(ingest_flow(workspace, offline))
        run.add(derive_flow(workspace, scheduler))
        with run.despite_failure():
            run.add(publish_flow(workspace, scheduler, run.outcome.candidate, offline))
        if not run.outcome.blocked:
            run.add(redraw_flow(workspace, scheduler))
        elif any(run.workspace.studies.glob("*.toml")):
            run.outcome.notes.append("No study is redrawn until the gate passes, even if its own files have changed.")
    return run.outcome.plain()


@flow(name="groundling-ingest", persist_result=False)
def ingest_flow(workspace: str, offline: bool = False) -> dict[str, Any]:
    """Load what is new in the inbox and in each source, and read again what was read under other settings."""
    with _run(workspace, "ingest", offline) as run:
        root = run.workspace.root
        for name in () if offline else download_names(run.workspace):
            with run.despite_failure():
                run.add(tasks.fetch_source(root, name))
        for name in source_names(run.workspace):
            with run.despite_failure():
                run.add(tasks.load_source.with_options(assets=[assets.source(root, name)])(root, name))
        with run.despite_failure():
            run.add(tasks.read_again(root))
        if any(run.outcome.ingested.values()):
            tasks.rebuild_catalogue(root)
    return run.outcome.plain()


@flow(name="groundling-derive", persist_result=False)
def derive_flow(workspace: str, scheduler: str | None = None) -> dict[str, Any]:
    """Derive rates, trends and fits. Tables that differ from the latest release's wait as the candidate."""
    with _run(workspace, "derive") as run:
        run.add(tasks.derive_tables(run.workspace.root, scheduler))
    return run.outcome.plain()


@flow(name="groundling-publish", persist_result=False)
def publish_flow(
    workspace: str, scheduler: str | None = None, candidate: str | None = None, offline: bool = False
) -> dict[str, Any]:
    """Put the candidate through the gate and publish it. `candidate` pins its hash."""
    with _run(workspace, "publish", offline) as run:
        root = run.workspace.root
        publish = tasks.publish_release.with_options(
            assets=[assets.releases(root)], asset_deps=assets.sources(root, source_names(run.workspace))
        )
        with run.despite_failure():
            if staged := tasks.stage_release(root, candidate):
                run.add(tasks.check_quality(root, staged))
                run.add(publish(root, staged, tasks.measure_contours(root, staged, scheduler)))
            elif run.workspace.config.expect:
                run.add(tasks.check_latest(root))
        tasks.rebuild_catalogue(root)
        tasks.write_pages(root)
        if run.workspace.config.publish_to and not run.outcome.blocked:
            run.add(tasks.copy_to_stores(root, offline))
    return run.outcome.plain()


@flow(name="groundling-redraw", persist_result=False)
def redraw_flow(workspace: str, scheduler: str | None = None) -> dict[str, Any]:
    """Bring each study's results up to date with the latest release."""
    with _run(workspace, "redraw") as run:
        root = run.workspace.root
        if version := Store(run.workspace.releases).latest():
            drawings, outcome = tasks.draw_contours(root, version, scheduler)
            run.add(outcome)
            for name, drawing in drawings.items():
                install = tasks.install_results.with_options(
                    assets=[assets.results(root, name)], asset_deps=[assets.releases(root)]
                )
                run.add(install(root, name, drawing, version))
            run.add(tasks.write_report(root))
    return run.outcome.plain()
