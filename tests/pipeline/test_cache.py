"""What is kept from earlier runs, and how the work is shared out, never change a result."""

import json
import pickle
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from harness import ONE_MORE, STUDY, Steward, contents, write

from groundling import open_release
from groundling.files import database
from groundling.files.content_hash import Hasher
from groundling.pipeline.derive.tables import write_derived
from groundling.pipeline.drawing import draw_studies
from groundling.pipeline.records import current_inputs
from groundling.risk.inputs import runway_dates
from groundling.risk.planning import plan
from groundling.risk.results.storage import pack, unpack
from groundling.risk.scenario import evaluate, evaluate_here
from groundling.studies.run_study import BundledModels
from groundling.warehouse.workspace import Workspace
from validation.reliability.incremental import CHANGES, NO_DATA, History, trial
from validation.workspaces import bundled_study, loaded


@pytest.mark.parametrize(("seed", "count"), [(21, 3), pytest.param(16, len(CHANGES), marks=pytest.mark.slow)])
def test_after_any_change_a_refresh_equals_one_with_no_cache(tmp_path, seed, count):
    assert trial(tmp_path, seed, count) == []


def drawn(workspace, release):
    drawings = draw_studies(workspace, Path(release.folder.address), evaluate_here)
    assert drawings.problems == []
    return json.loads((drawings.folders["trial"] / "summary.json").read_text())


def test_a_study_follows_the_files_that_gdal_reads_beside_its_own(tmp_path, small):
    history, release = History(tmp_path, seed=1), open_release(small)
    study = history.workspace.studies / "trial.toml"
    study.write_text(study.read_text().replace('"both"', '"default"').replace("[1.", "[0.1").replace("[2.", "[0.2"))
    before = drawn(history.workspace, release)["scenarios"][0]
    write(history.workspace.studies / "people.tif.aux.xml", NO_DATA.format(7))
    history.edit_open_geopackage()
    # Another program has it open, or else the first reader would fold the -wal into the file.
    hold = "import sqlite3, sys; (c := sqlite3.connect(sys.argv[1])).execute('pragma user_version'); input('open\\n')"
    command = [sys.executable, "-uc", hold, history.workspace.studies / "homes.gpkg"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as gis:
        gis.stdout.readline()
        after = drawn(history.workspace, release)
        gis.communicate(b"\n")
    assert before["societal"]["people"] - after["scenarios"][0]["societal"]["people"] == pytest.approx(7 * (3600 // 7))
    assert before["contours"][0]["band_homes"] - after["scenarios"][0]["contours"][0]["band_homes"] == 1
    assert {"people.tif.aux.xml", "homes.gpkg-wal"} <= {each["file"] for each in after["inputs"]}


def test_runways_that_grow_old_are_warned_of_with_no_change_to_any_file(published, monkeypatch):
    (published.root / "studies" / "test.toml").rename(published.root / "studies" / "trial.toml")
    for old_days, is_warned in ((10**5, False), (1, True)):
        monkeypatch.setattr(runway_dates, "OLD_DAYS", old_days)
        warnings = drawn(Workspace(published.root), open_release(published.root))["warnings"]
        assert any("two years old" in each for each in warnings) == is_warned


@pytest.mark.slow
def test_only_a_study_that_uses_a_changed_row_is_redrawn(published):
    write(
        published.root / "studies" / "fixed.toml",
        STUDY.replace('"default"', '"nats-1997"').replace("jet", "jet_class_2_4"),
    )
    assert published.refresh().redrawn == ["fixed"]
    for path in (published.root / "cache").glob("studies/*/files/*"):
        path.write_bytes(b"damaged")
    published.ingest("record_id,date,aircraft_class,phase\nA9,2020-08-30,jet,landing\n")
    result = published.refresh()
    assert result.changed and result.redrawn == ["test"] and not result.problems
    assert result.release in (published.root / "results" / "fixed" / "contours.geojson").read_text()


@pytest.mark.slow
def test_damaged_results_are_written_again_and_stale_ones_are_named(published):
    root, results = published.root, published.root / "results"
    good = {path: path.read_bytes() for path in (results / "test" / "summary.json", results / "index.html")}
    shutil.copytree(results / "test", results / "former")
    for path in (*good, *(root / "cache").glob("*/*/entry.json")):
        path.write_text("damaged")
    result = published.refresh()
    assert [path.name for path in good if path.read_bytes() != good[path]] == []
    assert not result.problems and any("results/former" in note for note in result.notes)

    write(results / "test" / ".drawn.json", "")
    published.ingest(ONE_MORE)
    assert published.refresh().redrawn == ["test"]
    published("withdraw", "latest", "--reason", "Wrong")
    assert any("which was withdrawn, so nothing is published" in note for note in published.refresh().notes)


@pytest.mark.slow
def test_tables_are_the_same_bytes_for_any_threads_and_order_of_loading(tmp_path, monkeypatch):
    random = np.random.default_rng(1)
    files = ["period,aircraft_class,movements\n" + "".join(f"{y},jet,{y * 999.1}\n" for y in range(2010, 2020))]
    for source in "ab":  # in DuckDB a thread takes 122,880 rows at a time
        phases = random.choice(["landing", "takeoff", ""], 70_000)
        rows = [f"{source}{n},201{n % 10}-03-{13 + n % 15},jet,{phase}\n" for n, phase in enumerate(phases)]
        files.append("record_id,date,aircraft_class,phase\n" + "".join(rows))
    found = []
    for threads, order in ((1, files), (4, files[::-1])):
        steward = Steward(loaded(tmp_path / f"{threads}" / "workspace").root)
        for text in order:
            assert steward.ingest(text, name=f"{files.index(text)}.csv").status == 0
        monkeypatch.setattr(
            database, "bound_memory", lambda connection, _, n=threads: connection.execute(f"set threads = {n}")
        )
        workspace = Workspace(steward.root)
        write_derived(current_inputs(workspace), folder := workspace.staging())
        found.append(contents(folder))
    assert len(found[0]) > 40 and [name for name in found[0] if found[0][name] != found[1][name]] == []


@pytest.fixture(scope="module")
def case():
    return plan(bundled_study("leeds-bradford"), BundledModels()).cases[0]


def test_a_case_has_the_key_of_its_content(case):
    first, *rest = case.streams
    others = [
        replace(case, streams=[replace(first, movements=np.nextafter(first.movements, 0)), *rest]),
        replace(case, streams=rest),
        replace(case, fence=shapely.box(0, 0, 1, 1)),
        replace(case, study=case.study.model_copy(update={"zones": []})),
    ]
    assert len({Hasher().of(each) for each in (case, *others)}) == 5
    assert Hasher().of(pickle.loads(pickle.dumps(case))) == Hasher().of(case)
    with pytest.raises(TypeError, match="no hash"):
        Hasher().of(replace(case, background={"unknown": object()}))


def test_a_kept_result_is_read_back_whole(case, tmp_path):
    result = evaluate(case)
    pack(result, tmp_path)
    kept = unpack(tmp_path)
    np.testing.assert_equal(vars(kept.tree), vars(result.tree))
    np.testing.assert_equal(vars(replace(kept, tree=None)), vars(replace(result, tree=None)))
