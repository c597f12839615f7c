"""The correction by random runs: unbiased whatever the surrogate, and safe across a resume."""

import numpy as np
import pytest
from scipy.special import ndtr

import limen
from limen.engine.estimators.mixture import Mixture
from limen.engine.learning.correction import stage
from limen.engine.learning.correction.guide import StackedMean
from limen.engine.learning.correction.sampling import Link, Pool
from limen.engine.learning.margin import Margin
from limen.engine.learning.stall import StallDetector

UNIT = limen.Normal(mean=0, std=1)


@pytest.mark.parametrize("believed", [2.1, 2.5, 2.9])
def test_a_round_is_unbiased_however_the_surrogate_is_shifted(believed):
    study = limen.Study(variables={"a": UNIT, "b": UNIT}, model="a + b")
    margin = Margin.of(study, {"g": StackedMean([(1.0, lambda x: believed - x[:, 0])], std=0.1)})
    rng, modes = np.random.default_rng(0), Mixture(np.array([[believed, 0]]), np.ones(1), np.ones(1))
    pool = Pool.of(margin, modes, Link(), rng, 200_000)
    rows, weights = pool.draw(rng, 20_000)
    corrected = pool.pf + np.mean(weights * ((pool.points[rows, 0] > 2.5) - pool.chances[rows]))
    assert corrected == pytest.approx(ndtr(-2.5), rel=0.04)


def test_the_link_learns_how_sure_the_surrogate_may_be():
    rng = np.random.default_rng(0)
    scores = 4 * rng.standard_normal(3000)
    link = Link.fitted(scores, rng.random(3000) < ndtr(0.3 - 0.5 * scores))
    assert (link.offset, link.slope) == pytest.approx((0.3, 0.5), abs=0.06)


def test_a_correction_converges_and_loses_no_run_to_a_resume(tmp_path, monkeypatch, caplog):
    """The output is a ripple too fine to learn, so only the random runs can settle pf."""
    monkeypatch.setattr(stage, "_FIRST_CHECK", 20)
    monkeypatch.setattr(stage, "_PATIENT_RUNS", 20)
    monkeypatch.setattr(StallDetector, "runs_to_reach", lambda *_: np.inf)
    monkeypatch.setattr(stage, "_MOST_FITTED", 40)
    monkeypatch.setattr(stage, "_MOST_FITTED_IF_NOISY", 40)

    def run(calls):
        method = {"tolerance": 0.2, "max_calls": calls}
        study = limen.Study(
            variables={"a": UNIT, "b": UNIT}, model="1.5 - a + 0.8 * sin(900 * b)", method=method
        )
        return limen.run(study, workers=0, seed=0, out=tmp_path)

    exact = np.mean(ndtr(-1.5 - 0.8 * np.sin(np.linspace(0, 2 * np.pi, 100, endpoint=False))))
    first = run(130)
    assert not first.converged and "more calls would meet the tolerance" in first.stop_reason
    assert "random runs now correct it" in caplog.text
    last = run(2000)
    assert last.converged and last.interval[0] < exact < last.interval[1]
    not_random = [result.cost - result.details["correction"]["runs"] for result in (first, last)]
    assert not_random[0] == not_random[1]
