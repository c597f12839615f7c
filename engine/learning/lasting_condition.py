"""Whether a condition on the solver's outputs holds alike in every period of a service life."""

import numpy as np

from limen.engine.learning.assessment import Assessment
from limen.engine.learning.periods import Periods

CHANGING_CONDITION = (
    "the condition (given) changes with the clock or with what is renewed, so it does not say in which "
    "period it held. Let the solver return the value at that time as an output of its own"
)
"""The stop reason of a study whose condition does not last."""

_PAIRS = 1000
"""Structures that are each predicted in two periods."""
_SURE = 4.0
"""In standard deviations: a smaller difference between two periods may be the surrogate's error."""
_LEAST_CHANGE = 0.01
"""As a share of the margin's spread. A smaller change cannot move the answer by much."""
_LEAST_SHARE = 0.1
"""Of the structures. An overconfident fit is wrong at a few, but an output that changes does so at most."""


def changes_with_time(condition: Assessment, periods: Periods) -> bool:
    """Whether the surrogate shows beyond doubt that the condition's margin differs between periods."""
    margin, rng = condition.margin, np.random.default_rng(0)
    first = rng.standard_normal((_PAIRS, margin.inputs.dimension))
    second = periods.moved(first, rng.integers(periods.count, size=_PAIRS))
    second[:, periods.renewed] = rng.standard_normal((_PAIRS, len(periods.renewed)))
    (mean, std), (other, other_std) = ([rows[0] for rows in margin.each(u)] for u in (first, second))
    least = np.maximum(_SURE * (std + other_std), _LEAST_CHANGE * np.std(mean))
    return bool(np.mean(np.abs(mean - other) > least) > _LEAST_SHARE)
