"""Write docs/reality.md: the presets against what happened. It needs the agencies' files."""

import logging
import os
import re
import tempfile
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from groundling.backtest.backtest import backtest
from groundling.pipeline.ingest import ingest
from groundling.risk.inputs.models import Tables
from groundling.schemas.profile import ReadOptions
from groundling.warehouse.workspace import Workspace
from validation.bundle import FILES, tables_of
from validation.figures import Section, markdown_table
from validation.published import recipes
from validation.published.us import POPULATION
from validation.workspaces import AGENCY_FILES, CENSUS, ROOT, TOWERS, loaded

PAGE = ROOT / "docs" / "reality.md"
FIGURE = PAGE.with_name("backtest.png")
PRESETS = ("nats", "current")
INDEPENDENT_SUM = 4.2  # deaths a year from air carriers under `nats`, with the traffic of 2016
_TO_2009 = """
[[rate_sets]]
preset = "current-airline"
years = [1990, 2009]

[[fits]]
preset = "current-airliner"
years = [1970, 2009]
draws = 10
"""
_INTRODUCTION = """# Against what happened

`python -m validation.published.reality` writes this page from the [agencies' files](development.md#agency-files).
[The backtest](backtest.md) and [the preset `current`](current.md) have the methods and their limits.
"""
_MEASURES = {"crashes": "Crashes", "ground_deaths": "Deaths on the ground"}
Rows = list[dict[str, Any]]


def united_states(folder: Path) -> Workspace:
    workspace = loaded(folder, [CENSUS, TOWERS, POPULATION])
    ntsb = AGENCY_FILES / "ntsb"
    ingest(workspace, [ntsb / "avall-part121", ntsb / "Events_Sequence.csv.gz"], ReadOptions())
    return workspace


def tested(workspace: Workspace, years: tuple[int, int], release: Tables | None = None) -> Rows:
    return backtest(workspace, years, PRESETS, {}, os.cpu_count() or 1, release).rows


def pair(rows: Rows, aircraft_class: str, measure: str) -> Rows:
    """A row for each preset."""
    return [row for row in rows if (row["aircraft_class"], row["measure"]) == (aircraft_class, measure)]


def _table(cases: Sequence[tuple[str, Rows]]) -> str:
    lines = []
    for label, own in cases:
        seen = own[0]
        observed = f"{seen['observed']} ({seen['observed_lower']:.1f}, {seen['observed_upper']:.1f})"
        inside = [row["preset"] for row in own if seen["observed_lower"] <= row["predicted"] <= seen["observed_upper"]]
        lines.append([label, observed, *(f"{row['predicted']:.1f}" for row in own), ", ".join(inside) or "neither"])
    return markdown_table(["", "Observed (95% bounds)", *(f"`{name}`" for name in PRESETS), "Inside the bounds"], lines)


def _draw(cases: Sequence[tuple[str, Rows]]) -> None:
    figure = Figure(figsize=(8.5, 0.9 + 0.5 * len(cases)), layout="constrained")
    axes = figure.subplots()
    for place, (_, own) in enumerate(cases):
        seen = own[0]
        first = place == 0
        bounds = [seen["observed_lower"], seen["observed_upper"]]
        axes.plot(
            bounds, [place] * 2, color="0.75", linewidth=9, solid_capstyle="butt", label="95% bounds" if first else None
        )
        axes.plot(seen["observed"], place, "k|", markersize=16, markeredgewidth=2, label="Observed" if first else None)
        for row, style, colour in zip(own, "so", ("#D55E00", "#0072B2"), strict=True):
            axes.plot(row["predicted"], place, style, color=colour, label=row["preset"] if first else None)
    axes.set_xscale("symlog", linthresh=1, linscale=0.4)
    axes.set(xlim=(-0.3, 1000), ylim=(len(cases) - 0.5, -0.5), xlabel="Total over the years")
    axes.set_yticks(range(len(cases)), [label for label, _ in cases])
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.grid(axis="x", alpha=0.3)
    figure.legend(loc="outside upper right", ncols=4, frameon=False)
    figure.savefig(FIGURE, dpi=110, metadata={"Software": None})


