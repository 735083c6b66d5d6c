"""What the commands share: the workspace option, and writing results and messages."""

from __future__ import annotations

import json
import logging
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from groundling.report.formatting import readable
from groundling.schemas.errors import GroundlingError
from groundling.schemas.vocabulary import VERSION

if TYPE_CHECKING:
    import pandas as pd

    from groundling.warehouse.releases import Release
    from groundling.warehouse.workspace import Workspace

TABLE_ROWS = 500
app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


def _not_blank(reason: str) -> str:
    if not reason.strip():
        raise typer.BadParameter("say why")
    return reason


Json = Annotated[bool, typer.Option("--json", help="Write the result as JSON.")]
As = Annotated[Format, typer.Option("--format", help="How to write the table.")]
Version = Annotated[str, typer.Option("--release", metavar="V", help="A version, a tag or latest.")]
Reason = Annotated[str, typer.Option(help="Why. It is kept on the record.", callback=_not_blank)]
Dask = Annotated[
    str | None,
    typer.Option("--dask", metavar="ADDRESS", help="Run airports, scenarios and fits on this Dask scheduler."),
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder to write to.")]


def _version(asked: bool) -> None:
    if asked:
        print(f"groundling {VERSION}")
        raise typer.Exit


class _Progress(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


@app.callback()
def _options(
    context: typer.Context,
    workspace: Annotated[
        Path | None,
        typer.Option(
            "-w",
            "--workspace",
            envvar="GROUNDLING_WORKSPACE",
            metavar="DIR",
            help="The workspace. Default: the current folder.",
        ),
    ] = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Aircraft crash risk to people on the ground: records to versioned tables to contours."""
    context.obj = workspace
    logger = logging.getLogger("groundling")
    logger.handlers = [_Progress()]
    logger.propagate = False
    logger.setLevel(logging.INFO)


def workspace_of(context: typer.Context) -> Workspace:
    from groundling.warehouse.workspace import Workspace

    return Workspace(context.obj or Path.cwd())


def release_of(context: typer.Context, version: str) -> Release:
    from groundling.warehouse.releases import Store

    return Store(workspace_of(context).releases).open(version)


def printable(text: str) -> str:
    """Text from a file cannot send commands to the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", " ", text)


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def write_json(value: Any) -> None:
    print(json.dumps(value, indent=1, allow_nan=False))


def _has_values(key: str, rows: Sequence[Mapping[str, Any]]) -> bool:
    return any(row.get(key) is not None for row in rows)


def _column(key: str, values: list[Any]) -> list[str]:
    """A heading and its values, padded to one width. Numbers line up on the right."""
    from rich.cells import cell_len

    texts = [key, *(f"{value:g}" if key == "level" and value else readable(value) for value in values)]
    texts = [" ".join(printable(text).split()) for text in texts]
    width = max(map(cell_len, texts))
    if any(type(value) in (int, float) for value in values):
        return [" " * (width - cell_len(text)) + text for text in texts]
    return [text + " " * (width - cell_len(text)) for text in texts]


def write_rows(rows: Sequence[Mapping[str, Any]], title: str = "", most: int = TABLE_ROWS) -> None:
    """A table for reading. Columns that are blank throughout are left out, and no value is cut short."""
    if title:
        print(f"\n{printable(title)}")
    if not rows:
        print("(no rows)")
        return
    shown = rows[:most]
    keys = dict.fromkeys(key for row in shown for key in row)
    columns = [_column(key, [row.get(key) for row in shown]) for key in keys if _has_values(key, shown)]
    for cells in zip(*columns, strict=True):
        print("  ".join(cells).rstrip())
    if len(rows) > most:
        tell(f"Only the first {most:,} rows are shown; ask for JSON or CSV to get them all.")


def write_table(frame: pd.DataFrame, form: Format) -> None:
    from groundling.files.spreadsheet import plain_rows, spreadsheet_csv

    if form is Format.csv:
        sys.stdout.write(spreadsheet_csv(frame))
    elif form is Format.json:
        print(json.dumps(plain_rows(frame), default=str))
    else:
        write_rows(plain_rows(frame.head(TABLE_ROWS + 1)))


@contextmanager
def working() -> Iterator[None]:
    """A spinner under the progress messages, where there is a terminal to show it."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console

    with Console(stderr=True).status("Working"):
        yield


@contextmanager
def timestamped(workspace: Workspace, with_problems: bool) -> Iterator[None]:
    """Progress goes to the terminal and the log file as the lines of a run's log."""
    from groundling.runs.log import in_the_file, on_the_terminal

    logger = logging.getLogger("groundling")
    plain, logger.handlers = logger.handlers, [logging.NullHandler()]
    try:
        with on_the_terminal(workspace, with_problems), in_the_file(workspace):
            yield
    finally:
        logger.handlers = plain


def fail_if(problems: Sequence[str]) -> None:
    for problem in problems[:-1]:
        tell(f"Error: {problem}")
    if problems:
        raise GroundlingError(problems[-1])
