"""Kriging of many columns with one correlation function, so that they share one factorisation.

Each column has its own mean and variance, as in the parallel partial Gaussian process of Gu and Berger.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from limen.engine.core.arrays import Array
from limen.engine.surrogates.arrays.features import Features
from limen.engine.surrogates.covariance import Covariance, Hyperparameters
from limen.engine.surrogates.factor import factorise

_LARGEST_EXPONENT = 60.0
_KNEES = {"logarithm": 1e-3, "asinh": 0.5}
"""As shares of a column's least size, which makes asinh a logarithm, and of its median size."""


@dataclass(frozen=True)
class SharedPrior:
    """k(a, b) = s(a) s(b) (k₀(a, b) + Σ wᵢ φᵢ(a)·φᵢ(b)).

    k₀ is the covariance of ``hyperparameters``. The blocks φᵢ and the sizes s are those of ``features``.
    """

    features: Features
    hyperparameters: Hyperparameters
    weights: Array

    def blocks(self, scaled: Array) -> list[Array]:
        """Each block of features (m, k), times the root of its weight."""
        blocks = self.features.blocks(scaled)
        return [
            np.multiply(block, np.sqrt(w), out=block) for block, w in zip(blocks, self.weights, strict=True)
        ]

    def weighted(self, scaled: Array) -> Array:
        """The ``blocks`` side by side."""
        return np.hstack(self.blocks(scaled))


class _Covariance:
    """The ``prior`` covariance between fixed physical points ``x`` (n, d) and any others."""

    def __init__(self, prior: SharedPrior, x: Array) -> None:
        self._prior, scaled = prior, prior.features.scaled(x)
        self._own = Covariance(prior.hyperparameters, scaled * prior.features.amplitudes)
        self._features, self._sizes = prior.weighted(scaled), prior.features.sizes(scaled)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """That (m, n) of points (m, d) with the fixed ones, and their own variance (m,)."""
        features = self._prior.features
        scaled = features.scaled(x)
        weighted, sizes = self._prior.weighted(scaled), features.sizes(scaled)
        cross = self._own(scaled := scaled * features.amplitudes)
        cross += self._features @ weighted.T
        if features.factors:
            cross *= np.outer(self._sizes, sizes)
        return cross.T, sizes**2 * (self._own.diagonal(scaled) + np.einsum("ij,ij->i", weighted, weighted))


class SharedKriging:
    """All of ordinary Kriging that does not depend on the outputs, for physical points ``x`` (n, d).

    Variances are those of a column whose process variance is one.

    Attributes:
        prior: The covariance.
        cross: Gives the prior covariance (m, n) of points with the samples, and the points' variance (m,).
        left_out_variance: That (n,) of each sample, given the others.
        log_determinant: ln |K| + ln |1ᵀK⁻¹1|.
    """

    def __init__(self, prior: SharedPrior, x: Array) -> None:
        self.prior, self.cross = prior, _Covariance(prior, x)
        matrix = self.cross(x)[0]
        self._nugget = prior.hyperparameters.nugget * float(np.mean(np.diag(matrix)))
        matrix[np.diag_indices(len(x))] += self._nugget
        factor = factorise(matrix, np.ones((len(x), 1)), np.zeros(len(x)))
        self._inverse, self._root = np.asfortranarray(factor.inverse), factor.precision_root()
        self._trend, self._trend_inverse = factor.trend_basis[:, 0], float(factor.trend_inverse[0, 0])
        self.log_determinant = factor.log_determinant
        self.left_out_variance = 1 / np.maximum(np.einsum("ij,ij->j", self._root, self._root), 1e-300)

    def whitened(self, columns: Array) -> Array:
        """Residuals (n, q) whose squares add up to each column's misfit."""
        return self._root @ columns

    def solve(self, columns: Array) -> tuple[Array, Array]:
        """The constant (q,) and the weights α (n, q) of ``columns`` (n, q)."""
        constant = self._trend_inverse * (self._trend @ self._inverse) @ columns
        return constant, self._root.T @ self.whitened(columns)

    def variance(self, cross: Array, prior: Array) -> Array:
        """The posterior variance (m,), from what ``cross`` gave."""
        whitened, of_trend = self._whiten(cross)
        left = prior + of_trend**2 - np.einsum("ij,ij->i", whitened, whitened)
        return np.maximum(left, self._nugget / cross.shape[1])

    def correlation(self, x: Array) -> Array:
        """That (m, m) of the errors at points ``x``."""
        cross, prior = self.cross(x)
        covariance, (whitened, of_trend) = _Covariance(self.prior, x)(x)[0], self._whiten(cross)
        covariance += np.outer(of_trend, of_trend) - whitened @ whitened.T
        stds = np.sqrt(self.variance(cross, prior))
        correlation = np.clip(covariance / np.outer(stds, stds), -1, 1)
        np.fill_diagonal(correlation, 1.0)
        return correlation

    def smoother(self, x: Array) -> Array:
        """The weights (m, n) whose product with any column is its prediction at points ``x``."""
        whitened, of_trend = self._whiten(self.cross(x)[0])
        return (whitened + np.outer(of_trend, self._trend)) @ self._inverse

    def _whiten(self, cross: Array) -> tuple[Array, Array]:
        whitened = blas.dtrmm(1.0, self._inverse, cross, side=1, lower=1, trans_a=1)
        return whitened, self._trend_inverse - whitened @ self._trend


