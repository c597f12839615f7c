import re

import pytest

import limen


@pytest.mark.parametrize("tolerance", [0.005, 0.013])
def test_the_stop_reason_is_true_at_a_small_tolerance(tolerance):
    variables = {name: limen.Normal(mean=0, std=1) for name in "ab"}
    study = limen.Study(variables=variables, model="1.5 - a + 0.1 * b^2", method={"tolerance": tolerance})
    result = limen.run(study, seed=1, workers=0)
    half_width = (result.interval[1] - result.interval[0]) / 2 / result.pf
    assert half_width <= 1.005 * float(re.search(r"within ([\d.]+)%", result.stop_reason)[1]) / 100
    assert result.converged == (half_width <= tolerance) == (tolerance > 0.012)
