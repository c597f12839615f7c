"""Kriging of thousands of runs, in the memory of one covariance matrix while it is fitted, and none after."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, lapack

from limen.engine.core.arrays import Array
from limen.engine.surrogates.covariance import Covariance
from limen.engine.surrogates.kriging import Kriging, standardise
from limen.engine.surrogates.trends import basis, covariance_inputs

MOST_IN_FULL = 2000
"""The most runs that a plain ``Kriging`` takes. It keeps two matrices, and each variance costs a product."""
_BLOCK_VALUES = 2**18
"""The covariances in one block of points, which then take 2 MB and stay in the cache."""
_JITTERS = (0.0, 1e-10, 1e-8, 1e-6, 1e-4)
"""Added to the nugget in turn, where round-off leaves the covariance indefinite."""


def part_of(y: Array) -> Array:
    """The rows of at most ``MOST_IN_FULL`` runs, evenly spread over the ranks of their outputs ``y`` (n,).

    They hold the least and the greatest, so a transform that suits them suits all.
    """
    ranks = np.linspace(0, len(y) - 1, min(len(y), MOST_IN_FULL)).round().astype(int)
    return np.sort(np.argsort(y)[ranks])


@dataclass(frozen=True)
class ManyRunsKriging:
    """A ``FullPosterior`` with the exact Kriging mean of all the runs, and the variance of a part of them.

    More runs can only lower a variance, so it errs on the safe side.
    """

    part: Kriging
    prior: Covariance
    weights: Array
    """α = K⁻¹ (y - F β), of shape (n,)."""
    coefficients: Array
    """β, in the output's units."""

    @classmethod
    def of(cls, part: Kriging, x: Array, y: Array) -> "ManyRunsKriging":
        """From ``part``, whose hyperparameters it takes, and all the samples ``x`` (n, d) and ``y`` (n,).

        Raises:
            numpy.linalg.LinAlgError: If the covariance is not finite.
        """
        at, trend = covariance_inputs(part.trend, x), basis(part.trend, x)
        prior, (centre, spread) = Covariance(part.hyperparameters, at), standardise(y)
        factor = _cholesky(prior, at, part.hyperparameters.nugget)
        solved = cho_solve(
            (factor, True), np.column_stack([trend, (y - centre) / spread]), check_finite=False
        )
        by_trend, by_output = solved[:, :-1], solved[:, -1]
        coefficients = np.linalg.solve(trend.T @ by_trend, trend.T @ by_output)
        weights, coefficients = spread * (by_output - by_trend @ coefficients), spread * coefficients
        coefficients[0] += centre
        return cls(part, prior, weights, coefficients)

    def mean(self, x: Array) -> Array:
        mean, at = basis(self.part.trend, x) @ self.coefficients, covariance_inputs(self.part.trend, x)
        for rows in _blocks(len(x), len(self.weights)):
            mean[rows] += self.weights @ self.prior(at[rows])
        return mean

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self.mean(x), self.part.predict(x)[1]

    def screen(self, x: Array) -> tuple[Array, Array]:
        return self.mean(x), self.part.screen(x)[1]

    def covariance(self, x: Array) -> Array:
        return self.part.covariance(x)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Of the part alone."""
        return self.part.leave_one_out()


def _blocks(count: int, samples: int) -> list[slice]:
    size = max(_BLOCK_VALUES // samples, 64)
    return [slice(start, start + size) for start in range(0, count, size)]


def _cholesky(prior: Covariance, at: Array, nugget: float) -> Array:
    """L in the lower triangle of one matrix, which is filled in blocks and factored in place."""
    matrix, level = np.empty((len(at), len(at)), order="F"), float(np.mean(prior.diagonal(at)))
    for jitter in _JITTERS:
        for columns in _blocks(len(at), len(at)):
            matrix[:, columns] = prior(at[columns])
        matrix[np.diag_indices(len(at))] += (nugget + jitter) * level
        factor, indefinite = lapack.dpotrf(matrix, lower=True, overwrite_a=True, clean=False)
        if not indefinite:
            return np.asarray(factor)
    raise np.linalg.LinAlgError("the covariance of the samples is not finite")
