"""Keeps a learner on a fixed Monte Carlo population from running any of its points twice.

The papers' Kriging interpolates, so a point's sign is settled once it has been run. Limen's has a nugget.
A run whose margin is smaller than that would keep the least U, and be chosen again without end.
"""

from dataclasses import replace

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.learning_function import Candidates, LearningFunction
from limen.engine.core.runs import Runs
from limen.engine.learning.assessment import Assessment
from limen.engine.learning.components import LearnerComponents
from limen.engine.learning.exploration.geometry import distance_to_nearest
from limen.engine.learning.stopping_criterion import StoppingCriterion
from limen.engine.learning.stopping_rules import DescribedRule
from limen.engine.study.study import Study

_SAME_POINT = 1e-3
"""In standard deviations. Moving the whole limit state so far changes pf by about β/10 percent."""


def on_unrun_points(components: LearnerComponents, study: Study) -> LearnerComponents:
    """``components``, whose stopping rule and learning function pass over the points that have been run."""
    if components.learning is None:
        return components
    both = _UnrunPoints(study, components.stopping, components.learning)
    return replace(components, stopping=both, learning=both)


class _UnrunPoints:
    """A ``StoppingCriterion`` and a ``LearningFunction`` in one, since only the first is shown the runs."""

    def __init__(self, study: Study, criterion: StoppingCriterion, learning: LearningFunction) -> None:
        self._study, self._criterion, self._learning = study, criterion, learning
        self._run_points = np.empty((0, study.solver_inputs.dimension))

    @property
    def rule(self) -> DescribedRule:
        return self._criterion.rule

    def met(self, assessment: Assessment, runs: Runs) -> bool:
        inputs, summary = self._study.solver_inputs, assessment.summary
        self._run_points = inputs.to_standard(runs.requested_points(inputs.names))
        scores = summary.uncertain.scores
        scores = np.where(self._are_run(summary.uncertain.points), np.copysign(np.inf, scores), scores)
        summary = replace(summary, uncertain=replace(summary.uncertain, scores=scores))
        return self._criterion.met(replace(assessment, summary=summary), runs)

    def __call__(self, candidates: Candidates) -> Array:
        return np.where(self._are_run(candidates.points), -np.inf, self._learning(candidates))

    def _are_run(self, u: Array) -> Array:
        if not len(u):
            return np.zeros(0, dtype=bool)
        return distance_to_nearest(self._study.to_solver_space(u), self._run_points) < _SAME_POINT
