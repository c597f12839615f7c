"""The posterior of an output that jumps."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from limen.engine.core.arrays import Array
from limen.engine.core.surrogate import FullPosterior
from limen.engine.surrogates.scaling import Scaling

Prediction = tuple[Array, Array]
"""A mean and a standard deviation, each of shape (m,)."""


@dataclass(frozen=True)
class NearestValue:
    """The ``FullPosterior`` of a side that is flat, or has too few runs to fit: the nearest run's value.

    Attributes:
        x: The side's points, of shape (n, d), after the ``scaling``.
        y: Its values, of shape (n,).
        std: The standard deviation, whose error is one and the same at every point.
    """

    scaling: Scaling
    x: Array
    y: Array
    std: float

    def mean(self, x: Array) -> Array:
        if not np.ptp(self.y):
            return np.full(len(x), self.y[0])
        return self.y[cdist(self.scaling(x), self.x).argmin(axis=1)]

    def predict(self, x: Array) -> Prediction:
        return self.mean(x), np.full(len(x), self.std)

    screen = predict

    def covariance(self, x: Array) -> Array:
        return np.full((len(x), len(x)), self.std**2)

    def leave_one_out(self) -> Prediction:
        return self.y, np.full(len(self.y), self.std)


class Sides(NamedTuple):
    """What is predicted at m points: the output on the ``likelier`` side and on the ``other``, and the latent
    function of the ``boundary``."""

    likelier: Prediction
    other: Prediction
    boundary: Prediction


@dataclass(frozen=True)
class TwoSided:
    """A ``FullPosterior`` that is ``positive`` where the ``boundary`` classifier is, and else ``negative``.

    Its mean is that of the likelier side, and its variance allows for the other side. A normal distribution
    describes that badly, so a margin reads the ``sides`` apart.

    Attributes:
        labels: Whether each run lies on the positive side, of shape (n,).
    """

    boundary: FullPosterior
    positive: FullPosterior
    negative: FullPosterior
    labels: Array

    def sides(self, x: Array) -> Sides:
        """The predictions at points (m, d)."""
        return _ordered(self.boundary.predict(x), self.positive.predict(x), self.negative.predict(x))

    def side_means(self, x: Array) -> tuple[Array, Array, Array]:
        """The three means (m,) of ``sides``, without the cost of their variances."""
        latent, positive, negative = self.boundary.mean(x), self.positive.mean(x), self.negative.mean(x)
        return np.where(latent > 0, positive, negative), np.where(latent > 0, negative, positive), latent

    def mean(self, x: Array) -> Array:
        return np.where(self.boundary.mean(x) > 0, self.positive.mean(x), self.negative.mean(x))

    def predict(self, x: Array) -> Prediction:
        (mean, std), (other, _), (latent, latent_std) = self.sides(x)
        return mean, np.sqrt(std**2 + ndtr(-np.abs(latent) / latent_std) * (other - mean) ** 2)

    screen = predict

    def covariance(self, x: Array) -> Array:
        covariance = self.covariance_within_sides(x)
        np.fill_diagonal(covariance, self.predict(x)[1] ** 2)
        return covariance

    def covariance_within_sides(self, x: Array) -> Array:
        """The covariance (m, m) were each point (m, d) known to lie on its likelier side."""
        covariance, above = np.zeros((len(x), len(x))), self.boundary.mean(x) > 0
        for side, rows in ((self.positive, above), (self.negative, ~above)):
            if rows.any():
                covariance[np.ix_(rows, rows)] = side.covariance(x[rows])
        return covariance

    def _at_runs(self, ask: Callable[[FullPosterior, Array], Prediction]) -> Prediction:
        found = np.empty((2, len(self.labels)))
        for side, rows in ((self.positive, self.labels), (self.negative, ~self.labels)):
            found[:, rows] = ask(side, rows)
        return found[0], found[1]

    def leave_one_out(self) -> Prediction:
        """Of each run, given the side that it lies on."""
        return self._at_runs(lambda side, _: side.leave_one_out())

    def at_runs(self, x: Array) -> Prediction:
        """The prediction at the fitted points (n, d), each on the side that it lies on."""
        return self._at_runs(lambda side, rows: side.predict(x[rows]))


def _ordered(boundary: Prediction, positive: Prediction, negative: Prediction) -> Sides:
    likelier, other = np.where(boundary[0] > 0, [positive, negative], [negative, positive])
    return Sides((likelier[0], likelier[1]), (other[0], other[1]), boundary)


def predict_on_own_side(posterior: FullPosterior, x: Array, y: Array) -> Prediction:
    """The prediction at points (m, d). Across a jump, it is that of the side nearer to the values ``y``."""
    if not isinstance(posterior, TwoSided):
        return posterior.predict(x)
    likelier, other, _ = posterior.sides(x)
    mean, std = np.where(np.abs(y - likelier[0]) <= np.abs(y - other[0]), likelier, other)
    return mean, std
