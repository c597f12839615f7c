"""A view of the inputs whose axes lie along the directions in which the output bends."""

from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.surrogate import FullPosterior
from limen.engine.surrogates.scaling import Scaling

_STEP = 1e-3


@dataclass(frozen=True)
class ActiveSubspace:
    """Each axis has its own correlation length, so a ridge across the variables costs as one along them."""

    scaling: Scaling
    axes: Array

    def __call__(self, x: Array) -> Array:
        return self.scaling(x) @ self.axes


def active_subspace(scaling: Scaling, fitted: FullPosterior, x: Array, spread: Array) -> ActiveSubspace:
    """The principal axes of the gradient's scatter over the samples ``x``: an active subspace (Constantine
    2015) of what a plane leaves over. ``spread`` is each variable's size."""
    slopes = np.empty_like(x)
    for i, step in enumerate(np.diag(_STEP * spread)):
        run = (scaling(x + step) - scaling(x - step))[:, i]
        slopes[:, i] = (fitted.mean(x + step) - fitted.mean(x - step)) / np.where(run != 0, run, np.inf)
    slopes -= np.median(slopes, axis=0)
    sizes = np.linalg.norm(slopes, axis=1, keepdims=True)
    # A few wild samples must not set the axes.
    slopes /= np.maximum(sizes, max(2 * np.median(sizes), 1e-300))
    return ActiveSubspace(scaling, np.linalg.svd(slopes, full_matrices=False)[2].T)
