"""An analyst's commands."""

from __future__ import annotations

import os
import shlex
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from groundling.cli.application import (
    Dask,
    Json,
    Out,
    Version,
    app,
    printable,
    tell,
    working,
    workspace_of,
    write_json,
    write_rows,
)
from groundling.schemas.errors import GroundlingError

if TYPE_CHECKING:
    from groundling.warehouse.releases import Release

From = Annotated[str | None, typer.Option("--store", metavar="STORE", help="Take the release from this store.")]
OtherModels = Annotated[bool, typer.Option(help="Show the areas under the other models that cover the traffic.")]


class Export(StrEnum):
    gpkg = "gpkg"
    shp = "shp"
    kml = "kml"
    tif = "tif"
    csv = "csv"
    all = "all"


@dataclass(frozen=True)
class _Chosen:
    """A release and the address of its store. With neither, the bundled models serve."""

    release: Release | None = None
    store: str | None = None


def _choose(context: typer.Context, store: str | None, version: str) -> _Chosen:
    from groundling.warehouse.releases import Store

    if store:
        found = Store.find(store)
    elif context.obj or Path("groundling.toml").exists():
        found = Store(workspace_of(context).releases)
    elif version != "latest":
        raise GroundlingError("--release needs a workspace (-w) or --store")
    else:
        return _Chosen()
    return _Chosen(found.open(version), found.backend.address)


def _run_study(
    context: typer.Context,
    study: Path | dict[str, Any],
    chosen: _Chosen,
    out: Path,
    formats: list[str],
    dask: str | None,
    strict: bool,
    other_models: bool,
) -> dict[str, Any]:
    """A plain call, unless there is a Prefect server to report to or a Dask cluster to use."""
    from groundling.flows.connection import has_server, prefect_api
    from groundling.studies.run_study import run_study

    if not (has_server() or dask):
        return run_study(study, chosen.release, out, formats, strict=strict, other_models=other_models)
    with prefect_api(context.obj and context.obj.resolve() / ".prefect"):
        from pydantic import SecretStr

        from groundling.flows.ingest_and_risk import risk_flow

        store = SecretStr(chosen.store) if chosen.store else None
        version = chosen.release.version if chosen.release else "latest"
        return risk_flow(study, store, version, out, formats, dask, strict, other_models)


def _other_model(row: dict[str, Any]) -> dict[str, Any]:
    areas = {f"ha_above_{each['level']:g}": each["area_ha"] for each in row["contours"]}
    return {"part": row["part"], "model": row["model"], **areas, "caution": row["caution"]}


def _building(scenario: str, row: dict[str, Any]) -> dict[str, Any]:
    keys = {"from_this_traffic": "impacts_per_year", "lower": "impacts_lower", "upper": "impacts_upper"}
    keys["background"] = "background_impacts_per_year"
    return {"scenario": scenario, "building": row["name"]} | {title: row[key] for title, key in keys.items()}


def _write_summary(summary: dict[str, Any], out: Path, as_json: bool) -> None:
    for note in summary["notes"]:
        tell(f"Warning: {note}" if note in summary["warnings"] else f"Note: {note}")
    if as_json:
        write_json(summary)
        return
    hidden = {"band_cells_ha", "ends", "sensitive_entering", "sensitive_leaving"}
    if len(summary["scenarios"]) == 1:
        hidden |= {"change_ha", "homes_entering", "homes_leaving"}
    rows = [
        {"scenario": scenario["name"]} | {key: value for key, value in row.items() if key not in hidden}
        for scenario in summary["scenarios"]
        for row in scenario["contours"]
    ]
    write_rows(rows, f"{summary['name']}, from release {summary['release']}")
    for scenario in summary["scenarios"]:
        if not all(row["area_ha"] for row in scenario["contours"]):
            where = "averaged over a cell" if "converged_area_ha" in scenario["contours"][0] else "anywhere"
            print(f"The highest risk {where} in {scenario['name']} is {scenario['peak_risk']:.2g} a year.")
    if buildings := [_building(each["name"], row) for each in summary["scenarios"] for row in each["buildings"]]:
        write_rows(buildings, "Impacts on buildings in a year")
    if summary["other_models"]:
        print()
        write_rows([_other_model(row) for row in summary["other_models"]], "Areas with one model changed")
    if summary["assumptions"]:
        print("\nAssumed:", *summary["assumptions"], sep="\n- ")
    print(f"\nReport: {out / 'report.html'}")


@app.command()
def risk(
    context: typer.Context,
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study.")],
    out: Out,
    release: Version = "latest",
    store: From = None,
    formats: Annotated[
        list[Export] | None, typer.Option("--format", help="Write this format too. May be repeated.")
    ] = None,
    strict: Annotated[
        bool,
        typer.Option("--strict", help="Fail if the rates, locations and crash areas describe different accidents."),
    ] = False,
    other_models: OtherModels = True,
    dask: Dask = None,
    as_json: Json = False,
) -> None:
    """Compute a study's contours, zones and report."""
    wanted = list(Export) if Export.all in (formats or []) else formats or []
    with working():
        chosen = _choose(context, store, release)
        summary = _run_study(context, study, chosen, out, [each.value for each in wanted], dask, strict, other_models)
    _write_summary(summary, out, as_json)


