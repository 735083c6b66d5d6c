"""Great Expectations in a child process, so that its slow import overlaps with the derivation.

The child is this module. It stops when its input closes, however its parent ends. It is only ever a saving: without
it, or if it fails, the library is imported here.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

import pandas as pd

from groundling.pipeline.gate import expectations
from groundling.pipeline.gate.expectations import ExpectationResult
from groundling.runs.workers import without_garbage_collection

_children: list["subprocess.Popen[bytes]"] = []  # at most one
_turn = threading.Lock()
if hasattr(os, "register_at_fork"):  # two processes cannot share its pipes
    os.register_at_fork(after_in_child=_children.clear)


def prepare_gate() -> None:
    """Call this once it is likely that the gate will be needed."""
    if _children or expectations.is_loaded() or (os.cpu_count() or 1) < 2:
        return
    with suppress(OSError):
        command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
        _children.append(subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL))


@atexit.register
def _stop() -> None:
    while _children:
        with suppress(OSError), _children.pop() as child:
            child.kill()


def run_expectation(frame: pd.DataFrame, name: str, /, **arguments: Any) -> ExpectationResult:
    with _turn:
        if _children:
            child = _children[0]
            assert child.stdin and child.stdout
            try:
                pickle.dump((frame, name, arguments), child.stdin)
                child.stdin.flush()
                return pickle.load(child.stdout)
            except Exception:  # any error that is the expectation's own is raised again below
                _stop()
            except BaseException:  # its reply must not be taken for that of the next question
                _stop()
                raise
    return expectations.run_expectation_here(frame, name, arguments)


def unexpected_rows(frame: pd.DataFrame, name: str, /, **arguments: Any) -> list[Any]:
    """For the gate's own checks, which must always be able to run."""
    if frame.empty:
        return []
    result = run_expectation(frame, name, **arguments)
    if result.error:
        raise RuntimeError(f"{name} could not run: {result.error}")
    return result.rows


def _serve() -> None:
    """Its input is read only once the library has loaded: on Windows, a waiting read can hang SciPy's import."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing which the library prints is taken for a reply
    try:
        with without_garbage_collection():
            expectations.load()
        while True:
            pickle.dump(expectations.run_expectation_here(*pickle.load(sys.stdin.buffer)), replies)
            replies.flush()
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve()
