"""NLR's rates, DOE's effective areas, the groundling paper, and the Manston example."""

from collections.abc import Iterator
from dataclasses import replace

from groundling.risk.inputs.models import Models
from groundling.risk.results.buildings import effective_area_m2
from groundling.schemas.vocabulary import FOOT_M, MILE_M
from groundling.warehouse.releases import Release
from validation.figures import Comparison, Section
from validation.workspaces import one_row

NLR_TABLE_1 = {
    "landing_overrun": "0.251; 0.200; 0.062",
    "landing_flight": "0.753; 0.145; 0.124",
    "landing_veer_off": "0.879; 0.181; 0.093",
    "takeoff_overrun": "0.377; 0.109; 0.062",
    "takeoff_flight": "0.126; 0.046; 0.046",
    "takeoff_veer_off": "0.377; 0.034; 0.034",
}
_DOE = {
    "general_aviation": ("2.2", "", ""),
    "helicopter": ("0.32", "0.66", "The printed value lacks the footprint; Table B-43 uses 0.66."),
    "air_carrier": ("16.1", "", ""),
    "air_taxi": ("3.17", "13.5", "The printed skid area is ten times too small."),
    "military_large_takeoff": ("13.4", "13.6", "The printed total is not the sum of its parts."),
    "military_large_landing": ("8.81", "", ""),
    "military_small_takeoff": ("4.01", "", ""),
    "military_small_landing": ("5.93", "", ""),
}


def sections(release: Release) -> Iterator[Section]:
    rates, models = release.table("crash_rates").query("rate_set == 'nlr-1999'"), Models(release)
    rows = [
        Comparison(
            kind, text, [1e6 * one_row(rates, aircraft_class=f"generation_{n}", accident_type=kind).rate for n in "123"]
        )
        for kind, text in NLR_TABLE_1.items()
    ]
    why = "The inferred 11 crashes in 55.15 million flights are 0.19946, which rounds down."
    rows[0] = replace(rows[0], corrected="0.251; 0.199; 0.062", why=why)
    text = (
        "Per million flights, for generations 1; 2; 3. The report prints no counts: these are inferred from its rates."
    )
    yield Section("NLR-TP-2000-400 Table 1: accident rates", text, rows)

    rows = []
    for name, (printed, right, why) in _DOE.items():
        area = effective_area_m2(120 * FOOT_M, 80 * FOOT_M, 20 * FOOT_M, models.rule(f"doe {name}")) / MILE_M**2
        rows.append(Comparison(name, printed, [1e3 * area], relative=0.005, corrected=right, why=why))
    text = "Thousandths of a square mile for a building of 120 x 80 x 20 ft, within 0.5%."
    yield Section("DOE-STD-3014-96 Table B-34: effective areas", text, rows)

    total = one_row(release.table("groundling_risk"), estimate="rabouw-2000", aircraft_class="all")
    why = "The paper adds 0.7 + 0.8 + 2.0, from rounded factors. Its counts give 0.76 + 0.76 + 2.04."
    rows = [
        Comparison("Deaths a year", "3.5", [total.expected_deaths], corrected="3.56", why=why),
        Comparison("Yearly risk x 1e8", "1.3", [1e8 * total.annual_risk]),
        Comparison("Lifetime risk x 1e7", "9", [1e7 * total.lifetime_risk]),
    ]
    yield Section("Rabouw, Thompson and Cooke: risk to groundlings", "From the counts in its Tables 1 and 2.", rows)
