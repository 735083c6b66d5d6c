"""Cases that a user meets with nothing set, each against a value that was worked out apart from this package."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from groundling import assess
from groundling.risk.field.cases import Case
from groundling.risk.field.placement import share_beyond
from groundling.risk.inputs.models import Models
from groundling.schemas.settings import read_toml
from groundling.studies.first_estimate import Movements, first_estimate
from groundling.warehouse.releases import Release
from validation.figures import Comparison, Section, markdown_table
from validation.simulations import fn_curve
from validation.workspaces import ROOT, bundled_study, loaded, one_row, released

CASES = ROOT / "tests" / "fixtures" / "cases"
_DEFAULT_SET = '[[rate_sets]]\nname = "default"\n'


def highest_contour(study: dict[str, Any], release: Release) -> dict[str, Any]:
    study = study | {"grid": {"levels": [1e-4]}, "zones": []}
    return assess(study, release, other_models=False).summary["scenarios"][0]["contours"][0]


def contours(release: Release) -> Iterator[Comparison]:
    for name, right in (("heathrow", "62"), ("birmingham", "2.5")):
        area = highest_contour(bundled_study(name), release)["area_ha"]
        yield Comparison(f"The demo's {name.capitalize()} at 1e-4 (ha)", right, [area], relative=0.02)
    city = highest_contour(first_estimate("EGLC", Movements(80_000), Models(release)), release)
    found = [city["area_ha"], max(end["length_m"] for end in city["ends"])]
    yield Comparison("`screen EGLC --movements 80000` at 1e-4: ha, and m off the ends", "4.5; 480", found, 0.02)
    jets = assess(CASES / "studies" / "business-jets.toml", release).summary
    other = next(row for row in jets["other_models"] if row["model"] == "3prisk")
    found = [jets["scenarios"][0]["contours"][1]["area_ha"], other["contours"][1]["area_ha"]]
    yield Comparison("Business jets at 1e-5, and 3PRisk's area beside it (ha)", "42; 206", found, 0.01)


def awkward_release(folder: Path) -> Release:
    """Of made-up records with part years, and with unknown phases and operations."""
    files = [CASES / "rates" / "accidents.csv", CASES / "rates" / "movements.csv"]
    return released(loaded(folder, files, _DEFAULT_SET + (CASES / "rates" / "rate-set.toml").read_text()))


def rates(release: Release) -> Iterator[Comparison]:
    def row(name: str, phase: str, rate_set: str = "default", **labels: str) -> Any:
        return one_row(release.table("crash_rates"), rate_set=rate_set, aircraft_class=name, phase=phase, **labels)

    yield Comparison("181 days of movements, a year of accidents: a million", "10", [1e6 * row("partyear", "all").rate])
    shared = row("apportion", "landing")
    found = [1e6 * value for value in (shared.rate, shared.rate_lower, shared.rate_upper)]
    yield Comparison("38 of 40 phases unknown: landings, a million", "20 (2, 42)", found)
    yield Comparison("No known take-off: its upper bound", "19", [1e6 * row("onephase", "takeoff").rate_upper])
    found = [1e6 * row("ops", "all", "byop", operation=name).rate for name in ("passenger", "cargo", "all")]
    yield Comparison("16 of 20 operations unknown: passenger, cargo and all", "10; 10; 10", found)
    study = read_toml(CASES / "rates" / "study.toml")
    areas = assess(study | {"grid": {"cell_m": 100, "levels": [1e-4]}}, release, other_models=False).areas
    yield Comparison("Its study at 1e-4, in 100 m cells (ha)", "89", [areas.area_ha[0]])


def manston(release: Release) -> Section:
    """With HSL's rates, which count only crashes beyond the fence."""
    assessment = assess(bundled_study("manston"), release)
    inside = share_inside_fence(assessment.plan.cases[0])
    cells = []
    for row in assessment.areas.itertuples():
        areas = ["" if np.isnan(area) else f"{area:.1f}" for area in (row.area_ha, row.area_ha_p05, row.area_ha_p95)]
        cells.append((row.scenario, f"{row.level:.0e}", *areas))
    text = (
        "The bundled study of 17,170 cargo and 9,298 passenger movements has no published figure to compare with. Its "
        "rates count only crashes off the airport, and its stand-in for the fence would otherwise hold "
        f"{inside:.0%} of NATS's density. 3PRisk's rates have no counts, and so no band.\n\n"
    )
    return Section("Manston", text + markdown_table(["Scenario", "Level", "Area (ha)", "5%", "95%"], cells))


def share_inside_fence(case: Case) -> float:
    """The share of a case's crashes that its location model, as published, puts on the airport."""
    inside = 0.0
    for stream in case.streams:
        model = case.locations[stream.location]
        for kind, share in model.split(stream.phase).items():
            inside += stream.frequency * share * (1 - share_beyond(model.mixture(kind), stream, case.site))
    return inside / sum(stream.frequency for stream in case.streams)


def sections(release: Release, folder: Path) -> Iterator[Section]:
    rows = [*contours(release), *fn_curve.on_even_ground(release, folder), *rates(awkward_release(folder / "awkward"))]
    text = (
        "The contours' reference has cells of 5 m, and that of the tolls is Poisson's formula for 100,000 movements. "
        "The made-up records and studies are in `tests/fixtures/cases`. The tests also hold the cases that have no "
        "figure: a replaced rate's note, a class that loses all its accidents, a part year in `screen`, tonnes for "
        "kilograms, a thousands point, the class `LT` as light, and a fit's share of overruns."
    )
    yield Section("With nothing set", text, rows, ("Reference", "Computed"))
    yield manston(release)
