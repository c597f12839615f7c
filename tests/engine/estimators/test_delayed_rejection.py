"""The chain must be reversible, which is what leaves its target unchanged."""

import numpy as np
import pytest
from scipy import stats

from limen.engine.estimators import chains
from limen.engine.estimators.delayed_rejection import SECOND_SPREAD, first_candidates
from limen.engine.estimators.protocol import drive

COUNT, BAND = 200_000, (1.0, 2.0)
"""The set is a band so narrow that most first candidates miss it."""


def margin(u):
    return np.abs(u[:, 0] - np.mean(BAND)) - np.ptp(BAND) / 2


def one_step():
    """Exact draws of the target, and where one step takes each."""
    rng = np.random.default_rng(0)
    first = stats.truncnorm(*BAND).ppf(rng.random(COUNT))
    seeds = np.column_stack([first, rng.standard_normal(COUNT)])
    walk = chains.run_chains(seeds, margin(seeds), lambda u, g: g <= 0, 2, 1.5, "delayed-rejection", rng)
    return drive(walk, margin).points


def worst_drift(before, after):
    """The largest change in a mean or a mean square, in its standard errors."""
    changes = np.hstack([after - before, after**2 - before**2, (after - 1.5) ** 2 - (before - 1.5) ** 2])
    return np.max(np.abs(changes.mean(axis=0)) / stats.sem(changes))


def test_a_step_leaves_the_target_unchanged():
    before, after = one_step()
    assert worst_drift(before, after) < 3.5
    assert stats.kstest(after[:, 0], stats.truncnorm(*BAND).cdf).pvalue > 0.001
    assert stats.kstest(after[:, 1], "norm").pvalue > 0.001


def test_the_first_stages_ratio_would_not_serve_the_second(monkeypatch):
    def plain_metropolis(u, rejected, spread, rng):
        return np.where(rejected != u, first_candidates(u, SECOND_SPREAD * spread, rng), u)

    monkeypatch.setattr(chains, "second_candidates", plain_metropolis)
    assert worst_drift(*one_step()) > 6


def test_the_second_try_moves_chains_that_the_first_left(monkeypatch):
    def moved():
        before, after = one_step()
        return np.any(before != after, axis=1).mean()

    with_second = moved()
    monkeypatch.setattr(chains, "second_candidates", lambda u, *_: u)
    assert with_second - moved() == pytest.approx(0.25, abs=0.1)
