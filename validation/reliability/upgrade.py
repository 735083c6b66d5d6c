"""What the released code stored, opened by today's.

`python -m validation.reliability.upgrade` runs it, in a git clone.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pandas as pd

from groundling import open_release
from groundling.warehouse.releases import Store
from validation.workspaces import ROOT

RELEASED = ("bae273c", "e24177f")
_NEW_ACCIDENT = "record_id,date,aircraft_class,phase\nZ1,2020-08-30,jet,landing\n"
_MOVEMENTS = "period,aircraft_class,movements\n2020,jet,5000000\n"
_STUDIES = ("manston", "leeds-bradford")


def has_history() -> bool:
    try:
        return not subprocess.run(["git", "cat-file", "-e", RELEASED[-1]], cwd=ROOT, capture_output=True).returncode
    except FileNotFoundError:
        return False


def _run(code: Path, *arguments: object) -> str:
    command = [sys.executable, "-P", "-m", "groundling", *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": str(code)}, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{arguments} failed with the code in {code}: {done.stderr}")
    return done.stdout


def _made_by_the_release(folder: Path, commit: str) -> None:
    """The bundled British workspace with a tagged release, a store that has it, and a study's results."""
    old, workspace = folder / "old", folder / "workspace"
    archive = subprocess.run(["git", "archive", commit, "groundling"], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(old, filter="data")
    _run(old, "init", workspace)
    for study in (workspace / "studies").glob("*.toml"):
        if study.stem not in _STUDIES:
            study.unlink()
    for arguments in (("refresh",), ("tag", "latest", "approved"), ("push", folder / "store")):
        _run(old, "-w", workspace, *arguments)


def upgrade_problems(folder: Path, commit: str) -> list[str]:
    _made_by_the_release(folder, commit)
    workspace, store = folder / "workspace", folder / "store"
    old = open_release(store)
    stored = {path: path.read_bytes() for path in (store / old.version).iterdir()}
    summary = json.loads((workspace / "results" / "manston" / "summary.json").read_text("utf-8"))

    for arguments in (("verify",), ("verify", "--store", store), ("status", "--max-age", "1d")):
        _run(ROOT, "-w", workspace, *arguments)
    checks = {}
    for name in old.tables:
        rows = pd.read_csv(store / old.version / f"{name}.csv", dtype=str)
        checks[f"{name} opens whole"] = len(old.table(name)) == len(rows) and set(rows) <= set(old.table(name))
    study = ("risk", workspace / "studies" / "manston.toml", "--store", store, "--no-other-models", "--json")
    again = json.loads(_run(ROOT, *study, "--out", folder / "again"))
    crashes = [each["scenarios"][0]["crashes"]["frequency"] for each in (summary, again)]
    checks["the study keeps its keys and its crashes"] = (
        set(summary) <= set(again) and abs(crashes[1] / crashes[0] - 1) < 1e-9
    )

    (workspace / "inbox" / "new.csv").write_text(_NEW_ACCIDENT)
    (workspace / "inbox" / "counts.csv").write_text(_MOVEMENTS)
    result = json.loads(_run(ROOT, "-w", workspace, "refresh", "--json"))
    checks["a refresh publishes and redraws"] = result["changed"] and set(result["redrawn"]) == set(_STUDIES)
    for command in (("push", store), ("prune",), ("verify",), ("verify", "--store", store)):
        _run(ROOT, "-w", workspace, *command)
    checks["the store keeps its tag"] = Store(store).index()["tags"] == {"approved": old.version}
    checks["the store has the new release"] = Store(store).latest() == result["release"]
    checks["the old release is unchanged"] = all(path.read_bytes() == data for path, data in stored.items())
    checks["the old code reads the store"] = _run(folder / "old", "pull", store, "--out", folder / "pulled") != ""
    return [f"not so: {what}" for what, holds in checks.items() if not holds]


def main() -> int:
    failed = False
    for commit in RELEASED:
        with tempfile.TemporaryDirectory() as scratch:
            problems = upgrade_problems(Path(scratch), commit)
        print(*problems or [f"What {commit} made opens, refreshes and runs."], sep="\n")
        failed |= bool(problems)
    return failed


if __name__ == "__main__":
    sys.exit(main())
