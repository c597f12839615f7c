"""Runs that test the surrogate where being wrong would matter, however sure it is.

A surrogate that fits its samples well says nothing of a failure mode that none of them has met, and may
put a limit state in the wrong place between them. These checks lean on geometry instead. They read only
the runs made so far, so a resumed study repeats none.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from limen.engine.core.arrays import Array
from limen.engine.estimators.mixture import Mixture
from limen.engine.learning.assessment import Assessment
from limen.engine.learning.exploration.axis_cover import Tried, at_once, axis_cover_points, reach_of
from limen.engine.learning.exploration.half_space_cover import HalfSpaceCover
from limen.engine.learning.exploration.limit_state_verification import modes_to_verify, verification_points
from limen.engine.learning.exploration.unexplained_failures import search_from_unexplained_failures
from limen.engine.study.study import Study

_GLIMPSED_MODE = 0.02
_FAR_STRAY, _NEAR_STRAY = 1.5, 0.6
"""How far short of the known modes' centres a run must fail, to be followed: in a plain study, and others."""
_ROUGH = 0.02
"""The surrogate's deviation, over the margin's own spread."""
_APART = 0.6
"""The cosine between the directions of two modes."""


@dataclass(frozen=True)
class HiddenModeSearch:
    study: Study
    seed: int
    explained: bool = False
    """See ``at_once``."""
    thorough: bool = False
    """Whether to search every direction, however plain the study looks."""

    def __call__(self, assessment: Assessment, tried: Tried, count: int, settled: bool = True) -> Array:
        """Points in the standard space of the solver's inputs; none once all is checked. There are at most
        ``count``, but for the runs that measure a slope together.

        Audits wait until the surrogate is ``settled``, since learning usually makes them on its way.
        """
        margin, failing = assessment.margin, bool(assessment.survey.failed)

        def safe(points: Array) -> Array:
            return margin.limit_states.combine(margin.each_mean(self.study.from_solver_space(points))) > 0

        def chance(points: Array) -> Array:
            return ndtr(margin.scores(self.study.from_solver_space(points)))

        dimension = tried.points.shape[1]
        net = HalfSpaceCover(assessment.pf, safe, chance, self.study.solver_inputs.factor, self.seed)
        # In two dimensions the probes cover every direction, and no run can stray unnoticed.
        if failing and dimension > 2 and len(points := net(tried, count, self._share(dimension, False))):
            return points
        together = at_once(dimension, self.explained)
        points = axis_cover_points(assessment.pf * failing, safe, tried, count, together, self.seed)
        if len(points) >= count or not (settled and failing):
            return points
        modes = assessment.modes or Mixture.standard(margin.inputs.dimension)
        if len(
            points := np.vstack(
                [points, verification_points(self.study, margin, modes, tried.points, self.seed)]
            )
        ):
            return points[:count]
        thorough = self.thorough or self._intricate(assessment, modes, len(tried.points))
        if assessment.modes and dimension > 2:
            known = self.study.to_solver_space(modes.centres[modes_to_verify(modes)])
            gap = _NEAR_STRAY if thorough else _FAR_STRAY
            points = search_from_unexplained_failures(tried, known, reach_of(assessment.pf), gap)
        return net(tried, count, self._share(dimension, True)) if thorough and not len(points) else points

    def _share(self, dimension: int, thorough: bool) -> float:
        """Of all directions, the least that a run of the dragnet must rule out. In two or three dimensions
        the last ones are slivers, where a slightly larger mode would have shown; in many they are dear."""
        slivers = 0.2 / dimension**2
        if thorough:
            return max(min(0.0005 * dimension, 0.01), slivers)
        return 0.05 if self.explained else max(min(0.003 * dimension, 0.025), slivers)

    def _intricate(self, assessment: Assessment, modes: Mixture, runs: int) -> bool:
        """An output that has shown two modes, or has been hard to learn, may well hide another."""
        centres = self.study.to_solver_space(modes.centres[modes.shares >= _GLIMPSED_MODE])
        dimension, directions = centres.shape[1], _unit(centres)
        if len(centres) > len(self.study.outputs) and (directions @ directions.T).min() < _APART:
            return True
        smooth = 20 + 3 * dimension
        if not smooth <= runs < 2.5 * smooth:
            return runs >= smooth
        # These may be imported runs, or another threshold's. If the output is smooth, it is known by now.
        sphere = reach_of(assessment.pf) * _unit(np.random.default_rng(0).standard_normal((100, dimension)))
        means, deviations = assessment.margin.each(self.study.from_solver_space(sphere))
        return bool(np.any(deviations.mean(axis=1) > _ROUGH * means.std(axis=1)))


def _unit(rows: Array) -> Array:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-9)
