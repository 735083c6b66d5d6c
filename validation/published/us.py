"""The United States, from the agencies' own files. These sections need the files, which the project does not ship."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from groundling import assess
from groundling.report.study_page import map_svg
from groundling.risk.results.assessment import Assessment
from groundling.steward.queries import query
from groundling.warehouse.releases import Release
from validation.figures import Comparison, Section, markdown_table
from validation.simulations.defaults import CASES
from validation.workspaces import AGENCY_FILES, CENSUS, TOWERS, derived, loaded, one_row, released

RECIPE = """
[[rate_sets]]
preset = "us-severe"

[[rate_sets]]
preset = "us-towered"

[[fits]]
preset = "us-piston"

[[fits]]
preset = "us-turbine"
"""
VARIANTS = """
[[rate_sets]]
preset = "us-towered"
name = "apportioned"
unknown_phase = "apportion"
unknown_class = "apportion"

[[rate_sets]]
preset = "us-towered"
name = "part-91-and-121"
class_scheme = "faa_rule"
rules = [{ name = "Part 91 or 121", column = "operating_rule", keep = ["091", "091K", "121"], unknown = "drop" }]
"""
GROUNDLINGS = """
[[groundlings]]
name = "us-airlines"
sources = ["ntsb-avall"]
movement_sources = ["faa-tower-years"]
years = [2000, 2019]
class_scheme = "faa_rule"
classes = ["air_carrier"]
rules = [{ name = "Not 11 September 2001", column = "date", drop = ["2001-09-11"] }]
"""
# Counted apart from this package: landing, take-off, other or unknown phase.
REFERENCE_COUNTS = {"general_aviation": (935, 372, 402), "air_carrier": (21, 5, 41)}
POPULATION = AGENCY_FILES / "census" / "block-groups-2020.csv.gz"


def us_release(folder: Path, draws: int = 100) -> Release:
    recipe = RECIPE.replace('preset = "us-piston"', f'preset = "us-piston"\ndraws = {draws}')
    recipe = recipe.replace('preset = "us-turbine"', f'preset = "us-turbine"\ndraws = {draws}')
    return released(loaded(folder, [CENSUS, TOWERS], recipe + VARIANTS))


def _bounded(row: Any, column: str, factor: float, digits: int = 2) -> str:
    value, lower, upper = (factor * getattr(row, column + end) for end in ("", "_lower", "_upper"))
    return "too few crashes" if pd.isna(value) else f"{value:.{digits}f} ({lower:.{digits}f}, {upper:.{digits}f})"


def _rates(release: Release) -> Section:
    rates, rows = release.table("crash_rates"), []
    for name in ("air_carrier", "air_taxi", "general_aviation"):
        for phase in ("takeoff", "landing"):
            severe, ours, shared, doe = (
                one_row(rates, rate_set=each, aircraft_class=name, phase=phase)
                for each in ("us-severe", "us-towered", "apportioned", "doe-1996")
            )
            trend = one_row(release.table("rate_trends"), rate_set="us-towered", aircraft_class=name, phase=phase)
            others = (f"{1e6 * row.rate:.2f}" for row in (shared, doe))
            rows.append(
                (
                    name,
                    phase,
                    f"{severe.crashes:.0f}",
                    _bounded(severe, "rate", 1e6),
                    f"{ours.crashes:.0f}",
                    _bounded(ours, "rate", 1e6),
                    *others,
                    _bounded(trend, "annual_change", 100, 0),
                )
            )
    text = (
        "Per million movements of the phase at towered airports in 2009-2016. `us-severe` counts fatal or destroyed "
        "aircraft. The other columns count substantial damage or worse. "
        "`us-towered` leaves out accidents of unknown phase or class; the next column shares them out. DOE's rates "
        "(EUROCONTROL Table 10) are from before 1996, and its general aviation takes in airports with no tower.\n\n"
    )
    header = [
        "Class",
        "Phase",
        "Crashes",
        "us-severe",
        "Crashes",
        "us-towered",
        "Apportioned",
        "DOE",
        "Trend (% a year)",
    ]
    return Section("Crash rates", text + markdown_table(header, rows))


def counts_by_rule(release: Release) -> pd.DataFrame:
    """Accidents under Parts 91 and 121 at airport-years with exposure, by phase."""
    records = release.table("rate_records").query("rate_set == 'part-91-and-121'")
    inside = records[(records.outcome == "counted") | records.outcome.str.contains("Phase is")]
    return inside.assign(phase=inside.phase.where(inside.outcome == "counted", "other"))


def reconciliation(release: Release) -> Section:
    raw = pd.read_csv(CENSUS, dtype=str, usecols=["Accident.Number", "Airport.Code"]).set_index("Accident.Number")
    records, rows = counts_by_rule(release), []
    records["icao"] = raw["Airport.Code"].reindex(records.record_id).str.fullmatch("[PT][A-Z]{3}").to_numpy(bool)
    for name, counts in REFERENCE_COUNTS.items():
        for phase, count in zip(("landing", "takeoff", "other"), counts, strict=True):
            own = records[(records.aircraft_class == name) & (records.phase == phase)]
            here, extra = len(own), own.icao.sum()
            rows.append(
                Comparison(
                    f"{name}, {phase}", str(count), [here - extra], why=f"{here} with those {extra}." * bool(extra)
                )
            )
    movements = one_row(
        release.table("crash_rates"), rate_set="us-towered", aircraft_class="general_aviation", phase="all"
    )
    reported = release.table("airport_movements").query(
        "aircraft_class == 'general_aviation' and 2009 <= year <= 2016 and days_reported >= 360"
    )
    scaled = f"The rates use {movements.exposure / 1e6:.2f}, with part years scaled."
    rows.append(
        Comparison("General aviation movements, millions", "206.5", [reported.movements.sum() / 1e6], why=scaled)
    )
    text = (
        "Part 91 and Part 121 accidents, against counts made apart from this package. Those miss accidents whose "
        "airport has its ICAO code in Alaska, the Pacific or the Caribbean, such as PANC for ANC; groundling finds "
        "them, and they are set aside here. `us-towered` differs further because it classes airliners by size, as "
        "towers do, and counts public and agricultural flights as general aviation."
    )
    return Section("Reconciliation of the counts", text, rows, ("Reference", "Computed"))


def part_121(folder: Path) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """Accidents by year in NTSB's official totals and in two of its exports; and the tables that avall gives."""
    official = pd.read_csv(AGENCY_FILES / "ntsb" / "part121-yearly-totals.csv").set_index("Year")["Accidents, All"]
    workspace = loaded(folder, [AGENCY_FILES / "ntsb" / "avall-part121", CENSUS, TOWERS, POPULATION], GROUNDLINGS)
    counts = query(
        workspace,
        """select source, year(date) as year, count(distinct event_id) as events from accidents
        where operating_rule = '121' and event_type = 'accident' group by all""",
    )
    table = counts.pivot(index="year", columns="source", values="events").reindex(official.index).fillna(0)
    return table.astype(int).assign(official=official), derived(workspace)


