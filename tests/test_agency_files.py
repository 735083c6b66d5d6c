"""The agencies' real files, where they are at hand."""

import pandas as pd
import pytest
from harness import needs_agency_files
from manual import follow

from groundling import open_release
from groundling.pipeline.derive.model_tables import model_tables
from groundling.schemas.errors import GroundlingError
from groundling.transforms.gazetteer.airports import Airports
from groundling.warehouse.workspace import Workspace
from validation.published import us
from validation.workspaces import AGENCY_FILES, CENSUS, TOWERS, derived, one_row

pytestmark = [pytest.mark.slow, needs_agency_files]


@pytest.mark.parametrize(
    ("name", "accepted", "skipped", "movements"),
    [
        ("ntsb/AviationData-2010.txt.gz", 68_387, 0, None),
        ("ntsb/AviationData-2017.csv.gz", 79_557, 0, None),
        ("ntsb/carol-cases.csv", 4_802, 0, None),
        ("ntsb/carol-runway-excursions.zip", 3_518, 0, None),
        ("ntsb/avall-part121", 2_308, 0, None),
        ("ntsb/avall-update", 256, 0, None),
        ("cenipa", 14_822, 0, None),
        ("faa/tower-operations-2000-2023.csv", 12_168, 0, None),
        ("faa/opsnet-report.xlsx", 13_419, 4_479, 6_715_164),
        ("faa/taf-AirportsOperations.xlsx", 525, 465, None),
        ("uk-caa/Table_03_Aircraft_Movements.csv", 57, 0, 191_648),
        ("decea/departures-2019-2025.csv", 24_227, 29, 10_733_214),
        ("ntsb/carol-2016-2023.csv", 7_438, 0, None),
        ("sfo/landings.csv", 30_106, 0, 3_230_361),
        ("world/civil-accidents-1970-2019.csv", 9_938, 0, None),
    ],
)
def test_every_row_is_accounted_for(steward, name, accepted, skipped, movements):
    totals = steward("ingest", AGENCY_FILES / name, "--json").json
    assert (totals["accepted"], totals["skipped"], totals["quarantined"]) == (accepted, skipped, 0)
    assert totals["rows_read"] == accepted + skipped
    if movements:
        assert steward("sql", "select sum(movements) n from movements", "--json").json == [{"n": movements}]


def test_anac_counts_each_aircraft_and_each_death_once(steward):
    totals = steward("ingest", AGENCY_FILES / "anac", "--json").json
    assert (totals["accepted"], totals["accepted"] + totals["unchanged"], totals["quarantined"]) == (4_338, 5_021, 0)
    query = "select count(distinct event_id) events, sum(fatalities) dead, sum(ground_fatalities) others from accidents"
    assert steward("sql", query, "--json").json == [{"events": 4_301, "dead": 833 + 1_155 + 64, "others": 64}]


def test_the_world_bank_without_its_regions(steward):
    path = AGENCY_FILES / "world/worldbank-departures.csv"
    totals = steward("ingest", path, "--json").json
    assert totals["accepted"] + totals["skipped"] == 10_240
    query = "select sum(movements) n, count(flags) flagged from movements where period = '2015' and phase = 'takeoff'"
    (ours,) = steward("sql", query, "--json").json
    world = pd.read_csv(path).set_index(["Country Code", "Year"]).Value["WLD", 2015]
    assert ours == {"n": pytest.approx(world, rel=0.01), "flagged": 0}


def test_avall_has_phases_from_2008(steward):
    steward("ingest", AGENCY_FILES / "ntsb/avall-part121", AGENCY_FILES / "ntsb/Events_Sequence.csv.gz")
    query = (
        "select count(*) n, avg(coalesce(phase <> 'unknown', false)::int) known from accidents where year(date) > 2007"
    )
    (row,) = steward("sql", query, "--json").json
    assert row["n"] > 400 and row["known"] > 0.9


@pytest.mark.parametrize("together", [True, False])
def test_nasr_runways_reach_their_airports(steward, together):
    files = [AGENCY_FILES / f"faa/nasr-{name}-2019.csv.gz" for name in ("runways", "airports")]
    loads = [files] if together else [[path] for path in files]
    batches = [batch for paths in loads for batch in steward("ingest", *paths, "--json").json["batches"]]
    rows = {batch["table"]: (batch["accepted"] + batch["quarantined"], batch["quarantined"] < 25) for batch in batches}
    assert rows == {"airports": (5_082, True), "runways": (7_373, True)}
    tables = derived(Workspace(steward.root))
    airports = Airports(tables["airports"], tables["runways"])
    codes = [airports.identifier(code, "US") for code in ("SFO", "0E0")]
    assert codes == ["KSFO", "K0E0"]
    nasr = tables["runways"].first_latitude.dropna().tolist()
    found = airports.runways(codes)
    assert len(found["KSFO"]) == 4 and all(each.latitudes[0] in nasr for code in codes for each in found[code])


