"""The default exploration: runs that test the surrogate where being wrong would matter, however sure it is.

A surrogate that fits its samples well says nothing of a failure mode that none of them has met, and may
put a limit state in the wrong place between them. These searches lean on geometry instead. They read only
the runs made so far, so a resumed study repeats none.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from limen.engine.core.arrays import Array
from limen.engine.estimators.mixture import Mixture
from limen.engine.inputs.partial import PartialInputs
from limen.engine.learning.assessment import Assessment
from limen.engine.learning.exploration.axis_cover import axis_cover_points, axis_group_size
from limen.engine.learning.exploration.geometry import VisitedPoints, reach_of, unit_vectors
from limen.engine.learning.exploration.half_space_cover import HalfSpaceCover
from limen.engine.learning.exploration.life_reach import LifeReach
from limen.engine.learning.exploration.limit_state_verification import modes_to_verify, verification_points
from limen.engine.learning.exploration.scenario_cover import ScenarioCover
from limen.engine.learning.exploration.unexplained_failures import search_from_unexplained_failures
from limen.engine.study.study import Study

_SECOND_MODE_SHARE = 0.02
"""A mode with this share of pf counts as shown. It is low, since a small one may be the tip of a large."""
_DISTINCT_MODES_COSINE = 0.6
"""Modes over 53° apart are distinct. Nearer ones may be the parts of one curved mode."""
_UNEXPLAINED_GAP = 1.5
"""A failure this far short of every known mode is unexplained. Curvature alone leaves smaller gaps."""
_THOROUGH_UNEXPLAINED_GAP = 0.6
"""The same in a thorough search, which accepts wasted runs on a curved mode to miss fewer hidden ones."""
_FARTHEST_WITHOUT_SLOPE = 1.4
"""In reaches. A curved mode may well have turned away before a run farther out, such as an early probe."""
_MOST_SINGLE_AXES = 12
"""Up to this many variables, an output that jumps is probed in one variable at a time."""
_ROUGH_FIT = 0.02
"""A fit is rough if its standard deviation is this share of the margin's spread. Less widens more studies."""


@dataclass(frozen=True)
class HiddenModeSearch:
    """An ``Exploration`` that returns the points of the first of these searches to have any.

    1. The scenario cover, if a variable is discrete, and the half-space cover.
    2. The axis cover and, with it, limit-state verification.
    3. The search from unexplained failures.
    4. In a thorough search, the half-space cover again, down to a smaller share.

    All but the scenario and axis covers need a predicted failure. Verification and what follows it wait until
    the stopping rule is met, since learning usually verifies the limit state on its way.

    Attributes:
        study: The problem.
        seed: The study's.
        explained: Whether gradients or a cheaper model tell each variable's part (see ``axis_group_size``).
        thorough: Whether the search is thorough even if the output looks simple.
    """

    study: Study
    seed: int
    explained: bool = False
    thorough: bool = False

    def __call__(self, assessment: Assessment, visited: VisitedPoints, count: int, *, settled: bool) -> Array:
        study, margin, dimension = self.study, assessment.margin, visited.points.shape[1]

        def safe(points: Array) -> Array:
            return margin.predicts_safe(study.from_solver_space(points))

        def probability_safe(points: Array) -> Array:
            return ndtr(margin.scores(study.from_solver_space(points)))

        pf = assessment.pf if assessment.failure_predicted else 0.0
        life = LifeReach.of(study, pf)
        # Across a jump a safe run shows no slope towards a mode, so all rests on where the runs lie.
        blind = bool(margin.jumps) and assessment.failure_predicted
        if blind:
            visited = replace(visited, farthest=_FARTHEST_WITHOUT_SLOPE * reach_of(pf))
        if isinstance(inputs := study.solver_inputs, PartialInputs) and inputs.discrete:
            known = assessment.modes or Mixture.standard(margin.inputs.dimension)
            centre = known.centres[np.argmax(known.shares), inputs.kept]
            if len(points := ScenarioCover(inputs, pf, safe, self.seed)(visited, count, centre)):
                return points

        cover = HalfSpaceCover(assessment.pf, safe, probability_safe, study.solver_inputs.factor, self.seed)
        # In two dimensions the axis cover takes in every direction, and leaves no failure unexplained.
        if assessment.failure_predicted and dimension > 2:
            share = self._least_share(dimension, thorough=False)
            points = life.within(partial(cover, count=count, least_share=share), visited)
            if len(points):
                return points

        one_by_one = blind and dimension <= _MOST_SINGLE_AXES
        group_size = 1 if one_by_one else axis_group_size(dimension, self.explained)
        on_axes = partial(axis_cover_points, count=count, group_size=group_size, seed=self.seed)
        points = life.within(partial(on_axes, pf, safe), visited)
        if life.limits is not None and not len(points):
            points = on_axes(life.pf, safe, visited)
        if len(points) >= count or not (settled and assessment.failure_predicted):
            return points
        modes = assessment.modes or Mixture.standard(margin.inputs.dimension)
        verifying = verification_points(study, margin, modes, visited.points, self.seed)
        if not inputs.one_to_one:
            verifying = verifying[visited.are_unvisited(verifying)]
        points = np.vstack([points, verifying])
        if len(points):
            return points[:count]

        thorough = self.thorough or blind or self._may_hide_more(assessment, modes, runs=len(visited.points))
        if assessment.modes and dimension > 2:
            centres = study.to_solver_space(modes.centres[modes_to_verify(modes)])
            gap = _THOROUGH_UNEXPLAINED_GAP if thorough else _UNEXPLAINED_GAP
            points = search_from_unexplained_failures(visited, centres, reach_of(assessment.pf), gap)
        if thorough and not len(points):
            share = self._least_share(dimension, thorough=True)
            return life.within(partial(cover, count=count, least_share=share), visited)
        return points

    def _least_share(self, dimension: int, *, thorough: bool) -> float:
        """Of all directions, the least that a run of the half-space cover must rule out.

        In two or three dimensions the last ones are slivers, where a slightly larger mode would have shown.
        In many dimensions they are expensive.
        """
        slivers = 0.2 / dimension**2
        if thorough:
            return max(min(0.0005 * dimension, 0.01), slivers)
        return 0.05 if self.explained else max(min(0.003 * dimension, 0.025), slivers)

    def _may_hide_more(self, assessment: Assessment, modes: Mixture, runs: int) -> bool:
        """Whether an output has shown two modes or been hard to learn, and so may well hide another."""
        centres = self.study.to_solver_space(modes.centres[modes.shares >= _SECOND_MODE_SHARE])
        dimension, directions = centres.shape[1], unit_vectors(centres)
        more_modes_than_outputs = len(centres) > len(self.study.outputs)
        if more_modes_than_outputs and (directions @ directions.T).min() < _DISTINCT_MODES_COSINE:
            return True
        runs_if_smooth = 20 + 3 * dimension
        if runs < runs_if_smooth:
            return False
        if runs >= 2.5 * runs_if_smooth:
            return True
        # These may be imported runs, or another threshold's. If the output is smooth, it is known by now.
        sphere = unit_vectors(np.random.default_rng(0).standard_normal((100, dimension)))
        means, stds = assessment.margin.each(self.study.from_solver_space(reach_of(assessment.pf) * sphere))
        return bool(np.any(stds.mean(axis=1) > _ROUGH_FIT * means.std(axis=1)))
