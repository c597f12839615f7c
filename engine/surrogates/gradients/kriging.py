"""The predictor of gradient-enhanced Kriging (GEK), given values and gradients."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import torch

from limen.engine.core.arrays import Array
from limen.engine.surrogates.factor import factorise
from limen.engine.surrogates.gradients.prior import Observations, Prior

_BLOCK_VALUES = 2**17
"""The covariances in one block of points, which then take 1 MB and stay in the cache."""


class GradientKriging:
    """Ordinary Kriging on N observations at n samples. The mean costs n d a point, and the variance N²."""

    def __init__(self, observations: Observations, prior: Prior) -> None:
        self._observations, self._prior, self._x = observations, prior, torch.from_numpy(observations.x)
        self._centre, self._spread, self._rows = observations.centre, observations.spread, observations.rows
        self.factor = factor = factorise(prior.matrix(observations).numpy(), *observations.standardised())
        self._scale = self._spread * np.sqrt(factor.misfit / factor.freedom)
        self.log_likelihood = -factor.freedom * (np.log(self._scale) + 0.5) - factor.log_determinant / 2
        """Restricted, in the observations' own units, up to a constant."""
        self._rates, self._linear = prior.rates.numpy(), prior.linear.numpy()
        self._floor = float(prior.logarithms[-2].exp()) * (1 + self._linear.sum()) / len(observations.x)
        # Two combinations of the observations: the mean's, and the constant's own uncertainty.
        self._heads = np.zeros((2, *observations.table.shape))
        self._heads[:, *self._rows] = [factor.weights, factor.inverse.T @ factor.trend_basis[:, 0]]
        count, first = len(factor.weights), max(48, 2 * observations.table.shape[1])
        edges = [0, *range(first, count, max(48, count // 6)), count]
        self._panels = [np.ascontiguousarray(factor.inverse[a:b, :b]) for a, b in pairwise(edges)]

    def _blocks(self, x: Array, width: int) -> Iterator[tuple[slice, Array, Array, Array]]:
        """Each block of points, with ρ and ρ₁ to the samples."""
        size = max(_BLOCK_VALUES // max(width, len(self._x)), 64)
        for start in range(0, len(x), size):
            block = np.array(x[start : start + size], order="C")
            value, first, _ = self._prior.radial(self._x, torch.from_numpy(block))
            yield slice(start, start + size), block, value.numpy(), first.numpy()

    def _combined(self, head: Array, x: Array, value: Array, first: Array) -> Array:
        """headᵀ k(x), without forming k."""
        own, derivatives, samples = head[:, 0], head[:, 1:] * self._rates, self._observations.x
        along = derivatives @ x.T - np.sum(derivatives * samples, axis=1)[:, None]
        trend = (own @ samples + head[:, 1:].sum(axis=0)) * self._linear
        return own @ value + np.einsum("ij,ij->j", first, along) + x @ trend

    def _cross(self, x: Array, value: Array, first: Array, count: int) -> Array:
        """k(x) for the first ``count`` observations, of shape (count, m)."""
        sample, column = (index[:count] for index in self._rows)
        axis, is_value, samples = column - 1, column == 0, self._observations.x
        k = np.ascontiguousarray(x.T * self._rates[:, None])[axis]
        k -= (samples[sample, axis] * self._rates[axis])[:, None]
        k *= first[sample]
        k += np.ascontiguousarray(x.T * self._linear[:, None])[axis]
        k[is_value] = value[sample[is_value]] + (samples[sample[is_value]] * self._linear) @ x.T
        return k

    def mean(self, x: Array) -> Array:
        mean = np.empty(len(x))
        for rows, *block in self._blocks(x, 2 * len(self._x)):
            mean[rows] = self._combined(self._heads[0], *block)
        return self._centre + self._spread * (mean + self.factor.coefficients[0])

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self._score(x, self._panels)

    def screen(self, x: Array) -> tuple[Array, Array]:
        """As if only the first observations were known, which can only raise the variance."""
        return self._score(x, self._panels[:1])

    def _score(self, x: Array, panels: list[Array]) -> tuple[Array, Array]:
        mean, variance, count = np.empty(len(x)), np.empty(len(x)), panels[-1].shape[1]
        for rows, block, value, first in self._blocks(x, count):
            mean[rows], explained = (self._combined(head, block, value, first) for head in self._heads)
            left = 1 + block**2 @ self._linear + (self.factor.trend_inverse[0, 0] - explained) ** 2
            k = self._cross(block, value, first, count)
            for panel in panels:
                whitened = panel @ k[: panel.shape[1]]
                left -= np.einsum("ij,ij->j", whitened, whitened)
            variance[rows] = left
        deviation = self._scale * np.sqrt(np.maximum(variance, self._floor))
        return self._centre + self._spread * (mean + self.factor.coefficients[0]), deviation

    def covariance(self, x: Array) -> Array:
        factor, points = self.factor, torch.from_numpy(np.array(x, order="C"))
        value, first, _ = self._prior.radial(self._x, points)
        whitened = factor.inverse @ self._cross(x, value.numpy(), first.numpy(), len(factor.weights))
        trend = factor.trend_inverse[0, 0] - factor.trend_basis[:, 0] @ whitened
        prior = self._prior.values(points, points).numpy()
        return self._scale**2 * (prior - whitened.T @ whitened + np.outer(trend, trend))

    def leave_one_out(self) -> tuple[Array, Array]:
        """A sample's derivatives go with its value: the errors of that block B are (P_BB)⁻¹ α_B."""
        root, (sample, _) = self.factor.precision_root(), self._rows
        whitened = root @ self._observations.standardised()[1]
        errors, variances = np.empty((2, len(self._x)))
        for i, (start, end) in enumerate(pairwise(np.searchsorted(sample, np.arange(len(self._x) + 1)))):
            row = np.linalg.pinv(root[:, start:end])[0]
            errors[i], variances[i] = row @ whitened, max(row @ row, self._floor)
        return self._observations.table[:, 0] - self._spread * errors, self._scale * np.sqrt(variances)
