"""NATS R&D 9636: its rates, and its five airports as the bundled studies give them."""

from collections.abc import Iterator
from typing import Any

from groundling import assess
from groundling.risk.inputs.models import Models
from groundling.risk.results.zones import cost_benefit, regression_triangle
from groundling.schemas.study import CostBenefit
from groundling.schemas.vocabulary import HECTARE_M2
from groundling.warehouse.releases import Release
from validation.figures import Comparison, Section
from validation.workspaces import bundled_study, one_row

_RATES = {
    "jet_class_1": "1.114; 2.607",
    "jet_class_2_4": "0.148; 0.413",
    "turboprop_t1": "0.270; 0.484",
    "turboprop_t2": "0.733; 1.577",
}
# Tables 6.4-6.8: the NATS model's crash frequency and mean area, and the frequency with light aircraft.
_TRAFFIC = {
    "heathrow": "70.9; 0.48; 70.9",
    "gatwick": "40.0; 0.37; 40.0",
    "manchester": "38.2; 0.30; 71.7",
    "birmingham": "16.4; 0.29; 65.9",
    "leeds-bradford": "15.2; 0.20; 80.5",
}
_ROUNDED = {"birmingham": "16.4; 0.29; 65.8", "leeds-bradford": "15.3; 0.20; 80.6"}
_BANDS = ("54; 406; 2652", "25; 168; 965", "14; 144; 901", "0; 86; 590", "0; 62; 401")
_OFF_ENDS = ("240.40", "113.73", "93.66", "48.14", "40.86")
_PRODUCTS = (34141.8, 14790.1, 11489.0, 4745.0, 3051.4)  # Table 12.4
_FROM_MOVEMENTS = ("3.27; 0.36; 59.4", "3.23; 0.36; 58.1", "2.96; 0.33; 48.6", "2.23; 0.25; 27.6", "1.67; 0.19; 15.4")
_FROM_PRODUCT = ("3.29; 0.37; 60.0", "3.21; 0.36; 57.4", "2.90; 0.32; 46.7", "2.12; 0.24; 24.9", "1.87; 0.21; 19.4")
_OPTIONS = ("240.0; 237.6; 245.0", "114.8; 116.2; 122.5", "93.4; 97.3; 122.5", "49.8; 55.3; 52.9", "38.8; 30.8; 52.9")
_OVER_ONE_PER_CENT = {
    "leeds-bradford": ("39.3; 30.8; 52.9", "1.2% more. Its printed class areas average 0.204 ha; Table 12.4 has 0.200.")
}
_EFFECTIVE = {
    "rand": "3.8",
    "acarre": "2.0",
    "technica": "2.2",
    "nlr-1993": "0.9",
    "eddowes": "0.4",
    "nats-1997": "0.6",
}
_B767_KG = 150_000.0


def _triangle(length_m: float, width_m: float) -> list[float]:
    return [length_m / 1000, width_m / 1000, length_m * width_m / 2 / HECTARE_M2]


def _rates(release: Release) -> Section:
    rates = release.table("crash_rates")
    rows = [
        Comparison(name, text, [1e6 * one_row(rates, rate_set=s, aircraft_class=name, phase="all").rate for s in sets])
        for sets in [("nats-1997", "nats-1997-world")]
        for name, text in _RATES.items()
    ]
    return Section("NATS Tables 6.1 and 6.2: crash rates", "Per million movements: first world; world-wide.", rows)


