"""A study's traffic from each of its sources, and a scenario's changes to it."""

from collections import defaultdict
from datetime import date
from pathlib import Path
from typing import Any

from groundling.files.spreadsheet import plain_rows
from groundling.files.table_reader import TableReader
from groundling.lookup.type_rates import classes_of_type
from groundling.risk.inputs.models import Models, Row
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.fields import Field
from groundling.schemas.settings import parse
from groundling.schemas.study import IngestedMovements, Scenario, Study, Traffic
from groundling.schemas.tables import Table
from groundling.schemas.vocabulary import ACCIDENT_TYPES

Labelled = list[tuple[str, Traffic]]  # each row with where it came from, for messages
_MOST_OF = 0.8
_AMOUNTS = ("landings", "takeoffs", "night_share", *ACCIDENT_TYPES)
TRAFFIC = Table(
    "traffic",
    "The keys of [[traffic]] as columns, with a column for each accident type in place of `rates`.",
    "runway* aircraft_type aircraft_class operation mtow_kg size doe_class crash_area_m2 lethality rate_set location "
    f"consequence severity extent commercial landing_route takeoff_route source note {' '.join(_AMOUNTS)}",
    extra=(
        *(Field(name, "number", "", minimum=0, remedy="give a number, 0 or more") for name in _AMOUNTS),
        *(Field(name, "text", "") for name in ("landing_route", "takeoff_route")),
        Field("mtow_kg", "number", "", minimum=0, remedy="give kilograms, such as 73000"),  # a slip only warns
        Field("commercial", "boolean", ""),
    ),
)
# A column with such a title would change the result, so it is not passed over.
MISTAKEN = {
    "arriv|movements|flights": "landings",
    "depart": "takeoffs",
    "mtow|mass|weight": "mtow_kg",
    "icao|^aircraft$": "aircraft_type",
    "night": "night_share",
    "route|track": "takeoff_route",
    "area": "crash_area_m2",
    "rate": "rate_set",
}
TELLING = {"cargo|freight": "operation"}


def _labelled(rows: list[Traffic], key: str) -> Labelled:
    return [(f"{key}[{number}]", row) for number, row in enumerate(rows, 1)]


def traffic_row(cells: Row, where: str) -> Traffic:
    given = {name: value for name, value in cells.items() if value is not None}
    rates = {kind: given.pop(kind) for kind in ACCIDENT_TYPES if kind in given}
    return parse(Traffic, given | {"rates": rates or None}, where)


def listed(part: Study | Scenario, folder: Path, notes: list[str], warnings: list[str]) -> Labelled:
    traffic = _labelled(part.traffic, "traffic")
    if file := part.traffic_file:
        reader = TableReader(TRAFFIC, closed=True, mistaken=MISTAKEN, telling=TELLING, notes=notes, warnings=warnings)
        table = reader.read(folder / file, title=part.traffic_sheet, title_key="traffic_sheet")
        table = table.drop(columns=["source", "note"])
        if table.empty:
            raise GroundlingError(f"{Path(file).name} has a header and no rows")
        for line, row in zip(table.index, plain_rows(table), strict=True):
            where = f"{Path(file).name} line {line}"
            traffic.append((where, traffic_row(row, where)))
    return traffic


def _one_way(rows: list[Row]) -> bool:
    return {row["phase"] for row in rows} in ({"landing"}, {"takeoff"})


def counted_once(rows: list[Row]) -> tuple[list[Row], list[str]]:
    """Of one airport's rows of one year, those that do not count the same flights twice, and notes.

    A source with no classes, such as an airport's list of landings by type, overlaps one that has them. The one that
    names types is kept if it has most of the other's movements, and otherwise the larger is.
    """
    classless = [row for row in rows if row["aircraft_class"] is None]
    apart = {row["source"] for row in classless}
    groups = [[row for row in rows if (row["source"] in apart) == wanted] for wanted in (True, False)]
    days = [max((row["days_reported"] or 365 for row in group), default=0) for group in groups]
    if not all(groups) or sum(days) <= 366:
        return rows, []
    totals = [
        sum(row["movements"] * scale for row, scale in zip(own, to_whole_year(own)[0], strict=True)) for own in groups
    ]
    typed = any(row["aircraft_type"] for row in classless)
    kept, other = (0, 1) if totals[0] > (_MOST_OF if typed else 1) * totals[1] else (1, 0)
    names = [" and ".join(sorted({row["source"] for row in group})) for group in groups]
    return groups[kept], [
        f"Two sources count the flights of {rows[0]['year']}. The {totals[kept]:,.0f} movements of {names[kept]} are "
        f"used, and not the {totals[other]:,.0f} of {names[other]}."
    ]


def to_whole_year(rows: list[Row]) -> tuple[list[float], list[str]]:
    """For one airport's rows of one year: the factor that gives each a whole year's movements, and notes.

    The sources of one class cover different days, so their days add up.
    """
    days: dict[str | None, dict[str, int]] = defaultdict(dict)
    for row in rows:
        days[row["aircraft_class"] or row["aircraft_type"]][row["source"]] = row["days_reported"]
    covered = [sum(days[row["aircraft_class"] or row["aircraft_type"]].values()) or 365 for row in rows]
    year = rows[0]["year"]
    notes = [
        f"Movements of {year} cover {count} days, and are scaled to 365, with no allowance for seasons."
        + (" That is under a quarter of a year, and may be far from typical." if count < 365 / 4 else "")
        for count in sorted(set(covered))
        if count < 365
    ]
    if year >= date.today().year and max(covered) >= 365:
        notes.append(f"{year} has not ended, and with no days_reported its movements are taken as a whole year's.")
    ways = 1
    if _one_way(rows):
        ways = 2
        counted, other = ("landings", "take-off") if rows[0]["phase"] == "landing" else ("take-offs", "landing")
        notes.append(f"The movements of {year} count {counted} only, so one {other} is added for each.")
    return [ways * max(1.0, 365 / count) for count in covered], notes


