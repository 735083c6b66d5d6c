"""Where each form of fit starts, and which of its parameters are free."""

from dataclasses import replace

import numpy as np

from groundling.maths.components import Bins, Component, Polar, Strip
from groundling.maths.distributions import Gauss, GeneralisedLaplace, Sectors, Weibull
from groundling.maths.location import LocationModel, Mixture, outward
from groundling.schemas.config import BY_TYPE
from groundling.schemas.vocabulary import ALL
from groundling.transforms.fits.directed import directed_start
from groundling.transforms.fits.parameters import (
    FEW_UNTYPED,
    MIN_RECORDS,
    SHARE,
    Parameter,
    Start,
    parameters_of,
    reference_type,
)
from groundling.transforms.fits.positions import Positions

OTHER_SIDE = "other_side"


def _nlr(key: str, positions: Positions, points: np.ndarray) -> Mixture:
    """EUROCONTROL Tables 17 and 18, with one more component for crashes on the other side of the origin."""
    in_flight = key.endswith("flight")
    side = outward(positions.phase) if in_flight else 1
    anchor = "route" if in_flight else "runway"
    error = float(positions.candidates.error_m.median())
    along = Weibull(1.0, float(np.abs(points.real).mean()) + error)
    narrow, wide = np.quantile(np.abs(points.imag), [0.25, 0.75]) / 2 + [error / 2, error]
    spread = GeneralisedLaplace(1.0, wide, wide / along.scale_m)
    # A landing overrun cannot lie before the threshold.
    behind = 0.0 if key == "landing_overrun" else float(np.mean(side * points.real < -error)) * 0.9
    parts: list[Component] = [
        Strip("centreline", (1 - behind) / 2, side, along, Gauss(narrow, narrow / along.scale_m), anchor),
        Strip("off_centreline", (1 - behind) / 2, side, along, spread, anchor),
    ]
    if behind:
        parts.append(Strip(OTHER_SIDE, behind, -side, along, spread))
    return tuple(parts)


def _with_circuits(parts: Mixture, positions: Positions, points: np.ndarray) -> Mixture:
    """With a third of the crashes in any direction from the runway, as those in a circuit or a turn may be."""
    placed = bool(positions.candidates.placed.all())
    reach = Weibull(1.5, float(np.abs(points).mean() + positions.candidates.error_m.median()))
    around = Polar("around", 1 / 3, 1, reach, Sectors(), "midpoint" if placed else "runway")
    return (*(replace(part, weight=part.weight * 2 / 3) for part in parts), around)


def _by_type(form: str, positions: Positions, nats: LocationModel) -> Start:
    """A type with few records keeps its published distribution. The records decide its share in any case."""
    phase, records = positions.phase, positions.records
    shares = nats.split(phase)
    keys = records.accident_type.map(nats.key, na_action="ignore")
    typed = {key: int((keys == key).sum()) for key in shares}
    untyped = len(records) - sum(typed.values())
    usable = {key: count + untyped if key.endswith("flight") else count for key, count in typed.items()}
    fitted = [key for key, count in usable.items() if count >= MIN_RECORDS]
    held = [f"{key} (under {MIN_RECORDS} records of that type)" for key in shares if key not in fitted]
    free_shares = []
    if untyped > FEW_UNTYPED * len(records):
        free_shares = [Parameter(key, ALL, "mixture", SHARE) for key in shares if key != reference_type(shares)]
    else:
        shares = {key: count / sum(typed.values()) for key, count in typed.items()}
    published = frozenset(shares)
    mixtures = {key: nats.mixture(key) for key in shares}
    if form != "nats":
        points = positions.on_nearest_centrelines()
        for key in fitted:
            own = points[(keys == key) | keys.isna()]
            mixtures[key] = _nlr(key, positions, own)
            if form == "mixed" and key.endswith("flight"):
                mixtures[key] = _with_circuits(mixtures[key], positions, own)
        published -= set(fitted)
    model = LocationModel("", mixtures, shares, {"overruns_include_veer_offs": 1})
    free = tuple(parameter for key in fitted for parameter in parameters_of(key, mixtures[key]))
    return Start(model, (*free, *free_shares) if free else (), tuple(held), published)


def _bins(positions: Positions, published: LocationModel, bin_m: float) -> Bins:
    """The published model's share of each bin out to the cut-off, with a little in every bin."""
    rows = positions.candidates
    half = int(np.ceil(positions.cutoff_m / bin_m))
    placed = bool(rows.placed.all())
    edges = np.arange(-half, half + 1) * bin_m
    points = published.simulate(positions.phase, rows.midpoint_along_m.to_numpy(), rows.centre.to_numpy().real)
    if placed:
        points = points - rows.midpoint_along_m.mean()
    counts = np.histogram2d(points.real, points.imag, [edges, edges])[0] + 1
    shares = (counts + counts[:, ::-1]) / 2 / counts.sum()
    cells = tuple((int(i) - half, int(j) - half, float(share)) for (i, j), share in np.ndenumerate(shares))
    return Bins("table", 1.0, bin_m, cells, "midpoint" if placed else "runway")


def starting_point(
    form: str, positions: Positions, nats: LocationModel, aea: LocationModel, published: LocationModel, bin_m: float
) -> Start:
    phase, rows = positions.phase, positions.candidates
    if form == "directed":
        return directed_start(positions, nats, aea, bool(published.shares))
    if form in BY_TYPE:
        return _by_type(form, positions, nats)
    if form == "bins":
        # Seen from the other end of the runway, a bin is its mirror image.
        held = () if positions.are_directed else ("the split between a bin and its mirror image (no direction)",)
        table = _bins(positions, published, bin_m)
        return Start(LocationModel("", {phase: (table,)}), free=(), held=held)
    if form == "polar":
        part = replace(aea.mixture(phase)[0], weight=1.0)
        borrowed = frozenset([phase])
    else:
        reach = float(np.abs(rows.local - rows.centre).mean() + rows.error_m.mean())
        anchor = "airport" if rows.placed.all() else "runway"
        part = Polar("distance", 1.0, 1, Weibull(1.0, reach), Sectors(), anchor)
        borrowed = frozenset()
    model = LocationModel("", {phase: (part,)})
    return Start(model, tuple(parameters_of(phase, (part,))), published=borrowed)
