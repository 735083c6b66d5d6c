"""A quick subset of the trials in docs/reliability.md, and writers beside other writers and readers."""

import signal
import subprocess

import duckdb
import pytest
from harness import ACCIDENTS, COMMAND, ONE_MORE

from groundling.warehouse.workspace import Workspace
from validation.reliability.kills import FittingRig, Rig
from validation.reliability.upgrade import RELEASED, has_history, upgrade_problems
from validation.reliability.year import Year


@pytest.mark.slow
def test_kills_and_full_disks_lose_nothing_and_leave_no_server(tmp_path):
    rig = Rig(tmp_path)
    faults = {"review": "kill", "refresh": "full", "push": "kill", "prune": "kill"}
    trials = [(fault, step, moment) for step, fault in faults.items() for moment in rig.seeded(step, 1, 1)]
    assert {trial: rig.trial(*trial) for trial in trials} == dict.fromkeys(trials, [])
    assert rig.timed_trial(signal.SIGKILL, 1) == []


@pytest.mark.slow
def test_a_killed_worker_fails_the_run_plainly(tmp_path):
    assert FittingRig(tmp_path).trial("worker", 0) == []


@pytest.mark.slow
def test_a_fortnight_has_every_fault_of_the_year(tmp_path):
    year = Year(tmp_path, length=15)
    assert year.run() == [] and len(year.faults) == 6


@pytest.mark.slow
@pytest.mark.skipif(not has_history(), reason="this is not a git clone with the released commit")
def test_what_the_released_code_made_opens_refreshes_and_runs(tmp_path):
    assert upgrade_problems(tmp_path, RELEASED[0]) == []


@pytest.mark.slow
def test_two_writers_at_once_both_load(steward):
    files = steward.file(ACCIDENTS, "one.csv"), steward.file(ONE_MORE, "two.csv")
    with Workspace(steward.root).writing():
        writers = [
            subprocess.Popen([*COMMAND, "-w", steward.root, "ingest", path], stderr=subprocess.PIPE, text=True)
            for path in files
        ]
        assert all(writer.stderr.readline().startswith("Waiting for process") for writer in writers)
    for writer in writers:
        writer.communicate()
    assert [writer.returncode for writer in writers] == [0, 0] and len(steward.show("accidents")) == 4


def test_a_writer_that_cannot_wait_says_who_holds_the_lock(steward):
    steward.configure("lock_wait_s = 0")
    with Workspace(steward.root).writing():
        assert "locked by process" in steward.ingest(ACCIDENTS).err


@pytest.mark.parametrize("read_only", [True, False])
def test_an_open_catalogue_blocks_no_writer(published, read_only):
    path = published.root / "warehouse.duckdb"
    with duckdb.connect(path, read_only=read_only) as analyst:
        assert published.ingest(ONE_MORE).json["accepted"] == 1
        assert analyst.sql("select count(*) from accidents").fetchall() == [(3,)]
    with duckdb.connect(path, read_only=True) as analyst:
        assert analyst.sql("select count(*) from accidents").fetchall() == [(4,)]
