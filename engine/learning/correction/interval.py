"""The interval of a probability that random runs have corrected."""

import numpy as np

from limen.engine.core.arrays import Array

_DRAWS = 4000
"""Bootstrap draws, which leave 100 beyond each end of the interval."""
_HEAVIER = 1.5
"""Errors grow rarer and heavier away from the limit state, so the next one may well outweigh those seen."""
_MOST_RESAMPLED = 1000
"""Runs are pooled into this many groups for the bootstrap, which keeps its memory bounded."""


def corrected_interval(
    base: float, base_error: float, terms: Array, usual_weight: float, rng: np.random.Generator
) -> tuple[float, tuple[float, float]]:
    """The estimate ``base`` + mean(``terms``), and its 95% interval.

    The interval is a Bayesian bootstrap of the terms, with one more run that errs in the direction of each
    end. For equal weights that is Clopper and Pearson's interval, so it has a width even where the surrogate
    was right at every run. The added run has the ``usual_weight``, or is heavier than any error seen.

    Args:
        base: The surrogate's probability.
        base_error: Its standard error, from the size of the sample that it was summed over.
        terms: Each run's weight times (failed - predicted), of shape (n,).
        usual_weight: That of a run near the limit state.
        rng: For the bootstrap.
    """
    groups = np.array_split(terms, min(len(terms), _MOST_RESAMPLED))
    sizes, means = np.array([len(group) for group in groups]), np.array([group.mean() for group in groups])
    shares, added = rng.gamma(sizes, size=(_DRAWS, len(sizes))), rng.exponential(size=_DRAWS)
    surrogate = base + base_error * rng.standard_normal(_DRAWS)
    pf, ends = base + float(terms.mean()), []
    for sign, quantile in ((-1, 0.025), (1, 0.975)):
        missed = sign * max(usual_weight, _HEAVIER * float(np.max(sign * terms)))
        draws = surrogate + (shares @ means + added * missed) / (shares.sum(axis=1) + added)
        ends.append(float(np.quantile(draws, quantile)))
    low, pf, high = np.clip([min(ends[0], pf), pf, max(ends[1], pf)], 0, 1).tolist()
    return pf, (low, high)
