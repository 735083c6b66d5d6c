"""A first study from an airport's code and its movements, with every guess listed."""

from typing import Any, NamedTuple

from groundling.maths.runways import KnownRunway
from groundling.risk.inputs.models import Models
from groundling.risk.inputs.site import faults_of
from groundling.schemas.errors import GroundlingError

MAIN_RUNWAY_SHARE = 0.8  # of the longest runway's length
# A common type that a runway of at least this length can take.
_TYPICAL = ((1_800, "B738"), (1_200, "AT76"), (0, "C172"))


class Movements(NamedTuple):
    a_year: float
    notes: tuple[str, ...] = ()


def main_runways(known: list[KnownRunway]) -> list[KnownRunway]:
    usable = [runway for runway in known if not runway.fault]
    longest = max((runway.measured_m for runway in usable), default=0)
    return [runway for runway in usable if runway.measured_m >= MAIN_RUNWAY_SHARE * longest]


def typical_type(runways: list[KnownRunway]) -> str:
    longest = max(runway.measured_m for runway in runways)
    return next(name for length, name in _TYPICAL if longest >= length)


def usable_runways(code: str, models: Models) -> tuple[str, list[KnownRunway], list[str]]:
    """The airport's identifier, its runways, and why any others are left out."""
    airport = models.airports.find(code)
    if airport is None:
        raise GroundlingError(f"{code!r} is not a known airport; give its ICAO, IATA or FAA code")
    known = models.airports.runways([airport])[airport]
    usable = [runway for runway in known if not runway.fault]
    if not usable:
        raise GroundlingError(f"{airport} has no usable runway ({faults_of(known)}); write a study with [[runways]]")
    left_out = [f"Runway {'/'.join(runway.ids)} is left out: {runway.fault}." for runway in known if runway.fault]
    return airport, usable, left_out


def first_estimate(
    code: str,
    movements: Movements,
    models: Models,
    aircraft_type: str | None = None,
    cell_m: float | None = None,
    preset: str | None = None,
) -> dict[str, Any]:
    airport, usable, left_out = usable_runways(code, models)
    longest = max(runway.measured_m for runway in usable)
    ends = [name for runway in main_runways(usable) for name in runway.ids]
    chosen = aircraft_type or typical_type(usable)
    reason = "" if aircraft_type else f", chosen from the longest runway ({longest:,.0f} m)"
    whose = f"the preset {preset}" if preset else "NATS (1997)"
    each = movements.a_year / len(ends) / 2
    return {
        "name": models.airports.table.name.get(airport) or airport,
        "description": (
            f"A first estimate for {movements.a_year:,.0f} movements a year. It is no basis for a planning decision."
        ),
        "airport": airport,
        "model": {"preset": preset} if preset else {},
        "grid": {"cell_m": cell_m},
        "traffic": [{"runway": name, "aircraft_type": chosen, "landings": each, "takeoffs": each} for name in ends],
        "assumptions": [
            *movements.notes,
            f"Every movement is by a {chosen}{reason}.",
            f"Half are landings, and they are shared equally between runways {', '.join(ends)}.",
            f"Rates, locations and crash areas are those of {whose}, and flights follow the extended centreline.",
            *left_out,
        ],
    }
