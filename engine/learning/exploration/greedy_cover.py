"""Greedy set cover of half-spaces by runs."""

from typing import NamedTuple, Protocol

import numpy as np

from limen.engine.core.arrays import Array


class CoverOptions(NamedTuple):
    """The m points that could be run next, against the k half-spaces that are still uncovered.

    Attributes:
        points: Shape (m, d). There may be none.
        covers: Whether each point lies in each half-space, of shape (m, k).
        gains: What running each point is worth, of shape (m,).
    """

    points: Array
    covers: Array
    gains: Array


class ProposeOptions(Protocol):
    """How a cover finds and values its options."""

    def __call__(self, uncovered: Array) -> CoverOptions:
        """The options, given a mask of the half-spaces that are still uncovered."""


def greedy_cover(
    propose: ProposeOptions,
    uncovered: Array,
    *,
    dimension: int,
    count: int,
    least_gain: float,
    radius_penalty: float = 0.0,
) -> Array:
    """Takes the option of greatest gain, strikes out the half-spaces that it covers, and repeats.

    Args:
        propose: Called before each choice.
        uncovered: A mask of the half-spaces to cover. It is not changed.
        dimension: The number of variables, d.
        count: The most points to choose.
        least_gain: The cover ends when no option gains this much.
        radius_penalty: Taken off a gain for each unit of distance from the origin, to break ties.

    Returns:
        The chosen points, of shape (n, d) with n ≤ ``count``.
    """
    uncovered = uncovered.copy()
    chosen: list[Array] = []
    while len(chosen) < count and uncovered.any():
        options = propose(uncovered)
        if options.gains.max(initial=0) < least_gain:
            break
        best = int(np.argmax(options.gains - radius_penalty * np.linalg.norm(options.points, axis=1)))
        chosen.append(options.points[best])
        uncovered[np.flatnonzero(uncovered)[options.covers[best]]] = False
    return np.reshape(chosen, (-1, dimension))
