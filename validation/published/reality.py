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

from groundling import assess
from groundling.backtest import rolling
from groundling.backtest.backtest import backtest
from groundling.pipeline.ingest import ingest
from groundling.report.density_maps import density_maps
from groundling.risk.inputs.models import Tables
from groundling.schemas.profile import ReadOptions
from groundling.studies.run_study import models_of
from groundling.warehouse.workspace import Workspace
from validation import bundle
from validation.figures import Section, markdown_table
from validation.published import recipes
from validation.published.us import POPULATION
from validation.workspaces import ROOT

PAGE = ROOT / "docs" / "reality.md"
FIGURE = PAGE.with_name("backtest.png")
PRESETS = ("nats", "current")
INDEPENDENT_SUM = 4.2  # deaths a year from air carriers under `nats`, with the traffic of 2016
LOCATIONS_TO = 2012  # in the test on years kept out
_INTRODUCTION = """# Against what happened

`python -m validation.published.reality` writes this page from the [agencies' files](development.md#agency-files).
[The backtest](backtest.md) and [the preset `current`](current.md) have the methods and their limits.

**None of these tests is blind.** The design of `current` follows trials on these same years, and
[several designs were tried](current.md#other-designs). NLR's crash areas were chosen after a trial against the same
seven deaths. Accidents from 2023 have not been used, and are the first real test.
"""
_CLASSES = {
    "air_carrier": "Airlines",
    "air_taxi": "Air taxis",
    "general_aviation": "General aviation",
    "jet_class_2_4 passenger": "Passenger jets",
    "jet_class_2_4 non_passenger": "Jet freighters",
    "turboprop_t1 passenger": "Turboprop airliners",
    "turboprop_t1 non_passenger": "Turboprop freighters",
    "executive_jet": "Business jets",
    "turboprop_unclassified": "Light turboprops",
    "piston": "Pistons",
    "helicopter": "Helicopters",
    "jet_class_1": "First-generation jets",
    "eastern_jet": "Soviet jets",
}
_AIRPORTS = {
    "A large airport: Gatwick": (
        "EGKK",
        ("08R", "26L"),
        {"A320": 150_000, "B738": 90_000, "B772": 25_000, "AT76": 5_000},
    ),
    "A business airport: Farnborough": ("EGLF", ("06", "24"), {"GLF5": 9_000, "C56X": 18_000, "BE20": 3_000}),
    "A light airfield: Shoreham": ("EGKA", ("02", "20"), {"C172": 50_000, "PA34": 5_000, "PC12": 1_000}),
}
Rows = list[dict[str, Any]]


def united_states(folder: Path, config: str = "") -> Workspace:
    workspace = bundle.workspace_for(folder, config)
    ingest(workspace, [POPULATION], ReadOptions())
    ingest(workspace, [bundle.NTSB / "avall-part121", bundle.NTSB / "Events_Sequence.csv.gz"], ReadOptions())
    return workspace


def tested(workspace: Workspace, years: tuple[int, int], release: Tables | None = None, roll: bool = False) -> Rows:
    return backtest(workspace, years, PRESETS, {}, os.cpu_count() or 1, release, roll).rows


def pair(rows: Rows, aircraft_class: str, measure: str) -> Rows:
    """A row for each preset."""
    return [row for row in rows if (row["aircraft_class"], row["measure"]) == (aircraft_class, measure)]


def _key(aircraft_class: str, operation: str | None) -> str:
    return aircraft_class if operation in (None, "all") else f"{aircraft_class} {operation}"


def _label(row: dict[str, Any]) -> str:
    label = f"{_CLASSES[_key(row['aircraft_class'], row['operation'])]}, {row['years']}"
    measure = row["measure"].removeprefix("located_").replace("_to_", "-").replace("_", " ")
    return label if measure.startswith("crashes") else f"{label}: {measure}"


def _cases(rows: Rows) -> dict[str, dict[str, dict[str, Any]]]:
    """By label and preset, where `current` has a whole prediction and there is something to set it beside."""
    cases: dict[str, dict[str, dict[str, Any]]] = {}
    for row in sorted(rows, key=lambda row: (row["aircraft_class"], row["operation"] or "", row["years"])):
        if row["held"] is not None or (row["measure"] == "ground_deaths" and row["observed"] is not None):
            cases.setdefault(_label(row), {})[row["preset"]] = row
    return {label: own for label, own in cases.items() if "current" in own}


