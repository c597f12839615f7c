import numpy as np
import pytest
from scipy.special import ndtr

import limen
from limen.engine.core.learning_function import Candidates
from limen.engine.learning.learning_functions import choose, expected_feasibility, u_function
from limen.engine.learning.margin import Margin
from limen.engine.learning.monte_carlo_population import MonteCarloBlock, MonteCarloPopulation, survey_blocks
from limen.engine.learning.stopping_rules import relative_press
from limen.engine.surrogates.covariance import Hyperparameters
from limen.engine.surrogates.kriging import Kriging
from limen.engine.surrogates.scorer import ThreadScorer


@pytest.fixture
def margin():
    x = 1.5 * np.random.default_rng(0).standard_normal((70, 3))
    model = Kriging(
        x,
        2 - x[:, 0] + np.sin(x[:, 1]),
        Hyperparameters("matern32", np.full(3, 3.0), np.ones(1), 1e-10),
        "constant",
    )
    study = limen.Study(variables=dict.fromkeys("abc", limen.Normal(mean=0, std=1)), model="a + b + c")
    return Margin.of(study, {"g": model})


def test_screening_and_thinning_change_no_answer(margin):
    blocks = [MonteCarloBlock(1, index, 20_000, 3) for index in range(3)]
    seen = survey_blocks(margin, blocks, ThreadScorer(2))
    u = np.vstack([block.draw()[0] for block in blocks])
    scores = margin.scores(u)
    assert seen.pf == np.mean(scores <= 0)
    assert np.abs(seen.doubtful.scores).min() == pytest.approx(np.abs(scores).min())
    assert len(seen.doubtful.scores) < 700 < np.sum(np.abs(scores) < 2)
    mistaken = seen.doubtful.masses @ ndtr(-np.abs(seen.doubtful.scores))
    assert mistaken == pytest.approx(ndtr(-np.abs(scores)).sum(), rel=0.1)


def test_a_pending_point_is_not_chosen_again(margin):
    found = MonteCarloPopulation(3, np.random.default_rng(0), ThreadScorer(1), 20_000, 20_000).assess(margin)
    first, second = choose(found, u_function, np.empty((0, 3)), 2)
    assert not np.array_equal(first, second)
    assert np.array_equal(choose(found, u_function, first[None], 1)[0], second)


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


def test_rpress_is_the_papers_away_from_zero_and_finite_at_it():
    assert relative_press(np.array([2.0, -4.0]), np.array([3.0, -5.0]), 0.1) == (0.25 + 0.0625) / 2
    assert relative_press(np.array([0.0, 2.0]), np.array([0.1, 2.0]), 0.1) == pytest.approx(0.5)
