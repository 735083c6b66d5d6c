"""Inputs that are possible but look like slips. Each gets a warning, and is used as it stands."""

import re
from collections.abc import Iterator

from groundling.risk.inputs.models import Models
from groundling.risk.inputs.traffic.traffic_rows import Labelled
from groundling.schemas.study import Traffic
from groundling.schemas.vocabulary import MOST_MOVEMENTS

_MASS_RATIO = 1.5  # variants of one type differ by less
_LIGHTEST_KG = 200
_HEAVIEST_KG = 650_000
_FEWEST_MOVEMENTS = 52
_SMALLEST_AREA_M2 = 10
_LARGEST_AREA_M2 = 200_000  # more than ACARRE's fireball, the largest that is published
_HIGHEST_RATE = 1e-4
_AMOUNT = re.compile(
    r"^[^#\n]*?\b(landings|takeoffs|mtow_kg|crash_area_m2)\s*=\s*([1-9]\d{0,2}\.\d\d0)\b", re.MULTILINE
)


def thousands_points(study_text: str) -> Iterator[str]:
    """TOML reads 10.000 as ten, and nobody who means ten writes it so."""
    for key, number in dict.fromkeys(_AMOUNT.findall(study_text)):
        yield f"{key} = {number} is read as {float(number):g}; if the point marks thousands, leave it out."


def _usual_masses(row: Traffic, models: Models) -> tuple[str, float, float]:
    """What the row says it is, and the least and greatest mass of that."""
    known = models.types.get((row.aircraft_type or "").upper())
    if known and known["mtow_kg"]:
        return f"type {known['aircraft_type']}", known["mtow_kg"], known["mtow_kg"]
    name = (row.aircraft_class or "").lower()
    facts = next((each for key, each in models.classes.items() if key.lower() == name), {})
    lightest = facts.get("min_mtow_kg") or _LIGHTEST_KG * _MASS_RATIO
    heaviest = facts.get("max_mtow_kg") or _HEAVIEST_KG / _MASS_RATIO
    return f"class {row.aircraft_class}" if facts else "an aircraft", lightest, heaviest


def _of_row(row: Traffic, models: Models) -> Iterator[str]:
    if row.mtow_kg:
        what, lightest, heaviest = _usual_masses(row, models)
        usual = f" ({lightest:,.0f} kg)" if lightest == heaviest else ""
        if row.mtow_kg < lightest / _MASS_RATIO:
            yield f"mtow_kg is {row.mtow_kg:g}, far below the mass of {what}{usual}; check that it is not in tonnes."
        elif row.mtow_kg > heaviest * _MASS_RATIO:
            yield f"mtow_kg is {row.mtow_kg:,.0f}, far above the mass of {what}{usual}; is it in pounds or grams?"
    if row.crash_area_m2 and row.crash_area_m2 < _SMALLEST_AREA_M2:
        yield f"crash_area_m2 is {row.crash_area_m2:g}, less than an aircraft covers; check its unit."
    if row.crash_area_m2 and row.crash_area_m2 > _LARGEST_AREA_M2:
        yield f"crash_area_m2 is {row.crash_area_m2:,.0f}, more than any published one; check its unit."
    if row.rates and max(row.rates.values()) > _HIGHEST_RATE:
        yield f"a rate is {max(row.rates.values()):g} a movement, far above any published one; check its unit."


def traffic_warnings(traffic: Labelled, scenario: str, models: Models) -> Iterator[str]:
    """Each once, at the first row that has it."""
    found: dict[str, str] = {}
    for where, row in traffic:
        for slip in _of_row(row, models):
            found.setdefault(slip, where)
    yield from (f"{where}: {slip}" for slip, where in found.items())
    movements = sum(row.landings + row.takeoffs for _, row in traffic)
    if movements < _FEWEST_MOVEMENTS:
        yield (
            f"Scenario {scenario} has {movements:.3g} movements a year, under one a week; check that the counts are "
            "for a year, and that no thousands point was read as a decimal point."
        )
    elif movements > MOST_MOVEMENTS:
        yield f"Scenario {scenario} has {movements:,.0f} movements a year, more than any airport; check the counts."
