"""HSL MSU/2015/08: Tables 1-6 and 8-13, from its 241 crashes and its movements."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from groundling import assess
from groundling.warehouse.releases import Release
from validation.figures import Comparison, Section
from validation.workspaces import one_row

# Section 3.3.1 rounds the shares 14:47 to 23% and 77%, and Tables 8-13 follow from the rounded ones.
ROUNDED_SHARES = """
[[rate_sets]]
name = "hsl-2015-rounded"
sources = ["hsl-2015"]
class_scheme = "hsl"
phase_shares = { takeoff = 23, landing = 77 }
""" + "".join(
    f'[[accept]]\nfinding = "totals:hsl-2015-rounded:{size}_transport GB 1990-2013"\nreason = "As hsl-2015"\n'
    for size in ("small", "large")
)
CLASSES = ("light", "helicopter", "small_transport", "large_transport", "military")
_TABLE_1 = {
    "England": "23.3 (18.3, 29.3)|14.1 (10.2, 18.9)|3.5 (1.8, 6.3)|0.3 (0.0, 1.8)|7.7 (4.9, 11.4)|48.9",
    "Scotland": "8.5 (4.8, 13.7)|4.2 (1.8, 8.3)|0.0 (0.0, 2.0)|1.6 (0.3, 4.6)|5.3 (2.5, 9.7)|19.6",
    "Wales": "26.0 (13.9, 44.5)|10.0 (0.3, 23.4)|2.0 (0.1, 11.2)|0.0 (0.0, 7.4)|6.0 (1.2, 17.6)|44.1",
    "all": "18.5 (15.1, 22.4)|10.3 (7.8, 13.4)|2.2 (1.1, 3.8)|0.7 (0.2, 1.9)|6.7 (4.7, 9.2)|38.4",
}
_ONE_MORE = "Needs one more crash than Table 17 lists."
_MISPRINTS = {
    ("Wales", "helicopter"): ("10.0 (3.3, 23.4)", "0.3 is a misprint of 3.3."),
    ("Scotland", "large_transport"): ("1.06 (0.1, 3.8)", _ONE_MORE),
    ("all", "large_transport"): ("0.54 (0.1, 1.6)", _ONE_MORE),
    ("Scotland", "all"): ("19.0", _ONE_MORE),
    ("all", "all"): ("38.2", _ONE_MORE),
}
_TABLE_2 = {"light": "3.0 (0.3, 5.8)", "helicopter": "3.7 (-0.1, 7.3)", "military": "8.3 (3.6, 13.1)"}
_TABLES_5_6 = {
    "small_transport": {"all": "3.8 (2.5, 5.5)", "takeoff": "1.7 (1.1, 2.5)", "landing": "5.8 (3.8, 8.4)"},
    "large_transport": {"all": "0.08 (0.02, 0.24)", "takeoff": "0.04 (0.01, 0.11)", "landing": "0.13 (0.03, 0.37)"},
}
# The westerly and easterly runway, the westerly share, and Table 7's take-offs and landings: small, then large.
_AIRPORTS = {
    "Heathrow": ("EGLL", "27L", "09R", 0.70, (10, 11), (235_156, 234_986)),
    "Gatwick": ("EGKK", "26L", "08R", 0.66, (2, 4), (122_222, 122_278)),
}
# Tables 8 and 9: take-offs, landings, west, east.
_IN_2013 = {
    "Heathrow": {
        "small_transport": "0.02 (0.01, 0.03)|0.06 (0.04, 0.09)|0.03 (0.02, 0.05)|0.05 (0.03, 0.07)",
        "large_transport": "9.0 (1.9, 26.2)|30.0 (6.2, 87.7)|15.3 (3.2, 44.7)|23.7 (4.9, 69.2)",
        "all": "9.0 (1.9, 26.2)|30.1 (6.2, 87.8)|15.3 (3.2, 44.7)|23.7 (4.9, 69.3)",
    },
    "Gatwick": {
        "small_transport": "0.00 (0.00, 0.01)|0.02 (0.02, 0.03)|0.01 (0.01, 0.01)|0.02 (0.01, 0.02)",
        "large_transport": "4.7 (1.0, 13.6)|15.6 (3.2, 45.6)|8.4 (1.7, 24.5)|11.9 (2.5, 34.7)",
        "all": "4.7 (1.0, 13.6)|15.6 (3.2, 45.7)|8.4 (1.7, 24.5)|11.9 (2.5, 34.8)",
    },
}
# Scenario, movements (Tables 22, 23) | Table 3 | Table 4, twice; then take-offs, landings, west, east (Tables 10-13).
_IN_2050 = {
    "Heathrow": """
