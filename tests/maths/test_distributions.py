"""Each family's density, tail and sampler against SciPy's, and each component's against the others."""

import numpy as np
import pytest
from scipy import integrate, stats

from groundling.maths.components import Bins
from groundling.maths.distributions import Fading, Gamma, Gauss, GeneralisedLaplace, Sectors, Weibull, WeibullPower
from groundling.maths.location import LocationModel, models_in, total_probability
from groundling.pipeline.derive.model_tables import model_tables
from validation.simulations.fit_recovery import TRUTHS

AT = np.array([0.5, 30.0, 400.0, 3000.0])
PUBLISHED = models_in(model_tables({})["location_models"])
PARTS = {
    f"{name} {key} {part.name}": part
    for name, model in {**PUBLISHED, "made up": LocationModel("", TRUTHS)}.items()
    for key, mixture in model.mixtures.items()
    for part in mixture
}


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [(Weibull(0.6, 900), stats.weibull_min(0.6, 0, 900)), (Gamma(0.3, 6000), stats.gamma(0.3, 0, 6000))],
)
def test_distances(ours, theirs):
    assert ours.density(AT) == pytest.approx(theirs.pdf(AT))
    assert ours.tail(AT) == pytest.approx(theirs.sf(AT))
    assert stats.kstest(ours.sample(20_000, np.random.default_rng(1)), theirs.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (WeibullPower(0.5, 100, 2), stats.weibull_min(0.5, 0, 400)),
        (Gauss(100, 0.2), stats.halfnorm(0, 500)),
        (GeneralisedLaplace(0.7, 100, 0.1), stats.halfgennorm(0.7, 0, 300)),
    ],
)
def test_offsets_at_2_km(ours, theirs):
    assert ours.density(AT, np.array(2000.0)) == pytest.approx(theirs.pdf(AT))
    assert ours.tail(AT, np.array(2000.0)) == pytest.approx(theirs.sf(AT))
    assert stats.kstest(ours.sample(np.full(20_000, 2000.0), np.random.default_rng(1)), theirs.cdf).pvalue > 0.001


@pytest.mark.parametrize("family", [Fading(0.95), Sectors(), Sectors(((3.0, 1.0, 0.7), (-1.0, 0.5, 0.3)))])
def test_angles(family):
    angles = np.linspace(-np.pi, np.pi, 100_001)
    below = integrate.cumulative_trapezoid(family.density(angles), angles, initial=0)
    assert below[-1] == pytest.approx(1, abs=1e-3)
    assert (
        stats.kstest(family.sample(20_000, np.random.default_rng(1)), lambda x: np.interp(x, angles, below)).pvalue
        > 0.001
    )


@pytest.mark.parametrize("name", PARTS)
def test_a_component_integrates_to_one_and_agrees_with_its_sampler(name):
    part, half = PARTS[name], np.concatenate([[0], np.geomspace(0.01, 3e6, 500)])
    whole = total_probability((part,)) / part.weight
    edges = np.concatenate([-half[:0:-1], half])
    masses = part.masses(edges, edges) / whole
    assert masses.sum() == pytest.approx(1, abs=2e-3)

    along, across = part.sample(100_000, np.random.default_rng(1))
    counts = np.histogram2d(along, across, [edges, edges])[0] / len(along)
    assert np.abs((masses - counts).cumsum(0).cumsum(1)).max() < 0.008
    inside = np.mean(np.hypot(along - 700, across) < 5000)
    assert part.within(5000, np.array([700.0]))[0] / whole == pytest.approx(inside, abs=0.008)

    x, y = np.array([-900.0, 900.0]), np.array([60.0, -60.0])
    assert part.box(x - 0.1, x + 0.1, y - 0.1, y + 0.1) / 0.04 == pytest.approx(part.density(x, y), rel=1e-3)


def test_a_point_on_the_centreline_or_threshold_has_a_finite_likelihood():
    at = np.array([0.0, -500.0])
    for part in PARTS.values():
        assert np.isfinite(part.box(at - 10, at + 10, np.full(2, -10.0), np.full(2, 10.0))).all()


def test_published_totals():
    assert total_probability(PUBLISHED["aea-1987"].mixture("landing")) == pytest.approx(0.995, abs=5e-4)
    (table,) = PUBLISHED["doe-1996"].mixture("takeoff")
    assert isinstance(table, Bins) and total_probability((table,)) == pytest.approx(1, abs=0.01)
    assert {(i, -1 - j, p) for i, j, p in table.probabilities} == set(table.probabilities)
