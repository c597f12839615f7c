"""Piecewise polynomials that stand in for a slow quantile function, where they match it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from limen.engine.core.arrays import Array

_REACH = 8.5
"""The table covers |u| up to this. Samplers hardly go further, and what does is computed exactly."""
_PIECES = 544
"""Each is 1/32 wide in u, at which a quintic follows the usual families to rounding error."""
_NODES = (1 - np.cos(np.pi * np.arange(6) / 5)) / 2
"""Chebyshev-Lobatto points of a piece. They take in its ends, so that the pieces join."""
_CHECKS = np.array([0.22, 0.5])
"""Near the two largest peaks of the interpolation error."""
_TOLERANCE = 1e-10
"""The error allowed in u. A piece that misses it, as at a kink, is computed exactly."""
_BLOCK = 16_384
"""Points evaluated together, so that the temporary arrays stay in the processor's cache."""


_FOR_SURROGATE = ContextVar("for_surrogate", default=False)


@contextmanager
def for_surrogate() -> Iterator[None]:
    """Marks points that no solver will get, for which every slow family may use its table."""
    token = _FOR_SURROGATE.set(True)
    try:
        yield
    finally:
        _FOR_SURROGATE.reset(token)


def is_for_surrogate() -> bool:
    """Whether the caller is within ``for_surrogate``."""
    return _FOR_SURROGATE.get()


def in_blocks(function: Callable[[Array], Array], u: Array) -> Array:
    """An element-wise ``function`` of ``u``, of any shape, which is faster a block at a time."""
    if u.size <= _BLOCK:
        return function(u)
    flat, x = u.reshape(-1), np.empty(u.size)
    for start in range(0, u.size, _BLOCK):
        x[start : start + _BLOCK] = function(np.ascontiguousarray(flat[start : start + _BLOCK]))
    return x.reshape(u.shape)


class QuantileTable:
    """x(u) to within 1e-10 in u, at the cost of a polynomial.

    Args:
        exact: x = F⁻¹(Φ(u)), for an array of any shape.
    """

    def __init__(self, exact: Callable[[Array], Array]) -> None:
        self._exact, self._width = exact, 2 * _REACH / _PIECES
        with np.errstate(all="ignore"):
            x = exact(self._width * (np.arange(_PIECES) + np.r_[_NODES, _CHECKS][:, None]) - _REACH)
            rise = np.where(np.isfinite(x), x - x[0], np.nan)
            coefficients = np.linalg.inv(np.vander(_NODES)) @ rise[: len(_NODES)]
            error = np.abs(np.vander(_CHECKS, len(_NODES)) @ coefficients - rise[len(_NODES) :]).max(axis=0)
            allowed = _TOLERANCE * rise[len(_NODES) - 1] / self._width + 4 * np.spacing(np.abs(x[0]))
        coefficients[-1] = x[0]
        coefficients[:, ~(error <= allowed)] = np.nan
        # A piece of NaN at each end takes the points beyond the table.
        self._coefficients = np.pad(coefficients, ((0, 0), (1, 1)), constant_values=np.nan)

    def __call__(self, u: Array) -> Array:
        x = in_blocks(self._interpolate, u)
        if (missed := np.isnan(x)).any():
            x[missed] = self._exact(u[missed])
        return x

    def _interpolate(self, u: Array) -> Array:
        place = np.fmin(np.fmax((u + _REACH) / self._width + 1, 0), _PIECES + 1)
        piece = place.astype(np.intp)
        place -= piece
        x = self._coefficients[0].take(piece)
        for row in self._coefficients[1:]:
            x *= place
            x += row.take(piece)
        return x
