"""Runs that rule out hidden failure modes in many directions at once.

A run with many variables well out lies in a fair share of all half-spaces, even in ten dimensions.
``geometry`` defines the terms. Points are in the solver's standard space.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from limen.engine.core.arrays import Array
from limen.engine.learning.exploration.geometry import (
    HIDDEN_SHARE,
    OVERSHOOT,
    PointFunction,
    VisitedPoints,
    reach_of,
    signed_axes,
    unit_vectors,
)
from limen.engine.learning.exploration.greedy_cover import CoverOptions, greedy_cover

_DIRECTIONS = 600
"""The least number of directions. More measure a run's share better, but each needs its own predictions."""
_LEAST_COVERED = 7
"""Directions are added until the least share of them is this many, so that chance alone picks no run."""
_RAYS = 400
"""The options lie on this many rays. More find a slightly better run, and take longer."""
_STEPS_ALONG_RAY = np.linspace(0.4, 1, 9)
"""Shares of a ray's length. The shorter ones serve where its end is predicted to fail."""
_LARGEST_RADIUS = 2.5
"""In reaches. A farther run covers more, but is a less plausible input to the solver."""
_SHORT_OF_CRASH = 0.7
"""Runs stay within this share of the nearest far crash's radius, so that few crashes find a safe one."""
_SLAB_EDGES = np.linspace(0.6, -1.0, 9)
"""From the reach, the edges of a half-space's slabs. It may come nearer where it overlaps a known mode."""
_DRAWS_PER_SLAB = 6
"""Few, since each costs a prediction in every direction, and a distance need only be rough."""


