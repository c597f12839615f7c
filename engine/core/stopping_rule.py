"""The public protocol of a stopping rule. ``docs/extending.md`` is its manual."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from limen.engine.core.arrays import Array


@dataclass(frozen=True, kw_only=True)
class LearningState:
    """How well one probability is known: the system's, or a limit state's. Later releases may add fields.

    Attributes:
        pf: The estimate.
        interval: Its 95% interval, with the surrogate's error and the sampling error together.
        tolerance: The study's ``method.tolerance``.
        runs: The number of good top-fidelity runs.
        failure_predicted: Whether the surrogate predicts failure at any sampled point.
        surrogate_half_width: The interval's longer side, were there no sampling error.
        surrogate_error: That over ``pf``; infinite while no failure is predicted.
        misclassified: The probability that is expected to have the wrong sign, over ``pf``; likewise.
        z: The margin's mean over its standard deviation at the least certain points, of shape (m,). It is
            empty if every sign is certain.
        leave_one_out: Returns the observed margins, and each one as the other runs predict it. Both have
            shape (limit states, runs). It may refit the surrogate, so call it only if you need it.
    """

    pf: float
    interval: tuple[float, float]
    tolerance: float
    runs: int
    failure_predicted: bool
    surrogate_half_width: float
    surrogate_error: float
    misclassified: float
    z: Array
    leave_one_out: Callable[[], tuple[Array, Array]]


class StoppingRule(Protocol):
    """Says when the surrogate is good enough. An attribute ``reason``, if it has one, is the stop reason."""

    def __call__(self, state: LearningState, /) -> bool:
        """Whether learning may stop, from ``state`` alone: it is asked several times in each step."""
