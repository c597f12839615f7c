"""The regression part of universal Kriging."""

from typing import Literal

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.keywords import Trend

Basis = Trend | Literal["carried"]
"""``carried`` is a constant and the last column of x, which holds a cheaper model's prediction and is
kept out of the covariance."""
_ORDER: tuple[Trend, ...] = ("constant", "linear", "quadratic")


def basis(trend: Basis, x: Array) -> Array:
    """Shape (m, p): 1, then each xᵢ, then each xᵢ xⱼ with i ≤ j."""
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
        if len(x) >= columns.shape[1] + 2 and np.linalg.cond(columns) < 1e8:
            return candidate
    return "constant"


def place(trend: Basis, x: Array) -> Array:
    """The columns of ``x`` that say where a point is."""
    return x[:, :-1] if trend == "carried" else x
