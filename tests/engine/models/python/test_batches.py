"""A ``vectorized`` Python solver gets many points in one call."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import limen
from limen.engine.models.evaluation import Task

NORMAL = limen.Normal(mean=0, std=1)
X = np.arange(6.0)


def study_of(model, limit_state="g", **keys):
    fidelity = limen.Fidelity(name="only", model=model, vectorized=True, **keys)
    return limen.Study(variables={"x": NORMAL, "k": 2}, fidelities=[fidelity], limit_state=limit_state)


def runs_of(study, x=X):
    return study.evaluator("only")(Task("t", "only", "", len(x), study.solver_columns(x[:, None].copy())))


@pytest.mark.parametrize("count", [1, 6])
def test_one_call_serves_every_point_and_may_write_to_its_inputs(count):
    shapes = []

    def solve(x, k):
        shapes.append((x.shape, k.shape))
        x *= k
        return {"g": x, "history": np.outer(x, [1, 2, 3]), "note": "fine"}

    runs = runs_of(study_of(solve, "g - max(history)"), X[:count])
    assert shapes == [((count,), (count,))] and runs.ok.all()
    assert np.array_equal(runs.inputs["x"], X[:count])
    assert np.array_equal(runs.output("max(history)"), 6 * X[:count])


def fails_at_three(x):
    if (x == 3).any():
        raise ArithmeticError("no equilibrium")
    return np.ma.masked_equal(x, 1)


@pytest.mark.parametrize("timeout", [None, 60])
def test_a_point_that_fails_costs_no_other_its_result(timeout):
    runs = runs_of(study_of(fails_at_three, timeout=timeout))
    assert runs.output("g")[runs.ok].tolist() == [0, 2, 4, 5]
    assert "no equilibrium" in runs.message[3]


def test_an_output_of_the_wrong_shape_is_never_spread_over_the_points():
    assert runs_of(study_of(lambda x: np.max([x, -x]))).output("g").tolist() == X.tolist()
    transposed = runs_of(study_of(lambda x: {"s": np.array([x, x, x])}, "3 - max(s)"))
    assert not transposed.ok.any() and "shape (3, 1)" in transposed.message[0]


def test_each_run_of_a_stochastic_solver_has_its_own_seed():
    runs = runs_of(study_of(lambda x, seed: x * 0 + (seed << 1), stochastic=True))
    assert np.array_equal(runs.output("g"), 2 * runs.controls["seed"]) and len(set(runs.output("g"))) == 6


def test_derivatives_are_refused():
    with pytest.raises(limen.InputError, match="cannot go with derivatives"):
        study_of(lambda x: x, derivatives=1)


def test_a_study_file_is_sampled_and_its_runs_serve_without_the_key(cli):
    Path("model.py").write_text("def solve(x):\n    return 2 - x\n")
    Path("study.toml").write_text(
        'method = "monte-carlo"\n[variables]\nx = { distribution = "normal", mean = 0, std = 1 }\n'
        '[[fidelities]]\npython = "model.py:solve"\nvectorized = true\n'
    )
    command = ("run", "study.toml", "--out", "run", "--workers", 0, "--seed", 0, "--json")
    first = cli(*command).json
    assert first["pf"] == pytest.approx(ndtr(-2), rel=0.06)
    assert cli("report", "run").code == 0
    again = cli(*command, "--set", "fidelities.0.vectorized=false").json
    assert (again["pf"], again["calls"]) == (first["pf"], first["calls"])
