"""What the gate finds when a file was read without a fault, and yet cannot be right."""

import pytest

MOVEMENTS = "period,airport,aircraft_class,movements\n2019,EGLL,jet,400000\n"


def accidents(count, **values):
    row = {
        "date": "2019-03-14",
        "airport": "EGLL",
        "aircraft_class": "jet",
        "phase": "landing",
        "damage": "minor",
    } | values
    return f"record_id,{','.join(row)}\n" + "".join(f"A{n},{','.join(row.values())}\n" for n in range(count))


SEVERE = 'rules = [{ name = "Lost", column = "damage", keep = ["destroyed"], unknown = "drop" }]'


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "settings", "blocks"),
    [
        ({"aircraft_class": ""}, "", True),
        ({"aircraft_class": "Jets"}, "", True),
        ({"airport": "Heathrow"}, "", True),
        ({"phase": ""}, 'unknown_phase = "leave_out"', True),
        ({"damage": ""}, SEVERE, True),
        ({}, SEVERE, False),
        ({"date": "2015-03-14", "aircraft_class": ""}, "", False),
        ({"airport": "EGKK"}, "", False),
        ({"aircraft_class": "prop"}, 'classes = ["jet"]', False),
        ({"aircraft_class": "jets"}, 'classes = ["jet"]', True),
        ({"phase": ""}, "", False),
    ],
)
def test_a_set_that_loses_its_accidents_is_blocked_unless_it_means_to(steward, values, settings, blocks):
    steward.ingest(MOVEMENTS)
    steward.ingest(accidents(12, **values))
    steward.configure(f'[[rate_sets]]\nname = "own"\n{settings}')
    outcome = steward("refresh", "--dry-run")
    assert ("lost_accidents:own" in outcome.err, outcome.status) == (blocks, blocks)


@pytest.mark.slow
def test_an_accident_that_matches_no_movements_is_a_finding_in_every_set(steward):
    steward.ingest(MOVEMENTS)
    steward.ingest(accidents(3) + "B,2019-03-14,ZZZZ,jet,landing,minor\n")
    steward.configure('[[rate_sets]]\nname = "own"')
    findings = steward.findings()
    assert "B (jet, ZZZZ, 2019-03-14)" in findings["unmatched:own"]["detail"]
    assert "At a place and time that has exposure" in findings["uncounted:native:B"]["detail"]


@pytest.mark.slow
def test_volumes_that_jump_or_collapse(steward):
    steward.ingest("period,movements\n2017,400000\n2018,410000\n2019,410\n")
    steward.ingest(accidents(200), "--source", "feed")
    steward.ingest(accidents(40), "--source", "feed")
    found = [name for name in steward.findings() if name.startswith("volume")]
    assert len(found) == 2 and "volume:native:movements 2019" in found and "volume:feed:batch 000003" in found[1]


@pytest.mark.slow
def test_a_revision_that_doubles_a_source(published):
    published.ingest("period,aircraft_class,movements\n2018,jet,4000000\n")
    assert any(name.startswith("volume:native:movements 2018 since") for name in published.findings())


def test_exposure_that_covers_scraps_of_its_year(steward):
    steward.ingest(
        "period,movements\n" + "".join(f"2019-{month:02d}-01,40000\n" for month in range(1, 13)), "--periods", "day"
    )
    assert "only 12 of the days of 2019" in steward.findings()["exposure_scraps:default:all"]["detail"]


@pytest.mark.slow
def test_movements_of_no_class_and_labels_that_match_none(steward):
    steward.ingest("period,aircraft_type,operation,movements\n2019,B738,passenger,900000\n2019,757,passenger,100000\n")
    steward.ingest(accidents(2, aircraft_class="Large Transport", operation="pax"))
    steward.configure('[[rate_sets]]\nname = "own"\nclass_scheme = "hsl"\ndimensions = ["operation"]')
    findings = steward.findings()
    assert "10% of the set's movements" in findings["unclassed_movements:own:large_transport"]["detail"]
    assert "such as pax" in findings["unsplit:own:large_transport"]["detail"]
