"""Screening every towered airport of the United States."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.measuring import Row, measure_command
from validation.workspaces import TOWERS, loaded, released


def rows(scratch: Path) -> Iterator[Row]:
    workspace = loaded(scratch / "us", [TOWERS])
    released(workspace)
    screen = ["-m", "groundling", "-w", workspace.root, "screen", "--year", 2019, "--out"]
    # The status is 1 if any airport has no usable runway.
    one, two = (measure_command(*screen, scratch / f"screen-{n}", "--jobs", n, cores=n, status=1) for n in (1, 2))
    done = pd.read_csv(scratch / "screen-2" / "screening.csv").problem.isna()
    gain = one.seconds / two.seconds
    work = f"Screening the towered airports ({done.sum()} of {len(done)} have usable runways), two cores against one"
    yield Row(work, one, two, f"{gain:.2f} times faster", "at least 1.7", gain >= 1.7)
