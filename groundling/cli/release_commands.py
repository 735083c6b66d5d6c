"""Commands for releases and stores."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from groundling.cli.application import (
    Json,
    Out,
    Reason,
    Version,
    app,
    fail_if,
    release_of,
    tell,
    working,
    workspace_of,
    write_json,
    write_rows,
)
from groundling.schemas.errors import GroundlingError

if TYPE_CHECKING:
    from groundling.warehouse.workspace import Workspace

Which = Annotated[str, typer.Argument(help="A version, a tag or latest.")]
Elsewhere = Annotated[
    str | None, typer.Option(metavar="STORE", help="A folder, s3:// or http(s):// store, in place of the workspace.")
]


@app.command()
def releases(context: typer.Context, store: Elsewhere = None, as_json: Json = False) -> None:
    """List the releases, oldest first."""
    from groundling.warehouse.releases import Store

    found = Store.find(store) if store else Store(workspace_of(context).releases)
    index, latest = found.index(), found.latest()
    rows = [
        {
            "version": version,
            "created": entry["created"],
            "latest": version == latest,
            "withdrawn": entry.get("withdrawn"),
        }
        | {"tags": sorted(tag for tag, tagged in index["tags"].items() if tagged == version)}
        for version, entry in sorted(index["releases"].items())
    ]
    write_json(rows) if as_json else write_rows([row | {"tags": " ".join(row["tags"]) or None} for row in rows])


@app.command()
def diff(
    context: typer.Context,
    before: Which,
    after: Which,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it as a page too.")] = None,
    store: Elsewhere = None,
    as_json: Json = False,
) -> None:
    """Show what moved between two releases."""
    from groundling.files.atomic import write_text
    from groundling.report.release_page import diff_report, moved_rows
    from groundling.warehouse.diff import compare
    from groundling.warehouse.releases import Store

    found = Store.find(store) if store else Store(workspace_of(context).releases)
    changes = compare(found.open(before), found.open(after))
    if html:
        write_text(html, diff_report(changes))
    if as_json:
        return write_json(changes)
    print(
        f"From {changes['before']} to {changes['after']}. Tables that differ: "
        f"{', '.join(changes['changed_tables']) or 'none'}"
    )
    for name, change in changes["tables"].items():
        write_rows(
            moved_rows(change),
            f"{name}: {change['added']:,} added, {change['revised']:,} revised, {change['removed']:,} removed",
        )
    return write_rows([row for row in changes["contours"] if row["change_ha"] != 0], "Contours that moved")


@app.command()
def verify(
    context: typer.Context,
    version: Annotated[str | None, typer.Argument(help="Default: every release, and the raw files.")] = None,
    release: Annotated[str | None, typer.Option(metavar="V", help="The same as the argument.")] = None,
    store: Elsewhere = None,
    as_json: Json = False,
) -> None:
    """Find changed, missing and extra files."""
    from groundling.warehouse.releases import Store
    from groundling.warehouse.verification import raw_problems, release_problems

    version = version or release
    checked, problems = release_problems(Store.find(store) if store else Store(workspace_of(context).releases), version)
    if not (store or version):
        problems += raw_problems(workspace_of(context))
    if as_json:
        write_json({"ok": not problems, "releases": checked, "problems": problems})
    elif not problems:
        print("Verified 1 release" if len(checked) == 1 else f"Verified {len(checked)} releases")
    fail_if(problems)


def _push_all(workspace: "Workspace") -> None:
    from groundling.pipeline.catalogue_pages import write_own_front_page, write_own_pages
    from groundling.pipeline.publish import push_all

    write_own_pages(workspace)
    write_own_front_page(workspace)
    outcome = push_all(workspace)
    for note in outcome.notes:
        tell(f"Note: {note}")
    fail_if(outcome.problems)


@app.command()
def tag(context: typer.Context, version: Which, name: Annotated[str, typer.Argument(help="Such as approved.")]) -> None:
    """Name a release. A tag moves when it is given again."""
    from groundling.warehouse.publishing import tag_release
    from groundling.warehouse.releases import Store

    workspace = workspace_of(context)
    with workspace.writing(tell):
        print(f"{name} is {tag_release(Store(workspace.releases), version, name)}")
        _push_all(workspace)


@app.command()
def withdraw(context: typer.Context, version: Which, reason: Reason) -> None:
    """Withdraw a release. It stays readable when pinned, with a warning."""
    from groundling.warehouse.publishing import withdraw_release
    from groundling.warehouse.releases import Store

    workspace = workspace_of(context)
    with workspace.writing(tell):
        store = Store(workspace.releases)
        print(f"Withdrew {withdraw_release(store, version, reason)}; latest is now {store.latest() or 'none'}")
        _push_all(workspace)


@app.command()
def rebuild(
    context: typer.Context,
    version: Which,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Keep the rebuilt tables here.")] = None,
    as_json: Json = False,
) -> None:
    """Derive a past release again, and compare the bytes."""
    from groundling.steward.rebuild import rebuild as rebuild_release

    release = release_of(context, version)
    with working():
        different = rebuild_release(workspace_of(context), release, out)
    if as_json:
        write_json({"release": release.version, "identical": not different, "different": different})
    elif not different:
        print(f"Every table of {release.version} is identical, byte for byte")
    if different:
        code = release.manifest["code"]
        maker = f"groundling {code['version']} ({code['sha256'][:12]})"
        raise GroundlingError(f"{', '.join(different)} differ; the release was made by {maker}")


@app.command()
def push(
    context: typer.Context,
    store: Annotated[str, typer.Argument(help="A folder or s3:// address.")],
    verify: Annotated[
        bool, typer.Option("--verify", help="Read a bucket's files to find changed ones. Default: compare their sizes.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Merge the releases, tags and withdrawals into a store, restore its lost files, and write its catalogue."""
    from groundling.pipeline.publish import push_with_pages
    from groundling.warehouse.releases import Store

    workspace = workspace_of(context)
    with workspace.writing(tell):
        pushed = push_with_pages(workspace, Store(store), verify=verify)
    for note in pushed.notes:
        tell(f"Note: {note}")
    if as_json:
        write_json(asdict(pushed))
    else:
        print(
            f"Copied {', '.join(pushed.copied) or 'nothing new'}",
            *(f"Restored {name}" for name in pushed.restored),
            sep="\n",
        )
    fail_if(pushed.problems)


@app.command()
def pull(
    store: Annotated[str, typer.Argument(help="A folder, s3:// or http(s):// address.")],
    out: Out,
    release: Version = "latest",
    as_json: Json = False,
) -> None:
    """Make a verified copy of a release."""
    from groundling import open_release

    found = open_release(store, release)
    found.copy_to(out)
    if as_json:
        write_json({"release": found.version, "out": str(out), "withdrawn": found.withdrawn})
    else:
        print(found.version)
