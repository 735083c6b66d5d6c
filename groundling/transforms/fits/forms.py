"""Where each form of fit starts, and which of its parameters are free."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from groundling.maths.components import Bins, Component, Polar, Strip
from groundling.maths.distributions import Gauss, GeneralisedLaplace, Sectors, Weibull
from groundling.maths.location import LocationModel, Mixture, outward
from groundling.transforms.fits.positions import Positions

MIN_RECORDS = 30
OTHER_SIDE = "other_side"
_LIMIT = 25.0  # on a parameter's logarithm


class Parameter(NamedTuple):
    """Named as in `location_models`. A mixture's first component has the weight that the others leave."""

    key: str
    component: str
    distribution: str
    name: str

    def __str__(self) -> str:
        return " ".join(part for part in self if part != "mixture")


@dataclass(frozen=True)
class Start:
    model: LocationModel
    free: tuple[Parameter, ...]
    held: tuple[str, ...] = ()
    published: frozenset[str] = frozenset()  # the mixtures whose values are a published model's


def _parameters(key: str, mixture: Mixture) -> list[Parameter]:
    found = [Parameter(key, part.name, "mixture", "weight") for part in mixture[1:]]
    for part in mixture:
        for distribution in ("longitudinal", "lateral") if isinstance(part, Strip) else ("radial", "angular"):
            if not isinstance(family := getattr(part, distribution), Sectors):
                found += [Parameter(key, part.name, distribution, field.name) for field in fields(family)]
    return found


def to_vector(model: LocationModel, free: Sequence[Parameter]) -> np.ndarray:
    """Logs of the positive parameters, log odds of the weights, and exponents as they are."""
    values = []
    for key, component, distribution, name in free:
        part = next(part for part in model.mixtures[key] if part.name == component)
        if name == "weight":
            values.append(np.log(max(part.weight, 1e-9) / max(model.mixtures[key][0].weight, 1e-9)))
        else:
            value = getattr(getattr(part, distribution), name)
            values.append(value if name == "exponent" else np.log(value))
    return np.array(values)


def limits(free: Sequence[Parameter]) -> np.ndarray:
    """The least and most of each element of the vector. Beyond them, a fit could exploit the error of quadrature."""
    ranges = {"shape": np.log([0.2, 30]), "growth": np.log([1e-9, 3]), "exponent": np.array([-3, 3])}
    lateral = np.log([1e-3, 10_000])
    wide = np.array([-_LIMIT, _LIMIT])
    return np.array([ranges.get(p.name, lateral if p.distribution == "lateral" else wide) for p in free]).T


def from_vector(model: LocationModel, free: Sequence[Parameter], vector: np.ndarray) -> LocationModel:
    changes: dict[tuple[str, str], dict[str, dict[str, float]]] = {}
    for (key, component, distribution, name), value in zip(free, np.clip(vector, -_LIMIT, _LIMIT), strict=True):
        own = changes.setdefault((key, component), {}).setdefault(distribution, {})
        own[name] = value if name == "exponent" else np.exp(value)
    mixtures = dict(model.mixtures)
    for key in {key for key, _ in changes}:
        parts, odds = [], []
        for part in mixtures[key]:
            own_changes = changes.get((key, part.name), {})
            odds.append(own_changes.pop("mixture", {}).get("weight", part.weight / mixtures[key][0].weight))
            parts.append({name: replace(getattr(part, name), **values) for name, values in own_changes.items()})
        mixtures[key] = tuple(
            replace(part, weight=share / sum(odds), **families)
            for part, share, families in zip(mixtures[key], odds, parts, strict=True)
        )
    return replace(model, mixtures=mixtures)


def _nearest(positions: Positions) -> np.ndarray:
    """Each record on its nearest centreline. This is too narrow for a result, and serves only as a first guess."""
    rows = positions.candidates
    return rows.routed.to_numpy()[rows.routed.map(lambda at: abs(at.imag)).groupby(rows.record).idxmin()]


