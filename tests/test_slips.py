"""One slip in a clean workspace or study gives the clean result, or else a warning or refusal that names its place.

docs/limits.md lists the slips that cannot be seen.
"""

import json
import random
import re

import pytest
from harness import Steward, but_for_old_runways, write

from groundling import GroundlingError
from groundling.risk.planning import plan
from groundling.risk.results.read_back import checked
from groundling.studies.run_study import models_of
from validation.workspaces import loaded

AIRPORTS, CLASSES = ("EGLL", "EGKK", "EGCC"), ("jet", "turboprop")
WORKSPACE = {
    "accidents.csv": "record_id,date,aircraft_class,phase,airport,damage,operation\n"
    + "".join(
        f"A{n},{2017 + n % 3}-0{1 + n % 9}-14,{CLASSES[n % 2]},{('landing', 'takeoff')[n % 5 == 0]},{AIRPORTS[n % 3]},"
        f"{('destroyed', 'substantial', 'minor')[n % 7 % 3]},{('passenger', 'cargo')[n % 4 == 0]}\n"
        for n in range(12)
    ),
    "movements.csv": "period,airport,aircraft_class,movements\n"
    + "".join(
        f"{year},{airport},{kind},{100_000 + 7 * year + 1000 * len(kind) + 10_000 * AIRPORTS.index(airport)}\n"
        for year in (2017, 2018, 2019)
        for airport in AIRPORTS
        for kind in CLASSES
    ),
    "groundling.toml": """[[rate_sets]]
name = "r1"
classes = ["jet", "turboprop"]
airports = { exclude = ["EGCC"] }
rules = [
    { name = "1", column = "damage", keep = ["destroyed", "substantial"] },
    { name = "2", column = "operation", drop = ["cargo"] },
]
""",
}
STUDY = {
    "study.toml": """name = "1"
airport = "EGMH"
fleet = "fleet.csv"
runway_use = "use.csv"
model = { preset = "current" }
population = { path = "people.csv" }
addresses = { path = "homes.csv" }
""",
    "fleet.csv": "aircraft_type,movements,operation,mtow_kg\nB738,30000,passenger,79000\nB763,5000,cargo,186000\n"
    "DH8D,8000,passenger,29000\n",
    "use.csv": "runway,share\n28,70\n10,30\n",
    "people.csv": "latitude,longitude,people\n" + "".join(f"51.33{n},1.38{n},{300 + n}\n" for n in range(10)),
    "homes.csv": "id,kind,latitude,longitude\n"
    + "".join(f"{n},{('house', 'school', 'shop')[n % 3]},51.34{n},1.37{n}\n" for n in range(9)),
}


def typo(chance, text):
    word = chance.choice(list(re.finditer(r"[A-Za-z][A-Za-z\d_]{2,}", text)))
    at = chance.randrange(word.start() + 1, word.end() - 1)
    return text[:at] + chance.choice(["", text[at] * 2, "q"]) + text[at + 1 :]


def thousandfold(chance, text):
    """A whole column, as a wrong unit would."""
    rows = [line.split(",") for line in text.splitlines()]
    column = chance.choice([n for n, title in enumerate(rows[0]) if title in ("movements", "people", "mtow_kg")])
    factor = 1000 if rows[0][column] == "people" else chance.choice([1000, 0.001])
    for row in rows[1:]:
        row[column] = str(round(int(row[column]) * factor))
    return "".join(",".join(row) + "\n" for row in rows)


def repeated(chance, text):
    rows = text.splitlines(keepends=True)
    return "".join(rows + chance.sample(rows[1:], chance.choice([1, len(rows) - 1])))


def split(chance, text):
    header, *rows = text.splitlines(keepends=True)
    at = chance.randrange(1, len(rows))
    return [header + "".join(rows[:at]), header + "".join(rows[at:])]


def of_workspace(folder, files):
    """Its rates, and all that a steward is told."""
    steward, told = Steward(loaded(folder, config=files["groundling.toml"]).root), ""
    for name in ("accidents.csv", "movements.csv"):
        for part in files[name] if isinstance(files[name], list) else [files[name]]:
            outcome = steward.ingest(part, name=name)
            told += "".join(line for line in outcome.err.splitlines() if re.match("Error|Warning|Quarantined", line))
    outcome = steward("refresh", "--dry-run", "--json")
    if not outcome.out:
        return None, {outcome.err}
    result = json.loads(outcome.out)
    rates = [
        (row["aircraft_class"], row["phase"], row["rate_after"]) for row in result["rates"] if row["rate_set"] == "r1"
    ]
    return rates, {told, *(each["id"] + each["detail"] for each in result["findings"] if each["check"] != "uncounted")}


def of_study(folder, files):
    for name, text in files.items():
        write(folder / name, text)
    try:
        planned = plan(folder / "study.toml", models_of(None), other_models=False)
    except GroundlingError as error:
        return None, {str(error)}
    found = checked(planned)
    risk = sum(each.frequency * each.lethal_area_m2 for each in planned.cases[0].streams)
    uses = sorted((row["use"], row["addresses"]) for row in found["addresses"])
    return (round(risk, 6), found["runways"], found["people"], uses), set(but_for_old_runways(found["warnings"]))


def assert_clean_or_told(read, folder, clean, files, slip, names, seed):
    chance = random.Random(seed)
    name = chance.choice(names)
    spoilt = slip(chance, files[name])
    result, told = read(folder, files | {name: spoilt})
    news = " ".join(told - clean[1])
    words = set(re.findall(r"\w+", "".join(spoilt))) ^ set(re.findall(r"\w+", files[name])) if slip is typo else set()
    places = {name.partition(".")[0], "mtow_kg", "Scenario base", "r1:", *words, *(word.upper() for word in words)}
    assert result == clean[0] or any(place in news for place in places), (name, spoilt, news)


@pytest.fixture(scope="module")
def clean_study(tmp_path_factory):
    result, told = of_study(tmp_path_factory.mktemp("study"), STUDY)
    assert result and not told
    return result, told


@pytest.fixture(scope="module")
def clean_workspace(tmp_path_factory):
    rates, told = of_workspace(tmp_path_factory.mktemp("clean") / "workspace", WORKSPACE)
    assert len(rates) == 9 and told == {""}
    return rates, told


@pytest.mark.parametrize(
    ("slip", "names", "seeds"),
    [(typo, list(STUDY), 60), (thousandfold, ["fleet.csv", "people.csv"], 8), (repeated, list(STUDY)[1:], 12)],
)
def test_a_slip_in_a_study(tmp_path, clean_study, slip, names, seeds):
    for seed in range(seeds):
        assert_clean_or_told(of_study, tmp_path / str(seed), clean_study, STUDY, slip, names, seed)


@pytest.mark.parametrize(
    ("slip", "names", "seeds"),
    [
        (typo, list(WORKSPACE), 3),
        pytest.param(typo, list(WORKSPACE), 30, marks=pytest.mark.slow),
        pytest.param(thousandfold, ["movements.csv"], 3, marks=pytest.mark.slow),
        pytest.param(repeated, list(WORKSPACE)[:2], 4, marks=pytest.mark.slow),
        pytest.param(split, list(WORKSPACE)[:2], 3, marks=pytest.mark.slow),
    ],
)
def test_a_slip_in_a_workspace(tmp_path, clean_workspace, slip, names, seeds):
    for seed in range(seeds):
        assert_clean_or_told(
            of_workspace, tmp_path / str(seed) / "workspace", clean_workspace, WORKSPACE, slip, names, seed
        )
