"""Runs along the predicted limit state, which a published learner needs before its interval is believed.

A first design far out in the tails can fit a smooth model by chance, and that model is then sure of a limit
state that no run has come near. Runs spread along it, where failure is likely, put that to the test. One that
misses its prediction widens the standard deviations, and learning goes on.
"""

from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.estimators.protocol import drive
from limen.engine.estimators.subset import run_subset_levels
from limen.engine.learning.assessment import Assessment
from limen.engine.learning.components import Exploration
from limen.engine.learning.exploration.geometry import VisitedPoints, distance_to_nearest
from limen.engine.learning.margin import Margin
from limen.engine.study.limit_states import SystemMargin
from limen.engine.study.study import Study

LEAST_RUNS = 4
"""On the limit state. Fewer can all lie on a wrong one by chance, and each more is a call on every study."""
_APART = 0.7
"""In standard deviations. Nearer runs test the same place, and count as one."""
_LEVEL_SIZE = 2000
"""Of the subset simulation that samples the failures. It only places runs, so it may be rough."""
_BAND_SHARE = 0.3
"""A run is on the limit state if moving that to meet it would change pf by about this share or less."""
_LIKELY_SHARE = 0.9
"""Runs go among this share of the limit state's points, the likeliest, since the rest add little to pf."""


@dataclass(frozen=True)
class LimitStateRuns:
    """An ``Exploration`` that spreads runs along the limit state once the stopping rule is met.

    It reads only the runs made so far, so a resumed study repeats none, and learning's own runs count.

    Attributes:
        study: The problem.
        seed: The study's.
        search: A search for hidden failure modes, which goes first; or None.
    """

    study: Study
    seed: int
    search: Exploration | None = None

    def __call__(self, assessment: Assessment, visited: VisitedPoints, count: int, *, settled: bool) -> Array:
        if self.search is not None and len(found := self.search(assessment, visited, count, settled=settled)):
            return found
        if not (settled and assessment.failure_predicted):
            return visited.points[:0]
        candidates, tested = self._candidates_and_runs(assessment.margin, visited.points)
        candidates = candidates[visited.are_new(candidates)]
        chosen = _farthest_first(candidates, tested, min(count, LEAST_RUNS - len(tested)))
        return candidates[chosen]

    def _candidates_and_runs(self, margin: Margin, visited: Array) -> tuple[Array, Array]:
        """Likely points on the limit state, and the distinct runs on it, both in the solver's space."""
        study, system = self.study, SystemMargin(margin.limit_states)

        def predicted(u: Array) -> Array:
            return system(margin.each_mean(u))

        search = run_subset_levels(margin.inputs.dimension, np.random.default_rng(self.seed), _LEVEL_SIZE)
        levels = drive(search, predicted)
        if not 0 < levels.pf < 1:
            return visited[:0], visited[:0]
        depths = -predicted(levels.points)
        band = np.quantile(depths, _BAND_SHARE)
        # Half the band, so that a run which comes back about as predicted is sure to count.
        points = study.to_solver_space(levels.points[depths <= np.quantile(depths, _BAND_SHARE / 2)])
        radii = np.linalg.norm(points, axis=1)
        reach = np.quantile(radii, _LIKELY_SHARE)
        on_limit_state = np.linalg.norm(visited, axis=1) <= reach + _APART
        if study.solver_inputs.dimension == study.inputs.dimension:
            on_limit_state &= np.abs(predicted(study.from_solver_space(visited))) <= band
        else:  # A variable outside the solver smears the limit state, so any run among its points is on it.
            on_limit_state &= distance_to_nearest(visited, points) <= _APART * np.sqrt(points.shape[1])
        runs = visited[on_limit_state]
        return points[radii <= reach], runs[_farthest_first(runs, runs[:0], LEAST_RUNS)]


def _farthest_first(points: Array, taken: Array, count: int) -> list[int]:
    """The rows of up to ``count`` points, each the farthest from those ``taken`` and those before it."""
    chosen: list[int] = []
    while len(chosen) < min(count, len(points)):
        distances = distance_to_nearest(points, np.vstack([taken, points[chosen]]))
        if distances.max() < _APART:
            break
        chosen.append(int(np.argmax(distances)))
    return chosen
