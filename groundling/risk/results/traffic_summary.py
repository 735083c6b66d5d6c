"""A scenario's traffic as it was used, by aircraft and by runway, for another analyst to repeat."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from groundling.risk.field.hazards import Stream
from groundling.schemas.vocabulary import AIRFIELD_PHASES

Labels = dict[str, Any]


def _aircraft(stream: Stream) -> Labels:
    names = ("aircraft_type", "operation", "aircraft_class", "mtow_kg", "rate_set", "location", "consequence")
    return {name: getattr(stream, name) for name in names}


def _runway(stream: Stream) -> Labels:
    return {"runway": stream.place.name, "route": stream.route}


def _grouped(streams: Sequence[Stream], labels: Callable[[Stream], Labels]) -> Iterator[tuple[Labels, list[Stream]]]:
    groups = defaultdict(list)
    for stream in streams:
        groups[tuple(labels(stream).items())].append(stream)
    for key, own in groups.items():
        counts = {f"{phase}s": sum(each.movements for each in own if each.phase == phase) for phase in AIRFIELD_PHASES}
        yield dict(key) | counts, own


def fleet_used(streams: Sequence[Stream]) -> list[dict[str, Any]]:
    """The busiest first. Each rate is for one movement of its phase."""
    rows = []
    for row, own in _grouped(streams, _aircraft):
        for phase in AIRFIELD_PHASES:
            crashes = sum(each.frequency for each in own if each.phase == phase)
            row[f"{phase}_rate"] = crashes / row[f"{phase}s"] if row[f"{phase}s"] else None
        movements = row["landings"] + row["takeoffs"]
        row["crash_area_m2"] = sum(each.crash_area_m2 * each.movements for each in own) / movements
        row["lethal_area_m2"] = sum(each.lethal_area_m2 * each.movements for each in own) / movements
        rows.append(row)
    return sorted(rows, key=lambda row: -row["landings"] - row["takeoffs"])


def aircraft_as_written(streams: Sequence[Stream], names: Mapping[Any, str | None]) -> list[dict[str, Any]]:
    """The busiest first. `names` are those of the types."""

    def labels(stream: Stream) -> Labels:
        kind = {"aircraft_type": stream.aircraft_type, "type_name": names.get(stream.aircraft_type)}
        flight = {name: getattr(stream, name) for name in ("aircraft_class", "operation", "mtow_kg")}
        return {"written": stream.written_type} | kind | flight

    return sorted((row for row, _ in _grouped(streams, labels)), key=lambda row: -row["landings"] - row["takeoffs"])


def runways_used(streams: Sequence[Stream]) -> list[dict[str, Any]]:
    return sorted((row for row, _ in _grouped(streams, _runway)), key=lambda row: row["runway"])


def aircraft_by_runway(streams: Sequence[Stream]) -> list[dict[str, Any]]:
    return [row for row, _ in _grouped(streams, lambda stream: _runway(stream) | _aircraft(stream))]
