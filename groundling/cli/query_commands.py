"""Commands that look into the records and the tables."""

from typing import Annotated, Any

import typer

from groundling.cli.application import (
    As,
    Format,
    Json,
    Version,
    app,
    release_of,
    workspace_of,
    write_json,
    write_rows,
    write_table,
)
from groundling.schemas.errors import GroundlingError, suggest

_WAREHOUSE = {
    "accidents": "source, record_id",
    "movements": "source, record_id",
    "quarantine": 'batch, file, line, "column"',
}


@app.command()
def show(
    context: typer.Context,
    table: Annotated[str, typer.Argument(help="A release table, or accidents, movements or quarantine.")],
    release: Annotated[str | None, typer.Option(metavar="V", help="A version, a tag or latest.")] = None,
    form: As = Format.table,
    as_json: Json = False,
) -> None:
    """Print a table."""
    form = Format.json if as_json else form
    if table not in _WAREHOUSE:
        from groundling.schemas.tables import RELEASE_TABLES

        if table not in RELEASE_TABLES:
            raise GroundlingError(f"no table {table!r}; choose from {', '.join([*_WAREHOUSE, *RELEASE_TABLES])}")
        return write_table(release_of(context, release or "latest").table(table), form)

    from groundling.files.database import fetch
    from groundling.pipeline.records import warehouse

    with warehouse(workspace_of(context), release_of(context, release) if release else None) as connection:
        hidden = "exclude (row_count)" if table == "accidents" else ""
        return write_table(fetch(connection, f"select * {hidden} from {table} order by {_WAREHOUSE[table]}"), form)


@app.command()
def sql(
    context: typer.Context,
    query: Annotated[str, typer.Argument(help='One SELECT. Try "show tables".')],
    form: As = Format.table,
    as_json: Json = False,
) -> None:
    """Query the records and the latest release, read-only."""
    from groundling.steward import queries

    write_table(queries.query(workspace_of(context), query), Format.json if as_json else form)


@app.command()
def explain(
    context: typer.Context,
    rate_set: Annotated[str | None, typer.Argument(help="The rate set.")] = None,
    aircraft_class: Annotated[str | None, typer.Argument(help="Default: all.")] = None,
    phase: Annotated[str | None, typer.Argument(help="Default: all.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Another dimension, such as region=Wales.")
    ] = None,
    record: Annotated[str | None, typer.Option(metavar="ID", help="Explain one accident, in place of a rate.")] = None,
    release: Version = "latest",
    as_json: Json = False,
) -> None:
    """Trace a rate to its accidents and exposure, or an accident to its files."""
    from groundling.schemas.vocabulary import DIMENSIONS
    from groundling.steward.explain import explain_rate, explain_record
    from groundling.warehouse.releases import Store

    workspace = workspace_of(context)
    if record:
        story = explain_record(
            workspace, release_of(context, release) if Store(workspace.releases).latest() else None, record
        )
        return write_json(story) if as_json else _write_record(story)
    labels = {column: value for column, _, value in (pair.partition("=") for pair in where or [])}
    known = [*DIMENSIONS, "exposure_unit"]
    if unknown := [column for column in labels if column not in known]:
        raise typer.BadParameter(f"--where {unknown[0]}: {suggest(unknown[0], known)}")
    story = explain_rate(
        workspace,
        release_of(context, release),
        {"rate_set": rate_set, "aircraft_class": aircraft_class, "phase": phase, **labels},
    )
    return write_json(story) if as_json else _write_rate(story)


def _pairs(row: dict[str, Any]) -> list[dict[str, Any]]:
    from groundling.report.formatting import readable

    return [{"field": key, "value": readable(value)} for key, value in row.items() if value not in (None, "all")]


def _write_record(story: dict[str, Any]) -> None:
    for record in story["records"]:
        write_rows(_pairs(record), "The record as it stands")
    write_rows(story["versions"], "Its versions")
    write_rows(story["rates"], "What each rate set did with it")


def _write_rate(story: dict[str, Any]) -> None:
    write_rows(_pairs(story["rate"]), f"The rate, in release {story['release']}")
    if not story["funnel"]:
        print("\nThis rate comes from the report named as its source, not from records.")
        return
    write_rows(
        story["exposure"],
        "Exposure, from " + (", ".join(file["name"] for file in story["exposure_files"]) or "the settings"),
    )
    for key, title, hidden in (
        ("accidents", "Accidents counted", "outcome"),
        ("screened_out", "Accidents screened out", "weight"),
    ):
        rows = [
            {name: value for name, value in row.items() if name != hidden} | {"sha256": (row["sha256"] or "")[:12]}
            for row in story[key]
        ]
        write_rows(rows, f"{title}: {len(rows):,}", most=40)
    write_rows(story["funnel"], "The whole set's funnel")
