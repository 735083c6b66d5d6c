import json
import shutil
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest
from harness import COMMAND, STUDY, Steward, free_port, wait_for, write

from groundling import open_release

pytestmark = pytest.mark.slow


def test_a_cluster_that_loses_a_worker_gives_the_results_of_a_local_run(published, tmp_path, monkeypatch):
    from distributed import Client

    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))
    scenarios = "".join(f'[[scenarios]]\nname = "x{n}"\ngrowth = {n}\n' for n in (2, 3))
    write(published.root / "studies" / "test.toml", STUDY + scenarios)
    published.configure('[[fits]]\nname = "own"\nform = "polar"\nsources = ["made-up"]\ndraws = 20')
    along, across = np.random.default_rng(1).normal([-900, 0], 700, (60, 2)).round().T
    records = {"record_id": range(60), "date": "2020-01-31", "phase": "landing", "along_m": along, "across_m": across}
    published.ingest(pd.DataFrame(records).to_csv(index=False), "--source", "made-up")
    local = Steward(shutil.copytree(published.root, tmp_path / "local"))

    port = free_port()
    address, quiet = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    with ExitStack() as stack:

        def start(*arguments, **options):
            process = stack.enter_context(subprocess.Popen(arguments, cwd=tmp_path, **options))
            stack.callback(process.kill)
            return process

        start(sys.executable, "-m", "distributed.cli.dask_scheduler", "--port", str(port), *quiet)
        worker = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny", "--nthreads", "1", *quiet]
        workers = {name: start(*worker, "--name", name) for name in ("one", "two")}
        client = stack.enter_context(Client(address, timeout=120))
        client.wait_for_workers(2)
        refresh = start(*COMMAND, "-w", published.root, "refresh", "--dask", address, "--json", stdout=subprocess.PIPE)
        busy = wait_for(lambda: [at for at, tasks in client.processing().items() if tasks] or refresh.poll())
        workers[client.scheduler_info()["workers"][busy[0]]["name"]].kill()
        result = json.loads(refresh.communicate(timeout=400)[0])
    assert result["changed"] and not result["problems"] and local.refresh().changed
    theirs, ours = (open_release(steward.root) for steward in (published, local))
    assert len(theirs.table("location_draws").query("model == 'own'")) == 60
    assert theirs.manifest["content_sha256"] == ours.manifest["content_sha256"]
    grids = [pd.read_parquet(steward.root / "results" / "test" / "grid.parquet") for steward in (published, local)]
    pd.testing.assert_frame_equal(*grids, rtol=1e-9)
