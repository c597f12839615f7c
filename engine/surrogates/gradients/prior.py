"""The covariance of a function's values and derivatives (Morris, Mitchell and Ylvisaker 1993).

k(a, b) = ρ(r²) + w mean(aᵢ bᵢ), with r² = Σ (aᵢ - bᵢ)²/lᵢ². The second term is a linear trend with a
normal prior, which leaves the lengths to describe only how the function bends.
With e = (a - b)/l², ρ₁ = -2ρ' and ρ₂ = 4ρ'', the first gives

    cov(∂ᵢf(a), f(b)) = -ρ₁ eᵢ,    cov(∂ᵢf(a), ∂ⱼf(b)) = ρ₁ δᵢⱼ/lᵢ² - ρ₂ eᵢ eⱼ.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch

from limen.engine.core.arrays import Array

SmoothKernel = Literal["gaussian", "matern52"]
"""The kernels that are smooth enough for gradient-enhanced Kriging."""


@dataclass(frozen=True)
class Observations:
    """n samples, each with a value and those of its d derivatives that are known."""

    x: Array
    table: Array
    """Shape (n, 1 + d): the value, then the derivatives, with NaN for the unknown."""

    @property
    def rows(self) -> tuple[Array, Array]:
        """The sample and the column of each observation."""
        sample, column = np.nonzero(np.isfinite(self.table))
        return sample, column

    @property
    def spread(self) -> float:
        """The output's variation over inputs of order one."""
        size = float(np.nanmax(np.abs(self.table))) or 1.0
        scaled = np.nan_to_num(self.table / size)
        spread = max(np.std(scaled[:, 0]), np.linalg.norm(scaled[:, 1:]) / np.sqrt(len(scaled)))
        return size * float(spread if spread > 1e-14 else 1.0)

    @property
    def centre(self) -> float:
        """The mean of the values."""
        return float(np.mean(self.table[:, 0]))

    def standardised(self) -> tuple[Array, Array]:
        """The basis (N, 1) of a constant trend, and the N observations, of order one."""
        is_value = self.rows[1] == 0
        return is_value[:, None] * 1.0, (self.table[self.rows] - self.centre * is_value) / self.spread


@dataclass(frozen=True)
class Prior:
    """The prior covariance of values and derivatives, as a function of its hyperparameters for autograd."""

    kernel: SmoothKernel
    logarithms: torch.Tensor
    """Of the d lengths, w, and the noise variances of values and derivatives, as shares of the prior's."""

    @property
    def rates(self) -> torch.Tensor:
        """1/l² for each variable, of shape (d,)."""
        return (-2 * self.logarithms[:-3]).exp()

    @property
    def linear(self) -> torch.Tensor:
        """The linear trend's variance w/d for each variable, of shape (d,)."""
        count = len(self.logarithms) - 3
        return (self.logarithms[-3].exp() / count).expand(count)

    def radial(self, a: torch.Tensor, b: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """ρ, ρ₁ and ρ₂, each of shape (len(a), len(b))."""
        rates = self.rates
        square = torch.addmm(((a * a) @ rates)[:, None] + (b * b) @ rates, a * rates, b.T, alpha=-2)
        # The upper limits keep products clear of subnormal numbers, which are slow.
        if self.kernel == "gaussian":
            value = (square.clamp(0, 400) * -0.5).exp()
            return value, value, value
        s = (5 * square.clamp(1e-30, 8000)).sqrt()
        decay = (-s).exp()
        first = (1 + s) * decay
        return first + s * s * decay / 3, first * (5 / 3), decay * (25 / 3)

    def values(self, a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
        """The covariance (n, m) between the values at ``a`` (n, d) and at ``b`` (m, d)."""
        return self.radial(a, b)[0] + (a * self.linear) @ b.T

    def matrix(self, observations: Observations) -> torch.Tensor:
        """The covariance (N, N) of the observations, with their noise."""
        sample, column = (torch.from_numpy(index) for index in observations.rows)
        x, rates, linear = torch.from_numpy(observations.x), self.rates, self.linear
        value, first, second = (
            part.index_select(0, sample).index_select(1, sample) for part in self.radial(x, x)
        )
        is_value, axis = (column == 0).double(), (column - 1).clamp(min=0)
        # e[p, q] is taken along observation p's own axis, and is 0 where p is a value.
        derivative_rates = rates[axis] * (1 - is_value)
        e = (x[sample, axis][:, None] - x.T[axis][:, sample]) * derivative_rates[:, None]
        mixed = first * e * is_value
        same_axis = (column[:, None] == column) * derivative_rates
        features = torch.cat([x, torch.eye(x.shape[1])])[torch.where(column == 0, sample, len(x) + axis)]
        matrix = (
            value * torch.outer(is_value, is_value) - mixed - mixed.T + first * same_axis + second * e * e.T
        )
        matrix = matrix + (features * linear) @ features.T
        # Derivatives are trusted no more than values, so that wrong ones cannot pass the values off as noise.
        of_value, of_derivative = self.logarithms[-2:].exp()
        level = 1 + linear.sum()
        return matrix + torch.diag(level * (of_value + of_derivative * (1 - is_value)))
