"""Worker processes for arithmetic that threads cannot share, since it holds the interpreter's lock."""

import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor


def _end_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def process_pool(size: int) -> ProcessPoolExecutor:
    """Its workers start when first needed, use a core each, and end even if this process is killed."""
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    return ProcessPoolExecutor(size, multiprocessing.get_context("spawn"), _end_with_parent)
