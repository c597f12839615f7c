"""Probes for failure modes that no run has met. Points are in the standard space of the solver's inputs."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import chdtri, ndtr, ndtri

from limen.engine.core.arrays import Array

MATTERS = 0.1
"""A hidden region matters if it holds this share of the probability."""
_FARTHEST = 6.4
UNPROBED = float(ndtr(-_FARTHEST))
"""Where no failure is found, the probes vouch for no smaller a probability than this."""
OVERSHOOT = 1.12
_LEAST_GAIN = 0.06
_DIRECTIONS = 200


class Tried(NamedTuple):
    points: Array
    """All that have been run or are pending."""
    refused: Array
    """Those of them where the solver failed, but too far out to mark a region of crashes."""
    margins: Array = np.empty(0)
    """Observed at the first of the points."""

    @property
    def counted(self) -> Array:
        return self.points[cdist(self.points, self.refused).min(axis=1, initial=np.inf) > 0]


def at_once(dimension: int, explained: bool) -> int:
    """How many variables one probe takes to their extremes.

    A lone value cannot say which of many variables moved it. Where slopes or a cheaper model have
    ``explained`` each one's part, twice as many can go together.
    """
    return min(max(2, round(dimension / 6)) * (2 if explained else 1), dimension)


def reach_of(pf: float) -> float:
    """The distance of the farthest half-space that matters."""
    return min(float(-ndtri(MATTERS * pf)), 8.5) if pf else _FARTHEST


def horizon(pf: float, dimension: int) -> float:
    """The radius beyond which all directions together hold too little probability to matter."""
    return math.sqrt(chdtri(dimension, max(MATTERS * pf, UNPROBED)))


def axis_cover_points(
    pf: float, safe: Callable[[Array], Array], tried: Tried, count: int, together: int, seed: int
) -> Array:
    """A hidden mode is taken as a half-space a·u ≥ b, and a safe run inside one rules it out.

    Every axis is covered, both ways, since one variable gone extreme is the commonest hidden mode.
    Oblique directions are covered while a run rules out enough of them: all in two dimensions, few in ten.
    Each time that the solver refuses a probe, its variables go on in groups of half the size.
    """
    dimension, counted = tried.points.shape[1], tried.counted
    reach = reach_of(pf)
    rng = np.random.default_rng([seed, len(tried.points)])
    axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
    directions = np.vstack([axes, _oblique(dimension, np.random.default_rng(seed))])
    worth = np.r_[np.ones(len(axes)), np.full(len(directions) - len(axes), 1 / _DIRECTIONS)]
    refusals = np.sum(tried.refused @ axes.T >= 0.8 * reach, axis=0)
    group = np.maximum(together >> np.minimum(refusals, 30), 1)

    def useful(points: Array) -> Array:
        # A run that failed right there has said what it can, whatever the surrogate makes of it.
        return safe(points) & (cdist(points, tried.points).min(axis=1) > 0.1)

    def daring(points: Array) -> Array:
        extreme = points @ axes.T >= 0.7 * reach
        return np.any(extreme & (refusals > 0) & (extreme.sum(axis=1, keepdims=True) > group), axis=1)

    open_ = safe(reach * directions) & useful(OVERSHOOT * reach * directions)
    open_ &= (directions @ counted[safe(counted)].T).max(axis=1, initial=-np.inf) < reach
    chosen: list[Array] = []
    while len(chosen) < count and open_.any():
        open_axes = open_[: len(axes)]
        size = int(group[open_axes].max()) if open_axes.any() else together
        patterns = _sign_patterns(directions[open_], open_axes & (group >= size), size, rng)
        options = OVERSHOOT * reach * patterns
        options = options[useful(options) & ~daring(options)]
        covered = options @ directions[open_].T >= reach
        gains = covered @ worth[open_]
        if gains.max(initial=0) < _LEAST_GAIN:
            break
        best = int(np.argmax(gains - 1e-6 * np.linalg.norm(options, axis=1)))
        chosen.append(options[best])
        open_[np.flatnonzero(open_)[covered[best]]] = False
    return np.reshape(chosen, (-1, dimension))


def _oblique(dimension: int, rng: np.random.Generator) -> Array:
    """Unit vectors: half over all the variables, and half over two of them."""
    directions = rng.standard_normal((_DIRECTIONS, dimension))
    directions[::2] *= np.argsort(rng.random((_DIRECTIONS // 2, dimension)), axis=1) < 2
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _sign_patterns(directions: Array, open_axes: Array, together: int, rng: np.random.Generator) -> Array:
    """Probes, in units of the reach. No variable goes much past it, so that each stays plausible alone."""
    dimension = directions.shape[1]
    count = 150
    wanted = open_axes.reshape(2, dimension) + rng.random((count, 2, dimension))
    signs = np.where(wanted[:, 0] > wanted[:, 1], 1.0, -1.0)
    ranks = np.argsort(np.argsort(-wanted.max(axis=1), axis=1), axis=1)
    patterns = signs * (ranks < together) * rng.uniform(0.95, 1.0, (count, dimension))
    some = directions[rng.permutation(len(directions))[:count]]
    boxed = some / np.maximum(np.abs(some).max(axis=1, keepdims=True), 1 / math.sqrt(2))
    return np.vstack([patterns, boxed, some])
