"""A made-up agency: accidents in two tables that join, and movements, each at its own address."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from groundling.warehouse.workspace import Workspace
from validation.workspaces import loaded

TABLES = ("events", "aircraft", "movements")
TOKEN = "AGENCY_TOKEN"
_PROFILE = """table = "accidents"
source = "native"
detect = ["Case", "Day"]
joins = [{ name = "aircraft", detect = ["Case", "Kind"], on = ["Case"] }]

[columns]
record_id = "Case"
date = "Day"
phase = "Stage"
aircraft_class = "Kind"
"""
_STUDY = """name = "Test"
airport = "EGMH"
other_models = false
model = { rates = "default" }
traffic = [{ runway = "28", aircraft_class = "jet", mtow_kg = 70000, landings = 20000, takeoffs = 20000 }]
"""
_OTHER = {"landing": "takeoff", "takeoff": "landing", "jet": "prop", "prop": "jet"}


@dataclass
class Agency:
    random: np.random.Generator
    accidents: list[dict[str, str]] = field(default_factory=list)
    movements: dict[tuple[int, str], int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.movements = {(year, kind): 20_000_000 for year in range(2015, 2021) for kind in ("jet", "prop")}
        for _ in range(300):
            self.add_accident()

    def add_accident(self) -> None:
        day = np.datetime64("2015-01-01") + self.random.integers(6 * 365)
        stage, kind = self.random.choice(["landing", "takeoff"]), self.random.choice(["jet", "prop"])
        self.accidents.append({"Case": f"C{len(self.accidents)}", "Day": str(day), "Stage": stage, "Kind": kind})

    def revise_accident(self) -> None:
        """One table changes. It is one of only ten records, so some go back to what they were."""
        accident, column = self.accidents[self.random.integers(10)], self.random.choice(["Stage", "Kind"])
        accident[column] = _OTHER[accident[column]]

    def revise_movements(self) -> None:
        self.movements[list(self.movements)[self.random.integers(len(self.movements))]] += 50_000

    def files(self) -> dict[str, bytes]:
        def table(*columns: str) -> list[str]:
            return [",".join(columns), *(",".join(row[name] for name in columns) for row in self.accidents)]

        counts = [f"{year},{kind},{count}" for (year, kind), count in self.movements.items()]
        tables = (
            table("Case", "Day", "Stage"),
            table("Case", "Kind"),
            ["period,aircraft_class,movements", *counts],
        )
        return {name: ("\n".join(lines) + "\n").encode() for name, lines in zip(TABLES, tables, strict=True)}


def workspace_for(folder: Path, url: str | None = None, settings: str = "") -> Workspace:
    """With the agency's profile and one study; and with a `url`, its sources."""
    sources = [
        f'[[sources]]\nname = "{name}"\nurl = "{url}/export?id={name}&key=${{{TOKEN}}}"\nretries = 1\n'
        for name in (TABLES if url else ())
    ]
    workspace = loaded(folder, config="\n".join([settings, *sources]))
    (workspace.profiles / "agency.toml").write_text(_PROFILE)
    (workspace.studies / "test.toml").write_text(_STUDY)
    return workspace
