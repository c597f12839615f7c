"""The estimator for small probabilities: adaptive importance sampling around all that fails or might."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from limen.engine.core.arrays import Array
from limen.engine.estimators.mixture import Mixture, defensive_mixture, effective_size, find_modes
from limen.engine.estimators.protocol import drive
from limen.engine.estimators.subset import LEAST_PROBABILITY, run_subset_levels
from limen.engine.learning.assessment import ZERO_COUNT_BOUND, Assessment, assess
from limen.engine.learning.exploration.axis_cover import SMALLEST_BOUND
from limen.engine.learning.margin import Margin
from limen.engine.learning.monte_carlo_population import BLOCK_SIZE, summarise_blocks
from limen.engine.learning.population_summary import STD_WIDENING, PopulationSummary
from limen.engine.learning.thin_regions import LineBlock, crossing_directions, doubting_valley, nearly_failing
from limen.engine.learning.thin_values import ThinValues, draw_with_thin_values, thin_values
from limen.engine.study.limit_states import SystemMargin
from limen.engine.surrogates.scorer import Scorer

_LOWER_BOUND_STDS = 2.5
"""The search follows the lower confidence bound mean - 2.5 std, to find all that a 95% interval feels."""
_SEARCH_EVERY = 8
"""Estimates between two searches. A search costs more than a refit, but only it finds a distant mode."""
_QUICK_SEARCH_SIZE = 400
"""Points a level in the search for a quick estimate, where a missed mode only delays learning."""
_PRECISE_SEARCH_SIZE = 1500
"""Points a level in the search for a precise estimate, where a missed mode would bias the answer."""
_REFIT_SIZE = 1500
"""Points that refit the density, before an allowance for the dimension. More fit it better, but slower."""
_LOST_TRACK = 50
"""The density has lost track of the modes once its effective sample size is under one in this many."""
_LEAST_EFFECTIVE_SIZE = 30
"""With fewer effective points the weights are tempered, so that one heavy point is not the only mode."""
_COMMON_FAILURE = 0.2
"""Above this pf, plain sampling is precise enough and has no uneven weights."""
_QUICK_SIZE = 5000
"""Points in a quick estimate, which is made at every step and has only to choose the next run."""
_THIN_SHARE = 0.01
"""A region is thin if fewer of the points about its own modes fall in it. A half-space takes about half."""
_LEAST_FOUND = 0.2
"""Lines must find this share of what subset simulation did, which is itself rough in a thin region."""
_QUICK_LINES, _PRECISE_LINES, _MOST_LINES = 1000, 10_000, 100_000
"""Lines across a thin region. Each costs sixty predictions, but nearly all of them hit it."""
_LARGEST_SIZE = 3_000_000
"""A precise estimate stops growing here, which bounds its time where the density fits badly."""


@dataclass(frozen=True)
class MixtureBlock:
    """A ``Block`` of ``size`` points from an importance ``density``, and from any ``thin`` values."""

    density: Mixture
    seed: int
    size: int
    thin: Sequence[ThinValues] = ()

    def draw(self) -> tuple[Array, Array, Array]:
        rng = np.random.default_rng(self.seed)
        return *draw_with_thin_values(self.density, self.thin, rng, self.size), 1 - rng.random(self.size)


class ImportancePopulation:
    """An ``Estimator`` that draws afresh from a normal mixture, with one component on each failure mode.

    The mixture follows the surrogate from fit to fit. Now and then, whenever it has lost track, and before
    any precise estimate, a subset simulation searches for the modes anew.

    Args:
        rng: For every draw.
        scorer: Scores blocks in parallel.
    """

    def __init__(self, rng: np.random.Generator, scorer: Scorer) -> None:
        self._rng, self._scorer = rng, scorer
        # For each set of limit states: its modes, and the number of estimates since its last search.
        self._known: dict[object, tuple[Mixture, int]] = {}
        # For each: the modes that its last search found, if the mixture hardly ever hits them.
        self._thin: dict[object, Mixture | None] = {}

    def assess(self, margin: Margin, cov: float | None = None) -> Assessment:
        found = self._assess(margin, cov)
        # Before a bound is given, make sure that it does not rest on the floor of a valley.
        if found.failure_predicted or found.surrogate_half_width > SMALLEST_BOUND:
            return found
        doubted = doubting_valley(margin, np.random.default_rng(0))
        return found if doubted is None else self._assess(doubted, cov)

    def _assess(self, margin: Margin, cov: float | None) -> Assessment:
        modes, common = self._update_modes(margin, precise=cov is not None)
        if (thin := self._thin.get(margin.limit_states.key)) is not None:
            return self._assess_on_lines(margin, thin, cov)
        density = Mixture.standard(margin.inputs.dimension) if common else defensive_mixture(modes)
        earlier: list[PopulationSummary] = []
        values = thin_values(margin.inputs)
        size = _QUICK_SIZE if cov is None else BLOCK_SIZE
        while True:
            blocks = [
                MixtureBlock(density, int(self._rng.integers(2**62)), min(size, BLOCK_SIZE), values)
                for _ in range(0, size, BLOCK_SIZE)
            ]
            summary = PopulationSummary.join([*earlier, summarise_blocks(margin, blocks, self._scorer)])
            unseen = ZERO_COUNT_BOUND / summary.count if common else LEAST_PROBABILITY
            found = assess(margin, summary, self._rng, unseen)
            if cov is None or _sampled_enough(found, cov):
                return replace(found, modes=None if common else modes)
            earlier = [summary]
            size = max(int(summary.count * min((found.sampling_cov / cov) ** 2 - 1, 5)), BLOCK_SIZE)

    def _assess_on_lines(self, margin: Margin, modes: Mixture, cov: float | None) -> Assessment:
        """As ``assess``, for a region that is thin about each of the ``modes``."""
        directions, parts = crossing_directions(margin, modes, self._rng), list[PopulationSummary]()
        while True:
            size = _QUICK_LINES if cov is None else _PRECISE_LINES
            block = LineBlock(margin, modes, directions, int(self._rng.integers(2**62)), size)
            parts = [PopulationSummary.join([*parts, summarise_blocks(margin, [block], self._scorer)])]
            found = assess(margin, parts[0], self._rng, LEAST_PROBABILITY)
            if cov is None or _sampled_enough(found, cov) or parts[0].count >= _MOST_LINES:
                return replace(found, modes=modes)

    def _update_modes(self, margin: Margin, *, precise: bool) -> tuple[Mixture, bool]:
        """The modes refitted to ``margin``, and whether failure is so common that plain sampling is best."""
        key = margin.limit_states.key
        modes, age = self._known.get(key, (None, 0))
        size = _REFIT_SIZE * (4 if precise else 1) + 30 * margin.inputs.dimension
        values = thin_values(margin.inputs)
        search = precise or age >= _SEARCH_EVERY
        while True:
            if search or modes is None:
                modes, age, search = self._search(margin, modes, precise=precise), 0, True
            u, weights = draw_with_thin_values(defensive_mixture(modes), values, self._rng, size)
            scores = margin.scores(u)
            failure_weights = weights * ndtr(-scores / STD_WIDENING)
            thin = self._thin.get(key) is not None
            if search or (not thin and effective_size(failure_weights) >= size / _LOST_TRACK):
                break
            search = True
        if failure_weights.any():
            enough = effective_size(failure_weights) >= _LEAST_EFFECTIVE_SIZE
            modes = find_modes(u, failure_weights if enough else np.sqrt(failure_weights))
        self._known[key] = (modes, age + 1)
        return modes, bool(np.mean(weights * (scores <= 0)) > _COMMON_FAILURE)

    def _search(self, margin: Margin, known: Mixture | None, *, precise: bool) -> Mixture:
        """The modes that subset simulation finds, blended evenly with any ``known`` ones."""
        system = SystemMargin(margin.limit_states)

        def lower_confidence_bound(u: Array) -> Array:
            means, stds = margin.each(u)
            return system(means - _LOWER_BOUND_STDS * stds)

        size = _PRECISE_SEARCH_SIZE if precise else _QUICK_SEARCH_SIZE
        levels = run_subset_levels(margin.inputs.dimension, self._rng, size, length=5)
        last = drive(levels, lower_confidence_bound)
        found = find_modes(last.points, np.ones(len(last.points)), correlated=4)
        # With a generator of its own, so that this test changes no other draw.
        rng, key = np.random.default_rng(size), margin.limit_states.key
        self._thin[key] = None
        # Lines would step over a thin value, so a study that has any keeps to the mixture.
        if values := thin_values(margin.inputs):
            for count, variable in enumerate(values, start=2):
                found = found.blend(self._search_within(variable, lower_confidence_bound, size), 1 / count)
        elif (
            last.pf > 0
            and not margin.jumps
            and np.mean(lower_confidence_bound(found.draw(rng, size)[0]) <= 0) < _THIN_SHARE
        ):
            modes = found.blend(nearly_failing(margin, self._rng)[1], 0.5)
            lines = LineBlock(margin, modes, crossing_directions(margin, modes, rng), size, _QUICK_LINES)
            u, weights, _ = lines.draw()
            # A search along a line needs a slope towards the region, which a jump or a plateau hides.
            if np.mean(weights * (lower_confidence_bound(u) <= 0)) > _LEAST_FOUND * last.pf:
                self._thin[key] = modes
        return found if known is None else found.blend(known, 0.5)

    def _search_within(self, variable: ThinValues, bound: Callable[[Array], Array], size: int) -> Mixture:
        """The modes of ``bound`` ≤ 0 given that the variable has a thin value, to which no slope leads."""

        def moved(u: Array) -> Array:
            return variable.moved(u, ndtr(u[:, variable.column]))

        levels = run_subset_levels(variable.inputs.dimension, self._rng, size, length=5)
        points = moved(drive(levels, lambda u: bound(moved(u))).points)
        return find_modes(points, np.ones(len(points)), correlated=4)


def _sampled_enough(found: Assessment, cov: float) -> bool:
    if found.sampling_cov <= cov or found.summary.count >= _LARGEST_SIZE or not found.failure_predicted:
        return True
    # Precision is wasted on a surrogate that is plainly not done.
    return found.surrogate_error > 20 * cov and found.sampling_cov < max(0.1, found.surrogate_error / 10)
