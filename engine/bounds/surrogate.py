"""A surrogate of an exact output, from samples that only bound it.

Each sample is the middle of its bounds, with a noise of half their half-width. But a mesh errs the same
way from point to point, so no number of samples averages its error out. The posterior therefore has one
more term, common to all points: the shift of the mean if every sample lay at the same end of its bounds,
times a number that is uniform on [-1, 1].
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from limen.engine.bounds.enclosures import enclosure
from limen.engine.core.arrays import Array
from limen.engine.core.runs import Runs
from limen.engine.core.surrogate import FullPosterior
from limen.engine.inputs.joint import Inputs
from limen.engine.surrogates.ensemble import Ensemble, ModelAverage
from limen.engine.surrogates.kriging import Kriging
from limen.engine.surrogates.scaling import Scaled

FINAL = "<no finer mesh>"
"""A control that a method adds, in memory only, to the runs that no finer mesh can improve."""
_UNIFORM_STD = 1 / math.sqrt(3)
"""The standard deviation of a number that is uniform on [-1, 1]."""
_MOST_DISCOUNT = 30.0
"""The most by which a confirming sample's noise is multiplied, so that no sample drops out of the fit."""


@dataclass(frozen=True)
class BoundedPosterior:
    """A posterior with a mesh error that is common to all points.

    Attributes:
        middle: The posterior of the middle of the bounds.
        shift: The greatest mesh error (n,) at points (n, d).
        irreducible_shift: The part of ``shift`` that no finer mesh can remove.
    """

    middle: FullPosterior
    shift: Callable[[Array], Array]
    irreducible_shift: Callable[[Array], Array]

    def mean(self, x: Array) -> Array:
        return self.middle.mean(x)

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self._with_mesh_error(x, *self.middle.predict(x))

    def screen(self, x: Array) -> tuple[Array, Array]:
        return self._with_mesh_error(x, *self.middle.screen(x))

    def _with_mesh_error(self, x: Array, mean: Array, std: Array) -> tuple[Array, Array]:
        return mean, np.hypot(std, _UNIFORM_STD * self.shift(x))

    def covariance(self, x: Array) -> Array:
        common = _UNIFORM_STD * self.shift(x)
        return self.middle.covariance(x) + np.outer(common, common)

    def leave_one_out(self) -> tuple[Array, Array]:
        return self.middle.leave_one_out()

    def at_best(self) -> "BoundedPosterior":
        """The posterior as it would be after any number of further runs."""
        return BoundedPosterior(
            ExactPosterior(self.middle.mean), self.irreducible_shift, self.irreducible_shift
        )


@dataclass(frozen=True)
class ExactPosterior:
    """A function from points (n, d) to values (n,), as a posterior with no variance."""

    function: Callable[[Array], Array]

    def mean(self, x: Array) -> Array:
        return self.function(x)

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self.function(x), np.zeros(len(x))

    screen = predict

    def covariance(self, x: Array) -> Array:
        return np.zeros((len(x), len(x)))

    def leave_one_out(self) -> tuple[Array, Array]:
        return np.empty(0), np.empty(0)


class MeanShift:
    """How far the mean of a fit moves, at most, when its samples all move by ``steps``."""

    def __init__(self, fit: ModelAverage, y: Array, noise: Array | None, steps: Array) -> None:
        member = max(fit.members, key=lambda member: member.weight)
        assert isinstance(member.posterior, Scaled) and isinstance(member.posterior.inner, Kriging)
        self._scaling, self._warp, self._least = member.posterior.scaling, member.warp, float(steps.min())
        self._original = original = member.posterior.inner
        warp_derivative = np.exp(member.warp.log_slope(y))
        warped_noise = None if noise is None else noise * warp_derivative
        self._moved = Kriging(
            original.x,
            original.y + steps * warp_derivative,
            original.hyperparameters,
            original.trend,
            warped_noise,
        )

    def __call__(self, x: Array) -> Array:
        scaled = self._scaling(x)
        moved, original = (self._warp.inverse(model.mean(scaled)) for model in (self._moved, self._original))
        # Weights of both signs can cancel, but no point is known better than the best sample.
        return np.maximum(np.abs(moved - original), self._least)


class BoundedSurrogate:
    """Kriging of one output, fitted to runs that have been through ``Enclosures.read``.

    Args:
        inputs: The solver's inputs.
        output: The name of the output.
        signed: Whether the output must change sign for the structure to fail.
    """

    def __init__(self, inputs: Inputs, output: str, signed: bool) -> None:
        self._names, self._output, self._ensemble = inputs.names, output, Ensemble(inputs, output, signed)
        self._last: BoundedPosterior | None = None

    def fit(self, runs: Runs) -> FullPosterior:
        x, y, (low, high) = runs.points(self._names), runs.output(self._output), enclosure(runs, self._output)
        half, final = (high - low) / 2, runs.controls.get(FINAL, 0) == 1
        if not half.any():
            return self._ensemble.fit_values(x, y)
        # The discount needs an earlier fit, so the first fit is made twice.
        for _ in range(1 if self._last else 2):
            noise = half / 2 * self._discount(x, y, half)
            fit = self._ensemble.fit_values(x, y, noise)
            self._last = BoundedPosterior(
                fit, MeanShift(fit, y, noise, half), MeanShift(fit, y, noise, half * final)
            )
        assert self._last is not None
        return self._last

    def _discount(self, x: Array, y: Array, half: Array) -> Array:
        """Bounds that only confirm what finer runs already show add nothing, wherever their middle is."""
        if self._last is None:
            return np.ones(len(y))
        mean, std = self._last.predict(x)
        confirming = np.abs(mean - y) <= half + std
        return np.where(confirming, np.clip(half / np.maximum(2 * std, 1e-300), 1, _MOST_DISCOUNT), 1.0)
