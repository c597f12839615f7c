"""``auto`` with a rare value in the middle of a list, and with a margin of exactly zero."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import limen
from limen.engine.estimators.mixture import Mixture
from limen.engine.learning.thin_values import draw_with_thin_values, thin_values

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
CHANCES = [0.4, 0.3, 0.001, 0.2, 0.099]
SCENARIO = {"distribution": "discrete", "values": [1, 2, 3, 4, 5], "probabilities": CHANCES}


@pytest.mark.parametrize(
    "joined",
    [
        {},
        {"correlation": [["x", "k", 0.6]], "correlation_kind": "normal"},
        {"copulas": [{"family": "clayton", "variables": ["x", "k"], "tau": 0.4}]},
    ],
)
def test_thin_values_are_drawn_often_and_weighted_back(joined):
    inputs = limen.Study(
        variables={"x": NORMAL, "k": SCENARIO, "j": SCENARIO}, model="x+k+j", **joined
    ).inputs
    density = Mixture(np.array([[0.5, -0.5, 0.3], [0, 0, 0]]), np.array([1.3, 1]), np.array([0.7, 0.3]))
    u, weights = draw_with_thin_values(density, thin_values(inputs), np.random.default_rng(0), 100_000)
    for values in inputs.to_physical(u).T[1:]:
        assert np.mean(values == 3) > 0.2
        assert [np.mean(weights * (values == k)) for k in range(1, 6)] == pytest.approx(CHANCES, rel=0.05)


def test_auto_counts_a_rare_value_in_the_middle_of_a_list():
    study = limen.Study(variables={"x": NORMAL, "k": SCENARIO}, model="4 - x - 4*(k == 3)")
    found = limen.run(study, out="run", workers=0, seed=0)
    assert found.converged
    assert found.pf == pytest.approx(0.999 * ndtr(-4) + 0.0005, rel=0.06)


def test_a_margin_of_exactly_zero_fails():
    study = limen.Study(variables={"k": {"distribution": "poisson", "mean": 2}}, model="8 - k")
    found = limen.run(study, out="run", workers=0, seed=0)
    assert found.converged
    assert found.pf == pytest.approx(stats.poisson.sf(7, 2), rel=0.06)
