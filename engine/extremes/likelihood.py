"""The GEV likelihood, in coordinates where every point is allowed.

In location and scale, an optimiser keeps stepping to distributions whose support leaves out a maximum. So
a point (3,) holds the reduced variate of the smallest maximum, the logarithm of the distance from there to
that of the largest, and the shape. The coordinates have no unit, so neither has the search.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from limen.engine.core.arrays import Array
from limen.engine.extremes.gev import Gev

SHAPES = (-0.99, 1.0)
"""Below -1 the likelihood has no maximum, and from 1 the distribution has no mean."""
BOUNDS = ((-6.0, 6.0), (-6.0, 3.4), SHAPES)
"""Of a point. They allow reduced variates from -6 to 36, far beyond those of any record."""

Batched = Callable[[Array], Array]
"""A function of points with shape (..., 3)."""


@dataclass(frozen=True)
class Likelihood:
    """Of ``maxima`` (n,), each from the share ``coverage`` (n,) of a block, and so distributed as F^share."""

    maxima: Array
    coverage: Array

    def distribution(self, point: Array) -> Gev:
        """The distributions at points (..., 3)."""
        first, span, shape = point[..., 0], np.exp(point[..., 1]), point[..., 2]
        scale = np.ptp(self.maxima) / (np.exp(shape * first) * span * special.exprel(shape * span))
        return Gev(self.maxima.min() - Gev(0.0, scale, shape).at(first), scale, shape)

    def loss(self, point: Array) -> Array:
        """The negative log-likelihood (...) at points (..., 3), but for a constant."""
        first, span, shape = point[..., :1], np.exp(point[..., 1:2]), point[..., 2:]
        shape = np.where(np.abs(shape) < 1e-100, 1e-100, shape)
        growth = np.expm1(shape * span)
        reduced = first + np.log1p(growth * (self.maxima - self.maxima.min()) / np.ptp(self.maxima)) / shape
        log_scale = -shape * first - np.log(growth / shape)
        return (log_scale + (1 + shape) * reduced + self.coverage * np.exp(-reduced)).sum(axis=-1)


def gradient(function: Batched, point: Array, step: float = 1e-5) -> Array:
    """The gradient (..., 3) at points (..., 3), by central differences."""
    values = function(point[..., None, :] + step * np.vstack([np.eye(3), -np.eye(3)]))
    return (values[..., :3] - values[..., 3:]) / (2 * step)
