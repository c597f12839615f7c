"""Crude Monte Carlo simulation."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import betaincinv

from limen.engine.core.estimate import Estimate
from limen.engine.estimators.protocol import CRASHED, NO_FAILURE, Z95, Query, Search, sampling_reason

_FIRST_BATCH = 200
"""Small, since a large probability needs few points. Later batches at most double the count."""
_MOST_VALUES = 2_000_000
"""The coordinates in one batch, which then take 16 MB."""


def binomial_interval(failed: int, count: int, unknown: int = 0) -> tuple[float, float]:
    """Clopper and Pearson's exact 95% interval. ``unknown`` points may have gone either way."""
    most = failed + unknown
    low = float(betaincinv(failed, count - failed + 1, 0.025)) if failed else 0.0
    return low, float(betaincinv(most + 1, count - most, 0.975)) if most < count else 1.0


def binomial_estimate(failed: int, unknown: int, count: int, tolerance: float) -> Estimate:
    """The estimate from ``count`` points, of which ``unknown`` gave no result."""
    if unknown == count:
        return Estimate(reason="no point gave a result")
    pf, (low, high) = failed / (count - unknown), binomial_interval(failed, count, unknown)
    if not failed:
        return Estimate(pf, (low, high), False, NO_FAILURE)
    converged = high - low <= 2 * tolerance * pf
    return Estimate(pf, (low, high), converged, sampling_reason(converged, tolerance))


def monte_carlo(dimension: int, rng: np.random.Generator, tolerance: float, most: int) -> Search[Estimate]:
    """Sample until the interval's relative half-width is within ``tolerance``, or ``most`` are spent."""
    count = failed = unknown = crashed = 0
    estimate, size = Estimate(), _FIRST_BATCH
    while count < most:
        margins = yield Query(rng.standard_normal((min(size, most - count), dimension)), estimate)
        count += len(margins)
        failed += int(np.sum(margins <= 0))
        unknown += int(np.isnan(margins).sum())
        crashed += int(np.sum(margins == CRASHED))
        estimate = binomial_estimate(failed, unknown, count, tolerance)
        estimate = replace(estimate, crash_share=crashed / failed if failed else None)
        if estimate.converged:
            return estimate
        if (
            unknown > tolerance * failed
            and binomial_estimate(failed, 0, count - unknown, tolerance).converged
        ):
            return replace(estimate, reason=f"the solver gave no result at {unknown} of {count} points")
        needed = (Z95 / tolerance) ** 2 * (count - failed) / failed if failed else math.inf
        size = int(min(max(needed - count, count / 50, 10), count, _MOST_VALUES / dimension))
    return replace(estimate, reason=f"the budget of {most} calls is spent; {estimate.reason}".rstrip("; "))
