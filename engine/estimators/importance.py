"""Adaptive importance sampling, with a normal law on each mode."""

import math
from dataclasses import replace

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.estimators.mixture import defended, find_modes
from limen.engine.estimators.monte_carlo import monte_carlo
from limen.engine.estimators.protocol import Query, Search, sampled_estimate
from limen.engine.estimators.subset import none_found, run_subset_levels

_REMEMBERED = 20_000


def importance_sampling(
    dimension: int, rng: np.random.Generator, tolerance: float, size: int, most: int
) -> Search[Estimate]:
    """A small subset simulation finds the modes; then each round refits them to the failures so far.

    A round's density depends on earlier rounds alone, so each is unbiased, and they pool by size. The
    first only adapts.
    """
    pilot = yield from run_subset_levels(dimension, rng, size, length=5)
    if pilot.pf == 0:
        return none_found(pilot)
    spent = pilot.size * pilot.levels
    if pilot.levels == 1:
        return (yield from monte_carlo(dimension, rng, tolerance, most - spent))
    modes = find_modes(pilot.points, np.ones(len(pilot.points)), correlated=4)
    estimate = replace(sampled_estimate(pilot.pf, 1.5 * pilot.cov, pilot.unknown, tolerance), converged=False)
    points: Array = np.empty((0, dimension))
    weights: Array = np.empty(0)
    sums, count, size = np.zeros(3), -1, max(2 * size, 40 * dimension)
    while (size := min(size, most - spent)) > 0:
        u, w = defended(modes).draw(rng, size)
        g = yield Query(u, estimate)
        spent, failed = spent + size, g <= 0
        if failed.any():
            points, weights = (
                np.vstack([points, u[failed]])[-_REMEMBERED:],
                np.r_[weights, w[failed]][-_REMEMBERED:],
            )
            modes = find_modes(points, weights)
        if count < 0:
            count = 0
            continue
        count += size
        sums += w[failed].sum(), w[failed] @ w[failed], w[np.isnan(g)].sum()
        pf, second, unknown = sums / count
        cov = math.sqrt(max(second / pf**2 - 1, 0) / count) if pf else 1.0
        if pf:
            found = sampled_estimate(pf, cov, unknown, tolerance)
            estimate = replace(found, details={"cov": cov, "modes": len(modes.shares)})
            if estimate.converged or 2 * cov <= 0.9 * tolerance:
                return estimate
        size = int(min(count * np.clip((2.05 * cov / tolerance) ** 2 - 1, 0.2, 2), 4e6 / dimension))
    return replace(estimate, reason=f"the budget of {most} calls is spent")
