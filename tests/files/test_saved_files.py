"""A file as people save it gives the records of a clean one, or a message that names the cause."""

import gzip
import io
import json
import zipfile

import pandas as pd
import pytest
from harness import ACCIDENTS, contents

from groundling.files import limits

FRAME = pd.read_csv(io.StringIO(ACCIDENTS))
EXPECTED = [
    ("A1", "2018-03-14", "landing", "Köln", 0),
    ("A2", "2019-11-29", "takeoff", "Bern", None),
    ("A3", "2020-07-21", "landing", "Gent", 2),
]


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return packed.getvalue()


def workbook():
    book = io.BytesIO()
    FRAME.assign(date=pd.to_datetime(FRAME.date)).to_excel(book, index=False, startrow=2, engine="xlsxwriter")
    return book.getvalue()


HEADER, _, BODY = ACCIDENTS.partition("\n")
SAVED = {
    "byte-order mark": ACCIDENTS.encode("utf-8-sig"),
    "UTF-16 with tabs": ACCIDENTS.replace(",", "\t").encode("utf-16"),
    "Windows-1252 with semicolons": ACCIDENTS.replace(",", ";").replace("\n", "\r\n").encode("cp1252"),
    "UTF-8 with a stray byte": "Unfälle für ".encode() + b"\xa7 1\n" + ACCIDENTS.encode(),
    "a title and blank lines": f"Accidents to 2020\n\n{HEADER}\n\n{BODY},,,,,\n",
    "header case and spaces": HEADER.replace("_", " ").title().replace(",", " , ") + "\n" + BODY,
    "day first": FRAME.assign(date=pd.to_datetime(FRAME.date).dt.strftime("%d/%m/%Y")).to_csv(index=False),
    "month first": FRAME.assign(date=pd.to_datetime(FRAME.date).dt.strftime("%m/%d/%y")).to_csv(index=False),
    "gzip": gzip.compress(ACCIDENTS.encode()),
    "zip": zipped(table=ACCIDENTS),
    "Excel": workbook(),
    "Parquet": FRAME.to_parquet(),
    "JSON": FRAME.to_json(orient="records"),
    "JSON lines": FRAME.to_json(orient="records", lines=True),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", SAVED)
def test_same_records(steward, form):
    assert steward.ingest(SAVED[form]).json["accepted"] == 3
    rows = steward.show("accidents")
    assert [
        tuple(row[key] for key in ("record_id", "date", "phase", "place", "fatalities")) for row in rows
    ] == EXPECTED


def test_a_late_fraction_is_never_rounded(steward):
    steward.ingest("period,movements\n" + "2020,1\n" * 25_000 + "2020,12.5\n")
    assert steward.show("movements")[0]["movements"] == 25_012.5


def test_codes_stay_text(steward):
    steward.ingest("record_id,date,runway,airport,country,damage,operating_rule\n007,2020-01-31,09,1E2,NA,None,091\n")
    (row,) = steward.show("accidents")
    names = ("record_id", "runway", "airport", "country", "damage", "operating_rule")
    assert [row[name] for name in names] == ["007", "09", "1E2", "NA", "none", "091"]


def test_an_ambiguous_date_is_refused_until_its_order_is_given(steward):
    text = "record_id,date\nA,03/04/62\n"
    assert 'line 2: date is "03/04/62", which is ambiguous' in steward.ingest(text).err
    steward.ingest(text, "--date-order", "mdy")
    assert steward.show("accidents")[0]["date"] == "1962-03-04"


@pytest.mark.parametrize(
    ("text", "total"),
    [
        ("period;movements\n2019;1.234\n2020;10,5\n", 1244.5),
        ('period,movements\n2019,"1,234"\n2020,"1,000,000"\n', 1_001_234),
        ("period\tmovements\n2019\t1.234\n", None),
    ],
)
def test_thousands_follow_the_files_convention_or_are_refused(steward, text, total):
    outcome = steward.ingest(text)
    if total is None:
        assert outcome.status == 1 and 'movements is "1.234", which is ambiguous' in outcome.err
    else:
        assert sum(row["movements"] for row in steward.show("movements")) == total


REFUSED = {
    "is empty": b"",
    "has a header and no rows": HEADER + "\n",
    "lacks the column date": "record_id,phase,place\nA,landing,Bern\n",
    "matches no known layout": "a,b\n1,2\n",
    "is not a table": bytes(range(256)) * 4,
    "is a web page": "<!DOCTYPE html><html>Not found</html>",
    "damaged, cut-off or locked archive": gzip.compress(ACCIDENTS.encode())[:-20],
    "is not valid JSON": '[{"record_id": "A"',
    "nests deeper than the limit": "[" * 100_000,
    "a field is over the limit": f"{HEADER}\nA,2020-01-31,jet,landing,{'x' * 1_000_001},0\n",
    "two columns named date": "record_id,date,date\nA,2020-01-31,2020-01-30\n",
    "a quote mark is not closed": f'{HEADER}\nA,2020-01-31,jet,landing,"Bern,0\n{BODY}',
}


@pytest.mark.parametrize("cause", REFUSED)
def test_an_unreadable_file_gets_one_line_and_changes_nothing(steward, cause):
    before = contents(steward.root)
    outcome = steward("ingest", steward.file(ACCIDENTS, "good.csv"), steward.file(REFUSED[cause], "bad.csv"))
    assert outcome.status == 1
    (message,) = [line for line in outcome.err.splitlines() if not line.startswith("Reading")]
    assert message.startswith("Error: bad.csv") and cause in message
    assert {path: data for path, data in contents(steward.root).items() if not path.name.startswith(".lock")} == before


@pytest.mark.parametrize("content", [gzip.compress(b"0" * 50_000), zipped(big="0" * 50_000)], ids=["gzip", "zip"])
def test_an_archive_may_not_unpack_past_the_limit(steward, monkeypatch, content):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10_000)
    assert "unpacked, is over the limit of 10,000 bytes" in steward.ingest(content).err


def test_text_stays_text_in_csv_and_comes_back(steward):
    steward.ingest(json.dumps([{"record_id": "a'b", "date": "2020-01-31", "place": "=1+1"}]))
    exported = steward("show", "accidents", "--format", "csv").out
    assert ",'=1+1," in exported
    assert steward.ingest(exported).json["unchanged"] == 1
