"""Predictions from simulated counts."""

import numpy as np
import pytest
from scipy import stats

from groundling.maths.prediction import predict

YEARS = np.arange(1990, 2020)


@pytest.mark.parametrize(
    ("change", "scatter", "coverage"), [(-0.05, 0.0, 0.98), (0.0, 0.1, 0.93), (-0.05, 0.25, 0.91), (0.0, 0.25, 0.87)]
)
def test_the_band_holds_a_later_years_rate_as_often_as_the_docs_say(change, scatter, coverage):
    random = np.random.default_rng(3)
    held = []
    for _ in range(400):
        rates = 20 * (1 + change) ** (np.r_[YEARS, 2024] - 2005) * random.lognormal(-(scatter**2) / 2, scatter, 31)
        mean, shape = predict(YEARS, random.poisson(rates[:-1]), np.ones(30)).at(2024)
        held.append(0.025 < stats.gamma.cdf(rates[-1], shape, scale=mean / shape) < 0.975)
    assert np.mean(held) == pytest.approx(coverage, abs=0.04)


def test_a_trend_must_stand_out_and_have_ten_years():
    falling = 40 * 0.9 ** np.arange(30)
    assert predict(YEARS, falling, np.ones(30)).annual_change == pytest.approx(-0.1)
    assert predict(YEARS[:9], falling[:9], np.ones(9)).annual_change == 0
    assert predict(YEARS, np.tile([5, 15], 15), np.ones(30)).annual_change == 0


def test_a_prior_is_so_many_crashes_at_its_rate():
    assert predict([2018, 2019], [1, 1], [2e6, 3e6], 1e-6, 5).at(2030)[0] == pytest.approx(7 / 1e7)
    assert predict([2019], [0], [1e6]).at(2019)[0] == pytest.approx(0.5e-6)
