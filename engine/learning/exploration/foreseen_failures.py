"""Exploration that follows up only those failed runs which the model of an array did not foresee.

With many entries, a run often fails far from every likely mode. Following it takes a run for each variable,
which is wasted if the other runs already predict it.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from limen.engine.core.arrays import Array
from limen.engine.learning.assessment import Assessment
from limen.engine.learning.exploration.geometry import VisitedPoints
from limen.engine.learning.exploration.hidden_modes import HiddenModeSearch
from limen.engine.learning.margin import Margin

_FORESEEN = 0.1
"""A run is foreseen if the others predict its margin within this share of the margins' standard deviation."""
_BESIDE = 0.5
"""A run with another this near may be part of a search under way, which its neighbours would explain away."""


@dataclass(frozen=True)
class UnforeseenModeSearch(HiddenModeSearch):
    """A ``HiddenModeSearch`` to which a foreseen failure counts as explained."""

    def __call__(self, assessment: Assessment, visited: VisitedPoints, count: int, *, settled: bool) -> Array:
        visited = replace(visited, observed_margins=partial(self._unforeseen, assessment.margin, visited))
        return super().__call__(assessment, visited, count, settled=settled)

    def _unforeseen(self, margin: Margin, visited: VisitedPoints) -> Array:
        """The runs' margins (n,), with those of foreseen failures made positive."""
        observed = visited.observed_margins()
        points = visited.points[: len(observed)]
        left_out = {name: posterior.leave_one_out()[0] for name, posterior in margin.posteriors.items()}
        if any(len(values) != len(observed) for values in left_out.values()):
            return observed
        values = self.study.values(self.study.inputs.to_physical(self.study.from_solver_space(points)))
        predicted = margin.limit_states.combine(margin.limit_states.margins(values | left_out, len(points)))
        alone = np.sum(cdist(points, points) < _BESIDE, axis=1) == 1
        foreseen = alone & (observed < 0) & (np.abs(predicted - observed) < _FORESEEN * np.std(observed))
        return np.where(foreseen, -observed, observed)
