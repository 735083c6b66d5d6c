"""Ten million made-up flights, and as many daily counts, from CSV to validated records."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from benchmarks.measuring import Row, at_most, measure, measure_command
from groundling.files.database import connect, literal
from groundling.pipeline.ingest import ingest
from groundling.schemas.profile import ReadOptions
from groundling.transforms.gazetteer.packaged import packaged_airports
from groundling.warehouse.batches import active_batches
from groundling.warehouse.workspace import Workspace

_TYPES = ["B738", "A320", "A319", "A321", "B772", "E190", "AT76", "DH8D", "C172", "B789", "A388", "CRJ9"]


def _write(path: Path, count: int) -> Path:
    """A year at 20 airports with 12 types, in order of time."""
    with connect() as connection:
        connection.execute(f"""copy (
            select 'F' || n flight_id, timestamp '2023-01-01' + to_seconds(n * 31_536_000 // {count}) "time",
                   'EG' || chr(65 + (hash(n) % 20)::int) || 'A' airport,
                   {_TYPES}[1 + (hash(n, 1) % 12)::int] aircraft_type,
                   ['takeoff', 'landing'][1 + (hash(n, 2) % 2)::int] phase,
                   ['passenger', 'cargo'][1 + (hash(n, 3) % 10 = 0)::int] operation
            from range({count}) flights(n)) to {literal(path)}""")
    return path


def _copy(path: Path) -> Callable[[], Any]:
    def work() -> None:
        with connect() as connection:
            connection.execute(f"copy (from read_csv({literal(path)})) to {literal(path.with_suffix('.parquet'))}")

    return work


def _ingest(path: Path, count: int) -> Callable[[], Any]:
    workspace = Workspace.create(Path(tempfile.mkdtemp(dir=path.parent)), empty=True)

    def work() -> None:
        assert ingest(workspace, [path], ReadOptions()).totals()["accepted"] == count

    return work


def _write_daily(path: Path, count: int) -> Path:
    """Counts at 150 real airports, of which no two have the same day, airport, type and phase."""
    airports = packaged_airports().query("airport_type == 'large_airport'").airport.head(150).tolist()
    with connect() as connection:
        connection.execute(f"""copy (
            select date '2015-01-01' + (n // 3600)::int as period, {airports}[1 + n // 24 % 150] as airport,
                   {_TYPES}[1 + n // 2 % 12] as aircraft_type, ['takeoff', 'landing'][1 + n % 2] as phase,
                   1 + hash(n) % 60 as movements
            from range({count}) counts(n)) to {literal(path)}""")
    return path


def _daily_counts(scratch: Path) -> Row:
    path = _write_daily(scratch / "daily.csv", 10**7)
    copy = f"copy (from read_csv({literal(path)})) to {literal(path.with_suffix('.parquet'))}"
    baseline = measure_command("-c", f"import duckdb; duckdb.execute({copy!r})", repeats=3)
    costs = []
    for number in range(3):
        workspace = Workspace.create(scratch / f"daily-{number}", empty=True)
        costs.append(measure_command("-m", "groundling", "-w", workspace.root, "ingest", path))
        assert active_batches(workspace)[0].totals["accepted"] == 10**7
    return at_most("10 million daily counts, as a command, against DuckDB's copy", baseline, min(costs), 4)


def rows(scratch: Path) -> Iterator[Row]:
    few, many = _write(scratch / "few.csv", 10**6), _write(scratch / "many.csv", 10**7)
    small, large = measure(_ingest, few, 10**6), measure(_ingest, many, 10**7)
    yield at_most("10 million flights, against DuckDB's copy to Parquet", measure(_copy, many), large, 3)
    yield at_most("The same, against 1 million", small, large, 12)
    growth = large.megabytes / small.megabytes
    yield Row(
        "Its memory",
        small,
        large,
        f"{growth:.2f} times as much",
        "at most 2, under 2 GB",
        growth <= 2 and large.megabytes < 2000,
    )
    yield _daily_counts(scratch)