def _risk(studies: dict[str, Any]) -> Iterator[Section]:
    rows = []
    for name, study in studies.items():
        heavy = study["crashes"]["by_location_model"]["nats-1997"]
        computed = [1e3 * heavy["frequency"], heavy["mean_crash_area_ha"], 1e3 * study["crashes"]["frequency"]]
        why = "The printed total adds rows that were rounded first." * (name in _ROUNDED)
        rows.append(Comparison(name, _TRAFFIC[name], computed, corrected=_ROUNDED.get(name, ""), why=why))
    text = "Crashes in a thousand years without light aircraft; their mean area in hectares; crashes of all aircraft."
    yield Section("NATS Tables 6.4-6.8: crash frequencies and destroyed areas", text, rows)
    rows = [
        Comparison(name, text, [row["band_cells_ha"] for row in study["contours"]], relative=0.08, absolute=4)
        for (name, study), text in zip(studies.items(), _BANDS, strict=True)
    ]
    text = (
        "Hectares of 100 m cells above 1e-4; from 1e-5 to 1e-4; from 1e-6 to 1e-5. Each must be within 8% or 4 ha. "
        "No parameter is tuned to them. The thresholds are those of 2022, and the report's grid origin is not known."
    )
    yield Section("NATS Table 7.1: areas of risk", text, rows)
    rows = [
        Comparison(name, text, [study["contours"][1]["off_ends_ha"]], relative=0.15)
        for (name, study), text in zip(studies.items(), _OFF_ENDS, strict=True)
    ]
    yield Section("NATS Table 12.1: areas off the runway ends", "Hectares above 1e-5. Each must be within 15%.", rows)


def _zones(studies: dict[str, Any], models: Models) -> Iterator[Section]:
    triangles, options = [], []
    for index, (name, study) in enumerate(studies.items()):
        zones = {zone["rule"]: zone for zone in study["zones"]}
        computed = _triangle(zones["nats-c"]["length_m"], zones["nats-c"]["width_m"])
        triangles.append(Comparison(f"{name}, from movements", _FROM_MOVEMENTS[index], computed))
        sides = regression_triangle(models.rule("nats-b"), _PRODUCTS[index] / 1e6, zones["nats-b"]["triangles"])
        triangles.append(Comparison(f"{name}, from Table 12.4's product", _FROM_PRODUCT[index], _triangle(*sides)))
        areas = [zones[f"nats-{option}"]["area_ha"] for option in "bcd"]
        right, why = _OVER_ONE_PER_CENT.get(name, ("", ""))
        options.append(Comparison(name, _OPTIONS[index], areas, relative=0.01, corrected=right, why=why))
    yield Section("NATS Tables 12.3 and 12.5: triangles", "Length in km; base in km; area in hectares.", triangles)
    text = (
        "Hectares under options (b); (c); (d), from the studies' traffic. Option (b) rests on class areas that are "
        "printed to two figures, so these must be within 1%."
    )
    yield Section("NATS Table 12.6: zones", text, options)


def _consequences(models: Models) -> Iterator[Section]:
    rows = []
    for name, text in _EFFECTIVE.items():
        size = {"rand": "large", "technica": "large", "acarre": "scheduled"}.get(name)
        both = [models.outcomes(name, phase, _B767_KG, size, None, None, None) for phase in ("takeoff", "landing")]
        area = sum(outcome.lethal_area_m2 for outcomes in both for outcome in outcomes) / 2 / HECTARE_M2
        rows.append(Comparison(name, text, [area]))
    text = (
        "Hectares at 100% lethality, as the mean of a take-off and a landing. The first three need only the aircraft's "
        "size. The report gives no mass, so the last three are no independent test: 150 t is inferred from its NLR row."
    )
    yield Section("NATS Table 5.7: a Boeing 767's effective area", text, rows)
    value = cost_benefit(CostBenefit(opportunity_cost=1), models.rule("cost-benefit"))["value_per_unit_risk"]
    rows = [Comparison("Millions of pounds for a house, per unit of yearly risk", "37.5", [value / 1e6])]
    yield Section("NATS paragraph 11.20: the value of risk", "", rows)


def sections(release: Release) -> Iterator[Section]:
    in_cells = {name: bundled_study(name) | {"grid": {"cell_m": 100}} for name in _TRAFFIC}  # as NATS's own are
    studies = {name: assess(study, release).summary["scenarios"][0] for name, study in in_cells.items()}
    yield _rates(release)
    yield from _risk(studies)
    yield from _zones(studies, Models(release))
    yield from _consequences(Models(release))
