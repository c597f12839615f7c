"""Subset simulation (Au and Beck 2001): a small probability as a product of larger, conditional ones."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.keywords import Sampler
from limen.engine.estimators.chains import run_chains
from limen.engine.estimators.monte_carlo import binomial_interval
from limen.engine.estimators.protocol import (
    CRASHED,
    MOST_BATCH_VALUES,
    NO_FAILURE,
    Query,
    Search,
    reduced,
    sampled_estimate,
)

LEAST_PROBABILITY = 1e-18
"""The levels end below this, far under any target, so that a structure that cannot fail ends the search."""
_FIRST_ANGLE = 0.7
"""The chains' first step in radians, about midway between standing still and an independent draw."""
_DELAYED_REJECTION_COST = 1.6
"""The points for each state, since a step that aims at 44% acceptance is tried again over half the time."""


@dataclass(frozen=True)
class SubsetLevels:
    """What one pass of subset simulation found, over ``levels`` levels of ``size`` points each."""

    pf: float
    cov: float
    """Au and Beck's coefficient of variation."""
    family_cov: float
    """The same from the family tree of the failed points, which also sees correlation between levels."""
    points: Array
    """Failed points, distributed as φ given failure; if none failed, the last level's."""
    reached: float
    """The probability of the last level."""
    levels: int
    size: int
    unknown: float
    """The probability of the points that gave no margin."""
    crashed: float
    """The part of ``pf`` at which the solver crashed."""


def _inside(threshold: float, radius: float, u: Array, g: Array) -> Array:
    # Equal margins are ranked by distance, so that on a plateau the levels still move, outwards.
    g = np.where(np.isnan(g), np.inf, g)
    return (g < threshold) | ((g == threshold) & (np.einsum("ij,ij->i", u, u) >= radius))


def level_variance(hits: Array) -> float:
    """One level's squared coefficient of variation, δ² = (1 - p)(1 + γ)/(N p) (Au and Beck 2001).

    ``hits`` (length, chains) says which states lie in the next level, and γ sums its correlation along the
    chains.
    """
    p, length = float(hits.mean()), len(hits)
    if p in (0, 1):
        return 0.0
    lags = ((1 - k / length) * (np.mean(hits[k:] & hits[:-k]) - p * p) for k in range(1, length))
    return (1 - p) / (hits.size * p) * (1 + max(2 * sum(lags) / (p * (1 - p)), 0))


def run_subset_levels(
    dimension: int, rng: np.random.Generator, size: int, length: int = 10, sampler: Sampler = "conditional"
) -> Search[SubsetLevels]:
    """One pass of subset simulation, with about ``size`` points in each level.

    Each level keeps one point in ``length`` as the seed of a chain of that length, so its conditional
    probability is about 1/``length``. ``sampler`` is as for ``run_chains``.
    """
    chains = max(size // length, 2)
    size = chains * length
    u = rng.standard_normal((size, dimension))
    g = yield Query(u)
    probability, variance, angle, levels = 1.0, 0.0, _FIRST_ANGLE, 1
    unknown, shape, family = float(np.isnan(g).mean()), (1, size), np.arange(size)
    while np.sum(g <= 0) < chains and probability > LEAST_PROBABILITY:
        ranked, radii = np.where(np.isnan(g), np.inf, g), np.einsum("ij,ij->i", u, u)
        # The first point left out sets the level: the last one kept would bias every factor upwards.
        edge = np.lexsort((-radii, ranked))[chains]
        inside = partial(_inside, ranked[edge], np.nextafter(radii[edge], np.inf))
        hits = inside(u, g)
        if not hits.any():
            break
        probability *= float(hits.mean())
        variance += level_variance(hits.reshape(shape))
        seeds = np.resize(rng.permutation(np.flatnonzero(hits)), chains)
        walk = yield from run_chains(u[seeds], g[seeds], inside, length, angle, sampler, rng)
        u, g, angle = walk.points.reshape(size, dimension), walk.margins.ravel(), walk.angle
        shape, family, levels = (length, chains), np.tile(family[seeds], length), levels + 1
        unknown = max(unknown, probability * walk.unknown)
    failed = g <= 0
    shares = np.bincount(family[failed]) / max(failed.sum(), 1)
    return SubsetLevels(
        pf=probability * float(failed.mean()),
        cov=math.sqrt(variance + level_variance(failed.reshape(shape))),
        family_cov=math.sqrt(max(shares @ shares - 1 / size, 0)),
        points=u[failed] if failed.any() else u,
        reached=probability,
        levels=levels,
        size=size,
        unknown=unknown,
        crashed=probability * float(np.mean(g == CRASHED)),
    )


def none_found(subsets: SubsetLevels) -> Estimate:
    """The estimate after a pass that found no failure: zero, with an upper bound from its last level."""
    reached = max(binomial_interval(0, max(subsets.size // 10, 1))[1] * subsets.reached, 1e-10)
    return Estimate(0.0, (0.0, min(reached + subsets.unknown, 1.0)), converged=False, reason=NO_FAILURE)


def subset_simulation(
    dimension: int, rng: np.random.Generator, tolerance: float, size: int, sampler: Sampler, most: int
) -> Search[Estimate]:
    """Pool passes of subset simulation until the interval is narrow enough or the budget is spent.

    Args:
        dimension: The number of variables.
        rng: The source of the points.
        tolerance: The 95% interval's half-width to reach, as a share of pf.
        size: The points in each level of the first pass. Later passes are sized from the error so far.
        sampler: The Markov chains' proposal, as for ``run_chains``.
        most: The budget of points, which decides whether another pass starts.
    """
    passes: list[SubsetLevels] = []
    estimate, spent = Estimate(), 0
    while True:
        last = yield from reduced(run_subset_levels(dimension, rng, size, sampler=sampler), so_far=estimate)
        passes.append(last)
        sizes = np.array([one.size for one in passes])
        shares = sizes / sizes.sum()
        pf = float(shares @ [one.pf for one in passes])
        if pf == 0:
            return none_found(last)
        crash_share = float(shares @ [one.crashed for one in passes]) / pf
        if pf >= 1 - 1e-12:
            interval = binomial_interval(last.size, last.size)
            return Estimate(1.0, interval, True, "every point failed", crash_share=crash_share)
        au_beck_cov = np.linalg.norm(shares * [one.cov for one in passes])
        family_cov = np.linalg.norm(shares * [one.family_cov for one in passes])
        cov = float(max(au_beck_cov, family_cov))
        estimate = replace(sampled_estimate(pf, cov, last.unknown, tolerance), crash_share=crash_share)
        estimate = replace(estimate, details={"cov": cov, "au_beck_cov": au_beck_cov, "levels": last.levels})
        if estimate.converged or 2 * cov <= tolerance * 0.9:
            return estimate
        cost = last.levels * (_DELAYED_REJECTION_COST if sampler == "delayed-rejection" else 1)
        spent += int(last.size * cost)
        wanted = sizes.sum() * np.clip((2.1 * cov / tolerance) ** 2 - 1, 0.15, 15)
        size = int(min(wanted, (most - spent) / (cost + 1), MOST_BATCH_VALUES / dimension))
        if size < passes[0].size / 2 and size < wanted - 1:
            return replace(estimate, reason=f"the budget of {most} calls leaves no room for another pass")
        size = max(size, passes[0].size // 2)
