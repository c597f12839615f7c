"""First-order system reliability: the probability beyond several planes αₖ·u ≥ βₖ."""

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from limen.engine.core.arrays import Array

_SHARE_SAMPLES = 20_000
"""For each plane. They leave a share an error below 1%."""


def parallel_system_pf(alphas: Array, betas: Array) -> float:
    """A parallel system's failure probability, Φₖ(-β; α αᵀ), given ``alphas`` (k, d) and ``betas`` (k,)."""
    if len(betas) == 1:
        return float(ndtr(-betas[0]))
    # The slight shrinking lets parallel planes through.
    correlation = (1 - 1e-9) * alphas @ alphas.T + 1e-9 * np.eye(len(betas))
    accuracy = {"abseps": 1e-4 * float(ndtr(-betas.max())) ** 2, "releps": 1e-4, "maxpts": 100_000}
    distribution = stats.multivariate_normal(cov=correlation, allow_singular=True, seed=0, **accuracy)
    return float(np.clip(distribution.cdf(-betas), 0, 1))


def series_system_pf(alphas: Array, betas: Array) -> float:
    """The failure probability of a series system, given ``alphas`` (k, d) and ``betas`` (k,).

    It is Σₖ P(k fails, and no likelier one does). Each term is small, and so keeps its digits.
    """
    order, total = np.argsort(betas), 0.0
    for count in range(1, len(order) + 1):
        signs = np.r_[-np.ones(count - 1), 1.0]
        total += parallel_system_pf(alphas[order[:count]] * signs[:, None], betas[order[:count]] * signs)
    return min(total, 1.0)


def series_shares(alphas: Array, betas: Array) -> Array:
    """Each plane's share (k,) of a series system's probability. An overlap goes to the plane most exceeded.

    Plane k has the points with αₖ·u - βₖ ≥ 0 and ≥ αⱼ·u - βⱼ. That is sampled given that plane k fails, so
    a small share keeps its digits.
    """
    rng, masses = np.random.default_rng(0), ndtr(-betas)
    variances, axes = np.linalg.eigh(alphas @ alphas.T)
    normals = axes * np.sqrt(np.maximum(variances, 0))
    for k in range(len(betas) if len(betas) > 1 else 0):
        u = rng.standard_normal((_SHARE_SAMPLES, len(betas)))
        along = -ndtri(masses[k] * (np.arange(_SHARE_SAMPLES) + 0.5) / _SHARE_SAMPLES)
        u += np.outer(along - u @ normals[k], normals[k])
        masses[k] *= np.mean(np.argmax(u @ normals.T - betas, axis=1) == k)
    return masses / max(masses.sum(), 1e-300)
