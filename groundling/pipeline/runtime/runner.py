"""How a flow runs its steps: as plain calls here, or as Prefect tasks in `orchestration`."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

import pandas as pd

from groundling.pipeline.runtime.progress import say

P = ParamSpec("P")
T = TypeVar("T")


@dataclass
class Runner:
    pool: Executor | None = None  # for the jobs of `spread`

    def step(self, name: str, function: Callable[P, T]) -> Callable[P, T]:
        """A step with no name is not announced."""
        if name:
            say(name)
        return function

    def map(self, name: str, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """Independent jobs that read no file. Each item has a `label`."""
        return [function(item) for item in items]

    def spread(self, name: str, function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
        """Like `map`, for jobs that are worth a process each."""
        return list(self.pool.map(function, items)) if self.pool else self.map(name, function, items)

    def show(self, key: str, title: str, table: pd.DataFrame) -> None:
        """Offer a table to whoever watches the run."""
