"""Rate sets, with made-up records whose answers can be worked by hand."""

from datetime import date

import pandas as pd
import pytest
from harness import ACCIDENTS, MOVEMENTS

from groundling import GroundlingError, open_release
from groundling.files.database import scratch_database
from groundling.pipeline.derive.model_tables import model_tables
from groundling.schemas import tables
from groundling.transforms.linkage.aircraft import described, type_table
from groundling.warehouse.workspace import Workspace
from validation.workspaces import derived, one_row


def tables_of(steward, *files, config=""):
    steward.configure(config)
    for number, text in enumerate(files):
        text, *options = (text,) if isinstance(text, str) else text
        assert steward.ingest(text, *options, name=f"{number}.csv").json["quarantined"] == 0
    return derived(Workspace(steward.root))


def rate(found, rate_set="default", aircraft_class="jet", phase="all", **labels):
    return one_row(found["crash_rates"], rate_set=rate_set, aircraft_class=aircraft_class, phase=phase, **labels)


def test_the_default_set(published):
    found = {"crash_rates": open_release(published.root).table("crash_rates")}
    assert [rate(found, phase=phase).rate for phase in ("takeoff", "landing", "all")] == [1 / 3e6, 2 / 3e6, 3 / 6e6]
    unseen = rate(found, aircraft_class="prop")
    assert (unseen.rate, unseen.rate_lower) == (0, 0) and unseen.rate_upper == pytest.approx(3.689e-5, rel=1e-3)


@pytest.mark.slow
def test_months_their_year_and_a_second_file_never_count_twice(steward):
    months = "period,aircraft_class,movements\n" + "".join(f"2020-{m:02},jet,100\n" for m in range(1, 13))
    later = "period,aircraft_class,movements\n2020-12,jet,100\n2021-01,jet,50\n"
    found = tables_of(steward, months, "period,aircraft_class,movements\n2020,jet,1200\n", later)
    assert rate(found).exposure == 1250


@pytest.mark.slow
def test_numerator_and_denominator_cover_the_same_airports_and_periods(steward):
    accidents = """record_id,date,aircraft_class,phase,airport
    in,2020-05-01,jet,landing,LHR
    other airport,2020-05-01,jet,landing,EGCC
    other year,2019-05-01,jet,landing,EGKK
    en route,2020-05-01,jet,en_route,EGLL
    not selected,2020-05-01,jet,landing,EGMH"""
    movements = (
        "period,airport,aircraft_class,movements\n2019,EGLL,jet,1000\n2020,EGLL,jet,1000\n2020,EGKK,jet,500\n"
        "2020,EGMH,jet,5\n"
    )
    config = """[[rate_sets]]
    name = "busy"
    dimensions = ["airport"]
    screening = "nlr"
    airports.rules = [{ name = "Busy", column = "peak_annual_movements", minimum = 100 }]"""
    found = tables_of(steward, accidents, movements, config=config)
    assert (rate(found, "busy").crashes, rate(found, "busy").exposure) == (1, 2500)
    assert rate(found, "busy", airport="EGLL").rate == 1 / 2000
    funnel = found["rate_funnel"].set_index("rule")
    assert funnel.removed.sum() == 4 and funnel.remaining.iloc[-1] == 1
    assert funnel.note["5,700 kg or more"].startswith("not applied")


@pytest.mark.slow
def test_unknown_phases_are_apportioned_or_left_out_and_priors_apply(steward):
    config = """[[rate_sets]]
    name = "shared"
    [[rate_sets]]
    name = "strict"
    unknown_phase = "leave_out"
    estimator = "jeffreys"
    [[rate_sets]]
    name = "pooled"
    pool = [["jet", "prop"]]"""
    found = tables_of(steward, ACCIDENTS + "A9,2020-01-31,jet,,,\n", MOVEMENTS, config=config)
    assert rate(found, "shared", phase="landing").crashes == pytest.approx(2 + 2 / 3)
    assert rate(found, "strict").rate == pytest.approx(3.5 / 6e6)
    assert rate(found, "pooled", "prop").rate == rate(found, "pooled").rate == pytest.approx(4 / 6.1e6)


@pytest.mark.slow
def test_one_accident_in_two_sources_counts_once_and_a_collision_is_one_event(steward):
    header = "record_id,date,aircraft_class,phase,registration,event_id\n"
    ours = header + "A,2020-05-01,jet,landing,G-ABCD,E1\nB,2020-05-01,jet,landing,G-WXYZ,E1\n"
    theirs = header + "1,2020-05-01,jet,takeoff,GABCD,\n2,2020-05-02,jet,takeoff,GWXYZ,\n"
    config = "".join(
        f'[[rate_sets]]\nname = "{way}"\ncount = "{way}"\nsources = ["native", "other"]\n'
        for way in ("aircraft", "events")
    )
    found = tables_of(steward, ours, (theirs, "--source", "other"), MOVEMENTS, config=config)
    assert [rate(found, way, phase="landing").crashes for way in ("aircraft", "events")] == [2, 1]
    assert sorted(found["record_matches"].status) == ["counted_once", "review"]


