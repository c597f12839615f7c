"""Line sampling of a failure region that is too thin for a normal mixture to hit: a band, or a sliver.

Each point lies on a line across the region. A search along the line finds the stretch that may fail, and the
point is drawn evenly on that stretch. Its weight then holds the stretch's length, so the estimate is unbiased
for the region near each mode.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from limen.engine.core.arrays import Array
from limen.engine.estimators.mixture import Mixture, find_modes
from limen.engine.estimators.protocol import drive
from limen.engine.estimators.subset import SubsetLevels, run_subset_levels
from limen.engine.learning.exploration.axis_cover import SMALLEST_BOUND
from limen.engine.learning.margin import Margin
from limen.engine.learning.population_summary import CLASSIFIED_U
from limen.engine.study.limit_states import SystemMargin

_SPAN = 2.0
"""A line is searched this far each way from its mode, which allows for a region that bends."""
_SEARCH_STEPS = 45
"""Golden-section steps, which place the deepest point of a line within 2e-9."""
_LEAST_HALF_WIDTH = 1e-9
"""A stretch is never shorter than the search can resolve."""
_EDGE_STEPS = 8
"""Bisections of the logarithm of an edge's distance, which find it within 9%, from the outside."""
_ACROSS = 1.3
"""The lines' standard deviation about a mode. Above 1, so that the weights stay bounded."""
_VALLEY_FLOOR = 0.02
"""Of the margin's spread. Runs 0.1 standard deviations apart round a crease off by about this much."""
_VALLEY_SHARE = 0.15
"""Fewer of the points about a valley lie on its floor. About half lie beyond an ordinary contour."""
_SEARCH_SIZE = 3000
"""Points a level, in the search for a valley. With fewer, one of two like valleys is sometimes lost."""
_GOLDEN = (math.sqrt(5) - 1) / 2


def doubting_valley(margin: Margin, rng: np.random.Generator) -> Margin | None:
    """``margin`` with wider errors, if it nearly fails along a valley; else None.

    A smooth surrogate rounds off the floor of a sharp valley, and is sure of it. So a floor within a small
    share of the margin's spread is made uncertain, which keeps it in the bound and sends runs there.
    """
    last, _, share = nearly_failing(margin, rng)
    # Where much of the neighbourhood nearly fails, the margin only levels off, as a positive output does.
    if last.pf < SMALLEST_BOUND or share > _VALLEY_SHARE:
        return None
    means, stds = margin.each(last.points)
    least_score = float(np.min(margin.limit_states.combine(means / np.maximum(stds, 1e-100))))
    return replace(margin, inflation=margin.inflation * max(least_score, 1))


def nearly_failing(margin: Margin, rng: np.random.Generator) -> tuple[SubsetLevels, Mixture, float]:
    """The region whose predicted margin is within a small share of its spread from failure.

    It is far thicker than a thin region within it, so subset simulation keeps all of its parts.

    Returns:
        The last level of that simulation, the region's modes, and the share of their points that lie in it.
    """
    system, dimension = SystemMargin(margin.limit_states), margin.inputs.dimension
    near_zero = _VALLEY_FLOOR * np.std(system(margin.each_mean(rng.standard_normal((500, dimension)))))

    def excess(u: Array) -> Array:
        return system(margin.each_mean(u)) - near_zero

    last = drive(run_subset_levels(dimension, rng, _SEARCH_SIZE, length=5), excess)
    modes = find_modes(last.points, np.ones(len(last.points)), correlated=4)
    return last, modes, float(np.mean(excess(modes.draw(rng, _SEARCH_SIZE)[0]) <= 0))


def crossing_directions(margin: Margin, modes: Mixture, rng: np.random.Generator) -> Array:
    """For each mode, the unit vector (k, d) along which the margin changes fastest, on either side."""
    system, dimension = SystemMargin(margin.limit_states), margin.inputs.dimension
    steps, directions = 1e-3 * np.eye(dimension), []
    for centre in modes.centres:
        u = centre + 0.3 * rng.standard_normal((30, dimension))
        here = system(margin.each_mean(u))
        gradients = np.column_stack([system(margin.each_mean(u + step)) - here for step in steps])
        directions.append(np.linalg.svd(gradients, full_matrices=False)[2][0])
    return np.array(directions)


@dataclass(frozen=True)
class LineBlock:
    """A ``Block`` of ``size`` points, on lines that cross the ``modes`` along their ``directions`` (k, d)."""

    margin: Margin
    modes: Mixture
    directions: Array
    seed: int
    size: int

    def draw(self) -> tuple[Array, Array, Array]:
        rng, dimension = np.random.default_rng(self.seed), self.directions.shape[1]
        shares = np.sqrt(self.modes.shares) / np.sqrt(self.modes.shares).sum()
        mode = rng.choice(len(shares), self.size, p=shares)
        along, offsets = self.directions[mode], rng.standard_normal((self.size, dimension))
        offsets -= np.sum(offsets * along, axis=1, keepdims=True) * along
        feet = self.modes.centres[mode] + _ACROSS * offsets
        low, high = self._stretches(feet, along)
        u = feet + rng.uniform(low, high)[:, None] * along
        logs = (np.sum(offsets**2, axis=1) - np.sum(u**2, axis=1)) / 2 + (dimension - 1) * math.log(_ACROSS)
        weights = np.exp(logs) / math.sqrt(2 * math.pi) * (high - low) / shares[mode]
        # Several modes may lie on one band, so each counts only the points that are nearest to it.
        own = cdist(u, self.modes.centres).argmin(axis=1) == mode
        return u, weights * own, 1 - rng.random(self.size)

    def _stretches(self, feet: Array, along: Array) -> tuple[Array, Array]:
        """The ends (m,) of the stretch of each line on which the sign is not known to be safe."""
        system = SystemMargin(self.margin.limit_states)

        def lower_bound(t: Array) -> Array:
            means, stds = self.margin.each(feet + t[:, None] * along)
            return system(means - CLASSIFIED_U * stds)

        low, high = np.full(len(feet), -_SPAN), np.full(len(feet), _SPAN)
        deepest = low + _GOLDEN * (high - low)
        least = lower_bound(deepest)
        for _ in range(_SEARCH_STEPS):
            # The next trial lies in the longer of the two parts.
            far = np.where(high - deepest > deepest - low, high, low)
            trial = deepest + (1 - _GOLDEN) * (far - deepest)
            better = (value := lower_bound(trial)) < least
            deepest, dropped = np.where(better, trial, deepest), np.where(better, deepest, trial)
            low, high = np.where(dropped < deepest, dropped, low), np.where(dropped > deepest, dropped, high)
            least = np.minimum(least, value)

        def edge(side: int) -> Array:
            inside, outside = np.full(len(feet), _LEAST_HALF_WIDTH), np.full(len(feet), _SPAN)
            for _ in range(_EDGE_STEPS):
                middle = np.sqrt(inside * outside)
                safe = lower_bound(deepest + side * middle) > 0
                inside, outside = np.where(safe, inside, middle), np.where(safe, middle, outside)
            return deepest + side * outside

        return edge(-1), edge(1)
