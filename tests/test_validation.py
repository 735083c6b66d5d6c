"""The figures of docs/validation.md."""

import pytest

from groundling import open_release
from validation.figures import Comparison, Section
from validation.published import hsl, nats, nlr_doe_groundlings
from validation.simulations import convergence, coverage, crashes, defaults, fn_curve, other_results, routes


def assert_agree(sections):
    comparisons = [(section.title, each) for section in sections for each in section.comparisons]
    assert comparisons
    assert [(title, each.cells()) for title, each in comparisons if not each.agrees] == []


def test_hsl_tables_1_to_6_and_8_to_13(britain):
    assert_agree(hsl.sections(britain))


@pytest.mark.slow
def test_nats_tables_5_7_6_1_to_6_8_7_1_12_1_to_12_6_and_paragraph_11_20(britain):
    assert_agree(nats.sections(britain))


def test_nlr_table_1_doe_table_b34_and_the_groundling_paper(britain):
    assert_agree(nlr_doe_groundlings.sections(britain))


@pytest.mark.slow
def test_risk_matches_an_independent_simulation_and_keeps_its_total(britain):
    assert_agree(crashes.sections(britain))


@pytest.mark.slow
def test_routes_keep_their_probability_and_the_fn_curve_its_mean(britain):
    assert_agree(routes.sections(britain))


@pytest.mark.parametrize("mean", [0.3, 3, 27, 300])
def test_exact_bounds_cover_at_least_95_per_cent(mean):
    assert coverage.exact_coverage(mean) >= 0.95


def test_trend_bounds_cover_about_95_per_cent():
    assert_agree(coverage.sections())


@pytest.mark.slow
def test_bounds_cover_about_95_per_cent_with_unknown_phases_and_part_years(tmp_path):
    assert_agree([coverage.with_gaps(tmp_path, [(40, 0.1), (150, 0.2)])])


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seed"), [("runways", 0), ("fence", 4), ("routes", 1), ("helipad", 1)])
def test_contours_converge_on_random_layouts(once, tmp_path, kind, seed):
    release = open_release(once("made-up", routes.made_up_release))
    assert_agree([Section(kind, "", list(convergence.comparisons(kind, seed, release, tmp_path)))])


def test_the_fn_curve_matches_simulated_crashes_over_a_town(britain, tmp_path):
    assert_agree([fn_curve.over_a_town(britain, tmp_path)])


@pytest.mark.slow
def test_a_users_own_cases_are_right_with_nothing_set(britain, awkward, tmp_path):
    rows = [*defaults.contours(britain), *fn_curve.on_even_ground(britain, tmp_path), *defaults.rates(awkward)]
    assert_agree([Section("With nothing set", "", rows)])


def test_a_comparison_can_fail():
    assert Comparison("", "3.8 (2.5, 5.5)", [3.76, 2.48, 5.47]).agrees
    assert not Comparison("", "3.8 (2.5, 5.5)", [3.76, 2.44, 5.47]).agrees
    assert not Comparison("", "100", [109], relative=0.08, absolute=4).agrees
    assert not Comparison("", "1; 2", [1, float("nan")]).agrees


@pytest.mark.slow
def test_a_helipad_a_turn_and_the_other_results_match_simulations_and_sums(britain, tmp_path):
    assert_agree([other_results.section(britain, routes.made_up_release(tmp_path / "made-up"))])
