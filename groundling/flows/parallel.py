"""The tasks that run side by side, here or on a Dask cluster: fits and scenarios.

A cluster's workers see none of the workspace's files, so these take their data with them in place of a path.
"""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from typing import Any, Generic, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from groundling.risk.field.cases import Case
from groundling.risk.results.assessment import Result
from groundling.risk.scenario import RunCases, attempt
from groundling.runs.workers import process_pool
from groundling.schemas.errors import GroundlingError
from groundling.transforms.fits.diagnostics import Job, RunFits, run_job
from groundling.transforms.fits.estimation import Estimate

UNCACHED: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}
T = TypeVar("T")


class Parcel(Generic[T]):
    """Prefect and Dask search and rebuild every dataclass and tuple in an argument, and leave other objects alone."""

    def __init__(self, content: T) -> None:
        self.content = content


@task(name="Fit locations", task_run_name="Fit {job.content.label}", **UNCACHED)
def fit_locations(job: Parcel[Job], pool: Executor | None) -> list[Estimate]:
    """A fit holds the interpreter's lock, so here it goes to a process of the pool."""
    return pool.submit(run_job, job.content).result() if pool else run_job(job.content)


@task(name="Compute a scenario's risk", task_run_name="Risk at {case.content.label}", **UNCACHED)
def compute_risk(case: Parcel[Case]) -> list[Result | GroundlingError]:
    """The result is in a list, since Prefect takes a returned error for the task's own."""
    return [attempt(case.content)]


def _task_runner(scheduler: str | None) -> TaskRunner[Any]:
    if not scheduler:
        return ThreadPoolTaskRunner(max_workers=os.cpu_count())
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise GroundlingError("a Dask scheduler needs the dask extra: install groundling with [dask]") from None
    return DaskTaskRunner(address=scheduler)


def _side_by_side(work: Task[..., Any], calls: Sequence[dict[str, Any]], scheduler: str | None) -> list[Any]:
    if not calls:
        return []
    with _task_runner(scheduler) as runner:
        futures = [runner.submit(work, call) for call in calls]
        return [future.result() for future in futures]


@contextmanager
def fits_on(scheduler: str | None) -> Iterator[RunFits]:
    with ExitStack() as stack:
        pool = None if scheduler else stack.enter_context(process_pool(os.cpu_count() or 1))

        def run_fits(jobs: Sequence[Job]) -> list[list[Estimate]]:
            return _side_by_side(fit_locations, [{"job": Parcel(job), "pool": pool} for job in jobs], scheduler)

        yield run_fits


def cases_on(scheduler: str | None) -> RunCases:
    def run_cases(cases: Sequence[Case]) -> list[Result | GroundlingError]:
        calls = [{"case": Parcel(case)} for case in cases]
        return [result for (result,) in _side_by_side(compute_risk, calls, scheduler)]

    return run_cases
