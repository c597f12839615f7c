"""Input scalings, which bring the variables to order one so that units play no part in a surrogate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.surrogate import FullPosterior
from limen.engine.inputs.dependent import Dependent
from limen.engine.inputs.discrete import Discrete
from limen.engine.inputs.joint import Inputs
from limen.engine.inputs.marginal import Marginal

Scaling = Callable[[Array], Array]
"""Maps physical points (m, d) to the points that a surrogate is fitted on, one to a row."""
_KNEE = 0.1
"""As a share of a variable's least usual size, so that asinh is a logarithm over its usual range."""


def _next_value(marginal: Marginal) -> float | None:
    """Of a variable that is nearly always at its median, the likeliest value beside that."""
    levels = np.linspace(0, 8, 33)
    values = marginal.from_standard(np.column_stack([levels, -levels]).ravel())
    return next((float(value) for value in values if value != values[0]), None)


class LinearScaling:
    """(x - median)/spread, where the spread is half the range between the ±1σ quantiles.

    Where one value fills that range, the spread is half the distance to the next.
    """

    def __init__(self, inputs: Inputs) -> None:
        levels = np.array([-1.0, 0.0, 1.0])
        quantiles = np.array([marginal.from_standard(levels) for marginal in inputs.marginals.values()])
        low, self.centre, high = quantiles.reshape(-1, 3).T
        self.spread = np.where(high > low, (high - low) / 2, np.abs(self.centre) + (self.centre == 0))
        for i, marginal in enumerate(inputs.marginals.values()):
            if high[i] == low[i] and (other := _next_value(marginal)) is not None:
                self.spread[i] = abs(other - self.centre[i]) / 2

    def __call__(self, x: Array) -> Array:
        return (x - self.centre) / self.spread


class LogScaling:
    """As ``LinearScaling``, but of ln |x| for each variable that keeps its sign.

    The logarithm is an asinh with a small knee, so that it goes on through zero in a far tail.
    """

    def __init__(self, inputs: Inputs) -> None:
        levels = np.array([-2.5, -1.0, 0.0, 1.0, 2.5])
        quantiles = np.array([marginal.from_standard(levels) for marginal in inputs.marginals.values()]).T
        self._signed = quantiles[0] * quantiles[-1] <= 0
        self._knee = np.where(self._signed, 1.0, _KNEE * np.abs(quantiles).min(axis=0))
        low, self._centre, high = self._logarithm(quantiles[1:4])
        self._spread = np.where(high > low, (high - low) / 2, 1.0)
        for i, marginal in enumerate(inputs.marginals.values()):
            if high[i] == low[i] and (other := _next_value(marginal)) is not None:
                self._spread[i] = abs(self._logarithm(np.full(len(low), other))[i] - self._centre[i]) / 2

    def _logarithm(self, x: Array) -> Array:
        return np.where(self._signed, x, np.arcsinh(x / self._knee))

    def __call__(self, x: Array) -> Array:
        return (self._logarithm(x) - self._centre) / self._spread


class ScoreScaling:
    """Each variable's normal score, which tames a heavy tail. It is read from a table, for speed."""

    def __init__(self, inputs: Inputs) -> None:
        levels, self._tables = np.linspace(-7.5, 7.5, 601), []
        for marginal in inputs.marginals.values():
            values = marginal.from_standard(levels)
            if isinstance(marginal, Discrete | Dependent):  # Their values repeat, and each needs one score.
                self._tables.append((np.unique(values), marginal.to_standard(np.unique(values))))
            else:
                self._tables.append((values, levels))

    def __call__(self, x: Array) -> Array:
        return np.column_stack([np.interp(x[:, i], *table) for i, table in enumerate(self._tables)])


@dataclass(frozen=True)
class OverScores:
    """A ``function`` of scaled points, offered over physical ones."""

    scaling: Scaling
    function: Callable[[Array], Array]

    def __call__(self, x: Array) -> Array:
        return self.function(self.scaling(x))


def information(posterior: FullPosterior, x: Array) -> Array:
    """The share (m,) of the variance at each point (m, d) that a run there would remove.

    It is 1, unless the posterior has a method ``information``, as where a run gives a label or is noisy.
    """
    own = getattr(posterior, "information", None)
    return np.ones(len(x)) if own is None else own(x)


@dataclass(frozen=True)
class Scaled:
    """A posterior over scaled inputs, offered over physical ones."""

    inner: FullPosterior
    scaling: Scaling

    def mean(self, x: Array) -> Array:
        return self.inner.mean(self.scaling(x))

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self.inner.predict(self.scaling(x))

    def screen(self, x: Array) -> tuple[Array, Array]:
        return self.inner.screen(self.scaling(x))

    def covariance(self, x: Array) -> Array:
        return self.inner.covariance(self.scaling(x))

    def leave_one_out(self) -> tuple[Array, Array]:
        return self.inner.leave_one_out()

    def information(self, x: Array) -> Array:
        return information(self.inner, self.scaling(x))
