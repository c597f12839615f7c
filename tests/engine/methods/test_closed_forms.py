"""Whole studies whose answers are known exactly."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import limen

UNIT = limen.Normal(mean=0, std=1)
PLANE = {"a": UNIT, "b": UNIT}


def run(method, variables, model, **more):
    return limen.run(limen.Study(variables=variables, model=model, method=method, **more), workers=0, seed=0)


def assert_right(result, exact):
    assert result.converged, result.stop_reason
    assert result.pf == pytest.approx(exact, rel=1e-3 if result.interval is None else 0.07, abs=0)


@pytest.mark.parametrize("method", ["auto", "form", "sorm"])
class TestEachMethod:
    def test_the_mean_point_already_fails(self, method):
        result = run(method, PLANE, "-1 + 0.6*a - 0.8*b")
        assert_right(result, ndtr(1))
        assert result.beta == pytest.approx(-1, abs=0.02)
        assert result.alpha == pytest.approx({"a": -0.6, "b": 0.8}, abs=0.01)
        assert result.design_point == pytest.approx({"a": 0.6, "b": -0.8}, abs=0.02)

    def test_cov_on_a_negative_mean(self, method):
        assert_right(run(method, {"a": limen.Normal(mean=-10, cov=0.1)}, "a + 13"), ndtr(-3))

    def test_variables_that_the_solver_ignores(self, method):
        result = run(method, {**PLANE, "c": UNIT, "d": UNIT}, lambda a, b, c: 3 - a)
        assert_right(result, ndtr(-3))
        assert result.alpha == pytest.approx({"a": 1, "b": 0, "c": 0, "d": 0}, abs=0.01)

    def test_variables_twenty_orders_of_magnitude_apart(self, method):
        variables = {
            "a": limen.Lognormal(mu=math.log(1e-10), sigma=0.3),
            "b": limen.Lognormal(mu=math.log(1e10), sigma=0.4),
        }
        assert_right(run(method, variables, "1e-12*(exp(1.5) - a*b)"), ndtr(-3))

    def test_a_gumbel_tail_at_a_reliability_index_of_eight(self, method):
        limit = -math.log(ndtr(-8))
        assert_right(run(method, {"a": limen.Gumbel(location=0, scale=1)}, f"{limit} - a"), ndtr(-8))

    def test_failure_is_impossible(self, method):
        result = run(method, {"a": limen.Uniform(lower=0, upper=1), "b": UNIT}, "2 - a + b**2")
        assert (result.converged, result.design_point, result.beta) == (False, None, None)
        assert 0 < result.interval[1] < 1e-9 if method == "auto" else result.pf is None

    def test_correlated_variables(self, method):
        result = run(method, PLANE, "s = b", limit_state="5 - a - s", correlation={("a", "b"): 0.5})
        assert_right(result, ndtr(-5 / math.sqrt(3)))

    @pytest.mark.parametrize("system", ["series", "parallel"])
    def test_two_limit_states_in_different_units(self, method, system):
        states = {"x": "2e6 - force", "y": "2.5e-3 - gap"}
        result = run(method, PLANE, "force = 1e6*a; gap = 1e-3*b", limit_states=states, system=system)
        x, y = ndtr(-2), ndtr(-2.5)
        assert_right(result, x + y - x * y if system == "series" else x * y)
        assert [own["pf"] for own in result.limit_states.values()] == pytest.approx([x, y], rel=0.07)


@pytest.mark.parametrize("method", ["auto", "monte-carlo", "subset", "importance"])
def test_failure_is_certain(method):
    result = run(method, PLANE, "-1 - a**2 - b**2")
    assert (result.converged, result.pf, result.interval[1]) == (True, 1, 1)
    assert result.interval[0] > 0.95


def test_a_first_design_that_sees_only_a_plateau():
    result = run("auto", PLANE, "min(1, 2*(5.2 - a))")
    assert result.samples["g"].to_pylist()[:5] == [1] * 5
    assert_right(result, ndtr(-5.2))


def test_a_steep_mode_hidden_behind_a_gentle_one():
    assert_right(run("auto", {**PLANE, "c": UNIT}, "min(3.5 - a, 100*(3.5 + c))"), 2 * ndtr(-3.5))


def test_form_exits_3_when_failure_is_impossible(cli):
    ended = cli(
        "run",
        "parabola",
        "--workers",
        0,
        "--json",
        "--set",
        "method.name=form",
        "--set",
        "limit_state=g + 99",
    )
    assert (ended.code, ended.json["pf"], ended.json["design_point"]) == (3, None, None)


@pytest.mark.parametrize("limit", [{"max_iterations": 1}, {"max_calls": 8}])
def test_sorm_does_not_build_on_a_form_cut_short(limit):
    result = run({"name": "sorm", **limit}, PLANE, "3 - a + 2*(b - 0.5)**2")
    assert (result.converged, result.pf, result.details) == (False, None, {})


@pytest.mark.parametrize(("digits", "within"), [(3, 0.05), (4, 0.005), (6, 0.001)])
def test_sorm_on_a_solver_that_prints_few_digits(digits, within):
    def stress(a, b):
        return {"stress": float(f"{200 + 20 * (0.6 * a + 0.8 * b) - (0.8 * a - 0.6 * b) ** 2:.{digits}g}")}

    result = run("sorm", PLANE, stress, limit_state="260 - stress")
    assert result.converged
    assert result.beta == pytest.approx(stats.norm.isf(ndtr(-3) / math.sqrt(1.3)), abs=within)


@pytest.mark.parametrize("method", ["auto", "form"])
@pytest.mark.parametrize(
    "family", [limen.Normal, limen.Lognormal, limen.Gumbel, limen.Weibull, limen.Uniform]
)
def test_sensitivities_are_the_derivatives_of_the_exact_probability(method, family):
    def exact(mean=10.0, std=2.0):
        return family(mean=mean, std=std).law.sf(13)

    found = run(method, {"a": family(mean=10, std=2), "b": UNIT}, "13 - a").sensitivities
    by_mean, by_std = (
        (exact(mean=10.001) - exact(mean=9.999)) / 0.002,
        (exact(std=2.001) - exact(std=1.999)) / 0.002,
    )
    assert [found["a"][key]["raw"] for key in ("mean", "std")] == pytest.approx([by_mean, by_std], rel=0.08)
    assert found["a"]["std"]["normalised"] == pytest.approx(2 * by_std / exact(), rel=0.08)
    assert (found["a"]["std"]["share"], found["b"]["std"]["share"]) == pytest.approx((1, 0), abs=1e-3)


@pytest.mark.parametrize("method", ["auto", "monte-carlo"])
def test_rank_correlations(method):
    ranks = run(method, PLANE, "2 - 0.6*a + 0.8*b").rank_correlations["g"]
    assert list(ranks.values()) == pytest.approx(6 / np.pi * np.arcsin([-0.3, 0.4]), abs=0.03)


def crashing(a, b):
    if b > 1.5:
        raise RuntimeError("the mesh is inverted")
    return 2 - a


@pytest.mark.parametrize(
    ("policy", "exact"), [("safe", ndtr(-2) * ndtr(1.5)), ("failed", 1 - ndtr(2) * ndtr(1.5))]
)
def test_a_crash_region_counts_as_the_user_says(policy, exact):
    assert_right(run({"max_calls": 150}, PLANE, crashing, solver_failure=policy), exact)


def test_a_crash_region_of_unknown_safety_widens_the_interval():
    result = run("auto", PLANE, crashing)
    assert not result.converged and "solver_failure" in result.stop_reason
    assert (
        0.015
        < result.interval[0]
        < ndtr(-2) * ndtr(1.5)
        < 1 - ndtr(2) * ndtr(1.5)
        < result.interval[1]
        < 0.14
    )
    assert result.failed_calls < 40


def test_crashes_at_random_make_no_region():
    rng = np.random.default_rng(0)
    flaky = limen.Fidelity(
        name="f", retries=0, model=lambda a, b: math.nan if rng.random() < 0.2 else 2.5 - np.hypot(a, b)
    )
    result = run("auto", PLANE, None, fidelities=[flaky])
    assert result.failed_calls and all("too far out to matter" in warning for warning in result.warnings)
    assert_right(result, math.exp(-(2.5**2) / 2))
