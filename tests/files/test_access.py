"""Access databases, against mdbtools' own export."""

import io
import random
import shutil
import subprocess
import zipfile

import pandas as pd
import pytest
from harness import contents, needs_agency_files, workbook, write

from groundling.files import limits
from groundling.files.reading import opened
from groundling.files.unpack import members
from groundling.schemas.errors import GroundlingError
from validation.workspaces import AGENCY_FILES

NORTHWIND = AGENCY_FILES / "access" / "nwind.zip"
needs_mdbtools = pytest.mark.skipif(not shutil.which("mdb-export"), reason="mdbtools is not installed")
START = b"\x00\x01\x00\x00Standard Jet DB\x00"
ORDERS = """table = "accidents"
source = "orders"
sheet = "Orders"
detect = ["OrderID", "ShipName"]
joins = [{ name = "Customers", detect = ["CustomerID", "ContactName"], on = ["CustomerID"] }]
columns = { record_id = "OrderID", date = "OrderDate", place = "City", make = "CompanyName" }
"""


def unpacked(folder):
    with zipfile.ZipFile(NORTHWIND) as archive:
        return write(folder / "nwind.mdb", archive.read("nwind.mdb"))


def exported(path, table):
    command = ["mdb-export", "-D", "%Y-%m-%d", "-T", "%Y-%m-%d %H:%M:%S", "-b", "strip", path, table]
    text = subprocess.run(command, capture_output=True, check=True, timeout=60).stdout
    return pd.read_csv(io.BytesIO(text), dtype=str, keep_default_na=False)


def zipped(**files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name.replace("_dot_", "."), content)
    return stream.getvalue()


@needs_agency_files
@needs_mdbtools
@pytest.mark.parametrize("name", ["nwind", "dates"])
def test_every_table_is_as_mdbtools_exports_it(tmp_path, name, monkeypatch):
    monkeypatch.setattr("groundling.files.formats.access.HEAD_BYTES", 1000)  # so that a head is not the whole
    path = unpacked(tmp_path) if name == "nwind" else AGENCY_FILES / "access" / "dates.mdb"
    with opened(path) as sheets:
        for sheet in sheets:
            header = next(sheet.headers())
            expected = exported(path, sheet.title).replace("\r\n", "\n", regex=True)
            assert list(header.titles) == list(expected.columns)
            rows = pd.concat(sheet.chunks(header, header.keys))
            assert rows.to_numpy().tolist() == expected.to_numpy().tolist()
    assert {"Umsätze", "DateTest"} & {sheet.title for sheet in sheets}


@needs_agency_files
@needs_mdbtools
def test_a_zipped_database_loads_with_its_joins(steward, tmp_path):
    write(steward.root / "profiles" / "orders.toml", ORDERS)
    result = steward("ingest", NORTHWIND, "--json")
    assert result.json["accepted"] == 830 and "7 other tables" in result.err
    assert result.json["quarantined"] == 2  # the customers that no order names
    path = unpacked(tmp_path)
    expected = exported(path, "Orders").merge(exported(path, "Customers"), on="CustomerID")
    rows = steward.column("accidents", "record_id", "date", "place")
    assert set(rows) == set(zip(expected.OrderID, expected.OrderDate.str[:10], expected.City.str.strip(), strict=True))
    assert {"México D.F.", "Luleå"} <= {place for *_, place in rows} and rows[0][1] == "1994-08-04"


@needs_agency_files
@needs_mdbtools
@pytest.mark.parametrize("seed", range(10))
def test_a_damaged_database_is_refused_or_loses_nothing(steward, tmp_path, seed):
    write(steward.root / "profiles" / "orders.toml", ORDERS)
    whole, chance = unpacked(tmp_path).read_bytes(), random.Random(seed)
    pages = [at for at in range(0, len(whole), 2048) if b"Rua do " in whole[at : at + 2048]]
    at = chance.choice(pages)
    wiped = [whole[: at + start] + bytes(2048 - start) + whole[at + 2048 :] for start in (0, 1024)]
    damaged = [whole[: at + 100], whole[:at], whole[:4096], *wiped][seed % 5]
    before = contents(steward.root / "batches")
    result = steward.ingest(damaged, name="nwind.mdb")
    if result.status:
        assert "damaged, cut-off or locked Access database" in result.err
        assert contents(steward.root / "batches") == before
    else:
        assert result.json["accepted"] == 830


def test_without_mdbtools_it_says_how_to_install_it(steward, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "apt-get install mdbtools" in steward.ingest(START + bytes(4076), name="avall.mdb").err


def test_an_empty_database_may_pack_better_than_text(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_IN_MEMORY_BYTES", 1000)
    archive = write(tmp_path / "a.zip", zipped(a_dot_mdb=START + bytes(10_000_000)))
    assert len(list(members(archive, "a.zip", tmp_path))) == 1
    with pytest.raises(GroundlingError, match="over the limit"):
        list(members(write(archive, zipped(a_dot_csv=b" " * 10_000_000)), "a.zip", tmp_path))


@needs_agency_files
def test_the_other_tables_of_avall_confuse_no_profile(steward):
    """Each table that the NTSB's dictionary lists is there, with its columns, and three have their rows."""
    dictionary = pd.read_csv(AGENCY_FILES / "ntsb" / "avall-data-dictionary.csv.gz").iloc[:, 1:3].dropna()
    table, column = dictionary.columns
    files = {f"{name}_dot_csv": ",".join(own[column].unique()) + "\n" for name, own in dictionary.groupby(table)}
    files |= {f"{path.stem}_dot_csv": path.read_bytes() for path in (AGENCY_FILES / "ntsb" / "avall-update").iterdir()}
    (batch,) = steward.ingest(zipped(**files), name="avall.zip").json["batches"]
    assert len(files) > 10 and batch["profile"] == "ntsb-avall" and len(batch["files"]) == 4 and batch["accepted"] > 250


@needs_agency_files
def test_the_zip_of_the_forecast_loads_beside_its_other_files(steward):
    others = [["locid", "scenario", "ayear", "aac", "aat", "commuter"], ["ABE ", 0, 2019, 10, 2, 3]]
    archive = zipped(
        AirportsOperations_dot_xlsx=(AGENCY_FILES / "faa" / "taf-AirportsOperations.xlsx").read_bytes(),
        Enplanements_dot_xlsx=workbook(("Enplanements", others)),
        Readme_dot_pdf=b"%PDF-1.7\n\x00",
    )
    (batch,) = steward.ingest(archive, name="APO100_TAF_Final_2025.zip").json["batches"]
    assert (batch["profile"], batch["accepted"]) == ("faa-taf", 525)
