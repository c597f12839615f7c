"""Transformations under which an output may look more like a Gaussian process."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from limen.engine.core.arrays import Array

_LARGEST_EXPONENT = 60.0


class Warp(Protocol):
    def forward(self, y: Array) -> Array: ...

    def inverse(self, t: Array) -> Array: ...

    def log_slope(self, y: Array) -> Array:
        """ln |dt/dy|, which puts likelihoods under different warps in the same units."""


WarpMaker = Callable[[Array], Warp | None]
"""Makes the warp for some outputs, or None if they do not admit it."""


class Identity:
    def __init__(self, y: Array) -> None:
        pass

    def forward(self, y: Array) -> Array:
        return y

    def inverse(self, t: Array) -> Array:
        return t

    def log_slope(self, y: Array) -> Array:
        return np.zeros(len(y))


@dataclass(frozen=True)
class Logarithm:
    """t = ln(y/unit). With logarithmic inputs it makes a product of powers linear."""

    unit: float

    def forward(self, y: Array) -> Array:
        return np.log(y / self.unit)

    def inverse(self, t: Array) -> Array:
        return self.unit * np.exp(np.minimum(t, _LARGEST_EXPONENT))

    def log_slope(self, y: Array) -> Array:
        return -np.log(np.abs(y))


def logarithm(y: Array) -> Logarithm | None:
    return Logarithm(float(np.median(y))) if np.all(y > 0) or np.all(y < 0) else None


@dataclass(frozen=True)
class Compression:
    """t = asinh((y - centre)/spread): linear among the bulk of the samples, logarithmic for wild ones."""

    centre: float
    spread: float

    def forward(self, y: Array) -> Array:
        return np.arcsinh((y - self.centre) / self.spread)

    def inverse(self, t: Array) -> Array:
        return self.centre + self.spread * np.sinh(np.clip(t, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))

    def log_slope(self, y: Array) -> Array:
        return -np.log(np.hypot(y - self.centre, self.spread))


def compression(y: Array) -> Compression | None:
    centre = float(np.median(y))
    offsets = np.abs(y - centre)
    # Learning crowds the limit state, so the spread comes from the first, space-filling samples too.
    spread = max(float(np.median(offsets)), float(np.median(offsets[:12])))
    return Compression(centre, spread) if 0 < 3 * spread < offsets.max() else None
