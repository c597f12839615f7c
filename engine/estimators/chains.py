"""Markov chains for subset simulation, which sample the standard normal distribution restricted to a set."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.keywords import Sampler
from limen.engine.estimators.protocol import Query, Search

_TARGET_ACCEPTANCE = 0.44
"""The rate that Papaioannou and others (2015) aim at: longer steps are rejected, and shorter ones mix slowly.
"""
_BRACKET_WIDTH = 6
"""In units of the adapted angle, which stops at π/3, so that the widest bracket is the whole ellipse."""


class Region(Protocol):
    """The set that the chains stay in."""

    def __call__(self, u: Array, g: Array) -> Array:
        """Whether each of the points ``u`` (n, d), whose margins are ``g`` (n,), lies in the set."""


@dataclass(frozen=True)
class Chains:
    """Every state of a set of Markov chains, with the seeds first."""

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
    inside: Region,
    length: int,
    angle: float,
    sampler: Sampler,
    rng: np.random.Generator,
) -> Search[Chains]:
    """Run one Markov chain from each seed, by the proposal u' = u cos θ + ξ sin θ with ξ standard normal.

    The proposal keeps the normal distribution in any dimension, so only the set can reject it. All chains
    step together, and so each step is one batch of points.

    Args:
        seeds: The first states, of shape (chains, d), all inside the set.
        margins: The margin at each seed, of shape (chains,).
        inside: The set.
        length: The states of each chain, its seed included.
        angle: The first value of θ, in radians.
        sampler: ``conditional`` adapts θ to an acceptance of 44% (Papaioannou and others 2015).
            ``delayed-rejection`` draws θ from a bracket about zero, and gives a rejected chain a second,
            shorter try within what is left of it. That is two rounds of elliptical slice sampling, which is
            reversible with no acceptance ratio.
        rng: The source of the proposals.
    """
    count, states, values = len(seeds), [seeds], [margins]
    unknown = proposals = 0
    for step in range(1, length):
        u, g, noise = states[-1].copy(), values[-1].copy(), rng.standard_normal(seeds.shape)
        delayed, rows = sampler == "delayed-rejection", np.arange(count)
        low = -_BRACKET_WIDTH * angle * rng.random(count)
        high = low + _BRACKET_WIDTH * angle
        for attempt in range(2 if delayed else 1):
            theta = rng.uniform(low, high) if delayed else np.full(count, angle)
            trial = u[rows] * np.cos(theta[rows, None]) + noise[rows] * np.sin(theta[rows, None])
            found = yield Query(trial)
            unknown, proposals = unknown + int(np.isnan(found).sum()), proposals + len(found)
            moved = inside(trial, found)
            u[rows[moved]], g[rows[moved]] = trial[moved], found[moved]
            if attempt == 0:
                factor = math.exp((moved.mean() - _TARGET_ACCEPTANCE) / math.sqrt(step))
                angle = min(angle * factor, math.pi / 3 if delayed else math.pi / 2)
            low, high = np.where(theta < 0, theta, low), np.where(theta < 0, high, theta)
            rows = rows[~moved]
            if not len(rows):
                break
        states.append(u)
        values.append(g)
    return Chains(np.array(states), np.array(values), angle, unknown / max(proposals, 1))
