"""The notes on those rows of a release that a study uses."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from groundling.maths.location import LocationModel
from groundling.risk.field.hazards import Stream
from groundling.risk.inputs.models import Models, Row, covers_mass
from groundling.risk.inputs.traffic.traffic_rows import Labelled
from groundling.schemas.vocabulary import ALL

_DOUBTFUL_ORIGINS = ("assumed", "inferred")


def _caveat(row: Row) -> str | None:
    """A row's note, or that its origin is doubtful."""
    if row["origin"] in _DOUBTFUL_ORIGINS and not row.get("note"):
        return f"{row['origin'].capitalize()} ({row['source'] or 'no source is given'})."
    return row.get("note")


def rate_caveats(rate_set: str, used: Sequence[Row]) -> Iterator[str]:
    """Each note once, after the rates that it is on. A phase is named only if the note is not on both."""
    phases: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for row in used:
        if note := _caveat(row):
            operation = "" if row["operation"] == ALL else f" {row['operation']}"
            phases[note][row["aircraft_class"] + operation].add(row["phase"])
    for note, classes in phases.items():
        names = [name if len(own) > 1 or ALL in own else f"{name} {min(own)}" for name, own in classes.items()]
        yield f"Rates {rate_set}, {', '.join(names)}: {note}"


def _fit_in_words(fit: Row) -> str:
    """For a reader who is no statistician. The fit's own `note` has the scores."""
    if fit["held_out"] is None:
        return fit["note"]
    gain = fit["held_out"] - fit["held_out_published"]
    sentences = {
        f"It is fitted to the places of {fit['records']:,} accidents. To accidents that were kept out of the fit, it "
        f"typically gives {math.exp(gain):.2g} times the chance that the published {fit['published_model']} gives, "
        "where more is better.": True,
        "That difference could be chance.": abs(gain) < 2 * fit["held_out_error"],
        "The records are few, so it leans on published values.": fit["status"] == "shrunk",
        "Too many of its crashes fall farther out than any record.": fit["status"] == "tail_not_known",
        "Its shape differs from the records' by more than chance would explain.": fit.get("passes_test") is False,
        "The records do not settle all of its parameters, so some are assumed.": fit["held"],
        f"{fit.get('implausible')}": fit.get("implausible"),
    }
    return " ".join(sentence for sentence, holds in sentences.items() if holds)


def _fit_caveat(fit: Row) -> str | None:
    if fit["status"] == "fitted" and not fit["held"] and fit.get("passes_test") is not False:
        return None
    return f"Location {fit['model']}, {fit['phase']}: {_fit_in_words(fit)}"


def _fits_used(streams: Sequence[Stream], models: Models) -> list[Row]:
    used = dict.fromkeys((stream.location, stream.phase) for stream in streams)
    return [fit for name, phase in used for fit in models.rows("location_fits", "model", name) if fit["phase"] == phase]


def unrecommended(streams: Sequence[Stream], models: Models) -> list[str]:
    return [
        f"The {fit['phase']} fit of {fit['model']} is not recommended: {_fit_in_words(fit)}"
        for fit in _fits_used(streams, models)
        if not fit["recommended"]
    ]


def location_caveats(
    streams: Sequence[Stream], locations: Mapping[str, LocationModel], models: Models
) -> Iterator[str]:
    used = {
        (stream.location, locations[stream.location].key(kind)) for stream in streams for kind in stream.frequencies
    }
    for name in locations:
        fitted = any(fit["held_out"] is not None for fit in models.rows("location_fits", "model", name))
        kinds: dict[str, dict[str, None]] = defaultdict(dict)
        for row in models.rows("location_models", "model", name):
            note = row["note"] if fitted else _caveat(row)  # a fit's own caveat says what it assumed
            if note and (row["accident_type"] == ALL or (name, row["accident_type"]) in used):
                kinds[note][row["accident_type"]] = None
        for note, own in kinds.items():
            yield f"Location {', '.join([name, *(kind for kind in own if kind != ALL)])}: {note}"
    yield from filter(None, (_fit_caveat(fit) for fit in _fits_used(streams, models) if fit["recommended"]))


def consequence_caveats(streams: Sequence[Stream], models: Models) -> Iterator[str]:
    used = dict.fromkeys(
        (each.consequence, each.phase, each.mtow_kg, each.size) for each in streams if each.consequence
    )
    for name, phase, mass, size in used:
        for row in models.rows("consequence_models", "model", name):
            in_range = mass is None or covers_mass(row, mass)
            if in_range and row["phase"] in (phase, ALL) and row["size"] in (size, None) and (note := _caveat(row)):
                yield f"Consequence {name}: {note}"


def rule_caveats(rules: Sequence[str], models: Models) -> Iterator[str]:
    for name in rules:
        for row in models.rows("rule_parameters", "rule", name):
            if note := _caveat(row):
                yield f"Rule {name}, {row['parameter']}: {note}"


def type_caveats(traffic: Labelled, models: Models) -> Iterator[str]:
    """For the types whose mass or class is taken from the release."""
    names: dict[str, set[str]] = defaultdict(set)
    for _, row in traffic:
        known = models.types.get((row.aircraft_type or "").upper())
        described = row.mtow_kg and (row.aircraft_class or row.rates is not None)
        if known and not described and (note := _caveat(known)):
            names[note].add(known["aircraft_type"])
    for note, types in names.items():
        yield f"Mass and class of {', '.join(sorted(types))}: {note}"
