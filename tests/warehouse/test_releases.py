import json
import os
import shutil
import subprocess
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler

import pytest
from harness import ACCIDENTS, MOVEMENTS, ONE_MORE, Steward, contents, run, write

from groundling import GroundlingError, WithdrawnReleaseWarning, open_release
from groundling.warehouse.backends import FolderBackend
from validation.reliability.loopback import Bucket, serving
from validation.workspaces import loaded


def folder_of(steward):
    return steward.root / "releases" / open_release(steward.root).version


@pytest.mark.slow
def test_tables_are_identical_in_any_workspace_load_order_or_thread_count(published, tmp_path):
    other = Steward(loaded(tmp_path / "other" / "it's [odd]").root)
    header, *rows = ACCIDENTS.splitlines(keepends=True)
    for number, text in enumerate([MOVEMENTS, *(header + row for row in reversed(rows))]):
        other.ingest(text, name=f"{number}.csv")
    script = """import os, sys
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
from validation.workspaces import Workspace, released
released(Workspace(sys.argv[1]))"""
    subprocess.run([sys.executable, "-c", script, other.root], check=True, env=os.environ | {"PYTHONHASHSEED": "7"})
    ours, theirs = (
        {name: data for name, data in contents(folder_of(d)).items() if name.suffix != ".json"}
        for d in (published, other)
    )
    assert ours == theirs and len(ours) > 40


def test_the_manifest_is_a_valid_data_package_with_provenance(published):
    import frictionless

    report = frictionless.validate(str(folder_of(published) / "datapackage.json"))
    assert report.valid, report.flatten(["message"])
    manifest = open_release(published.root).manifest
    assert len(manifest["inputs"][0]["files"][0]["sha256"]) == 64
    assert {"configuration", "corrections", "gate", "licenses", "sources", "code"} <= set(manifest)


def test_verify_finds_changed_missing_and_extra_files(published):
    assert published("verify").status == 0
    folder = folder_of(published)
    write(folder / "crash_rates.parquet", "changed")
    write(folder / "notes.txt", "extra")
    (folder / "rate_trends.csv").unlink()
    outcome = published("verify")
    assert outcome.status == 1
    assert all(
        text in outcome.err
        for text in ("crash_rates.parquet has changed", "rate_trends.csv is missing", "notes.txt is extra")
    )
    with pytest.raises(GroundlingError, match="has changed"):
        open_release(published.root).table("crash_rates")
    assert (
        run("pull", published.root, "--out", published.root / "copy").status == 1
        and not (published.root / "copy").exists()
    )


@pytest.mark.slow
def test_tags_withdrawal_and_rebuilding(published):
    first = open_release(published.root).version
    published("tag", "latest", "approved")
    published.ingest(ONE_MORE)
    second = published.refresh().release
    assert json.loads((folder_of(published) / "diff.json").read_text())["before"] == first
    assert open_release(published.root, "approved").version == first
    assert published("rebuild", first, "--json").json["identical"]
    assert published("withdraw", second, "--reason", "Wrong record").status == 0
    assert open_release(published.root).version == first
    with pytest.warns(WithdrawnReleaseWarning, match="Wrong record"):
        assert len(open_release(published.root, second).table("crash_rates"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "upgrade it"),
        ({"resources": [{"path": "../x.csv", "hash": "sha256:0"}]}, "outside the release"),
    ],
)
def test_a_manifest_that_is_too_new_or_leaves_the_release_is_refused(published, tmp_path, change, message):
    copy = shutil.copytree(folder_of(published), tmp_path / "copy")
    write(copy / "datapackage.json", json.dumps(open_release(copy).manifest | change))
    with pytest.raises(GroundlingError, match=message):
        open_release(copy)


def test_latest_moves_last(published, tmp_path, monkeypatch):
    written, original = [], FolderBackend.write
    monkeypatch.setattr(
        FolderBackend, "write", lambda place, name, data: (written.append(name), original(place, name, data))
    )
    assert published("push", tmp_path / "store").status == 0
    data = [name for name in written if not name.endswith((".html", ".png"))]
    assert data[-3:] == ["datapackage.json", "index.json", "latest"] and written[-1] == "index.html"


def test_a_release_is_pulled_over_http(published, tmp_path):
    with serving(partial(SimpleHTTPRequestHandler, directory=published.root / "releases")) as url:
        assert run("pull", url, "--out", tmp_path / "copy").status == 0
        assert "can only be read" in published("push", url + "/other").err
    assert contents(tmp_path / "copy") == contents(folder_of(published))


def test_a_release_is_published_to_s3_and_pulled(published, tmp_path):
    with Bucket().serving():
        published.configure('publish_to = ["s3://tables/risk"]')
        assert published("tag", "latest", "approved").status == 0
        assert run("pull", "s3://tables/risk", "--release", "approved", "--out", tmp_path / "copy").status == 0
    assert contents(tmp_path / "copy") == contents(folder_of(published))
