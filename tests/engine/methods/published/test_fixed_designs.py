import math
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtr

import limen
from limen.engine.core.errors import InputError
from limen.engine.learning.margin import Margin
from limen.engine.methods.presets import co_kriging
from limen.engine.methods.published.as_published import PAPERS_INTERVAL
from limen.engine.methods.published.fixed_design.method import FixedDesign
from limen.engine.methods.published.fixed_design.probability import SurrogateProbability
from limen.engine.methods.published.fixed_design.roles import points_with_role, roles
from limen.engine.surrogates.networks import training

VARIABLES = {"a": limen.Normal(mean=0, std=1), "b": limen.Normal(mean=0, std=1)}
PLANE = ndtr(-2)


@pytest.fixture(autouse=True)
def short_training(monkeypatch):
    monkeypatch.setattr(training, "_LEAST_UPDATES", 100)


def study(high="2 - a + 0 * b", low="2.5 - a + 0.3 * b", method=None, **rest):
    fidelities = [
        limen.Fidelity(name="low", model=low, cost=0.1),
        limen.Fidelity(name="high", model=high, cost=1),
    ]
    method = {
        "name": "co-kriging",
        "samples": 12,
        "ratio": 2,
        "tolerance": 0.2,
        "checks": 8,
        **(method or {}),
    }
    return limen.Study(variables=VARIABLES, fidelities=fidelities, method=method, **rest)


def solve(*arguments, **keywords):
    return limen.run(study(*arguments, **keywords), seed=0, workers=0, out="run")


def covers(result, pf):
    return result.interval[0] <= pf <= result.interval[1]


@pytest.fixture
def fake_surrogate(monkeypatch):
    """Puts a function of the inputs in the surrogate's place, for g or for each named output."""

    def install(g=None, **named):
        class Fake:
            def __init__(self, function):
                self.function = function

            def fit(self, runs):
                return self

            def mean(self, x):
                return self.function(*x.T)

            def predict(self, x):
                return self.mean(x), np.full(len(x), 1e-9)

            def leave_one_out(self):
                return np.empty(0), np.empty(0)

        def design(study, options, context, levels, surrogates, *rest):
            fakes = {name: Fake(function) for name, function in (named or {"g": g}).items()}
            return FixedDesign(study, options, context, levels, lambda: fakes, *rest)

        monkeypatch.setattr(co_kriging, "FixedDesign", design)

    return install


@pytest.mark.parametrize("name", ["co-kriging", "bf-dnn"])
def test_a_plane_is_found_with_the_stated_counts_and_a_resume_runs_nothing(name):
    result = solve(method={"name": name})
    assert result.converged and covers(result, PLANE)
    assert result.calls == {"low": 24, "high": 12 + 10 + 8 + 8}
    assert result.details["training_runs"] == {"low": 24, "high": 12}
    assert result.details["validation"]["g"]["r2"] > 0.999
    again = solve(method={"name": name})
    assert (again.calls, again.pf) == (result.calls, result.pf)


@pytest.mark.parametrize("bias", [-0.4, 0.4])
def test_the_interval_holds_an_error_that_only_the_tail_has(fake_surrogate, bias):
    fake_surrogate(lambda a, b: 2 - a + bias * np.clip(2 * (a - 1.2), 0, 1))
    result = solve(method={"growth": 1, "target_error": 0.5})
    assert abs(np.log(result.pf / PLANE)) > 0.7
    assert covers(result, PLANE) and not result.converged


def test_a_failure_mode_that_the_surrogate_lacks_widens_the_interval(fake_surrogate):
    fake_surrogate(lambda a, b: 2 - a)
    result = solve("where(a < -2, -1, 2 - a) + 0 * b", method={"growth": 1, "target_error": 0.9})
    assert covers(result, 2 * PLANE) and not result.converged


def test_the_design_grows_within_the_budget_until_the_target(fake_surrogate):
    fake_surrogate(lambda a, b: 2.1 - a)
    result = solve(method={"max_calls": 80})
    assert result.details["training_runs"]["high"] > 27 and result.cost <= 80
    assert not result.converged and "test error is above 1%" in result.stop_reason


def test_growth_stops_at_the_target():
    result = solve("2 - a + 0.5 * sin(2 * b)", method={"samples": 6, "max_calls": 300})
    assert result.details["training_runs"]["high"] > 6 and result.cost < 200
    assert result.converged and result.details["validation"]["g"]["error"] <= 0.01


def test_the_design_grows_for_a_limit_state_that_the_system_hides(fake_surrogate):
    fake_surrogate(p=lambda a, b: a, q=lambda a, b: b + 0.3 * np.sin(9 * a))
    method = {"target_error": 0.9, "max_calls": 75, "checks": 5}
    result = solve("p = a; q = b", "p = a; q = b", method, limit_states={"one": "1 - p", "two": "3.3 - q"})
    assert result.limit_states["one"]["converged"] and result.details["training_runs"]["high"] > 12


def test_a_structure_that_always_fails(fake_surrogate):
    fake_surrogate(lambda a, b: a - 30)
    result = solve("a - 30 + 0 * b")
    assert result.pf == 1 and result.converged and result.interval[0] > 0.99


