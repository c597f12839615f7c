"""A distribution that is known by its normal score u = Φ⁻¹(F(x)), and the inverse of that."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import ndtr, ndtri

from limen.engine.core.arrays import Array

_SCORES = np.linspace(-8, 8, 1281)
"""The range over which Limen keeps its distributions accurate, in steps fine enough for the moments."""
_NEGLIGIBLE = 1e-3
"""A moment counts as infinite if its integrand at |u| = 8 is more than this share of its peak."""
_LARGEST = 1e25
"""A heavy tail is held at this multiple of the usual size, so that a surrogate's powers of it stay finite."""

Curve = Callable[[Array], Array]
"""A function of an array of any shape, element by element."""


@dataclass(frozen=True)
class ScoreCurve:
    """Offers the functions of a frozen SciPy distribution.

    Attributes:
        value: x from u.
        score: u from x, which is infinite outside the support.
    """

    value: Curve
    score: Curve

    @cached_property
    def _largest(self) -> float:
        return _LARGEST * float(np.abs(self.value(np.array([-1.0, 1.0]))).max())

    def _value(self, u: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.clip(self.value(u), -self._largest, self._largest)

    def _score(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.score(np.asarray(x, dtype=float))

    def ppf(self, p: Array) -> Array:
        return self._value(ndtri(p))

    def isf(self, p: Array) -> Array:
        return self._value(-ndtri(p))

    def cdf(self, x: Array) -> Array:
        return ndtr(self._score(x))

    def sf(self, x: Array) -> Array:
        return ndtr(-self._score(x))

    def mean(self) -> float:
        x = self._value(_SCORES)
        return _expected(x) if np.abs(x).max() < self._largest else math.inf

    def std(self) -> float:
        mean = self.mean()
        return math.sqrt(_expected((self._value(_SCORES) - mean) ** 2)) if math.isfinite(mean) else math.inf


def _expected(values: Array) -> float:
    weights = np.exp(-(_SCORES**2) / 2)
    sizes = np.abs(values) * weights
    if max(sizes[0], sizes[-1]) > _NEGLIGIBLE * sizes.max():
        return math.inf
    return float(np.average(values, weights=weights))


def rising_curve(x: Array, y: Array) -> Curve:
    """The quintic spline through rising points (n,), which goes on as a straight line beyond them."""
    spline = make_interp_spline(x, y, k=5)
    below, above = (y[1] - y[0]) / (x[1] - x[0]), (y[-1] - y[-2]) / (x[-1] - x[-2])
    return lambda at: (
        spline(np.clip(at, x[0], x[-1]))
        + below * np.minimum(at - x[0], 0)
        + above * np.maximum(at - x[-1], 0)
    )
