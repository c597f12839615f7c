import numpy as np
import pytest
from scipy.special import ndtri

from limen.engine.learning.exploration.axis_cover import axis_cover_points
from limen.engine.learning.exploration.geometry import VisitedPoints


@pytest.mark.parametrize("most", [1, 2, 4])
def test_every_axis_is_covered_however_few_extremes_the_solver_takes_together(most):
    reach, points = -ndtri(1e-4), np.zeros((1, 8))

    def visited():
        return VisitedPoints(points, points[np.sum(np.abs(points) > 0.7 * reach, axis=1) > most])

    while len(
        new := axis_cover_points(
            1e-3, lambda u: np.ones(len(u), bool), visited(), count=1, group_size=4, seed=0
        )
    ):
        points = np.vstack([points, new])
        assert len(points) < 45
    covering = visited().covering
    assert np.all(covering.max(axis=0) >= reach) and np.all(covering.min(axis=0) <= -reach)
    assert len(covering) <= 3 + 16 / most