def ingested(spec: IngestedMovements, airport: str | None, models: Models, notes: list[str]) -> Labelled:
    """A year of the release's movements, shared between the runways."""
    rows = models.rows("airport_movements", "airport", airport or "")
    year = [row for row in rows if row["year"] == spec.year]
    if not year:
        years = {str(row["year"]) for row in rows}
        raise GroundlingError(
            f"movements.year: the release has no movements at {airport} in {spec.year}; "
            f"{suggest(str(spec.year), years)}"
        )
    year, chosen = counted_once(year)
    scales, scaled = to_whole_year(year)
    notes += [*chosen, *scaled]
    one_way = _one_way(year)
    traffic = []
    for row, scale in zip(year, scales, strict=True):
        name = row["aircraft_class"] or row["aircraft_type"] or "unknown"
        if name in spec.omit:
            notes.append(f"Omitted: movements of {name}.")
            continue
        aircraft: dict[str, Any] = {key: row[key] for key in ("aircraft_class", "aircraft_type", "operation")}
        if name in spec.classes:
            aircraft |= spec.classes[name].model_dump(exclude_none=True)
        landing_share = 0.5 if one_way else {"landing": 1, "takeoff": 0}.get(row["phase"], 0.5)
        for runway, share in spec.runways.items():
            count = row["movements"] * scale * share
            landings = count * landing_share
            takeoffs = count * (1 - landing_share)
            on_runway = Traffic(runway=runway, landings=landings, takeoffs=takeoffs, **aircraft)
            traffic.append((f"movements.classes.{name}", on_runway))
    return traffic


def _by_icao_code(
    traffic: Labelled, scheme: str | None, models: Models, notes: list[str], warnings: list[str]
) -> Labelled:
    """A row that describes its own aircraft may call it anything. A freighter's name makes its flights cargo."""
    names = {row.aircraft_type: None for _, row in traffic if row.aircraft_type and not row.describes_itself}
    bts = models.type_names.as_bts_codes(names, scheme)
    codes = {name: code for name in names if (code := models.type_names.find(name)) and code != name.upper()} | bts
    freighters = set(filter(models.type_names.says_freighter, codes.keys() - bts))
    if codes:
        told = [f"{name} as {code}{', a freighter' if name in freighters else ''}" for name, code in codes.items()]
        notes.append(f"Aircraft types were read so: {'; '.join(told)}.")
    renamed = []
    for where, row in traffic:
        if row.aircraft_type in codes and not row.describes_itself:
            operation = row.operation or ("cargo" if row.aircraft_type in freighters else None)
            if row.aircraft_type in freighters and operation == "passenger":
                warnings.append(
                    f"{row.aircraft_type} names a freighter, and its operation is passenger, which is used."
                )
            row = row.as_type(codes[row.aircraft_type], operation=operation)
        renamed.append((where, row))
    return renamed


def _new_class(row: Traffic, new_type: str, models: Models) -> str | None:
    """A class that follows from the row's old type gives way to the new type's, in the same scheme."""
    old, new = (models.types.get(models.type_names.find(name or "") or "") for name in (row.aircraft_type, new_type))
    if not (row.aircraft_class and old and new):
        return row.aircraft_class
    pairs = zip(classes_of_type(old), classes_of_type(new), strict=True)
    return next((now for was, now in pairs if (was or "").lower() == row.aircraft_class.lower()), row.aircraft_class)


def in_scenario(
    traffic: Labelled, scenario: Scenario, scheme: str | None, models: Models, notes: list[str], warnings: list[str]
) -> Labelled:
    """With the scenario's extra traffic, growth and changes of type."""
    traffic = _by_icao_code(
        traffic + _labelled(scenario.extra_traffic, "extra_traffic"), scheme, models, notes, warnings
    )
    flown = {row.aircraft_type.upper() for _, row in traffic if row.aircraft_type}
    written = {(row.written_type or "").upper(): (row.aircraft_type or "").upper() for _, row in traffic}
    swaps = {}
    for old, new in scenario.replace_types.items():
        code = written.get(old.upper()) or (old.upper() if old.upper() in flown else models.type_names.find(old))
        if code not in flown:
            raise GroundlingError(f"replace_types.{old} is not in the traffic; {suggest(old.upper(), flown)}")
        swaps[code] = new
    changed = []
    for where, row in traffic:
        update: dict[str, Any] = {
            "landings": row.landings * scenario.growth,
            "takeoffs": row.takeoffs * scenario.growth,
        }
        if swapped := swaps.get((row.aircraft_type or "").upper()):
            update |= {"aircraft_type": swapped, "mtow_kg": None, "aircraft_class": _new_class(row, swapped, models)}
        changed.append((where, row.model_copy(update=update)))
    return _by_icao_code(changed, scheme, models, notes, warnings)
