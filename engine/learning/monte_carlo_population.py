"""The estimator of AK-MCS: one plain Monte Carlo population, grown when it is too small."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.learning.assessment import Assessment, assess
from limen.engine.learning.margin import Margin
from limen.engine.learning.survey import Block, Survey, survey
from limen.engine.surrogates.scorer import Scorer

BLOCK_SIZE = 25_000
_BLOCKS_AT_ONCE = 200
_QUICK_FAILURES = 400
"""A quick look takes only as much of a grown population as holds this many failures."""


class Estimator(Protocol):
    """How a learner integrates over its surrogate."""

    def assess(self, margin: Margin, cov: float | None = None) -> Assessment:
        """A quick look, or one whose sampling error is within ``cov`` if that can be had."""


def survey_blocks(margin: Margin, blocks: Sequence[Block], scorer: Scorer) -> Survey:
    """Memory stays flat however many blocks there are."""
    parts: list[Survey] = []
    for start in range(0, len(blocks), _BLOCKS_AT_ONCE):
        parts = [
            Survey.join(parts + scorer.map(partial(survey, margin), blocks[start : start + _BLOCKS_AT_ONCE]))
        ]
    return parts[0]


@dataclass(frozen=True)
class MonteCarloBlock:
    seed: int
    index: int
    size: int
    dimension: int

    def draw(self) -> tuple[Array, Array, Array]:
        rng = np.random.default_rng([self.seed, self.index])
        return rng.standard_normal((self.size, self.dimension)), np.ones(self.size), 1 - rng.random(self.size)


class MonteCarloPopulation:
    """Starts with ``size`` points, and never holds more than ``most``."""

    def __init__(
        self, dimension: int, rng: np.random.Generator, scorer: Scorer, size: int, most: int
    ) -> None:
        self._dimension, self._rng, self._scorer, self._most = dimension, rng, scorer, most
        self._seed = int(rng.integers(2**62))
        self._blocks: list[MonteCarloBlock] = []
        self._first = self._quick = len(self._grow(size))

    def _grow(self, count: int) -> list[MonteCarloBlock]:
        sizes = [min(BLOCK_SIZE, count - start) for start in range(0, count, BLOCK_SIZE)]
        new = [
            MonteCarloBlock(self._seed, i, n, self._dimension) for i, n in enumerate(sizes, len(self._blocks))
        ]
        self._blocks += new
        return new

    def assess(self, margin: Margin, cov: float | None = None) -> Assessment:
        blocks = self._blocks if cov is not None else self._blocks[: self._quick]
        seen = survey_blocks(margin, blocks, self._scorer)
        while True:
            found = assess(margin, seen, self._rng, unseen=3.7 / seen.count)
            self._quick = max(self._first, math.ceil(_QUICK_FAILURES / max(found.pf, 1e-9) / BLOCK_SIZE))
            if cov is None or found.sampling_cov <= cov or seen.count >= self._most:
                return found
            wanted = seen.count * min(max((found.sampling_cov / cov) ** 2, 1.05), 10)
            new = self._grow(int(min(wanted + 1, self._most)) - seen.count)
            seen = Survey.join([seen, survey_blocks(margin, new, self._scorer)])
