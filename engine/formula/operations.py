"""What a formula may do, on arrays."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array


def _comparison(test: Callable[[Array, Array], Array]) -> Callable[[Array, Array], Array]:
    # NaN must survive a comparison, or an undefined point would pass for a safe one.
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _where(condition: Array, then: Array, otherwise: Array) -> Array:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
"""NumPy's test for each comparison operator."""

FUNCTIONS: dict[str, tuple[int, int | None]] = {
    **dict.fromkeys(("sqrt", "exp", "log", "sin", "cos", "tan", "abs"), (1, 1)),
    "min": (2, None),
    "max": (2, None),
    "where": (3, 3),
}
"""The least and the most arguments of each function."""

OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "negate": np.negative,
    **{symbol: _comparison(test) for symbol, test in COMPARISONS.items()},
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "abs": np.abs,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    "where": _where,
}
"""What each operator and function computes. A comparison gives 1, 0 or NaN."""
