"""Failure in any period of a service life, from samples of failure in one.

A point is one structure in one period, and each period is as likely as the next. If that structure fails in
K of its N periods, K such points stand for one failed life. So

    P(failure in any period) = N E[1(the point fails)/K],

where K is counted with the renewed variables drawn afresh for the other periods. This is the estimator for a
union of events of Owen, Maximov and Chertkov (2019). A learner sees the expectation, without the factor N.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from limen.engine.core.arrays import Array
from limen.engine.inputs.joint import Inputs
from limen.engine.inputs.random_field import field_of_term
from limen.engine.study.life import Clock, Life
from limen.engine.study.limit_states import GIVEN, LimitStates

_POINTS_AT_ONCE = 25_000
"""Predicted in one call. More take memory, and fewer pay for the call more often."""
_COUNTED_PER_FAILURE = 5
"""Every point is counted whose chance of failing is one in this many, or more."""
_WIDENING = 1.5
"""Of the standard deviations in that chance, so that no point that may yet fail gets a huge weight."""


class MeanMargin(Protocol):
    """What is needed here of a ``Margin``."""

    @property
    def limit_states(self) -> LimitStates:
        """The limit states, and how they form a system."""

    @property
    def noise(self) -> Mapping[str, object]:
        """By output, for those that have any."""

    def each_mean(self, u: Array) -> Array:
        """Each limit state's margin (k, m) at points (m, d), without noise."""

    def each(self, u: Array) -> tuple[Array, Array]:
        """Each limit state's margin (k, m) with the noise that it draws, and its standard deviation."""


def sampled_margin(margin: MeanMargin, u: Array) -> Array:
    """The system's margin (m,) that a population counts at points (m, d), with any noise of the solver."""
    return margin.limit_states.combine(margin.each(u)[0] if margin.noise else margin.each_mean(u))


@dataclass(frozen=True)
class Periods:
    """Where a life's variables lie in the study's standard space.

    Attributes:
        count: The number of periods, N.
        clock: The clock and its column, if there is one.
        renewed: The columns that are drawn afresh in each period.
    """

    count: int
    clock: tuple[Clock, int] | None
    renewed: list[int]

    @classmethod
    def of(cls, life: Life | None, inputs: Inputs) -> "Periods | None":
        """None unless there is a life of several periods."""
        if life is None or life.periods == 1:
            return None
        clocks = [(m, i) for i, m in enumerate(inputs.marginals.values()) if isinstance(m, Clock)]
        renewed = [i for i, name in enumerate(inputs.names) if (field_of_term(name) or name) in life.renewed]
        return cls(life.periods, clocks[0] if clocks else None, renewed)

    def moved(self, u: Array, period: int | Array) -> Array:
        """A copy of the points ``u`` (m, d) in this ``period``, or each in its own (m,), counted from 0."""
        u = u.copy()
        if self.clock is not None:
            u[:, self.clock[1]] = self.clock[0].scores[period]
        return u

    def period_of(self, u: Array) -> Array:
        """The period (m,) of each point (m, d), counted from 0. Without a clock it is the first."""
        if self.clock is None:
            return np.zeros(len(u), dtype=int)
        return self.clock[0].from_standard(u[:, self.clock[1]]).astype(int) - 1

    def as_bad(self, margin: MeanMargin, u: Array, own: Array, rng: np.random.Generator) -> Array:
        """Whether (N, m) each structure fails in each period, for points (m, d) in periods ``own`` (m,).

        A safe point is counted as if the limit state were moved to meet it: its own period fails, and so does
        any other with a smaller margin. That is the count that holds if the surrogate has its sign wrong.
        """
        level = np.maximum(sampled_margin(margin, u), 0)
        found = np.empty((self.count, len(u)), dtype=bool)
        step = max(_POINTS_AT_ONCE // len(u), 1)
        for start in range(0, self.count, step):
            periods = np.arange(start, min(start + step, self.count))
            others = self.moved(np.tile(u, (len(periods), 1)), np.repeat(periods, len(u)))
            others[:, self.renewed] = rng.standard_normal((len(others), len(self.renewed)))
            found[periods] = sampled_margin(margin, others).reshape(len(periods), -1) <= level
        found[own, np.arange(len(u))] = True
        return found

    def weights(self, margin: MeanMargin, u: Array, weights: Array, rows: Array) -> Array:
        """The importance ``weights`` (m,) of points (m, d), over K where the mask ``rows`` (m,) is set."""
        if not rows.any() or set(margin.limit_states.expressions) == {GIVEN}:
            return weights
        weights = weights.copy()
        weights[rows] /= self.as_bad(margin, u[rows], self.period_of(u[rows]), _seeded(u[0])).sum(axis=0)
        return weights

    def thinned_weights(self, margin: MeanMargin, u: Array, weights: Array, scores: Array) -> Array:
        """As ``weights``, for the points that fail by their ``scores`` (m,) and for a sample of the others.

        Counting K takes N predictions. So a safe point is counted only by a chance that falls with its score,
        and stands for those that get a weight of 0.
        """
        chances = np.minimum(_COUNTED_PER_FAILURE * ndtr(-scores / _WIDENING), 1)
        rows = _seeded(-u[0]).random(len(u)) < chances
        return self.weights(margin, u, np.where(rows, weights / np.maximum(chances, 1e-300), 0), rows)


def _seeded(point: Array) -> np.random.Generator:
    """Seeded by a block's own point, so that the block gives the same weights on any worker."""
    return np.random.default_rng(np.ascontiguousarray(point).view(np.uint64))
