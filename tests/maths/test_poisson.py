import numpy as np
import pytest
from scipy import stats

from groundling.maths import poisson

YEARS = np.arange(2000, 2020)
EXPOSURE = np.linspace(1e6, 3e6, 20)
COUNTS = np.random.default_rng(4).poisson(8e-6 * EXPOSURE * 0.95 ** (YEARS - 2000))


def test_a_trend_and_its_projection_agree_with_statsmodels():
    import statsmodels.api as sm

    def fit(design, offset):
        return sm.GLM(COUNTS, design, sm.families.Poisson(), offset=np.log(EXPOSURE) + offset).fit()

    theirs, ours = fit(sm.add_constant(YEARS - 2000.0), 0), poisson.fit_trend(YEARS, COUNTS, EXPOSURE)
    assert ours.annual_change == pytest.approx(np.expm1(theirs.params[1]))
    assert ours.dispersion == pytest.approx(theirs.pearson_chi2 / theirs.df_resid)
    assert ours.p_value == pytest.approx(stats.chi2.sf(theirs.null_deviance - theirs.deviance, 1))
    for bound in (ours.annual_change_lower, ours.annual_change_upper):
        profiled = fit(np.ones(20), np.log1p(bound) * (YEARS - 2000))
        assert profiled.deviance - theirs.deviance == pytest.approx(stats.chi2.ppf(0.95, 1))
    later = theirs.get_prediction([[1, 30]], offset=np.zeros(1))
    assert poisson.project(ours, 2030) == pytest.approx([later.predicted_mean[0], *later.conf_int()[0]], rel=1e-4)


@pytest.mark.parametrize(
    ("counts", "status"),
    [([9, 9], "too_few_years"), ([1, 0, 2], "too_few_crashes"), ([0, 0, 12], "no_finite_estimate")],
)
def test_too_little_data_gives_a_status_and_no_number(counts, status):
    trend = poisson.fit_trend(range(len(counts)), counts, np.ones(len(counts)))
    assert trend.status == status and np.isnan(trend.annual_change)


def test_overdispersion_is_named_and_widens_the_bounds():
    trend = poisson.fit_trend(range(8), [5, 60, 3, 70, 8, 55, 2, 65], np.ones(8))
    assert trend.status == "overdispersed"
    assert trend.quasi_change_upper > trend.annual_change_upper


@pytest.mark.parametrize("count", [0, 1, 27])
def test_exact_bounds_are_chi_square_quantiles(count):
    expected = np.nan_to_num([stats.chi2.ppf(0.025, 2 * count), stats.chi2.ppf(0.975, 2 * count + 2)]) / 2
    assert poisson.exact_bounds(count) == pytest.approx(expected)
    assert poisson.weighted_bounds(np.full(count, 3.0), 3.0) == pytest.approx(3 * expected)


def test_tests_and_shares_agree_with_scipy():
    assert poisson.same_rate_p_value(6, 8, 8, 55) == pytest.approx(stats.binomtest(6, 14, 8 / 63).pvalue)
    assert poisson.binomial_bounds(3, 20) == pytest.approx(tuple(stats.binomtest(3, 20).proportion_ci()))
    assert poisson.gamma_posterior(2, 10) == pytest.approx([0.25, *stats.gamma(2.5, 0, 0.1).interval(0.95)])
