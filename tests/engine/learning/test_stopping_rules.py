import numpy as np
import pytest

from limen.engine.learning.stopping_rules import relative_press


def test_rpress_is_the_papers_away_from_zero_and_finite_at_it():
    assert relative_press(np.array([2.0, -4.0]), np.array([3.0, -5.0]), 0.1) == (0.25 + 0.0625) / 2
    assert relative_press(np.array([0.0, 2.0]), np.array([0.1, 2.0]), 0.1) == pytest.approx(0.5)
