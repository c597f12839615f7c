"""The functions that dual reciprocity expands a field in, each known as ∇⁴χ of some potential χ.

They are a polyharmonic spline about each interior point, and the quadratics. Every particular solution of
the shell is a sum of the derivatives of χ, up to the fourth.
"""

from functools import lru_cache, reduce
from itertools import accumulate

import numpy as np
import torch
from numpy.polynomial.polynomial import polyder
from numpy.typing import ArrayLike
from scipy.signal import convolve2d

from limen.solvers.boundary.elements import Floats
from limen.solvers.shell.sectors import Sectors

ORDERS = tuple((total - y, y) for total in range(5) for y in range(total + 1))
"""How often χ is differentiated by x and by y."""
EVEN = tuple((x, y) for x, y in ORDERS if x % 2 == y % 2 == 0)
"""The six orders that are even in both x and y, which are all that the coupling needs."""

_SQUARE = np.array([[0, 0, 1], [0, 0, 0], [1, 0, 0]])
_QUADRATICS = ([[1]], _SQUARE, [[0, 0, -1], [0, 0, 0], [1, 0, 0]], [[0, 0], [0, 1]], [[0], [1]], [[0, 1]])
"""As coefficients of xⁱ yʲ. A half turn leaves the first four alone, and any turn the first two."""
_DEGREE = 6
"""That of r⁴ times a quadratic."""

Orders = tuple[tuple[int, int], ...]
"""Derivatives, each as how often it is taken by x and by y."""


class Basis:
    """M splines, each summed over the sectors, and then the P quadratics that repeat likewise."""

    def __init__(self, points: torch.Tensor, sectors: Sectors, spline: int, size: float) -> None:
        """The splines are r to the power ``spline``.

        ``size`` is the unit of length within the functions, which only scales them.
        """
        self.points, self._centre, self._power, self._size = points, sectors.centre, spline + 4, size
        self._copies = (sectors.copies(points) - sectors.centre) / size
        self.quadratics = {1: 6, 2: 4}.get(len(sectors), 2)

    def __len__(self) -> int:
        return len(self.points) + self.quadratics

    def derivatives(self, at: torch.Tensor, orders: Orders = ORDERS) -> torch.Tensor:
        """(len(orders), S, M + P): those of each χ, at S points."""
        x, y = ((at - self._centre) / self._size).T
        dx, dy = x[:, None, None] - self._copies[..., 0], y[:, None, None] - self._copies[..., 1]
        # The floor keeps 1/r finite at a spline's own point, where it multiplies zero.
        square = dx * dx + dy * dy + 1e-30
        bases = [square.sqrt() / square ** (4 - self._power // 2)]
        for _ in range(4):
            bases.insert(0, bases[0] * square)
        across, up = _powers(dx, 4), _powers(dy, 4)
        factors = ([bases[i + j], *across[i - 1 : i], *up[j - 1 : j]] for i, j in orders)
        terms = torch.stack([reduce(torch.mul, each).sum(dim=1) for each in factors])
        of_x, of_y = (torch.stack([torch.ones_like(c), *_powers(c, _DEGREE)]) for c in (x, y))
        monomials = of_x[:, None] * of_y
        units = torch.tensor([self._size ** -(i + j) for i, j in orders], dtype=torch.float64)
        splines = torch.tensordot(units[:, None] * _spline_derivatives(self._power, orders), terms, dims=1)
        slopes = units[:, None, None] * _quadratic_derivatives(orders)[..., : self.quadratics]
        return torch.cat([splines, monomials.flatten(0, 1).T @ slopes], dim=-1)


def _powers(x: torch.Tensor, highest: int) -> list[torch.Tensor]:
    """From the first."""
    return list(accumulate([x] * highest, torch.mul))


def _sized(polynomial: ArrayLike) -> Floats:
    padded = np.pad(np.asarray(polynomial, dtype=np.float64), (0, _DEGREE + 1))
    return padded[: _DEGREE + 1, : _DEGREE + 1]


@lru_cache
def _spline_derivatives(power: int, orders: Orders) -> torch.Tensor:
    """Each derivative of rᵖ from the terms xⁱ yʲ rᵖ⁻²⁽ⁱ⁺ʲ⁾, by ∂(rˢ f)/∂x = rˢ⁻² (s x f + r² ∂f/∂x)."""
    rows = []
    for by_x, by_y in orders:
        factor = _sized(np.ones((1, 1)))
        for done, axis in enumerate([0] * by_x + [1] * by_y):
            raised = (power - 2 * done) * np.roll(factor, 1, axis)
            factor = raised + _sized(convolve2d(_SQUARE, polyder(factor, axis=axis)))
        rows.append([factor[order] for order in orders])
    return torch.tensor(np.array(rows))


@lru_cache
def _quadratic_derivatives(orders: Orders) -> torch.Tensor:
    """(orders, monomials, 6): the derivatives of χ = r⁴ times each quadratic."""
    potentials = [_sized(convolve2d(convolve2d(_SQUARE, _SQUARE), each)) for each in _QUADRATICS]
    slopes = [
        [_sized(polyder(polyder(p, i, axis=0), j, axis=1)).ravel() for p in potentials] for i, j in orders
    ]
    return torch.tensor(np.array(slopes), dtype=torch.float64).mT
