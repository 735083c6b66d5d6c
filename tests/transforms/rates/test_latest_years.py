"""Rate sets and fits that roll forward. The records are made up: 120 accidents in each million movements."""

import pandas as pd
import pytest
from harness import run

from groundling.pipeline.derive.tables import derive_tables
from groundling.pipeline.records import current_inputs
from groundling.warehouse.workspace import Workspace
from validation.workspaces import one_row

CONFIG = """[[rate_sets]]
name = "rolling"
latest_years = 3
rules = [{ name = "Destroyed", column = "damage", keep = ["destroyed"], unknown = "drop" }]
"""


def accidents(*years):
    dates = [date for year in years for date in pd.date_range(f"{year}-01-01", f"{year}-12-31", 120)]
    rows = {"date": [f"{date:%Y-%m-%d}" for date in dates], "aircraft_class": "jet", "damage": "destroyed"}
    return (
        pd.DataFrame(rows)
        .assign(phase="landing", fatalities=lambda rows: (rows.index % 4 == 0) * 1)
        .rename_axis("record_id")
    )


def movements(*years):
    periods = [f"{year}-{month:02d}" for year in years for month in range(1, 13)]
    rows = pd.MultiIndex.from_product([periods, ["EGLL", "EGKK"]], names=["period", "airport"]).to_frame(index=False)
    return rows.assign(aircraft_class="jet", movements=1e6 / 24)


def derived(steward, accidents, movements, config=CONFIG):
    steward.configure(config)
    for rows in (accidents.reset_index(), movements):
        assert not len(rows) or steward.ingest(rows.to_csv(index=False)).json["quarantined"] == 0
    tables, measures = derive_tables(current_inputs(Workspace(steward.root)))
    years = sorted(set(tables["rate_years"].query("rate_set == 'rolling'").year))
    return tables, years, {f"{each.check}:{each.subject}": each.detail for each in measures if each.value}


def spoil(case, crashes, flights):
    last = crashes.date >= "2021"
    if case in ("damage", "phase", "aircraft_class"):
        crashes.loc[last & (crashes.index % 2 == 0), case] = None
    if case == "fatal":
        crashes.loc[last & (crashes.index % 4 == 0) & (crashes.index % 12 > 0), "damage"] = None
    if case == "mild":
        crashes.loc[last, ["damage", "fatalities"]] = "substantial", 0
    if case == "zeros":
        flights.loc[flights.period >= "2021-10", "movements"] = 0
    if case == "stray":
        crashes.loc[crashes.index[-1], "date"] = "2022-06-01"
    kept = {
        "cut": crashes.date < "2021-11",
        "stray": ~crashes.date.between("2021-11", "2022"),
        "late": ~crashes.date.between("2021", "2021-03"),
        "thin": ~last | (crashes.index % 2 == 1),
    }
    flown = {"months": flights.period < "2021-12", "airports": (flights.period < "2021") | (flights.airport == "EGLL")}
    return crashes[kept.get(case, slice(None))], flights[flown.get(case, slice(None))]


@pytest.mark.parametrize(
    ("case", "why"),
    [
        ("damage", "the damage is known for 50% of its accidents"),
        ("phase", "the phase is known for 50%"),
        ("aircraft_class", "the class is known for 50%"),
        ("fatal", "the damage is known for 33% of its fatal accidents"),
        ("cut", "the accident records end on 2021-10"),
        ("stray", "its accident records end on 2021-10"),
        ("late", "its accident records begin on 2021-03"),
        ("mild", "it has no fatal or destroyed aircraft"),
        ("thin", "it has 60 accident records, where 120 are usual"),
        ("months", "its movements cover 334 days"),
        ("zeros", "its movements cover 75% of the usual airports and days"),
        ("airports", "its movements cover 50% of the usual airports"),
    ],
)
def test_an_incomplete_year_does_not_pass_for_a_fall(steward, case, why):
    years = range(2016, 2022)
    tables, used, found = derived(steward, *spoil(case, accidents(*years), movements(*years)))
    assert used == [2018, 2019, 2020] and any(
        f"2021: {why}" in found[name] for name in found if name.startswith("incomplete_years")
    )
    assert one_row(tables["crash_rates"], rate_set="rolling", phase="all").rate == pytest.approx(120e-6)


def test_a_year_between_is_skipped_and_named(steward):
    crashes = accidents(*range(2016, 2022))
    crashes.loc[crashes.date.str.startswith("2020") & (crashes.index % 4 > 0), "phase"] = None
    tables, used, found = derived(steward, crashes, movements(*range(2016, 2022)))
    assert used == [2018, 2019, 2021] and "incomplete_years:rolling:2020" in found
    assert "leaves out 2020" in one_row(tables["crash_rates"], rate_set="rolling", phase="all").note


