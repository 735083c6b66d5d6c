"""Each stage of the refresh, run alone."""

import shutil

import pytest
from harness import ONE_MORE, Steward, write

from groundling import GroundlingError, open_release
from groundling.files.atomic import read_json
from validation.workspaces import run_flow


def drawn_from(steward):
    return read_json(steward.root / "results" / "test" / "summary.json")["release"]


@pytest.mark.slow
def test_the_stages_alone_end_where_a_refresh_does(published, tmp_path):
    write(published.root / "inbox" / "more.csv", ONE_MORE)
    whole = Steward(shutil.copytree(published.root, tmp_path / "whole"))
    first = open_release(published.root).version

    assert run_flow("ingest_flow", published.root).ingested["accepted"] == 1
    assert run_flow("derive_flow", published.root).candidate and open_release(published.root).version == first
    second = run_flow("publish_flow", published.root).release
    assert second > first and drawn_from(published) == first
    assert not run_flow("publish_flow", published.root).changed
    assert run_flow("redraw_flow", published.root).redrawn == ["test"] and drawn_from(published) == second

    assert whole.refresh().changed
    ours, theirs = (open_release(steward.root).manifest for steward in (published, whole))
    assert (ours["content_sha256"], ours["studies"]) == (theirs["content_sha256"], theirs["studies"])
    assert len(whole("status", "--json").json["runs"]) == 2  # the fixture's and this one, with none for a stage


@pytest.mark.slow
def test_a_candidate_is_published_only_from_the_inputs_that_made_it(published):
    published.ingest(ONE_MORE)
    candidate = run_flow("derive_flow", published.root).candidate
    write(published.root / "corrections.csv", "action,record_id,reason\nexclude,A4,A drill\n")
    with pytest.raises(GroundlingError, match="have changed since the tables were derived"):
        run_flow("publish_flow", published.root)
    assert run_flow("redraw_flow", published.root).problems == [] and published("status").status == 1

    assert run_flow("publish_flow", published.root, candidate=candidate).changed
    assert open_release(published.root).manifest["corrections"] == []
    assert published("rebuild", "latest").status == published("status").status == 0


def test_a_candidate_from_a_withdrawn_batch_is_never_published(published):
    published.ingest(ONE_MORE)
    candidate = run_flow("derive_flow", published.root).candidate
    published("batches", "--withdraw", "3", "--reason", "Wrong file")
    with pytest.raises(GroundlingError, match="run the derive flow again"):
        run_flow("publish_flow", published.root, candidate=candidate)


@pytest.mark.slow
def test_a_bad_study_or_store_fails_the_run_and_stops_nothing_else(published):
    write(published.root / "studies" / "bad.toml", 'name = "Bad"')
    published.configure('publish_to = ["${NO_SUCH_STORE}"]')
    published.ingest(ONE_MORE)
    result = published.refresh()
    assert result.changed and result.redrawn == ["test"]
    assert [problem.partition(":")[0] for problem in result.problems] == ["publish_to", "bad.toml"]
