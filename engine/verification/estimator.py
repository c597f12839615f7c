"""A surrogate's probability, corrected by random runs of the solver.

pf = P(Î) + mean(Wⱼ (Iⱼ - Îⱼ)), where I says that the structure fails, Î says that the surrogate predicts it,
and Wⱼ is a run's importance weight. The sum is unbiased whatever Î is. It is the additive form of
metamodel-based importance sampling (Dubourg, Sudret and Deheeger 2013).
"""

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.learning.correction.interval import corrected_interval
from limen.engine.verification.sampling import SampledSurrogate


def corrected_pf(
    sample: SampledSurrogate, rows: Array, failed: Array, rng: np.random.Generator
) -> tuple[float, tuple[float, float]]:
    """The unbiased estimate, and its 95% interval.

    Args:
        sample: What the runs were drawn from, by its ``density``.
        rows: The row of each run in it, of shape (n,).
        failed: Whether the structure failed in each run, of shape (n,).
        rng: For the bootstrap.
    """
    terms = sample.weights[rows] * (failed.astype(float) - sample.fails[rows])
    return corrected_interval(sample.pf, sample.pf_error, terms, sample.near_weight, rng)
