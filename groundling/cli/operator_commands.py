"""An operator's commands."""

import datetime as dt
import os
from contextlib import ExitStack, suppress
from typing import Annotated

import typer

from groundling.cli.application import (
    Dask,
    Json,
    app,
    fail_if,
    tell,
    timestamped,
    workspace_of,
    write_json,
    write_rows,
)
from groundling.cli.workspace_commands import refuse_bad_settings
from groundling.schemas.errors import GroundlingError

_SHOWN_RUNS = 10


def _duration(text: str) -> dt.timedelta:
    from groundling.schemas.settings import duration

    try:
        return duration(text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


@app.command()
def serve(
    context: typer.Context,
    cron: Annotated[str, typer.Option(metavar="EXPR", help='When to refresh, such as "0 6 * * *".')],
    timezone: Annotated[str, typer.Option(help="Time zone of the schedule.")] = "UTC",
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="Port of the Prefect server that it starts. 0 picks a free one.")
    ] = 0,
    dask: Dask = None,
) -> None:
    """Refresh on a schedule, until stopped."""
    from filelock import Timeout

    from groundling.flows.connection import prefect_api
    from groundling.runs.history import failure_recorded
    from groundling.runs.log import TO_TERMINAL
    from groundling.runs.progress import say
    from groundling.warehouse.backends import without_secrets

    workspace = workspace_of(context)
    refuse_bad_settings(workspace)
    with ExitStack() as stack:
        try:
            stack.enter_context(workspace.serving())
        except Timeout:
            raise GroundlingError("another `groundling serve` is running in this workspace") from None
        stack.enter_context(timestamped(workspace, with_problems=False))
        with failure_recorded(workspace):
            url = stack.enter_context(prefect_api(workspace.prefect, port, lasting=True))
        from groundling.flows import schedule

        when = schedule.cron_schedule(cron, timezone)
        interface = without_secrets(url).removesuffix("/api")
        say(f"Refreshing at {cron} ({timezone}). Prefect's UI: {interface}. Ctrl-C stops.")
        stack.callback(say, "Stopped serving")
        os.environ[TO_TERMINAL] = "1"
        schedule.serve(workspace.root, when, dask)


@app.command()
def status(
    context: typer.Context,
    max_age: Annotated[
        str | None, typer.Option(metavar="TIME", help="Fail if no refresh has ended well within this time, such as 2d.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show recent refreshes, and what each rate set waits for. Exits with 1 if they have failed or stopped."""
    from groundling.runs.history import KEPT, last_success, recent_runs, standing_runs
    from groundling.schemas.settings import duration_text
    from groundling.steward.waiting import waiting
    from groundling.warehouse.releases import Store

    allowed = None if max_age is None else _duration(max_age)
    workspace = workspace_of(context)
    latest = Store(workspace.releases).latest()
    runs = recent_runs(workspace, KEPT)
    standing = standing_runs(runs)
    failed = [run for run in standing if run["status"] != "ok"]
    interrupted = ["the last refresh was interrupted; the next one takes up its work"]
    problems = [problem for run in failed for problem in run.get("problems") or interrupted]

    success = last_success(runs)
    age = dt.datetime.now(dt.UTC) - dt.datetime.fromisoformat(success) if success else None
    stopped = allowed is not None and (age is None or age > allowed)
    if stopped:
        when = f"the last that ended well was {duration_text(age)} ago, at {success}" if age else "none has ended well"
        problems.append(f"refreshes have stopped: {when}, and --max-age is {max_age}")

    findings = [each for run in standing for each in run.get("findings", []) if not each["accepted"]]
    waits: list[dict[str, str]] = []
    with suppress(GroundlingError):  # a refresh says what is wrong with the settings or the release
        waits = waiting(workspace)
    if as_json:
        deciding = failed or standing
        verdict = "stopped" if stopped and not failed else deciding[0]["status"] if deciding else None
        write_json(
            {
                "release": latest,
                "status": verdict,
                "last_success": success,
                "runs": runs[:_SHOWN_RUNS],
                "waiting": waits,
            }
        )
    else:
        print(f"Latest release: {latest or 'none'}")
        keys = ("started", "stage", "status", "changed", "release")
        write_rows([{key: run.get(key) for key in keys} for run in runs[:_SHOWN_RUNS]], "Refreshes")
        for row in waits:
            print(f"{row['name']}: {row['detail']}")
        for finding in findings:
            if finding["id"].partition(":")[0] in ("quiet_source", "reverted_source"):
                tell(f"Warning: {finding['id']}: {finding['detail']}")
    fail_if(problems)


@app.command()
def prune(
    context: typer.Context,
    keep: Annotated[str, typer.Option(metavar="TIME", help="Keep the records of the runs within this time.")] = "30d",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would go, and remove nothing.")] = False,
    as_json: Json = False,
) -> None:
    """Clear the caches, old run records and Prefect's history. Releases and what rebuilds them stay."""
    from groundling.runs import pruning

    rows = pruning.prune(workspace_of(context), _duration(keep), dry_run)
    if as_json:
        write_json({"dry_run": dry_run, "removed": rows})
    else:
        write_rows(rows, "Would remove" if dry_run else "Removed")
