"""A steward's commands: loading records, and settling what they leave open."""

from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from groundling.cli.application import (
    Json,
    app,
    tell,
    working,
    workspace_of,
    write_json,
    write_rows,
)
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.vocabulary import REVIEW_SHEET

if TYPE_CHECKING:
    from groundling.pipeline.staging import IngestReport


class Order(StrEnum):
    dmy = "dmy"
    mdy = "mdy"


class Mark(StrEnum):
    point = "."
    comma = ","


class Grain(StrEnum):
    day = "day"
    month = "month"
    quarter = "quarter"
    year = "year"


Encoding = Annotated[str | None, typer.Option(help="Such as cp1250. Default: detect UTF-8, UTF-16 or Windows-1252.")]
Sheet = Annotated[str | None, typer.Option(metavar="TITLE", help="The one sheet of a workbook to read.")]


@app.command()
def ingest(
    context: typer.Context,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Files or folders. Give tables that join together.")
    ],
    profile: Annotated[
        str | None, typer.Option(metavar="P", help="A profile's name or file. Default: detect it.")
    ] = None,
    source: Annotated[
        str | None, typer.Option(help="The source that the records join. Default: the profile's.")
    ] = None,
    encoding: Encoding = None,
    date_order: Annotated[Order | None, typer.Option(help="For dates such as 03/04/2020.")] = None,
    decimal: Annotated[Mark | None, typer.Option(help="For numbers such as 1.234.")] = None,
    sheet: Sheet = None,
    periods: Annotated[Grain | None, typer.Option(help="What a date stands for in a column of periods.")] = None,
    year_starts_month: Annotated[
        int | None, typer.Option(min=1, max=12, metavar="M", help="The first month of a fiscal year, such as 4.")
    ] = None,
    revised: Annotated[
        str | None, typer.Option(metavar="DATE", help="The day on which the file was made, for rows that state none.")
    ] = None,
    airports: Annotated[
        str | None,
        typer.Option(
            metavar="CODES", help="Those that a list of origins and destinations covers whole, with commas; or all."
        ),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would happen, and change nothing.")] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="If any row would be quarantined, load nothing and fail.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Load accidents, movements, runways, aircraft types or population, or a review's answers."""
    from groundling.files.formats.workbooks import has_sheet
    from groundling.flows.connection import has_server, prefect_api
    from groundling.pipeline.rereading import load_files
    from groundling.schemas.profile import ReadOptions
    from groundling.schemas.settings import parse

    workspace = workspace_of(context)
    given = {
        "profile": profile,
        "source": source,
        "encoding": encoding,
        "date_order": date_order and date_order.value,
        "decimal": decimal and decimal.value,
        "sheet": sheet,
        "periods": periods and periods.value,
        "year_starts_month": year_starts_month,
        "revised": revised,
        "airports": airports and airports.replace(",", " ").split(),
    }
    options = parse(ReadOptions, given, "options")

    reviews = [path for path in files if has_sheet(path, REVIEW_SHEET)]
    if reviews and len(files) > 1:
        raise GroundlingError(f"{reviews[0].name} is a review workbook; ingest it by itself")
    answers = None
    with working():
        if reviews:
            from groundling.steward.review.review import record_review

            intake, tally = record_review(workspace, reviews[0], dry_run, strict)
            answers = asdict(tally)
        elif has_server() and not dry_run:
            with prefect_api(workspace.root / ".prefect"):
                from groundling.flows.ingest_and_risk import load_files_flow

                intake = load_files_flow(workspace.root, files, options, strict)
        else:
            intake = load_files(workspace, files, options, dry_run, strict)
    _write_intake(intake, answers, dry_run, as_json)
    quarantined = intake.totals()["quarantined"]
    if strict and quarantined:
        raise GroundlingError(f"{quarantined:,} rows have faults, so with --strict nothing was loaded")
    if strict and answers and answers["not_recorded"]:
        raise GroundlingError("some answers cannot be recorded, so with --strict none was")
    if dry_run:
        tell("Dry run: nothing was changed.")
    elif quarantined:
        tell("`groundling review --out review.xlsx` lists the quarantined rows for mending.")
    elif answers and answers["recorded"]:
        tell("Run `groundling refresh` to publish with these answers.")


def _write_intake(intake: "IngestReport", answers: dict[str, Any] | None, dry_run: bool, as_json: bool) -> None:
    totals = intake.totals()
    lines = intake.notes + [f"Quarantined: {fault}" for fault in intake.faults]
    for line in lines + [f"Not recorded: {why}" for why in (answers["not_recorded"] if answers else [])]:
        tell(line)
    if as_json:
        facts = {"dry_run": dry_run, "batches": intake.batches, "notes": intake.notes, "faults": intake.faults}
        write_json(totals | facts | ({"answers": answers} if answers else {}))
        return
    if intake.batches:
        write_rows([{"file": b["files"][0]["name"]} | {k: b[k] for k in ("profile", *totals)} for b in intake.batches])
    if answers:
        write_rows([answers | {"not_recorded": len(answers["not_recorded"])}], "Answers")


@app.command()
def review(
    context: typer.Context,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .xlsx workbook to write.")],
    as_json: Json = False,
) -> None:
    """Write every open question to a workbook, to answer and ingest."""
    from groundling.steward.review.review import write_review

    with working():
        counts = write_review(workspace_of(context), out)
    if as_json:
        write_json({"file": str(out), "questions": counts})
    else:
        write_rows([{"topic": topic, "open questions": count} for topic, count in counts.items()])
    tell(f"Wrote {out}. Fill in what you can, and give it to `groundling ingest`.")


@app.command()
def template(
    table: Annotated[str, typer.Argument(help="accidents, movements, runways, airports, aircraft or population.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv file, or .xlsx for drop-downs.")],
) -> None:
    """Write an empty table to fill in."""
    from groundling.schemas.tables import RECORD_TABLES
    from groundling.steward.templates import write_template

    if table not in RECORD_TABLES:
        raise GroundlingError(f"no template {table!r}; {suggest(table, RECORD_TABLES)}")
    write_template(RECORD_TABLES[table], out)
    print(out)


@app.command()
def quarantine(
    context: typer.Context,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .csv or .xlsx file to write.")],
    batch: Annotated[str | None, typer.Option(help="Only this batch's rows.")] = None,
) -> None:
    """Write the quarantined rows to a file, to mend and ingest."""
    from groundling.steward.acceptances import export_quarantine

    paths = export_quarantine(workspace_of(context), out, batch)
    for path in paths:
        print(path)
    tell("Mend the values, keep quarantine_id as it is, and ingest the file." if paths else "No rows to mend.")


@app.command()
def batches(
    context: typer.Context,
    withdraw: Annotated[
        str | None, typer.Option(metavar="BATCH", help="Take this batch out of use. Its files are kept.")
    ] = None,
    reason: Annotated[str, typer.Option(help="Why it is withdrawn.")] = "",
    as_json: Json = False,
) -> None:
    """List what has been loaded, or withdraw a batch."""
    from groundling.pipeline.records import rebuild_catalogue
    from groundling.warehouse.batches import active_batches, all_batches, withdraw_batch

    workspace = workspace_of(context)
    if withdraw:
        if not reason.strip():
            raise typer.BadParameter("--withdraw needs --reason")
        with workspace.writing(tell):
            batch = withdraw_batch(workspace, withdraw, reason)
            tell(f"Withdrew {batch.name}. Run `groundling refresh` to publish without it.")
            for other in active_batches(workspace):
                if any(each.startswith(f"{batch.first_name}:") for each in other.closes):
                    tell(
                        f"Warning: {other.name} has mends of its rows, which still count unless you withdraw that too."
                    )
            rebuild_catalogue(workspace)
    rows = [
        {
            "batch": b.name,
            "file": b.files[0]["name"],
            "table": b.table,
            "source": b.source,
            "loaded": b.loaded,
            **b.totals,
            "withdrawn": b.withdrawn,
        }
        for b in all_batches(workspace)
    ]
    write_json(rows) if as_json else write_rows(rows)


@app.command()
def profiles(
    context: typer.Context,
    draft: Annotated[Path | None, typer.Option(metavar="FILE", help="Print a profile for this file, to edit.")] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    as_json: Json = False,
) -> None:
    """List the layouts that ingest knows, or draft a profile for another."""
    from groundling.transforms.intake import layouts

    if draft:
        from groundling.steward.drafting.draft import draft_profile

        text = draft_profile(draft, sheet, encoding)
        write_json({"profile": text}) if as_json else print(text, end="")
        tell("Save this in the workspace's `profiles` folder as NAME.toml, and check every guess.")
        return
    found = layouts.profiles((context.obj or Path.cwd()) / "profiles")
    rows = [{"profile": p.name, "table": p.table, "source": p.source, "description": p.description} for p in found]
    write_json(rows) if as_json else write_rows(rows)
