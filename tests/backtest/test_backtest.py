"""Predictions beside what happened."""

import numpy as np
import pytest
from harness import Steward, contents, needs_agency_files
from scipy import stats

from groundling.backtest import rolling, scores
from groundling.maths.poisson import exact_bounds, weighted_bounds
from groundling.risk.inputs.models import Models
from groundling.risk.inputs.rate_distributions import Counted, Rate
from groundling.studies.run_study import models_of
from validation.published import reality
from validation.published.recipes import InMemory
from validation.workspaces import AGENCY_FILES, derived, loaded, one_row

PEOPLE_M2 = 0.002
ACCIDENTS = """\
record_id,date,airport,aircraft_type,operating_rule,phase,damage,fatalities,ground_fatalities,hostile_act,\
latitude,longitude
town,2010-03-14,EGMH,B738,121,takeoff,destroyed,105,5,,51.3451,1.3011
fatal,2011-03-14,EGMH,B738,121,landing,substantial,1,1,,51.3411,1.3611
empty,2011-05-14,EGMH,B738,121,landing,destroyed,0,0,,,
ramp,2011-06-14,EGMH,B738,121,,minor,1,1,,,
hostile,2011-07-14,EGMH,B738,121,landing,destroyed,90,40,true,,
dented,2011-08-14,EGMH,B738,121,landing,substantial,0,0,,,
cruise,2011-09-14,EGMH,B738,121,en_route,destroyed,90,0,,,
elsewhere,2011-10-14,EGKK,B738,121,landing,destroyed,90,2,,,
earlier,2009-10-14,EGMH,B738,121,landing,destroyed,90,3,,,
"""


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """An airport among evenly scattered people."""
    steward = Steward(loaded(tmp_path_factory.mktemp("town") / "workspace").root)
    steward.ingest(ACCIDENTS)
    rows = [f"{year},EGMH,{name},1000000\n" for year in (2010, 2011) for name in ("air_carrier", "military")]
    steward.ingest("period,airport,aircraft_class,movements\n" + "".join(rows))
    step = 150
    north, east = (axis.ravel() for axis in np.mgrid[-31_000:31_000:step, -31_000:31_000:step])
    points = zip(51.3422 + north / 111_257, 1.3461 + east / 69_690, strict=True)
    steward.ingest(
        "latitude,longitude,people\n" + "".join(f"{a:.6f},{b:.6f},{PEOPLE_M2 * step**2}\n" for a, b in points)
    )
    return steward


@pytest.mark.slow
def test_a_town_of_even_density(town):
    before = contents(town.root)
    outcome = town("backtest", "--years", "2010-2011", "--preset", "nats", "current", "--json")
    rows = {(row["preset"], row["measure"]): row for row in outcome.json}
    assert contents(town.root) == before and "--fleet military=TYPE" in outcome.err

    # NATS's rate and crash area (Tables 6.2 and 5.6). A few crashes fall beyond 30 km.
    crashes = 42 / 283_378_066 * 2_000_000
    deaths = crashes * 10_000 * np.exp(-6.36 + 0.49 * np.log(79_000)) * PEOPLE_M2
    assert rows["nats", "crashes"]["predicted"] == pytest.approx(crashes)
    assert 0.94 * deaths < rows["nats", "ground_deaths"]["predicted"] < 1.01 * deaths

    seen = rows["current", "ground_deaths"]
    assert (rows["current", "crashes"]["observed"], seen["observed"]) == (3, 6)
    assert [each["record_id"] for each in seen["accidents"]] == ["fatal", "town"]
    assert seen["observed_lower"] < 1 and seen["observed_upper"] > 25  # Poisson's would be 2.2 and 13.1
    assert (seen["fleet"], seen["years_fitted_on"]) == ("93% B738 (assumed), 7% B738 freighter (assumed)", "2010-2011")
    assert rows["nats", "crashes"]["years_fitted_on"] is None
    bands = [row for (preset, measure), row in rows.items() if preset == "nats" and measure.startswith("located")]
    assert [row["observed"] for row in bands] == [1, 1, 0, 0]
    assert sum(row["predicted"] for row in bands) == pytest.approx(2)


