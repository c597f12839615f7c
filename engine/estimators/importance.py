"""Adaptive importance sampling, with a normal distribution on each failure mode."""

import math
from dataclasses import replace

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.estimators.mixture import defensive_mixture, find_modes
from limen.engine.estimators.monte_carlo import monte_carlo
from limen.engine.estimators.protocol import CRASHED, MOST_BATCH_VALUES, Query, Search, sampled_estimate
from limen.engine.estimators.subset import none_found, run_subset_levels

_REMEMBERED = 20_000
"""The newest failed points that the modes are fitted to. More would slow each refit for little gain."""
_PILOT_CHAIN_LENGTH = 5
"""Half the usual length, so that twice as many seeds carry the small modes from level to level."""
_PILOT_CORRELATION = 4
"""The pilot's points that count as one independent draw, since those of a chain are much alike."""
_LEAST_POINTS_PER_VARIABLE = 40
"""In the first round, since the noise in a mode's centre grows with the dimension."""


def importance_sampling(
    dimension: int, rng: np.random.Generator, tolerance: float, size: int, most: int
) -> Search[Estimate]:
    """Estimate pf as the mean of 1[g ≤ 0] φ/q, over points drawn from a mixture q on the failure modes.

    A small subset simulation finds the modes, and each round refits them to the failed points so far. A
    round's density depends on earlier rounds alone, so each is unbiased, and they pool by size. The first
    round only adapts.

    Args:
        dimension: The number of variables.
        rng: The source of the points.
        tolerance: The 95% interval's half-width to reach, as a share of pf.
        size: The points in each level of the subset simulation.
        most: The budget of points.
    """
    pilot = yield from run_subset_levels(dimension, rng, size, length=_PILOT_CHAIN_LENGTH)
    if pilot.pf == 0:
        return none_found(pilot)
    spent = pilot.size * pilot.levels
    if pilot.levels == 1:
        return (yield from monte_carlo(dimension, rng, tolerance, most - spent))
    modes = find_modes(pilot.points, np.ones(len(pilot.points)), correlated=_PILOT_CORRELATION)
    estimate = replace(sampled_estimate(pilot.pf, 1.5 * pilot.cov, pilot.unknown, tolerance), converged=False)
    points: Array = np.empty((0, dimension))
    weights: Array = np.empty(0)
    sums, count, adapted = np.zeros(4), 0, False
    size = max(2 * size, _LEAST_POINTS_PER_VARIABLE * dimension)
    while (size := min(size, most - spent)) > 0:
        u, w = defensive_mixture(modes).draw(rng, size)
        g = yield Query(u, estimate)
        spent, failed = spent + size, g <= 0
        if failed.any():
            points = np.vstack([points, u[failed]])[-_REMEMBERED:]
            weights = np.r_[weights, w[failed]][-_REMEMBERED:]
            modes = find_modes(points, weights)
        if not adapted:
            adapted = True
            continue
        count += size
        sums += w[failed].sum(), w[failed] @ w[failed], w[np.isnan(g)].sum(), w[g == CRASHED].sum()
        pf, second, unknown, crashed = sums / count
        cov = math.sqrt(max(second / pf**2 - 1, 0) / count) if pf else 1.0
        if pf:
            found = sampled_estimate(pf, cov, unknown, tolerance)
            details = {"cov": cov, "modes": len(modes.shares)}
            estimate = replace(found, details=details, crash_share=crashed / pf)
            if estimate.converged or 2 * cov <= 0.9 * tolerance:
                return estimate
        size = int(
            min(count * np.clip((2.05 * cov / tolerance) ** 2 - 1, 0.2, 2), MOST_BATCH_VALUES / dimension)
        )
    return replace(estimate, reason=f"the budget of {most} calls is spent")
