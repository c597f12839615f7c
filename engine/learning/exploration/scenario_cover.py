"""Runs at each value of the discrete variables that could matter.

A surrogate knows nothing of a value that has never been run, and the structure may fail in another way
there. ``geometry`` defines the terms. Points are in the solver's standard space.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from limen.engine.core.arrays import Array
from limen.engine.inputs.discrete import Discrete
from limen.engine.inputs.partial import PartialInputs
from limen.engine.learning.exploration.axis_cover import axis_cover_points, axis_group_size
from limen.engine.learning.exploration.geometry import PointFunction, VisitedPoints, reach_of
from limen.engine.study.life import Clock

_MOST_COMBINATIONS = 64
"""So many of the likeliest combinations get a run each. That takes in all those of six defects."""
_FEW_VALUES = 8
"""Up to this many values each get an axis cover. Of more, only the two ends do, which bounds the cost."""
_SAME_VALUE = 1e-6
"""Two points this near in a discrete variable's column differ by rounding alone."""


class Level(NamedTuple):
    """One value of a discrete variable: its column, its normal score and its probability."""

    column: int
    score: float
    probability: float


@dataclass(frozen=True)
class ScenarioCover:
    """One run at each likely combination of values, and then an axis cover at each value.

    Attributes:
        inputs: The solver's, with at least one that is discrete.
        pf: The estimate, or 0 if no failure is predicted.
        safe: Whether the surrogate predicts each point to be safe.
        seed: The study's.
    """

    inputs: PartialInputs
    pf: float
    safe: PointFunction
    seed: int

    def __call__(self, visited: VisitedPoints, count: int, centre: Array) -> Array:
        """Up to ``count`` points (n, d). A combination is run at ``centre`` (d,), a likely failure."""
        variables = [self._levels(name, column) for name, column in self.inputs.discrete.items()]
        points = []
        for combination in self._combinations(variables):
            point = self._placed(centre[None], combination)
            if not self._have(visited, combination).any() and self._count(point, visited, combination)[0]:
                points.append(point[0])
                if len(points) == count:
                    break
        if points or len(variables) == self.inputs.dimension:
            return np.reshape(points, (-1, self.inputs.dimension))
        for name, levels in zip(self.inputs.discrete, variables, strict=True):
            if isinstance(self.inputs.whole.marginals[name], Clock):
                continue  # Its periods are no scenarios, and the other covers span them as one more axis.
            for level in levels if len(levels) <= _FEW_VALUES else (levels[0], levels[-1]):
                if len(found := self._axis_cover(visited, level, count)):
                    return found
        return np.empty((0, self.inputs.dimension))

    @property
    def _least_probability(self) -> float:
        return float(ndtr(-reach_of(self.pf)))

    def _levels(self, name: str, column: int) -> list[Level]:
        """The values that are likely enough to matter. Of a count, just its median and its ends."""
        marginal, reach = self.inputs.whole.marginals[name], reach_of(self.pf)
        if not isinstance(marginal, Discrete):  # It is conditional, so only its scores are fixed.
            ends = round(2 * reach) / 2  # In steps, so that a slight change of pf asks for no more runs.
            return [Level(column, score, float(ndtr(-abs(score) / 2))) for score in (-ends, 0.0, ends)]
        rows = np.flatnonzero(
            marginal.probabilities >= min(self._least_probability, marginal.probabilities.max())
        )
        if marginal.count:
            rows = np.unique(np.r_[rows[0], np.searchsorted(marginal.values, marginal.centre), rows[-1]])
        return [Level(column, marginal.scores[row], marginal.probabilities[row]) for row in rows]

    def _combinations(self, variables: list[list[Level]]) -> Iterator[tuple[Level, ...]]:
        """Each value by itself, and the likeliest combinations of one value of each variable."""
        kept: list[tuple[float, tuple[Level, ...]]] = [(1.0, ())]
        for levels in variables:
            longer = [(p * level.probability, (*start, level)) for p, start in kept for level in levels]
            likely = [entry for entry in longer if entry[0] >= self._least_probability]
            kept = sorted(likely, key=lambda entry: -entry[0])[:_MOST_COMBINATIONS]
        yield from (combination for _, combination in kept)
        for levels in variables:
            yield from (
                (level,) for level in sorted(levels, key=lambda v: -v.probability)[:_MOST_COMBINATIONS]
            )

    def _placed(self, points: Array, levels: tuple[Level, ...]) -> Array:
        """``points`` (n, d), moved along the discrete variables' own columns to these values."""
        points = points.copy()
        for level in levels * (1 if len(levels) == 1 else 2):  # Twice, as one may move another's score.
            scores = self.inputs.scores_of(points)
            scores[:, level.column] = level.score
            points[:, level.column] = self.inputs.standard_of(scores)[:, level.column]
        return points

    def _have(self, visited: VisitedPoints, levels: tuple[Level, ...]) -> Array:
        """Whether (n,) each visited point has these values."""
        moved = visited.recorded(self._placed(visited.points, levels))
        columns = [level.column for level in levels]
        return np.abs(moved - visited.points)[:, columns].max(axis=1) < _SAME_VALUE

    def _count(self, points: Array, visited: VisitedPoints, levels: tuple[Level, ...]) -> Array:
        """Whether (n,) runs at ``points`` would be new, and would be known to have these values.

        Where the solver takes only what follows from a variable, another value may explain a run better.
        """
        recorded = replace(visited, points=visited.recorded(points))
        return self._have(recorded, levels) & visited.are_unvisited(points)

    def _axis_cover(self, visited: VisitedPoints, level: Level, count: int) -> Array:
        """Over the continuous variables, to the reach that a mode needs if it occurs only at this value."""
        continuous = np.setdiff1d(np.arange(self.inputs.dimension), list(self.inputs.discrete.values()))

        def whole(points: Array) -> Array:
            embedded = np.zeros((len(points), self.inputs.dimension))
            embedded[:, continuous] = points
            return self._placed(embedded, (level,))

        have = self._have(visited, (level,))
        crashed = replace(visited, points=visited.far_crashes)
        own = VisitedPoints(
            points=visited.points[have][:, continuous],
            far_crashes=visited.far_crashes[self._have(crashed, (level,))][:, continuous],
            recorded=lambda points: visited.recorded(whole(points))[:, continuous],
        )
        found = whole(
            axis_cover_points(
                min(self.pf / level.probability, 1.0),
                lambda points: self.safe(whole(points)),
                own,
                count=count,
                group_size=axis_group_size(len(continuous), explained=False),
                seed=self.seed,
            )
        )
        return found[self._count(found, visited, (level,))]
