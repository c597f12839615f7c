"""Markov chains that leave the standard normal law, restricted to a set, unchanged."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.keywords import Sampler
from limen.engine.estimators.protocol import Query, Search

_TARGET_ACCEPTANCE = 0.44


@dataclass(frozen=True)
class Chains:
    points: Array
    """Shape (length, chains, d)."""
    margins: Array
    """Shape (length, chains)."""
    angle: float
    """The adapted step, to start the next level from."""
    unknown: float
    """The share of proposals that had no margin."""


def run_chains(
    seeds: Array,
    margins: Array,
    inside: Callable[[Array, Array], Array],
    length: int,
    angle: float,
    sampler: Sampler,
    rng: np.random.Generator,
) -> Search[Chains]:
    """All chains step together, by u' = u cos θ + ξ sin θ with ξ standard normal.

    That keeps the normal law in any dimension, so only the set can reject. ``conditional`` adapts θ to
    an acceptance of 44% (Papaioannou and others 2015). ``delayed-rejection`` draws θ from a bracket
    about zero, and gives a rejected chain a second, shorter try within what is left of the bracket:
    two rounds of elliptical slice sampling, and so reversible with no acceptance ratio.
    """
    count, states, values = len(seeds), [seeds], [margins]
    unknown = proposals = 0
    for step in range(1, length):
        u, g, noise = states[-1].copy(), values[-1].copy(), rng.standard_normal(seeds.shape)
        delayed, rows = sampler == "delayed-rejection", np.arange(count)
        low = -6 * angle * rng.random(count)
        high = low + 6 * angle
        for attempt in range(1 + delayed):
            theta = rng.uniform(low, high) if delayed else np.full(count, angle)
            trial = u[rows] * np.cos(theta[rows, None]) + noise[rows] * np.sin(theta[rows, None])
            found = yield Query(trial)
            unknown, proposals = unknown + int(np.isnan(found).sum()), proposals + len(found)
            moved = inside(trial, found)
            u[rows[moved]], g[rows[moved]] = trial[moved], found[moved]
            if not attempt:
                factor = math.exp((moved.mean() - _TARGET_ACCEPTANCE) / math.sqrt(step))
                angle = min(angle * factor, math.pi / 3 if delayed else math.pi / 2)
            low, high = np.where(theta < 0, theta, low), np.where(theta < 0, high, theta)
            if not len(rows := rows[~moved]):
                break
        states.append(u)
        values.append(g)
    return Chains(np.array(states), np.array(values), angle, unknown / max(proposals, 1))
