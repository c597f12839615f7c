"""Markov chains for subset simulation, which sample the standard normal distribution restricted to a set."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.keywords import Sampler
from limen.engine.estimators.delayed_rejection import first_candidates, second_candidates
from limen.engine.estimators.protocol import Query, Search

_TARGET_ACCEPTANCE = 0.44
"""The rate that Papaioannou and others (2015) aim at: longer steps are rejected, and shorter ones mix slowly.
"""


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
    """Run one Markov chain from each seed.

    Every candidate keeps the normal distribution in any dimension, so only the set can reject it. All chains
    step together, and so each try is one batch of points.

    Args:
        seeds: The first states, of shape (chains, d), all inside the set.
        margins: The margin at each seed, of shape (chains,).
        inside: The set.
        length: The states of each chain, its seed included.
        angle: The first value of θ, in radians. It adapts, so that 44% of first candidates are accepted.
        sampler: ``conditional`` proposes u cos θ + ξ sin θ, with ξ standard normal (Papaioannou and others
            2015). ``delayed-rejection`` is that of ``delayed_rejection``, with a spread of sin θ.
        rng: The source of the proposals.
    """
    states, values, delayed = [seeds], [margins], sampler == "delayed-rejection"
    unknown = proposals = 0
    for step in range(1, length):
        u, g, spread = states[-1].copy(), values[-1].copy(), math.sin(angle)
        if delayed:
            trial = first_candidates(u, spread, rng)
        else:
            trial = u * math.cos(angle) + rng.standard_normal(u.shape) * spread
        rows = np.arange(len(u))
        for attempt in range(2 if delayed else 1):
            if attempt:
                trial = second_candidates(u[rows], trial, spread, rng)
            # A candidate that equals its state needs no run.
            changed = np.any(trial != u[rows], axis=1)
            trial, rows = trial[changed], rows[changed]
            if not len(rows):
                break
            found = yield Query(trial)
            unknown, proposals = unknown + int(np.isnan(found).sum()), proposals + len(found)
            moved = inside(trial, found)
            u[rows[moved]], g[rows[moved]] = trial[moved], found[moved]
            if not attempt:
                factor = math.exp((moved.mean() - _TARGET_ACCEPTANCE) / math.sqrt(step))
                angle = min(angle * factor, math.pi / 2)
            trial, rows = trial[~moved], rows[~moved]
        states.append(u)
        values.append(g)
    return Chains(np.array(states), np.array(values), angle, unknown / max(proposals, 1))
