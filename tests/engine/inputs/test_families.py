"""Every family against closed forms and quadrature, at seeded parameters."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.special import ndtr

import limen
from limen.engine.inputs.families import FAMILIES
from limen.engine.inputs.quantile_table import QuantileTable, for_surrogate
from limen.engine.study.variables import read_variables

U = np.linspace(-8, 8, 33)
OTHER_KEYS = {
    "beta": {"lower": 0, "upper": 60},
    "gev": {"shape": 0.1},
    "gpd": {"shape": -0.1},
    "student": {"dof": 7},
    "scipy.fisk": {"c": 8},
    "scipy.logistic": {},
    "tabulated": {"values": [0, 1, 2, 5], "cdf": [0, 0.2, 0.9, 1]},
}
NAMES = list(dict.fromkeys([*FAMILIES, *OTHER_KEYS]))


def variable(name, **keys):
    return read_variables({"x": {"distribution": name, **keys}})["x"]


def drawn(name, seed):
    rng = np.random.default_rng(seed)
    mean, cov = rng.uniform(5, 30), rng.uniform(0.05, 0.35)
    return variable(name, mean=mean, cov=cov, **OTHER_KEYS.get(name, {})), mean, mean * cov


def moments(marginal):
    u = np.linspace(-8, 8, 4001)
    x, weights = marginal.from_standard(u), stats.norm.pdf(u)
    mean = np.average(x, weights=weights)
    return mean, math.sqrt(np.average((x - mean) ** 2, weights=weights))


def assert_round_trip(marginal):
    """To 1e-7 in u, or to the rounding of x next to an end of its range."""
    x = marginal.from_standard(U)
    rounding = 16 * np.spacing(np.maximum(np.abs(x), abs(marginal.quantile(0.5))))
    assert np.all(np.diff(x) >= 0)
    assert np.all(marginal.to_standard(x - rounding) < U + 1e-7)
    assert np.all(marginal.to_standard(x + rounding) > U - 1e-7)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", NAMES)
def test_moments_round_trip_and_truncation(name, seed):
    marginal, mean, std = drawn(name, seed)
    assert moments(marginal) == pytest.approx((mean, std), rel=1e-4)
    assert marginal.moments == pytest.approx((mean, std), rel=1e-7)
    assert moments(marginal.with_moments(mean + 1, std / 2)) == pytest.approx((mean + 1, std / 2), rel=1e-4)
    assert_round_trip(marginal)
    table = marginal.describe()
    cut = variable(table.pop("distribution"), **table, truncate=[marginal.quantile(0.2), math.inf])
    assert cut.quantile(0.5) == pytest.approx(marginal.quantile(0.6), rel=1e-9)
    assert_round_trip(cut)


@pytest.mark.parametrize(
    ("marginal", "x", "cdf"),
    [
        (limen.Triangular(lower=1, mode=2, upper=4), 1.5, 1 / 12),
        (limen.Triangular(lower=1, mode=2, upper=4), 2.2, 1 - 1.8**2 / 6),
        (limen.Triangular(lower=0, mode=0, upper=1), 0.1, 0.19),
        (limen.Triangular(lower=0, mode=1, upper=1), 0.9, 0.81),
        (limen.Loguniform(lower=1, upper=1000), 10, 1 / 3),
        (limen.GumbelMin(location=1, scale=2), 3, 1 - math.exp(-math.e)),
        (limen.Rayleigh(scale=2), 4, 1 - math.exp(-2)),
        (limen.Rayleigh(mean=2), 2, 1 - math.exp(-math.pi / 4)),
        (limen.Frechet(shape=3, scale=2), 4, math.exp(-1 / 8)),
        (limen.Student(dof=1, location=1, scale=2), 3, 0.75),
        (limen.GPD(location=5, scale=0.8, shape=0.1), 13, 1 - 2**-10),
        (limen.GPD(location=0, scale=1, shape=0), 1, 1 - 1 / math.e),
        (limen.Tabulated(values=[1, 2, 3, 5], cdf=[0, 0.5, 0.5, 1]), 4, 0.75),
        (variable("SciPy.stats.laplace", location=1), 2, 1 - 0.5 / math.e),
    ],
)
def test_own_parameters(marginal, x, cdf):
    assert marginal.quantile(cdf) == pytest.approx(x)
    assert ndtr(marginal.to_standard(np.array([x]))) == pytest.approx(cdf)
    assert pickle.loads(pickle.dumps(marginal)).quantile(cdf) == pytest.approx(x)


def test_a_moment_that_does_not_exist_is_not_finite():
    assert not math.isfinite(limen.Frechet(shape=0.8, scale=1).moments[0])


@pytest.mark.parametrize(
    ("name", "shapes"), [("rice", {"b": 1.5}), ("mielke", {"k": 3, "s": 4}), ("foldcauchy", {"c": 2})]
)
def test_tails_that_scipy_loses(name, shapes):
    marginal, density = variable(f"scipy.{name}", **shapes), getattr(stats, name)(**shapes).pdf
    x = marginal.from_standard(np.array([8.0]))[0]
    tail = integrate.quad(
        lambda t: density(x * math.exp(t)) * x * math.exp(t), 0, 40, epsabs=0, points=[0.1, 1]
    )
    assert tail[0] == pytest.approx(ndtr(-8), rel=1e-6, abs=0)
    assert_round_trip(marginal)


@pytest.mark.parametrize(
    "exact",
    [
        lambda u: special.gammaincinv(0.3, ndtr(np.minimum(u, 4))),
        lambda u: np.sign(u - 0.01) * -np.log(2 * ndtr(-np.abs(u - 0.01))),
        lambda u: u + (u > 1.234),
    ],
    ids=["steep", "kinked", "with a jump"],
)
def test_the_table_matches_its_function(exact):
    u = np.r_[np.random.default_rng(0).uniform(-10, 10, 20_000), np.nan]
    assert np.allclose(QuantileTable(exact)(u), exact(u), rtol=1e-8, atol=0, equal_nan=True)


@pytest.mark.parametrize("name", ["gamma", "beta", "student", "scipy.fisk"])
def test_many_points_get_the_values_of_few(name):
    marginal, u = drawn(name, 0)[0], np.random.default_rng(1).normal(0, 3, (60, 5))
    with for_surrogate():
        many = marginal.from_standard(u)
    assert many == pytest.approx(np.array([*map(marginal.from_standard, u)]), rel=1e-9)


@pytest.mark.parametrize("name", ["gamma", "beta"])
def test_points_for_a_solver_are_those_that_run_folders_hold(name):
    marginal, u = drawn(name, 0)[0], -np.abs(np.random.default_rng(1).normal(size=20_000))
    assert np.array_equal(marginal.from_standard(u), marginal.law.ppf(ndtr(u)))


@pytest.mark.parametrize("name", [name for name in NAMES if name != "tabulated"])
def test_a_fractile_takes_the_place_of_a_moment(name):
    marginal, mean, std = drawn(name, 4)
    level, median = 0.05 if len(name) % 2 else 0.98, marginal.quantile(0.5)
    code = {"characteristic": marginal.quantile(level), "fractile": level}
    for keys in (
        code | {"cov": std / mean},
        code | {"std": std},
        code | {"mean": mean},
        {"median": median, "std": std},
    ):
        assert variable(name, **keys, **OTHER_KEYS.get(name, {})).moments == pytest.approx((mean, std))


def test_fractiles_with_own_parameters():
    assert limen.Lognormal(median=2, sigma=0.3).parameters["mu"] == pytest.approx(math.log(2))
    both = limen.Lognormal(median=2, characteristic=2 * math.e, fractile=ndtr(2))
    assert both.parameters["sigma"] == pytest.approx(0.5)
    assert limen.Weibull(shape=2, median=3).parameters["scale"] == pytest.approx(3 / math.sqrt(math.log(2)))
    assert limen.Exponential(median=2).moments[0] == pytest.approx(2 / math.log(2))
    assert limen.Normal(characteristic=-2e-9, fractile=ndtr(2), cov=0.25).moments[0] * 1e9 == pytest.approx(
        -4
    )
    assert limen.Normal(mean=10, std=2, fractile=ndtr(-1)).characteristic == pytest.approx(8)


@pytest.mark.parametrize(
    "keys",
    [{"mean": 3, "std": 0}, {"median": 3, "sigma": 0}, {"characteristic": 3, "fractile": 0.05, "cov": 0}],
)
def test_no_scatter_is_a_constant(keys):
    assert variable("lognormal", **keys) == read_variables({"x": limen.Lognormal(**keys)})["x"] == 3.0


@pytest.mark.parametrize(
    ("name", "keys", "said"),
    [
        ("triangular", {"lower": 1, "mode": 5, "upper": 4}, "mode = 5 should lie"),
        ("loguniform", {"lower": 0, "upper": 4}, "lower = 0 should be greater"),
        ("student", {"dof": 2, "mean": 0, "std": 1}, "no finite std"),
        ("tabulated", {"values": [1, 2, 3, 4], "cdf": [0, 0.6, 0.5, 1]}, "from 0.6 to 0.5 at the value 3"),
        ("tabulated", {"values": [1, 3, 2], "cdf": [0, 0.5, 1]}, "3 is followed by 2"),
        ("tabulated", {"values": [1, 2], "cdf": [0.1, 0.9]}, "does not guess a tail"),
        ("tabulated", {"values": [1, "a"], "cdf": [0, 1]}, "entry 2 of values"),
        ("scipy.logistc", {}, "Did you mean 'scipy.logistic'"),
        ("scipy.fisk", {}, "c is missing"),
        ("scipy.fisk", {"c": -1}, "not defined for c = -1"),
        ("normal", {"characteristic": 3, "cov": 0.1}, "needs its fractile"),
        ("normal", {"characteristic": 3, "fractile": 5, "cov": 0.1}, "between 0 and 1"),
        ("normal", {"characteristic": 3, "fractile": 0.05, "cov": 0.7}, "no distribution of this family"),
        ("normal", {"characteristic": 3, "fractile": 0.05, "mean": 2}, "no distribution of this family"),
        ("normal", {"characteristic": 3, "fractile": 0.05, "mean": 4, "std": 1}, "too much or too little"),
        ("gev", {"median": 3, "std": 1}, "shape is missing"),
        ("normal", {"mean": 3, "std": 0, "lower": 4}, "outside"),
        ("normal", {"std": 0}, "needs its mean"),
    ],
)
def test_refusals(name, keys, said):
    with pytest.raises(limen.InputError, match=f"variables.x: .*{said}"):
        variable(name, **keys)
