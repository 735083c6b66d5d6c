"""Past movements as aircraft types, and what a preset says of one movement by each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from groundling.maths.location import Mixture
from groundling.risk.inputs.class_rates import Uncovered
from groundling.risk.inputs.models import Models
from groundling.risk.planning import plan
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.settings import read_toml
from groundling.schemas.vocabulary import ALL, BUNDLED

KIND = ["aircraft_type", "operation"]
_ANY_RUNWAY = {"ids": ["09", "27"], "thresholds": [{"lat": 0.0, "lon": 3.0}, {"lat": 0.0, "lon": 3.03}]}
_RATED_OPERATIONS = ("passenger", "cargo", "business")


def flown(exposure: pd.DataFrame, own_fleets: Mapping[str, Sequence[str]], typical: Mapping[str, str]) -> pd.DataFrame:
    """Each row with a known type. One that has none is shared between those of its class's fleet, if there is one.

    Where movements have no classes, they fly the type that is `typical` of their airport.
    """
    classes = exposure.aircraft_class.str.lower().unique()
    if absent := [name for name in own_fleets if name not in classes]:
        raise GroundlingError(f"--fleet: no movements have the class {absent[0]}; {suggest(absent[0], classes)}")
    fleets = read_toml(BUNDLED / "fleets.toml") | dict(own_fleets)
    operation = exposure.operation.str.lower()
    rows = exposure.assign(operation=operation.where(operation.isin(_RATED_OPERATIONS), ""))
    parts = [rows[rows.mapped].assign(assumed=False)]
    for name, own in rows[~rows.mapped].groupby("aircraft_class"):
        types = fleets.get(name.lower(), [])
        if name == ALL and not types:
            parts.append(own.assign(aircraft_type=own.airport.map(typical), assumed=True))
        parts += [own.assign(aircraft_type=each, exposure=own.exposure / len(types), assumed=True) for each in types]
    return pd.concat(parts)


@dataclass(frozen=True)
class Hazard:
    """One accident type of one kind of flight."""

    aircraft_type: str
    operation: str
    phase: str
    rate: float
    lethal_area_m2: float
    spread: str  # names its `mixture`
    mixture: Mixture
    years: tuple[tuple[int, int], ...]  # of the records that its rate and its location rest on


def _years(models: Models, rate_set: str, aircraft_class: str, location: str) -> Iterator[tuple[int, int]]:
    for row in models.rows("crash_rates", "rate_set", rate_set):
        if row["aircraft_class"] == aircraft_class and row["period_start"] and row["period_end"]:
            yield int(row["period_start"][:4]), int(row["period_end"][:4])
    for row in models.rows("location_fits", "model", location):
        if row["first_year"]:
            yield row["first_year"], row["last_year"]


def hazards_of(preset: str, models: Models, aircraft_type: str, operation: str) -> list[Hazard]:
    """They come from a study of one landing and one take-off, so that they are just what a study would use."""
    traffic = {"runway": "09", "aircraft_type": aircraft_type, "operation": operation or None}
    study = {
        "name": preset,
        "model": {"preset": preset},
        "runways": [_ANY_RUNWAY],
        "traffic": [traffic | {"landings": 1, "takeoffs": 1}],
    }
    try:
        (case,) = plan(study, models, other_models=False).cases
    except GroundlingError as error:  # where in the study it lies, and how to mend that, are of no use here
        cause = error
        while isinstance(cause.__cause__, GroundlingError):
            cause = cause.__cause__
        raise GroundlingError(cause.what if isinstance(cause, Uncovered) else str(cause)) from None
    hazards = []
    for stream in case.streams:
        if stream.excluded is not None:
            raise GroundlingError(f"its rates count only crashes {stream.extent}, and no airport's fence is known")
        years = tuple(set(_years(models, stream.rate_set, stream.aircraft_class, stream.location)))
        for kind, rate in stream.frequencies.items():
            spread = f"{models.release.version} {stream.location} {kind}"
            mixture = case.locations[stream.location].mixture(kind)
            hazards.append(
                Hazard(
                    aircraft_type, operation, stream.phase, rate.value, stream.lethal_area_m2, spread, mixture, years
                )
            )
    return hazards
