"""Location fits to simulated crashes at real airports: are the known parameters found?"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from groundling.maths.components import Bins, Polar, Strip
from groundling.maths.distributions import Fading, Gamma, Gauss, GeneralisedLaplace, Sectors, Weibull, WeibullPower
from groundling.maths.geometry import geodesic, offsets
from groundling.maths.location import ROW, LocationModel, Mixture
from groundling.transforms.gazetteer.airports import Airports
from validation.figures import Section, markdown_table
from validation.workspaces import derived, loaded

_STEPS = ((-3, 0.05), (-2, 0.1), (-1, 0.2), (0, 0.1))
TRUTHS: dict[str, Mixture] = {
    "nats": (
        Strip("before", 0.65, -1, Weibull(0.9, 2200), WeibullPower(0.8, 220, 0.7)),
        Strip("beyond", 0.35, 1, Weibull(1.3, 600), WeibullPower(0.9, 300, 0.4)),
    ),
    "nlr": (
        Strip("centreline", 0.6, -1, Weibull(0.9, 1500), Gauss(60, 0.03), "route"),
        Strip("off_centreline", 0.4, -1, Weibull(1.3, 2000), GeneralisedLaplace(1.5, 500, 0.3), "route"),
    ),
    "polar": (Polar("polar", 1, -1, Gamma(1.5, 2000), Fading(1.6)),),
    "distance": (Polar("distance", 1, 1, Weibull(1.2, 4500), Sectors(), "airport"),),
    "bins": (
        Bins("table", 1, 2000, (*((i, j, p) for i, p in _STEPS for j in (-1, 0)), (-1, 1, 0.05), (-1, -2, 0.05))),
    ),
}


@dataclass(frozen=True)
class Recovery:
    form: str
    hidden: bool
    fit: pd.Series
    parameters: pd.DataFrame  # `true` beside the fitted value and bounds

    @property
    def covered(self) -> pd.Series:
        return self.parameters.true.between(self.parameters.value_lower, self.parameters.value_upper)

    @property
    def errors(self) -> pd.Series:
        """In standard errors, taking the bounds as 1.96 of them either way."""
        rows = self.parameters
        return (rows.value - rows.true).abs() / ((rows.value_upper - rows.value_lower) / 3.92)


def simulated_landings(truth: Mixture, count: int, hidden: bool, seed: int) -> pd.DataFrame:
    """At 80 US airports with two runways. Hidden, they name no runway and are rounded to 0.001 degrees."""
    airports, random = Airports(), np.random.default_rng(seed)
    codes = airports.table.query("country == 'US' and airport_type == 'medium_airport'").index.tolist()
    usable = [(c, r) for c, r in airports.runways(codes).items() if len(r) == 2 and not any(each.fault for each in r)]
    parts = random.choice(len(truth), count, p=[part.weight for part in truth])
    rows = []
    for number, part in enumerate(truth[index] for index in parts):
        code, runways = usable[random.integers(80)]
        origin = runways[0].latitudes[0], runways[0].longitudes[0]
        directions = [d for r in runways for d in r.directions(offsets(*origin, r.latitudes, r.longitudes))]
        used = directions[random.integers(4)]
        starts = {"midpoint": used.midpoint, "airport": sum(d.midpoint for d in directions) / 4}
        along, across = part.sample(1, random)
        at = starts.get(part.anchor, used.threshold) + complex(along[0], across[0]) * used.heading
        longitude, latitude, _ = geodesic().fwd(origin[1], origin[0], 90 - np.degrees(np.angle(at)), abs(at))
        place = (round(latitude, 3), round(longitude, 3), None, 50) if hidden else (latitude, longitude, used.name, 1)
        rows.append((f"S{number}", "2015-06-01", "landing_flight", code, *place))
    names = "record_id date accident_type airport latitude longitude runway position_error_m"
    return pd.DataFrame(rows, columns=names.split())


def _folded(rows: pd.DataFrame, column: str, *keys: str) -> pd.DataFrame:
    """Each bin added to its mirror images, which is all that records with no direction can give."""
    bins = rows.parameter.str.extract(r"p\[(.*),(.*)\]").dropna().astype(int)
    names = bins.where(bins >= 0, -1 - bins).astype("str").agg(",".join, axis=1)
    return rows.assign(parameter=names).groupby(["parameter", *keys], as_index=False)[column].sum()


def recover(form: str, hidden: bool, count: int = 1200, draws: int = 100, seed: int = 1) -> Recovery:
    truth = TRUTHS[form]
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "simulated.csv"
        simulated_landings(truth, count, hidden, seed).to_csv(path, index=False)
        config = f'[[fits]]\nname = "default"\nform = "{form}"\ndraws = {draws}\nbin_m = 2000'
        tables = derived(loaded(Path(scratch) / "workspace", [path], config))
    truth = tuple(replace(part, side=1) if isinstance(part, Polar) else part for part in truth)
    known = pd.DataFrame(LocationModel("", {"": truth}).rows(), columns=list(ROW)).rename(columns={"value": "true"})
    fitted = tables["location_models"].query("model == 'default' and origin == 'fitted'")
    if form == "bins" and hidden:
        known, drawn = (
            _folded(known.query("parameter != 'bin_m'"), "true"),
            _folded(tables["location_draws"], "value", "draw"),
        )
        lower, upper = (drawn.groupby("parameter").value.quantile(q) for q in (0.025, 0.975))
        fitted = _folded(fitted, "value").join(
            pd.DataFrame({"value_lower": lower, "value_upper": upper}), on="parameter"
        )
    parameters = known.drop(columns="accident_type", errors="ignore").merge(fitted)
    return Recovery(form, hidden, tables["location_fits"].query("phase == 'landing'").iloc[0], parameters)


def sections() -> Iterator[Section]:
    rows = []
    for form in TRUTHS:
        for hidden in (False, True):
            found = [recover(form, hidden, seed=seed) for seed in (1, 2, 3)]
            covered, errors = (pd.concat([getattr(each, name) for each in found]) for name in ("covered", "errors"))
            setting = "hidden and rounded" if hidden else "known"
            rows.append((form, setting, f"{covered.sum()} of {len(covered)}", f"{errors.max():.1f}"))
    text = (
        "Three sets of 1,200 landing crashes for each row, at 80 airports with two runways, ingested and fitted like "
        "any records, with a cut-off at 10 km. Hidden, they name no runway and are rounded to 0.001 degrees; a table "
        "of bins is then compared with each bin added to its mirror images. A form's two rows share their seeds, and "
        "a fit's parameters err together, so misses come in clusters.\n\n"
    )
    header = ["Form", "Runway and position", "True parameters within the 95% bounds", "Worst error (standard errors)"]
    yield Section("Recovery of known location parameters", text + markdown_table(header, rows))
