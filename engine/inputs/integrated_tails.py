"""Far tails from the density, for SciPy's families that compute them as 1 - F and so lose every digit."""

import warnings
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.inputs.score_curve import rising_curve

_START = 3.0
"""A tail starts at this |u|, where even a distribution function found by quadrature still has its digits."""
_CHECKED = np.array([4.0, 5.0, 6.0, 7.0, 8.0])
"""The |u| at which SciPy's own tail is tested."""
_TOLERANCE = 1e-9
"""SciPy's own tail is kept if it returns to its probability within this share."""
_MASS_TOLERANCE = 1e-4
"""The density must integrate to the tail's probability within this share, or neither can be trusted."""
_STEP = 0.02
"""Of the pieces, in the logarithm of the distance. The splines then err by about 1e-10 in u."""
_PIECES = 250
"""Integrated together. More are added until the rest of the tail is negligible."""
_LEAST_MASS = 1e-26
"""A piece with less adds nothing to a probability of Φ(-8.5) = 1e-17."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


def with_accurate_tails(frozen: Any) -> Any:
    """A frozen SciPy distribution, with each tail that is not accurate to |u| = 8 replaced.

    Raises:
        InputError: If a tail is inaccurate, and the density does not agree with it either.
    """
    with warnings.catch_warnings(action="ignore"):
        tails = {side: _Tail(frozen, side) for side in (-1, 1) if not _is_accurate(frozen, side)}
    return _WithTails(frozen, tails) if tails else frozen


def _functions(frozen: Any, side: int) -> tuple[Any, Any]:
    """The probability of the tail on one side, and its inverse."""
    return (frozen.sf, frozen.isf) if side > 0 else (frozen.cdf, frozen.ppf)


def _is_accurate(frozen: Any, side: int) -> bool:
    (tail, inverse), wanted = _functions(frozen, side), ndtr(-_CHECKED)
    end = frozen.support()[side > 0]
    try:
        x = inverse(wanted)
        # Next to an end of the range, x itself has no more digits.
        rounding = 8 * np.spacing(np.maximum(np.abs(x), np.abs(frozen.ppf(0.5)) * (end != 0)))
        most, least = tail(x - side * rounding), tail(x + side * rounding)
    except (ValueError, RuntimeError, ArithmeticError):
        return False
    return bool(np.all((least <= wanted * (1 + _TOLERANCE)) & (most >= wanted * (1 - _TOLERANCE))))


class _Tail:
    """Splines between |u| and t, the logarithm of the distance from the body or to the end of the range."""

    def __init__(self, frozen: Any, side: int) -> None:
        self._side, self._end = side, float(frozen.support()[side > 0])
        inner, self.start = _functions(frozen, side)[1](ndtr([1 - _START, -_START]))
        self._size = abs(self.start - inner) if np.isinf(self._end) else abs(self._end - self.start)
        masses = self._masses(frozen)
        # What lies beyond the last piece, if the pieces go on shrinking as the last two do.
        ratio = masses[-1] / masses[-2] if len(masses) > 1 else 1.0
        beyond = np.cumsum(np.r_[masses[-1] * ratio / (1 - ratio) if ratio < 1 else 0.0, masses[::-1]])[::-1]
        if len(masses) < 6 or not abs(beyond[0] / ndtr(-_START) - 1) < _MASS_TOLERANCE:
            raise InputError(
                f"SciPy cannot compute the {'upper' if side > 0 else 'lower'} tail of this distribution "
                "accurately. Choose another family, or give it as a table."
            )
        u = -ndtri(beyond * ndtr(-_START) / beyond[0])
        t, u = _STEP * np.flatnonzero(np.isfinite(u)), u[np.isfinite(u)]
        self._forward, self._back = rising_curve(u, t), rising_curve(t, u)

    def _masses(self, frozen: Any) -> Array:
        """The probability of each piece, by Gauss's rule."""
        # Closer than a thousand roundings to an end, the density is mostly noise.
        last = (
            700 if np.isinf(self._end) else np.log(self._size / max(1e3 * np.spacing(abs(self._end)), 1e-300))
        )
        masses = np.empty(0)
        while (not len(masses) or masses[-1] > _LEAST_MASS) and _STEP * len(masses) < last:
            t = _STEP * (len(masses) + np.arange(_PIECES)[:, None] + (_NODES + 1) / 2)
            slope = self._size * np.exp(t if np.isinf(self._end) else -t)
            masses = np.r_[masses, (frozen.pdf(self._at(t)) * slope) @ _WEIGHTS * _STEP / 2]
        usable = (masses > _LEAST_MASS) & np.isfinite(masses) & (_STEP * np.arange(len(masses)) < last)
        return masses[: np.argmin(np.r_[usable, False])] if usable[:1].any() else np.zeros(1)

    def _at(self, t: Array) -> Array:
        if np.isinf(self._end):
            return self.start + self._side * self._size * np.expm1(np.minimum(t, 700))
        return self._end - self._side * self._size * np.exp(-t)

    def value(self, probability: Array) -> Array:
        """The x beyond which lies ``probability``."""
        return self._at(self._forward(-ndtri(probability)))

    def probability(self, x: Array) -> Array:
        """Of lying beyond ``x``."""
        with np.errstate(divide="ignore"):
            if np.isinf(self._end):
                t = np.log1p(self._side * (x - self.start) / self._size)
            else:
                t = -np.log(np.maximum(self._side * (self._end - x), 0) / self._size)
        return ndtr(-self._back(t))


class _WithTails:
    """A frozen SciPy distribution, with one or both of its tails replaced."""

    def __init__(self, frozen: Any, tails: dict[int, _Tail]) -> None:
        self._frozen, self._tails = frozen, tails
        self.mean, self.std = frozen.mean, frozen.std

    def _inverse(self, side: int, probability: Array) -> Array:
        p = np.asarray(probability, dtype=float)
        far, x = (p < ndtr(-_START)) & (side in self._tails), np.empty(p.shape)
        x[~far] = _functions(self._frozen, side)[1](p[~far])
        if far.any():
            x[far] = self._tails[side].value(p[far])
        return x[()]

    def _probability(self, side: int, value: Array) -> Array:
        x = np.asarray(value, dtype=float)
        body, p = np.ones(x.shape, dtype=bool), np.empty(x.shape)
        for own, tail in self._tails.items():
            far = own * (x - tail.start) > 0
            p[far] = tail.probability(x[far]) if own == side else 1 - tail.probability(x[far])
            body &= ~far
        p[body] = _functions(self._frozen, side)[0](x[body])
        return p[()]

    def ppf(self, p: Array) -> Array:
        return self._inverse(-1, p)

    def isf(self, p: Array) -> Array:
        return self._inverse(1, p)

    def cdf(self, x: Array) -> Array:
        return self._probability(-1, x)

    def sf(self, x: Array) -> Array:
        return self._probability(1, x)
