"""Whole processes that only read."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Row, at_most, measure_command
from validation.workspaces import loaded, released


def rows(scratch: Path) -> Iterator[Row]:
    workspace = loaded(scratch / "britain", empty=False)
    shutil.rmtree(workspace.studies)
    released(workspace)
    pandas = measure_command("-c", "import pandas", repeats=7)
    for work, limit, *arguments in (
        ("groundling --help", 0.5, "-m", "groundling", "--help"),
        ("show crash_rates", 2, "-m", "groundling", "-w", workspace.root, "show", "crash_rates"),
        (
            "open_release",
            2,
            "-c",
            f"import groundling; groundling.open_release({str(workspace.root)!r}).table('crash_rates')",
        ),
    ):
        yield at_most(f"`{work}`, against importing pandas", pandas, measure_command(*arguments, repeats=7), limit)
