import numpy as np
import pytest
from scipy.optimize import approx_fprime

from limen.engine.surrogates.covariance import Covariance, Hyperparameters
from limen.engine.surrogates.fitting import KrigingFitter
from limen.engine.surrogates.kriging import Kriging
from limen.engine.surrogates.likelihood import Likelihood
from limen.engine.surrogates.sample_prior import SamplePrior
from limen.engine.surrogates.scorer import serial_libraries
from limen.engine.surrogates.trends import basis

KERNELS = ["gaussian", "matern52", "matern32"]
LENGTHS = np.array([0.6, 1.0, 1.7])
X, NEW = np.split(np.random.default_rng(0).standard_normal((150, 3)), [110])


@pytest.fixture(autouse=True)
def serial():
    with serial_libraries():
        yield


def exact(x):
    return np.sin(x[:, 0]) + 0.3 * x[:, 1] ** 2 + 0.1 * x[:, 2]


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("weights", [[1.3], [1.3, 0.5, 0.2, 0.01, 0.1]])
def test_the_fast_covariance_is_gpytorchs(kernel, weights):
    reference, _ = SamplePrior(kernel, np.vstack([X, NEW]))(LENGTHS, np.array(weights))
    fast = Covariance(Hyperparameters(kernel, LENGTHS, np.array(weights), 0), X)
    assert fast(NEW) == pytest.approx(reference[: len(X), len(X) :])
    assert fast.diagonal(X) == pytest.approx(np.diag(fast(X)))


@pytest.mark.parametrize("trend", ["constant", "linear", "quadratic"])
def test_prediction_solves_the_bordered_system(trend):
    fixed = Hyperparameters("matern52", LENGTHS, np.ones(1), 1e-12)
    model, k, f = Kriging(X, exact(X), fixed, trend), Covariance(fixed, X), basis(trend, X)
    bordered = np.block([[k(X), f], [f.T, np.zeros((f.shape[1],) * 2)]])
    right = np.vstack([k(NEW), basis(trend, NEW).T])
    weights = np.linalg.solve(bordered, right)
    covariance = model.scale**2 * (Covariance(fixed, NEW)(NEW) - right.T @ weights)
    mean, deviation = model.predict(NEW)
    assert mean == pytest.approx(exact(X) @ weights[: len(X)], abs=1e-7)
    assert model.mean(NEW) == pytest.approx(mean)
    assert deviation**2 == pytest.approx(np.diag(covariance), rel=1e-5)
    assert model.covariance(NEW) == pytest.approx(covariance, abs=1e-8)
    assert np.all(model.screen(NEW)[1] >= deviation)


def test_leave_one_out_equals_refitting():
    fixed, y = Hyperparameters("matern52", LENGTHS, np.ones(1), 1e-12), exact(X)
    model = Kriging(X, y, fixed, "linear")
    means, deviations = model.leave_one_out()
    for i in (0, 50, 109):
        rest = Kriging(np.delete(X, i, 0), np.delete(y, i), fixed, "linear")
        mean, deviation = rest.predict(X[[i]])
        assert (means[i], deviations[i] / model.scale) == pytest.approx((mean[0], deviation[0] / rest.scale))


@pytest.mark.parametrize("noise", [None, np.full(20, 0.1)])
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("weights", [[1.3], [1, 0.5, 0.2, 0.01, 0.1]])
def test_the_likelihoods_gradient(noise, kernel, weights):
    x = X[:20]
    likelihood = Likelihood(kernel, x, polynomial=len(weights) > 1)
    theta = np.log([*LENGTHS, *weights, 1e-3])
    data = (basis("linear", x), exact(x), noise)
    numeric = approx_fprime(theta, lambda t: likelihood.loss(t, *data)[0], 1e-6)
    assert likelihood.loss(theta, *data)[1] == pytest.approx(numeric, abs=1e-4)


@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
def test_a_fit_is_accurate_at_any_size_and_with_duplicates(size):
    x = np.vstack([X[:50], X[:5], X[:5] + 1e-13])
    model = KrigingFitter().fit(x, size * exact(x))
    mean, deviation = model.predict(NEW)
    errors = np.abs(mean / size - exact(NEW))
    assert np.median(errors) < 2e-3
    assert np.mean(errors < 3 * deviation / size) > 0.8
    assert model.hyperparameters.lengths.argmin() == 0


@pytest.mark.parametrize("level", [0.0, 7.1, -1e12])
def test_a_constant_output(level):
    mean, deviation = KrigingFitter(trend="linear").fit(X[:12], np.full(12, level)).predict(NEW)
    assert mean == pytest.approx(level)
    assert np.all(deviation <= 1e-6 * max(abs(level), 1))


def test_noise_is_learnt_rather_than_interpolated():
    noise = 0.05 * np.random.default_rng(1).standard_normal(len(X))
    model = KrigingFitter().fit(X, exact(X) + noise)
    assert np.std(model.mean(X) - exact(X)) < 0.7 * np.std(noise)