def test_a_fleet_of_ones_own_and_the_list_of_accidents(town, tmp_path):
    options = ["--preset", "nats", "--fleet", "military=C172", "--accidents", tmp_path / "counted.csv"]
    outcome = town("backtest", "--years", "2010", *options)
    assert "100% C172 (assumed)" in outcome.out and len((tmp_path / "counted.csv").read_text().splitlines()) == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["1990-1995"], "no movements by airport"),
        (["2010", "--preset", "today"], "--preset is 'today'"),
        (["2011-2010"], "--years"),
    ],
)
def test_refusals(town, options, cause):
    outcome = town("backtest", "--years", *options)
    assert outcome.status and cause in outcome.err


def test_the_bounds_of_clustered_deaths_cover_as_the_docs_say():
    random = np.random.default_rng(1)
    tolls, chances = np.array([1, 2, 5, 12]), np.array([0.6, 0.2, 0.15, 0.05])
    truth = 4 * tolls @ chances
    seen = [random.choice(tolls, random.poisson(4), p=chances).astype(float) for _ in range(1000)]

    def coverage(bounds):
        return np.mean([lower <= truth <= upper for lower, upper in map(bounds, seen)])

    assert coverage(lambda each: weighted_bounds(each, 12)) >= 0.95
    assert coverage(lambda each: weighted_bounds(each, each.max(initial=1))) == pytest.approx(0.82, abs=0.01)
    assert coverage(lambda each: exact_bounds(each.sum())) < 0.7


@pytest.mark.slow
@needs_agency_files
def test_us_airlines(tmp_path):
    rows = reality.tested(reality.united_states(tmp_path / "us"), (2000, 2019))
    nats, today = reality.pair(rows, "air_carrier", "ground_deaths")
    assert [each["ground_deaths"] for each in nats["accidents"]] == [5, 1, 1]
    assert nats["predicted"] / 20 == pytest.approx(reality.INDEPENDENT_SUM, rel=0.1)
    assert f"| {nats['predicted']:.1f} | {today['predicted']:.1f} |" in reality.PAGE.read_text()
    crashes = reality.pair(rows, "air_carrier", "crashes")[1]
    assert abs(crashes["observed"] - 22) <= 1 and crashes["held"]  # as counted apart, with write-offs
    assert reality.pair(rows, "air_taxi", "crashes")[1]["held"]
    assert reality.pair(rows, "general_aviation", "ground_deaths")[0]["observed"] is None


@pytest.mark.slow
@needs_agency_files
def test_world_airline_losses_agree_with_a_count_made_apart(tmp_path):
    """That count told commuter types by a rough match of names, and had 21 of these 25 countries."""
    workspace = loaded(tmp_path / "world", [AGENCY_FILES / "world"], '[[rate_sets]]\npreset = "world-airline"')
    rates = derived(workspace)["crash_rates"]
    for years, losses in {"1979-1995": 102, "1990-1999": 59, "2000-2009": 43, "2010-2019": 19}.items():
        row = one_row(rates, rate_set=f"world-airline-{years}", phase="all", region="first_world")
        assert abs(row.crashes - losses) <= 2
    typed = rates[(rates.rate_set == "world-airline") & (rates.accident_type != "all")]
    assert set(typed.origin) == {"assumed"}
    assert not [each for each in Steward(workspace.root).findings().values() if each["severity"] == "error"]


def test_whatever_is_in_no_row_is_named(steward):
    steward.ingest(
        "period,airport,aircraft_class,aircraft_type,movements\n2010,EGMH,commuter,SF34,100\n2010,EGMH,commuter,ZZ99,900\n"
        "2010,EGKK,commuter,SF34,1000\n2009-10-01/2010-09-30,EGLL,commuter,SF34,7000\n"
    )
    steward.ingest("latitude,longitude,people\n51.35,1.3,500\n")
    steward.ingest(
        "record_id,date,airport,aircraft_class,phase,damage,ground_fatalities\n"
        "A,2010-03-14,EGMH,airship,landing,destroyed,20\nB,2010-03-14,EGKK,commuter,landing,destroyed,3\n"
        "C,2010-03-14,EGMH,commuter,landing,destroyed,\n"
    )
    crashes, deaths = steward("backtest", "--years", "2010", "--preset", "nats", "--json").json
    assert (crashes["observed"], deaths["observed"]) == (2, 0)
    assert "Only 55.0% of the movements" in crashes["note"] and "1 of the crashes do not say" in deaths["note"]
    notes = " ".join(crashes["notes_on_all_rows"])
    for cause in ("7,000 movements are left out", "with 20 known deaths", "(EGKK) have no population", "3 deaths"):
        assert cause in notes
    assert "choose from commuter" in steward("backtest", "--years", "2010", "--fleet", "comuter=SF34").err


