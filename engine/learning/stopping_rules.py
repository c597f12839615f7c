"""The built-in stopping rules. They judge the surrogate; sampling error is the learner's concern."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.stopping_rule import LearningState, StoppingRule
from limen.engine.learning.assessment import LEAST_ERROR
from limen.engine.learning.exploration.axis_cover import SMALLEST_BOUND

LEAST_TOLERANCE = 1.2 * LEAST_ERROR
"""The least that a surrogate can meet, with room left for its own error and for the sampling error."""


def known_within(error: float) -> str:
    """The stop reason for an interval of this relative half-width."""
    return f"the probability is known within {100 * error:.3g}%"


class DescribedRule(StoppingRule, Protocol):
    """A stopping rule that says what it has shown."""

    @property
    def reason(self) -> str:
        """What holds once the rule is met."""

    @property
    def ignores_interval(self) -> bool:
        """Whether the rule can be met however wide the interval is."""


@dataclass(frozen=True)
class UCriterion:
    """AK-MCS: U = |z| is at least ``least`` over the whole population (Echard, Gayton and Lemaire 2011)."""

    least: float
    ignores_interval = True

    @property
    def reason(self) -> str:
        return f"U is at least {self.least:g} over the population"

    def __call__(self, state: LearningState) -> bool:
        return bool(np.all(np.abs(state.z) >= self.least))


@dataclass(frozen=True)
class ErrorWithin:
    """The surrogate's part of the interval leaves room in ``tolerance`` for a sampling error of ``cov``.

    The expected misclassified probability is bounded too. That catches a region that would be large
    if it failed but is too unlikely to fail to show in a 95% interval.
    """

    tolerance: float
    cov: float
    ignores_interval = False

    @property
    def reason(self) -> str:
        return known_within(self.tolerance)

    def __call__(self, state: LearningState) -> bool:
        if not state.failure_predicted:
            return state.surrogate_half_width <= SMALLEST_BOUND
        error = np.hypot(state.surrogate_error, 1.96 * self.cov)
        # The interval also holds the least error, unless that alone puts the tolerance out of reach.
        if self.tolerance >= LEAST_TOLERANCE:
            error = np.hypot(error, LEAST_ERROR)
        return bool(error <= self.tolerance and state.misclassified <= 2 * self.tolerance)


def relative_press(observed: Array, predicted: Array, floor: float) -> float:
    """RPRESS = mean(((ĝ₋ᵢ - gᵢ)/gᵢ)²) (Zhang, Lu and Wang 2015, eq. 20).

    Args:
        observed: The margins g, of shape (n,).
        predicted: Each one as the other runs predict it, of shape (n,).
        floor: Learning adds points where g is near zero, so |g| is held above this share of its standard
            deviation.
    """
    size = np.maximum(np.abs(observed), max(floor * float(np.std(observed)), 1e-300))
    return float(np.mean(np.minimum(np.abs(predicted - observed) / size, 1e100) ** 2))


@dataclass(frozen=True)
class PressWithin:
    """P_MPR: each margin's RPRESS is at most ``e_given``. ``floor`` is that of ``relative_press``."""

    e_given: float
    floor: float
    ignores_interval = True

    @property
    def reason(self) -> str:
        return f"RPRESS is at most {self.e_given:g}"

    def __call__(self, state: LearningState) -> bool:
        pairs = zip(*state.leave_one_out(), strict=True)
        return all(relative_press(g, predicted, self.floor) <= self.e_given for g, predicted in pairs)


@dataclass(frozen=True)
class Both:
    """Two rules, which must both be met."""

    first: DescribedRule
    second: DescribedRule

    @property
    def ignores_interval(self) -> bool:
        return self.first.ignores_interval and self.second.ignores_interval

    @property
    def reason(self) -> str:
        return f"{self.first.reason}, and {self.second.reason}"

    def __call__(self, state: LearningState) -> bool:
        return self.first(state) and self.second(state)
