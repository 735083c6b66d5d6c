"""A new study's two files: the commented TOML, and the workbook of its fleet and runway use."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from string import Template
from typing import Any

from groundling.files.atomic import replacing, write_text
from groundling.files.xlsx_writer import BookColumn, add_table
from groundling.maths.geometry import geodesic
from groundling.maths.runways import KnownRunway
from groundling.risk.inputs.models import Models, Row
from groundling.risk.inputs.runway_dates import source_of
from groundling.schemas.errors import GroundlingError
from groundling.schemas.settings import toml_string
from groundling.schemas.vocabulary import BUNDLED
from groundling.studies.first_estimate import usable_runways
from groundling.studies.starting_fleet import Start, starting_traffic

STUDY = "study.toml"
WORKBOOK = "fleet.xlsx"
_TYPES_SHEET = "Aircraft types"
_DROP_DOWN_ROWS = 2000
_PLACEHOLDER_COLOUR = "#FFF2CC"
_REMARKS = (BookColumn("source", 30), BookColumn("note", 36))
_FLEET = (
    BookColumn("aircraft_type", 18),
    BookColumn("operation"),
    *(BookColumn(name, 12, "#,##0") for name in ("landings", "takeoffs", "mtow_kg")),
    BookColumn("group"),
    BookColumn("aircraft_class", 18),
    *_REMARKS,
)
_RUNWAY_USE = (
    BookColumn("runway", 10),
    *(BookColumn(name, 15, "0.0%") for name in ("landing_share", "takeoff_share")),
    *(BookColumn(name, 15) for name in ("group", "landing_route", "takeoff_route")),
    *_REMARKS,
)
_HINTS = {
    "aircraft_type": "Choose an ICAO code, or type an IATA code or a name, such as 73H or Boeing 737-800.",
    "operation": "Blank is a passenger or private flight. Freighters have a higher rate.",
    "landings": "In a year.",
    "takeoffs": "In a year.",
    "mtow_kg": "Blank takes the type's usual maximum take-off mass.",
    "group": "Types in a group take the runway shares of that group. Blank takes the shares with no group.",
    "aircraft_class": "For a mixture of types, whose rate then replaces the type's. Clear it for a type's own count.",
    "runway": "A runway may have several rows, one for each route or group.",
    "landing_share": "The shares of each group add up to 100%. Counts will do too.",
    "takeoff_share": "The shares of each group add up to 100%. Counts will do too.",
    "landing_route": "The name of one of the study's routes. Blank is straight.",
    "takeoff_route": "The name of one of the study's routes. Blank is straight.",
}


@dataclass(frozen=True)
class Request:
    airport: str
    out: Path
    year: int | None = None
    movements: float | None = None
    runway_use: Path | None = None
    population: Path | None = None
    addresses: Path | None = None


def _sheet(book: Any, title: str, columns: tuple[BookColumn, ...], rows: list[Row], lists: Mapping[str, Any]) -> None:
    colours = {number: _PLACEHOLDER_COLOUR for number, row in enumerate(rows) if row.get("placeholder")}
    sheet = add_table(book, title, columns, ([row.get(each.title) for each in columns] for row in rows), colours)
    for number, (name, *_) in enumerate(columns):
        if name in _HINTS:
            rule = {"validate": "list", "source": lists[name], "show_error": False} if name in lists else {}
            hint = {"validate": "any", "input_title": name, "input_message": _HINTS[name]}
            sheet.data_validation(1, number, _DROP_DOWN_ROWS, number, hint | rule)


def _write_workbook(path: Path, start: Start, runways: list[KnownRunway], models: Models) -> None:
    from xlsxwriter import Workbook

    types = [
        (code, row["name"], row["iata_codes"], row["mtow_kg"], row["category"]) for code, row in models.types.items()
    ]
    lists = {
        "aircraft_type": f"='{_TYPES_SHEET}'!$A$2:$A${len(types) + 1}",
        "operation": ["passenger", "cargo", "business"],
        "runway": [name for runway in runways for name in runway.ids],
    }
    titles = (("Designator", 12), ("Name", 38), ("IATA codes", 22), ("Mass (kg)", 12, "#,##0"), ("Category", 12))
    with replacing(path) as partial, Workbook(partial) as book:
        _sheet(book, "Fleet", _FLEET, start.fleet, lists)
        _sheet(book, "Runway use", _RUNWAY_USE, start.runway_use, lists)
        add_table(book, _TYPES_SHEET, [BookColumn(*each) for each in titles], types)


def _toml(value: Any) -> str:
    if isinstance(value, str):
        return toml_string(value)
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        items = [_toml(each) for each in value]
        if sum(map(len, items)) < 90:
            return f"[{', '.join(items)}]"
        return "[\n" + "".join(f"    {item},\n" for item in items) + "]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _table(header: str, keys: Mapping[str, Any]) -> str:
    return "\n".join([header, *(f"{key} = {_toml(value)}" for key, value in keys.items() if value is not None)])


def _runway(runway: KnownRunway) -> str:
    """A study gives a runway by its thresholds, and the release by the ends of its pavement."""
    (first_lon, second_lon), (first_lat, second_lat) = runway.longitudes, runway.latitudes
    *bearings, _ = geodesic().inv(first_lon, first_lat, second_lon, second_lat)
    lons, lats, _ = geodesic().fwd(list(runway.longitudes), list(runway.latitudes), bearings, list(runway.displaced_m))
    keys = {
        "ids": list(runway.ids),
        "thresholds": [{"lat": round(lat, 7), "lon": round(lon, 7)} for lat, lon in zip(lats, lons, strict=True)],
        "displaced_m": [round(float(each), 1) for each in runway.displaced_m],
        "source": source_of(runway),
        "date": runway.date,
    }
    return _table("[[runways]]", keys)


def _named_file(key: str, path: Path | None, out: Path, example: str) -> str:
    """A table with its path, or the same as a comment."""
    if path is None:
        return f'# [{key}]\n# path = "{example}"'
    if not path.exists():
        raise GroundlingError(f"{path}: no such file")
    try:
        return _table(f"[{key}]", {"path": Path(os.path.relpath(path.resolve(), out.resolve())).as_posix()})
    except ValueError:  # on another drive
        return _table(f"[{key}]", {"path": path.resolve().as_posix()})


def write_new_study(request: Request, models: Models) -> dict[str, Any]:
    """Returns what was written and assumed. No file is ever overwritten."""
    out = request.out
    if taken := [name for name in (STUDY, WORKBOOK) if (out / name).exists()]:
        raise GroundlingError(f"{out / taken[0]} exists; give another --out")
    if not models.rows("model_presets", "preset", "current"):
        raise GroundlingError(f"release {models.release.version} is older than the preset current; refresh it first")
    airport, runways, left_out = usable_runways(request.airport, models)
    start = starting_traffic(airport, runways, models, request.year, request.movements, request.runway_use)
    total = request.movements if start.year else None
    text = Template((BUNDLED / "new-study.toml.in").read_text("utf-8")).substitute(
        name=toml_string(models.airports.table.name.fillna("").get(airport) or airport),
        airport=toml_string(airport),
        assumptions=_toml([*start.assumptions, *left_out]),
        total=f"movements = {total:.10g}" if total else "# movements = 100000",
        runways="\n\n".join(map(_runway, runways)),
        population=_named_file("population", request.population, out, "census.gpkg"),
        addresses=_named_file("addresses", request.addresses, out, "addresses.csv"),
        placeholders="\n\n".join(_table("[[placeholders]]", each) for each in start.placeholders),
    )
    _write_workbook(out / WORKBOOK, start, runways, models)
    write_text(out / STUDY, text.rstrip() + "\n")
    return {
        "study": str(out / STUDY),
        "workbook": str(out / WORKBOOK),
        "airport": airport,
        "year": start.year,
        "movements": total or sum(row["landings"] + row["takeoffs"] for row in start.fleet),
        "placeholders": [each["text"] for each in start.placeholders],
        "assumptions": [*start.assumptions, *left_out],
    }
