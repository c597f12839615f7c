from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import limen
from limen.engine.learning.importance_population import ImportancePopulation
from limen.engine.learning.margin import Margin
from limen.engine.surrogates.scorer import ThreadScorer

HALF_WIDTH = 1e-5


@dataclass
class Exact:
    function: Any
    std: float = 1e-12

    def mean(self, x):
        return self.function(*x.T)

    def predict(self, x):
        return self.mean(x), np.full(len(x), self.std)

    screen = predict

    def covariance(self, x):
        return np.full((len(x), len(x)), self.std**2)


def assessed(function, seed=0, cov=0.01):
    study = limen.Study(variables={name: limen.Normal(mean=0, std=1) for name in "abc"}, model="a + b + c")
    margin = Margin.of(study, {"g": Exact(function)})
    return ImportancePopulation(np.random.default_rng(seed), ThreadScorer(1)).assess(margin, cov)


@pytest.mark.parametrize(
    ("distance", "density"),
    [
        (lambda a, b, c: 0.6 * a + 0.8 * c - 3, norm.pdf(3)),
        (lambda a, b, c: np.abs(a) - 2.5, 2 * norm.pdf(2.5)),
        (
            lambda a, b, c: a - 3 - 0.1 * b**2,
            quad(lambda b: norm.pdf(b) * norm.pdf(3 + 0.1 * b**2), -9, 9)[0],
        ),
    ],
    ids=["flat", "two bands", "curved"],
)
def test_a_thin_band_has_its_closed_form(distance, density):
    found = [assessed(lambda *x: np.abs(distance(*x)) - HALF_WIDTH, seed).pf for seed in range(4)]
    assert found == pytest.approx([2 * HALF_WIDTH * density] * 4, rel=0.04)


def test_no_bound_rests_on_the_rounded_floor_of_a_valley():
    assert assessed(lambda a, b, c: np.hypot(a - 3, 0.002) - 0.0005).interval[1] > 0.001 * norm.pdf(3)


@pytest.mark.parametrize("safe", [lambda a, b, c: np.abs(a - 3) + 1, lambda a, b, c: np.exp(a)])
def test_a_margin_that_is_plainly_safe_keeps_its_small_bound(safe):
    assert assessed(safe).interval[1] < 1e-10


def test_a_band_with_no_slope_towards_it_is_left_to_the_mixture():
    found = assessed(lambda a, b, c: np.where(np.abs(a - 0.3) < 0.004, -1.0, 1.0), cov=0.04)
    assert found.pf == pytest.approx(0.008 * norm.pdf(0.3), rel=0.15)
