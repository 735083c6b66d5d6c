"""Processes of groundling's own: a quick start, and workers for arithmetic that holds the interpreter's lock."""

import gc
import multiprocessing
import os
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager

from groundling.schemas.errors import GroundlingError


@contextmanager
def without_garbage_collection() -> Iterator[None]:
    """What is made inside lasts as long as the process, so the garbage collector need never search it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _end_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def process_pool(size: int) -> Iterator[ProcessPoolExecutor]:
    """Its workers start when first needed, use a core each, and end even if this process is killed."""
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    try:
        with ProcessPoolExecutor(size, multiprocessing.get_context("spawn"), _end_with_parent) as pool:
            try:
                yield pool
            except BaseException:  # such as an interrupt, which must not wait for all the work that is queued
                pool.shutdown(cancel_futures=True)
                raise
    except BrokenExecutor:
        raise GroundlingError("a worker process was killed, perhaps for want of memory; run it again") from None