def _part_121(folder: Path) -> Iterator[Section]:
    years, tables = part_121(folder)
    differing = years[years.official != years["ntsb-avall"]]
    rows = [(year, row.official, row["ntsb-avall"], row["ntsb-classic"]) for year, row in differing.iterrows()]
    text = (
        f"Events, so that a collision counts once. The `avall` tables match the NTSB's official totals in all but "
        f"these of the years {years.index.min()}-{years.index.max()}. The likely cause is that recent cases were "
        "classed again after the totals were made. The classic export seldom states the operating rule before 2008, "
        "and lacks a few late cases.\n\n"
    )
    yield Section("Part 121 accidents by year", text + markdown_table(["Year", "Official", "avall", "Classic"], rows))
    total = one_row(tables["groundling_risk"], estimate="us-airlines", aircraft_class="all")
    bands = [
        (
            f"{row.distance_from_m / 1000:g}",
            f"{row.deaths:.0f}",
            f"{row.people:,.0f}",
            _bounded(row, "annual_risk", 1e9, 1),
        )
        for row in tables["groundling_risk_by_distance"].itertuples()
    ]
    text = (
        f"From the Part 121 tables, the only export with deaths on the ground, for 2000-2019: {total.crashes:.0f} "
        f"accidents, {_bounded(total, 'expected_deaths', 1)} deaths a year, and a yearly risk of "
        f"{_bounded(total, 'annual_risk', 1e9, 1)} in a billion. NTSB counts airport workers as on the ground, and "
        "the groundling paper does not, so the nearest band overstates the risk to residents.\n\n"
    )
    header = ["From (km to a towered airport)", "Deaths", "People", "Yearly risk in a billion"]
    yield Section("Risk to groundlings from airlines", text + markdown_table(header, bands))


def with_nothing_set(release: Release) -> Section:
    summary = assess(CASES / "studies" / "far-trend.toml", release, other_models=False).summary
    whole = one_row(release.table("crash_rates"), rate_set="us-towered", aircraft_class="all", phase="all")
    counts = [whole.severe_crashes, whole.crashes]
    rows = [Comparison("Fatal or destroyed, of all that `us-towered` counts", "211; 1419", counts)]
    mismatch, projections = summary["mismatches"][0], [each for each in summary["warnings"] if "projection" in each]
    text = (
        f"A study of air taxis in 2045 with `us-towered` and NATS's models warns:\n\n- {mismatch}\n- {projections[0]}"
    )
    return Section("Mismatched parts and a far projection", text, rows, ("Reference", "Computed"))