def _predicted(row: dict[str, Any] | None) -> str:
    if row is None or row["held"] is None:
        return f"{row['predicted']:.1f}" if row else ""
    return (
        f"{row['predicted']:.1f} ({row['predicted_lower']}, {row['predicted_upper']}){'' if row['held'] else ' missed'}"
    )


def _table(rows: Rows) -> str:
    lines = []
    for label, own in _cases(rows).items():
        seen = own["current"]
        bounds = f" ({seen['observed_lower']:.1f}, {seen['observed_upper']:.1f})" if seen["held"] is None else ""
        lines.append([label, f"{seen['observed']}{bounds}", *(_predicted(own.get(name)) for name in PRESETS)])
    return markdown_table(["", "Observed", *(f"`{name}`" for name in PRESETS)], lines)


def _draw(rows: Rows) -> None:
    cases = _cases(rows)
    figure = Figure(figsize=(8.5, 0.9 + 0.45 * len(cases)), layout="constrained")
    axes = figure.subplots()
    for place, own in enumerate(cases.values()):
        axes.plot(own["current"]["observed"], place, "k|", ms=20, mew=2, label=None if place else "Observed")
        for name, style, colour, shift in zip(PRESETS, "so", ("#D55E00", "#0072B2"), (-0.15, 0.15), strict=True):
            row = own[name]
            axes.plot([row["predicted_lower"], row["predicted_upper"]], [place + shift] * 2, color=colour)
            axes.plot(row["predicted"], place + shift, style, color=colour, label=None if place else name)
    axes.set_xscale("symlog", linthresh=1, linscale=0.4)
    axes.set(xlim=(-0.3, 1000), ylim=(len(cases) - 0.5, -0.5), xlabel="Crashes, with each prediction's 95% interval")
    axes.set_yticks(range(len(cases)), list(cases))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.grid(axis="x", alpha=0.3)
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    figure.savefig(FIGURE, dpi=110, metadata={"Software": None})


def _kept_out(states: Workspace, early: Tables) -> Iterator[Section]:
    rows = [row for row in tested(states, (2003, bundle.LAST_YEAR), early, roll=True) if not row["years_fitted_on"]]
    counts = [row for row in rows if row["measure"] == "crashes"]
    bands = [row for row in rows if row["measure"].startswith("located") and int(row["years"][:4]) > LOCATIONS_TO]
    own = list(rolling.on_own_records(dict.fromkeys(PRESETS, models_of(None)), 1988, bundle.LAST_YEAR))
    _draw(counts)
    names = {
        "crashes": "Counts at US airports",
        "located": "Distances at US airports",
        rolling.OWN_RECORDS: "Own records",
    }
    scores = [
        [
            names[row.measure],
            f"`{row.preset}`",
            f"{row.held} of {row.intervals}",
            f"{row.width:.1f}",
            f"{row.log_score:.1f}",
        ]
        for row in rolling.summary([*counts, *bands, *own]).itertuples()
    ]
    text = f"""Each five years are predicted from the counts of the years before them, and the locations are fitted
only to {LOCATIONS_TO}. The table counts the cases that both presets cover. A width is that of the 95% interval over the
prediction, as a median. The score is the mean logarithm of the chance that a preset gave to what happened, so nearer 0
is better. Wide intervals hold easily, which the score allows for.

{markdown_table(["Test", "Preset", "Intervals that held", "Width", "Score"], scores)}"""
    yield Section("On years kept out", text)
    text = f"""Crashes at US towered airports. Airlines are taken to fly Boeing 737-800s. Air taxis and general aviation
have no counts before 2009. No source says which airliners were written off after 2019, so their last count may be
too low.

![Predicted and observed counts, on a logarithmic scale]({FIGURE.name})

{_table(counts)}"""
    yield Section("Counts", text)
    text = "The aeroplanes' crashes that have a phase and a position, by distance from the airport's reference point."
    yield Section("Distances", f"{text}\n\n{_table(bands)}")
    text = "Each class of `current` against the later years of the records that it is made from."
    yield Section("Each class on its own records", f"{text}\n\n{_table(own)}")


