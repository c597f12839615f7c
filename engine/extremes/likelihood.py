"""The GEV likelihood, in coordinates where every point is allowed.

In location and scale, an optimiser keeps stepping to laws whose support leaves out a maximum. So a law is
given by the reduced variate of the smallest maximum, the logarithm of the distance from there to that of
the largest, and the shape. The coordinates have no unit, so neither has the search.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from limen.engine.core.arrays import Array
from limen.engine.extremes.gev import Gev

SHAPES = (-0.99, 1.0)
"""Below -1 the likelihood has no maximum, and from 1 the law has no mean."""
BOUNDS = ((-6.0, 6.0), (-6.0, 3.4), SHAPES)

Batched = Callable[[Array], Array]
"""Of points with shape (..., 3)."""


@dataclass(frozen=True)
class Likelihood:
    maxima: Array
    coverage: Array
    """The share of each block that was observed. The maximum of that share has the law F^share."""

    def law(self, point: Array) -> Gev:
        first, span, shape = point[..., 0], np.exp(point[..., 1]), point[..., 2]
        scale = np.ptp(self.maxima) / (np.exp(shape * first) * span * special.exprel(shape * span))
        return Gev(self.maxima.min() - Gev(0.0, scale, shape).at(first), scale, shape)

    def loss(self, point: Array) -> Array:
        """Minus the log-likelihood, but for a constant."""
        first, span, shape = point[..., :1], np.exp(point[..., 1:2]), point[..., 2:]
        shape = np.where(np.abs(shape) < 1e-100, 1e-100, shape)
        growth = np.expm1(shape * span)
        reduced = first + np.log1p(growth * (self.maxima - self.maxima.min()) / np.ptp(self.maxima)) / shape
        log_scale = -shape * first - np.log(growth / shape)
        return (log_scale + (1 + shape) * reduced + self.coverage * np.exp(-reduced)).sum(axis=-1)


def gradient(function: Batched, point: Array, step: float = 1e-5) -> Array:
    """By central differences, with the shape of ``point``."""
    values = function(point[..., None, :] + step * np.vstack([np.eye(3), -np.eye(3)]))
    return (values[..., :3] - values[..., 3:]) / (2 * step)
