"""The fleet and runway shares that a new study starts with: the release's where it has them, and else placeholders."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from groundling.files.spreadsheet import plain_rows
from groundling.maths.geometry import runway_key
from groundling.maths.runways import KnownRunway
from groundling.risk.inputs.models import Models, Row
from groundling.risk.inputs.traffic.runway_use import SHARES, read_runway_use
from groundling.risk.inputs.traffic.stand_ins import StandIn, evenly, stand_ins
from groundling.risk.inputs.traffic.traffic_rows import counted_once, to_whole_year
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.study import RunwayUse
from groundling.studies.first_estimate import main_runways, typical_type

_WHOLE_YEAR_DAYS = 360
_PLACEHOLDER_MOVEMENTS = 20_000
_MILITARY_STAND_IN = "C30J"
_RATED_CLASSES = ("air_taxi", "general_aviation")  # mixtures of types, for which `current` has rates of their own
_RATED_OPERATIONS = ("passenger", "cargo", "business")


@dataclass
class Start:
    """Rows for the workbook's two sheets. A row's `placeholder` is true if any of its values is one."""

    fleet: list[Row] = field(default_factory=list)
    runway_use: list[Row] = field(default_factory=list)
    placeholders: list[dict[str, Any]] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    year: int | None = None

    def hold(self, table: str, text: str, rows: list[Row], columns: tuple[str, ...]) -> None:
        for row in rows:
            row["placeholder"] = True
        if rows:
            values = [{column: row[column] for column in columns} for row in rows]
            self.placeholders.append({"table": table, "text": text, "rows": values})


def _year_of(rows: list[Row], year: int | None, airport: str) -> list[Row]:
    """By default the latest whole year, or failing that the latest."""
    years: dict[int, list[Row]] = defaultdict(list)
    for row in rows:
        years[row["year"]].append(row)
    if year is not None and year not in years:
        known = suggest(str(year), map(str, years))
        raise GroundlingError(f"--year: the release has no movements at {airport} in {year}; {known}")
    flown = [each for each, own in years.items() if any(row["movements"] for row in own)]
    whole = [
        each
        for each in flown
        if each < date.today().year and max(row["days_reported"] or 365 for row in years[each]) >= _WHOLE_YEAR_DAYS
    ]
    return years.get(year or max(whole or flown, default=0), [])


def _stand_ins(row: Row, models: Models, typical: str, has_operation: bool) -> list[StandIn]:
    """For movements that name no known type: the middle one by mass of their family, or those of their class."""
    family = models.type_names.family(row["aircraft_type"] or "")
    if family := [code for code in family if models.types[code]["mtow_kg"]]:
        return evenly([sorted(family, key=lambda code: models.types[code]["mtow_kg"])[(len(family) - 1) // 2]])
    name = (row["aircraft_class"] or "").lower()
    fleet = stand_ins(name, has_operation) or evenly([_MILITARY_STAND_IN if name == "military" else typical])
    # A short runway takes no airliner.
    return [each._replace(aircraft_type=typical) if each.aircraft_type == "B738" else each for each in fleet]


def _from_release(start: Start, rows: list[Row], models: Models, typical: str) -> None:
    rows, chosen = counted_once(rows)
    scales, notes = to_whole_year(rows)
    one_way = len({row["phase"] for row in rows}) == 1
    counts: dict[tuple, dict[str, float]] = defaultdict(lambda: {"landings": 0.0, "takeoffs": 0.0})
    helicopters = 0.0
    for row, scale in zip(rows, scales, strict=True):
        code = models.type_names.find(row["aircraft_type"] or "")
        movements = row["movements"] * scale
        facts = models.types[code] if code else models.classes.get(row["aircraft_class"], {})
        if facts.get("category") not in (None, "airplane"):
            helicopters += movements
            continue
        operation = (row["operation"] or "").lower()
        operation = operation if operation in _RATED_OPERATIONS else None
        fleet = evenly([code]) if code else _stand_ins(row, models, typical, bool(operation))
        stands_for = None if code else row["aircraft_type"] or row["aircraft_class"] or "movements of no class"
        landing_share = 0.5 if one_way else {"landing": 1, "takeoff": 0}.get(row["phase"], 0.5)
        for each in fleet:
            own = counts[each.aircraft_type, "cargo" if each.is_freighter else operation, stands_for, row["source"]]
            own["landings"] += movements * landing_share * each.share
            own["takeoffs"] += movements * (1 - landing_share) * each.share
    start.year = rows[0]["year"]
    for (code, operation, stands_for, source), own in sorted(counts.items(), key=lambda pair: -sum(pair[1].values())):
        if any(own.values()):
            labels = {"aircraft_type": code, "operation": operation, "source": f"{source}, {start.year}"}
            labels["aircraft_class"] = stands_for if stands_for in _RATED_CLASSES else None
            note = f"Stands in for {stands_for}" if stands_for else None
            start.fleet.append(labels | {phase: round(count, 1) for phase, count in own.items()} | {"note": note})
    guessed = [row for row in start.fleet if row["note"]]
    share = sum(map(_movements, guessed)) / (sum(map(_movements, start.fleet)) or 1)
    text = f"the source names no known type for {100 * share:.3g}% of its movements, so types stand in for them"
    start.hold("fleet", text, guessed, ("aircraft_type", "note"))
    start.assumptions += [*chosen, *notes]
    if helicopters:
        start.assumptions.append(f"{helicopters:,.0f} helicopter movements are left out, since they need a helipad.")


def _movements(row: Row) -> float:
    return row["landings"] + row["takeoffs"]


def _equal_use(start: Start, runways: list[KnownRunway]) -> None:
    used = [name for runway in main_runways(runways) for name in runway.ids]
    for name in (name for runway in runways for name in runway.ids):
        start.runway_use.append({"runway": name} | dict.fromkeys(SHARES.values(), (name in used) / len(used)))
    rows = [row for row in start.runway_use if row["runway"] in used]
    for what, column in zip(("landings", "take-offs"), SHARES.values(), strict=True):
        text = f"{what} are shared equally between the longest runways"
        start.hold("runway_use", text, rows, ("runway", column))


def _use_from_file(start: Start, path: Path, runways: list[KnownRunway]) -> None:
    """Of the fleet's year, if the file has it."""
    source = path.name
    try:
        use = read_runway_use(RunwayUse(path=path.name, year=start.year), path.parent, [])
        source += f", {start.year}" if start.year else ""
    except GroundlingError:
        use = read_runway_use(RunwayUse(path=path.name), path.parent, [])
        source += ", all its rows"
    names = {runway_key(name): name for runway in runways for name in runway.ids}
    halved = []
    for line, row in zip(use.rows.index, plain_rows(use.rows), strict=True):
        if runway_key(row["runway"]) not in names:
            known = suggest(row["runway"], names.values())
            raise GroundlingError(f"{path.name} line {line}: the airport has no runway {row['runway']}; {known}")
        own = {key: row[key] for key in (*SHARES.values(), "group")}
        start.runway_use.append(own | {"runway": names[runway_key(row["runway"])], "source": source})
        if row["stated"] != row["runway"]:
            start.runway_use[-1]["note"] = f"An equal part of {row['stated']}"
            halved.append(start.runway_use[-1])
    text = "the source does not tell parallel runways apart, so they share their movements equally"
    start.hold("runway_use", text, halved, ("runway", *SHARES.values()))


def starting_traffic(
    airport: str,
    runways: list[KnownRunway],
    models: Models,
    year: int | None,
    movements: float | None,
    runway_use: Path | None,
) -> Start:
    start = Start()
    typical = typical_type(runways)
    if rows := _year_of(models.rows("airport_movements", "airport", airport), year, airport):
        _from_release(start, rows, models, typical)
    if not start.fleet:
        each = (movements or _PLACEHOLDER_MOVEMENTS) / 2
        start.fleet = [
            {"aircraft_type": typical, "landings": each, "takeoffs": each, "note": "Stands in for the fleet"}
        ]
        text = "a type chosen from the length of the runway stands in for the real fleet"
        start.hold("fleet", text, start.fleet, ("aircraft_type", "note"))
        if not movements:
            text = f"{_PLACEHOLDER_MOVEMENTS:,} movements a year is a round number, and not this airport's count"
            start.hold("fleet", text, start.fleet, ("landings", "takeoffs"))
    if runway_use:
        _use_from_file(start, runway_use, runways)
    else:
        _equal_use(start, runways)
    return start
