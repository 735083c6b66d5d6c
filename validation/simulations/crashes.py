"""The risk stage against crashes that are simulated with no code of the package, and against what must always hold."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from groundling import assess
from groundling.warehouse.releases import Release
from validation.figures import Comparison, Section

CELL_M, AREA_M2, LETHALITY, MOVEMENTS = 100, 4000.0, 0.6, 60_000
RATES = {"landing_flight": 4e-7, "landing_overrun": 1.5e-7, "takeoff_flight": 2e-7, "takeoff_overrun": 8e-8}
CENTRE = 500_000 + 5_700_000j
# Two runways that cross, square neither to each other nor to the grid. Each is used one way.
RUNWAYS = {("06", "24"): (-1037 - 611j, 1213 + 745j), ("16", "34"): (-233 + 981j, 452 - 874j)}
# NATS Appendix C. Share, side; along: family, a, b; across: g, h, c.
NATS: dict[str, list[tuple[Any, ...]]] = {
    "landing_flight": [
        (0.306, 1, "weibull", 0.636, 0.0062, 0.482, 3.156, -1.006),
        (0.694, -1, "weibull", 0.636, 0.0062, 0.482, 3.156, -1.006),
    ],
    "takeoff_flight": [
        (0.597, 1, "weibull", 1, 0.000769, 0.434, 0.615, -0.534),
        (0.403, -1, "weibull", 1, 0.000769, 0.628, 0.0367, 0),
    ],
    "landing_overrun": [(1, 1, "gamma", 4.306, 0.00229, 0.846, 0.00145, 0.558)],
    "takeoff_overrun": [
        (0.813, 1, "weibull", 1, 0.00303, 1, 0.000919, 0.664),
        (0.187, -1, "weibull", 1, 0.000727, 1, 0.123, -0.312),
    ],
}


def point(at: complex) -> dict[str, float]:
    return {"easting_m": (CENTRE + at).real, "northing_m": (CENTRE + at).imag}


def crossing_study(turn_deg: float = 0, shift: complex = 0, cell_m: float = CELL_M) -> dict[str, Any]:
    turn = np.exp(1j * np.radians(turn_deg))
    own = {
        "landings": MOVEMENTS,
        "takeoffs": MOVEMENTS,
        "rates": RATES,
        "crash_area_m2": AREA_M2,
        "lethality": LETHALITY,
    }
    return {
        "name": "Crossing runways",
        "crs": "EPSG:32631",
        "grid": {"cell_m": cell_m},
        "other_models": False,
        "runways": [
            {"ids": ids, "thresholds": [point(e * turn + shift) for e in ends]} for ids, ends in RUNWAYS.items()
        ],
        "traffic": [{"runway": ids[0], **own} for ids in RUNWAYS],
    }


def simulated_crashes(each: int) -> Iterator[tuple[np.ndarray, float]]:
    """For each component at each runway: some crashes, and the yearly frequency that each stands for."""
    random = np.random.default_rng(7)
    for start, end in RUNWAYS.values():
        heading = (end - start) / abs(end - start)
        for kind, components in NATS.items():
            origin = CENTRE + (start if "landing" in kind else end)
            for share, way, family, a, b, g, h, c in components:
                count = int(each * share)
                if family == "gamma":
                    y = random.gamma(a, 1 / b, count)
                else:
                    y = (random.exponential(1, count) / b) ** (1 / a)
                x = (random.exponential(1, count) / h) ** (1 / g) * y**-c * random.choice([-1, 1], count)
                yield origin + (way * y + 1j * x) * heading, MOVEMENTS * RATES[kind] * share / count


def simulated_risk(each: int) -> pd.DataFrame:
    """Each crash destroys an upright square, and kills its share of each cell that the square overlaps."""
    side, parts = np.sqrt(AREA_M2), []
    for at, frequency in simulated_crashes(each):
        parts += [_overlaps(at, side, frequency * LETHALITY / CELL_M**2, i, j) for i in (0, 1) for j in (0, 1)]
    cells = pd.concat(parts).groupby(["easting_m", "northing_m"]).sum()
    return cells.assign(error=np.sqrt(cells.variance))


def _overlaps(at: np.ndarray, side: float, weight: float, right: int, up: int) -> pd.DataFrame:
    centres, risk = [], np.full(len(at), weight)
    for values, step in ((at.real, right), (at.imag, up)):
        centres.append((np.round((values - side / 2) / CELL_M) + step) * CELL_M)
        risk *= np.clip((side + CELL_M) / 2 - np.abs(values - centres[-1]), 0, side)
    table = pd.DataFrame({"easting_m": centres[0], "northing_m": centres[1], "risk": risk, "variance": risk**2})
    return table[risk > 0].groupby(["easting_m", "northing_m"], as_index=False).sum()


def _against_simulation(release: Release) -> Section:
    assessment = assess(crossing_study(), release)
    cells = assessment.grid.merge(simulated_risk(1_000_000).reset_index(), how="left").fillna(0)
    inside = cells[cells.individual_risk > 1e-6]
    gaps = (inside.individual_risk - inside.risk).abs()
    rows = [
        Comparison(
            f"Cells above {level:.0e}",
            f"{(cells.risk > level).sum()}",
            [(cells.individual_risk > level).sum()],
            0.01,
            2,
        )
        for level in (1e-4, 1e-5, 1e-6)
    ]
    rows += [
        Comparison("Highest risk x 1e6", f"{1e6 * cells.risk.max():.0f}", [1e6 * cells.individual_risk.max()], 0.01),
        Comparison(
            "Cells more than 1% and 4 standard errors apart",
            "0",
            [(gaps > 0.01 * inside.risk + 4 * inside.error).sum()],
        ),
    ]
    text = "Eight million crashes from NATS Appendix C at two crossing runways, which no report has."
    return Section("An independent simulation", text, rows, ("Simulated", "Computed"))


def _invariants(release: Release) -> Section:
    def base(study: dict[str, Any]) -> dict[str, Any]:
        return assess(study, release).summary["scenarios"][0]

    wide = crossing_study(cell_m=50) | {"grid": {"cell_m": 50, "levels": [1e-9]}}
    total = 2 * MOVEMENTS * sum(RATES.values()) * AREA_M2 * LETHALITY
    on_grid = base(wide)["lethal_area_on_grid_m2_per_year"]
    rows = [
        Comparison("Risk x area, against frequency x crash area x lethality (m²)", f"{total:.1f}", [on_grid], 0.005)
    ]
    areas = "; ".join(f"{row['area_ha']:.1f}" for row in base(crossing_study(cell_m=25))["contours"])
    for label, moved in (("Turned 37 degrees", (37, 0j)), ("Moved 9 km", (0, 7012 - 5537j))):
        found = [row["area_ha"] for row in base(crossing_study(*moved, 25))["contours"]]
        rows.append(Comparison(f"{label}: contour areas at 25 m (ha)", areas, found, relative=0.01, absolute=0.3))
    doubled = copy.deepcopy(crossing_study()) | {"scenarios": [{"name": "doubled", "growth": 2}]}
    grid = assess(doubled, release).grid.pivot(index=["easting_m", "northing_m"], columns="scenario").dropna()
    ratios = grid.individual_risk.doubled / grid.individual_risk.base
    rows.append(Comparison("Doubled traffic: least and most ratio", "2.000000; 2.000000", [ratios.min(), ratios.max()]))
    return Section("What must always hold", "At the same two runways.", rows, ("Expected", "Computed"))


def sections(release: Release) -> Iterator[Section]:
    yield _against_simulation(release)
    yield _invariants(release)
