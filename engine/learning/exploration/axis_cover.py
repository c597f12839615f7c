"""Runs that rule out a hidden mode along every axis, by taking a few variables at a time to their extremes.

``geometry`` defines the terms. Points are in the solver's standard space.
"""

import math

import numpy as np
from scipy.special import ndtr

from limen.engine.core.arrays import Array
from limen.engine.learning.exploration.geometry import (
    OVERSHOOT,
    REACH_WITHOUT_FAILURE,
    PointFunction,
    VisitedPoints,
    reach_of,
    signed_axes,
    unit_vectors,
)
from limen.engine.learning.exploration.greedy_cover import CoverOptions, greedy_cover

SMALLEST_BOUND = float(ndtr(-REACH_WITHOUT_FAILURE))
"""Where no failure is found, the axis cover vouches for no smaller a probability than this."""
_OBLIQUE_DIRECTIONS = 200
"""Together they are worth one axis. This many measure a run's share of them to half a percent."""
_LEAST_GAIN = 0.06
"""A run must cover an axis, or this share of the oblique directions. Less would spend runs on slivers."""
_OPTIONS = 150
"""Options of each of three kinds for one run. More cover a little better, but each needs a prediction."""
_CRASHED_ALONG_AXIS = 0.8
"""In reaches. A far crash counts against each axis that it is this far along, since that may be its cause."""
_EXTREME = 0.7
"""In reaches. A variable is extreme from here, a little short of where a crash is held against it."""


def axis_group_size(dimension: int, explained: bool) -> int:
    """How many variables one run of the axis cover takes to their extremes: a sixth, and at least two.

    A lone value cannot say which of many variables moved it. Where gradients or a cheaper model have
    ``explained`` each one's part, twice as many can go together.
    """
    return min(max(2, round(dimension / 6)) * (2 if explained else 1), dimension)


def axis_cover_points(
    pf: float, safe: PointFunction, visited: VisitedPoints, *, count: int, group_size: int, seed: int
) -> Array:
    """The next runs that cover the half-spaces at the reach of ``pf``.

    Every axis is covered, both ways, since one variable gone extreme is the commonest hidden mode.
    Oblique directions are covered while a run rules out enough of them: all in two dimensions, few in ten.
    Each far crash halves the size of the groups that its extreme variables go in.

    Args:
        pf: The estimate, or 0 if no failure is predicted.
        safe: Whether the surrogate predicts each point to be safe.
        visited: Where the solver has been sent.
        count: The most points to return.
        group_size: How many variables go to their extremes in one run.
        seed: Fixes the oblique directions, so that every call covers the same ones.

    Returns:
        Points of shape (n, d); none once the cover is complete.
    """
    dimension, reach = visited.points.shape[1], reach_of(pf)
    rng = np.random.default_rng([seed, len(visited.points)])
    axes = signed_axes(dimension)
    directions = np.vstack([axes, _oblique_directions(dimension, np.random.default_rng(seed))])
    worth = np.r_[np.ones(len(axes)), np.full(_OBLIQUE_DIRECTIONS, 1 / _OBLIQUE_DIRECTIONS)]
    crashes = np.sum(visited.far_crashes @ axes.T >= _CRASHED_ALONG_AXIS * reach, axis=0)
    largest_group = np.maximum(group_size >> np.minimum(crashes, 30), 1)

    def worth_running(points: Array) -> Array:
        # A run that was made right there has said what it can, whatever the surrogate makes of it.
        return safe(visited.recorded(points)) & visited.are_new(points)

    def likely_to_crash(points: Array) -> Array:
        extreme = points @ axes.T >= _EXTREME * reach
        too_many = extreme.sum(axis=1, keepdims=True) > largest_group
        return np.any(extreme & (crashes > 0) & too_many, axis=1)

    def propose(uncovered: Array) -> CoverOptions:
        uncovered_axes = uncovered[: len(axes)]
        size = int(largest_group[uncovered_axes].max()) if uncovered_axes.any() else group_size
        wanted_axes = uncovered_axes & (largest_group >= size)
        points = OVERSHOOT * reach * _unit_options(directions[uncovered], wanted_axes, size, rng)
        points = points[worth_running(points) & ~likely_to_crash(points)]
        covers = visited.recorded(points) @ directions[uncovered].T >= reach
        return CoverOptions(points, covers, gains=covers @ worth[uncovered])

    # A direction in which the surrogate already predicts failure hides nothing.
    to_cover = safe(reach * directions) & worth_running(OVERSHOOT * reach * directions)
    to_cover &= visited.covered_distances(directions, safe) < reach
    return greedy_cover(
        propose, to_cover, dimension=dimension, count=count, least_gain=_LEAST_GAIN, radius_penalty=1e-6
    )


def _oblique_directions(dimension: int, rng: np.random.Generator) -> Array:
    """Unit vectors: half over all the variables, and half over two of them."""
    directions = rng.standard_normal((_OBLIQUE_DIRECTIONS, dimension))
    directions[::2] *= np.argsort(rng.random((_OBLIQUE_DIRECTIONS // 2, dimension)), axis=1) < 2
    return unit_vectors(directions)


def _unit_options(directions: Array, wanted_axes: Array, group_size: int, rng: np.random.Generator) -> Array:
    """Options (m, d) in the box [-1, 1], so that each variable stays plausible by itself.

    There are three kinds: corners in ``group_size`` variables, which favour the ``wanted_axes`` (2d,); some
    of the ``directions`` (k, d), stretched towards the box by at most √2; and the same ones as they are.
    """
    dimension = directions.shape[1]
    priority = wanted_axes.reshape(2, dimension) + rng.random((_OPTIONS, 2, dimension))
    signs = np.where(priority[:, 0] > priority[:, 1], 1.0, -1.0)
    ranks = np.argsort(np.argsort(-priority.max(axis=1), axis=1), axis=1)
    corners = signs * (ranks < group_size) * rng.uniform(0.95, 1.0, (_OPTIONS, dimension))
    straight = directions[rng.permutation(len(directions))[:_OPTIONS]]
    stretched = straight / np.maximum(np.abs(straight).max(axis=1, keepdims=True), 1 / math.sqrt(2))
    return np.vstack([corners, stretched, straight])