AoN CT Do Minimum|472090|1.00|0.3 (0.0, 1.8)|48.9 (35.2, 67.7)
9.0 (1.9, 26.3)|30.1 (6.2, 88.1)|15.3 (3.2, 44.8)|23.8 (4.9, 69.5)
AoN CT ENR|705969|1.50|0.5 (0.0, 2.7)|49.0 (35.2, 68.6)
13.5 (2.8, 39.3)|45.1 (9.3, 131.7)|22.9 (4.7, 67.0)|35.6 (7.3, 104.0)
AoN CT NWR|748080|1.59|0.5 (0.0, 2.8)|49.1 (35.2, 68.7)
14.3 (2.9, 9.9)|47.8 (41.7, 139.6)|24.3 (5.0, 71.0)|37.7 (7.8, 110.2)
AoN CC Do Minimum|471074|1.00|0.3 (0.0, 1.8)|48.9 (35.2, 67.7)
9.0 (1.9, 26.3)|30.1 (6.2, 87.9)|15.3 (3.2, 44.7)|23.7 (4.9, 69.4)
AoN CC ENR|710795|1.51|0.5 (0.0, 2.7)|49.1 (35.2, 68.6)
13.6 (2.8, 39.6)|45.4 (9.4, 132.6)|23.1 (4.8, 67.5)|35.8 (7.4, 104.7)
AoN CC NWR|753269|1.60|0.5 (0.0, 2.9)|49.1 (35.2, 68.8)
14.4 (3.0, 42.0)|48.1 (9.9, 140.5)|24.5 (5.1, 71.5)|38.0 (7.8, 111.0)
GGCT Do Minimum|457872|0.97|0.3 (0.0, 1.7)|48.9 (35.2, 67.6)
8.7 (1.8, 25.5)|29.2 (6.0, 85.4)|14.9 (3.1, 43.5)|23.1 (4.8, 67.4)
GGCT ENR|709575|1.51|0.5 (0.0, 2.7)|49.1 (35.2, 68.6)
13.5 (2.8, 39.5)|45.3 (9.3, 132.4)|23.1 (4.8, 67.4)|35.8 (7.4, 104.5)
GGCT NWR|737561|1.57|0.5 (0.0, 2.8)|49.1 (35.2, 68.7)
14.1 (2.9, 41.1)|47.1 (9.7, 137.6)|24.0 (4.9, 70.1)|37.2 (7.7, 108.6)""",
    "Gatwick": """
