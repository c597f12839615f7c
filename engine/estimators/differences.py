"""Derivatives of the margin in standard normal space. Each stencil goes out as one batch."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.estimators.protocol import Query, Search

_LEAST_STEP = math.e / 300
"""Not a round number, so that round outputs can only mean a solver that prints few digits."""


@dataclass(frozen=True)
class Slope:
    gradient: Array
    """NaN if it could not be had."""
    blur: float = 0.0
    """How far rounding can move the limit state, in standard deviations."""
    tilt: float = 0.0
    """How far it can turn the gradient, in radians."""


class Derivatives(Protocol):
    """At a point ``u`` (d,) whose margin is ``g``."""

    def slope(self, u: Array, g: float) -> Search[Slope]: ...

    def hessian(self, u: Array, g: float, slope: Slope) -> Search[Array]: ...


@dataclass
class CentralDifferences:
    """Steps grow until rounding and truncation balance: as the cube root of the blur, or its fourth root."""

    rounding: Callable[[], float] = lambda: 0.0
    """The most that rounding may have changed the last margins by."""
    step: float = _LEAST_STEP

    def slope(self, u: Array, g: float) -> Search[Slope]:
        while True:
            offsets = self.step * np.eye(len(u))
            ahead, behind = (yield Query(np.vstack([u + offsets, u - offsets]))).reshape(2, -1)
            with np.errstate(invalid="ignore"):
                # Where a run fails on one side, the other side's difference serves.
                sides = np.array([ahead - g, g - behind]) / self.step
                known = np.isfinite(sides)
                gradient = np.where(known, sides, 0).sum(axis=0) / known.sum(axis=0)
            size = float(np.linalg.norm(gradient))
            if not math.isfinite(size):
                return Slope(gradient)
            blur = self.rounding() / size if size else math.inf
            wanted = min(max(1.5 * blur ** (1 / 3), _LEAST_STEP), 1.0)
            used, self.step = self.step, min(wanted, 10 * self.step)
            if wanted <= 2 * used or (not size and sides.any()):
                self.step = self.step if size else _LEAST_STEP
                return Slope(gradient, blur, blur * math.sqrt(len(u)) / used)

    def hessian(self, u: Array, g: float, slope: Slope) -> Search[Array]:
        step = min(max(3 * slope.blur**0.25, 3 * _LEAST_STEP), 1.5)
        axes, (i, j) = np.eye(len(u)), np.triu_indices(len(u), 1)
        offsets = step * np.vstack([axes, axes[i] + axes[j]])
        ahead, behind = (yield Query(np.vstack([u + offsets, u - offsets]))).reshape(2, -1)
        with np.errstate(invalid="ignore"):
            bends = (ahead + behind - 2 * g) / step**2
            hessian = np.diag(bends[: len(u)])
            hessian[i, j] = hessian[j, i] = (bends[len(u) :] - bends[i] - bends[j]) / 2
        return hessian
