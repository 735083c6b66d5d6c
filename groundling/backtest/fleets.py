"""Past movements as aircraft types, and what a preset says of one movement by each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from groundling.lookup.type_rates import operation_among
from groundling.maths.location import Mixture
from groundling.risk.field.cases import Case
from groundling.risk.field.hazards import Stream
from groundling.risk.inputs.class_rates import Uncovered
from groundling.risk.inputs.models import Models, Row
from groundling.risk.inputs.rate_distributions import Rate
from groundling.risk.inputs.traffic.stand_ins import evenly, stand_ins
from groundling.risk.planning import plan
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.vocabulary import ALL

KIND = ["aircraft_type", "operation", "stated_class"]
_ANY_RUNWAY = {"ids": ["09", "27"], "thresholds": [{"lat": 0.0, "lon": 3.0}, {"lat": 0.0, "lon": 3.03}]}
_RATED_OPERATIONS = ("passenger", "cargo", "business")


def flown(exposure: pd.DataFrame, own_fleets: Mapping[str, Sequence[str]], typical: Mapping[str, str]) -> pd.DataFrame:
    """Each row with a known type. One that has none is shared between those of its class's fleet, if there is one.

    Where movements have no classes, they fly the type that is `typical` of their airport. A bundled fleet only stands
    in for its class, so a preset that has a rate for that `stated_class` takes it.
    """
    classes = exposure.aircraft_class.str.lower().unique()
    if absent := [name for name in own_fleets if name not in classes]:
        raise GroundlingError(f"--fleet: no movements have the class {absent[0]}; {suggest(absent[0], classes)}")
    operation = exposure.operation.str.lower()
    rows = exposure.assign(operation=operation.where(operation.isin(_RATED_OPERATIONS), ""), stated_class="")
    parts = [rows[rows.mapped].assign(assumed=False)]
    for (name, stated), own in rows[~rows.mapped].assign(assumed=True).groupby(["aircraft_class", "operation"]):
        if name.lower() in own_fleets:
            fleet = evenly(list(own_fleets[name.lower()]))
        elif fleet := stand_ins(name, bool(stated)):
            own = own.assign(stated_class=name)
        elif name == ALL:
            parts.append(own.assign(aircraft_type=own.airport.map(typical)))
        for code, share, is_freighter in fleet:
            flights = {"aircraft_type": code, "operation": "cargo" if is_freighter else stated}
            parts.append(own.assign(**flights, exposure=own.exposure * share))
    return pd.concat(parts)


@dataclass(frozen=True)
class Hazard:
    """One accident type of one kind of flight, in one year."""

    aircraft_type: str
    operation: str
    stated_class: str
    year: int
    phase: str
    rate: Rate
    lethal_area_m2: float
    spread: str  # names its `mixture`
    mixture: Mixture
    rate_years: frozenset[int]  # of the records that its rate rests on
    location_years: frozenset[int]


def _rate_years(models: Models, stream: Stream) -> Iterator[int]:
    def own(table: str) -> list[Row]:
        rows = [
            row
            for row in models.rows(table, "rate_set", stream.rate_set)
            if row["aircraft_class"] == stream.aircraft_class
        ]
        operation = operation_among({row["operation"] for row in rows}, stream.operation or "", False)
        return [row for row in rows if row["operation"] == operation]

    for row in own("crash_rates"):
        if row["year"]:
            yield from (each["year"] for each in own("rate_years"))
            return
        if row["period_start"] and row["period_end"]:
            yield from range(int(row["period_start"][:4]), int(row["period_end"][:4]) + 1)


def _location_years(models: Models, location: str) -> Iterator[int]:
    for row in models.rows("location_fits", "model", location):
        if row["first_year"]:
            yield from range(row["first_year"], row["last_year"] + 1)


def is_predicted(preset: str, models: Models) -> bool:
    """Whether a preset's rates are predictions, and so are each for a year."""
    rate_set = models.rows("model_presets", "preset", preset)[0]["rates"]
    return any(row["year"] for row in models.rows("crash_rates", "rate_set", rate_set))


def _case(preset: str, models: Models, traffic: Mapping[str, str], year: int | None) -> Case:
    """A study of one landing and one take-off, so that its hazards are just what a study would use."""
    study = {
        "name": preset,
        "model": {"preset": preset, "year": year},
        "runways": [_ANY_RUNWAY],
        "traffic": [
            {"runway": "09", "landings": 1, "takeoffs": 1} | {key: each for key, each in traffic.items() if each}
        ],
    }
    try:
        return plan(study, models, other_models=False).cases[0]
    except GroundlingError as error:  # where in the study it lies, and how to mend that, are of no use here
        cause = error
        while isinstance(cause.__cause__, GroundlingError):
            cause = cause.__cause__
        raise GroundlingError(cause.what if isinstance(cause, Uncovered) else str(cause)) from None


def hazards_of(preset: str, models: Models, flight: tuple[str, str, str], years: Sequence[int]) -> Iterator[Hazard]:
    """`flight` has the values of `KIND`."""
    traffic = dict(zip(("aircraft_type", "operation", "aircraft_class"), flight, strict=True))
    any_year = None if is_predicted(preset, models) else _case(preset, models, traffic, None)
    for year in years:
        case = any_year or _case(preset, models, traffic, year)
        for stream in case.streams:
            if stream.excluded is not None:
                raise GroundlingError(f"its rates count only crashes {stream.extent}, and no airport's fence is known")
            fitted = frozenset(_rate_years(models, stream)), frozenset(_location_years(models, stream.location))
            for kind, rate in stream.frequencies.items():
                spread = f"{models.release.version} {stream.location} {kind}"
                mixture = case.locations[stream.location].mixture(kind)
                yield Hazard(*flight, year, stream.phase, rate, stream.lethal_area_m2, spread, mixture, *fitted)
