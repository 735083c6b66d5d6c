"""The command that sets a preset's predictions beside what happened."""

import os
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from groundling.cli.application import Json, app, tell, working, workspace_of, write_json, write_rows

_SHOWN = (
    *("preset", "aircraft_class", "operation", "years", "measure", "predicted", "predicted_lower", "predicted_upper"),
    *("observed", "observed_lower", "observed_upper", "held", "log_score"),
)


def _years(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"((?:19|20)\d\d)(?:-((?:19|20)\d\d))?", text)
    if not match or match[1] > (match[2] or match[1]):
        raise typer.BadParameter("--years: give the first and the last, such as 2000-2019")
    return int(match[1]), int(match[2] or match[1])


def _fleets(pairs: list[str]) -> dict[str, list[str]]:
    fleets = {}
    for pair in pairs:
        name, _, types = pair.partition("=")
        fleets[name.lower()] = types.upper().replace(",", " ").split()
        if not fleets[name.lower()]:
            raise typer.BadParameter("--fleet: give a class and its types, such as air_taxi=CRJ2,C560")
    return fleets


@app.command(context_settings={"allow_extra_args": True})
def backtest(
    context: typer.Context,
    years: Annotated[str, typer.Option(metavar="A-B", help="The first and the last year.")],
    preset: Annotated[list[str] | None, typer.Option(metavar="P...", help="Default: nats and current.")] = None,
    fleet: Annotated[
        list[str] | None, typer.Option(metavar="CLASS=TYPES", help="The types to assume, such as air_taxi=CRJ2,C560.")
    ] = None,
    roll: Annotated[
        bool, typer.Option("--roll", help="Predict each five years from the counts of the years before them.")
    ] = False,
    accidents: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every accident that is counted to this CSV file.")
    ] = None,
    jobs: Annotated[
        int, typer.Option(min=1, help="Processes. Default: one a core.", show_default=False)
    ] = os.cpu_count() or 1,
    as_json: Json = False,
) -> None:
    """Predict past crashes and deaths on the ground, and set what happened beside them."""
    from groundling.backtest.backtest import backtest as run
    from groundling.files.atomic import refuse_existing, write_text
    from groundling.files.spreadsheet import spreadsheet_csv

    if context.args and not preset:
        raise typer.BadParameter(f"{context.args[0]} needs --preset before it")
    presets = [*preset, *context.args] if preset else ["nats", "current"]
    if accidents:
        refuse_existing(accidents)
    with working():
        result = run(workspace_of(context), _years(years), presets, _fleets(fleet or []), jobs, roll=roll)
    if accidents:
        write_text(accidents, spreadsheet_csv(result.accidents))
    for note in result.notes:
        tell(note)
    write_json(result.rows) if as_json else _write(result.rows)


def _write(rows: list[dict[str, Any]]) -> None:
    from groundling.backtest.rolling import summary
    from groundling.files.spreadsheet import plain_rows

    shown = [key for key in _SHOWN if any(row[key] is not None for row in rows)]
    write_rows([{key: row[key] for key in shown} for row in rows], "Totals over the years, with 95% bounds")
    write_rows(
        plain_rows(summary(rows)), "Intervals that held, their median width over the prediction, and the mean score"
    )
    classes = [row for row in rows if row["measure"] == "crashes"]
    keys = ("preset", "aircraft_class", "years", "movements", "fleet", "years_fitted_on")
    write_rows(
        [{key: row[key] for key in keys} for row in classes], "Fleets, and tested years that a preset was fitted on"
    )
    deadly = {(each["source"], each["record_id"]): each for row in rows for each in row.get("accidents", [])}
    write_rows(list(deadly.values()), "Accidents with deaths on the ground")
    print()
    for note in dict.fromkeys(f"{row['aircraft_class']}: {row['note']}" for row in rows if row.get("note")):
        tell(note)