@dataclass(frozen=True)
class HalfSpaceCover:
    """Covers the half-spaces that would each add ``HIDDEN_SHARE`` to the probability.

    Attributes:
        pf: The estimate, which must be positive.
        safe: Whether the surrogate predicts each point to be safe.
        probability_safe: Its probability that each point is safe.
        factor: L (d, d), which gives the variables' own, correlated normal scores as L u.
        seed: Fixes the directions, so that every call covers the same ones.
    """

    pf: float
    safe: PointFunction
    probability_safe: PointFunction
    factor: Array
    seed: int

    def __call__(self, visited: VisitedPoints, count: int, least_share: float) -> Array:
        """Up to ``count`` points (n, d), each expected to cover ``least_share`` of all directions anew."""
        total = max(_DIRECTIONS, round(_LEAST_COVERED / least_share))
        least_gain = least_share * total
        directions, distances = self._uncovered_half_spaces(visited, total)
        if len(directions) < least_gain:
            return directions[:0]
        points = self._options(directions, visited)
        covers = points @ directions.T >= distances
        useful = covers.sum(axis=1) >= least_gain
        covers[useful] &= visited.recorded(points[useful]) @ directions.T >= distances
        useful &= covers.sum(axis=1) >= least_gain
        useful[useful] = visited.are_new(points[useful])
        if not useful.any():
            return directions[:0]
        points, covers = points[useful], covers[useful]
        recorded = visited.recorded(points)
        probabilities = np.where(self.safe(recorded), self.probability_safe(recorded), 0)

        def propose(uncovered: Array) -> CoverOptions:
            newly = covers[:, uncovered]
            return CoverOptions(points, newly, gains=probabilities * newly.sum(axis=1))

        to_cover = np.ones(len(directions), dtype=bool)
        return greedy_cover(propose, to_cover, dimension=points.shape[1], count=count, least_gain=least_gain)

    def _uncovered_half_spaces(self, visited: VisitedPoints, total: int) -> tuple[Array, Array]:
        """Of ``total`` half-spaces, the a (k, d) and b (k,) of those that no safe run lies in."""
        rng = np.random.default_rng([self.seed, 4])
        directions = _draw_directions(total, visited.points.shape[1], rng)
        covered_to = visited.covered_distances(directions, self.safe)
        distances = np.full(len(directions), -np.inf)
        short_of_reach = covered_to < reach_of(self.pf)
        if short_of_reach.any():
            distances[short_of_reach] = self._distances(directions[short_of_reach], rng)
        uncovered = covered_to < distances
        return directions[uncovered], distances[uncovered]

    def _distances(self, directions: Array, rng: np.random.Generator) -> Array:
        """The b (k,) at which each half-space adds its share to pf, integrated slab by slab from outside.

        One that overlaps a known mode must come nearer to add as much. One that adds too little even at
        its nearest is that mode, and gets -∞.
        """
        count, dimension = directions.shape
        edges = reach_of(self.pf) + _SLAB_EDGES
        draws = rng.standard_normal((len(edges) - 1, _DRAWS_PER_SLAB, 1, dimension))
        to_mid_slab = (edges[1:] + edges[:-1])[:, None, None] / 2 - np.sum(draws * directions, axis=-1)
        points = (draws + to_mid_slab[..., None] * directions).reshape(-1, dimension)
        safe_shares = self.safe(points).reshape(-1, _DRAWS_PER_SLAB, count).mean(axis=1)
        slab_probabilities = np.diff(np.r_[0, ndtr(-edges[1:])])
        added = np.cumsum(slab_probabilities[:, None] * safe_shares, axis=0)
        wanted = HIDDEN_SHARE * self.pf
        return np.array([np.interp(wanted, np.r_[0, one], edges, right=-np.inf) for one in added.T])

    def _options(self, directions: Array, visited: VisitedPoints) -> Array:
        """Points on rays to a box, from straight along a direction to the corner nearest it.

        No variable goes much past the reach, and no run as far as one that has crashed.
        """
        rng, reach = np.random.default_rng([self.seed, len(visited.points)]), reach_of(self.pf)
        side = OVERSHOOT * reach
        nearest_crash = np.linalg.norm(visited.far_crashes, axis=1).min(initial=np.inf)
        radius = np.clip(_SHORT_OF_CRASH * nearest_crash, side, _LARGEST_RADIUS * reach)
        # A ray aims at one direction, blended with three more. The farther past the box, the more is clipped.
        blended = directions[rng.integers(len(directions), size=(4, _RAYS))]
        aims = blended[0] + rng.uniform(0, 0.7, (_RAYS, 1)) * blended[1:].sum(axis=0)
        aims *= np.exp(rng.uniform(0, 2, (_RAYS, 1))) / np.abs(aims).max(axis=1, keepdims=True)
        ends = side * np.clip(aims, -1, 1)
        # Ends shrink to the radius, but a few variables may keep their size, and so cover their own axes.
        ranks = np.argsort(np.argsort(-np.abs(aims) * (1 + rng.random(aims.shape)), axis=1), axis=1)
        kept = ends * (ranks < rng.integers(int(1 + 0.7 * (radius / side) ** 2), size=(_RAYS, 1)))
        room, rest = radius**2 - np.sum(kept**2, axis=1), np.sum((ends - kept) ** 2, axis=1)
        ends = kept + (ends - kept) * np.sqrt(room / np.maximum(rest, room))[:, None]
        # Correlation adds the parts of a corner up, which could take a variable out of the box.
        ends /= np.maximum(np.abs(ends @ self.factor.T).max(axis=1, keepdims=True) / side, 1)
        return (_STEPS_ALONG_RAY[:, None, None] * ends).reshape(-1, directions.shape[1])


def _draw_directions(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """Unit vectors: a tenth are axes, and the rest are of two, of three or of all the variables in turn.

    A real mode is often of two or three variables that all count, and such a one is harder to meet than one
    that a single variable rules.
    """
    shape = (count, dimension)
    sizes, ranks = np.resize([2, 3, 0], count)[:, None], np.argsort(rng.random(shape), axis=1)
    dense = rng.standard_normal(shape)
    sparse = np.sign(dense) * rng.uniform(0.4, 1, shape) * (ranks < sizes)
    directions = np.where(sizes, sparse, dense)
    directions[::10] = np.resize(signed_axes(dimension), directions[::10].shape)
    return unit_vectors(directions)
