"""Following a run that failed outside every known mode back towards the origin.

A surrogate can take such a run for a local dip, and be sure of it. So its gradient is measured, and a run is
made at the design point of that plane, as in one step of FORM. Points are in the solver's standard space.
"""

import numpy as np
from scipy.spatial.distance import cdist

from limen.engine.core.arrays import Array
from limen.engine.learning.exploration.geometry import (
    OVERSHOOT,
    SAME_POINT,
    VisitedPoints,
    distance_to_nearest,
)

_DIFFERENCE_STEP = 0.3
"""The finite differences' step. It is well above ``SAME_POINT``, so that each is a run of its own."""
_PAST_THE_PLANE = 1.05
"""The run goes this many times the plane's distance out, so that it fails if the plane is about right."""
_NEAREST_TARGET = 0.7
"""In reaches. The run comes no nearer the origin, since a plane that is measured far out is rough."""
_CURVATURE_ALLOWANCE = 0.6
"""A plane also explains failures this far short of it, since a limit state is seldom quite flat."""
_MUCH_NEARER = 0.7
"""A failure within this share of another's radius is followed anyway: its plane is extrapolated less."""


def search_from_unexplained_failures(
    visited: VisitedPoints, centres: Array, reach: float, least_gap: float
) -> Array:
    """The next runs that follow up a failure which no known mode explains.

    Those with the largest gaps go first. They take about a fifth of the runs at most, since one curved mode
    leaves such failures too. The search keeps no state: it retraces its steps until a run is missing.

    Args:
        visited: Where the solver has been sent.
        centres: The known modes' centres, of shape (k, d).
        reach: See ``reach_of``.
        least_gap: A failure is unexplained if, along each centre's direction, it falls this far short of it.

    Returns:
        Up to d points for a gradient, or one design point, or none; of shape (n, d).
    """
    margins = visited.observed_margins()
    points = visited.points[: len(margins)]
    radii = np.linalg.norm(points, axis=1)
    centre_radii = np.maximum(np.linalg.norm(centres, axis=1), 1e-9)
    gaps = np.min(centre_radii - points @ centres.T / centre_radii, axis=1)
    # The finite differences about an earlier run start no search of their own.
    beside_earlier = np.tril(cdist(points, points) < _DIFFERENCE_STEP + SAME_POINT, -1).any(axis=1)
    unexplained = (margins <= 0) & (gaps > least_gap) & ~beside_earlier
    most_searches = 1 + len(points) // (10 + 5 * points.shape[1])
    for _ in range(most_searches):
        if not unexplained.any():
            break
        row = int(np.argmax(np.where(unexplained, gaps, -np.inf)))
        start, unexplained[row] = points[row], False
        stencil = start - _DIFFERENCE_STEP * np.diag(np.where(start < 0, -1.0, 1.0))
        if len(missing := _unvisited(stencil, visited)):
            return missing
        distances = cdist(visited.recorded(stencil), points)
        measured = distances.argmin(axis=1)[distances.min(axis=1) < SAME_POINT]
        if len(measured) < len(start):  # Some have crashed, or are still pending.
            continue
        gradient = np.linalg.lstsq(points[measured] - start, margins[measured] - margins[row])[0]
        steepness = np.linalg.norm(gradient)
        if not 0 < steepness < np.inf:
            continue
        alpha = -gradient / steepness
        beta = alpha @ start + margins[row] / steepness
        target = alpha * np.clip(_PAST_THE_PLANE * beta, _NEAREST_TARGET * reach, OVERSHOOT * reach)
        if len(missing := _unvisited(target[None], visited)):
            return missing
        outside_this_mode = points @ alpha < min(beta, reach) - _CURVATURE_ALLOWANCE
        unexplained &= outside_this_mode | (radii < _MUCH_NEARER * radii[row])
    return points[:0]


def _unvisited(points: Array, visited: VisitedPoints) -> Array:
    return points[distance_to_nearest(visited.recorded(points), visited.points) >= SAME_POINT]
