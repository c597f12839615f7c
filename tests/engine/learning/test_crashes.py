import math

import pytest
from scipy.special import ndtr

import limen
from limen.engine.learning.crashes import relevant_radius

UNIT = limen.Normal(mean=0, std=1)


def test_the_relevant_radius_leaves_a_tenth_of_the_probability_outside():
    assert math.exp(-(relevant_radius(1e-3, 2) ** 2) / 2) == pytest.approx(1e-4)
    assert 2 * ndtr(-relevant_radius(1e-3, 1)) == pytest.approx(1e-4)


def test_a_solver_that_crashes_only_far_out_has_no_crash_region():
    def solve(a, b, c, d):
        gradient = {"a": -1, "b": 0, "c": 0, "d": 0}
        return {"g": math.nan if math.hypot(a, b, c, d) > 5 else 2 - a, "gradient": {"g": gradient}}

    fidelity = limen.Fidelity(name="f", model=solve, derivatives=1)
    study = limen.Study(
        variables=dict.fromkeys("abcd", UNIT), fidelities=[fidelity], method={"max_calls": 40}
    )
    result = limen.run(study, workers=0, seed=0)
    assert result.converged and result.failed_calls
    assert result.pf == pytest.approx(ndtr(-2), rel=0.05)
    far_crashes, unused_variables = result.warnings
    assert "too far out to matter" in far_crashes
    assert "never moves with 'b', 'c', 'd'" in unused_variables


@pytest.mark.parametrize("edge", [2.0, 2.3])
def test_the_edge_of_a_crash_region_is_found_more_closely_than_a_retest_lies(edge):
    study = limen.Study(
        variables={"a": UNIT},
        model=lambda a: {"g": math.nan if a > edge else 9 - a},
        solver_failure="failed",
        method={"tolerance": 0.03},
    )
    result = limen.run(study, workers=0, seed=0)
    assert result.converged and result.interval[0] < ndtr(-edge) < result.interval[1]
    assert result.pf == pytest.approx(ndtr(-edge), rel=0.03)
