import numpy as np
import pytest
from scipy.special import ndtr

from limen.engine.learning.monte_carlo_population import MonteCarloBlock, summarise_blocks
from limen.engine.surrogates.scorer import ThreadScorer


def test_screening_and_thinning_change_no_answer(margin):
    blocks = [MonteCarloBlock(1, index, 20_000, 3) for index in range(3)]
    summary = summarise_blocks(margin, blocks, ThreadScorer(2))
    u = np.vstack([block.draw()[0] for block in blocks])
    scores = margin.scores(u)
    assert summary.pf == np.mean(scores <= 0)
    assert np.abs(summary.uncertain.scores).min() == pytest.approx(np.abs(scores).min())
    assert len(summary.uncertain.scores) < 700 < np.sum(np.abs(scores) < 2)
    misclassified = summary.uncertain.masses @ ndtr(-np.abs(summary.uncertain.scores))
    assert misclassified == pytest.approx(ndtr(-np.abs(scores)).sum(), rel=0.1)
