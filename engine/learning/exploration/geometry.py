"""The geometry that the searches for hidden modes share, in the solver's standard space.

A hidden failure mode is taken as a half-space a·u ≥ b, with a unit *direction* a. A safe run inside one
rules it out, and is said to *cover* it. The *reach* is the b at which a half-space is just worth finding.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from limen.engine.core.arrays import Array

HIDDEN_SHARE = 0.1
"""A hidden mode is worth finding if it adds this share to pf. Smaller ones lie farther out, at more runs."""
OVERSHOOT = 1.12
"""Runs go out to this many reaches, so that each covers the directions up to 27° from its own."""
REACH_WITHOUT_FAILURE = 6.4
"""The reach while no failure is known. It is about that of pf = 1e-9, the least that Limen is meant for."""
SAME_POINT = 0.1
"""A point this near a visited one is not run, since it would tell little more."""
_GREATEST_REACH = 8.5
"""The tail beyond this holds 1e-17, which is lost in rounding beside 1."""

PointFunction = Callable[[Array], Array]
"""Gives one value (m,) for each of the points (m, d)."""


@dataclass(frozen=True)
class VisitedPoints:
    """Where the solver has been sent.

    Attributes:
        points: The good runs, then the crashed and the pending ones, of shape (n, d).
        far_crashes: Those of them that crashed, but too far out to define a crash region.
        observed_margins: Computes the margin of each good run, in the order of ``points``.
        recorded: Gives the places (m, d) in ``points`` that runs at some points (m, d) would take. They
            differ where many points give the solver the same inputs, as with a discrete variable.
        farthest: A point covers nothing if one of its variables is farther out than this.
    """

    points: Array
    far_crashes: Array
    observed_margins: Callable[[], Array] = lambda: np.empty(0)
    recorded: Callable[[Array], Array] = lambda points: points
    farthest: float = np.inf

    @property
    def covering(self) -> Array:
        """The points that can cover a half-space, which no far crash can."""
        near = np.abs(self.points).max(axis=1, initial=0) <= self.farthest
        return self.points[near & (distance_to_nearest(self.points, self.far_crashes) > 0)]

    def are_new(self, points: Array) -> Array:
        """Whether (m,) each of the ``points`` (m, d) is clear of every visited one."""
        return distance_to_nearest(self.recorded(points), self.points) > SAME_POINT

    def are_unvisited(self, points: Array) -> Array:
        """Whether (m,) each of the ``points`` (m, d) differs from every visited one by more than rounding."""
        return distance_to_nearest(self.recorded(points), self.points) > 1e-6

    def covered_distances(self, directions: Array, safe: PointFunction) -> Array:
        """For each direction a (k, d), the largest b (k,) for which a ``safe`` point covers a·u ≥ b."""
        points = self.covering
        return (directions @ points[safe(points)].T).max(axis=1, initial=-np.inf)


def reach_of(pf: float) -> float:
    """The distance b of the farthest half-space that is worth finding: Φ(-b) = ``HIDDEN_SHARE`` pf."""
    return min(float(-ndtri(HIDDEN_SHARE * pf)), _GREATEST_REACH) if pf else REACH_WITHOUT_FAILURE


def signed_axes(dimension: int) -> Array:
    """The directions (2d, d) of the axes: all the positive ones, then all the negative."""
    return np.vstack([np.eye(dimension), -np.eye(dimension)])


def unit_vectors(rows: Array) -> Array:
    """Each of the ``rows`` (m, d) at length one. A row of zeros stays as it is."""
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-9)


def distance_to_nearest(points: Array, others: Array) -> Array:
    """The distance (m,) from each point (m, d) to the nearest of ``others`` (n, d); infinite if n is 0."""
    return cdist(points, others).min(axis=1, initial=np.inf)
