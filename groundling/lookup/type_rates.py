"""Which row of `crash_rates` an aircraft type takes. Studies and the table `rates_by_type` both choose by this."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import pandas as pd

from groundling.files.spreadsheet import plain_rows
from groundling.lookup.type_names import TypeNames
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.vocabulary import AIRFIELD_PHASES, ALL, DIMENSIONS, HELICOPTER, NATIVE, OPERATIONS

Row = Mapping[str, Any]
_BOUNDS = ("rate", "rate_lower", "rate_upper")
_COPIED = (
    *("aircraft_class", "operation", *_BOUNDS, "confidence", "severity", "extent", "origin", "source", "note"),
    *("crashes", "exposure", "exposure_error", "year", "countries"),
)


def class_by_type(aircraft_type: Row, scheme: str, commercial: bool | None) -> str | None:
    """The class that a scheme gives to a type. In the American schemes it depends on the kind of flight too."""
    if scheme == "doe" and commercial:
        return aircraft_type["faa_class"]
    private = aircraft_type["doe_class"] not in ("air_carrier", "air_taxi") and aircraft_type["faa_class"] != "military"
    if scheme == "faa" and private and not commercial:
        return "general_aviation"
    unclassed = HELICOPTER if aircraft_type["category"] == HELICOPTER else None
    return aircraft_type[f"{scheme}_class"] or unclassed


def classes_of_type(aircraft_type: Row) -> list[str | None]:
    """Its class in each scheme, on a private flight and on a commercial one."""
    schemes = ("faa", "doe", "nats", "hsl", "nlr", "threeprisk")
    return [class_by_type(aircraft_type, scheme, commercial) for scheme in schemes for commercial in (False, True)]


def check_operation(stated: str, of_rate_set: Iterable[str]) -> None:
    """`stated` is in lower case, and may be blank."""
    known = {*OPERATIONS, *map(str.lower, of_rate_set)}
    if stated and stated not in known:
        raise GroundlingError(f"operation is {stated!r}; {suggest(stated, known)}")


def operation_among(offered: Collection[str], stated: str, executive: bool) -> str | None:
    """The operation whose rate serves for the stated one, which is in lower case and may be blank."""
    if stated:
        choices = [stated, ALL, "passenger" if stated in ("passenger", "business") else "non_passenger"]
    elif executive:
        choices = [ALL, "business", "passenger"]
    else:
        choices = [ALL, "passenger"]
    by_lower = {name.lower(): name for name in offered}
    return next((by_lower[name] for name in choices if name in by_lower), None)


class TypeRates:
    def __init__(self, crash_rates: pd.DataFrame, aircraft_types: pd.DataFrame) -> None:
        unsplit = (crash_rates[[name for name in DIMENSIONS if name != "operation"]] == ALL).all(axis=1)
        self._sets: dict[str, dict[str, list[Row]]] = {}
        for row in plain_rows(crash_rates[unsplit & (crash_rates.exposure_unit == "movement")]):
            self._sets.setdefault(row["rate_set"], {}).setdefault(row["aircraft_class"], []).append(row)
        self._names = TypeNames(plain_rows(aircraft_types))
        self._chosen = cache(self._choose)

    def _class(self, rate_set: str, aircraft: Row, commercial: bool | None) -> str | None:
        classes = self._sets[rate_set]
        scheme = next(iter(classes.values()))[0]["class_scheme"].removesuffix("_rule")
        if scheme == NATIVE:
            return ALL if list(classes) == [ALL] else None
        return class_by_type(aircraft, scheme, commercial)

    def _choose(self, rate_set: str, name: str | None, operation: str, executive: bool, phase: str) -> Row | None:
        rows = self._sets[rate_set].get(name or "", [])
        chosen = operation_among({row["operation"] for row in rows}, operation, executive)
        by_phase = {row["phase"]: row for row in rows if row["operation"] == chosen}
        return by_phase.get(ALL if list(by_phase) == [ALL] else phase)

    def _row(
        self, rate_set: str, aircraft: Row, phase: str, operation: str = "", commercial: bool | None = None
    ) -> dict[str, Any] | None:
        name = self._class(rate_set, aircraft, commercial)
        executive = aircraft["nats_class"] == "executive_jet"
        own = self._chosen(rate_set, name, operation, executive, phase)
        if own is None:
            return None
        cargo = self._chosen(rate_set, name, "cargo", executive, phase) or {}
        return {
            "rate_set": rate_set,
            "aircraft_type": aircraft["aircraft_type"],
            "phase": phase,
            "mtow_kg": aircraft["mtow_kg"],
            **{column: own[column] for column in _COPIED},
            **{f"cargo_{column}": cargo.get(column) for column in _BOUNDS},
        }

    def rows(self) -> Iterator[dict[str, Any]]:
        """Those of `rates_by_type`."""
        for rate_set in self._sets:
            for aircraft in self._names.types.values():
                yield from filter(None, (self._row(rate_set, aircraft, phase) for phase in AIRFIELD_PHASES))

    def rate(
        self, aircraft_type: str, phase: str, rate_set: str, operation: str | None, commercial: bool | None
    ) -> dict[str, Any]:
        if rate_set not in self._sets:
            raise GroundlingError(
                f"rate_set is {rate_set!r}, which has no rates per movement in this release; "
                f"{suggest(rate_set, self._sets)}"
            )
        if phase not in AIRFIELD_PHASES:
            raise GroundlingError(f"phase is {phase!r}; {suggest(phase, AIRFIELD_PHASES)}")
        aircraft = self._names.types[self._names.code(str(aircraft_type))]
        stated = (operation or ("cargo" if self._names.says_freighter(str(aircraft_type)) else "")).lower()
        check_operation(stated, (row["operation"] for rows in self._sets[rate_set].values() for row in rows))
        if row := self._row(rate_set, aircraft, phase, stated, commercial):
            return row
        others = [name for name in self._sets if self._row(name, aircraft, phase, stated, commercial)]
        raise GroundlingError(
            f"{rate_set} has no {phase} rate for {f'{stated} flights of ' if stated else ''}"
            f"{aircraft['aircraft_type']}; of the sets that have one, {suggest(rate_set, others)}"
        )
