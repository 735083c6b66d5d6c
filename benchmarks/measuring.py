"""Timing a piece of work in a new process, with that process's peak memory."""

import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple


class Cost(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.megabytes:,.0f} MB"


class Row(NamedTuple):
    work: str
    baseline: Cost | str
    ours: Cost | str
    result: str
    target: str
    met: bool


def at_most(work: str, baseline: Cost, ours: Cost, limit: float, under_gb: float | None = None) -> Row:
    ratio = ours.seconds / baseline.seconds
    target = f"at most {limit:g}" + (f", under {under_gb:g} GB" if under_gb else "")
    is_met = ratio <= limit and (not under_gb or ours.megabytes < 1000 * under_gb)
    return Row(work, baseline, ours, f"{ratio:.2f} times as long", target, is_met)


def _peak_megabytes() -> float:
    """Linux's high-water mark, which starts afresh in a new program, as ru_maxrss does not."""
    (line,) = (line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return int(line.split()[1]) / 1024


def _timed(prepare: Callable[..., Callable[[], Any]], arguments: tuple) -> Cost:
    work = prepare(*arguments)
    start = time.perf_counter()
    work()
    return Cost(time.perf_counter() - start, _peak_megabytes())


def measure(prepare: Callable[..., Callable[[], Any]], *arguments: Any, repeats: int = 3) -> Cost:
    """The best of some runs, each in a new process. Only what `prepare` returns is timed."""
    costs = []
    for _ in range(repeats):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            costs.append(pool.submit(_timed, prepare, arguments).result())
    return min(costs)


def measure_command(*arguments: Any, repeats: int = 1, cores: int | None = None, status: int = 0) -> Cost:
    """A whole Python process, which may end with `status` too. The memory is that of its largest process, sampled."""
    import psutil

    costs = []
    for _ in range(repeats):
        start, peak = time.perf_counter(), 0
        command = [sys.executable, *map(str, arguments)]
        with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            process.cpu_affinity(sorted(os.sched_getaffinity(0))[:cores])
            while process.poll() is None:
                try:
                    slow = time.perf_counter() - start > 5
                    peak = max(
                        peak, *(each.memory_info().rss for each in (process, *(process.children() if slow else ())))
                    )
                    time.sleep(0.2 if slow else 0.002)
                except psutil.NoSuchProcess:
                    continue
        if process.returncode not in (0, status):
            raise RuntimeError(f"{command} failed")
        costs.append(Cost(time.perf_counter() - start, peak / 2**20))
    return min(costs)