@app.command()
def check(
    context: typer.Context,
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study.")],
    release: Version = "latest",
    store: From = None,
    as_json: Json = False,
) -> None:
    """Show what is understood of a study's inputs, with every warning. It draws nothing."""
    from groundling.risk.planning import plan
    from groundling.risk.results.read_back import checked
    from groundling.studies.run_study import models_of

    with working():
        found = checked(plan(study, models_of(_choose(context, store, release).release), other_models=False))
    if as_json:
        write_json(found)
    else:
        has_scenarios = len({row["scenario"] for row in found["aircraft"]}) > 1
        for key, title in (("aircraft", "Aircraft"), ("runways", "Movements by runway"), ("addresses", "Addresses")):
            rows = [{name: row[name] for name in row if has_scenarios or name != "scenario"} for row in found[key]]
            if rows:
                write_rows(rows, title)
        if found["people"]:
            write_rows([found["people"]], "People")
    for kind, key in (("Note", "notes"), ("Warning", "placeholders"), ("Warning", "warnings")):
        for text in found[key]:
            tell(f"{kind}: {text}")


@app.command("new-study")
def new_study(
    context: typer.Context,
    airport: Annotated[str, typer.Argument(metavar="AIRPORT", help="An ICAO, IATA or FAA code.")],
    out: Out,
    year: Annotated[
        int | None, typer.Option(help="Take the release's movements of this year. Default: its latest whole one.")
    ] = None,
    movements: Annotated[
        float | None, typer.Option(metavar="N", min=1, max=1e7, help="Take-offs plus landings in a year.")
    ] = None,
    runway_use: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The airport's table of runway use, to copy the shares from.")
    ] = None,
    population: Annotated[Path | None, typer.Option(metavar="FILE", help="A file of people, for the study.")] = None,
    addresses: Annotated[Path | None, typer.Option(metavar="FILE", help="A file of addresses, for the study.")] = None,
    release: Version = "latest",
    store: From = None,
    as_json: Json = False,
) -> None:
    """Write a study that runs as it is, with a workbook for its fleet."""
    from groundling.studies.new_study import Request, write_new_study
    from groundling.studies.run_study import models_of

    request = Request(airport, out, year, movements, runway_use, population, addresses)
    written = write_new_study(request, models_of(_choose(context, store, release).release))
    if as_json:
        write_json(written)
        return
    whence = f", from the release's counts of {written['year']}" if written["year"] else ""
    lines = [f"Wrote {written['study']} and {written['workbook']}: {written['movements']:,.0f} movements{whence}."]
    lines += [f"Assumed: {text}" for text in written["assumptions"]]
    lines += [f"Placeholder: {text}." for text in written["placeholders"]]
    print(printable("\n".join(lines)))
    print(f"Run it with: groundling risk {shlex.quote(written['study'])} --out {shlex.quote(str(out / 'results'))}")


@app.command()
def screen(
    context: typer.Context,
    out: Out,
    airports: Annotated[list[str] | None, typer.Argument(metavar="AIRPORT...", help="ICAO, IATA or FAA codes.")] = None,
    movements: Annotated[
        float | None, typer.Option(metavar="N", min=1, max=1e7, help="Take-offs plus landings in a year.")
    ] = None,
    year: Annotated[
        int | None, typer.Option(help="Use the release's movements of this year, at the given airports or at all.")
    ] = None,
    aircraft_type: Annotated[str | None, typer.Option(help="ICAO type. Default: by the length of the runway.")] = None,
    preset: Annotated[str | None, typer.Option(help="A preset of models, such as current. Default: nats.")] = None,
    cell_m: Annotated[
        float | None, typer.Option(help="Average the risk over cells of this size. Default: the risk at a point.")
    ] = None,
    other_models: OtherModels = True,
    jobs: Annotated[
        int, typer.Option(min=1, help="Processes, for several airports. Default: one a core.", show_default=False)
    ] = os.cpu_count() or 1,
    release: Version = "latest",
    store: From = None,
    as_json: Json = False,
) -> None:
    """Make a first estimate from an airport's code alone."""
    if (movements is None) == (year is None) or (movements and not airports):
        raise typer.BadParameter("give AIRPORT with --movements, or --year")
    from groundling.studies import screening
    from groundling.studies.first_estimate import Movements, first_estimate
    from groundling.studies.run_study import models_of

    chosen = _choose(context, store, release)
    models = models_of(chosen.release)
    airports = airports or []
    counts = dict.fromkeys(airports, Movements(movements or 0))
    if year:
        counts = screening.yearly_movements(models, year, airports)
    if len(airports) == 1:
        study = first_estimate(airports[0], counts[airports[0]], models, aircraft_type, cell_m, preset)
        with working():
            summary = _run_study(context, study, chosen, out, [], None, False, other_models)
        _write_summary(summary, out, as_json)
        return
    with working():
        rows = screening.screen_airports(counts, models, out, aircraft_type, cell_m, jobs, preset)
    write_json(rows) if as_json else write_rows(rows)
    if failed := [row["airport"] for row in rows if "problem" in row]:
        raise GroundlingError(
            f"{len(failed)} of {len(counts)} airports could not be screened; {out / 'screening.csv'} says why"
        )


@app.command()
def groundlings(context: typer.Context, release: Version = "latest", store: From = None, as_json: Json = False) -> None:
    """Show a country's risk to people on the ground."""
    from groundling.files.spreadsheet import plain_rows
    from groundling.studies.run_study import models_of

    models = models_of(_choose(context, store, release).release)
    tables = {name: plain_rows(models.table(name)) for name in ("groundling_risk", "groundling_risk_by_distance")}
    if as_json:
        return write_json(tables)
    main = (
        "estimate",
        "aircraft_class",
        "crashes",
        "rate",
        "deaths_per_accident",
        "expected_deaths",
        "annual_risk",
        "annual_risk_lower",
        "annual_risk_upper",
        "lifetime_risk",
    )
    write_rows([{key: row[key] for key in main} for row in tables["groundling_risk"]], "Risk to groundlings")
    if tables["groundling_risk_by_distance"]:
        write_rows(tables["groundling_risk_by_distance"], "By distance from the nearest airport")
    return None
