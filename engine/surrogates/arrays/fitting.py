"""The hyperparameters that columns share, by their mean restricted likelihood with priors."""

import math
from dataclasses import replace

import numpy as np
from scipy import optimize

from limen.engine.core.arrays import Array
from limen.engine.core.keywords import Kernel
from limen.engine.surrogates.arrays.features import Features
from limen.engine.surrogates.arrays.kriging import SharedPrior
from limen.engine.surrogates.covariance import Hyperparameters
from limen.engine.surrogates.factor import factorise
from limen.engine.surrogates.likelihood import (
    LENGTH_BOUNDS,
    LENGTH_DEVIATION,
    LENGTH_MEAN,
    LENGTH_SCATTER,
    NUGGET_DEVIATION,
    NUGGET_MEAN,
)
from limen.engine.surrogates.sample_prior import SamplePrior

_LOG_WEIGHTS = np.array([-1.0, -1.0, -5.0, -9.0, -5.0])
"""The centres of the priors of the weights in ``Hyperparameters``."""
_WEIGHT_DEVIATION = 3.0
"""Of every log weight."""
_POWER_DEVIATION, _POWER_UNIT, _POWER_BOUND = 3.0, 0.1, 15.0
"""The bends and exponents are searched in tenths, which makes the likelihood about as steep in them as in a
log weight. These are their prior's standard deviation and their bound, in that unit."""
_BEND_STEP = 1e-5
"""Of the difference that gives the features' derivative by a bend."""
_MOST_INDEPENDENT = 3.0
"""Columns count as at most this many independent ones against the priors, since they come from the same runs.
"""
_LEAST_MISFIT = 1e-20
"""Keeps the likelihood finite for a column that the model fits exactly."""


