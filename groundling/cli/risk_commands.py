"""An analyst's commands."""

from __future__ import annotations

import os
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
    fail_if,
    release_of,
    run_steps,
    tell,
    working,
    write_json,
    write_rows,
)
from groundling.schemas.errors import GroundlingError

if TYPE_CHECKING:
    from groundling.pipeline.runtime.runner import Runner
    from groundling.risk.results.assessment import Assessment
    from groundling.warehouse.releases import Release

From = Annotated[str | None, typer.Option("--store", metavar="STORE", help="Take the release from this store.")]


class Export(StrEnum):
    gpkg = "gpkg"
    shp = "shp"
    kml = "kml"
    tif = "tif"
    csv = "csv"
    all = "all"


def _release(context: typer.Context, store: str | None, version: str) -> Release | None:
    """None stands for the bundled models."""
    from groundling import open_release

    if store:
        return open_release(store, version)
    if context.obj or Path("groundling.toml").exists():
        return release_of(context, version)
    if version != "latest":
        raise GroundlingError("--release needs a workspace (-w) or --store")
    return None


def _assess(
    context: typer.Context,
    study: Path | dict[str, Any],
    release: Any,
    out: Path,
    formats: list[Export],
    dask: str | None,
    as_json: bool,
) -> None:
    from groundling.files.spreadsheet import plain_rows
    from groundling.pipeline.assessing.studies import assess_study, write_results

    def work(runner: Runner) -> Assessment:
        assessment = assess_study(study, release, runner)
        runner.step("", write_results)(
            assessment, out, [each.value for each in (Export if Export.all in formats else formats)]
        )
        return assessment

    assessment = run_steps("groundling-risk", work, context.obj and context.obj.resolve() / ".prefect", dask)
    for note in assessment.summary["notes"]:
        tell(f"Note: {note}")
    if as_json:
        return write_json(assessment.summary)
    areas = assessment.areas.drop(columns=["band_cells_ha", *["change_ha"] * (len(assessment.results) == 1)])
    write_rows(plain_rows(areas), f"{assessment.summary['name']}, from release {assessment.release}")
    if assumptions := assessment.summary["assumptions"]:
        print("\nAssumed:", *assumptions, sep="\n- ")
    return print(f"\nReport: {out / 'report.html'}")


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
    dask: Dask = None,
    as_json: Json = False,
) -> None:
    """Compute a study's contours, zones and report."""
    _assess(context, study, _release(context, store, release), out, formats or [], dask, as_json)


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
    cell_m: Annotated[float, typer.Option(help="Size of a grid cell.")] = 100,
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
    from groundling.pipeline.assessing import first_estimates
    from groundling.pipeline.assessing.studies import models_of
    from groundling.risk.inputs.first_study import first_estimate

    models = models_of(_release(context, store, release))
    counts = (
        first_estimates.yearly_movements(models, year, airports or [])
        if year
        else dict.fromkeys(airports or [], movements or 0)
    )
    if len(airports or []) == 1:
        return _assess(
            context, first_estimate(*counts.popitem(), models, aircraft_type, cell_m), models, out, [], None, as_json
        )
    with working():
        rows = first_estimates.screen_airports(counts, models, out, aircraft_type, cell_m, jobs)
    write_json(rows) if as_json else write_rows(rows)
    failed = [row["airport"] for row in rows if "problem" in row]
    return fail_if(
        [f"{len(failed)} of {len(counts)} airports could not be screened; {out / 'screening.csv'} says why"]
        * bool(failed)
    )


@app.command()
def groundlings(context: typer.Context, release: Version = "latest", store: From = None, as_json: Json = False) -> None:
    """Show a country's risk to people on the ground."""
    from groundling.files.spreadsheet import plain_rows
    from groundling.pipeline.assessing.studies import models_of

    models = models_of(_release(context, store, release))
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
