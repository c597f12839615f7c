"""Failure modes that need several variables together, and leave no trace elsewhere."""

from functools import partial

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import limen
from limen.engine.learning.exploration.geometry import VisitedPoints
from limen.engine.learning.exploration.half_space_cover import HalfSpaceCover
from limen.engine.learning.exploration.unexplained_failures import search_from_unexplained_failures
from limen.engine.learning.history import History

PF = 1e-3
REACH = -ndtri(PF / 10)


def below_three(u):
    return u[:, 0] < 3.09


def cover_points(dimension, share, crashes=lambda points: np.zeros(len(points), bool), factor=None):
    cover = HalfSpaceCover(
        PF, below_three, lambda u: np.ones(len(u)), np.eye(dimension) if factor is None else factor, 0
    )
    points = np.zeros((1, dimension))
    while len(new := cover(VisitedPoints(points, points[crashes(points)]), 1, share)):
        points = np.vstack([points, new])
        assert len(points) < 40
    return points


@pytest.mark.parametrize(
    ("dimension", "share", "runs", "caught"), [(3, 0.05, 8, 0.8), (6, 0.05, 10, 0.7), (6, 0.01, 20, 0.9)]
)
def test_a_few_runs_enter_most_half_spaces_that_would_add_a_third(dimension, share, runs, caught):
    points, normals = (
        cover_points(dimension, share),
        np.random.default_rng(1).standard_normal((2000, dimension)),
    )
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    entered = (normals[normals[:, 0] < 0.5] @ points.T).max(axis=1) > -ndtri(PF / 3)
    assert len(points) - 1 <= runs and entered.mean() > caught
    assert below_three(points).all() and np.abs(points).max() < 1.13 * REACH


def test_no_run_goes_as_far_again_as_one_that_crashed():
    radii = np.linalg.norm(cover_points(6, 0.01, lambda u: np.linalg.norm(u, axis=1) > 7), axis=1)
    assert np.sum(radii > 7) == 1 and len(radii) > 5


def test_correlation_takes_no_variable_further_out():
    factor = np.linalg.cholesky(0.6 + 0.4 * np.eye(8))
    points = cover_points(8, 0.025, factor=factor)
    assert len(points) > 5 and np.abs(points @ factor.T).max() < 1.13 * REACH


def followed(margin, start):
    points, known = np.array([[0.0] * 4, start]), np.array([[3.3, 0, 0, 0]])
    while len(
        new := search_from_unexplained_failures(
            VisitedPoints(points, points[:0], partial(margin, points)), known, REACH, 0.6
        )
    ):
        points = np.vstack([points, new])
        assert len(points) < 20
    return points[2:]


@pytest.mark.parametrize("size", [1e-12, 1e12])
def test_a_far_failure_is_followed_to_its_design_point(size):
    normal = np.array([0, 0.6, -0.8, 0])
    runs = followed(lambda u: size * (3.2 - u @ normal), [-4, 4, -4, 4])
    assert len(runs) == 5 and runs[-1] == pytest.approx(3.2 * normal, rel=0.06, abs=1e-6)


def test_a_failure_in_a_known_mode_is_left_alone_and_a_plateau_ends_the_search():
    assert not len(followed(lambda u: 3 - u[:, 0], [4, 4, -4, 4]))
    assert len(followed(lambda u: np.where(u[:, 1] > 3, -1.0, 1.0), [-4, 4, -4, 4])) == 4


def normals(count):
    return {f"x{i}": limen.Normal(mean=0, std=1) for i in range(count)}


def test_a_steep_mode_of_three_variables_is_not_missed():
    def margin(x0, x1, x2, x3):
        return min(3 - x0, 20 * (3 - (x1 - x2 + x3) / 3**0.5))

    result = limen.run(limen.Study(variables=normals(4), model=margin), seed=0, workers=0)
    assert result.converged and result.pf == pytest.approx(1 - ndtr(3) ** 2, rel=0.07)


def test_thorough_checks_cost_more_runs_for_the_same_answer():
    def solved(checks):
        study = limen.Study(
            variables=normals(9), model=lambda **x: 3 - sum(x.values()) / 3, method={"checks": checks}
        )
        return limen.run(study, seed=0, workers=0)

    results = [solved(checks) for checks in (False, True, "thorough")]
    assert results[0].cost < results[1].cost < results[2].cost < 45
    assert [result.pf for result in results] == pytest.approx([ndtr(-3)] * 3, rel=0.05)


def test_observed_margins_are_not_computed_for_searches_that_do_not_read_them(monkeypatch):
    calls, observed_margins = [], History.observed_margins

    def counted(history, names, u):
        calls.append(u)
        return observed_margins(history, names, u)

    monkeypatch.setattr(History, "observed_margins", counted)
    assert limen.run(limen.Study(variables=normals(2), model="3 - x0"), seed=0, workers=0).converged
    # Two variables need no search from unexplained failures, which alone asks at the median point.
    assert calls and all(u.any() for u in calls)
