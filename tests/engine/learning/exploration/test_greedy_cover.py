import numpy as np
import pytest

from limen.engine.learning.exploration.greedy_cover import CoverOptions, greedy_cover

POINTS = np.array([[4.0], [3.0], [2.0], [1.0]])
COVERS = np.array(
    [[1, 1, 1, 1, 0, 0], [1, 1, 1, 0, 0, 0], [0, 0, 0, 0, 1, 0], [0, 0, 0, 0, 1, 0]], dtype=bool
)


def propose(uncovered):
    return CoverOptions(POINTS, COVERS[:, uncovered], gains=COVERS[:, uncovered].sum(axis=1))


@pytest.mark.parametrize(
    ("count", "least_gain", "radius_penalty", "expected"),
    [(9, 1, 0, [4, 2]), (9, 1, 1e-6, [4, 1]), (1, 1, 0, [4]), (9, 2, 0, [4]), (9, 5, 0, [])],
)
def test_each_choice_gains_most_among_what_is_still_uncovered(count, least_gain, radius_penalty, expected):
    uncovered = np.ones(6, dtype=bool)
    chosen = greedy_cover(
        propose, uncovered, dimension=1, count=count, least_gain=least_gain, radius_penalty=radius_penalty
    )
    assert chosen[:, 0].tolist() == expected
    assert uncovered.all()
