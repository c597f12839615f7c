"""The estimator for small probabilities: importance sampling around all that fails or might."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from limen.engine.core.arrays import Array
from limen.engine.estimators.mixture import Mixture, defended, effective_size, find_modes
from limen.engine.estimators.protocol import drive
from limen.engine.estimators.subset import LEAST_PROBABILITY, run_subset_levels
from limen.engine.learning.assessment import Assessment, assess
from limen.engine.learning.margin import Margin
from limen.engine.learning.monte_carlo_population import BLOCK_SIZE, survey_blocks
from limen.engine.learning.survey import Survey
from limen.engine.study.limit_states import SystemMargin
from limen.engine.surrogates.scorer import Scorer

_PESSIMISM = 2.5
"""The search follows the margin less this many deviations."""
_ADAPTING, _QUICK, _MOST = 1500, 5000, 3_000_000
_SEARCH_EVERY = 8


@dataclass(frozen=True)
class MixtureBlock:
    density: Mixture
    seed: int
    size: int

    def draw(self) -> tuple[Array, Array, Array]:
        rng = np.random.default_rng(self.seed)
        return *self.density.draw(rng, self.size), 1 - rng.random(self.size)


class ImportancePopulation:
    """The density follows the surrogate from fit to fit. Now and then, whenever it has lost track, and
    before any final answer, a subset simulation looks for the modes afresh."""

    def __init__(self, rng: np.random.Generator, scorer: Scorer) -> None:
        self._rng, self._scorer = rng, scorer
        self._known: dict[object, tuple[Mixture, int]] = {}

    def assess(self, margin: Margin, cov: float | None = None) -> Assessment:
        modes, common = self._modes(margin, thorough=cov is not None)
        density = Mixture.standard(margin.inputs.dimension) if common else defended(modes)
        parts: list[Survey] = []
        size = _QUICK if cov is None else BLOCK_SIZE
        while True:
            blocks = [
                MixtureBlock(density, int(self._rng.integers(2**62)), min(size, BLOCK_SIZE))
                for _ in range(0, size, BLOCK_SIZE)
            ]
            parts = [seen := Survey.join([*parts, survey_blocks(margin, blocks, self._scorer)])]
            unseen = 3.7 / seen.count if common else LEAST_PROBABILITY
            found = assess(margin, seen, self._rng, unseen)
            # Precision is wasted on a surrogate that is plainly not done.
            hopeless = cov is not None and found.surrogate_error > 20 * cov and found.sampling_cov < 0.1
            if cov is None or found.sampling_cov <= cov or seen.count >= _MOST or not seen.failed or hopeless:
                return replace(found, modes=None if common else modes)
            size = max(int(seen.count * min((found.sampling_cov / cov) ** 2 - 1, 5)), BLOCK_SIZE)

    def _modes(self, margin: Margin, thorough: bool) -> tuple[Mixture, bool]:
        """The modes, and whether failure is so common that plain sampling does better."""
        key = margin.limit_states.key
        modes, age = self._known.get(key, (None, 0))
        size = _ADAPTING * (4 if thorough else 1) + 30 * margin.inputs.dimension
        for searched in (modes is None or thorough or age >= _SEARCH_EVERY, True):
            if searched or modes is None:
                fresh, age = self._search(margin, 1500 if thorough else 400), 0
                modes = fresh if modes is None else fresh.blend(modes, 0.5)
            u, weights = defended(modes).draw(self._rng, size)
            scores = margin.scores(u)
            stakes = weights * ndtr(-scores / 1.5)
            if searched or effective_size(stakes) >= size / 50:
                break
        assert modes is not None
        if stakes.any():
            # Tempered while the sample is poor, so that one heavy point does not become the only mode.
            modes = find_modes(u, stakes if effective_size(stakes) >= 30 else np.sqrt(stakes))
        self._known[key] = (modes, age + 1)
        return modes, bool(np.mean(weights * (scores <= 0)) > 0.2)

    def _search(self, margin: Margin, size: int) -> Mixture:
        system = SystemMargin(margin.limit_states)

        def pessimistic(u: Array) -> Array:
            means, deviations = margin.each(u)
            return system(means - _PESSIMISM * deviations)

        points = drive(
            run_subset_levels(margin.inputs.dimension, self._rng, size, length=5), pessimistic
        ).points
        return find_modes(points, np.ones(len(points)), correlated=4)
