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
"""As a share of the prior variance: all but exact interpolation, yet above round-off."""
# The priors are normal on logarithms, for inputs and outputs of order one.
LENGTH_MEAN = math.log(2.0)
"""Of the mean length over √d. Two points lie about √(2d) apart, so they start well correlated."""
LENGTH_DEVIATION = 1.0
"""Of the mean length, which keeps a few samples from choosing an extreme one."""
LENGTH_SCATTER = 1.5
"""Of each length about their mean. It is wider, so that an idle variable can get a long one."""
LENGTH_BOUNDS = (-4.0, 9.0)
"""On each log length. Beyond them the samples are uncorrelated, or the variable plays no part."""
_WEIGHT_MEANS = np.array([0.0, -1.0, -5.0, -9.0, -5.0])
"""Of w₀ to w₄. They fall with the degree, so that a higher power needs more evidence."""
_WEIGHT_DEVIATIONS = np.array([3.0, 3.0, 3.0, 3.0, 3.0])
"""A factor of 20 on each weight, which the samples easily overrule."""
NUGGET_MEAN = math.log(_LEAST_NUGGET)
"""Also the lower bound: a solver is presumed to be free of noise."""
NUGGET_DEVIATION = 6.0
"""Wide, so that samples that do show noise can raise the nugget by many decades."""
_NOISY_NUGGET, _NOISY_DEVIATION = 0.02, 3.0
"""The prior's centre and deviation instead, for a solver that is known to be noisy."""


@dataclass(frozen=True)
class LikelihoodMaximum:
    """The hyperparameters that a search ended at, with their log posterior and log prior up to constants."""

    hyperparameters: Hyperparameters
    log_posterior: float
    log_prior: float


class Likelihood:
    """The log posterior of θ = (ln lengths, ln weights, ln nugget), for standardised samples.

    ``linked`` (n, n) is 0 for two samples of independent processes, and 1 for two of the same. A ``noisy``
    output is presumed to have a nugget.
    """

    def __init__(
        self, kernel: Kernel, x: Array, polynomial: bool, linked: Array | None = None, noisy: bool = False
    ) -> None:
        dimension, self._linked, self._noisy = x.shape[1], linked, noisy
        self._kernel, self._dimension, self._prior = kernel, dimension, SamplePrior(kernel, x)
        self._terms = 1 + POLYNOMIAL_TERMS if polynomial else 1
        self._level = LENGTH_MEAN + math.log(dimension) / 2
        self._means = np.r_[_WEIGHT_MEANS[: self._terms], math.log(_NOISY_NUGGET) if noisy else NUGGET_MEAN]
        self._deviations = np.r_[
            [LENGTH_SCATTER] * dimension,
            _WEIGHT_DEVIATIONS[: self._terms],
            _NOISY_DEVIATION if noisy else NUGGET_DEVIATION,
        ]

    def start(self, length_factor: float = 1.0, nugget: float = 1e-10) -> Hyperparameters:
        """The priors' centre, with its lengths scaled."""
        lengths = np.full(self._dimension, math.exp(self._level) * length_factor)
        nugget = _NOISY_NUGGET if self._noisy else nugget
        return Hyperparameters(self._kernel, lengths, np.exp(_WEIGHT_MEANS[: self._terms]), nugget)

    def maximise(
        self, start: Hyperparameters, trend: Array, y: Array, noise: Array | None, iterations: int
    ) -> LikelihoodMaximum:
        """Climb the log posterior from ``start``, by at most ``iterations`` steps of L-BFGS-B.

        ``trend`` (n, p) is the regression basis, ``y`` (n,) the standardised outputs, and ``noise`` (n,)
        their standard deviations where those are known.
        """
        theta = np.log([*start.lengths, *start.weights, start.nugget])
        bounds = [LENGTH_BOUNDS] * self._dimension + [(-30.0, 15.0)] * self._terms + [(NUGGET_MEAN, 0.0)]
        options = {"maxiter": iterations, "maxfun": 2 * iterations, "maxls": 6, "ftol": 1e-4, "gtol": 0.05}
        found = optimize.minimize(
            self.loss, theta, (trend, y, noise), jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        values = np.exp(found.x)
        lengths, weights = values[: self._dimension], values[self._dimension : -1]
        best = Hyperparameters(self._kernel, lengths, weights, float(values[-1]))
        return LikelihoodMaximum(best, -float(found.fun), -self._penalty(found.x)[0])

    def loss(self, theta: Array, trend: Array, y: Array, noise: Array | None) -> tuple[float, Array]:
        """Minus the log posterior at ``theta``, and its gradient. The other arguments are as for
        ``maximise``.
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

        by_matrix = factor.likelihood_gradient(variance)
        if self._linked is not None:
            by_matrix *= self._linked
        by_noise = float(by_matrix.trace())
        by_matrix.flat[diagonal] += by_noise * nugget / len(y)
        gradient = np.append(pull_back(by_matrix), by_noise * nugget * level)
        penalty, by_penalty = self._penalty(theta)
        return value + penalty, gradient + by_penalty

    def _penalty(self, theta: Array) -> tuple[float, Array]:
        mean = theta[: self._dimension].sum() / self._dimension
        level = (mean - self._level) / LENGTH_DEVIATION
        scores = (theta - np.concatenate([np.full(self._dimension, mean), self._means])) / self._deviations
        gradient = scores / self._deviations
        gradient[: self._dimension] += level / (LENGTH_DEVIATION * self._dimension)
        return float(scores @ scores + level**2) / 2, gradient
