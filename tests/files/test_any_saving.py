"""A clean table, written as people and Excel write it, and cut at any byte."""

import csv
import datetime as dt
import gzip
import io
import json
import tempfile
from functools import cache
from pathlib import Path

import pandas as pd
from harness import workbook
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from groundling.files.reading import opened
from groundling.files.table_reader import TableReader
from groundling.risk.inputs.traffic.traffic_rows import TRAFFIC
from groundling.schemas.errors import GroundlingError
from groundling.schemas.profile import ReadOptions
from groundling.transforms.gazetteer.airports import Airports
from groundling.transforms.intake.layouts import detect, profiles
from groundling.transforms.intake.records import RecordReader

QUICK = settings(phases=[Phase.generate])  # shrinking would read thousands of files
airports = cache(Airports)
COUNT = st.integers(1, 900_000)
MONTHS = st.lists(
    st.dates(dt.date(2001, 1, 1), dt.date(2024, 1, 1)).map(lambda day: day.replace(day=1)),
    min_size=2,
    max_size=4,
    unique=True,
)
TABLES = {
    "accidents": st.lists(
        st.fixed_dictionaries(
            {
                "date": st.dates(dt.date(1975, 1, 1), dt.date(2024, 1, 1)),
                "place": st.sampled_from(["Köln", "Ely, Cambs", 'The "Moor"', None]),
                "runway": st.sampled_from(["09L", "27"]),
                "latitude": st.integers(4_000_000, 6_000_000).map(lambda n: n / 100_000),
                "longitude": st.integers(-999_999, -10_000).map(lambda n: n / 100_000),
                "mtow_kg": st.integers(500, 400_000),
            }
        ),
        min_size=1,
        max_size=4,
    ).map(lambda rows: [{"record_id": f"A{n}", **row} for n, row in enumerate(rows)]),
    "movements": MONTHS.flatmap(
        lambda months: st.tuples(
            *(
                st.fixed_dictionaries(
                    {"period": st.just(month), "airport": st.sampled_from(["EGLL", "LIRF"]), "movements": COUNT}
                )
                for month in months
            )
        )
    ).map(list),
    "traffic": st.lists(
        st.fixed_dictionaries(
            {
                "runway": st.sampled_from(["10", "28R"]),
                "aircraft_type": st.just("B738"),
                "landings": COUNT,
                "takeoffs": COUNT,
            }
        ),
        min_size=1,
        max_size=4,
    ),
}
ANY_TABLE = st.sampled_from(list(TABLES)).flatmap(lambda name: st.tuples(st.just(name), TABLES[name]))
HABITS = st.fixed_dictionaries(
    {
        "form": st.sampled_from(["csv", "csv", "csv", "csv", "xlsx", "html", "json", "gzip"]),
        "marks": st.sampled_from([(",", ".", ""), (",", ".", ","), (";", ",", "."), ("\t", ",", " "), ("|", ".", "")]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "newline": st.sampled_from(["\n", "\r\n"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "date": st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%d.%m.%Y 00:00"]),
        "month": st.sampled_from(["%Y-%m", "%b-%y", "%Y-%m-%d", "%d/%m/%Y", "%B %Y"]),
        "title": st.booleans(),
        "capitals": st.booleans(),
    }
)


def spelt(name, value, habits):
    _, point, group = habits["marks"]
    if isinstance(value, dt.date):
        return value.strftime(habits["month" if name == "period" else "date"])
    if isinstance(value, int):
        return f"{value:,}".replace(",", group)
    return str(value).replace(".", point) if isinstance(value, float) else value or ""


def saved(rows, habits):
    titles = [name.replace("_", " ").title() if habits["capitals"] else name for name in rows[0]]
    above = [["Figures for the council"], []] if habits["title"] else []
    if habits["form"] == "xlsx":
        return workbook(("Data", [*above, titles, *([row[name] for name in rows[0]] for row in rows)]))
    if habits["form"] == "json":
        return json.dumps(rows, default=str).encode()
    lines = [titles, *([spelt(name, row[name], habits) for name in rows[0]] for row in rows)]
    if habits["form"] == "html":
        cells = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in line) + "</tr>" for line in lines)
        return f"<html><table>{cells}</table></html>".encode(habits["encoding"])
    text = io.StringIO()
    writer = csv.writer(text, delimiter=habits["marks"][0], lineterminator=habits["newline"], quoting=habits["quoting"])
    writer.writerows([*above, *lines])
    data = text.getvalue().encode(habits["encoding"])
    return gzip.compress(data, mtime=0) if habits["form"] == "gzip" else data


def read(table, data):
    """The rows that are loaded, how many are held back, and the notes. A refusal raises its message."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "file"
        path.write_bytes(data)
        if table == "traffic":
            reader = TableReader(TRAFFIC, closed=True)
            return reader.read(path), 0, reader.notes
        with opened(path) as sheets:
            layouts, refused = detect([sheets], profiles(Path(folder)))
            if not layouts:
                raise GroundlingError(*refused.values())
            reader = RecordReader(layouts[0], ReadOptions(), airports())
            return pd.concat(list(reader)), len(reader.quarantine), reader.notes


def comparable(rows):
    def plain(name, value):
        if isinstance(value, dt.date):
            return value.strftime("%Y-%m" if name == "period" else "%Y-%m-%d")
        return None if pd.isna(value) else value

    return [{name: plain(name, value) for name, value in row.items()} for row in rows]


def loaded(frame, rows):
    return comparable(frame.reindex(columns=list(rows[0])).to_dict("records"))


@QUICK
@given(ANY_TABLE, HABITS)
def test_a_whole_file_gives_the_clean_rows_or_asks(table, habits):
    name, rows = table
    try:
        frame, held, _ = read(name, saved(rows, habits))
    except GroundlingError as refusal:
        assert "ambiguous" in str(refusal) or "--periods" in str(refusal)
        return
    found = loaded(frame, rows)
    assert len(found) + held == len(rows) and all(row in comparable(rows) for row in found)
    assert not held or habits["month"] == "%Y-%m"  # 2011-12 may be a fiscal year


@QUICK
@given(ANY_TABLE, HABITS, st.lists(st.floats(0, 1), min_size=4, max_size=4))
def test_a_cut_file_gives_no_wrong_row_in_silence(table, habits, places):
    """A cut between two rows cannot be seen in the file. The gate's check of volume is the net for that."""
    name, rows = table
    data = saved(rows, habits)
    for size in {len(data) - 3, *(int(len(data) * place**0.5) for place in places)}:
        try:
            frame, _, notes = read(name, data[:size])
        except GroundlingError as refusal:
            assert str(refusal).startswith("file")
            continue
        if wrong := [row for row in loaded(frame, rows) if row not in comparable(rows)]:
            assert len(wrong) == 1 and any("cut off" in note or "read as one day" in note for note in notes), wrong


def test_every_byte_of_one_file():
    data = b"period,airport,movements,aircraft_class\r\n2019,EGLL,475000,jet\r\n2019,EGKK,280000,jet\r\n"
    for size in range(len(data) + 1):
        try:
            frame, _, notes = read("movements", data[:size])
        except GroundlingError:
            assert size <= data.index(b"2019") + 1
            continue
        assert set(frame.movements) <= {475_000, 280_000}
        assert set(frame.aircraft_class) <= {"jet"} or any("cut off" in note for note in notes)
