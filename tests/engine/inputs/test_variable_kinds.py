"""Discrete, conditional and derived variables, against SciPy and closed forms."""

import json

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri

import limen
from limen.results.manifest import manifest_of, recorded_study

NORMAL = {"distribution": "normal", "mean": 10, "std": 1}
PARENT = {"distribution": "uniform", "lower": 1, "upper": 2}


def study(model="x", **variables):
    return limen.Study(variables=variables, model=model)


@pytest.mark.parametrize(
    ("given", "law"),
    [
        ({"distribution": "bernoulli", "p": 1e-12}, stats.bernoulli(1e-12)),
        ({"distribution": "Poisson", "lambda": 3.5}, stats.poisson(3.5)),
        ({"distribution": "poisson", "mean": 4000}, stats.poisson(4000)),
        ({"distribution": "scipy.binom", "n": 12, "p": 0.2}, stats.binom(12, 0.2)),
        (stats.nbinom(3, 0.1, loc=2), stats.nbinom(3, 0.1, loc=2)),
        (stats.rv_discrete(values=([1, 4], [0.3, 0.7])), stats.rv_discrete(values=([1, 4], [0.3, 0.7]))),
        (
            {"distribution": "discrete", "values": [7, -2, 3, 5], "probabilities": [0.1, 0.25, 0.65, 0]},
            stats.rv_discrete(values=([-2, 3, 7], [0.25, 0.65, 0.1])),
        ),
    ],
)
def test_a_discrete_variable_is_scipys_out_to_both_tails(given, law):
    marginal, u = study(x=given).variables["x"], np.linspace(-7.9, 7.9, 150)
    x = marginal.from_standard(u)
    assert (law.pmf(x) > 0).all()
    low, high = x[u < 0], x[u > 0]
    assert (law.cdf(low - 1) < stats.norm.cdf(u[u < 0])).all() and (
        law.cdf(low) >= stats.norm.cdf(u[u < 0])
    ).all()
    assert (law.sf(high) <= stats.norm.sf(u[u > 0])).all() and (
        law.sf(high - 1) > stats.norm.sf(u[u > 0])
    ).all()
    assert np.array_equal(marginal.from_standard(marginal.to_standard(x)), x)
    assert marginal.moments == pytest.approx((law.mean(), law.std()), rel=1e-9)
    assert law.pmf(marginal.centre) > 0


@pytest.mark.parametrize(
    "table",
    [
        *(
            {"distribution": f, "mean": "3*h", "cov": "0.1*h"}
            for f in ("normal", "lognormal", "weibull", "gamma")
        ),
        *({"distribution": f, "mean": "3*h", "std": 0.4} for f in ("gumbel", "uniform", "exponential")),
        {"distribution": "lognormal", "median": "h", "sigma": "0.2/h"},
        {"distribution": "beta", "mean": "h/3", "std": 0.1},
        {"distribution": "gev", "location": "h", "scale": 1, "shape": "0.1*h"},
        {"distribution": "triangular", "lower": 0, "mode": "h", "upper": "3*h"},
        {"distribution": "rayleigh", "scale": "h"},
        {"distribution": "normal", "mean": "h", "std": 1, "lower": "h - 0.5"},
        {"distribution": "scipy.logistic", "loc": "h", "scale": 2},
        {"distribution": "poisson", "mean": "4*h"},
        {"distribution": "bernoulli", "p": "h/3"},
    ],
    ids=lambda table: table["distribution"],
)
def test_a_conditional_variable_is_the_ordinary_one_at_each_value_of_its_parent(table):
    inputs, u = study(x=table, h=PARENT).inputs, 1.5 * np.random.default_rng(0).standard_normal((4, 2))
    points = inputs.to_physical(u)
    for (x, h), (score, _) in zip(points.tolist(), u, strict=True):
        assert x == pytest.approx(
            study(x=table, h=h).variables["x"].from_standard(np.array([score]))[0], 1e-8
        )
    assert inputs.to_physical(inputs.to_standard(points)) == pytest.approx(points, rel=1e-8)


def test_a_conditional_count_is_scipys_at_small_and_large_means():
    inputs = study(x={"distribution": "poisson", "mean": "exp(2*(h - 10))"}, h=NORMAL).inputs
    u = np.random.default_rng(0).uniform(-5, 5, (2000, 2))
    expected = stats.poisson.ppf(stats.norm.cdf(u[:, 0]), np.exp(2 * u[:, 1]))
    assert np.array_equal(inputs.to_physical(u)[:, 0], expected)


