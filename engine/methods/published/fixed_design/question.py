"""One probability on a surrogate's mean, and what the surrogate's measured error does to it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.core.keywords import Sampler
from limen.engine.core.runs import Runs
from limen.engine.estimators.protocol import Z95, drive
from limen.engine.estimators.subset import SubsetLevels, none_found, run_subset_levels, subset_simulation
from limen.engine.learning.exploration.axis_cover import UNPROBED
from limen.engine.learning.margin import Margin
from limen.engine.study.limit_states import SystemMargin
from limen.engine.study.study import Study

_SIZE, _MOST_POINTS = 4000, 10_000_000
SAMPLING_SHARE = 0.7
"""Of the tolerance. The rest, added in squares, is the surrogate's."""


class Band(NamedTuple):
    """The true limit state lies between the surrogate's margins of ``-inside`` and ``outside``."""

    inside: float
    outside: float


def band(errors: Array) -> Band:
    """From true less predicted margins (n,). Their mean moves the limit state, and is known within t s/√n.
    Their scatter mostly cancels, and s/2 covers what does not while s changes pf by less than a factor e."""
    count, mean, scatter = len(errors), float(np.mean(errors)), float(np.std(errors, ddof=1))
    doubt = scatter * (float(stdtrit(count - 1, 0.975)) / math.sqrt(count) + 0.5)
    return Band(max(mean, 0) + doubt, max(-mean, 0) + doubt)


class Question:
    """The system, or one limit state. The same margin and seed always give the same points."""

    def __init__(self, study: Study, margin: Margin, seed: int, sampler: Sampler) -> None:
        self._study, self.margin, self._seed, self._sampler = study, margin, seed, sampler
        self._system = SystemMargin(margin.limit_states)
        self._rough = self._descend(0.0)

    def _rng(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, purpose])

    def predicted(self, u: Array) -> Array:
        return self._system(self.margin.each_mean(u))

    def observed(self, u: Array, runs: Runs) -> Array:
        """The margins of ``runs``, with the variables outside the solver as they are at ``u``."""
        values: Mapping[str, Array] = self._study.values(self._study.inputs.to_physical(u))
        margins = self.margin.limit_states.margins({**runs.outputs, **values}, len(runs))
        return self._system(np.clip(np.nan_to_num(margins), -1e150, 1e150))

    def _descend(self, level: float) -> SubsetLevels:
        search = run_subset_levels(self.margin.inputs.dimension, self._rng(0), _SIZE, sampler=self._sampler)
        return drive(search, lambda u: self.predicted(u) - level)

    @property
    def rough(self) -> float:
        return self._rough.pf

    @property
    def beta(self) -> float:
        return float(-ndtri(self.rough))

    def on_limit_state(self, count: int) -> Array:
        """Points just inside the predicted failure domain, spread as its probability is."""
        points = np.unique(self._rough.points, axis=0) if self.rough else self._rough.points[:0]
        near = points[np.argsort(-self.predicted(points))[: max(len(points) // 3, count)]]
        return self._rng(1).permutation(near)[:count]

    def factors(self, width: Band) -> tuple[float, float]:
        """What the two edges of the band would multiply the probability by."""
        outer = self._descend(width.outside)
        margins = self.predicted(outer.points)
        failing, surely = np.mean(margins <= 0), np.mean(margins <= -width.inside)
        if surely > 0.3:  # Shares of one sample are far steadier than ratios of two.
            return float(surely / failing), float(1 / failing)
        inner, here = self._descend(-width.inside), self._rough
        low = inner.pf / here.pf / math.exp(Z95 * math.hypot(inner.cov, here.cov))
        high = outer.pf / here.pf * math.exp(Z95 * math.hypot(outer.cov, here.cov))
        return min(low, 1.0), max(high, 1.0)

    def estimate(self, factors: tuple[float, float], tolerance: float) -> Estimate:
        """Subset simulation, with its error and the surrogate's added in squares on a log scale."""
        found = none_found(self._rough)
        if self.rough:
            # Precision is wasted beside a much larger error of the surrogate.
            aim = max(SAMPLING_SHARE * tolerance, min((factors[1] - factors[0]) / 6, 0.3))
            dimension = self.margin.inputs.dimension
            search = subset_simulation(dimension, self._rng(2), aim, _SIZE, self._sampler, _MOST_POINTS)
            found = drive(search, self.predicted)
        assert found.interval is not None
        if not (pf := found.pf):
            high = max(found.interval[1], UNPROBED, factors[1] if not self.rough else 0)
            return replace(found, interval=(0.0, min(high, 1.0)))
        down, up = (
            math.hypot(math.log(max(end, 1e-300) / pf), math.log(max(factor, 1e-300)))
            for end, factor in zip(found.interval, factors, strict=True)
        )
        low, high = pf * math.exp(-down) * (factors[0] > 0), math.exp(min(math.log(pf) + up, 0))
        return Estimate(pf, (low, high), bool(high - low <= 2 * tolerance * pf), details=found.details)

    def reach(self, width: Band) -> float:
        """The probability within the band's outer edge, where the surrogate itself never fails."""
        outer = self._descend(width.outside)
        return outer.pf * math.exp(Z95 * outer.cov)
