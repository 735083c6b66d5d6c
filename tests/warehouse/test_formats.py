"""Every stored format opens whole. Never make a fixture again: add one for a new format."""

import tarfile
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from harness import ONE_MORE, STUDY, Steward, contents, write

from groundling import WithdrawnReleaseWarning, assess, open_release
from groundling.warehouse.batches import all_batches
from groundling.warehouse.workspace import Workspace

pytestmark = pytest.mark.slow


def test_format_1(tmp_path):
    with zipfile.ZipFile(Path(__file__).parent.parent / "fixtures" / "format-1.zip") as archive:
        archive.extractall(tmp_path / "workspace")
    steward = Steward(tmp_path / "workspace")
    assert steward("verify").status == steward("status").status == 0
    records = {row["record_id"]: row for row in steward.show("accidents")}
    assert len(records) == 43 and (records["A3"]["place"], records["A2"]["phase"]) == ("Ghent", "landing")
    assert [row["record_id"] for row in steward.show("quarantine")] == ["A5"]
    assert [bool(batch["withdrawn"]) for batch in steward("batches", "--json").json] == [
        False,
        False,
        False,
        True,
        False,
    ]

    with pytest.warns(WithdrawnReleaseWarning, match="Superseded"):
        releases = [open_release(steward.root, version) for version in ("approved", "latest")]
    for release in releases:
        assert len(release.tables) == 25
        for name in release.tables:
            stored = pd.read_csv(steward.root / "releases" / release.version / f"{name}.csv", dtype=str)
            assert len(release.table(name)) == len(stored) and set(stored) <= set(release.table(name))
    assert steward("explain", "default", "jet", "landing", "--json").json["rate"]["rate"] == 1e-6
    areas = assess(write(tmp_path / "study.toml", STUDY + "grid = { cell_m = 100 }"), releases[1]).areas.area_ha
    assert areas.tolist() == pytest.approx(
        [row[2] for row in releases[1].manifest["studies"]["test"]["areas"]], rel=0.02
    )

    folder = steward.root / "releases" / releases[1].version
    before = contents(folder)
    steward.ingest(ONE_MORE)
    assert steward.refresh().changed and contents(folder) == before


def test_format_1_as_e24177f_writes_it_with_answers_and_acceptances(tmp_path):
    with tarfile.open(Path(__file__).parent.parent / "fixtures" / "format-1-e24177f.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    steward, store = Steward(tmp_path / "workspace"), tmp_path / "store"
    assert steward("verify").status == steward("verify", "--store", store).status == 0
    assert open_release(store, "approved").tables == open_release(store).tables
    for version in ("approved", "latest"):  # a rebuild has today's `current`, and more columns
        steward("rebuild", version, "--out", tmp_path / version)
        stored = steward.root / "releases" / open_release(steward.root, version).version
        for name in ("crash_rates.csv", "rate_exposure.csv", "rate_records.csv"):
            old, new = (
                pd.read_csv(folder / name, dtype=str).query("rate_set != 'current'").reset_index(drop=True)
                for folder in (stored, tmp_path / version)
            )
            pd.testing.assert_frame_equal(new[old.columns], old)

    def positions_and_questions(name):
        counts = steward("review", "--out", tmp_path / name, "--json").json["questions"]
        found = steward.column("accidents", "record_id", "latitude")
        return {key: north for key, north in found if north}, {topic: n for topic, n in counts.items() if n}

    answered = {"A1": 51.47, "P3": 51.46}, {"position": 1}
    batches = contents(steward.root / "batches")
    outcome = steward.refresh()
    assert (outcome.problems, outcome.changed, outcome.redrawn) == ([], True, ["test"])  # with a renewed `current`
    assert batches.items() <= contents(steward.root / "batches").items() and len(steward("batches", "--json").json) == 7
    assert positions_and_questions("first.xlsx") == answered

    for batch in all_batches(Workspace(steward.root)):  # a later export repeats each record, and is flagged with codes
        if batch.files[0]["name"] in ("records.csv", "positions.csv"):
            steward("ingest", steward.root / "raw" / batch.files[0]["sha256"], "--revised", "2021-01-01")
    assert positions_and_questions("second.xlsx") == answered
    assert steward("ingest", tmp_path / "unsent.xlsx", "--json").json["answers"]["recorded"] == 1

    profile = steward.root / "profiles" / "agency.toml"
    profile.write_text(profile.read_text().replace('"lb"', '"kg"'))
    outcome = steward.refresh()
    assert outcome.changed and "mtow_kg changes in 2" in outcome.notes[0]
    assert {each["id"]: each["accepted"] for each in outcome.findings} == {
        "exposure_gaps:default": "=The report, page 2",
        "unused_movements:other": "Kept for later",
    }
    assert steward("push", store).status == steward("verify", "--store", store).status == 0
