"""The recipes for the world and Brazil, beside the published figures and on records kept out of their fits."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from groundling.transforms.fits.diagnostics import PLAIN
from validation.bundle import FILES, tables_of
from validation.figures import Section, markdown_table
from validation.workspaces import AGENCY_FILES, loaded, one_row

MORE_FILES = ("cenipa", "anac", "decea", "ntsb/carol-2016-2023.csv")
RATE_SETS = ("world-airline", "brazil")
FITS = ("world-airliner", "us-piston", "us-piston-2018", "brazil-piston")
DECADES = [f"{year}-{year + 9}" for year in range(1970, 2020, 10)]
Frames = dict[str, pd.DataFrame]


@dataclass
class InMemory:
    """Derived tables, in place of a release."""

    frames: Frames
    version: str = "derived"
    withdrawn: str | None = None

    def table(self, name: str) -> pd.DataFrame:
        return self.frames[name]


def derive(folder: Path) -> Frames:
    config = "".join(f'[[rate_sets]]\npreset = "{name}"\n' for name in RATE_SETS)
    config += "".join(f'[[fits]]\npreset = "{name}"\ndraws = 10\n' for name in FITS)
    return tables_of(loaded(folder, [*FILES[:3], *(AGENCY_FILES / name for name in MORE_FILES)], config))


def _rate(row: Any) -> str:
    return f"{row.rate * 1e6:.3g} ({row.rate_lower * 1e6:.3g}, {row.rate_upper * 1e6:.3g})"


def _airline_rates(tables: Frames) -> Section:
    rates = tables["crash_rates"]

    def rate(years: str, region: str) -> Any:
        return one_row(rates, rate_set=f"world-airline-{years}", aircraft_class="all", phase="all", region=region)

    rows = []
    for years in DECADES:
        first, other = rate(years, "first_world"), rate(years, "other")
        rows.append([years, f"{first.crashes:.0f}", _rate(first), f"{other.crashes:.0f}", _rate(other)])
    decades = markdown_table(["Years", "First world: losses", "Rate", "Other countries: losses", "Rate"], rows)
    trend = one_row(tables["rate_trends"], rate_set="world-airline", phase="all", region="first_world")
    nats = rates.query("rate_set == 'nats-1997' and phase == 'all' and accident_type == 'all'").dropna(
        subset="exposure"
    )
    nlr = rates.query("rate_set == 'nlr-1999' and phase == 'all' and accident_type == 'all'")
    nlr = nlr[nlr.aircraft_class.str.startswith("generation")]
    beside = [
        ["1979-1995", _rate(rate("1979-1995", "first_world")), f"{nats.crashes.sum() / nats.exposure.sum() * 1e6:.3g}",
         "NATS's four counted classes together"],
        *(["1980-1997", _rate(rate("1980-1997", "first_world")), f"{row.rate * 1e6:.3g}", f"NLR's {row.aircraft_class}"]
          for row in nlr.itertuples()),
    ]  # fmt: skip
    text = f"""Total losses of jet and turboprop airliners in take-off or landing, for each million movements of
scheduled
flights, with 95% bounds. The first world's rate has fallen by {-trend.annual_change:.1%} a year
({-trend.quasi_change_upper:.1%} to {-trend.quasi_change_lower:.1%}).

{decades}

Beside the published rates, for their own years. NATS also counts total losses on scheduled passenger flights. NLR
counts
accidents off the runway at 40 airports and states no threshold of damage, so its rates are not of the same thing.

{markdown_table(["Years", "First world, here", "Published", "Whose"], beside)}"""
    return Section("Airline losses", text)


def _brazil(tables: Frames) -> Section:
    brazil = one_row(tables["crash_rates"], rate_set="brazil", aircraft_class="all", phase="all")
    text = f"""In {brazil.period_start.year}-{brazil.period_end.year}, {brazil.crashes:.0f} accidents in take-off or
landing were
fatal or destroyed the aircraft, in {brazil.exposure / 1e6:.1f} million movements of all classes: {_rate(brazil)} a
million."""
    return Section("Brazil", text)


def _scores(tables: Frames) -> Iterator[Section]:
    fits = tables["location_fits"]
    scores = tables["location_scores"].set_index(["model", "phase", "scored_model"])

    def score(*key: str) -> str:
        return f"{scores.score[key]:.2f}" if key in scores.index else ""

    def gain(*key: str) -> str:
        return f"{scores.gain[key]:.2f} ({scores.gain_error[key]:.2f})"

    rows = [
        [fit.model, fit.phase, fit.form, fit.records, f"{scores.score[fit.model, fit.phase, PLAIN]:.2f}",
         gain(fit.model, fit.phase, fit.model), gain(fit.model, fit.phase, fit.published_model), fit.published_model,
         "passes" if fit.passes_test else "fails"]
        for fit in fits.dropna(subset="held_out").itertuples()
    ]  # fmt: skip
    titles = ["Fit", "Phase", "Form", "Positions", "Plain score", "Fit's gain", "Published gain", "Published", "Test"]
    text = """A score is the mean log-likelihood of a position at airports that were left out of the fit. The plain
model knows
only the distance from the airport, so a fit's gain over it is what the runway's direction adds. Standard errors are in
brackets. A gain of 0.69 means that a model gives twice the density to where crashes really fell. The test is
Kolmogorov and Smirnov's, along and across the runway. """
    yield Section("Location fits", f"{text}\n\n{markdown_table(titles, rows)}")

    scored = ("us-piston", "current-light", "aea-1987", PLAIN)
    rows = [
        [fit.model, fit.phase, fit.records, *(score(fit.model, fit.phase, name) for name in scored)]
        for fit in fits[fits.model.isin(["us-piston-2018", "brazil-piston"])].itertuples()
    ]
    text = """`us-piston` was fitted to US positions up to March 2017, and `current-light` to 2022. These are their
scores on other records, where higher is better. The plain model was fitted to the new positions themselves, if there
were enough.
The US table from 2018 names no airports, so each accident takes the nearest. Few Brazilian runways have known
directions, so those positions test mostly the distance."""
    table = markdown_table(["Positions of", "Phase", "Number", *scored], rows)
    yield Section("Light aircraft, on records kept out", f"{text}\n\n{table}")


def sections(scratch: Path) -> Iterator[Section]:
    tables = derive(scratch / "recipes")
    yield _airline_rates(tables)
    yield _brazil(tables)
    yield from _scores(tables)