def test_points_run_by_hand_at_rounded_inputs_keep_their_roles(fake_surrogate):
    fake_surrogate(lambda a, b: 2 - a)
    by_hand, rounds = study(limen.Manual(inputs=["a", "b"], outputs=["g"]), method={"max_calls": 60}), []
    while points := limen.ask(by_hand, out="rig", seed=0):
        rows = [row | {name: round(row[name], 1) for name in "ab"} for row in points.to_pylist()]
        rounds.append(limen.tell("rig", [row | {"g": 2 - row["a"]} for row in rows]))
    result = limen.load("rig")
    assert rounds == [12 + 10, 8 + 8] and result.converged and covers(result, PLANE)


def test_crashes_and_a_tiny_budget_are_reported(fake_surrogate):
    fake_surrogate(lambda a, b: 2 - a)
    result = solve(lambda a, b: 2 - a if b < 1 else np.nan)
    assert not result.converged and covers(result, PLANE) and covers(result, ndtr(-1))
    starved = limen.run(study(method={"max_calls": 3}), seed=0, workers=0, out="starved")
    assert starved.pf is None and "budget" in starved.stop_reason


def test_one_network_serves_two_outputs_and_each_stage_is_tuned():
    result = solve(
        lambda a, b: {"s": a, "t": 1e6 * b},
        lambda a, b: {"s": 0.8 * a + 1, "t": 1e6 * (b - a)},
        {"name": "bfmt-dnn", "tune": True, "trials": 2},
        limit_states={"first": "2 - s", "second": "1.5e6 - t"},
    )
    assert covers(result, 1 - ndtr(2) * ndtr(1.5))
    low, high = result.limit_states["first"]["interval"]
    assert low < PLANE < high
    assert list(result.details["tuning"]) == ["s, t, network of low", "s, t, network of high"]


def test_the_thesiss_network_is_searched_within_its_ranges_and_every_trial_is_listed():
    result = solve(method={"name": "bf-dnn", "as_published": True, "trials": 2, "growth": 1})
    assert len(result.details["tuning"]) == 2
    for found in result.details["tuning"].values():
        default, other = found["history"]
        assert default["loss"] == found["untuned_loss"] and found["loss"] == min(
            default["loss"], other["loss"]
        )
        assert 50 <= other["width_2"] <= 200 and other["activation"] != "silu"


def test_networks_learn_actively():
    result = solve(method={"name": "bf-dnn", "active": True, "max_calls": 60})
    assert result.converged and covers(result, PLANE) and result.calls["low"] > result.calls["high"] > 12


@pytest.mark.parametrize("role", ["train", "test", "check"])
def test_a_point_takes_its_role_without_moving(role):
    u = np.random.default_rng(0).standard_normal((50, 2))
    points = points_with_role(study(), u, role)
    assert set(roles(points)) == {role} and np.abs(points - u).max() < 1e-4


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ({"samples": {"hihg": 10}}, "'hihg'"),
        ({"samples": 2}, "at least 5"),
        ({"name": "bf-dnn", "cheap": "high"}, "below the top"),
        ({"growth": 0.5}, "growth"),
        ({"name": "bf-dnn", "active": True, "as_published": True}, "design is fixed"),
    ],
)
def test_bad_options_are_named(method, words):
    with pytest.raises(InputError, match=words):
        solve(method=method)


def test_one_fidelity_is_refused():
    with pytest.raises(InputError, match="fuses fidelities"):
        limen.run(limen.Study(variables=VARIABLES, model="2 - a", method="bf-dnn"), workers=0)


def test_the_presets_import_neither_torch_nor_ray():
    code = (
        "import sys; from limen.engine.methods.presets import bf_dnn, bfmt_dnn, co_kriging;"
        "assert not {'torch', 'ray', 'optuna'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("name", ["co-kriging", "bf-dnn", "bfmt-dnn"])
def test_as_published_makes_no_checks_and_says_so(name):
    result = solve(method={"name": name, "as_published": True, "tune": False, "growth": 1, "samples": 30})
    assert result.calls == {"low": 60, "high": 30 + 10} and PAPERS_INTERVAL in result.warnings
    assert result.beta == pytest.approx(2, rel=0.1)


def test_co_kriging_asks_for_8000_cheap_runs_and_no_more():
    by_hand = limen.Manual(inputs=["a", "b"], outputs=["g"])
    many = study(by_hand, by_hand, {"samples": {"low": 9000, "high": 12}, "max_calls": 2000})
    assert limen.ask(many, out="rig", seed=0)["fidelity"].to_pylist().count("low") == 8000


def test_a_measured_bias_adds_to_the_sampling_error_in_full():
    plane = study()
    exact = {"g": SimpleNamespace(mean=lambda x: 2 - x[:, 0])}
    probability = SurrogateProbability(plane, Margin.of(plane, exact), 0, "conditional")
    biased, scattered = (probability.estimate(factors, 0.2) for factors in [(1, 1.6), (1 / 1.6, 1.6)])
    sampling = math.log(biased.pf / biased.interval[0])
    assert math.log(biased.interval[1] / biased.pf) == pytest.approx(math.log(1.6) + sampling, rel=0.02)
    assert scattered.interval[1] / scattered.pf == pytest.approx(
        math.exp(math.hypot(math.log(1.6), sampling)), rel=0.02
    )
