"""Each copula against its own formula, and the kinds of correlation against samples."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import limen
from limen.engine.inputs.copulas import Clayton, Frank, Gumbel, Student

NAMES = ["a", "b", "c", "d", "e"]
COPULAS = [
    *(
        family(NAMES[:k], tau)
        for family in (Clayton, Gumbel, Frank)
        for k, tau in ((2, 0.2), (2, 0.8), (5, 0.5))
    ),
    Frank(NAMES[:2], -0.6),
    Student(NAMES[:2], -0.4, 3),
    Student(NAMES[:4], 0.5, 6.5),
]
each_copula = pytest.mark.parametrize(
    "copula", COPULAS, ids=lambda c: f"{type(c).__name__}-{len(c.variables)}-{c.tau}"
)


def formula(copula, v):
    if isinstance(copula, Student):
        shape = copula.rho + (1 - copula.rho) * np.eye(len(v))
        law = stats.multivariate_t(shape=shape, df=copula.dof)
        return law.cdf(stats.t.ppf(v, copula.dof), random_state=0)
    theta = np.copysign(copula.theta, copula.tau)
    if isinstance(copula, Clayton):
        return (np.sum(v**-theta - 1) + 1) ** (-1 / theta)
    if isinstance(copula, Gumbel):
        return np.exp(-(np.sum((-np.log(v)) ** theta) ** (1 / theta)))
    return -np.log1p(np.prod(np.expm1(-theta * v)) / np.expm1(-theta) ** (len(v) - 1)) / theta


@each_copula
def test_the_round_trip_holds_in_both_tails(copula):
    u = np.random.default_rng(1).standard_normal((400, len(copula.variables)))
    u *= np.linspace(0, 8, 400)[:, None] / np.linalg.norm(u, axis=1, keepdims=True)
    assert copula.to_standard(copula.to_scores(u)) == pytest.approx(u, abs=1e-7)


@each_copula
def test_samples_have_normal_scores_the_stated_tau_and_the_copulas_formula(copula):
    count = len(copula.variables)
    z = copula.to_scores(stats.norm.ppf(stats.qmc.Sobol(count, seed=2).random_base2(14)))
    assert z.mean(axis=0) == pytest.approx(0, abs=0.005)
    assert z.std(axis=0) == pytest.approx(1, abs=0.005)
    for first in {0, count - 2}:
        assert stats.kendalltau(z[:, first], z[:, -1]).statistic == pytest.approx(copula.tau, abs=0.006)
    for v in (np.linspace(0.1, 0.3, count), np.linspace(0.95, 0.7, count)):
        assert np.mean((ndtr(z) <= v).all(axis=1)) == pytest.approx(formula(copula, v), abs=0.003)


def study(**keys):
    skewed = {"distribution": "lognormal", "mean": 1, "cov": 1}
    variables = {
        "a": skewed,
        "b": skewed,
        "c": skewed,
        "n": {"distribution": "poisson", "mean": 2},
        "d": "a*b",
    }
    return limen.Study(variables=variables, model="a + b + c + n + d", **keys)


@pytest.mark.parametrize(
    ("kind", "measure"),
    [
        ("spearman", stats.spearmanr),
        ("Kendall", stats.kendalltau),
        ("normal", lambda a, b: stats.pearsonr(np.log(a), np.log(b))),
    ],
)
def test_each_kind_of_correlation_is_met(kind, measure):
    inputs = study(correlation=[["a", "c", 0.55]], correlation_kind=kind).inputs
    x = inputs.to_physical(stats.norm.ppf(stats.qmc.Sobol(5, seed=3).random_base2(14)))
    assert measure(x[:, 0], x[:, 2]).statistic == pytest.approx(0.55, abs=0.003)


def all_pairs(r):
    return {"correlation": [["a", "b", r], ["a", "c", r], ["b", "c", r]]}


def copula(family="clayton", variables=("a", "b"), **keys):
    return {"copulas": [{"family": family, "variables": variables, **keys}]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (all_pairs(-0.4), "is a valid one, but .* normal copula"),
        (all_pairs(-0.6) | {"correlation_kind": "spearman"}, "no variables can have"),
        (all_pairs(-0.5) | {"correlation_kind": "normal"}, "singular"),
        ({"correlation_kind": "rank"}, "correlation_kind = 'rank' is not known"),
        ({"correlation": [["a", "n", 0.3]]}, "n is discrete"),
        ({"correlation": [["c", "d", 0.3]]}, "d follows from a, b"),
        (copula(tau=-0.2), "copulas.0: .* above 0"),
        (copula(tau=1), "should lie between"),
        (copula(tau=0.2, theta=1), "one of tau and theta"),
        (copula("student", tau=0.2), "dof is missing"),
        (copula("student", ["a", "b", "c"], rho=-0.6, dof=4), "should be above -0.5"),
        (copula(variables=["a", "a"], tau=0.2), "a twice"),
        (copula(tau=0.2) | {"correlation": [["b", "c", 0.1]]}, "b has a correlation already"),
    ],
)
def test_bad_dependence_is_explained(keys, message):
    with pytest.raises(limen.InputError, match=message):
        study(**keys)
