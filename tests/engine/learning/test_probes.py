import math

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import limen
from limen.engine.learning.exploration.axis_cover import Tried, axis_cover_points, horizon

UNIT = limen.Normal(mean=0, std=1)


def test_the_horizon_leaves_a_tenth_of_the_probability_outside():
    assert math.exp(-(horizon(1e-3, 2) ** 2) / 2) == pytest.approx(1e-4)
    assert 2 * ndtr(-horizon(1e-3, 1)) == pytest.approx(1e-4)


@pytest.mark.parametrize("most", [1, 2, 4])
def test_every_axis_is_covered_however_few_extremes_the_solver_takes_together(most):
    reach, points = -ndtri(1e-4), np.zeros((1, 8))

    def tried():
        return Tried(points, points[np.sum(np.abs(points) > 0.7 * reach, axis=1) > most])

    while len(new := axis_cover_points(1e-3, lambda u: np.ones(len(u), bool), tried(), 1, 4, 0)):
        points = np.vstack([points, new])
        assert len(points) < 45
    counted = tried().counted
    assert np.all(counted.max(axis=0) >= reach) and np.all(counted.min(axis=0) <= -reach)
    assert len(counted) <= 3 + 16 / most


def test_a_solver_that_refuses_only_far_probes_makes_no_region():
    def solve(a, b, c, d):
        slopes = {"a": -1, "b": 0, "c": 0, "d": 0}
        return {"g": math.nan if math.hypot(a, b, c, d) > 5 else 2 - a, "gradient": {"g": slopes}}

    fidelity = limen.Fidelity(name="f", model=solve, derivatives=1)
    study = limen.Study(
        variables=dict.fromkeys("abcd", UNIT), fidelities=[fidelity], method={"max_calls": 40}
    )
    result = limen.run(study, workers=0, seed=0)
    assert result.converged and result.failed_calls
    assert result.pf == pytest.approx(ndtr(-2), rel=0.05)
    assert ["too far out to matter" in warning for warning in result.warnings] == [True]
