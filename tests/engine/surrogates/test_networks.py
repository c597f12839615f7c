import numpy as np
import pytest
import torch

import limen
from benchmarks.networks import runs_of
from limen.engine.core.runs import Runs
from limen.engine.surrogates.networks.settings import (
    ACTIVATIONS,
    DEFAULT,
    MULTI_TASK_PERCEPTRON,
    PERCEPTRON,
    RESIDUAL,
)
from limen.engine.surrogates.networks.surrogate import Networks
from limen.engine.surrogates.networks.training import Folds, first_stage, joint_loss, second_stage, trained

INPUTS = limen.Study(variables={"x": limen.Uniform(lower=0, upper=1)}, model="x").solver_inputs
GRID = np.linspace(0, 1, 101)[:, None]


def wave(x):
    return np.sin(9 * x[:, 0])


def top_fidelity(x):
    return 3e8 * (2 * wave(x) + x[:, 0])


@pytest.fixture(scope="module")
def fits():
    few, many = np.linspace(0, 1, 7)[:, None], np.linspace(0, 1, 60)[:, None]
    top, cheap = runs_of("high", ["x"], few, top_fidelity(few)), runs_of("low", ["x"], many, wave(many))
    return [Networks(INPUTS, ["g"], "low", "high", 0).fit(r)["g"] for r in (Runs.join([top, cheap]), top)]


def test_cheap_runs_teach_a_shape_that_the_expensive_ones_cannot(fits):
    fused, alone = (np.std(fit.mean(GRID) - top_fidelity(GRID)) / np.std(top_fidelity(GRID)) for fit in fits)
    assert fused < 0.1 and fused < alone / 3


def test_the_standard_deviation_covers_the_error_and_agrees_with_the_covariance(fits):
    for fit in fits:
        mean, deviation = fit.predict(GRID)
        assert np.mean(np.abs(mean - top_fidelity(GRID)) < 2 * deviation) >= 0.9
        covariance = fit.covariance(GRID)
        assert np.sqrt(np.diag(covariance)) == pytest.approx(deviation)
        assert np.linalg.eigvalsh(covariance).min() > -1e-9 * covariance.max()
        assert fit.predict(np.array([[3.0]]))[1] > np.median(deviation)
        assert np.isfinite(fit.leave_one_out()).all()


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_training_on_noise_keeps_the_weights_that_were_best_on_held_out_data(activation, monkeypatch):
    monkeypatch.setattr(Folds, "updates", 72)
    rng = np.random.default_rng(0)
    data = Folds.of(rng.standard_normal((30, 3)), rng.standard_normal((30, 1)), 5, 0)
    assert all(not set(k.tolist()) & set(h.tolist()) for k, h in zip(data.kept, data.held, strict=True))
    network, training = first_stage({**DEFAULT, "activation": activation}, data, 0)
    before, curve = data.error(network, data.held).detach(), list(training)
    after = data.error(network, data.held).detach()
    assert (after <= before).all()
    assert (after < before).any(), "the first weights are among those kept, so some must have been beaten"
    assert float(after.mean()) == pytest.approx(curve[-1])


@pytest.mark.parametrize("joint", [False, True])
def test_only_joint_training_moves_the_first_stage(joint, monkeypatch):
    monkeypatch.setattr(Folds, "updates", 36)
    low_data, data = (Folds.of(2 * GRID - 1, (2 * GRID - 1) ** power, 2, 0) for power in (2, 4))
    low = trained(*first_stage(DEFAULT, low_data, 0))
    stack = trained(*second_stage(DEFAULT, low, low_data if joint else None, data, 0))
    assert torch.equal(stack.low.weights[0], low.weights[0]) is not joint


def by_hand(stage, z):
    """The first member of a tanh perceptron, and the sum of its squared weights and biases."""
    layers = [[p[0].detach().numpy() for p in pair] for pair in zip(stage.weights, stage.biases, strict=True)]
    for depth, (weight, bias) in enumerate(layers):
        z = (np.tanh(z) if depth else z) @ weight + bias
    return z, sum(np.sum(weight**2) + np.sum(bias**2) for weight, bias in layers)


def test_the_thesiss_network_has_a_width_for_each_layer_and_the_loss_of_its_equation(monkeypatch):
    monkeypatch.setattr(Folds, "updates", 9)
    config = {"layers": 3, "width": 5, "width_2": 7, "width_3": 3, "activation": "tanh", "rate": 1e-2}
    low_data, data = Folds.of(GRID, GRID**2, 1, 0), Folds.of(GRID[::5], GRID[::5] ** 3, 1, 0)
    low = trained(*first_stage(config, low_data, 0, PERCEPTRON))
    stack = trained(*second_stage(config | {"layers": 1}, low, low_data, data, 0, PERCEPTRON))
    assert [tuple(w.shape[1:]) for w in stack.low.weights] == [(1, 5), (5, 7), (7, 3), (3, 1)]
    assert [tuple(w.shape[1:]) for w in stack.high.weights] == [(2, 5), (5, 1)]

    many, few = (folds.x[folds.kept[0]].numpy() for folds in (low_data, data))
    cheap, low_squares = by_hand(stack.low, many)
    top, high_squares = by_hand(stack.high, np.hstack([few, by_hand(stack.low, few)[0]]))
    errors = np.sqrt(np.mean((cheap - many**2) ** 2)) + np.sqrt(np.mean((top - few**3) ** 2))
    loss = joint_loss(stack, (low_data, low_data.kept), (data, data.kept), PERCEPTRON)
    assert loss.item() == pytest.approx(errors + PERCEPTRON.penalty * (low_squares + high_squares), rel=1e-5)


@pytest.mark.parametrize("form", [RESIDUAL, PERCEPTRON, MULTI_TASK_PERCEPTRON])
@pytest.mark.parametrize(("top", "layers"), [(False, 4), (True, 3)])
def test_a_search_has_each_layers_width_and_holds_the_default(form, top, layers):
    space, default = form.space(top=top), form.default(top=top)
    assert sum(key.startswith("width") for key in space) == layers and set(default) == set(space)
    for key, allowed in space.items():
        assert default[key] in allowed if key == "activation" else allowed.low <= default[key] <= allowed.high


@pytest.mark.parametrize(
    ("count", "bend", "squared"),
    [
        (400, lambda a, b: a * a + b**4, True),
        (400, lambda a, b: a * b, False),
        (60, lambda a, b: a * a, False),
    ],
    ids=["along the axes", "across them", "too few runs"],
)
def test_the_inputs_are_squared_only_where_that_explains_the_curvature(count, bend, squared):
    x = np.random.default_rng(0).uniform(-2, 2, (count, 2))
    stage, _ = first_stage(DEFAULT, Folds.of(x, (x[:, 0] + bend(*x.T))[:, None], 5, 0), 0)
    assert stage.weights[0].shape[1] == (4 if squared else 2)
