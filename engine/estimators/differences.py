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
_LONGEST_GRADIENT_STEP = 1.0
"""In standard deviations. A longer difference would no longer describe the point."""
_LONGEST_HESSIAN_STEP = 1.5
"""Longer than the gradient's, since rounding spoils a second difference more."""
_MOST_STEP_GROWTH = 10
"""From one stencil to the next, since a margin that rounding has flattened asks for an endless step."""
_MOST_FORWARD_BLUR = 1e-6
"""With more rounding than this, in standard deviations, a difference needs a longer step, and both sides."""
_FORWARD_TILT = 1e-3
"""About how far a usual curvature turns a forward difference, in radians. β errs by its square."""


@dataclass(frozen=True)
class GradientEstimate:
    """The margin's gradient at a point, with the errors that the solver's rounding may cause."""

    gradient: Array
    """Shape (d,), with NaN where the solver crashed on both sides."""
    blur: float = 0.0
    """How far rounding can move the limit state, in standard deviations."""
    tilt: float = 0.0
    """How far it can turn the gradient, in radians."""
    sharpen: Callable[[], None] | None = None
    """Makes the source give better gradients from now on, at more runs. None if this is its best."""


class Derivatives(Protocol):
    """A source of the margin's derivatives, at a point ``u`` (d,) whose margin is ``g``."""

    def slope(self, u: Array, g: float) -> Search[GradientEstimate]:
        """The gradient, with its errors."""

    def hessian(self, u: Array, g: float, slope: GradientEstimate) -> Search[Array]:
        """The Hessian, of shape (d, d), given the gradient that was found at the same point."""


@dataclass
class CentralDifferences:
    """Central finite differences, with steps that grow until rounding and truncation errors balance.

    With ε the rounding error over the gradient's length, the step goes as ε^(1/3) for a gradient and as
    ε^(1/4) for a Hessian. A gradient's stencil has 2d points, and a Hessian's has d(d + 1).
    """

    rounding: Callable[[], float] = lambda: 0.0
    """The most that rounding may have changed the last margins by."""
    step: float = _LEAST_STEP

    def slope(self, u: Array, g: float) -> Search[GradientEstimate]:
        while True:
            offsets = self.step * np.eye(len(u))
            ahead, behind = (yield Query(np.vstack([u + offsets, u - offsets]))).reshape(2, -1)
            with np.errstate(invalid="ignore"):
                # Where a run crashes on one side, the other side's difference serves.
                sides = np.array([ahead - g, g - behind]) / self.step
                known = np.isfinite(sides)
                gradient = np.where(known, sides, 0).sum(axis=0) / known.sum(axis=0)
            size = float(np.linalg.norm(gradient))
            if not math.isfinite(size):
                return GradientEstimate(gradient)
            blur = self.rounding() / size if size else math.inf
            wanted = min(max(1.5 * blur ** (1 / 3), _LEAST_STEP), _LONGEST_GRADIENT_STEP)
            used, self.step = self.step, min(wanted, _MOST_STEP_GROWTH * self.step)
            if wanted <= 2 * used or (not size and sides.any()):
                self.step = self.step if size else _LEAST_STEP
                return GradientEstimate(gradient, blur, blur * math.sqrt(len(u)) / used)

    def hessian(self, u: Array, g: float, slope: GradientEstimate) -> Search[Array]:
        step = min(max(3 * slope.blur**0.25, 3 * _LEAST_STEP), _LONGEST_HESSIAN_STEP)
        axes, (i, j) = np.eye(len(u)), np.triu_indices(len(u), 1)
        offsets = step * np.vstack([axes, axes[i] + axes[j]])
        ahead, behind = (yield Query(np.vstack([u + offsets, u - offsets]))).reshape(2, -1)
        with np.errstate(invalid="ignore"):
            second_differences = (ahead + behind - 2 * g) / step**2
            hessian = np.diag(second_differences[: len(u)])
            hessian[i, j] = hessian[j, i] = (
                second_differences[len(u) :] - second_differences[i] - second_differences[j]
            ) / 2
        return hessian


@dataclass
class ForwardDifferences(CentralDifferences):
    """Forward differences, of d points, for as long as they serve; and then central ones.

    They stop serving where the solver crashes or prints few digits, or when a search asks to ``sharpen``. The
    central stencil holds the forward one, so the change wastes no run.
    """

    serves: bool = True

    def slope(self, u: Array, g: float) -> Search[GradientEstimate]:
        if self.serves and self.step == _LEAST_STEP:
            gradient = ((yield Query(u + self.step * np.eye(len(u)))) - g) / self.step
            size = float(np.linalg.norm(gradient))
            if 0 < size < math.inf and (blur := self.rounding() / size) <= _MOST_FORWARD_BLUR:
                return GradientEstimate(gradient, blur, _FORWARD_TILT, self._sharpen)
            self.serves = not size  # A flat spot says nothing against the next start.
        return (yield from super().slope(u, g))

    def _sharpen(self) -> None:
        self.serves = False
