"""Following a run that failed outside every known mode back towards the origin.

A surrogate can take such a run for a local dip, and be sure of it. So its slope is measured, as FORM would,
and a run is made where that slope puts the likeliest failure. Points are in the solver's standard space.
"""

import numpy as np
from scipy.spatial.distance import cdist

from limen.engine.core.arrays import Array
from limen.engine.learning.exploration.axis_cover import OVERSHOOT, Tried

_STEP = 0.3
_SAME = 0.1
_SLACK = 0.6
"""A limit state is seldom quite flat."""


def search_from_unexplained_failures(tried: Tried, centres: Array, reach: float, least_gap: float) -> Array:
    """A stray falls ``least_gap`` short of each known mode's centre. The farthest short go first, and they
    take about a fifth of the runs at most, since one curved mode leaves strays too."""
    margins, radii = tried.margins, np.maximum(np.linalg.norm(centres, axis=1), 1e-9)
    points = tried.points[: len(margins)]
    sizes, gaps = np.linalg.norm(points, axis=1), np.min(radii - points @ centres.T / radii, axis=1)
    stray = (margins <= 0) & (gaps > least_gap)
    stray &= ~np.tril(cdist(points, points) < _STEP + _SAME, -1).any(axis=1)
    for _ in range(1 + len(points) // (10 + 5 * points.shape[1])):
        if not stray.any():
            break
        first = int(np.argmax(np.where(stray, gaps, -np.inf)))
        start, stray[first] = points[first], False
        stencil = start - _STEP * np.diag(np.where(start < 0, -1.0, 1.0))
        if len(missing := _untried(stencil, tried)):
            return missing
        apart = cdist(stencil, points)
        near = apart.argmin(axis=1)[apart.min(axis=1) < _SAME]
        slope = np.linalg.lstsq(points[near] - start, margins[near] - margins[first])[0]
        if len(near) < len(start) or not 0 < (steepness := np.linalg.norm(slope)) < np.inf:
            continue
        direction = -slope / steepness
        distance = direction @ start + margins[first] / steepness
        target = direction * np.clip(1.05 * distance, 0.7 * reach, OVERSHOOT * reach)
        if len(missing := _untried(target[None], tried)):
            return missing
        # The same mode accounts for others, but a much nearer one has the better slope.
        stray &= (points @ direction < min(distance, reach) - _SLACK) | (sizes < 0.7 * sizes[first])
    return points[:0]


def _untried(points: Array, tried: Tried) -> Array:
    return points[cdist(points, tried.points).min(axis=1) >= _SAME]
