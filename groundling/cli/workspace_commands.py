"""Commands that make a workspace and keep it fresh."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from groundling.cli.application import (
    Dask,
    Json,
    Reason,
    app,
    fail_if,
    tell,
    timestamped,
    working,
    workspace_of,
    write_json,
    write_rows,
)

if TYPE_CHECKING:
    from groundling.warehouse.workspace import Workspace

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="Folder for the workspace.")]
_SHOWN_FINDINGS = 15
_SHOWN_RATES = 60
_SIDE_BY_SIDE = ("Preset nats", "Preset current")  # scenarios of a bundled study
_SIDES = ("before", "after")


def refuse_bad_settings(workspace: Workspace) -> None:
    """Before a server is started for nothing."""
    if workspace.config.expect:
        from groundling.pipeline.gate.steward_checks import refuse_unusable

        refuse_unusable(workspace.config.expect)


def _refresh(workspace: Workspace, dask: str | None, offline: bool = False) -> dict[str, Any]:
    from groundling.flows.connection import prefect_api
    from groundling.runs.history import failure_recorded
    from groundling.runs.outcome import RunFailed
    from groundling.runs.progress import say

    with timestamped(workspace, with_problems=False), failure_recorded(workspace, offline):
        refuse_bad_settings(workspace)
        say("Starting Prefect")
        with working(), prefect_api(workspace.prefect):
            from groundling.flows.orchestration import refresh_flow

            try:
                result = refresh_flow(str(workspace.root), dask, offline)
            except RunFailed as failure:
                result = failure.result
    return result


def _tell_findings(result: dict[str, Any]) -> None:
    warnings = [
        f"Warning: {f['id']}: {f['detail']}"
        for f in result["findings"]
        if f["severity"] == "warning" and not f["accepted"]
    ]
    for line in result["notes"] + warnings[:_SHOWN_FINDINGS]:
        tell(line)
    if len(warnings) > _SHOWN_FINDINGS:
        tell(f"There are {len(warnings) - _SHOWN_FINDINGS} more warnings, which --json and `groundling review` list.")


def _preview(workspace: Workspace, as_json: bool, offline: bool) -> None:
    from groundling.schemas.vocabulary import ALL, DIMENSIONS
    from groundling.steward.dry_run import preview_refresh

    refuse_bad_settings(workspace)
    with working():
        result = preview_refresh(workspace, offline)
    _tell_findings(result)
    if as_json:
        write_json(result)
    else:
        if result["changed_tables"]:
            shown = ("rate_set", "aircraft_class", "phase", "exposure_unit", "change")
            rates = [
                {key: row[key] for key in shown}
                | {key: None if row[key] == ALL else row[key] for key in DIMENSIONS}
                | {f"{name}_{side}": row[f"{name}_{side}"] for name in ("crashes", "rate") for side in _SIDES}
                for row in result["rates"]
            ]
            write_rows(rates, f"Rates that would change: {len(rates):,}", most=_SHOWN_RATES)
            findings = [
                {"finding": name, "change": change}
                for change in ("new", "cleared")
                for name in result[f"{change}_findings"]
            ]
            write_rows(findings, "Findings that would change", most=_SHOWN_RATES)
        write_rows(result["contours"], "Contour areas that would change")
        if result["would_publish"] and not result["release"]:
            verdict = "publish the first release"
        elif result["would_publish"]:
            verdict = f"publish a release, with changes to {', '.join(result['changed_tables'])}"
        else:
            verdict = "be blocked by the gate" if result["changed_tables"] else "publish nothing"
        print(f"\nDry run: nothing was changed. A refresh would {verdict}.")
    fail_if(result["problems"])


def _areas(scenario: dict[str, Any]) -> dict[str, float]:
    return {f"above {row['level']:.0e}": row["area_ha"] for row in scenario["contours"]}


@app.command()
def demo(folder: Folder, as_json: Json = False) -> None:
    """Run the whole job on the bundled British data."""
    from groundling.warehouse.workspace import CONFIG, Workspace

    if not (folder / CONFIG).exists():
        Workspace.create(folder, empty=False)
    workspace = Workspace(folder)
    result = _refresh(workspace, None)
    fail_if(result["problems"])
    if as_json:
        return write_json(result)

    from groundling.files.atomic import read_json
    from groundling.files.spreadsheet import plain_rows
    from groundling.report.release_page import headline_rates
    from groundling.warehouse.releases import Store

    release = Store(workspace.releases).open()
    rates = headline_rates(release.table("crash_rates")).drop(columns=["origin", "year"])
    rates = rates[(rates.rate_set == "hsl-2015") | ((rates.rate_set == "nats-1997") & (rates.phase == "all"))]
    write_rows(plain_rows(rates), "Crash rates per million, with 95% bounds")
    summaries = [read_json(path) for path in sorted(workspace.results.glob("*/summary.json"))]
    areas = [{"study": summary["name"], **_areas(summary["scenarios"][0])} for summary in summaries]
    write_rows(areas, "Contour areas in hectares, by individual risk a year")
    compared = [
        {"study": summary["name"], "scenario": scenario["name"], **_areas(scenario)}
        for summary in summaries
        for scenario in summary["scenarios"]
        if scenario["name"] in _SIDE_BY_SIDE
    ]
    write_rows(compared, "The models of 1997 beside today's")
    print()
    fits = release.table("location_fits")
    for fit in (
        fits[fits.model.isin([spec.name for spec in workspace.config.fits])]
        .drop_duplicates(["model", "note"])
        .itertuples()
    ):
        print(f"Location fit {fit.model}: {fit.note}")
    print(f"Release: {release.version}\nReport with a map of each airport: {folder / 'results' / 'index.html'}")
    return None


@app.command()
def init(
    folder: Folder,
    empty: Annotated[bool, typer.Option("--empty", help="Leave out the bundled records and studies.")] = False,
    recipe: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="us or brazil: an empty workspace, set up for that country's agencies."),
    ] = None,
) -> None:
    """Make a new workspace."""
    from groundling.warehouse.workspace import Workspace

    workspace = Workspace.create(folder, empty, recipe)
    if recipe:
        tell(f"Made the workspace {folder}. Its groundling.toml says which files to put in the inbox.")
        return tell(f"Next: groundling -w {folder} refresh")
    if not empty:
        from groundling.pipeline.ingest import ingest
        from groundling.pipeline.records import rebuild_catalogue
        from groundling.schemas.profile import ReadOptions

        with workspace.writing():
            ingest(workspace, [workspace.inbox], ReadOptions(), unattended=True)
            rebuild_catalogue(workspace)
    return tell(f"Made the workspace {folder}. Next: groundling -w {folder} {'ingest FILE' if empty else 'refresh'}")


@app.command()
def refresh(
    context: typer.Context,
    dask: Dask = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would change, and change nothing.")] = False,
    offline: Annotated[bool, typer.Option("--offline", help="Ask no address. Load the inbox and the folders.")] = False,
    as_json: Json = False,
) -> None:
    """Ingest, derive, fit, check, publish and redraw."""
    if dry_run:
        return _preview(workspace_of(context), as_json, offline)
    result = _refresh(workspace_of(context), dask, offline)
    if as_json:
        write_json(result)
    else:
        print(
            f"Published {result['release']}"
            if result["changed"]
            else f"Nothing published; the latest release is {result['release'] or 'none'}"
        )
        if result["report"]:
            print(f"Report: {result['report']}")
    return fail_if(result["problems"])


@app.command()
def accept(
    context: typer.Context, finding: Annotated[str, typer.Argument(help="The finding's id.")], reason: Reason
) -> None:
    """Let a finding of the quality gate pass, with a reason."""
    from groundling.steward.acceptances import accept_finding

    workspace = workspace_of(context)
    with workspace.writing(tell):
        accept_finding(workspace, finding, reason)
    tell("Accepted. Run `groundling refresh` to publish.")
