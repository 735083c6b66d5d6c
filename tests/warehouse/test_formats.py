"""Every stored format opens whole. Never make a fixture again: add one for a new format."""

import zipfile
from pathlib import Path

import pandas as pd
import pytest
from harness import ONE_MORE, STUDY, Steward, contents, write

from groundling import WithdrawnReleaseWarning, assess, open_release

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
