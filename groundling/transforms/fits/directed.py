"""The form `directed`, which takes from published models whatever records with no direction cannot settle."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from groundling.maths.components import Polar, Strip
from groundling.maths.distributions import Gamma, GeneralisedLaplace, Lognormal, Sectors, Weibull, WeibullOfRunway
from groundling.maths.location import LocationModel, Mixture, outward
from groundling.schemas.vocabulary import ALL
from groundling.transforms.fits.parameters import FEW_UNTYPED, MIN_RECORDS, SHARE, Parameter, Start, parameters_of
from groundling.transforms.fits.positions import Positions

_INWARD = "inward"
# Of the runway excursions in NLR-TP-2000-400, the share that were overruns and not veer-offs. Its counts are inferred.
_PAST_END = {"landing": 15 / 35, "takeoff": 11 / 17}
_VEER_M = 50.0  # the mean distance aside of NATS's take-off overruns, 100 m past the end
_ALONG_RUNWAY = (
    0.4  # NATS's take-offs that crash short of the end do so about this share of an airliner's runway from it
)


def _in_flight(key: str, positions: Positions, points: np.ndarray, nats: LocationModel, aea: LocationModel) -> Mixture:
    """NATS's split between the two sides of the origin, and a part in every direction with AEA's lean outwards."""
    side = outward(positions.phase)
    error = float(positions.candidates.error_m.median())
    reach = float(np.median(np.abs(points))) + error
    along = Weibull(1.0, reach)
    spread = GeneralisedLaplace(1.0, error, min(float(np.median(np.abs(points.imag))) / reach / 2 + 0.01, 0.1))
    inward = sum(part.weight for part in nats.mixture(key) if isinstance(part, Strip) and part.side != side)
    # A go-around mirrors an approach, as in NATS's model. A take-off that crashes short of the end is by the runway.
    back = along if positions.phase == "landing" else WeibullOfRunway(1.0, _ALONG_RUNWAY)
    other = Strip(_INWARD, inward * 2 / 3, -side, back, spread)
    (lean,) = (part.angular for part in aea.mixture(positions.phase) if isinstance(part, Polar))
    around = Polar("around", 1 / 3, 1, Lognormal(1.0, reach), lean, "towards_route")
    parts = Strip("on_route", (1 - inward) * 2 / 3, side, along, spread, "route"), other, around
    if not positions.candidates.placed.all():
        return parts
    # Those that fall on the airfield lie alike whichever way it was used, so the records can count them.
    half_m = float(np.median(positions.runway_lengths_m)) / 2
    airfield = Polar("airfield", 0.1, 1, Gamma(2.0, _ALONG_RUNWAY * half_m), Sectors(), "midpoint")
    return (*(replace(part, weight=part.weight * 0.9) for part in parts), airfield)


def _overruns(phase: str, nats: LocationModel) -> Mixture:
    """Those that leave by the far end go as far past it as NATS's take-off overruns. The rest stay by the runway."""
    (beyond,) = (part for part in nats.mixture("takeoff_overrun") if isinstance(part, Strip) and part.side > 0)
    spread = GeneralisedLaplace(1.0, _VEER_M)
    on_runway = WeibullOfRunway(2.0, _ALONG_RUNWAY)
    return (
        Strip("past_end", _PAST_END[phase], 1, beyond.longitudinal, spread, "far_end"),
        Strip("on_runway", 1 - _PAST_END[phase], -outward(phase), on_runway, spread),
    )


def _settled_by(positions: Positions, parameters: list[Parameter]) -> Iterator[Parameter]:
    """Those of the form `directed` that the records can settle. With no directions, none may tell ahead from behind."""
    for each in parameters:
        if each.name == "growth" and each.key.endswith("overrun"):
            continue
        if (each.component, each.distribution, each.name) == ("on_route", "longitudinal", "shape"):
            continue  # any other than the exponential's gives a hump, or a ridge across the runway's end
        if each.component == "on_route" and (each.distribution == "lateral" or positions.phase == "landing"):
            yield each._replace(component=f"on_route+{_INWARD}")
        elif each.component == "airfield":
            if each.name == "weight":
                yield each
        elif each.component == _INWARD:
            if each.name == "weight" and positions.are_directed:
                yield each
        elif (
            positions.are_directed
            or each.component == "on_route"
            or each.distribution in ("lateral", "radial")
            or (each.component, each.name) == ("around", "weight")
        ):
            yield each


def directed_start(positions: Positions, nats: LocationModel, aea: LocationModel, has_types: bool) -> Start:
    """`has_types` is whether the published model tells overruns apart."""
    phase = positions.phase
    flight, overrun = f"{phase}_flight", f"{phase}_overrun"
    keys = positions.records.accident_type.map(nats.key, na_action="ignore")
    shares = keys.value_counts(normalize=True).reindex([flight, overrun], fill_value=0.0).to_dict()
    free, held = [], []
    if keys.isna().mean() > FEW_UNTYPED:
        shares = nats.split(phase)
        if positions.are_directed:
            free.append(Parameter(overrun, ALL, "mixture", SHARE))
        elif not has_types:  # and the records cannot tell an overrun one way from an undershoot the other way
            shares = {flight: 1.0, overrun: 0.0}
    in_flight = positions.on_nearest_centrelines()[keys != overrun]
    if len(in_flight) < MIN_RECORDS:
        return Start(nats, free=())
    mixtures = {
        flight: _in_flight(flight, positions, in_flight, nats, aea),
        overrun: _overruns(phase, nats),
    }
    free += _settled_by(positions, parameters_of(flight, mixtures[flight]))
    if (keys == overrun).sum() >= MIN_RECORDS:
        free += _settled_by(positions, parameters_of(overrun, mixtures[overrun]))
    elif shares[overrun]:
        held.append(f"{overrun} (under {MIN_RECORDS} records of that type)")
    if not positions.are_directed:
        held.append("the split between ahead and behind (no direction)")
    return Start(LocationModel("", mixtures, shares, {"overruns_include_veer_offs": 1}), tuple(free), tuple(held))
