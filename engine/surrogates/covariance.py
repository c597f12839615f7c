"""The prior covariance at fixed hyperparameters, built for speed: matrix products and one exponential."""

import math
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.keywords import Kernel

SMOOTHNESS = {"matern52": 2.5, "matern32": 1.5}
"""The parameter ν of each Matérn kernel."""
POLYNOMIAL_TERMS = 4
"""The number of weights after w₀ in ``Hyperparameters``."""
_LN2 = math.log(2)
_FARTHEST = 300
"""Correlations stop at 2⁻³⁰⁰: further out lie subnormal products, which are slow."""


@dataclass(frozen=True)
class Hyperparameters:
    """The parameters of the prior covariance.

    k(a, b) = w₀ ρ(r) + w₁ S₁ + w₂ S₂ + w₃ S₃ + w₄ S₁², with r² = Σ (aᵢ - bᵢ)²/lᵢ².

    Sₖ = Σ sᵢ (aᵢ bᵢ)ᵏ, with shares sᵢ ∝ 1/lᵢ² that sum to 1. These terms are a polynomial trend whose
    coefficients have normal priors, so it may have more terms than there are samples. Without them
    ``weights`` holds w₀ alone.
    """

    kernel: Kernel
    lengths: Array
    weights: Array
    nugget: float
    """Noise variance, as a share of the samples' mean prior variance."""


class Covariance:
    """The prior covariance between fixed ``samples`` (n, d) and any other points."""

    def __init__(self, hyperparameters: Hyperparameters, samples: Array) -> None:
        self._kernel, self._weights = hyperparameters.kernel, hyperparameters.weights
        lengths = hyperparameters.lengths
        self._shares = lengths**-2 / np.sum(lengths**-2)
        # Distances are scaled so that the kernel needs a power of two, which is the fastest exponential.
        gaussian = self._kernel == "gaussian"
        rate = 0.5 / _LN2 if gaussian else 2 * SMOOTHNESS[self._kernel] / _LN2**2
        self._stretch = math.sqrt(rate) / lengths
        scaled = samples * self._stretch
        # [2b, -1, -|b|²] · [a, |a|², 1] = -|a - b|², so one product gives every squared distance.
        self._distance = np.column_stack([2 * scaled, -np.ones(len(samples)), -np.sum(scaled**2, axis=1)])
        if gaussian:
            self._distance[:, -1] += math.log2(self._weights[0])
        else:
            self._distance *= -1
        if len(self._weights) > 1:
            self._powers = powers(samples) * np.outer(self._weights[1:4], self._shares).ravel()
            self._cross = samples * self._shares * math.sqrt(self._weights[4])

    def __call__(self, x: Array) -> Array:
        """k(samples, x), of shape (n, m), at points ``x`` (m, d)."""
        dimension = x.shape[1]
        right = np.ones((dimension + 2, len(x)))
        scaled = np.multiply(x.T, self._stretch[:, None], out=right[:dimension])
        right[dimension] = np.einsum("ij,ij->j", scaled, scaled)
        k = self._stationary(self._distance @ right)
        if len(self._weights) > 1:
            k += self._powers @ powers(x).T
            cross = self._cross @ x.T
            k += np.square(cross, out=cross)
        return k

    def _stationary(self, block: Array) -> Array:
        # Torch's exponential is vectorised where NumPy's float64 one is not, and shares the memory.
        import torch

        values = torch.from_numpy(block)
        if self._kernel == "gaussian":
            values.clamp_(min=-_FARTHEST).exp2_()
            return block
        values.clamp_(0, _FARTHEST**2)
        np.sqrt(block, out=block)
        weight = float(self._weights[0])
        factor = values * (weight * _LN2)
        if self._kernel == "matern52":
            factor.addcmul_(values, values, value=weight * _LN2**2 / 3)
        values.neg_().exp2_().mul_(factor.add_(weight))
        return block

    def diagonal(self, x: Array) -> Array:
        """k(x, x), of shape (m,)."""
        if len(self._weights) == 1:
            return np.full(len(x), self._weights[0])
        square = x * x
        first, second, third = (power @ self._shares for power in (square, square**2, square**2 * square))
        w = self._weights
        return w[0] + w[1] * first + w[2] * second + w[3] * third + w[4] * first**2


def powers(x: Array) -> Array:
    """x, x² and x³ side by side, of shape (m, 3d), at points ``x`` (m, d)."""
    square = x * x
    return np.hstack([x, square, square * x])
