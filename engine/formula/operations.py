"""What a formula may do, on arrays."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from limen.engine.core.arrays import Array


def _comparison(test: Callable[[Array, Array], Array]) -> Callable[[Array, Array], Array]:
    # NaN must survive a comparison, or an undefined point would pass for a safe one.
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


def _where(condition: Array, then: Array, otherwise: Array) -> Array:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def _round(x: Array) -> Array:
    """Halves go away from zero, as in a spreadsheet. NumPy's go to the even number."""
    whole = np.trunc(x)
    return whole + np.sign(x) * (np.abs(x - whole) >= 0.5)


class EntryError(ValueError):
    """An index is outside its array, or arrays of different lengths meet."""


def _entries(x: Array) -> Array:
    """An array has the shape (entries, points), which broadcasts with a column. A number is one entry."""
    x = np.atleast_2d(x)
    if not len(x):
        raise EntryError("the array has no entries")
    return x


def _entry(x: Array, index: float) -> Array:
    x = _entries(x)
    if not -len(x) <= index < len(x):
        raise EntryError(f"there is no entry {index:.0f} among {len(x):,}, which count from 0")
    return x[int(index)]


def _part(x: Array, start: float, stop: float) -> Array:
    """Unlike Python's, a slice that reaches beyond its array is an error, as a history may be cut short."""
    x = _entries(x)
    for end in (end for end in (start, stop) if len(x) < abs(end) < np.inf):
        raise EntryError(f"a slice reaches to {end:.0f}, beyond the {len(x):,} entries")
    return _entries(x[int(start) : None if stop == np.inf else int(stop)])


REDUCTIONS: dict[str, Callable[..., Any]] = {
    "max": lambda x: _entries(x).max(axis=0),
    "min": lambda x: _entries(x).min(axis=0),
    "sum": lambda x: _entries(x).sum(axis=0),
    "mean": lambda x: _entries(x).mean(axis=0),
    "entry": _entry,
}
"""What turns an array (entries, points) into a column (points,). ``entry`` is written with brackets."""

COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
"""NumPy's test for each comparison operator."""

_OF_ONE_ARGUMENT: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt,
    "cbrt": np.cbrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "log2": np.log2,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "radians": np.radians,
    "degrees": np.degrees,
    "abs": np.abs,
    "sign": np.sign,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": _round,
    "erf": special.erf,
    "erfc": special.erfc,
    "gamma": special.gamma,
    "normcdf": special.ndtr,
    "norminv": special.ndtri,
}

FUNCTIONS: dict[str, tuple[int, int | None]] = {
    **dict.fromkeys(_OF_ONE_ARGUMENT, (1, 1)),
    "atan2": (2, 2),
    "hypot": (2, None),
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
    **_OF_ONE_ARGUMENT,
    "atan2": np.arctan2,
    "hypot": lambda *values: reduce(np.hypot, values),
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    "where": _where,
    "slice": _part,
    "index": lambda x: np.arange(len(_entries(x)), dtype=float)[:, None],
}
"""What each operator and function computes. A comparison gives 1, 0 or NaN."""
