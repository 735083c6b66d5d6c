import getpass
import os
import shutil
import sys
import tempfile
from pathlib import Path

import pytest
from filelock import FileLock
from harness import ACCIDENTS, MOVEMENTS, STUDY, Steward, run_apart, write
from hypothesis import settings

from groundling import open_release
from validation.published import hsl
from validation.simulations import defaults
from validation.workspaces import loaded, released

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")
for name in [name for name in os.environ if name.startswith(("PREFECT_API", "AWS_", "GROUNDLING_W"))]:
    del os.environ[name]
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each command that a test starts compiles Prefect again
sys.dont_write_bytecode = False
os.environ["XDG_CACHE_HOME"] = str(Path(tempfile.gettempdir()) / f"groundling-tests-{getpass.getuser()}")
os.environ.update(OPENBLAS_NUM_THREADS="1", NO_PROXY="127.0.0.1", no_proxy="127.0.0.1")


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """Builds a folder once for all the workers."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base

    def build(name, make):
        with FileLock(base / f"{name}.lock"):
            if not (base / f"{name}.done").exists():
                shutil.rmtree(base / name, ignore_errors=True)
                make(base / name)
                (base / f"{name}.done").touch()
        return base / name

    return build


@pytest.fixture(scope="session")
def demo(once):
    """What `groundling demo` leaves, with its output. Tests must not change it."""

    def make(folder):
        outcome = run_apart("demo", folder)
        assert outcome.status == 0, outcome.err
        write(folder / "out.txt", outcome.out)
        write(folder / "err.txt", outcome.err)

    return once("demo", make)


@pytest.fixture(scope="session")
def britain(once):
    """A release of the bundled records."""

    def make(folder):
        workspace = loaded(folder, config=hsl.ROUNDED_SHARES, empty=False)
        shutil.rmtree(workspace.studies)
        released(workspace)

    return open_release(once("britain", make))


@pytest.fixture(scope="session")
def awkward(once):
    """A release of made-up records with part years and unknowns."""
    return open_release(once("awkward", defaults.awkward_release))


@pytest.fixture
def steward(tmp_path):
    return Steward(loaded(tmp_path / "workspace").root)


@pytest.fixture(scope="session")
def small(once):
    """A small workspace with one release and one study. Tests must not change it."""

    def make(folder):
        workspace = loaded(folder)
        write(workspace.inbox / "accidents.csv", ACCIDENTS)
        write(workspace.inbox / "movements.csv", MOVEMENTS)
        write(workspace.studies / "test.toml", STUDY)
        released(workspace)

    return once("small", make)


@pytest.fixture
def published(small, tmp_path):
    return Steward(shutil.copytree(small, tmp_path / "workspace"))
