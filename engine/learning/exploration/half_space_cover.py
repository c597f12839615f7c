"""Runs that rule out hidden failure modes in many directions at once.

A hidden mode is taken as a half-space a·u ≥ b that would add a tenth to the probability, and a safe run
inside one rules it out. A run with many variables well out lies in a fair share of them, even in ten
dimensions. Points are in the standard space of the solver's inputs.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from limen.engine.core.arrays import Array
from limen.engine.learning.exploration.axis_cover import MATTERS, OVERSHOOT, Tried, reach_of

_DIRECTIONS, _OPTIONS = 600, 400
_RESOLVED = 7
"""There are more directions where the least share would otherwise be fewer than this."""
_FARTHEST = 2.5
"""In reaches."""
_SLABS = np.linspace(0.6, -1.0, 9)
"""The edges of the slices of a half-space, from the reach."""
_DRAWS = 6
_STEPS = np.linspace(0.4, 1, 9)


@dataclass(frozen=True)
class HalfSpaceCover:
    pf: float
    safe: Callable[[Array], Array]
    """The surrogate's verdict."""
    chance: Callable[[Array], Array]
    """Its probability that a run would be safe."""
    factor: Array
    """L, which gives the variables' own normal scores as L u."""
    seed: int

    def __call__(self, tried: Tried, count: int, least_share: float) -> Array:
        """Up to ``count`` runs, each expected to rule out ``least_share`` of all directions."""
        total = max(_DIRECTIONS, round(_RESOLVED / least_share))
        least, chosen = least_share * total, list[Array]()
        directions, distances = self._open(tried.counted, total)
        if len(directions) < least:
            return directions[:0]
        options = self._options(directions, tried)
        covered = options @ directions.T >= distances
        useful = covered.sum(axis=1) >= least
        useful[useful] = cdist(options[useful], tried.points).min(axis=1) > 0.1
        if not useful.any():
            return directions[:0]
        options, covered = options[useful], covered[useful]
        chances = np.where(self.safe(options), self.chance(options), 0)
        while len(chosen) < count and (gains := chances * covered.sum(axis=1)).max() >= least:
            chosen.append(options[best := int(gains.argmax())])
            covered = covered[:, ~covered[best]]
        return np.reshape(chosen, (-1, directions.shape[1]))

    def _open(self, runs: Array, total: int) -> tuple[Array, Array]:
        """The a and b of the half-spaces that no safe run lies in."""
        rng = np.random.default_rng([self.seed, 4])
        directions = _directions(total, runs.shape[1], rng)
        cleared = (directions @ runs[self.safe(runs)].T).max(axis=1, initial=-np.inf)
        distances = np.full(len(directions), -np.inf)
        if (doubtful := cleared < reach_of(self.pf)).any():
            distances[doubtful] = self._distances(directions[doubtful], rng)
        return directions[cleared < distances], distances[cleared < distances]

    def _distances(self, directions: Array, rng: np.random.Generator) -> Array:
        """A half-space that overlaps a known mode must come nearer to add as much. One that adds too little
        even at its nearest is that mode, and gets -∞."""
        count, dimension = directions.shape
        edges = reach_of(self.pf) + _SLABS
        across = rng.standard_normal((len(edges) - 1, _DRAWS, 1, dimension))
        along = (edges[1:] + edges[:-1])[:, None, None] / 2 - np.sum(across * directions, axis=-1)
        points = (across + along[..., None] * directions).reshape(-1, dimension)
        shares = self.safe(points).reshape(-1, _DRAWS, count).mean(axis=1)
        added = np.cumsum(np.diff(np.r_[0, ndtr(-edges[1:])])[:, None] * shares, axis=0)
        wanted = MATTERS * self.pf
        return np.array([np.interp(wanted, np.r_[0, one], edges, right=-np.inf) for one in added.T])

    def _options(self, directions: Array, tried: Tried) -> Array:
        """On rays to a box, from straight along a direction to the corner nearest it. No variable goes much
        past the reach, and no run as far as one that the solver has refused."""
        rng, side = np.random.default_rng([self.seed, len(tried.points)]), OVERSHOOT * reach_of(self.pf)
        refused = np.linalg.norm(tried.refused, axis=1).min(initial=np.inf)
        radius = np.clip(0.7 * refused, side, _FARTHEST * reach_of(self.pf))
        some = directions[rng.integers(len(directions), size=(4, _OPTIONS))]
        aims = some[0] + rng.uniform(0, 0.7, (_OPTIONS, 1)) * some[1:].sum(axis=0)
        aims *= np.exp(rng.uniform(0, 2, (_OPTIONS, 1))) / np.abs(aims).max(axis=1, keepdims=True)
        ends = side * np.clip(aims, -1, 1)
        # Where the radius binds, a few variables may stay whole, and save the probes of their axes.
        ranks = np.argsort(np.argsort(-np.abs(aims) * (1 + rng.random(aims.shape)), axis=1), axis=1)
        whole = ends * (ranks < rng.integers(int(1 + 0.7 * (radius / side) ** 2), size=(_OPTIONS, 1)))
        room, rest = radius**2 - np.sum(whole**2, axis=1), np.sum((ends - whole) ** 2, axis=1)
        ends = whole + (ends - whole) * np.sqrt(room / np.maximum(rest, room))[:, None]
        # Correlation adds the parts of a corner up.
        ends /= np.maximum(np.abs(ends @ self.factor.T).max(axis=1, keepdims=True) / side, 1)
        return (_STEPS[:, None, None] * ends).reshape(-1, directions.shape[1])


def _directions(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """Unit vectors. A real mode is often of two or three variables that all count, and such a one is harder
    to meet than one that a single variable rules. A tenth are the axes, and the rest are spread evenly."""
    shape = (count, dimension)
    sizes, ranks = np.resize([2, 3, 0], count)[:, None], np.argsort(rng.random(shape), axis=1)
    even = rng.standard_normal(shape)
    directions = np.where(sizes, np.sign(even) * rng.uniform(0.4, 1, shape) * (ranks < sizes), even)
    axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
    directions[::10] = np.resize(axes, directions[::10].shape)
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)
