"""Checks and transforms that several families share. Each takes numbers or arrays."""

from typing import Any

import numpy as np
from scipy import special

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, quoted
from limen.engine.core.validation import finite_number

Parameters = dict[str, float]
"""A distribution's parameters, by name."""
Fixed = dict[str, float | None]
"""The defaults of the parameters that go with the moments too. None marks one that is required."""


def unit_exponential(u: Array) -> Array:
    """-ln(1 - Φ(u)), exact in both tails."""
    return np.maximum(-special.log_ndtr(-u), 1e-300)


def require(holds: Any, message: str, *values: Any) -> None:
    """Refuse unless ``holds`` everywhere. ``message`` is formatted with the first ``values`` that fail."""
    if not np.all(holds):
        holds, *arrays = np.broadcast_arrays(holds, *values)
        raise InputError(message.format(*(array.flat[np.argmin(holds)] for array in arrays)))


def require_order(**pair: float) -> None:
    """Refuse two named values unless the first is below the second."""
    (first, low), (second, high) = pair.items()
    require(low < high, f"{first} = {{:g}} should be less than {second} = {{:g}}.", low, high)


def mean_excess(mean: float, location: float) -> float:
    """The mean of x - location, which must be positive."""
    message = "mean = {:g} should be greater than {:g}, where the distribution starts."
    require(mean > location, message, mean, location)
    return mean - location


def positive_shape(shape: float) -> float:
    """``shape``, which must be above 0."""
    require(shape > 0, "shape = {:g} should be greater than 0.", shape)
    return shape


def number_list(key: str, value: Any) -> Array:
    """A list, a tuple or a one-dimensional array of finite numbers, as an array of shape (n,)."""
    if not (isinstance(value, list | tuple) or np.ndim(value) == 1):
        raise InputError(f"{key} = {quoted(value)} should be a list of numbers.")
    return np.array([finite_number(f"entry {i} of {key}", item) for i, item in enumerate(value, start=1)])
