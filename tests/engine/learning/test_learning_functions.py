import numpy as np
import pytest

from limen.engine.core.learning_function import Candidates
from limen.engine.learning.learning_functions import choose_batch, expected_feasibility, u_function
from limen.engine.learning.monte_carlo_population import MonteCarloPopulation
from limen.engine.surrogates.scorer import ThreadScorer


def test_a_pending_point_is_not_chosen_again(margin):
    found = MonteCarloPopulation(3, np.random.default_rng(0), ThreadScorer(1), 20_000, 20_000).assess(margin)
    first, second = choose_batch(found, u_function, np.empty((0, 3)), 2)
    assert not np.array_equal(first, second)
    assert np.array_equal(choose_batch(found, u_function, first[None], 1)[0], second)


def test_expected_feasibility_is_its_integral():
    g = np.random.default_rng(0).normal(1.5, 3, 400_000)
    one = Candidates(
        points=np.zeros((1, 1)),
        weights=np.ones(1),
        z=np.array([0.5]),
        std=np.array([3.0]),
        correlation=np.ones((1, 1)),
    )
    assert expected_feasibility(one)[0] == pytest.approx(np.mean(np.maximum(6 - np.abs(g), 0)), rel=0.01)