def _nlr(key: str, positions: Positions, points: np.ndarray) -> Mixture:
    """EUROCONTROL Tables 17 and 18, with one more component for crashes on the other side of the origin."""
    side, anchor = (outward(positions.phase), "route") if key.endswith("flight") else (1, "runway")
    error = float(positions.candidates.error_m.median())
    along = Weibull(1.0, float(np.abs(points.real).mean()) + error)
    narrow, wide = np.quantile(np.abs(points.imag), [0.25, 0.75]) / 2 + [error / 2, error]
    spread = GeneralisedLaplace(1.0, wide, wide / along.scale_m)
    behind = float(np.mean(side * points.real < -error)) * 0.9
    parts: list[Component] = [
        Strip("centreline", (1 - behind) / 2, side, along, Gauss(narrow, narrow / along.scale_m), anchor),
        Strip("off_centreline", (1 - behind) / 2, side, along, spread, anchor),
    ]
    return (*parts, Strip(OTHER_SIDE, behind, -side, along, spread)) if behind else tuple(parts)


def _by_type(form: str, positions: Positions, nats: LocationModel) -> Start:
    """Where types are not recorded, overruns cannot be told from crashes beside the runway, and are held."""
    phase, records = positions.phase, positions.records
    shares, keys = nats.split(phase), records.accident_type.map(nats.key, na_action="ignore")
    typed = {key: int((keys == key).sum()) for key in shares}
    untyped = len(records) - sum(typed.values())
    fitted = [key for key, count in typed.items() if count + untyped * key.endswith("flight") >= MIN_RECORDS]
    held = [f"{key} (under {MIN_RECORDS} records of that type)" for key in shares if key not in fitted]
    if untyped <= 0.1 * len(records) and min(typed.values()) >= MIN_RECORDS:
        shares = {key: count / sum(typed.values()) for key, count in typed.items()}
    else:
        held.append("the shares of the accident types")
    mixtures = {key: nats.mixture(key) for key in shares}
    if form == "nlr":
        points = _nearest(positions)
        mixtures |= {key: _nlr(key, positions, points[(keys == key) | keys.isna()]) for key in fitted}
    model = LocationModel("", mixtures, shares, {"overruns_include_veer_offs": 1})
    free = tuple(parameter for key in fitted for parameter in _parameters(key, mixtures[key]))
    return Start(model, free, tuple(held), frozenset(set(shares) - set(fitted) if form == "nlr" else shares))


def _bins(positions: Positions, published: LocationModel, bin_m: float) -> Bins:
    """The published model's share of each bin out to the cut-off, with a little in every bin."""
    rows = positions.candidates
    half, placed = int(np.ceil(positions.cutoff_m / bin_m)), bool(rows.placed.all())
    edges = np.arange(-half, half + 1) * bin_m
    points = published.simulate(positions.phase, rows.midpoint_along_m.to_numpy(), rows.centre.to_numpy().real)
    points = points - rows.midpoint_along_m.mean() * placed
    counts = np.histogram2d(points.real, points.imag, [edges, edges])[0] + 1
    shares = (counts + counts[:, ::-1]) / 2 / counts.sum()
    cells = tuple((int(i) - half, int(j) - half, float(p)) for (i, j), p in np.ndenumerate(shares))
    return Bins("table", 1.0, bin_m, cells, "midpoint" if placed else "runway")


def starting_point(
    form: str, positions: Positions, nats: LocationModel, aea: LocationModel, published: LocationModel, bin_m: float
) -> Start:
    phase, rows = positions.phase, positions.candidates
    if form in ("nats", "nlr"):
        return _by_type(form, positions, nats)
    if form == "bins":
        # Seen from the other end of the runway, a bin is its mirror image.
        held = ("the split between a bin and its mirror image (no direction)",) * (
            len(rows) > 1.5 * len(positions.records)
        )
        return Start(LocationModel("", {phase: (_bins(positions, published, bin_m),)}), (), held)
    if form == "polar":
        part = replace(aea.mixture(phase)[0], weight=1.0)
    else:
        reach = float(np.abs(rows.local - rows.centre).mean() + rows.error_m.mean())
        part = Polar("distance", 1.0, 1, Weibull(1.0, reach), Sectors(), "airport" if rows.placed.all() else "runway")
    model = LocationModel("", {phase: (part,)})
    return Start(model, tuple(_parameters(phase, (part,))), published=frozenset([phase] * (form == "polar")))
