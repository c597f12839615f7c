"""``auto`` on solvers that jump, pass or fail, round, are noisy or are random, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

import limen
from limen.engine.core.method import UNASKED
from limen.engine.learning.allocation import OneFidelity
from limen.engine.learning.history import History
from limen.engine.learning.noise_detection import NoiseTest
from limen.engine.models.evaluation import Task

PLANE = dict.fromkeys("ab", limen.Normal(mean=0, std=1))


def run(model, tolerance=0.05, **more):
    study = limen.Study(variables=PLANE, method={"tolerance": tolerance}, **more, **model)
    return limen.run(study, workers=0, seed=0)


@pytest.mark.parametrize(
    ("formula", "beta"),
    [
        ("where(b > 3, -1, 5 - a)", 3),
        ("where(0.6*a + 0.8*b > 4.5, 0, 1)", 4.5),
        ("3 - floor(4*(0.6*a + 0.8*b) + 0.5)/4", 2.875),
        ("3 - floor(a + b)", 3 / 2**0.5),
    ],
    ids=["cliff", "pass or fail", "rounded", "whole numbers"],
)
def test_an_output_that_is_not_continuous(formula, beta):
    result = run({"model": formula}, tolerance=0.1)
    assert result.converged and result.cost <= 150
    assert result.pf == pytest.approx(ndtr(-beta), rel=0.1)


def test_the_probability_holds_the_noise_that_a_point_repeats():
    points = []

    def solve(a, b):
        points.append((a, b))
        noise = np.random.default_rng(np.array([a, b]).view(np.uint64)).standard_normal()
        return {"g": 2.5 - 0.6 * a - 0.8 * b + 0.25 * noise}

    result = run({"model": solve}, tolerance=0.2)
    assert result.converged and result.interval[0] < ndtr(-2.5 / np.hypot(1, 0.25)) < result.interval[1]
    assert len(set(points)) == len(points) - 1
    assert not any("stochastic" in warning for warning in result.warnings)


def test_each_run_of_a_stochastic_solver_has_a_stored_seed():
    def solve(a, b, seed):
        return {"g": 2 - 0.6 * a - 0.8 * b + 0.4 * np.random.default_rng(seed).standard_normal()}

    result = run({"fidelities": [limen.Fidelity(name="sea", model=solve, stochastic=True)]}, tolerance=0.3)
    assert result.converged and result.interval[0] < ndtr(-2 / np.hypot(1, 0.4)) < result.interval[1]
    rows = result.samples.to_pylist()
    assert len({row["seed"] for row in rows}) == len(rows)
    assert all(solve(row["a"], row["b"], int(row["seed"]))["g"] == row["g"] for row in rows)


def test_a_solver_that_is_random_without_saying_so_gets_a_warning():
    rng = np.random.default_rng(0)
    result = run(
        {"model": lambda a, b: {"g": 2 - 0.6 * a - 0.8 * b + 0.5 * rng.standard_normal()}}, tolerance=0.3
    )
    assert any("treated as stochastic" in warning for warning in result.warnings)
    assert result.interval[0] < ndtr(-2 / np.hypot(1, 0.5)) < result.interval[1]


@pytest.mark.parametrize("overlapped", [True, False])
def test_runs_that_spoil_each_other_are_not_taken_for_noise(overlapped):
    study = limen.Study(variables=PLANE, model="a + b")
    history = History(study, OneFidelity(study.top.name))
    x = np.random.default_rng(0).standard_normal((5, 2))
    for task, row in enumerate([0, 1, 2, 3, 4, 0, 0]):
        runs = study.evaluator(study.top.name)(
            Task(str(task), study.top.name, "", 1, study.solver_columns(x[[row]]))
        )
        started = 0.0 if overlapped and task < 5 else 2.0 * task
        outputs = {"g": runs.output("g") + (task == 0)}
        history.add(
            replace(runs, started=np.full(1, started), seconds=np.ones(1), outputs=outputs),
            np.full(1, UNASKED),
        )
    test = NoiseTest(study, history)
    assert ("spoil each other" in test.warnings()[0]) == overlapped == bool(test.fault)
    assert history.stochastic != overlapped


def test_gradients_and_a_cheap_level_are_both_used():
    def fine(a, b, derivatives=0):
        gradient = {"g": {"a": -1 + np.cos(3 * a + b) * 0.9, "b": 0.3 * np.cos(3 * a + b) + 0.1}}
        return {"g": 2.5 - a + 0.3 * np.sin(3 * a + b) + 0.1 * b} | (
            {"gradient": gradient} if derivatives else {}
        )

    cheap = limen.Fidelity(name="coarse", model="3 - 1.1*a + 0.33*sin(3*a + b)", cost=0.02)
    result = run(
        {
            "fidelities": [
                cheap,
                limen.Fidelity(name="fine", model=fine, cost=1, derivatives=1, gradient_cost=1),
            ]
        }
    )
    a, b = np.random.default_rng(0).standard_normal((2, 4_000_000))
    assert result.converged and not result.warnings
    assert result.pf == pytest.approx(np.mean(fine(a, b)["g"] <= 0), rel=0.06)
    rows = [row for row in result.samples.to_pylist() if row["fidelity"] == "fine"]
    assert all(np.isfinite(row["d(g)/d(a)"]) for row in rows)
    assert result.calls["coarse"] > len(rows)


def test_a_history_that_is_cut_short_is_taken_to_jump():
    def solve(a, b):
        return {"sway": (a + 0.3 * b) * np.linspace(0.1, 1, 10)[: 10 if a < 2 else 6]}

    a = np.linspace(-3, 7, 100_001)
    given_a = ndtr((a - 2.3 / np.where(a < 2, 1, 0.6)) / 0.3)
    result = run({"model": solve}, tolerance=0.1, limit_state="2.3 - sway[-1]")
    assert result.converged
    assert result.pf == pytest.approx(
        np.mean(given_a * np.exp(-(a**2) / 2)) * 10 / np.sqrt(2 * np.pi), rel=0.1
    )


def test_a_command_gets_its_seed_as_a_whole_number_once_it_is_declared_stochastic():
    echo = limen.External(
        command=["echo", "g={{a}} seed={{seed}};"], outputs={"g": {"pattern": r"seed=(\d+);"}}
    )
    with pytest.raises(limen.InputError, match="set stochastic = true"):
        limen.Study(variables=PLANE, model=echo)
    fidelities = [limen.Fidelity(name="sea", model=echo, stochastic=True)]
    study = limen.Study(
        variables=PLANE, fidelities=fidelities, method={"name": "monte-carlo", "max_calls": 4}
    )
    rows = limen.run(study, workers=0, seed=0).samples.to_pylist()
    assert len(rows) == 4 and all(row["g"] == row["seed"] for row in rows)
