"""The Prefect flows. Each is thin: it hands a Prefect runner to the steps."""

import os
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd
from prefect import flow, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext
from prefect.schedules import Cron, Schedule
from prefect.task_runners import ThreadPoolTaskRunner

from groundling.files.spreadsheet import plain_rows
from groundling.pipeline.runtime.runner import P, Runner, T
from groundling.pipeline.runtime.workers import process_pool
from groundling.schemas.errors import GroundlingError


class RefreshFailed(GroundlingError):
    def __init__(self, result: dict[str, Any]) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return "; ".join(self.result["problems"])


@task(cache_policy=NO_CACHE, persist_result=False)  # content decides what is redone, never a path
def _call(work: Callable[[], Any]) -> Any:
    """A partial is opaque to Prefect and Dask, which would otherwise search and rebuild each argument."""
    return work()


def _named(name: str, run_name: str) -> Any:
    return _call.with_options(name=name, task_run_name=run_name.replace("{", "(").replace("}", ")"))


class PrefectRunner(Runner):
    def step(self, name: str, function: Callable[P, T]) -> Callable[P, T]:
        super().step(name, function)
        named = _named(name or function.__name__, name or function.__name__)
        return lambda *arguments, **keywords: named(partial(function, *arguments, **keywords))

    def map(self, name: str, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        futures = [_named(name, f"{name}: {item.label}").submit(partial(function, item)) for item in items]
        return [future.result() for future in futures]

    def spread(self, name: str, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        pool = self.pool
        return self.map(name, (lambda item: pool.submit(function, item).result()) if pool else function, items)

    def show(self, key: str, title: str, table: pd.DataFrame) -> None:
        if len(table):
            create_table_artifact(plain_rows(table.head(200)), key=f"groundling-{key}", description=title)


def _task_runner(scheduler: str | None) -> Any:
    if not scheduler:
        return ThreadPoolTaskRunner(max_workers=os.cpu_count())
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise GroundlingError("a Dask scheduler needs the dask extra: install groundling with [dask]") from None
    return DaskTaskRunner(address=scheduler)


@flow(name="groundling-refresh", persist_result=False)
def refresh_flow(workspace: str) -> dict[str, Any]:
    """Ingest, derive, gate, publish and redraw. It fails if the gate blocks, or any source or study does."""
    from groundling.pipeline.refresh import refresh

    context = FlowRunContext.get()
    with process_pool(os.cpu_count() or 1) as pool:
        local = context is not None and isinstance(context.task_runner, ThreadPoolTaskRunner)
        result = asdict(refresh(Path(workspace), PrefectRunner(pool if local else None)))
    if result["problems"]:
        raise RefreshFailed(result)
    return result


@flow(name="groundling-dask-refresh", persist_result=False)
def dask_refresh_flow(workspace: str, scheduler: str) -> dict[str, Any]:
    """The refresh with its airports, scenarios and bootstrap fits on a Dask cluster."""
    return refresh_flow.with_options(task_runner=_task_runner(scheduler))(workspace)


def run_refresh(workspace: Path, scheduler: str | None) -> dict[str, Any]:
    try:
        return refresh_flow.with_options(task_runner=_task_runner(scheduler))(str(workspace))
    except RefreshFailed as failure:
        return failure.result


def run_as_flow(name: str, work: Callable[[Runner], T], scheduler: str | None = None) -> T:
    results: list[T] = []  # kept from Prefect, which would search a large result for futures

    @flow(name=name, persist_result=False, task_runner=_task_runner(scheduler))
    def steps() -> None:
        results.append(work(PrefectRunner()))

    steps()
    return results[0]


def send_events() -> None:
    """Deliver what Prefect still has queued, while the server is there to take it."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=10)
    APILogWorker.drain_all(timeout=10)


def schedule(cron: str, timezone: str) -> Schedule:
    try:
        ZoneInfo(timezone)
        return Cron(cron, timezone=timezone)
    except (ValueError, KeyError) as error:
        raise GroundlingError(
            f'--cron or --timezone is not valid ({error}); give them as "0 6 * * *" and Europe/London'
        ) from None


def serve(workspace: Path, when: Schedule, scheduler: str | None) -> None:
    """Run until interrupted. A tick that comes while a run is going is dropped."""
    from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
    from prefect.types.entrypoint import EntrypointType

    chosen, extra = (dask_refresh_flow, {"scheduler": scheduler}) if scheduler else (refresh_flow, {})
    chosen.serve(
        name="".join(char if char.isalnum() else "-" for char in workspace.name) or "workspace",
        schedule=when,
        parameters={"workspace": str(workspace), **extra},
        limit=1,
        global_limit=ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW),
        print_starting_message=False,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


def check_api() -> None:
    from prefect import get_client

    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise GroundlingError(
                f"the Prefect server that PREFECT_API_URL names does not answer ({type(error).__name__}); start it, "
                "or unset the variable"
            )
