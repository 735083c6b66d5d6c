"""What the tests share: running commands, small files, and servers on loopback."""

import io
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import warnings
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import openpyxl
import pytest

from groundling.cli import main
from groundling.warehouse.workspace import Workspace
from validation.workspaces import CENSUS, derived, one_row, run_flow

needs_agency_files = pytest.mark.skipif(
    not CENSUS.exists(), reason="the agencies' files are not here; set GROUNDLING_DATA to their folder"
)
CASES = Path(__file__).parent / "fixtures" / "cases" / "files"
COMMAND = [sys.executable, "-m", "groundling"]

# Made-up records.
ACCIDENTS = """record_id,date,aircraft_class,phase,place,fatalities
A1,2018-03-14,jet,landing,Köln,0
A2,2019-11-29,jet,takeoff,Bern,
A3,2020-07-21,jet,landing,Gent,2
"""
MOVEMENTS = """period,aircraft_class,movements
2018,jet,2000000
2019,jet,2000000
2020,jet,2000000
2020,prop,100000
"""
ONE_MORE = "record_id,date,aircraft_class,phase\nA4,2020-08-30,jet,landing\n"
STUDY = """name = "Test"
airport = "EGMH"
other_models = false
model = { rates = "default" }
traffic = [{ runway = "28", aircraft_class = "jet", mtow_kg = 70000, landings = 20000, takeoffs = 20000 }]
"""


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


def run(*arguments):
    """A command, in this process."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    argv, handler = sys.argv, signal.getsignal(signal.SIGTERM)
    sys.argv = ["groundling", *map(str, arguments)]
    try:
        with redirect_stdout(out), redirect_stderr(err), warnings.catch_warnings():
            main()
    except SystemExit as stop:
        status = stop.code or 0
    finally:
        sys.argv = argv
        signal.signal(signal.SIGTERM, handler)
    return Outcome(status, out.getvalue(), err.getvalue())


def run_apart(*arguments, **environment):
    """A command in a process of its own, as a Prefect flow needs."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, env=os.environ | environment, timeout=600
    )
    return Outcome(done.returncode, done.stdout, done.stderr)


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


class Steward:
    """A steward at a workspace."""

    def __init__(self, root):
        self.root = Path(root)

    def __call__(self, *arguments):
        return run("-w", self.root, *arguments)

    def file(self, content, name="input.csv"):
        return write(self.root.parent / "files" / name, content)

    def ingest(self, content, *options, name="input.csv"):
        return self("ingest", self.file(content, name), "--json", *options)

    def show(self, table):
        return self("show", table, "--json").json

    def configure(self, text):
        """Keys go before the tables that are there, and tables after them."""
        path = self.root / "groundling.toml"
        parts = (path.read_text(), text) if text.lstrip().startswith("[") else (text, path.read_text())
        path.write_text("\n".join(parts))

    def load(self, *names, options=()):
        """Some of the made-up cases."""
        return self("ingest", *(CASES / name for name in names), "--json", *options)

    def column(self, table, *names):
        """Its sorted values, or tuples of them."""
        rows = [tuple(row[name] for name in names) for row in self.show(table)]
        return sorted((row if len(names) > 1 else row[0] for row in rows), key=str)

    def rates(self, rate_set="default", **labels):
        """One row of the rates that a refresh would give."""
        return one_row(derived(Workspace(self.root))["crash_rates"], rate_set=rate_set, **labels)

    def findings(self):
        """What the gate would say, by id."""
        return {each["id"]: each for each in json.loads(self("refresh", "--dry-run", "--json").out)["findings"]}

    def refresh(self):
        return run_flow("refresh_flow", self.root)


def but_for_old_runways(warnings):
    """The bundled runways are old, so every study that takes them is warned of that."""
    return [warning for warning in warnings if "over two years old" not in warning]


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file()}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.1)
    return found


needs_libreoffice = pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")


def saved_by_libreoffice(path, form="xlsx"):
    """The file after LibreOffice has opened it and saved it in this form."""
    folder = path.parent / "libreoffice"
    settings = f"-env:UserInstallation={(folder / 'settings').as_uri()}"
    command = ["soffice", settings, "--headless", "--convert-to", form, "--outdir", folder, path]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    return folder / f"{path.stem}.{form}"


def workbook(*sheets, merges=(), hidden=(), formats=None):
    """The bytes of a workbook with these (title, rows). `merges` and `formats` are of its first sheet."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets:
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    for cells in merges:
        book.worksheets[0].merge_cells(cells)
    for cell, form in (formats or {}).items():
        book.worksheets[0][cell].number_format = form
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()
