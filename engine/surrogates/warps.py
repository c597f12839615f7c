"""Output warps: transformations under which an output may look more like a Gaussian process."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from limen.engine.core.arrays import Array

_LARGEST_EXPONENT = 60.0
"""e⁶⁰ is beyond any real prediction, and its square is still far from overflow."""
_FIRST_SAMPLES = 12
"""Taken as the space-filling ones. More would take in runs that crowd the limit state."""
_OUTLIER = 3
"""In spreads. With no sample farther out, asinh is too near linear to be worth another fit."""


class Warp(Protocol):
    """A monotone map t(y) of an output, applied to each element."""

    def forward(self, y: Array) -> Array:
        """The warped values t(y)."""

    def inverse(self, t: Array) -> Array:
        """The outputs whose warped values are ``t``."""

    def log_slope(self, y: Array) -> Array:
        """ln |dt/dy|, which puts likelihoods under different warps in the same units."""


WarpMaker = Callable[[Array], Warp | None]
"""Makes the warp for some outputs, or None if they do not admit it."""


class Identity:
    """The warp t = y. The class is its own ``WarpMaker``, since every output admits it."""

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
    """The logarithmic warp of outputs ``y`` (n,), or None unless all have one sign."""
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
    """The asinh warp of outputs ``y`` (n,), or None if they have no outliers for it to compress."""
    centre = float(np.median(y))
    offsets = np.abs(y - centre)
    # Learning crowds the limit state, so the spread comes from the first, space-filling samples too.
    spread = max(float(np.median(offsets)), float(np.median(offsets[:_FIRST_SAMPLES])))
    return Compression(centre, spread) if 0 < _OUTLIER * spread < offsets.max() else None
