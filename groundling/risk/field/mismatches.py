"""Whether a study's rates, locations and crash areas describe the same accidents."""

from collections.abc import Iterator, Sequence

from groundling.risk.field.hazards import OWN_RATES, Stream
from groundling.risk.inputs.models import Models, Row
from groundling.risk.inputs.site import Pad
from groundling.schemas.vocabulary import ALL, ANYWHERE, DIMENSIONS, EXTENTS, SUBSTANTIAL

_SEVERITIES = {
    "total_loss": "total losses",
    "fatal_or_destroyed": "fatal or destroyed aircraft",
    SUBSTANTIAL: "accidents with substantial damage or worse",
}
_EXTENTS = {ANYWHERE: "anywhere", "off_runway": "off the runway", "off_airport": "off the airport"}

_Part = tuple[str, str | None, str | None]  # what it is called, its severity and its extent


def _declared(models: Models, table: str, name: str, label: str) -> _Part:
    rows = models.rows(table, "model", name)
    severity, extent = (next(filter(None, (row[key] for row in rows)), None) for key in ("severity", "extent"))
    return f"{label} model {name}", severity, extent


def _models_of(stream: Stream, models: Models) -> list[_Part]:
    parts = [_declared(models, "location_models", stream.location, "location")]
    if stream.consequence:
        parts.append(_declared(models, "consequence_models", stream.consequence, "consequence"))
    return parts


def _severe_of(row: Row) -> str:
    return f"{row['severe_crashes']:,.0f} of {row['crashes']:,.0f}"


def _factor(models: Models, rate_set: str, classes: set[str]) -> str:
    """How many times too many crashes a rate set counts, where its records say how bad each was."""
    totals = {
        row["aircraft_class"]: row
        for row in models.rows("crash_rates", "rate_set", rate_set)
        if row["exposure_unit"] == "movement"
        and all(row[key] == ALL for key in ("phase", *DIMENSIONS))
        and row["crashes"]
        and row["severe_crashes"] is not None
    }
    whole = totals.get(ALL) or next(iter(totals.values()), None)
    if not whole or not whole["severe_crashes"]:
        return ""
    text = (
        f" Only {_severe_of(whole)} of its crashes were fatal or destroyed the aircraft, so as a whole it overstates "
        f"the risk by a factor of about {_ratio(whole)}"
    )
    own = [row for name, row in totals.items() if name in classes and row is not whole]
    by_class = [f"{row['aircraft_class']} has {_severe_of(row)}, a factor of {_ratio(row)}" for row in own]
    return f"{text}. For this study's classes: {'; '.join(by_class)}." if by_class else f"{text}."


def _ratio(row: Row) -> str:
    if not row["severe_crashes"]:
        return "unknown size"
    ratio = row["crashes"] / row["severe_crashes"]
    return f"{ratio:.0f}" if ratio >= 5 else f"{ratio:.1f}"


def _differ(one: str | None, other: str | None) -> bool:
    return bool(one and other) and (one == SUBSTANTIAL) != (other == SUBSTANTIAL)


def _of_severity(stream: Stream, streams: Sequence[Stream], models: Models) -> Iterator[str]:
    """The models are held against the rates or, if those say nothing, against each other."""
    parts = _models_of(stream, models)
    first, severity = f"The rates of {stream.rate_set} count", stream.severity
    if severity is None:
        first, severity = f"The {parts[0][0]} describes", parts[0][1]
    others = [(name, own) for name, own, _ in parts if own and _differ(severity, own)]
    if not (severity and others):
        return
    described = " and ".join(f"{name} describes {_SEVERITIES[own]}" for name, own in others)
    factor = ""
    if stream.severity == SUBSTANTIAL:
        classes = {each.aircraft_class for each in streams if each.rate_set == stream.rate_set}
        factor = _factor(models, stream.rate_set, classes)
    yield f"Mismatch of severity. {first} {_SEVERITIES[severity]}, but {described}.{factor}"


def _of_extent(stream: Stream, models: Models) -> Iterator[str]:
    name, _, extent = _models_of(stream, models)[0]
    if stream.extent is None:
        return
    counted = f"Mismatch of extent. The rates of {stream.rate_set} count crashes {_EXTENTS[stream.extent]}"
    if extent and EXTENTS.index(extent) > EXTENTS.index(stream.extent):
        yield f"{counted}, but {name} describes only those {_EXTENTS[extent]}, so it overstates the risk there."
    elif isinstance(stream.place, Pad) and stream.extent == "off_airport" and extent != stream.extent:
        yield f"{counted}, but {name} is not conditioned on that at a helipad, so it understates the risk away from it."


def _one_of_each_kind(streams: Sequence[Stream]) -> list[Stream]:
    kinds = {
        (each.rate_set, each.severity, each.extent, each.location, each.consequence, type(each.place)): each
        for each in streams
    }
    return list(kinds.values())


def mismatches(streams: Sequence[Stream], models: Models) -> list[str]:
    found: list[str] = []
    for stream in _one_of_each_kind(streams):
        found += [*_of_severity(stream, streams, models), *_of_extent(stream, models)]
    return list(dict.fromkeys(found))


def undeclared(streams: Sequence[Stream], models: Models) -> Iterator[str]:
    """Notes on the release's parts that could not be checked."""
    for stream in _one_of_each_kind(streams):
        parts = _models_of(stream, models)
        if stream.rate_set != OWN_RATES:
            parts.insert(0, (f"rate set {stream.rate_set}", stream.severity, stream.extent))
        for name, severity, extent in parts:
            if lacking := [key for key, value in (("severity", severity), ("extent", extent)) if value is None]:
                yield f"The {name} declares no {' or '.join(lacking)}, so its match with the other models is unchecked."
