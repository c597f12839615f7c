"""The active subspace: an input scaling whose axes lie along the directions in which the output curves."""

from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.surrogate import FullPosterior
from limen.engine.surrogates.scaling import Scaling

_STEP = 1e-3
"""Of the finite differences, as a share of a variable's spread: local, yet well above round-off."""


@dataclass(frozen=True)
class ActiveSubspace:
    """A ``Scaling`` followed by a rotation onto the columns of ``axes``, the most active first.

    Each axis has its own correlation length, so a ridge across the variables costs as one along them.
    """

    scaling: Scaling
    axes: Array

    def __call__(self, x: Array) -> Array:
        return self.scaling(x) @ self.axes


def active_subspace(scaling: Scaling, fitted: FullPosterior, x: Array, spread: Array) -> ActiveSubspace:
    """The active subspace (Constantine 2015) of what a plane leaves of the output.

    Its axes are the principal axes of the surrogate's gradients about their median.

    Args:
        scaling: The scaling to rotate. It must treat each variable on its own.
        fitted: The surrogate, over physical inputs.
        x: The samples at which gradients are taken, of shape (n, d).
        spread: Each variable's size, of shape (d,), which sets the step of the differences.
    """
    gradients = np.empty_like(x)
    for i, step in enumerate(np.diag(_STEP * spread)):
        scaled_step = (scaling(x + step) - scaling(x - step))[:, i]
        gradients[:, i] = (fitted.mean(x + step) - fitted.mean(x - step)) / np.where(
            scaled_step != 0, scaled_step, np.inf
        )
    gradients -= np.median(gradients, axis=0)
    sizes = np.linalg.norm(gradients, axis=1, keepdims=True)
    # A few wild samples must not set the axes.
    gradients /= np.maximum(sizes, max(2 * np.median(sizes), 1e-300))
    return ActiveSubspace(scaling, np.linalg.svd(gradients, full_matrices=False)[2].T)
