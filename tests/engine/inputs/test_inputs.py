import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import limen
from limen.engine.inputs.marginal import from_scipy

BY_MOMENTS = [
    (limen.Normal, {}),
    (limen.Lognormal, {}),
    (limen.Lognormal, {"location": 4}),
    (limen.Uniform, {}),
    (limen.Gumbel, {}),
    (limen.Weibull, {}),
    (limen.Exponential, {}),
    (limen.Gamma, {}),
    (limen.Beta, {"lower": 3, "upper": 20}),
    (limen.GEV, {"shape": 0.1}),
    (limen.GEV, {"shape": 0}),
    (limen.GEV, {"shape": -0.2}),
]


def moments_by_quadrature(marginal):
    u, weights = np.polynomial.hermite_e.hermegauss(80)
    x = marginal.from_standard(u)
    mean = np.average(x, weights=weights)
    return mean, math.sqrt(np.average((x - mean) ** 2, weights=weights))


@pytest.mark.parametrize(("family", "extra"), BY_MOMENTS)
def test_moments_and_round_trip(family, extra):
    marginal = family(mean=10, cov=0.2, **extra)
    assert moments_by_quadrature(marginal) == pytest.approx((10, 2), rel=1e-6)
    assert moments_by_quadrature(marginal.with_moments(11, 1.5)) == pytest.approx((11, 1.5), rel=1e-6)
    u = np.linspace(-5, 5, 11)
    assert marginal.to_standard(marginal.from_standard(u)) == pytest.approx(u, abs=1e-6)


@pytest.mark.parametrize(
    ("marginal", "x", "cdf"),
    [
        (limen.Lognormal(mu=1, sigma=0.5), math.exp(1.5), ndtr(1)),
        (limen.Uniform(lower=2, upper=6), 3, 0.25),
        (limen.Gumbel(location=1, scale=2), 3, math.exp(-math.exp(-1))),
        (limen.Weibull(shape=2, scale=3, location=1), 7, 1 - math.exp(-4)),
        (limen.Exponential(rate=2), 1, 1 - math.exp(-2)),
        (limen.Exponential(mean=2), 1, 1 - math.exp(-0.5)),
        (limen.Gamma(shape=2, scale=3), 3, 1 - 2 / math.e),
        (limen.Beta(alpha=2, beta=1, lower=1, upper=3), 2, 0.25),
        (limen.GEV(shape=0.5, location=0, scale=1), 2, math.exp(-0.25)),
        (limen.Normal(mean=0, std=1, lower=0), 1, 2 * ndtr(1) - 1),
        (limen.Uniform(lower=0, upper=10, truncate=(2, 4)), 2.5, 0.25),
        (from_scipy(stats.t(1)), 1, 0.75),
        (from_scipy(stats.Normal(mu=1, sigma=2)), 3, ndtr(1)),
    ],
)
def test_own_parameters(marginal, x, cdf):
    assert marginal.quantile(cdf) == pytest.approx(x)


@pytest.mark.parametrize("gumbel", [limen.Gumbel(location=0, scale=1), from_scipy(stats.gumbel_r())])
def test_a_gumbel_tail_at_u_of_eight(gumbel):
    x = gumbel.from_standard(np.array([8.0]))
    assert x == pytest.approx(-math.log(ndtr(-8)), rel=1e-12)
    assert gumbel.to_standard(x) == pytest.approx(8, rel=1e-12)


@pytest.mark.parametrize(("lower", "upper"), [(-1, 2), (9, 12), (-12, -9)])
def test_truncation_even_far_in_a_tail(lower, upper):
    marginal, exact = limen.Normal(mean=0, std=1, lower=lower, upper=upper), stats.truncnorm(lower, upper)
    u = np.linspace(-4, 4, 9)
    assert marginal.from_standard(u) == pytest.approx(exact.ppf(ndtr(u)))
    assert marginal.to_standard(marginal.from_standard(u)) == pytest.approx(u, abs=1e-6)
    assert marginal.moments == pytest.approx((exact.mean(), exact.std()))


def test_cov_on_a_negative_mean_gives_a_positive_standard_deviation():
    assert limen.Normal(mean=-10, cov=0.1).quantile(ndtr(1)) == pytest.approx(-9)


def correlated(correlation, marginal=None):
    variables = dict.fromkeys("abc", marginal or limen.Lognormal(mu=0, sigma=1))
    return limen.Study(variables=variables, model="a + b + c", correlation=correlation).inputs


def test_nataf_matches_the_closed_form_for_lognormals():
    inputs = correlated({("a", "c"): 0.6})
    assert inputs.correlation[0, 2] == pytest.approx(math.log(1 + 0.6 * (math.e - 1)))
    u = np.random.default_rng(0).standard_normal((5, 3))
    assert inputs.to_standard(inputs.to_physical(u)) == pytest.approx(u)


def test_impossible_correlations_are_named():
    with pytest.raises(limen.InputError, match=r"a-b = -0.5 is impossible.*-0.368"):
        correlated([["a", "b", -0.5]])
    with pytest.raises(limen.InputError, match=r"b-c = -0.9.*not positive definite"):
        correlated([["a", "b", 0.9], ["a", "c", 0.9], ["b", "c", -0.9]], limen.Normal(mean=0, std=1))