def test_a_year_with_half_the_traffic_and_half_the_accidents_is_complete(steward):
    crashes, flights = accidents(*range(2016, 2022)), movements(*range(2016, 2022))
    flights.loc[flights.period > "2021", "movements"] /= 2
    _, used, _ = derived(steward, crashes[(crashes.date < "2021") | (crashes.index % 2 == 0)], flights)
    assert used == [2019, 2020, 2021]


@pytest.mark.parametrize(("first", "renews"), [(2018, False), (2017, True)])
def test_a_part_of_current_is_renewed_only_from_five_years(steward, first, renews):
    config = '[[rate_sets]]\nname = "current-pistons"\nlatest_years = 12'
    years, kind = range(first, 2022), {"aircraft_class": "general_aviation"}
    tables, _, found = derived(steward, accidents(*years).assign(**kind), movements(*years).assign(**kind), config)
    piston = one_row(tables["crash_rates"], rate_set="current", aircraft_class="piston", phase="all")
    assert (piston.rate > 1e-4) == renews == ("waiting:current-pistons" not in found)


def test_a_few_accidents_a_year_are_not_judged_by_chance(steward):
    crashes = accidents(*range(2016, 2022)).iloc[[5, 50, 130, 380, 390, 400, 650]]  # none in 2018 or 2020
    _, used, found = derived(steward, crashes, movements(*range(2016, 2022)))
    assert used == [2019, 2020, 2021] and not any(name.startswith("incomplete") for name in found)


def test_with_no_complete_year_it_waits_and_has_no_rates(steward):
    tables, used, found = derived(steward, accidents(2021), movements(2021).query("period < '2021-07'"))
    assert not used and "rolling" not in set(tables["crash_rates"].rate_set)
    assert "2021: its movements cover 181 days" in found["waiting:rolling"]


def test_fixed_years_say_how_to_roll(steward):
    config = CONFIG.replace("latest_years = 3", "years = [2016, 2018]\nalso_years = [[2016, 2017]]")
    *_, found = derived(steward, accidents(*range(2016, 2021)), movements(*range(2016, 2021)), config)
    (detail,) = (detail for name, detail in found.items() if name.startswith("later_accidents"))
    assert "240 accidents, as late as 2020" in detail and "latest_years = 3" in detail


def test_both_ways_of_giving_years_are_refused(steward):
    steward.configure(CONFIG.replace("latest_years = 3", "latest_years = 3\nyears = [2016, 2018]"))
    assert "years or latest_years" in steward("refresh", "--dry-run").err


@pytest.mark.parametrize("recipe", ["us", "brazil"])
def test_a_recipe_with_nothing_loaded_waits_and_keeps_the_bundled_preset(tmp_path, recipe):
    assert (
        run("init", tmp_path / "own", "--recipe", recipe).status
        == run("init", tmp_path / "bare", "--empty").status
        == 0
    )
    config = Workspace(tmp_path / "own").config
    waits = run("-w", tmp_path / "own", "status", "--json").json["waiting"]
    assert {row["name"] for row in waits} == {spec.name for spec in (*config.rate_sets, *config.fits)}
    assert all(source.url.startswith("https://") for source in config.sources) and len(config.sources) == 3
    own, bare = (derive_tables(current_inputs(Workspace(tmp_path / name)))[0] for name in ("own", "bare"))
    assert own["crash_rates"].equals(bare["crash_rates"]) and own["location_models"].equals(bare["location_models"])


def test_a_year_that_lacks_a_class_or_what_a_rule_needs_is_not_complete(steward):
    years = range(2014, 2022)
    crashes = accidents(*years).astype({"fatalities": "Int64"})
    crashes.loc[(crashes.index % 5 == 0) & (crashes.date < "2021"), "aircraft_class"] = "piston"
    crashes.loc[crashes.date.between("2020", "2021"), "fatalities"] = None
    config = CONFIG.replace(
        'column = "damage", keep = ["destroyed"], unknown = "drop"', 'column = "fatalities", minimum = 1'
    )
    _, used, found = derived(steward, crashes, movements(*years), config)
    why = found["incomplete_years:rolling:2020,2021"]
    assert used == [2017, 2018, 2019] and "2020: it has no fatal accidents" in why
    assert "2021: it has no accidents of piston, where 24 are usual" in why


def test_a_blank_for_no_deaths_is_no_sign_of_an_immature_year(steward):
    """The NTSB's older exports write it so in some years."""
    crashes = accidents(*range(2014, 2022)).astype({"fatalities": "Int64"})
    crashes.loc[crashes.date.between("2020", "2021") & (crashes.fatalities == 0), "fatalities"] = None
    config = CONFIG.replace(
        'column = "damage", keep = ["destroyed"], unknown = "drop"', 'column = "fatalities", minimum = 1'
    )
    assert derived(steward, crashes, movements(*range(2014, 2022)), config)[1] == [2019, 2020, 2021]
