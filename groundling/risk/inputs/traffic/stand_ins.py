"""The aircraft that stand in for movements which name a class and no type."""

from typing import NamedTuple

from groundling.schemas.settings import read_toml
from groundling.schemas.vocabulary import BUNDLED


class StandIn(NamedTuple):
    aircraft_type: str
    share: float
    is_freighter: bool = False


def evenly(types: list[str]) -> list[StandIn]:
    return [StandIn(code, 1 / len(types)) for code in types]


def stand_ins(aircraft_class: str, has_operation: bool) -> list[StandIn]:
    """Empty for a class that has none. Movements that state their operation are not shared with freighters."""
    fleets = read_toml(BUNDLED / "fleets.toml")
    fleet = evenly(fleets["types"].get(aircraft_class.lower(), []))
    cargo = 0 if has_operation else fleets["cargo"].get(aircraft_class.lower(), 0)
    freighters = [StandIn(each.aircraft_type, each.share * cargo, True) for each in fleet if cargo]
    return [each._replace(share=each.share * (1 - cargo)) for each in fleet] + freighters
