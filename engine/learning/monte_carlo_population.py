"""The estimator of AK-MCS: one plain Monte Carlo population, grown when it is too small."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.learning.assessment import ZERO_COUNT_BOUND, Assessment, assess
from limen.engine.learning.margin import Margin
from limen.engine.learning.population_summary import Block, PopulationSummary, summarise_block
from limen.engine.surrogates.scorer import Scorer

BLOCK_SIZE = 25_000
"""Points in one scoring task. Larger blocks take more memory, and smaller ones more overhead."""
_BLOCKS_AT_ONCE = 200
"""Summaries are joined after this many blocks, which keeps the workers busy and the memory flat."""
_QUICK_FAILURES = 400
"""A quick estimate takes only as much of a grown population as holds this many failures: a cov of 5%."""
_LEAST_GROWTH = 1.05
"""A population that is just too small grows by this factor, so that it does not creep up on its size."""
_MOST_GROWTH = 10
"""It grows by no more at once, since a cov from few failures is rough, and from none is infinite."""


def summarise_blocks(margin: Margin, blocks: Sequence[Block], scorer: Scorer) -> PopulationSummary:
    """Scores one or more blocks in parallel. Memory stays flat however many there are."""
    joined: list[PopulationSummary] = []
    for start in range(0, len(blocks), _BLOCKS_AT_ONCE):
        parts = scorer.map(partial(summarise_block, margin), blocks[start : start + _BLOCKS_AT_ONCE])
        joined = [PopulationSummary.join(joined + parts)]
    return joined[0]


@dataclass(frozen=True)
class MonteCarloBlock:
    """A ``Block`` of ``size`` standard normal points, which its ``seed`` and ``index`` fix."""

    seed: int
    index: int
    size: int
    dimension: int

    def draw(self) -> tuple[Array, Array, Array]:
        rng = np.random.default_rng([self.seed, self.index])
        return rng.standard_normal((self.size, self.dimension)), np.ones(self.size), 1 - rng.random(self.size)


class MonteCarloPopulation:
    """An ``Estimator`` that scores the same points on every fit, and adds more when precision needs them.

    Args:
        dimension: The number of the study's random variables.
        rng: Seeds the population, and draws the surrogate's errors.
        scorer: Scores blocks in parallel.
        size: The first size of the population.
        most: Its largest size.
    """

    def __init__(
        self, dimension: int, rng: np.random.Generator, scorer: Scorer, size: int, most: int
    ) -> None:
        self._dimension, self._rng, self._scorer, self._most = dimension, rng, scorer, most
        self._seed = int(rng.integers(2**62))
        self._blocks: list[MonteCarloBlock] = []
        self._first_blocks = self._quick_blocks = len(self._grow(size))

    def assess(self, margin: Margin, cov: float | None = None) -> Assessment:
        blocks = self._blocks if cov is not None else self._blocks[: self._quick_blocks]
        summary = summarise_blocks(margin, blocks, self._scorer)
        while True:
            found = assess(margin, summary, self._rng, unseen=ZERO_COUNT_BOUND / summary.count)
            enough_blocks = math.ceil(_QUICK_FAILURES / max(found.pf, 1e-9) / BLOCK_SIZE)
            self._quick_blocks = max(self._first_blocks, enough_blocks)
            if cov is None or found.sampling_cov <= cov or summary.count >= self._most:
                return found
            growth = min(max((found.sampling_cov / cov) ** 2, _LEAST_GROWTH), _MOST_GROWTH)
            new = self._grow(int(min(summary.count * growth + 1, self._most)) - summary.count)
            summary = PopulationSummary.join([summary, summarise_blocks(margin, new, self._scorer)])

    def _grow(self, count: int) -> list[MonteCarloBlock]:
        """Adds ``count`` points, and returns their blocks."""
        sizes = [min(BLOCK_SIZE, count - start) for start in range(0, count, BLOCK_SIZE)]
        new = [
            MonteCarloBlock(self._seed, index, size, self._dimension)
            for index, size in enumerate(sizes, start=len(self._blocks))
        ]
        self._blocks += new
        return new