@dataclass(frozen=True)
class ColumnWarp:
    """t = asinh(y/knee) for the columns that are ``bent``, and y/knee for the others. ``knees`` is (q,)."""

    knees: Array
    bent: Array

    @classmethod
    def of(cls, kind: str, y: Array) -> "ColumnWarp":
        """The warp "identity", "logarithm" or "asinh" of columns (n, q). One that changes sign gets asinh."""
        sizes = np.abs(y)
        largest = np.where(sizes.any(axis=0), sizes.max(axis=0), 1.0)
        if kind == "identity":
            return cls(largest, np.zeros(y.shape[1], dtype=bool))
        knees = _KNEES["asinh"] * np.median(sizes, axis=0)
        if kind == "logarithm":
            one_sign = (y > 0).all(axis=0) | (y < 0).all(axis=0)
            knees = np.where(one_sign, _KNEES[kind] * sizes.min(axis=0), knees)
        bent = knees > 1e-15 * largest
        return cls(np.where(bent, knees, largest), bent)

    def where_likelier(self, kriging: SharedKriging, y: Array) -> "ColumnWarp":
        """This warp for the columns that it explains better, and none for the others."""
        if not self.bent.any():
            return self
        plain = ColumnWarp.of("identity", y)
        keep = self.bent & (self.log_likelihoods(kriging, y) > plain.log_likelihoods(kriging, y))
        return ColumnWarp(np.where(keep, self.knees, plain.knees), keep)

    def log_likelihoods(self, kriging: SharedKriging, y: Array) -> Array:
        """The restricted log likelihood (q,) of each column in its own units, up to a constant."""
        warped = self.forward(y)
        misfits = np.maximum(np.sum(kriging.whitened(warped - warped.mean(axis=0)) ** 2, axis=0), 1e-24)
        log_slopes = -np.log(np.hypot(y * self.bent, self.knees)).mean(axis=0)
        return (len(y) - 1) * (log_slopes - np.log(misfits) / 2) - kriging.log_determinant / 2

    def forward(self, y: Array) -> Array:
        """The warped values of columns (n, q)."""
        return np.where(self.bent, np.arcsinh(y / self.knees), y / self.knees)

    def inverse(self, t: Array, columns: Array | slice = slice(None)) -> Array:
        """The values whose warp is ``t``. ``columns`` says which each of them is, and broadcasts with it."""
        knees, bent = self.knees[columns].astype(t.dtype), self.bent[columns]
        if not bent.any():
            return t * knees
        grown = np.exp(np.clip(t, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
        grown -= 1 / grown
        return (grown if bent.all() else np.where(bent, grown, 2 * t)) * (knees / 2)
