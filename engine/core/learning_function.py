"""The public protocol of a learning function. ``docs/extending.md`` is its manual."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from limen.engine.core.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Candidates:
    """A few hundred points at which the margin's sign is uncertain. Later releases may add fields.

    They are as they will stand once the pending runs return what is now predicted (the Kriging believer), so
    a learning function need know nothing of batches.

    Attributes:
        points: Shape (m, d), in the standard normal space of all the study's random variables.
        weights: The probability that each point stands for, up to a common factor, of shape (m,).
        z: The margin's predicted mean over its standard deviation, of shape (m,). It fails where z ≤ 0.
        std: The margin's standard deviation, of shape (m,).
        correlation: Of the margin's errors among the points, of shape (m, m).
        information: The share of each point's variance that a run there would remove, of shape (m,). It is
            below 1 where the solver is noisy, or says only which side of a jump the point is on.
    """

    points: Array
    weights: Array
    z: Array
    std: Array
    correlation: Array
    information: Array = field(default_factory=lambda: np.ones(1))

    @property
    def mean(self) -> Array:
        """The margin's predicted mean, of shape (m,)."""
        return self.z * self.std


class LearningFunction(Protocol):
    """Chooses where to run the solver next."""

    def __call__(self, candidates: Candidates, /) -> Array:
        """The worth (m,) of a run at each of the ``candidates``. The greatest is run."""
