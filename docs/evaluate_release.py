"""Evaluate every location model from a release's CSV files, with NumPy and SciPy alone, and match `location_checks`.

    python evaluate_release.py FOLDER

The formulas are run as Python, so use this only on a release that you trust.
"""

import csv
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy import special

FOLDER = Path(sys.argv[1])
NAMES = {name: getattr(np, name) for name in ("abs", "exp", "log", "pi", "sqrt", "where")} | {"gamma": special.gamma}


def rows(table: str) -> list[dict[str, str]]:
    with (FOLDER / f"{table}.csv").open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


FORMULAS = {(row["topic"], row["function"]): row["formula"] for row in rows("formulas")}

# For each model and accident type, its components; and for each component, a function and parameters by distribution.
MODELS: dict = defaultdict(lambda: defaultdict(dict))
for row in rows("location_models"):
    component = MODELS[row["model"], row["accident_type"]][row["component"]]
    _, parameters = component.setdefault(row["distribution"], (row["function"], {}))
    parameters[row["parameter"]] = float(row["value"])


def evaluate(topic: str, function: str, **symbols: object) -> float:
    return float(eval(FORMULAS[topic, function], {"__builtins__": {}}, NAMES | {"growth": 0} | symbols))


def component_density(component: dict, phase: str, along_m: float, across_m: float, runway_length_m: float) -> float:
    def part(topic: str, distribution: str, **symbols: float) -> float:
        function, parameters = component[distribution]
        return evaluate(topic, function, **parameters, **symbols)

    outward = evaluate("axis", "outward", phase=phase)
    x = part("mixture", "mixture", along_m=along_m, outward=outward, runway_length_m=runway_length_m)
    if "bins" in component:
        _, table = component["bins"]
        bin_m = table["bin_m"]
        p = table.get(f"p[{int(x // bin_m)},{int(across_m // bin_m)}]", 0)
        return evaluate("component", "table", p=p, bin_m=bin_m)
    if "radial" in component:
        d = np.hypot(x, across_m)
        angular = 1 / (2 * np.pi)
        if "angular" in component:
            angular = part("angular", "angular", angle=np.arctan2(across_m, outward * x))
        return evaluate("component", "polar", radial=part("distance", "radial", d=d), angular=angular, d=d)
    longitudinal = part("distance", "longitudinal", d=abs(x), runway_length_m=runway_length_m)
    lateral = part("lateral", "lateral", d=abs(x), y=abs(across_m))
    side = component["mixture"][1]["side"]
    return evaluate("component", "strip", side=side, x=x, longitudinal=longitudinal, lateral=lateral)


def density(model: str, phase: str, along_m: float, across_m: float, runway_length_m: float) -> float:
    shares = {
        kind: components["all"]["mixture"][1]["share"]
        for (name, kind), components in MODELS.items()
        if name == model and kind.startswith(phase) and "all" in components
    }
    shares = shares or {phase if (model, phase) in MODELS else "all": 1}
    total = 0.0
    for kind, share in shares.items():
        for name, component in MODELS[model, kind].items():
            if name != "all":
                own = component_density(component, phase, along_m, across_m, runway_length_m)
                weight = component["mixture"][1]["weight"]
                total += evaluate("sum", "phase", share=share / sum(shares.values()), weight=weight, density=own)
    return total


checks = rows("location_checks")
for check in checks:
    place = (float(check[name]) for name in ("along_m", "across_m", "runway_length_m"))
    found = density(check["model"], check["phase"], *place)
    np.testing.assert_allclose(found, float(check["density_per_m2"]), rtol=1e-8, atol=1e-300, err_msg=str(check))
print(f"{len(checks)} checks of {len({check['model'] for check in checks})} models agree")
