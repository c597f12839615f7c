"""The piecewise model and the active subspace, against functions that are known exactly."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import limen
from limen.engine.surrogates.active_subspace import active_subspace
from limen.engine.surrogates.covariance import Hyperparameters
from limen.engine.surrogates.ensemble import Ensemble
from limen.engine.surrogates.likelihood import Likelihood
from limen.engine.surrogates.piecewise.branches import branch, lower_bound_samples
from limen.engine.surrogates.piecewise.fitting import PiecewiseFitter
from limen.engine.surrogates.piecewise.weighting import PiecewiseCandidate
from limen.engine.surrogates.scaling import LinearScaling
from limen.engine.surrogates.scorer import serial_libraries


@pytest.fixture(autouse=True)
def one_thread():
    with serial_libraries():
        yield


def normals(count):
    return {f"x{i}": limen.Normal(mean=0, std=1) for i in range(count)}


def inputs_of(count):
    return limen.Study(variables=normals(count), model=lambda **x: 0).inputs


def points(count, dimension=3, seed=0):
    return 1.5 * np.random.default_rng(seed).standard_normal((count, dimension))


def three_modes(x):
    return np.min([2 - x[:, 0] + 0.1 * x[:, 1] ** 2, 2 + x[:, 0] - x[:, 2], 2.5 + x[:, 1]], axis=0)


@pytest.mark.parametrize("size", [1e-12, -1e12])
def test_the_least_or_greatest_of_three_is_found_in_any_units(size):
    x, unseen = points(90), points(500, seed=1)
    model = PiecewiseFitter().fit(x, size * (5 + three_modes(x)))
    mean, deviation = model.predict(unseen)
    assert (len(model.branches), model.sign) == (3, np.sign(size))
    assert mean / size - 5 == pytest.approx(three_modes(unseen), abs=0.01)
    assert np.sqrt(np.diag(model.covariance(unseen[:50]))) == pytest.approx(deviation[:50], rel=0.05, abs=0)
    assert np.all(model.screen(unseen)[1] >= deviation * (1 - 1e-6))


@pytest.mark.parametrize("miss", [-3, -0.3, 0.3, 3])
def test_one_run_off_every_branch_is_heeded_and_restores_the_doubt(miss):
    x, ensemble = points(131), Ensemble(inputs_of(3), "g", signed=True)
    piecewise = PiecewiseCandidate(inputs_of(3), signed=True)
    y = three_modes(x) + miss * (np.arange(131) == 130)
    _, sure, surprised = (
        piecewise.join(ensemble.fit_values(x[:n], y[:n]), ensemble.log_evidence, x[:n], y[:n])
        for n in (90, 130, 131)
    )
    assert surprised.mean(x[-1:]) == pytest.approx(y[-1], abs=abs(miss) / 3)
    assert surprised.predict(x[-1:] + 0.5)[1] > 5 * sure.predict(x[-1:] + 0.5)[1]


@pytest.mark.parametrize(
    "function", [lambda x: np.sin(x[:, 0]) + x[:, 1] * x[:, 2], lambda x: x[:, 0] - 2 * (x[:, 1] > 0.3)]
)
def test_neither_a_smooth_output_nor_a_jump_is_taken_as_piecewise(function):
    x, ensemble = points(100), Ensemble(inputs_of(3), "g", signed=True)
    smooth = ensemble.fit_values(x, function(x))
    assert (
        PiecewiseCandidate(inputs_of(3), signed=True).join(smooth, ensemble.log_evidence, x, function(x))
        is smooth
    )


def test_the_smooth_models_keep_weight_until_new_runs_confirm_the_piecewise_model():
    x, ensemble = points(110), Ensemble(inputs_of(3), "g", signed=True)
    piecewise = PiecewiseCandidate(inputs_of(3), signed=True)
    weights = []
    for count in (90, 98, 110):
        smooth = ensemble.fit_values(x[:count], y := three_modes(x[:count]))
        weights.append(piecewise.join(smooth, ensemble.log_evidence, x[:count], y).members[0].weight)
    assert weights[0] == 0.5 < weights[1] < weights[2] < 0.99


def test_a_lower_bound_lifts_a_branch_at_least_as_far_as_truncation_does():
    shared = Hyperparameters("gaussian", np.ones(1), np.ones(1), 1e-10)
    x, y, far = np.array([[0.0], [1.0]]), np.array([0.0, 0.2]), np.array([[9.0]])
    (mean,), (deviation,) = branch(x, y, shared, 1.0).predict(far)
    _, value, noise = lower_bound_samples(branch(x, y, shared, 1.0), far, np.array([1.0]))
    lifted, doubt = branch(np.vstack([x, far]), np.r_[y, value], shared, 1.0, np.r_[0, 0, noise]).predict(far)
    assert lifted - 2.49 * doubt > 1
    assert lifted == pytest.approx(
        stats.truncnorm((1 - mean) / deviation, 9, mean, deviation).mean(), rel=0.2
    )


def test_the_gradient_of_the_likelihood_of_independent_branches():
    x = points(20)
    constants = np.column_stack([x[:, 0] > 0, x[:, 0] <= 0]).astype(float)
    likelihood = Likelihood("gaussian", x, polynomial=True, linked=constants @ constants.T)
    theta, data = np.log([1, 2, 3, 1, 0.5, 0.1, 0.01, 0.1, 1e-3]), (constants, three_modes(x), None)
    differences = [
        (likelihood.loss(theta + step, *data)[0] - likelihood.loss(theta - step, *data)[0]) / 2e-5
        for step in 1e-5 * np.eye(len(theta))
    ]
    assert likelihood.loss(theta, *data)[1] == pytest.approx(differences, rel=1e-4, abs=1e-6)


def test_the_first_active_direction_crosses_the_ridge_and_ignores_a_plane():
    across, x, scaling = np.array([1, -2, 0, 2]) / 3, points(120, 4), LinearScaling(inputs_of(4))
    fitted = Ensemble(inputs_of(4), "g", signed=True).fit_values(x, np.tanh(x @ across) + 3 * x[:, 0])
    assert abs(active_subspace(scaling, fitted, x, scaling.spread).axes[:, 0] @ across) > 0.98


def test_a_margin_that_fails_either_way_converges_soon_after_the_piecewise_model_joins():
    study = limen.Study(variables=normals(5), model="3 - abs(x0 + x1 - x2 + x3 - x4) / sqrt(5)")
    result = limen.run(study, seed=0, workers=0)
    assert result.converged
    assert result.cost < 130
    assert result.pf == pytest.approx(2 * ndtr(-3), rel=0.05)