class SharedLikelihood:
    """The log posterior of θ.

    That holds the log lengths by group, the log weights of the kernel and of the blocks, the bends and the
    exponents of the ``features``, and the log nugget.

    Args:
        kernel: The stationary kernel.
        features: How the points are seen.
        x: Physical points, of shape (n, d).
        columns: The warped outputs, of shape (n, q).
        shares: The weight (q,) of each column. They add up to one.
    """

    def __init__(self, kernel: Kernel, features: Features, x: Array, columns: Array, shares: Array) -> None:
        self._kernel, self._features, self._shares = kernel, features, shares
        self._scaled, centred = features.scaled(x), columns - columns.mean(axis=0)
        self._prior = SamplePrior(kernel, self._scaled * features.amplitudes)
        self._columns = centred / np.maximum(centred.std(axis=0), 1e-300)
        correlation = self._columns.T @ self._columns / len(x)
        self._worth = float(np.clip(1 / max(shares @ correlation**2 @ shares, 1e-9), 1, _MOST_INDEPENDENT))
        self._groups = int(features.groups.max()) + 1
        level = LENGTH_MEAN + math.log(np.sum(features.amplitudes**2)) / 2
        powers = _POWER_DEVIATION, (-_POWER_BOUND, _POWER_BOUND)
        # Each part of θ: the centres of its priors, their standard deviation, and its bounds.
        parts = [
            (np.full(self._groups, level), LENGTH_SCATTER, LENGTH_BOUNDS),
            (_LOG_WEIGHTS, _WEIGHT_DEVIATION, (-30.0, 15.0)),
            (features.log_weights, _WEIGHT_DEVIATION, (-30.0, 15.0)),
            (np.zeros(len(features.fields)), *powers),
            (np.zeros(len(features.factors)), *powers),
            (np.array([NUGGET_MEAN]), NUGGET_DEVIATION, (NUGGET_MEAN, 0.0)),
        ]
        self._centre, self._ends = np.hstack([p[0] for p in parts]), np.cumsum([len(p[0]) for p in parts])
        self._deviations = np.array([deviation for centres, deviation, _ in parts for _ in centres])
        self._bounds = [bounds for centres, _, bounds in parts for _ in centres]

    def start(self, nugget: float) -> Array:
        """The priors' centre, with another ``nugget``."""
        return np.append(self._centre[:-1], math.log(nugget))

    def maximise(self, theta: Array, iterations: int) -> tuple[float, Array]:
        """The loss and θ after at most ``iterations`` steps of L-BFGS-B from ``theta``."""
        options = {"maxiter": iterations, "maxfun": 2 * iterations, "maxls": 6, "ftol": 1e-4, "gtol": 0.05}
        found = optimize.minimize(
            self.loss, theta, jac=True, method="L-BFGS-B", bounds=self._bounds, options=options
        )
        return float(found.fun), found.x

    def prior(self, theta: Array) -> SharedPrior:
        """The covariance that ``theta`` stands for."""
        lengths, weights, of_blocks, bends, exponents, nugget = np.split(theta, self._ends[:-1])
        features = replace(self._features, bends=_POWER_UNIT * bends, exponents=_POWER_UNIT * exponents)
        own = Hyperparameters(
            self._kernel, np.exp(lengths[features.groups]), np.exp(weights), math.exp(nugget[0])
        )
        return SharedPrior(features, own, np.exp(of_blocks))

    def loss(self, theta: Array) -> tuple[float, Array]:
        """Minus the log posterior at ``theta``, and its gradient."""
        prior, scaled, count = self.prior(theta), self._scaled, len(self._scaled)
        features, own = prior.features, prior.hyperparameters
        blocks, sizes = prior.blocks(scaled), features.sizes(scaled)
        stacked, outer = np.hstack(blocks), np.outer(sizes, sizes)
        matrix, pull_back = self._prior(own.lengths, own.weights)
        matrix = (matrix + stacked @ stacked.T) * outer
        level = matrix.trace() / count
        factor = factorise(matrix + own.nugget * level * np.eye(count), np.ones((count, 1)), np.zeros(count))
        root = factor.precision_root()
        whitened = root @ self._columns
        variances = np.sum(whitened**2, axis=0) / factor.freedom + _LEAST_MISFIT
        value = (factor.freedom * self._shares @ np.log(variances) + factor.log_determinant) / 2

        pulls = root.T @ whitened * np.sqrt(self._shares / variances)
        by_matrix = (root.T @ root - pulls @ pulls.T) / 2
        by_noise = float(by_matrix.trace())
        by_matrix.flat[:: count + 1] += by_noise * own.nugget / count
        by_exponents = 2 * np.sum(by_matrix * matrix, axis=1) @ scaled[:, features.factors]
        by_matrix *= outer
        by_own, pulled = pull_back(by_matrix), by_matrix @ stacked
        owners = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
        moved = (
            replace(prior, features=replace(features, bends=features.bends + step)).weighted(scaled)
            for step in _BEND_STEP * np.eye(len(features.fields))
        )
        gradient = np.r_[
            np.bincount(features.groups, by_own[: len(own.lengths)]),
            by_own[len(own.lengths) :],
            np.bincount(owners, np.einsum("ij,ij->j", pulled, stacked), len(blocks)),
            [2 * _POWER_UNIT * np.vdot(pulled, each - stacked) / _BEND_STEP for each in moved],
            _POWER_UNIT * by_exponents,
            by_noise * own.nugget * level,
        ]
        penalty, by_penalty = self._penalty(theta)
        return self._worth * value + penalty, self._worth * gradient + by_penalty

    def _penalty(self, theta: Array) -> tuple[float, Array]:
        """The lengths scatter about their own mean, which has a prior of its own."""
        offsets = theta - self._centre
        level = offsets[: self._groups].mean()
        offsets[: self._groups] -= level
        gradient = offsets / self._deviations**2
        gradient[: self._groups] += level / (LENGTH_DEVIATION**2 * self._groups)
        return float(
            np.sum((offsets / self._deviations) ** 2) + (level / LENGTH_DEVIATION) ** 2
        ) / 2, gradient