def test_nlr_table_1_pools_generations_that_do_not_differ(steward):
    counts = {
        "takeoff_flight": (1, 2, 2),
        "landing_veer_off": (7, 10, 3),
    }  # the split of 4 between 2 and 3 is arbitrary
    accidents = "record_id,date,aircraft_class,accident_type\n" + "".join(
        f"{kind}{g}{n},1990-01-31,g{g},{kind}\n"
        for kind, row in counts.items()
        for g in range(3)
        for n in range(row[g])
    )
    movements = "period,aircraft_class,movements\n1990,g0,15930000\n1990,g1,110300000\n1990,g2,64500000\n"
    config = '[[rate_sets]]\nname = "nlr"\ndimensions = ["accident_type"]\npool = [["g1", "g2"]]'
    found = tables_of(steward, accidents, movements, config=config)
    assert rate(found, "nlr", "g2", "takeoff", accident_type="takeoff_flight").rate == pytest.approx(
        0.046e-6, abs=5e-10
    )
    assert rate(found, "nlr", "g0", "landing", accident_type="landing_veer_off").rate == pytest.approx(
        0.879e-6, abs=5e-10
    )
    tests = found["rate_comparisons"].query("accident_type == 'landing_veer_off' and aircraft_class == 'g0'")
    assert (tests.p_value < 0.01).all() and len(tests) == 2


def test_aircraft_are_mapped_by_make_and_model_or_listed_as_unmapped():
    types = type_table(model_tables({})["aircraft_types"], tables.AIRCRAFT.conform(pd.DataFrame()))
    names = [
        ("Cessna", "172N"),
        ("BOEING", "737-832"),
        ("Airbus Industrie", "A320-232"),
        ("Cessna", "1720"),
        ("Smith", "172"),
    ]
    records = tables.ACCIDENTS.conform(pd.DataFrame(names, columns=["make", "model"]))
    with scratch_database() as database:
        stored = database.store(records.assign(row_id=records.index))
        found = database.records(f"from {described(database, stored, types, {})}")
    assert found.aircraft_type.fillna("").tolist() == ["C172", "B738", "A320", "", ""]
    row = types.set_index("aircraft_type").loc["B738"]
    assert (row.hsl_class, row.nats_class, row.nlr_class, row.doe_class) == (
        "large_transport",
        "jet_class_2_4",
        "generation_3",
        "air_carrier",
    )
    assert len(types) >= 150 and types.source.str.contains("odel-labelled").all()


@pytest.mark.slow
def test_widened_bounds_are_not_called_exact_and_lost_classes_are_findings(awkward):
    rates = awkward.table("crash_rates")
    assert "exact" not in one_row(rates, rate_set="default", aircraft_class="apportion", phase="landing").method
    assert "scaled" in one_row(rates, rate_set="default", aircraft_class="partyear", phase="all").note
    findings = {finding["id"] for finding in awkward.manifest["gate"]["findings"]}
    assert {"dropped_class:default:enroute", "part_periods:default:partyear"} <= findings


@pytest.mark.slow
def test_a_period_too_short_to_scale_is_left_out_with_its_accidents(steward):
    movements = "period,aircraft_class,movements,days_reported\n2018,jet,1000000,\n2019,jet,1000000,\n2020,jet,900,20\n"
    found = rate(tables_of(steward, ACCIDENTS, movements))
    assert (found.crashes, found.exposure) == (2, 2_000_000) and "left out with their accidents: 2020" in found.note


def test_an_unfinished_year_and_a_split_that_cannot_be_made_are_noted(steward):
    unfinished = f"{MOVEMENTS}{date.today().year},jet,1000\n"
    found = rate(
        tables_of(steward, ACCIDENTS, unfinished, config='[[rate_sets]]\nname = "x"\ndimensions = ["operation"]'), "x"
    )
    assert "loaded before it ended" in found.note and "not split by operation" in found.note


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dimension", "label", "other"),
    [("engine_type", "jet", "C172"), ("generation", "3", "B722"), ("mtow_class", "medium", "C172")],
)
def test_a_set_is_split_by_what_its_types_say(steward, dimension, label, other):
    accidents = f"record_id,date,aircraft_type,phase\n1,2012-05-14,B738,landing\n2,2012-06-14,{other},landing\n"
    movements = f"period,aircraft_type,movements\n2012,B738,1000\n2012,A320,3000\n2012,{other},500\n"
    found = tables_of(
        steward, accidents, movements, config=f'[[rate_sets]]\nname = "split"\ndimensions = ["{dimension}"]'
    )
    row = rate(found, "split", "all", **{dimension: label})
    assert (row.crashes, row.exposure) == (1, 4000)


@pytest.mark.parametrize("order", [1, -1])
def test_regions_that_overlap_are_refused_in_either_order(steward, order):
    regions = "\n".join(['regions.europe = ["GB", "FR"]', 'regions.britain = ["United Kingdom"]'][::order])
    with pytest.raises(GroundlingError, match="GB is in both (europe and britain|britain and europe)"):
        tables_of(
            steward, ACCIDENTS, MOVEMENTS, config=f'[[rate_sets]]\nname = "both"\ndimensions = ["region"]\n{regions}'
        )


def test_only_the_main_years_of_a_background_rate_follow_the_movements(steward):
    config = """[[rate_sets]]
name = "own"
[[rate_sets]]
name = "own"
years = [2018, 2019]
also_years = [[2018, 2018]]
classes = ["jet"]
land_area_km2 = { England = 1000 }
follows_movements = true
"""
    rates = tables_of(steward, ACCIDENTS, MOVEMENTS, config=config)["crash_rates"].query("exposure_unit == 'km2_year'")
    assert dict(zip(rates.rate_set, rates.exposure, strict=True)) == {"own": 3000, "own-2018-2018": 1000}
