"""The regression part of universal Kriging."""

from typing import Literal

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.keywords import Trend

Basis = Trend | Literal["carried"]
"""``carried`` is a constant and the last column of x, which holds a cheaper model's prediction and is
kept out of the covariance."""
_ORDER: tuple[Trend, ...] = ("constant", "linear", "quadratic")
_WORST_CONDITION = 1e8
"""Of a usable basis. Beyond it, least squares loses over half of a float's digits."""


def basis(trend: Basis, x: Array) -> Array:
    """The regression basis (m, p) at points ``x`` (m, d): 1, then each xᵢ, then each xᵢ xⱼ with i ≤ j."""
    ones = np.ones((len(x), 1))
    if trend == "constant":
        return ones
    if trend == "carried":
        return np.hstack([ones, x[:, -1:]])
    if trend == "linear":
        return np.hstack([ones, x])
    i, j = np.triu_indices(x.shape[1])
    return np.hstack([ones, x, x[:, i] * x[:, j]])


def supported(trend: Basis, x: Array) -> Basis:
    """``trend``, or the highest lower one that the samples fix with two to spare for the variance."""
    if trend == "carried":
        return trend
    for candidate in _ORDER[_ORDER.index(trend) : 0 : -1]:
        columns = basis(candidate, x)
        if len(x) >= columns.shape[1] + 2 and np.linalg.cond(columns) < _WORST_CONDITION:
            return candidate
    return "constant"


def covariance_inputs(trend: Basis, x: Array) -> Array:
    """The columns of ``x`` that the covariance sees: all but a cheaper model's prediction."""
    return x[:, :-1] if trend == "carried" else x