def _deaths(states: Workspace) -> Section:
    whole, one_year = tested(states, (2000, 2019)), tested(states, (2016, 2016))
    airlines = [*pair(whole, "air_carrier", "crashes"), *pair(whole, "air_carrier", "ground_deaths")]
    listed = "; ".join(
        f"{row['place']}, {row['date'][:4]}: {row['ground_deaths']:.0f}" for row in airlines[-1]["accidents"]
    )
    nats = pair(one_year, "air_carrier", "ground_deaths")[0]["predicted"]
    general = [row["predicted"] for row in pair(one_year, "general_aviation", "ground_deaths")]
    text = f"""The first row counts crashes. These years are not kept out, and the deaths have their 95% bounds.

{_table(airlines)}

- The deaths were these. {listed}.
- With the traffic of 2016, `nats` gives {nats:.2f} deaths a year from airlines. An independent sum of the same
  densities over the census gave {INDEPENDENT_SUM}.
- For general aviation in 2016, `nats` gives {general[0]:.1f} deaths on the ground and `current` {general[1]:.2f}. These
  records do not count them. The NTSB's yearly totals have about 5 a year in 2002-2021 for the whole country, in any
  phase and with people in other aircraft, which is an upper bound."""
    return Section("Deaths on the ground", text)


def _rates() -> Section:
    rates = models_of(None).table("crash_rates").query("rate_set == 'current'")
    in_flight = (
        rates[rates.accident_type.str.endswith("flight")].groupby(["aircraft_class", "operation"]).rate.sum() / 2
    )
    lines = [
        [
            *(name, f"`{row.aircraft_class}`", f"{row.crashes:.0f}"),
            f"{row.exposure / 1e6:,.1f}" if row.exposure > 0 else "",
            f"{row.rate * 1e6:.3g} ({row.rate_lower * 1e6:.2g}, {row.rate_upper * 1e6:.3g})",
            f"{share / row.rate:.0%}" if (share := in_flight.get((row.aircraft_class, row.operation))) else "",
        ]
        for key, name in _CLASSES.items()
        for row in rates[rates.phase == "all"].itertuples()
        if _key(row.aircraft_class, row.operation) == key
    ]
    titles = ["Aircraft", "Class", "Crashes", "Million movements", "A million (95% bounds)", "In flight"]
    text = f"""The predictions for {rates.year.max():.0f}. The counts are those of the latest twenty years or fewer, so
a rate that follows a trend or a prior is not their ratio. `turboprop_t2` has the rates of `turboprop_t1`, and the
other classes that of general aviation."""
    return Section("Rates", f"{text}\n\n{markdown_table(titles, lines)}")


def areas(presets: Sequence[str] = PRESETS) -> Section:
    lines = []
    for label, (airport, ends, fleet) in _AIRPORTS.items():
        traffic = [
            {"runway": end, "aircraft_type": code, "landings": movements / 4, "takeoffs": movements / 4}
            for end in ends
            for code, movements in fleet.items()
        ]
        for preset in presets:
            study = {"name": label, "airport": airport, "model": {"preset": preset}, "traffic": traffic}
            found = assess(study, other_models=False).areas.area_ha
            lines.append([label, f"{sum(fleet.values()):,}", f"`{preset}`", *(f"{area:.1f}" for area in found)])
    titles = ["Airport", "Movements", "Preset", "1e-4 (ha)", "1e-5 (ha)", "1e-6 (ha)"]
    return Section("Areas", f"The fleets are made up, and use one runway both ways.\n\n{markdown_table(titles, lines)}")


def _backtests(scratch: Path) -> Iterator[Section]:
    early = recipes.InMemory(bundle.tables_of(bundle.workspace_for(scratch / "early", bundle.recipe(10, LOCATIONS_TO))))
    states = united_states(scratch / "us")
    yield from _kept_out(states, early)
    yield _deaths(states)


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
        parts += ["## The preset\n", _rates().markdown(), areas().markdown()]
        parts += ["## The recipes\n", *(each.markdown() for each in recipes.sections(Path(scratch)))]
    models = models_of(None)
    picture = density_maps(models.location("current-airliner"), models.location("nats-1997"))
    picture.savefig(PAGE.with_name("current-airliner.png"), dpi=100, metadata={"Software": None})
    PAGE.write_text("\n".join(map(_wrapped, "\n".join(parts).split("\n\n"))).rstrip() + "\n", "utf-8")


if __name__ == "__main__":
    main()