def _fits(release: Release) -> Section:
    rows = [
        (
            *(fit.model, fit.phase, fit.form, fit.records, fit.airports),
            *(f"{score:.2f}" for score in (fit.held_out, fit.held_out_aea, fit.held_out_nats, fit.held_out_error)),
            f"{fit.ks_along:.2f}, {fit.ks_across:.2f} ({fit.ks_critical:.2f})",
            fit.status,
        )
        for fit in release.table("location_fits").query("model.str.startswith('us-')").itertuples()
    ]
    text = (
        "Fatal or destroyed accidents from 2002. A score is the mean log-likelihood of a record at airports left out "
        "of the fit: higher is better. The error is that of the gain over AEA for piston aircraft, and over NATS for "
        "turbines. A gain under two errors shows little. A KS distance above its 5% point means that the form does "
        "not quite fit.\n\n"
    )
    header = [
        "Model",
        "Phase",
        "Form",
        "Records",
        "Airports",
        "Fitted",
        "AEA",
        "NATS",
        "Error",
        "KS along, across (5% point)",
        "Status",
    ]
    return Section("Location fits", text + markdown_table(header, rows))


def van_nuys(release: Release, location: str) -> Assessment:
    general = {"aircraft_type": "C172", "location": location}
    movements = {"year": 2016, "runways": {"16R": 0.5, "16L": 0.35, "34L": 0.1, "34R": 0.05}}
    study = {
        "name": f"Van Nuys, {location}",
        "airport": "KVNY",
        "model": {"rates": "us-severe", "consequence": "nlr-1999"},
        "grid": {"levels": [1e-6, 1e-7]},
        "movements": movements
        | {"classes": {"general_aviation": general}, "omit": ["air_carrier", "air_taxi", "military"]},
        "uncertainty": {"location_draws": 10},
    }
    return assess(study, release, other_models=False)


def midway(release: Release) -> Assessment:
    types = {"air_carrier": "B737", "air_taxi": "CRJ2", "general_aviation": "C560"}
    study = {
        "name": "Chicago Midway",
        "airport": "KMDW",
        "model": {"rates": "us-severe", "location": "nats-2000", "consequence": "nlr-1999"},
        "movements": {
            "year": 2016,
            "runways": dict.fromkeys(("04R", "22L", "13C", "31C"), 0.25),
            "classes": {name: {"aircraft_type": code} for name, code in types.items()},
            "omit": ["military"],
        },
        "population": {"path": str(POPULATION)},
    }
    return assess(study, release, other_models=False)


def _airports(release: Release, docs: Path) -> Iterator[Section]:
    rows, pictures = [], []
    for location in ("us-piston", "aea-1987"):
        assessment = van_nuys(release, location)
        (docs / f"van-nuys-{location}.svg").write_text(map_svg(assessment), "utf-8")
        pictures.append(f"![Contours from {location}](van-nuys-{location}.svg)")
        rows.append(
            [
                f"{r.level:.0e}: {r.area_ha:.0f} ha ({r.area_ha_p05:.0f}, {r.area_ha_p95:.0f})"
                for r in assessment.areas.itertuples()
            ]
        )
    text = (
        "The general aviation of 2016 at `us-severe` rates, all taken as Cessna 172s, with assumed runway shares. "
        "Areas have their 5% and 95% points. Each map has its own scale.\n\n"
    )
    table = markdown_table(["Fitted: us-piston", "Published: aea-1987"], [pictures, *zip(*rows, strict=True)])
    yield Section("Van Nuys from the fitted and the published model", text + table)
    assessment = midway(release)
    cells = [
        (
            f"{row.level:.0e}",
            *(f"{n:,.0f}" for n in (row.area_ha, row.band_people, row.band_people_least, row.band_people_most)),
        )
        for row in assessment.areas.itertuples()
    ]
    text = (
        "The tower counts of 2016, with one assumed type for each class and four runway directions used equally. "
        "The people of the 2020 census's block groups are spread round their centres. Expected deaths are "
        f"{assessment.summary['scenarios'][0]['societal']['expected_deaths']:.3f} a year.\n\n"
    )
    header = ["Level", "Area above (ha)", "People in band", "At least", "At most"]
    yield Section("Chicago Midway with the census", text + markdown_table(header, cells))


def sections(scratch: Path, docs: Path) -> Iterator[Section]:
    release = us_release(scratch / "us")
    yield from (_rates(release), reconciliation(release), with_nothing_set(release), _fits(release))
    yield from _airports(release, docs)
    yield from _part_121(scratch / "part-121")