def test_movements_with_no_class_need_no_option(steward):
    steward.ingest("YEAR,ADEP,DEPS,NBR_DES\n2019,SBGR,100000,1\n")
    (row,) = steward("backtest", "--years", "2019", "--preset", "current", "--json").json
    assert (row["aircraft_class"], row["movements"], row["fleet"]) == ("all", 200_000, "100% B738 (assumed)")


WORLD = """\
record_id,date,aircraft,registration,nature,phase,damage,fate,country,near_airport,fatalities
1,2010-03-14,Boeing 737-8H4,G-ZZZA,Scheduled Passenger,Landing (LDG),Substantial,Written off,United Kingdom,EGMH,0
"""


def test_an_airliners_write_off_counts_and_unknown_phases_are_shared_out(steward):
    steward.ingest(
        "period,airport,aircraft_class,movements\n2010,EGMH,air_carrier,1000\n2010,EGMH,general_aviation,1000\n"
    )
    airliners = ["G-ZZZA,B738,121,landing,substantial,0", "G-ZZZB,B738,121,landing,substantial,1"]
    light = [f"G-YY{n:02},C172,091,{phase},destroyed,1" for n, phase in enumerate(["landing", "en_route", *[""] * 4])]
    rows = "".join(f"{n},2010-03-14,EGMH,{row}\n" for n, row in enumerate(airliners + light))
    steward.ingest("record_id,date,airport,registration,aircraft_type,operating_rule,phase,damage,fatalities\n" + rows)

    def counted():
        found = steward("backtest", "--years", "2010", "--preset", "current", "--json").json
        return [(row["observed"], "written off" in (row["note"] or "")) for row in found]

    assert counted() == [(1, True), (3, False)]  # the fatal one stands for a loss
    steward.ingest(WORLD)
    assert counted() == [(1, False), (3, False)]
    steward.ingest(WORLD + WORLD.splitlines()[1].replace("1,", "2,", 1).replace("ZZZA", "ZZZB") + "\n")
    assert counted()[0] == (2, False)


def test_an_interval_and_a_score_are_those_of_the_negative_binomial():
    row = scores.of_count("crashes", [Rate(12, spread=Counted("one", 6), per_draw=2)], 20)
    theirs = stats.nbinom(6, 1 / 3)
    assert (row["predicted_lower"], row["predicted_upper"]) == theirs.interval(0.95)
    assert row["log_score"] == pytest.approx(theirs.logpmf(20), abs=0.01) and row["held"]
    assert not scores.of_count("crashes", [Rate(12)], 20)["held"]


def test_a_rolled_prediction_knows_nothing_of_the_years_that_it_is_for():
    def predicted(models):
        rows = rolling.on_own_records({"current": models}, 2015, 2019)
        return {(row["aircraft_class"], row["operation"]): (row["predicted"], row["observed"]) for row in rows}

    bundled = models_of(None)
    tables = {name: bundled.table(name) for name in ("crash_rates", "rate_years", "model_presets")}
    years = tables["rate_years"]
    spoilt = tables | {"rate_years": years.assign(crashes=years.crashes.mask(years.year >= 2015, 99))}
    before, after = predicted(bundled), predicted(Models(InMemory(spoilt)))
    assert len(before) == 9 and all(after[key] == (before[key][0], 495) for key in before)


@pytest.mark.slow
def test_rolling_from_the_command_line(town):
    rows = town("backtest", "--years", "2010-2016", "--roll", "--json").json
    assert {row["years"] for row in rows if row["measure"] == "crashes"} == {"2010-2014"}
    assert {row["years_fitted_on"] for row in rows if row["measure"] == "crashes"} == {None}
    assert "crashes_in_own_records" in town("backtest", "--years", "2010-2016", "--roll").out
