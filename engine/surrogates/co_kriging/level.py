"""One level of co-Kriging: y = ρ y_below + δ, in the recursive form of Le Gratiet and Garnier (2014)."""

from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.surrogate import FullPosterior
from limen.engine.surrogates.scaling import Scaling


@dataclass(frozen=True)
class WithPrediction:
    """Scales the inputs, and the last column by ``centre`` and ``spread``; with no spread it drops it."""

    inputs: Scaling
    centre: float = 0.0
    spread: float | None = None
    warp: Scaling | None = None
    """Of the last column, before it is scaled."""

    def __call__(self, x: Array) -> Array:
        scaled = self.inputs(x[:, :-1])
        if self.spread is None:
            return scaled
        carried = x[:, -1] if self.warp is None else self.warp(x[:, -1])
        return np.column_stack([scaled, (carried - self.centre) / self.spread])


@dataclass(frozen=True)
class Level:
    """The ``FullPosterior`` of one fidelity, whose variance is ρ² times that below, plus the step's own.

    That is exact where the level below was also run at this level's samples. Where it was not, its errors
    there pass into δ and are counted twice, which errs on the safe side.
    """

    name: str
    step: FullPosterior
    """Over the inputs with the prediction from below as a last column. Its variance holds ρ's own."""
    below: "Level | None" = None
    gain: float = 0.0
    """The root mean square of ρ over the step's models."""
    reliance: float = 0.0
    """The weight of the models that use the level below."""

    def _with_prediction_below(self, x: Array, mean: Array | None = None) -> Array:
        if mean is None:
            mean = np.zeros(len(x)) if self.below is None else self.below.mean(x)
        return np.column_stack([x, mean])

    def mean(self, x: Array) -> Array:
        return self.step.mean(self._with_prediction_below(x))

    def _score(self, x: Array, *, screen: bool) -> tuple[Array, Array]:
        carried, inherited = (None, 0.0) if self.below is None else self.below._score(x, screen=screen)
        score = self.step.screen if screen else self.step.predict
        mean, own = score(self._with_prediction_below(x, carried))
        return mean, np.hypot(own, self.gain * inherited)

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self._score(x, screen=False)

    def screen(self, x: Array) -> tuple[Array, Array]:
        return self._score(x, screen=True)

    def covariance(self, x: Array) -> Array:
        return np.sum(list(self.covariances(x).values()), axis=0)

    def leave_one_out(self) -> tuple[Array, Array]:
        return self.step.leave_one_out()

    def covariances(self, x: Array) -> dict[str, Array]:
        """Each level's own part of the covariance, cheapest first. A level that is not used is left out."""
        below = {} if self.below is None else self.below.covariances(x)
        own = self.step.covariance(self._with_prediction_below(x))
        return {name: self.gain**2 * part for name, part in below.items()} | {self.name: own}
