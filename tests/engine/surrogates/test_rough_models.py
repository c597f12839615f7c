"""The models of outputs that jump, are noisy or rounded, or have many modes, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import limen
from limen.engine.surrogates.classification.fitting import ClassifierFitter
from limen.engine.surrogates.ensemble import Ensemble
from limen.engine.surrogates.jumps.candidate import JumpCandidate
from limen.engine.surrogates.jumps.posterior import TwoSided
from limen.engine.surrogates.jumps.split import guessed_sides
from limen.engine.surrogates.max_affine import MaxAffineFitter
from limen.engine.surrogates.noise import NoiseFitter, smoothed_quantiles
from limen.engine.surrogates.rounding import Rounding, find_rounding
from limen.engine.surrogates.sparse_regression import SparseFitter

INPUTS = limen.Study(variables=dict.fromkeys("ab", limen.Normal(mean=0, std=1)), model="a + b").inputs


def normal(count, dimension=2, seed=0):
    return np.random.default_rng(seed).standard_normal((count, dimension))


def test_the_classifier_finds_a_curved_boundary_and_is_sure_of_the_centre():
    def inside(x):
        return x[:, 0] < 2 + 0.15 * x[:, 1] ** 2

    x, unseen = 2 * normal(150), 2 * normal(2000, seed=1)
    fitted = ClassifierFitter(INPUTS).fit(x, inside(x))
    mean, std = fitted.predict(unseen)
    wrong = (mean > 0) != inside(unseen)
    assert wrong.mean() < 0.03
    assert np.mean(wrong & (np.abs(mean) > 3 * std)) < 0.003
    assert np.divide(*fitted.predict(np.zeros((1, 2)))) > 10


@pytest.mark.parametrize(
    ("output", "jumps"),
    [
        (lambda x: x[:, 0] + np.sin(x[:, 1]) + 4 * (x @ [0.6, 0.8] > 1), True),
        (lambda x: np.maximum(x[:, 0], 3 * x[:, 1] - 2), False),
        (lambda x: np.exp(x[:, 0]) + x[:, 1] ** 2, False),
    ],
    ids=["jump", "kink", "smooth"],
)
def test_only_a_jump_gets_the_two_sided_model(output, jumps):
    x = 1.5 * normal(60)
    y = output(x)
    fitted = JumpCandidate(INPUTS, "y", True).fit(
        x, y, lambda: Ensemble(INPUTS, "y", True).fit_values(x, y), None
    )
    assert isinstance(fitted, TwoSided) == jumps
    unseen = normal(300, seed=1)
    assert np.median(np.abs(fitted.mean(unseen) - output(unseen))) < 0.03


def test_noise_may_vary_over_the_inputs():
    x = normal(600)
    noise = NoiseFitter(INPUTS).fit(x, 0.1 * np.exp(0.5 * x[:, 0]) * normal(600, 1, seed=1)[:, 0])
    at = np.array([[-1.0, 0], [1, 0]])
    assert noise.std(at) == pytest.approx(0.1 * np.exp(0.5 * at[:, 0]), rel=0.2)
    drawn = noise.drawn(points := normal(20_000, seed=2))
    assert (drawn.mean(), drawn.std()) == pytest.approx((0, 1), abs=0.1)
    assert np.array_equal(drawn[:9], noise.drawn(points[:9]))


def test_the_noise_has_a_tail_beyond_its_samples():
    samples = stats.laplace.ppf((np.arange(400) + 0.5) / 400)
    levels = np.array([1e-5, 0.01, 0.3, 0.999, 1 - 1e-5])
    assert smoothed_quantiles(samples, levels) == pytest.approx(stats.laplace.ppf(levels), rel=0.04)


@pytest.mark.parametrize(("step", "origin"), [(0.1, 0), (0.05, 1.02), (1 / 3, -7), (250, 1e6)])
def test_a_grid_of_any_step_is_found(step, origin):
    found = find_rounding(origin + step * np.round(12 * normal(25, 1)[:, 0]))
    assert found.step == pytest.approx(step)
    assert find_rounding(origin + step * 12 * normal(25, 1)[:, 0]) is None


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("limit", [2.0, 2.1, 2.4])
def test_a_margin_changes_sign_where_the_rounded_output_fails(sign, limit):
    y = np.linspace(0, 4, 401) + 1e-3
    moved = Rounding(0, 0.5).moved(sign * (limit - y)[None], y, np.full((1, len(y)), -sign))
    assert np.array_equal(moved[0] <= 0, sign * (limit - np.round(2 * y) / 2) <= 0)


def test_sparse_regression_averages_out_the_noise_of_many_samples():
    x, unseen = normal(2500), normal(200, seed=1)
    fitted = SparseFitter(40, 6).fit(x, np.sin(x[:, 0]) + x[:, 1] + 0.3 * normal(2500, 1, seed=2)[:, 0])
    assert np.std(fitted(unseen) - np.sin(unseen[:, 0]) - unseen[:, 1]) < 0.06


def test_many_planes_fit_the_worst_of_many_members():
    members = normal(3, 12, seed=3).T @ normal(3, 30, seed=4)

    def least_margin(x):
        return 20 - np.abs(x @ members).max(axis=1)

    x, unseen = normal(600, 12), normal(500, 12, seed=1)
    fitted = MaxAffineFitter().fit(x, least_margin(x), error=0.5)
    assert np.std(fitted(unseen) - least_margin(unseen)) < 0.15 * np.std(least_margin(unseen))


def test_the_threshold_alone_is_no_jump():
    x = normal(80, 30)
    y = np.abs(x).max(axis=1)
    failed = y > np.median(y)
    assert not any(np.array_equal(guess, failed) for guess in guessed_sides(x, y, failed))
    assert any(
        np.array_equal(guess, failed) for guess in guessed_sides(x, y * np.where(failed, 2, 1), failed)
    )
