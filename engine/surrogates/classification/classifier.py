"""A Gaussian-process classifier by expectation propagation (Rasmussen and Williams 2006, section 3.6)."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import log_ndtr

from limen.engine.core.arrays import Array
from limen.engine.surrogates.classification.prior import PRIOR_MEAN, LatentPrior

SHARP = 0.002
"""The least width of the probit. It is nearly a step, since a solver mostly repeats itself at one point."""
_DAMPING = 0.4
"""The share of its update that a site takes. All move at once, and at full steps they would oscillate."""
_SETTLED = 0.02
"""The sweeps end once no run's z, from the other runs, moves by more than this."""
_MOST_SWEEPS = 40
"""The next fit carries on from where they end."""
_LEAST_PRECISION = 1e-6
"""Of a site whose run lies so deep in its own side that it tells nothing."""
_SURE = 3.0
"""The z from which a run's side is beyond doubt."""
_TAIL_SCORE, _TAIL_POWER = 3.5, 6
"""Where, and how sharply, the tail of a prediction's wrong side is cut off."""
_IDLE_SITE = 1e-3
"""A site that removes less of the variance at its own run is left out of the predictions."""


class Sites(NamedTuple):
    """The normal observations (n,) of the latent function, less its prior mean, that stand for the labels."""

    precisions: Array
    weighted_values: Array

    @classmethod
    def idle(cls, count: int) -> "Sites":
        """Sites that tell nothing yet."""
        return cls(np.full(count, _LEAST_PRECISION), np.zeros(count))


def _inverse_factor(matrix: Array) -> Array:
    """L⁻¹, where ``matrix`` = L Lᵀ."""
    jitter = 0.0
    while (found := lapack.dpotrf(matrix + jitter * np.eye(len(matrix)), lower=True))[1]:
        jitter = max(10 * jitter, 1e-9)
    return lapack.dtrtri(found[0], lower=True)[0]


def _tail_factor(mean: Array, std: Array) -> Array:
    """The factor on each standard deviation, which is near one up to a z of 2.5 and then falls fast.

    Among many runs of one kind the exact posterior is cut off at zero. The normal one keeps a z of about
    three there, and would so doubt the whole safe region for ever.
    """
    return 1 / (1 + np.minimum(np.abs(mean / std) / _TAIL_SCORE, 1.3) ** _TAIL_POWER)


class Classifier:
    """The ``FullPosterior`` of a latent function whose sign is the label.

    Its standard deviation holds the ``softness`` too, so that Φ(mean/std) is the chance of a positive label.

    Args:
        x: The points that were run, of shape (n, g, d), from ``BoundaryScaling``.
        positive: The label of each, of shape (n,). Both kinds must occur.
        prior: Of the latent function.
        softness: The probit's width, over which both labels occur side by side.
        sites: Where the sweeps start.

    Attributes:
        sites: Where they ended.
        active: A mask (n,) of the runs whose sites count.
        log_evidence: The log probability of the labels.
    """

    def __init__(self, x: Array, positive: Array, prior: LatentPrior, softness: float, sites: Sites) -> None:
        self.prior, self.softness, signs = prior, softness, np.where(positive, 1.0, -1.0)
        covariance, (tau, nu), z = prior(x, x), sites, np.full(len(x), np.inf)
        for sweep in range(_MOST_SWEEPS + 1):
            inverse = _inverse_factor(covariance + np.diag(1 / tau))
            whitened, diagonal = inverse @ (nu / tau), np.einsum("ij,ij->j", inverse, inverse)
            # Each run's latent value, given the other runs: the cavity distribution.
            variance = np.maximum(1 / diagonal - 1 / tau, 1e-9)
            mean = nu / tau - whitened @ inverse / diagonal
            scale = np.sqrt(variance + softness**2)
            before, z = z, np.clip(signs * (PRIOR_MEAN + mean) / scale, -30, 6)
            if sweep == _MOST_SWEEPS or np.max(np.abs(z - before)) < _SETTLED:
                break
            ratio = np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
            tilted_mean = mean + signs * variance * ratio / scale
            tilted = variance * np.maximum(1 - variance * ratio * (z + ratio) / scale**2, 1e-3)
            new_tau = np.clip(1 / tilted - 1 / variance, _LEAST_PRECISION, softness**-2)
            tau = tau + _DAMPING * (new_tau - tau)
            nu = nu + _DAMPING * (tilted_mean * (new_tau + 1 / variance) - mean / variance - nu)
        self.sites, self._cavities = Sites(tau, nu), (PRIOR_MEAN + mean, scale)
        of_sites = np.log(np.diag(inverse)).sum() - whitened @ whitened / 2
        of_labels = log_ndtr(z) - np.log(diagonal) / 2 + (mean - nu / tau) ** 2 * diagonal / 2
        self.log_evidence = float(of_sites + of_labels.sum())

        strength = tau * variance
        self.active = rows = strength >= min(_IDLE_SITE, strength.max())
        self._x, noise = x[rows], 1 / tau[rows]
        self._inverse = _inverse_factor(covariance[np.ix_(rows, rows)] + np.diag(noise))
        self._weights = self._inverse @ (nu / tau)[rows] @ self._inverse
        self._fix_scale(x[[np.argmin(np.sum(x[:, 0] ** 2, axis=1))]], noise)

    def _fix_scale(self, central: Array, noise: Array) -> None:
        """Takes the latent value at the ``central`` run (1, g, d) as known, if its side is beyond doubt.

        Labels leave the function's scale open. A normal posterior would take that doubt, which changes no
        sign, for a chance that the whole centre lies on the other side.
        """
        mean, std = self.predict(central)
        if abs(mean[0]) > _SURE * std[0]:
            self._x, self._weights = np.vstack([self._x, central]), np.r_[self._weights, 0]
            self._inverse = _inverse_factor(self.prior(self._x, self._x) + np.diag(np.r_[noise, SHARP**2]))

    def mean(self, x: Array) -> Array:
        return PRIOR_MEAN + self.prior(x, self._x) @ self._weights

    def predict(self, x: Array) -> tuple[Array, Array]:
        k = self.prior(x, self._x)
        whitened = k @ self._inverse.T
        variance = np.maximum(self.prior.diagonal(x) - np.einsum("ij,ij->i", whitened, whitened), 0)
        mean, std = PRIOR_MEAN + k @ self._weights, np.sqrt(variance + self.softness**2)
        return mean, std * _tail_factor(mean, std)

    screen = predict

    def covariance(self, x: Array) -> Array:
        whitened = self.prior(x, self._x) @ self._inverse.T
        covariance = self.prior(x, x) - whitened @ whitened.T + self.softness**2 * np.eye(len(x))
        factors = _tail_factor(self.mean(x), np.sqrt(np.maximum(np.diag(covariance), self.softness**2)))
        return factors[:, None] * covariance * factors

    def leave_one_out(self) -> tuple[Array, Array]:
        return self._cavities

    def information(self, x: Array) -> Array:
        """The share (m,) of the variance at each point that its label is expected to remove."""
        mean, std = self.predict(x)
        z = np.clip(mean / std, -8, 8)
        of_label = np.exp(-(z**2) - log_ndtr(z) - log_ndtr(-z)) / (2 * np.pi)
        return of_label * np.maximum(1 - (self.softness / std) ** 2, 0.01)
