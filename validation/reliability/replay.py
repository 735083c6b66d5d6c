"""Seven years of the US recipe, on loopback: `python -m validation.reliability.replay` writes docs/replay.md."""

import io
import re
import tempfile
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from groundling.runs.outcome import Outcome
from groundling.warehouse.releases import Store
from groundling.warehouse.verification import release_problems
from groundling.warehouse.workspace import CONFIG, Workspace
from validation.reliability.loopback import Site
from validation.workspaces import AGENCY_FILES, CENSUS, ROOT, TOWERS, one_row, run_flow

YEARS = range(2016, 2023)
IMMATURE = 2018  # at whose end most of that year's records are served with no damage or phase
_NTSB = AGENCY_FILES / "ntsb"
_SET = "current-general"


class Year(NamedTuple):
    year: int
    outcome: Outcome
    years: list[int]  # that general aviation's rate rests on
    rate: float
    not_ready: str  # the gate's reasons


def _text(path: Path, separator: str = ",") -> pd.DataFrame:
    return pd.read_csv(path, sep=separator, dtype=str, keep_default_na=False, encoding_errors="replace")


def _zipped(files: dict[str, bytes]) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def _cut(rows: pd.DataFrame, date: str, year: int, blanked: Sequence[str] = (), separator: str = ",") -> bytes:
    years = rows[date].str.extract(r"(\d{4})")[0].astype(float)
    rows = rows[years <= year].copy()
    if year == IMMATURE:
        rows.loc[(years == year) & (rows.index.to_series() % 5 > 1), list(blanked)] = ""
    return rows.to_csv(index=False, sep=separator).encode()


def exports(year: int) -> dict[str, bytes]:
    """What each source's address serves at the end of a year."""
    carol = {
        "cases.csv": _cut(_text(_NTSB / "carol-2010-2022.csv.gz"), "EventDate", year, ["AirCraftDamage"]),
        "Events_Sequence.csv": _cut(_text(_NTSB / "Events_Sequence.csv.gz"), "ev_id", year),
        "engines.csv": _cut(_text(_NTSB / "engines-2008-2025.csv.gz"), "ev_id", year),
        "located.csv": _cut(
            _text(_NTSB / "carol-2016-2023.csv", ";"), "EventDate", year, ["AirCraftDamage", "BroadPhaseofFlight"], ";"
        ),
    }
    forecast = {"AirportsOperations.xlsx": (AGENCY_FILES / "faa" / "taf-AirportsOperations.xlsx").read_bytes()}
    return {
        "ntsb-before-2008": _cut(_text(CENSUS), "Event.Date", min(YEARS)),
        "ntsb": _zipped(carol),
        "faa-forecast": _zipped(forecast),
    }


def on_loopback(workspace: Workspace, url: str) -> None:
    """Each source's address becomes the site's, and nothing else changes."""
    path = workspace.root / CONFIG
    text, count = re.subn(
        r'(?m)^name = "(.*)"\nurl = .*', rf'name = "\1"\nurl = "{url}/export?id=\1"', path.read_text()
    )
    assert count == len(re.findall(r"(?m)^url", text))
    path.write_text(text)


def replay(folder: Path, years: Sequence[int] = YEARS) -> Iterator[Year]:
    workspace, site = Workspace.create(folder, True, "us"), Site()
    with site.serving() as url:
        on_loopback(workspace, url)
        for before, year in zip([0, *years], years, strict=False):
            site.files = exports(year)
            towers = _text(TOWERS)
            new = towers.calendar_year.astype(int).between(before + 1, year)
            towers[new].to_csv(workspace.inbox / f"towers-{year}.csv", index=False)
            outcome = run_flow("refresh_flow", folder)
            store = Store(workspace.releases)
            outcome.problems += release_problems(store)[1]
            release = store.open()
            used = release.table("rate_years").query("rate_set == @_SET").year
            rate = one_row(release.table("crash_rates"), rate_set=_SET, aircraft_class="general_aviation", phase="all")
            doubts = [each for each in outcome.findings if each["id"].startswith(f"incomplete_years:{_SET}:")]
            why = doubts[0]["detail"].partition("not complete. ")[2] if doubts else ""
            yield Year(year, outcome, sorted(set(used)), rate.rate, why)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        years = list(replay(Path(scratch) / "us"))
    lines = [
        f"| {each.year} | {each.years[0]}-{each.years[-1]} | {each.rate * 1e6:.2f} | {each.not_ready} | "
        f"{'; '.join(each.outcome.problems) or 'Yes'} |"
        for each in years
    ]
    (ROOT / "docs" / "replay.md").write_text(f"""# Seven years, replayed

`python -m validation.reliability.replay` writes this page from the [agencies' files](development.md#agency-files).
It starts from `init --recipe us`, and changes only the addresses. A server on loopback then gives the NTSB's CSV
exports, cut at the end of each year, and that year's tower counts go in the inbox.

The exports were made years later, so their records are more mature than they were at the time. To imitate immature
ones, three in five of the records of {IMMATURE} are served with no damage or phase at the end of that year, and whole
after it.

| End of | Years used | General aviation, a million | Skipped, and why | Published and verified |
| --- | --- | --- | --- | --- |
{chr(10).join(lines)}
""")


if __name__ == "__main__":
    main()
