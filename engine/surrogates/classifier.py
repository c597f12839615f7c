"""A Gaussian-process classifier, by expectation propagation: where does the solver give a result?

The latent function is positive where it does. It is a plane, whose coefficients shrink to zero for variables
that play no part, plus a smooth remainder. So a few runs can place a simple limit such as "this
thickness is negative", and many can bend it.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from limen.engine.core.arrays import Array

_PRIOR_MEAN = 3.0
"""At a gradient of one, crashes begin this many standard deviations out, so they are presumed rare."""
_SOFTNESS = 0.003
"""The probit's width. It is nearly a step, since a solver mostly crashes again at the same point."""
_REMAINDERS = (0.02, 0.3, 2.0)
"""The sizes of the remainder that are tried: a flat boundary, a bent one, and one of any shape."""
_LENGTH = 2.5
"""The remainder's correlation length. A shorter one bends more, but needs more runs to place."""
_SWEEPS = 60
"""A fixed count, whose last quarter lets the sites settle on the final relevances."""
_RELEVANCE_SWEEPS = range(10, 45)
"""The sweeps that also update the relevances, once the sites have had time to form."""
_LEAST_DOUBT = 0.05
"""The share of the standard deviation that remains beside a run, so that it is never zero."""


class Classifier:
    """The ``FullPosterior`` of the latent function, which is positive where the solver gives a result.

    Args:
        x: The points that were run, of shape (n, d) and of order one.
        ran: Whether each gave a result, of shape (n,). Both kinds must occur.
    """

    def __init__(self, x: Array, ran: Array) -> None:
        self._x, self._labels = x, np.where(ran, 1.0, -1.0)
        self._relevance = np.full(x.shape[1], 1 / x.shape[1])
        best = max((self._learn(remainder) for remainder in _REMAINDERS), key=lambda state: state[0])
        _, self._remainder, self._relevance, self._weights, self._precision, self._cavities = best

    def _kernel(self, a: Array, b: Array) -> Array:
        stretch = np.sqrt(self._relevance / self._relevance.max()) / _LENGTH
        smooth = np.exp(-cdist(a * stretch, b * stretch, "sqeuclidean") / 2)
        return 1 + (a * self._relevance) @ b.T + self._remainder**2 * smooth

    def _learn(self, remainder: float) -> tuple[float, float, Array, Array, Array, tuple[Array, Array]]:
        """Sites and relevances in turn. The score is the leave-one-out log probability of the labels."""
        count, dimension = self._x.shape
        self._remainder, self._relevance = remainder, np.full(dimension, 1 / dimension)
        tau, nu = np.full(count, 1e-6), np.zeros(count)
        for sweep in range(_SWEEPS):
            noisy = self._kernel(self._x, self._x) + np.diag(1 / tau)
            precision = cho_solve(cho_factor(noisy), np.eye(count))
            weights = precision @ (nu / tau)
            variance = np.maximum(1 / np.diag(precision) - 1 / tau, 1e-8)
            mean = nu / tau - weights / np.diag(precision)
            scale = np.sqrt(variance + _SOFTNESS**2)
            z = self._labels * (_PRIOR_MEAN + mean) / scale
            if sweep == _SWEEPS - 1:
                break
            ratio = np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
            tilted_mean = mean + self._labels * variance * ratio / scale
            tilted = variance * np.maximum(1 - variance * ratio * (z + ratio) / scale**2, 1e-3)
            new_tau = np.clip(1 / tilted - 1 / variance, 1e-6, 1 / _SOFTNESS**2)
            # All sites move at once, so they are damped.
            tau = 0.7 * tau + 0.3 * new_tau
            nu = 0.7 * nu + 0.3 * (tilted_mean * (new_tau + 1 / variance) - mean / variance)
            if sweep in _RELEVANCE_SWEEPS:
                coefficients = self._relevance * (self._x.T @ weights)
                spread = self._relevance - self._relevance**2 * np.einsum(
                    "ni,ni->i", self._x, precision @ self._x
                )
                power = coefficients**2 + np.maximum(spread, 0)
                self._relevance = np.maximum(power / power.sum(), 1e-4)
        return (
            float(log_ndtr(z).sum()),
            remainder,
            self._relevance,
            weights,
            precision,
            (_PRIOR_MEAN + mean, np.sqrt(variance)),
        )

    def mean(self, x: Array) -> Array:
        return _PRIOR_MEAN + self._kernel(x, self._x) @ self._weights

    def predict(self, x: Array) -> tuple[Array, Array]:
        k = self._kernel(x, self._x)
        variance = (
            1 + x**2 @ self._relevance + self._remainder**2 - np.einsum("ij,ij->i", k, k @ self._precision)
        )
        mean = _PRIOR_MEAN + k @ self._weights
        return mean, self._doubt_factor(x, mean) * np.sqrt(np.maximum(variance, 1e-10))

    screen = predict

    def covariance(self, x: Array) -> Array:
        k = self._kernel(x, self._x)
        factor = self._doubt_factor(x, self.mean(x))
        return factor[:, None] * (self._kernel(x, x) - k @ self._precision @ k.T) * factor

    def _doubt_factor(self, x: Array, mean: Array) -> Array:
        """Shrinks the standard deviation as the nearest run of the predicted kind gets nearer than any other.

        The normal approximation leaves doubt even at a point that was run, and no further run would remove
        it.
        """
        stretch = np.sqrt(self._relevance)
        distances = cdist(x * stretch, self._x * stretch)
        ran, crashed = (distances[:, self._labels == label].min(axis=1) + 1e-6 for label in (1, -1))
        return np.clip(np.where(mean > 0, ran / crashed, crashed / ran), _LEAST_DOUBT, 1)

    def leave_one_out(self) -> tuple[Array, Array]:
        return self._cavities
