"""First-order system reliability: the probability beyond several planes αₖ·u ≥ βₖ."""

import numpy as np
from scipy import stats
from scipy.special import ndtr

from limen.engine.core.arrays import Array


def beyond_all(alphas: Array, betas: Array) -> float:
    if len(betas) == 1:
        return float(ndtr(-betas[0]))
    # The slight shrinking lets parallel planes through.
    correlation = (1 - 1e-9) * alphas @ alphas.T + 1e-9 * np.eye(len(betas))
    accuracy = {"abseps": 1e-4 * float(ndtr(-betas.max())) ** 2, "releps": 1e-4, "maxpts": 100_000}
    law = stats.multivariate_normal(cov=correlation, allow_singular=True, seed=0, **accuracy)
    return float(np.clip(law.cdf(-betas), 0, 1))


def beyond_any(alphas: Array, betas: Array) -> float:
    """Σₖ P(beyond k, and before every likelier one): small terms, each of which keeps its digits."""
    order, total = np.argsort(betas), 0.0
    for count in range(1, len(order) + 1):
        signs = np.r_[-np.ones(count - 1), 1.0]
        total += beyond_all(alphas[order[:count]] * signs[:, None], betas[order[:count]] * signs)
    return min(total, 1.0)
