"""The Bessel functions of the plate's kernels, which torch evaluates but cannot differentiate."""

from typing import Any

import numpy as np
import torch
from scipy import special

from limen.solvers.boundary.elements import Floats

_NEGLIGIBLE = 40
"""Beyond this, K₀ and z K₁ are below 1e-16."""
_SMALL = 0.5
"""Below it K₂ - 2/z² comes from its series. Above it the subtraction loses only a digit or two."""
_TERMS = np.arange(7)
"""Seven terms reach rounding error at the largest argument that the series serves."""
_FACTORS = 1 / (special.factorial(_TERMS) * special.factorial(_TERMS + 2))
_DIGAMMAS = (special.digamma(_TERMS + 1) + special.digamma(_TERMS + 3)) / 2


def _regular_part(z: Floats) -> Floats:
    """K₂ - 2/z² by its ascending series, since the subtraction loses every digit as z tends to 0."""
    quarter, series = z * z / 4, np.polynomial.polynomial.polyval
    return quarter * (series(quarter, _FACTORS * _DIGAMMAS) - np.log(z / 2) * series(quarter, _FACTORS)) - 0.5


class _Bessel(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, z: torch.Tensor) -> tuple[torch.Tensor, ...]:
        plain = z.detach().numpy()
        zeroth, first, near = np.zeros_like(plain), np.zeros_like(plain), plain < _NEGLIGIBLE
        close = plain[near]
        zeroth[near], first[near] = special.k0(close), close * special.k1(close)
        second, small = zeroth + 2 * (first - 1) / plain**2, plain < _SMALL
        second[small] = _regular_part(plain[small])
        values = tuple(map(torch.from_numpy, (zeroth, first, second)))
        ctx.save_for_backward(z, *values)
        return values

    @staticmethod
    def backward(ctx: Any, *weights: torch.Tensor) -> torch.Tensor:
        # The three are closed under differentiation, so this can itself be differentiated.
        z, zeroth, first, second = ctx.saved_tensors
        return -(weights[0] * first + weights[2] * (first + 2 * second)) / z - weights[1] * z * zeroth


def bessel(z: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    """K₀(z), z K₁(z) and K₂(z) - 2/z², for z > 0."""
    return _Bessel.apply(z)
