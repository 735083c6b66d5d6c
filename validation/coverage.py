"""How often the 95% bounds of rates and trends hold the true value, in seeded simulations."""

from collections.abc import Iterator

import numpy as np

from groundling.maths import poisson
from validation.figures import Comparison, Section, markdown_table


def exact_coverage(mean: float) -> float:
    lower, upper = poisson.exact_bounds(np.random.default_rng(1).poisson(mean, 100_000))
    return float(((lower <= mean) & (mean <= upper)).mean())


def trend_coverage(first_year_mean: float, change: float = -0.04) -> float:
    years, random = np.arange(24), np.random.default_rng(2)
    exposure = 1 + years / 24
    counts = random.poisson(first_year_mean * exposure * (1 + change) ** years, (1000, 24))
    trends = [poisson.fit_trend(years, row, exposure) for row in counts]
    return float(np.mean([t.annual_change_lower <= change <= t.annual_change_upper for t in trends if t.p_value >= 0]))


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