def test_any_order_of_declaration_gives_the_closed_form():
    found = study(
        x="y + 2*h", y={"distribution": "normal", "mean": "k*h", "std": 2}, k="c + 1", h=NORMAL, c=2
    )
    assert found.constants == {"k": 3, "c": 2}
    x = found.variables["x"]
    assert x.moments == pytest.approx((50, 29**0.5), rel=2e-3)
    assert x.quantile(1e-6) == pytest.approx(50 + 29**0.5 * ndtri(1e-6), rel=0.01)


def test_a_solver_of_a_derived_variable_places_its_runs_at_the_likeliest_parents():
    inputs = study(x="a + 2*b", a=NORMAL, b=NORMAL).solver_inputs
    assert inputs.to_standard(np.array([[40.0], [25.0]])) == pytest.approx(np.array([[2, 4], [-1, -2]]), 1e-4)


def test_a_parameter_that_leaves_its_range_only_beyond_all_use_is_accepted():
    inputs = study(x={"distribution": "normal", "mean": 0, "std": "h - 3"}, h=NORMAL).inputs
    assert np.isfinite(inputs.to_physical(np.array([[1.0, -9.0], [0.0, 0.0]]))).all()


def test_a_formula_of_many_parents_is_tested_where_it_falls_fastest():
    parents = {f"p{i}": NORMAL for i in range(49)}
    with pytest.raises(limen.InputError, match="is not a finite number where p0 = "):
        study(x=f"sqrt({' + '.join(parents)} - 490 + 4*7)", **parents)


def test_the_record_rebuilds_every_kind():
    variables = {
        "x": "a + n + t + k",
        "a": NORMAL,
        "b": NORMAL,
        "n": stats.binom(5, 0.3),
        "t": {"distribution": "normal", "mean": "b", "std": "k", "truncate": [0, np.inf]},
        "k": {"formula": "c/2", "unit": "m"},
        "w": {"distribution": "gumbel", "mean": "c", "cov": 0.1},
        "e": NORMAL,
        "c": 3,
    }
    keys = {"correlation": [["w", "e", 0.4]], "correlation_kind": "kendall", "model": "x + w + e"}
    copulas = [{"family": "frank", "variables": ["b", "a"], "theta": 3}]
    first = limen.Study(variables=variables, copulas=copulas, **keys)
    manifest = manifest_of(first, 0)
    second = recorded_study(json.loads(json.dumps(manifest).replace("Infinity", "null")))
    u = np.random.default_rng(0).standard_normal((20, 7))
    assert second.inputs.to_physical(u) == pytest.approx(first.inputs.to_physical(u), rel=1e-12)
    assert manifest_of(limen.Study(variables=variables, **keys), 0)["problem"] != manifest["problem"]


def listed(values, probabilities):
    return {"distribution": "discrete", "values": values, "probabilities": probabilities}


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"x": listed([0, 1], [0.8, 0.1])}, "variables.x: the probabilities sum to 0.9,"),
        ({"x": listed([0, 1, 2], [0.9, 0.1])}, "3 values but 2 probabilities"),
        ({"x": listed([1, 1], [0.9, 0.1])}, "has 1 twice"),
        ({"x": listed([0, 1], [1.1, -0.1])}, "negative"),
        ({"x": {"distribution": "bernoulli", "p": 10}}, "p = 10 should be between"),
        ({"x": stats.zipf(1.5)}, "spread over more than"),
        (
            {"x": "y + h", "y": "2*z", "z": {**NORMAL, "mean": "x"}},
            "x depends on y, which depends on z, which",
        ),
        ({"x": "2*hh"}, "'hh' is not a variable"),
        ({"x": "log(h - 7)"}, r"variables.x: 'log\(h - 7\)' is not a finite number where h = "),
        ({"x": {**NORMAL, "std": "12 - h"}}, "variables.x: std = -.* out of range .* where h = 12"),
        ({"x": {**NORMAL, "std": "h", "sigm": 1}}, "unknown key 'sigm'"),
    ],
)
def test_bad_variables_are_named_with_the_cause(variables, message):
    with pytest.raises(limen.InputError, match=message):
        study(**variables, h=NORMAL)
