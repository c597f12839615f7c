from dataclasses import replace

import numpy as np
import pytest
import torch

import limen
from limen.engine.models.derivatives import asking, derivative_name
from limen.engine.models.evaluation import Task
from limen.engine.surrogates.ensemble import Ensemble
from limen.engine.surrogates.gradients.ensemble import GradientEnsemble
from limen.engine.surrogates.gradients.fitting import thinned
from limen.engine.surrogates.gradients.kriging import GradientKriging
from limen.engine.surrogates.gradients.prior import Observations, Prior
from limen.engine.surrogates.scorer import serial_libraries

LENGTHS, WEIGHT, NOISE = np.array([0.9, 1.7, 2.6]), 0.7, 1e-9


def wavy(x):
    a, b, c = x.T
    return np.column_stack([np.sin(a) + b * c + 5, np.cos(a), c, b])


def prior(kernel):
    return Prior(kernel, torch.tensor([*LENGTHS, WEIGHT, NOISE, NOISE]).log())


def covariance(kernel, a, b):
    r = np.linalg.norm((a[:, None] - b) / LENGTHS, axis=2)
    s = np.sqrt(5) * r
    stationary = np.exp(-(r**2) / 2) if kernel == "gaussian" else (1 + s + s * s / 3) * np.exp(-s)
    return stationary + WEIGHT * a @ b.T / 3


@pytest.fixture
def observations():
    x = 1.5 * np.random.default_rng(0).standard_normal((16, 3))
    table = wavy(x)
    table[2, 1:], table[5, 2] = np.nan, np.nan
    return Observations(x, table)


@pytest.mark.parametrize("kernel", ["gaussian", "matern52"])
def test_it_is_ordinary_kriging_on_values_and_their_difference_quotients(kernel, observations):
    step, x = 2e-4, np.random.default_rng(1).standard_normal((9, 3))
    moves = np.vstack([np.zeros(3), step * np.eye(3), -step * np.eye(3)])
    points = (observations.x[:, None] + moves).reshape(-1, 3)
    stencil = np.block([[np.eye(1, 7)], [np.zeros((3, 1)), np.eye(3) / (2 * step), -np.eye(3) / (2 * step)]])
    known = np.isfinite(observations.table).ravel()
    operator, y = np.kron(np.eye(16), stencil)[known], observations.table.ravel()[known]
    f = operator.sum(axis=1, keepdims=True)
    bordered = np.block(
        [[operator @ covariance(kernel, points, points) @ operator.T, f], [f.T, np.zeros((1, 1))]]
    )
    right = np.vstack([operator @ covariance(kernel, points, x), np.ones(9)])
    weights = np.linalg.solve(bordered, right)
    variance = y @ np.linalg.solve(bordered, np.r_[y, 0])[:-1] / (len(y) - 1)
    expected = variance * (covariance(kernel, x, x) - weights.T @ right)

    model = GradientKriging(observations, prior(kernel))
    mean, deviation = model.predict(x)
    assert mean == pytest.approx(y @ weights[:-1], abs=1e-4)
    assert model.mean(x) == pytest.approx(mean)
    assert deviation == pytest.approx(np.sqrt(np.diag(expected)), rel=5e-3)
    assert model.covariance(x) == pytest.approx(expected, abs=5e-3 * expected.max())
    assert np.all(model.screen(x)[1] >= deviation)


def test_leaving_one_out_leaves_its_gradient_out_too(observations):
    mean, _ = GradientKriging(observations, prior("matern52")).leave_one_out()
    for i in (0, 2, 5, 15):
        others = Observations(np.delete(observations.x, i, 0), np.delete(observations.table, i, 0))
        assert mean[i] == pytest.approx(
            GradientKriging(others, prior("matern52")).mean(observations.x[[i]])[0], abs=1e-6
        )


def test_thinning_keeps_every_value_and_the_newest_gradients(observations):
    table = thinned(observations, 12, 2).table
    assert np.isfinite(table[:, 0]).all() and np.isfinite(table[-1]).all()
    assert np.isfinite(table[:, 1:]).any(axis=1).sum() == 4


def sampled(count, size):
    def solve(a, b, c):
        y = size * a**2 * np.exp(b / 3e6) / (c + a)
        return {"g": y, "gradient": {"g": {"a": y * (2 / a - 1 / (c + a)), "b": y / 3e6, "c": -y / (c + a)}}}

    variables = {
        "a": limen.Lognormal(mean=2, cov=0.2),
        "b": limen.Normal(mean=0, std=1e6),
        "c": limen.Gumbel(mean=4, std=0.5),
    }
    study = limen.Study(
        variables=variables, fidelities=[limen.Fidelity(name="f", model=solve, derivatives=1)]
    )
    x = study.inputs.to_physical(np.random.default_rng(2).standard_normal((count + 200, 3)))
    runs = study.evaluator("f")(Task("t", "f", "", len(x), study.solver_columns(x), asking(1)))
    return study.inputs, runs.take(slice(count)), x[count:], runs.output("g")[count:]


@pytest.mark.parametrize("size", [1e-12, -1e12])
@serial_libraries()
def test_gradients_cut_the_error_in_any_units(size):
    inputs, runs, x, y = sampled(5, size)
    mean, deviation = GradientEnsemble(inputs, "g", signed=False).fit(runs).predict(x)
    assert np.std(mean - y) < 0.1 * np.std(Ensemble(inputs, "g", signed=False).fit(runs).mean(x) - y)
    assert np.mean(np.abs(mean - y) < 3 * deviation) > 0.8


@serial_libraries()
def test_wrong_gradients_are_dropped():
    inputs, runs, x, _ = sampled(14, 1.0)
    name = derivative_name("g", "a")
    wrong = replace(runs, outputs={**runs.outputs, name: -runs.output(name)})
    surrogate = GradientEnsemble(inputs, "g", signed=False)
    fitted = surrogate.fit(wrong)
    assert not surrogate.helps
    assert fitted.mean(x) == pytest.approx(Ensemble(inputs, "g", signed=False).fit(runs).mean(x))
