"""How often the 95% bounds of rates and trends hold the true value, in seeded simulations."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from groundling.maths import poisson
from validation.figures import Comparison, Section, markdown_table
from validation.workspaces import derived, loaded

_MOVEMENTS = 1_000_000  # a year
_LANDING_SHARE = 0.7
_TRIALS = ((40, 0.1), (40, 0.5), (150, 0.2), (40, 1.0))


def exact_coverage(mean: float) -> float:
    lower, upper = poisson.exact_bounds(np.random.default_rng(1).poisson(mean, 100_000))
    return float(((lower <= mean) & (mean <= upper)).mean())


def trend_coverage(first_year_mean: float, change: float = -0.04) -> float:
    years, random = np.arange(24), np.random.default_rng(2)
    exposure = 1 + years / 24
    counts = random.poisson(first_year_mean * exposure * (1 + change) ** years, (1000, 24))
    trends = [poisson.fit_trend(years, row, exposure) for row in counts]
    return float(np.mean([t.annual_change_lower <= change <= t.annual_change_upper for t in trends if t.p_value >= 0]))


def _records(crashes: float, known: float, classes: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each class is one trial of three years. In each year, the movements of 120 days or more are reported."""
    random = np.random.default_rng([3, round(crashes), round(100 * known)])
    accidents: list[tuple] = []
    movements = []
    for number in range(classes):
        for year in (2017, 2018, 2019):
            days = random.integers(120, 366)
            movements.append((year, f"c{number}", random.binomial(_MOVEMENTS, days / 365), days))
            for day in random.integers(0, 365, random.poisson(crashes / 3)):
                phase = "landing" if random.random() < _LANDING_SHARE else "takeoff"
                date = pd.Timestamp(year, 1, 1) + pd.Timedelta(days=day)
                accidents.append((f"{len(accidents)}", date, f"c{number}", phase if random.random() < known else None))
    return (
        pd.DataFrame(accidents, columns=["record_id", "date", "aircraft_class", "phase"]),
        pd.DataFrame(movements, columns=["period", "aircraft_class", "movements", "days_reported"]),
    )


def pipeline_coverage(crashes: float, known: float, folder: Path, classes: int = 400) -> list[float]:
    """For landings, take-offs and both: the per cent of classes whose published bounds hold the true rate."""
    folder.mkdir()
    files = [folder / "accidents.csv", folder / "movements.csv"]
    for table, path in zip(_records(crashes, known, classes), files, strict=True):
        table.to_csv(path, index=False)
    rates = derived(loaded(folder / "workspace", files))["crash_rates"]
    rates = rates.query("rate_set == 'default' and aircraft_class != 'all' and accident_type == 'all'")
    shares = {"landing": 2 * _LANDING_SHARE, "takeoff": 2 * (1 - _LANDING_SHARE), "all": 1}
    true = rates.phase.map(shares) * crashes / 3 / _MOVEMENTS
    held = true.between(rates.rate_lower, rates.rate_upper).groupby(rates.phase).sum()
    return [100 * held[phase] / classes for phase in shares]


def with_gaps(folder: Path, trials: Iterable[tuple[int, float]] = _TRIALS) -> Section:
    rows = [
        Comparison(
            f"{crashes} crashes, {known:.0%} of phases known",
            "95; 95; 95",
            pipeline_coverage(crashes, known, folder / f"coverage-{crashes}-{known}"),
            absolute=4,
        )
        for crashes, known in trials
    ]
    text = (
        "Per cent of 400 made-up classes whose bounds hold the true rate of landings, of take-offs and of both. The "
        "records go through the pipeline. Each class has a whole year's accidents and 120 days' movements or more, in "
        "each of three years. Chance moves each figure by about 1, and bounds on a count err on the safe side."
    )
    return Section("Coverage with unknown phases and part years", text, rows, ("Nominal", "Covered"))


def sections() -> Iterator[Section]:
    rows = [(mean, f"{exact_coverage(mean):.1%}") for mean in (0.3, 3, 27, 300)]
    text = "100,000 counts for each mean. Exact bounds must cover at least 95%.\n\n"
    yield Section("Coverage of the exact bounds", text + markdown_table(["Mean count", "Covered"], rows))
    comparisons = [
        Comparison(f"{mean} crashes in the first year", "95", [100 * trend_coverage(mean)], absolute=2)
        for mean in (1, 5, 50)
    ]
    text = "Per cent of 1,000 series of 24 years, falling by 4% a year while the exposure doubles."
    yield Section("Coverage of the trends' bounds", text, comparisons, ("Nominal", "Covered"))