AoN CT Do Minimum|282535|1.16|0.4 (0.0, 2.1)|48.9 (35.2, 68.0)
5.4 (1.1, 15.7)|18.0 (3.7, 52.7)|9.7 (2.0, 28.3)|13.7 (2.8, 40.1)
AoN CT 2R|558449|2.28|0.7 (0.0, 4.1)|49.3 (35.2, 70.0)
10.6 (2.2, 31.1)|35.6 (7.4, 104.2)|19.1 (4.0, 56.0)|27.1 (5.6, 79.3)
AoN CC Do Minimum|285272|1.17|0.4 (0.0, 2.1)|48.9 (35.2, 68.0)
5.4 (1.1, 15.9)|18.2 (3.8, 53.2)|9.8 (2.0, 28.6)|13.9 (2.9, 40.5)
AoN CC 2R|475755|1.95|0.6 (0.0, 3.5)|49.2 (35.2, 69.4)
9.1 (1.9, 26.5)|30.4 (6.3, 88.8)|16.3 (3.4, 47.7)|23.1 (4.8, 67.6)
LCIK CT Do Minimum|273939|1.12|0.4 (0.0, 2.0)|48.9 (35.2, 67.9)
5.2 (1.1, 15.3)|17.5 (3.6, 51.1)|9.4 (1.9, 27.5)|13.3 (2.8, 38.9)
LCIK CT 2R|556388|2.28|0.7 (0.0, 4.1)|49.3 (35.2, 70.0)
10.6 (2.2, 31.0)|35.5 (7.3, 103.8)|19.1 (3.9, 55.8)|27.0 (5.6, 79.0)""",
}
_EDGE = "A bound lies within 0.004 of rounding the other way."
_DIFFERENCES: dict[str, tuple[dict[str, str], str]] = {
    "Heathrow, large_transport": ({"(1.9,": "(1.849,", "44.7": "44.649"}, _EDGE),
    "Heathrow, AoN CT NWR": ({"9.9)": "41.7)", "(41.7,": "(9.848,"}, f"9.9 and 41.7 have changed places. {_EDGE}"),
    "Heathrow, AoN CC NWR": ({"(5.1,": "(5.048,"}, _EDGE),
    "Gatwick, AoN CT 2R": ({"(4.0,": "(3.949,"}, _EDGE),
    "Gatwick, LCIK CT Do Minimum": ({"(2.8,": "(2.746,"}, _EDGE),
}


def _per_million(release: Release, **labels: str) -> list[float]:
    row = one_row(release.table("crash_rates"), rate_set="hsl-2015", **labels)
    return [1e6 * row.rate, 1e6 * row.rate_lower, 1e6 * row.rate_upper]


def _rates(release: Release) -> Iterator[Section]:
    rows = []
    for region, printed in _TABLE_1.items():
        for name, text in zip((*CLASSES, "all"), printed.split("|"), strict=True):
            computed = _per_million(release, aircraft_class=name, region=region, phase="en_route")
            right, why = _MISPRINTS.get((region, name), ("", ""))
            label = f"{region.replace('all', 'Britain')}, {name}"
            rows.append(Comparison(label, text, computed[: 1 if name == "all" else 3], corrected=right, why=why))
    text = (
        "Per million km²-years. The report adds up its classes' bounds for a total; a release has the pooled count's."
    )
    yield Section("HSL Table 1: background rates", text, rows)

    rows = []
    for name, text in _TABLE_2.items():
        row = one_row(release.table("rate_trends"), rate_set="hsl-2015", aircraft_class=name, phase="en_route")
        falls = [-100 * change for change in (row.annual_change, row.annual_change_upper, row.annual_change_lower)]
        rows.append(Comparison(name, text, falls))
    yield Section("HSL Table 2: trends", "Per cent fewer a year, with profile-likelihood bounds.", rows)

    rows = [
        Comparison(f"{name}, {phase}", text, _per_million(release, aircraft_class=name, phase=phase))
        for name, phases in _TABLES_5_6.items()
        for phase, text in phases.items()
    ]
    yield Section("HSL Tables 5 and 6: airfield rates", "Per million movements.", rows)


def _traffic(airport: str, name: str, takeoffs: float, landings: float) -> list[dict[str, Any]]:
    _, west, east, westerly, *_ = _AIRPORTS[airport]
    any_area = {"aircraft_class": name, "crash_area_m2": 1000, "lethality": 1}  # frequencies do not depend on it
    return [
        {"runway": runway, "takeoffs": takeoffs * share, "landings": landings * share, **any_area}
        for runway, share in ((west, westerly), (east, 1 - westerly))
    ]


def _frequencies(scenario: dict[str, Any]) -> list[float]:
    crashes = scenario["crashes"]
    parts = [*map(crashes["by_phase"].get, ("takeoff", "landing")), *map(crashes["by_direction"].get, ("west", "east"))]
    return [1e3 * part[key] for part in parts for key in ("frequency", "summed_lower", "summed_upper")]


def _frequency_row(label: str, text: str, computed: list[float]) -> Comparison:
    printed = right = text.replace("|", "; ")
    changes, why = _DIFFERENCES.get(label, ({}, ""))
    for old, new in changes.items():
        right = right.replace(old, new)
    return Comparison(label, printed, computed, corrected=right, why=why)


def _airports(release: Release) -> Iterator[Section]:
    now, background, then = [], [], []
    for airport, (code, *_, small, large) in _AIRPORTS.items():
        classes = {name: _traffic(airport, name, *n) for name, n in zip(_TABLES_5_6, (small, large), strict=True)}
        lines = _IN_2050[airport].strip().splitlines()
        futures = [(*head.split("|"), rest) for head, rest in zip(lines[::2], lines[1::2], strict=True)]
        grown = {n: _traffic(airport, "large_transport", int(m) / 2, int(m) / 2) for n, m, *_ in futures}
        study = {
            "name": airport,
            "airport": code,
            "model": {"rates": "hsl-2015-rounded"},
            "grid": {"levels": [1e-4]},
            "background": {"region": "England", "grow_class": "large_transport"},
            "traffic": [row for rows in classes.values() for row in rows],
            "scenarios": [{"name": name, "traffic": rows} for name, rows in (classes | grown).items()],
        }
        found = {
            scenario["name"]: scenario for scenario in assess(study, release, other_models=False).summary["scenarios"]
        }
        for name, text in _IN_2013[airport].items():
            computed = _frequencies(found["base" if name == "all" else name])
            now.append(_frequency_row(f"{airport}, {name}", text, computed))
        for name, _, factor, own, total, text in futures:
            rates = found[name]["background"]
            totals = [rates[key] for key in ("rate_per_km2_year", "summed_lower", "summed_upper")]
            computed = [
                rates["growth_factor"],
                *1e6 * np.array([*rates["by_class"]["large_transport"].values(), *totals]),
            ]
            background.append(Comparison(f"{airport}, {name}", f"{factor}; {own}; {total}", computed))
            then.append(_frequency_row(f"{airport}, {name}", text, _frequencies(found[name])))
    text = "The growth factor; then the rates of large transport aircraft and of all, per million km²-years."
    yield Section("HSL Tables 3 and 4: background rates in 2050", text, background, shown=3)
    text = (
        "Crashes in a thousand years: take-offs; landings; to the west; to the east. These tables use the shares of "
        "23% and 77% that section 3.3.1 states. `hsl-2015` keeps 14:47 unrounded, which differs by up to 0.22%."
    )
    yield Section("HSL Tables 8 and 9: crash frequencies in 2013", text, now, shown=3)
    yield Section("HSL Tables 10-13: crash frequencies in 2050", text, then, shown=3)


def sections(release: Release) -> Iterator[Section]:
    yield from _rates(release)
    yield from _airports(release)