def test_runways_that_contradict_themselves_are_held_back(steward):
    totals = steward("ingest", AGENCY_FILES / "ourairports/runways-2026-08.csv.gz", "--json").json
    assert totals["rows_read"] == totals["accepted"] + totals["quarantined"] == 48_184
    assert 600 < totals["quarantined"] < 1_500


def test_bundled_masses_agree_with_the_faa(steward):
    assert steward("ingest", AGENCY_FILES / "faa/aircraft-characteristics.xlsx", "--json").json["accepted"] == 387
    faa = pd.DataFrame(steward("sql", "select aircraft_type, mtow_kg faa from aircraft", "--json").json)
    both = model_tables({})["aircraft_types"].merge(faa).dropna(subset="faa")
    errors = (both.mtow_kg / both.faa - 1).abs()
    assert len(both) >= 150
    assert errors.median() < 0.01
    assert (errors < 0.15).mean() > 0.9, both[errors >= 0.15][["aircraft_type", "mtow_kg", "faa"]]


@pytest.fixture(scope="module")
def states(once):
    """The recipe as its page gives it, with fewer draws and the sets that the reconciliation needs."""

    def make(folder):
        folder.mkdir()
        for path in (CENSUS, TOWERS):
            (folder / path.name).symlink_to(path.resolve())
        follow("us-recipe.md", folder, shorten)

    def shorten(steward):
        path = steward.root / "groundling.toml"
        assert us.RECIPE.strip() in path.read_text()
        path.write_text(path.read_text().replace("[[fits]]", "[[fits]]\ndraws = 10") + us.VARIANTS)

    return open_release(once("us", make) / "us")


def test_the_us_recipe(states):
    """One test, so that no second worker waits for the release."""
    assert [each.cells() for each in us.reconciliation(states).comparisons if not each.agrees] == []
    findings = [finding["id"] for finding in states.manifest["gate"]["findings"]]
    assert "source_completeness:ntsb-classic:phase 2008" in findings
    trend = one_row(states.table("rate_trends"), rate_set="us-towered", aircraft_class="general_aviation", phase="all")
    assert trend.annual_change_lower < trend.annual_change < trend.annual_change_upper

    piston = states.table("location_fits").query("model == 'us-piston'")
    assert piston.recommended.all()
    assert (piston.held_out - piston.held_out_aea > 2 * piston.held_out_error).all()
    traffic = [{"runway": "16R", "aircraft_type": "B738", "landings": 1000, "location": "us-turbine"}]
    with pytest.raises(GroundlingError, match="does not cover B738"):
        us.assess({"name": "Airliners", "airport": "KVNY", "traffic": traffic}, states)

    midway = us.midway(states).summary
    assert midway["scenarios"][0]["societal"]["expected_deaths"] > 0
    assert any("too coarse" in note for note in midway["notes"])
    assert midway["mismatches"] == []

    mixed = us.with_nothing_set(states)
    assert all(each.agrees for each in mixed.comparisons)
    warnings = " ".join(
        us.assess(us.CASES / "studies" / "far-trend.toml", states, other_models=False).summary["warnings"]
    )
    assert "factor of about 7" in warnings and "p = 0.37" in warnings
    shares = states.table("location_models").query("model == 'us-piston' and parameter == 'share'")
    assert shares.set_index("accident_type").value.landing_overrun < 0.02


def test_part_121_accidents_match_the_official_totals_to_2007(tmp_path):
    years, tables = us.part_121(tmp_path)
    assert years["ntsb-avall"].loc[:2007].tolist() == years.official.loc[:2007].tolist()
    assert (years["ntsb-avall"] - years.official).abs().max() <= 3
    assert tables["groundling_risk_by_distance"].people.sum() == 334_735_155
    assert (tables["record_matches"].status == "counted_once").sum() > 1_500


def test_impact_operations(britain):
    runway = {"ids": ["09L", "27R"], "thresholds": [{"lat": 51, "lon": 1}, {"lat": 51, "lon": 1.04}]}
    path = AGENCY_FILES / "impact/operations.csv"
    types = {code: {"aircraft_type": "B738"} for code in pd.read_csv(path, sep=";").ICAO_CODE}
    study = {"name": "IMPACT", "runways": [runway], "impact": {"path": str(path), "period_days": 1, "types": types}}
    assert us.assess(study, britain).summary["scenarios"][0]["crashes"]["movements"] == 44 * 365
