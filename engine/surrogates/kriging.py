"""The Kriging predictor, scored from a cached factor in blocks that stay in the processor's cache.

mean = fᵀβ + kᵀα, and variance = σ² (k(x, x) - |L⁻¹k|² + |R⁻ᵀf - QᵀL⁻¹k|²). The last term is the
trend's own uncertainty (Zhang, Lu and Wang 2015, eq. 11 and 12).
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.surrogates.covariance import Covariance, Hyperparameters
from limen.engine.surrogates.factor import factorise
from limen.engine.surrogates.trends import Basis, basis, covariance_inputs

_BLOCK_VALUES = 2**18
"""The covariances in one block of points, which then take 2 MB and stay in the cache."""
_PANEL = 48
"""The rows of L⁻¹ that ``screen`` uses. More would tighten its bound, and slow it."""


def standardise(y: Array) -> tuple[float, float]:
    """The centre and spread that bring outputs of any size to order one."""
    size = float(np.max(np.abs(y))) or 1.0
    spread = float(np.std(y / size))
    return float(np.mean(y / size)) * size, size * (spread if spread > 1e-14 else 1.0)


class Kriging:
    """The posterior given samples ``x`` (n, d) of order one and outputs ``y`` (n,) of any size.

    ``noise`` (n,) holds known standard deviations of ``y``. Without it, σ² is that of greatest likelihood.
    """

    def __init__(
        self, x: Array, y: Array, hyperparameters: Hyperparameters, trend: Basis, noise: Array | None = None
    ) -> None:
        self.x, self.y, self.hyperparameters, self.trend = x, y, hyperparameters, trend
        self._centre, self._spread = standardise(y)
        self._prior = Covariance(hyperparameters, covariance_inputs(trend, x))
        matrix = self._prior(covariance_inputs(trend, x))
        self._nugget = hyperparameters.nugget * float(np.mean(np.diag(matrix)))
        matrix[np.diag_indices(len(x))] += self._nugget + (
            0 if noise is None else (noise / self._spread) ** 2
        )
        self.factor = factor = factorise(matrix, basis(trend, x), (y - self._centre) / self._spread)
        self.scale = self._spread * (np.sqrt(factor.misfit / factor.freedom) if noise is None else 1.0)
        """σ, in the output's units."""
        misfit = factor.freedom if noise is None else factor.misfit
        # Each trend term beyond the constant pays for a prior of about the output's own spread.
        prior = (len(factor.coefficients) - 1) * np.log(self._spread)
        self.log_likelihood = (
            -factor.freedom * np.log(self.scale) - (misfit + factor.log_determinant) / 2 - prior
        )
        """Restricted, in the output's units, up to a constant."""

        whitening = factor.inverse.T
        self._head = np.vstack([factor.weights, (whitening @ factor.trend_basis).T])
        # L⁻¹ is triangular, so each panel of its rows needs only the columns up to its own last.
        edges = [0, *range(_PANEL, len(x), max(_PANEL * 2 // 3, len(x) // 10)), len(x)]
        self._panels = [
            np.ascontiguousarray(factor.inverse[start:end, :end]) for start, end in pairwise(edges)
        ]

    @property
    def noise(self) -> float:
        """The standard deviation that the nugget stands for, which predictions leave out."""
        return float(self.scale * np.sqrt(self._nugget))

    def _blocks(self, x: Array) -> Iterator[tuple[slice, Array, Array]]:
        rows = max(_BLOCK_VALUES // len(self.x), 128)
        for start in range(0, len(x), rows):
            block = x[start : start + rows]
            yield slice(start, start + rows), block, self._prior(covariance_inputs(self.trend, block))

    def mean(self, x: Array) -> Array:
        mean = np.empty(len(x))
        for rows, block, k in self._blocks(x):
            mean[rows] = self.factor.weights @ k + basis(self.trend, block) @ self.factor.coefficients
        return self._centre + self._spread * mean

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self._score(x, self._panels)

    def screen(self, x: Array) -> tuple[Array, Array]:
        """The mean and an upper bound on the standard deviation, from the first terms of |L⁻¹k|² alone."""
        return self._score(x, self._panels[:1])

    def _score(self, x: Array, panels: list[Array]) -> tuple[Array, Array]:
        mean, variance = np.empty(len(x)), np.empty(len(x))
        for rows, block, k in self._blocks(x):
            f, head = basis(self.trend, block), self._head @ k
            mean[rows] = head[0] + f @ self.factor.coefficients
            of_trend = _column_squares((f @ self.factor.trend_inverse).T - head[1:])
            left = self._prior.diagonal(covariance_inputs(self.trend, block)) + of_trend
            for panel in panels:
                left -= _column_squares(panel @ k[: panel.shape[1]])
            variance[rows] = left
        floor = self._nugget / len(self.x)
        return self._centre + self._spread * mean, self.scale * np.sqrt(np.maximum(variance, floor))

    def covariance(self, x: Array) -> Array:
        at = covariance_inputs(self.trend, x)
        whitened = (self.factor.inverse @ self._prior(at)).T
        trend = basis(self.trend, x) @ self.factor.trend_inverse - whitened @ self.factor.trend_basis
        covariance = Covariance(self.hyperparameters, at)(at)
        covariance += np.hstack([trend, -whitened]) @ np.hstack([trend, whitened]).T
        return np.multiply(covariance, self.scale**2, out=covariance)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Dubrule's closed form: the error at sample i is αᵢ/Pᵢᵢ, and its variance σ²/Pᵢᵢ."""
        diagonal = np.maximum(_column_squares(self.factor.precision_root()), 1e-300)
        return self.y - self._spread * self.factor.weights / diagonal, self.scale / np.sqrt(diagonal)


def _column_squares(block: Array) -> Array:
    return np.einsum("ij,ij->j", block, block)
