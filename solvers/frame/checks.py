"""Refusing numbers that would give a wrong answer quietly."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
"""A NumPy array of any type."""


def positive(owner: str, **values: float) -> None:
    """Refuse any of ``values`` that is not positive and finite. The message starts with ``owner``."""
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{owner}: {name} = {value:.6g} should be positive and finite.")


def not_negative(owner: str, **values: float) -> None:
    """Refuse any of ``values`` that is negative or not finite. The message starts with ``owner``."""
    for name, value in values.items():
        if not 0 <= value < math.inf:
            raise ValueError(f"{owner}: {name} = {value:.6g} should be finite and not negative.")


def finite(owner: str, **values: float) -> None:
    """Refuse any of ``values`` that is infinite or NaN. The message starts with ``owner``."""
    for name, value in values.items():
        if not math.isfinite(value):
            raise ValueError(f"{owner}: {name} = {value:.6g} should be finite.")


def vector(what: str, value: ArrayLike) -> Array:
    """``value`` as three finite numbers, or a ValueError that calls it ``what``."""
    found = np.asarray(value, dtype=float)
    if found.shape != (3,) or not np.isfinite(found).all():
        raise ValueError(f"{what} should be three finite numbers, not {value!r}.")
    return found
