"""A surrogate's probability, corrected by random runs of the solver.

pf = P(Î) + mean(Wⱼ (Iⱼ - Îⱼ)), where I says that the structure fails, Î says that the surrogate predicts it,
and Wⱼ is a run's importance weight. The sum is unbiased whatever Î is. It is the additive form of
metamodel-based importance sampling (Dubourg, Sudret and Deheeger 2013).
"""

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.verification.sampling import SampledSurrogate

_DRAWS = 4000
"""Bootstrap draws, which leave 100 beyond each end of the interval."""
_HEAVIER = 1.5
"""Errors grow rarer and heavier away from the limit state, so the next one may well outweigh those seen."""
_MOST_RESAMPLED = 2000
"""Runs are pooled into this many groups for the bootstrap, which keeps its memory bounded."""


def corrected_pf(
    sample: SampledSurrogate, rows: Array, failed: Array, rng: np.random.Generator
) -> tuple[float, tuple[float, float]]:
    """The unbiased estimate, and its 95% interval.

    The interval is a Bayesian bootstrap of the corrections, with one more run that errs in the direction of
    each end. For equal weights that is Clopper and Pearson's interval, so it has a width even where the
    surrogate was right at every run. The added run is as heavy as a run near the limit state, or
    heavier than any error seen.

    Args:
        sample: What the runs were drawn from, by its ``density``.
        rows: The row of each run in it, of shape (n,).
        failed: Whether the structure failed in each run, of shape (n,).
        rng: For the bootstrap.
    """
    terms = sample.weights[rows] * (failed.astype(float) - sample.fails[rows])
    groups = np.array_split(terms, min(len(terms), _MOST_RESAMPLED))
    sizes, means = np.array([len(group) for group in groups]), np.array([group.mean() for group in groups])
    shares, added = rng.gamma(sizes, size=(_DRAWS, len(sizes))), rng.exponential(size=_DRAWS)
    surrogate = sample.pf + sample.pf_error * rng.standard_normal(_DRAWS)
    pf, ends = sample.pf + float(terms.mean()), []
    for sign, quantile in ((-1, 0.025), (1, 0.975)):
        missed = sign * max(sample.near_weight, _HEAVIER * float(np.max(sign * terms)))
        draws = surrogate + (shares @ means + added * missed) / (shares.sum(axis=1) + added)
        ends.append(float(np.quantile(draws, quantile)))
    low, pf, high = np.clip([min(ends[0], pf), pf, max(ends[1], pf)], 0, 1).tolist()
    return pf, (low, high)
