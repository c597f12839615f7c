"""Failure modes, partial factors and the edges of the methods, against closed forms."""

import math

import pytest
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

import limen
from tests.test_manual import follow

STANDARD = {name: limen.Normal(mean=0, std=1) for name in "ab"}


def run(**keys):
    return limen.run(limen.Study(**keys), workers=0, seed=0)


@pytest.mark.parametrize("method", ["form", "auto"])
def test_partial_factors_of_two_lognormal_variables(method):
    """ln R - ln S is normal, with α = (-0.6, 0.8) and β = 4."""
    variables = {
        "r": {"distribution": "lognormal", "mu": 1, "sigma": 0.15, "fractile": 0.05},
        "s": {"distribution": "lognormal", "mu": 0, "sigma": 0.2, "fractile": 0.98},
    }
    result = run(variables=variables, model="effect = s", limit_state="r - effect", method=method)
    exact = {"r": math.exp(0.15 * (ndtri(0.05) + 2.4)), "s": math.exp(0.2 * (3.2 - ndtri(0.98)))}
    assert result.partial_factors == pytest.approx(exact, rel=0.005)


def test_a_negative_load_has_the_factor_of_a_load():
    variables = {"suction": {"distribution": "normal", "mean": -10, "std": 2, "fractile": 0.05}}
    result = run(variables=variables, model="18 + suction", method="form")
    assert result.partial_factors["suction"] == pytest.approx(18 / (10 - 2 * ndtri(0.05)), rel=1e-3)


@pytest.mark.parametrize("method", ["form", "auto"])
def test_each_mode_has_its_share_and_its_design_point(method):
    states = {"first": "3 - p", "second": "3.3 - q"}
    result = run(variables=STANDARD, model="p = a; q = b", limit_states=states, method=method)
    first, second = result.modes
    assert [first["limit_states"], second["limit_states"]] == [["first"], ["second"]]
    assert second["share"] == pytest.approx(ndtr(-3.3) / (ndtr(-3) + ndtr(-3.3)), rel=0.05)
    assert second["design_point"] == pytest.approx({"a": 0, "b": 3.3}, abs=0.02)
    assert result.limit_states["second"]["importance"] == pytest.approx({"a": 0, "b": 1}, abs=1e-3)
    assert result.pf >= max(own["pf"] for own in result.limit_states.values())


def test_one_limit_state_may_have_two_modes():
    result = run(variables=STANDARD, model="y = a + 0.1 * b", limit_state="min(3 - y, 3.2 + y)")
    tails = ndtr([-3 / math.hypot(1, 0.1), -3.2 / math.hypot(1, 0.1)])
    assert [mode["share"] for mode in result.modes] == pytest.approx(tails / tails.sum(), rel=0.05)


@pytest.mark.parametrize("order", [("gust", "r", "load"), ("load", "r", "gust")])
def test_importance_does_not_depend_on_the_order_of_declaration(order):
    moments = {"gust": (30, 5), "r": (300, 30), "load": (160, 40)}
    variables = {name: limen.Normal(mean=moments[name][0], std=moments[name][1]) for name in order}
    result = run(variables=variables, correlation=[["gust", "load", 0.9]], model="r - load", method="form")
    assert result.importance == pytest.approx({"gust": 0, "r": 0.36, "load": 0.64}, abs=1e-4)


@pytest.mark.parametrize("method", ["auto", "importance"])
def test_beta_where_failure_is_nearly_certain(method):
    result = run(variables=STANDARD, model="y = (a + b) / sqrt(2)", limit_state="-4.2 - y", method=method)
    assert (result.converged, result.beta) == (True, pytest.approx(-4.2, rel=0.01))
    assert result.interval[1] < 1
    assert "0.99998" in repr(result)


def test_sorm_near_its_pole_integrates_the_paraboloid():
    result = run(variables=STANDARD, model="3 - a - 0.1666 * b^2", method="sorm")
    exact, _ = integrate.quad(lambda b: stats.norm.pdf(b) * ndtr(0.1666 * b * b - 3), -12, 12)
    assert result.pf == pytest.approx(exact, rel=0.01)
    assert "too curved" in result.warnings[0]


def test_form_takes_the_joint_design_point_of_a_parallel_system():
    result = run(
        variables=STANDARD,
        model="p = 2.5 - a + 0.15 * b^2; q = 2.5 - b",
        limit_states={"first": "p", "second": "q"},
        system="parallel",
        method="form",
    )
    exact, _ = integrate.quad(lambda b: stats.norm.pdf(b) * ndtr(-2.5 - 0.15 * b * b), 2.5, 12)
    assert result.design_point == pytest.approx({"a": 2.5 + 0.15 * 2.5**2, "b": 2.5}, abs=0.01)
    assert result.pf == pytest.approx(exact, rel=0.05)


def test_the_version(cli):
    assert cli("--version").out == f"limen {limen.__version__}\n"
    assert limen.__version__[0].isdigit()


def test_the_manual(cli):
    assert follow("docs/failure-modes.md", cli)[0]["result"].converged