def _backtests(scratch: Path) -> Iterator[Section]:
    states = united_states(scratch / "us")
    whole, lately, one_year = (tested(states, years) for years in ((2000, 2019), (2009, 2016), (2016, 2016)))
    early = recipes.InMemory(tables_of(loaded(scratch / "early", FILES[:2], _TO_2009)))
    ahead = tested(states, (2010, 2019), early)
    cases = [
        (f"Airlines, 2000-2019: {name.lower()}", pair(whole, "air_carrier", key)) for key, name in _MEASURES.items()
    ]
    cases += [
        (f"Airlines, 2010-2019, fitted to 2009: {name.lower()}", pair(ahead, "air_carrier", key))
        for key, name in _MEASURES.items()
    ]
    cases += [
        (f"{name.replace('_', ' ').capitalize()}, 2009-2016: crashes", pair(lately, name, "crashes"))
        for name in ("air_taxi", "general_aviation")
    ]
    _draw(cases)
    deadly = pair(whole, "air_carrier", "ground_deaths")[0]["accidents"]
    listed = "; ".join(f"{row['place']}, {row['date'][:4]}: {row['ground_deaths']:.0f}" for row in deadly)
    nats = pair(one_year, "air_carrier", "ground_deaths")[0]["predicted"]
    general = [row["predicted"] / 8 for row in pair(lately, "general_aviation", "ground_deaths")]
    text = f"""At the US towered airports, from NTSB's classic export and its Part 121 tables, the FAA's tower counts
and the census of
2020. Airlines are taken to fly Boeing 737-800s, and general aviation Cessna 172s.

![Predicted and observed totals, on a logarithmic scale]({FIGURE.name})

{_table(cases)}

- `current` rests on the records of these same years, except in the rows that are fitted to 2009. For those, its
  airliner
  rate is that of 1990-2009, and its locations are those of 1970-2009. Its rate for general aviation is the count of
  2009-2016 itself, less the crashes of unknown phase, which are observed here.
- Both presets predict too many airline crashes. The NTSB calls some aircraft that were written off substantially
  damaged, and those are not counted as observed. The rate of losses has also kept falling, which
  is part of why the fit to 2009 overstates the next ten years.
- Air taxis are overstated most by `current`. Their fleet is assumed, and two thirds of it takes the rates of business
  jets and of private flying.
- The airlines' deaths on the ground were these. {listed}.
- With the traffic of 2016, `nats` gives {nats:.2f} deaths a year from airlines. An independent sum of the same
  densities over
  the census gave {INDEPENDENT_SUM}.
- For general aviation, `nats` gives {general[0]:.1f} deaths on the ground a year and `current` {general[1]:.2f}. These
  records do not
  count them. The NTSB's yearly totals have about 5 a year in 2002-2021 for the whole country, in any phase and with
  people in other aircraft, which is an upper bound."""
    yield Section("Crashes and deaths on the ground", text)

    bands = [row["measure"] for row in lately if row["measure"].startswith("located")]
    cases = [
        (f"{band.removeprefix('located_').replace('_', ' ')}", pair(lately, "general_aviation", band))
        for band in dict.fromkeys(bands)
    ]
    text = (
        "General aviation's crashes of 2009-2016 that have a position, by distance from the airport's reference point."
    )
    yield Section("Distances", f"{text}\n\n{_table(cases)}")


def _wrapped(block: str) -> str:
    """A paragraph or a list, filled to the width of the other pages."""
    if block.startswith("|"):
        return block + "\n"
    items = [" ".join(item.split()) for item in re.split(r"\n(?=- )", block)]
    indent = "  " if block.startswith("- ") else ""
    return "".join(textwrap.fill(item, 120, subsequent_indent=indent, break_on_hyphens=False) + "\n" for item in items)


def main() -> None:
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    with tempfile.TemporaryDirectory() as scratch:
        parts = [_INTRODUCTION, "## The backtest\n", *(each.markdown() for each in _backtests(Path(scratch)))]
        parts += ["## The recipes\n", *(each.markdown() for each in recipes.sections(Path(scratch)))]
    PAGE.write_text("\n".join(map(_wrapped, "\n".join(parts).split("\n\n"))).rstrip() + "\n", "utf-8")


if __name__ == "__main__":
    main()
