"""Kriging's hyperparameters, by restricted likelihood with priors."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from limen.engine.core.arrays import Array
from limen.engine.core.keywords import Kernel
from limen.engine.surrogates.covariance import POLYNOMIAL_TERMS, Hyperparameters
from limen.engine.surrogates.factor import factorise
from limen.engine.surrogates.sample_prior import SamplePrior

_LEAST_NUGGET = 1e-12
# Normal priors on logarithms, as (mean, deviation), for inputs and outputs of order one.
_LENGTH_LEVEL = (math.log(2.0), 1.0)  # of the mean length over √d
_LENGTH_SCATTER = 1.5  # of each length about that mean
_WEIGHT_MEANS = np.array([0.0, -1.0, -5.0, -9.0, -5.0])
_WEIGHT_DEVIATIONS = np.array([3.0, 3.0, 3.0, 3.0, 3.0])
_NUGGET = (math.log(_LEAST_NUGGET), 6.0)


@dataclass(frozen=True)
class LikelihoodMaximum:
    hyperparameters: Hyperparameters
    log_posterior: float
    log_prior: float


class Likelihood:
    """The log posterior of θ = (ln lengths, ln weights, ln nugget), for standardised samples.

    ``linked`` (n, n) is 0 for two samples of independent processes, and 1 for two of the same.
    """

    def __init__(self, kernel: Kernel, x: Array, polynomial: bool, linked: Array | None = None) -> None:
        dimension, self._linked = x.shape[1], linked
        self._name, self._dimension, self._prior = kernel, dimension, SamplePrior(kernel, x)
        self._terms = 1 + POLYNOMIAL_TERMS * polynomial
        self._level = _LENGTH_LEVEL[0] + math.log(dimension) / 2
        self._means = np.r_[_WEIGHT_MEANS[: self._terms], _NUGGET[0]]
        self._deviations = np.r_[[_LENGTH_SCATTER] * dimension, _WEIGHT_DEVIATIONS[: self._terms], _NUGGET[1]]

    def start(self, length_factor: float = 1.0, nugget: float = 1e-10) -> Hyperparameters:
        """The priors' centre, with its lengths scaled."""
        lengths = np.full(self._dimension, math.exp(self._level) * length_factor)
        return Hyperparameters(self._name, lengths, np.exp(_WEIGHT_MEANS[: self._terms]), nugget)

    def maximise(
        self, start: Hyperparameters, trend: Array, y: Array, noise: Array | None, iterations: int
    ) -> LikelihoodMaximum:
        theta = np.log([*start.lengths, *start.weights, start.nugget])
        bounds = [(-4.0, 9.0)] * self._dimension + [(-30.0, 15.0)] * self._terms + [(_NUGGET[0], 0.0)]
        options = {"maxiter": iterations, "maxfun": 2 * iterations, "maxls": 6, "ftol": 1e-4, "gtol": 0.05}
        found = optimize.minimize(
            self.loss, theta, (trend, y, noise), jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        values = np.exp(found.x)
        lengths, weights = values[: self._dimension], values[self._dimension : -1]
        best = Hyperparameters(self._name, lengths, weights, float(values[-1]))
        return LikelihoodMaximum(best, -float(found.fun), -self._penalty(found.x)[0])

    def loss(self, theta: Array, trend: Array, y: Array, noise: Array | None) -> tuple[float, Array]:
        """Minus the log posterior, and its gradient.

        By K, the gradient is (P - α αᵀ/σ²)/2.
        """
        values = np.exp(theta)
        matrix, pull_back = self._prior(values[: self._dimension], values[self._dimension : -1])
        if self._linked is not None:
            matrix *= self._linked
        diagonal, nugget, level = slice(None, None, len(y) + 1), values[-1], matrix.trace() / len(y)
        matrix.flat[diagonal] += nugget * level + (0 if noise is None else noise**2)
        factor = factorise(matrix, trend, y)
        variance = factor.misfit / factor.freedom if noise is None else 1.0
        value = (factor.freedom * math.log(variance) + factor.misfit / variance + factor.log_determinant) / 2

        root = factor.precision_root()
        by_matrix = (root.T @ root - np.outer(factor.weights, factor.weights / variance)) / 2
        if self._linked is not None:
            by_matrix *= self._linked
        by_noise = float(by_matrix.trace())
        by_matrix.flat[diagonal] += by_noise * nugget / len(y)
        gradient = np.append(pull_back(by_matrix), by_noise * nugget * level)
        penalty, by_penalty = self._penalty(theta)
        return value + penalty, gradient + by_penalty

    def _penalty(self, theta: Array) -> tuple[float, Array]:
        mean = theta[: self._dimension].sum() / self._dimension
        level = (mean - self._level) / _LENGTH_LEVEL[1]
        scores = (theta - np.concatenate([np.full(self._dimension, mean), self._means])) / self._deviations
        gradient = scores / self._deviations
        gradient[: self._dimension] += level / (_LENGTH_LEVEL[1] * self._dimension)
        return float(scores @ scores + level**2) / 2, gradient
