"""First estimates for one airport, or for many on every core."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from groundling.files.atomic import write_text
from groundling.files.spreadsheet import plain_rows, spreadsheet_csv
from groundling.report.results_folder import write_results
from groundling.risk.field.cases import Plan
from groundling.risk.field.contours import hectares
from groundling.risk.inputs.models import Models
from groundling.risk.inputs.traffic.traffic_rows import counted_once, to_whole_year
from groundling.risk.planning import plan
from groundling.risk.results.assessment import Assessment
from groundling.risk.results.exports.gis_files import slug
from groundling.risk.scenario import evaluate
from groundling.runs.progress import say
from groundling.runs.workers import process_pool
from groundling.schemas.errors import GroundlingError
from groundling.studies.first_estimate import Movements, first_estimate


def _screen(planned: Plan, out: Path) -> dict[str, Any]:
    try:
        assessment = Assessment(planned, [evaluate(case) for case in planned.cases])
    except GroundlingError as error:
        return {"problem": str(error)}
    write_results(assessment, out)
    return {f"area_above_{level:.0e}_ha": hectares(area) for level, area in assessment.results[0].contours.items()}


def yearly_movements(models: Models, year: int, airports: list[str]) -> dict[str, Movements]:
    """A part year is scaled to a whole one."""
    table = models.table("airport_movements")
    counts = {}
    for airport, own in table[table.year == year].groupby("airport"):
        rows, passed_over = counted_once(plain_rows(own))
        scales, notes = to_whole_year(rows)
        if count := float(np.dot([row["movements"] for row in rows], scales)):
            counts[str(airport)] = Movements(count, (*passed_over, *notes))
    if not counts and not airports:
        raise GroundlingError(f"--year: the release has no movements at any airport in {year}")
    chosen = {code: models.airports.find(code) or "" for code in airports} or {code: code for code in counts}
    if absent := [code for code, airport in chosen.items() if airport not in counts]:
        raise GroundlingError(f"--year: the release has no movements at {absent[0]} in {year}")
    return {code: counts[airport] for code, airport in chosen.items()}


def _row(code: str, movements: Movements) -> dict[str, Any]:
    row = {"airport": code, "movements": movements.a_year}
    return row | {"note": " ".join(movements.notes)} if movements.notes else row


def screen_airports(
    movements: Mapping[str, Movements],
    models: Models,
    out: Path,
    aircraft_type: str | None,
    cell_m: float | None,
    jobs: int,
    preset: str | None = None,
) -> list[dict[str, Any]]:
    """Each airport's results go in a folder of `out`, and a row for each in screening.csv. One that fails says why."""
    rows = {code: _row(code, count) for code, count in movements.items()}
    with process_pool(jobs) as pool:
        futures = {}
        for code, count in movements.items():
            try:
                planned = plan(
                    first_estimate(code, count, models, aircraft_type, cell_m, preset), models, other_models=False
                )
                futures[code] = pool.submit(_screen, planned, out / slug(code))
            except GroundlingError as error:
                rows[code]["problem"] = str(error)
        for number, (code, future) in enumerate(futures.items(), 1):
            rows[code] |= future.result()
            if number % 25 == 0 or number == len(futures):
                say(f"Screened {number} of {len(futures)} airports")
    write_text(out / "screening.csv", spreadsheet_csv(pd.DataFrame(rows.values())))
    return list(rows.values())
