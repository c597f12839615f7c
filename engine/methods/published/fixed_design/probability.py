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
from limen.engine.learning.exploration.axis_cover import SMALLEST_BOUND
from limen.engine.learning.margin import Margin
from limen.engine.study.limit_states import SystemMargin
from limen.engine.study.study import Study

_LEVEL_SIZE = 4000
"""Points in each level of subset simulation. They cost no runs, so only time is traded against scatter."""
_MOST_POINTS = 10_000_000
"""Limits the time of one estimate, where the tolerance is too fine to reach."""
_LEAST_SHARED = 0.3
"""If this share of the outer edge's sample lies within the inner edge, one sample serves for both."""
_LOOSEST_SAMPLING = 0.3
"""The sampling tolerance is relaxed no further than this, so that pf itself still means something."""
_FINEST_SHARE = 0.25
"""Of the tolerance. Sampling aims no lower to make room for a bias, since its time grows as the square."""
SAMPLING_SHARE = 0.7
"""The sampling error's share of the tolerance. Errors add in squares, so the surrogate gets as much."""


class ErrorBand(NamedTuple):
    """The true limit state lies between the surrogate's margins of ``-inside`` and ``outside``."""

    inside: float
    outside: float


def error_band(errors: Array) -> ErrorBand:
    """The band that the surrogate's errors on the limit state imply.

    With s their standard deviation, their mean moves the limit state and is known within t s/√n. Their
    scatter mostly cancels, and s/2 covers what does not while s changes pf by less than a factor e.

    Args:
        errors: The true margins less the predicted ones, of shape (n,) with n of at least 2.
    """
    count, mean, scatter = len(errors), float(np.mean(errors)), float(np.std(errors, ddof=1))
    half_width = scatter * (float(stdtrit(count - 1, 0.975)) / math.sqrt(count) + 0.5)
    return ErrorBand(max(mean, 0) + half_width, max(-mean, 0) + half_width)


def _sampling_tolerance(factors: tuple[float, float], shifts: list[float], tolerance: float) -> float:
    """What the surrogate's error leaves of the tolerance. ``shifts`` are the sizes of the factors' logs."""
    scatter, bias = min(shifts), max(shifts) - min(shifts)
    left = math.sqrt(max(max(tolerance - bias / 2, 0) ** 2 - scatter**2, 0))
    if left >= _FINEST_SHARE * tolerance:
        return min(left, SAMPLING_SHARE * tolerance)
    # Precision is wasted beside a much larger error of the surrogate.
    return max(SAMPLING_SHARE * tolerance, min((factors[1] - factors[0]) / 6, _LOOSEST_SAMPLING))


class SurrogateProbability:
    """The probability of failure of the system, or of one limit state, on a surrogate's mean.

    It is found by subset simulation. The same margin and seed always give the same points.
    """

    def __init__(self, study: Study, margin: Margin, seed: int, sampler: Sampler) -> None:
        self._study, self.margin, self._seed, self._sampler = study, margin, seed, sampler
        self._system = SystemMargin(margin.limit_states)
        self._pilot = self._subset_levels(0.0)

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, stream])

    def predicted(self, u: Array) -> Array:
        """The surrogate's margins (n,) at points (n, d) of standard normal space."""
        return self._system(self.margin.each_mean(u))

    def observed(self, u: Array, runs: Runs) -> Array:
        """The margins of ``runs``, with the variables outside the solver as they are at ``u``."""
        values: Mapping[str, Array] = self._study.values(self._study.inputs.to_physical(u))
        margins = self.margin.limit_states.margins({**runs.outputs, **values}, len(runs))
        return self._system(np.clip(np.nan_to_num(margins), -1e150, 1e150))

    def _subset_levels(self, level: float) -> SubsetLevels:
        search = run_subset_levels(
            self.margin.inputs.dimension, self._rng(0), _LEVEL_SIZE, sampler=self._sampler
        )
        return drive(search, lambda u: self.predicted(u) - level)

    @property
    def pilot_pf(self) -> float:
        """The probability from a single pass of subset simulation."""
        return self._pilot.pf

    @property
    def beta(self) -> float:
        """The reliability index of ``pilot_pf``."""
        return float(-ndtri(self.pilot_pf))

    def on_limit_state(self, count: int) -> Array:
        """Points just inside the predicted failure domain, spread as its probability is."""
        points = np.unique(self._pilot.points, axis=0) if self.pilot_pf else self._pilot.points[:0]
        near = points[np.argsort(-self.predicted(points))[: max(len(points) // 3, count)]]
        return self._rng(1).permutation(near)[:count]

    def factors(self, width: ErrorBand) -> tuple[float, float]:
        """What the two edges of the band would multiply the probability by."""
        outer = self._subset_levels(width.outside)
        margins = self.predicted(outer.points)
        failing, surely = np.mean(margins <= 0), np.mean(margins <= -width.inside)
        if surely > _LEAST_SHARED:  # Shares of one sample are far steadier than ratios of two.
            return float(surely / failing), float(1 / failing)
        inner, here = self._subset_levels(-width.inside), self._pilot
        low = inner.pf / here.pf / math.exp(Z95 * math.hypot(inner.cov, here.cov))
        high = outer.pf / here.pf * math.exp(Z95 * math.hypot(outer.cov, here.cov))
        return min(low, 1.0), max(high, 1.0)

    def estimate(self, factors: tuple[float, float], tolerance: float) -> Estimate:
        """Subset simulation, with its error and the surrogate's together on a log scale.

        What the two ``factors`` have in common is scatter, which adds to the sampling error in squares. The
        rest of the larger is a measured bias, which adds in full.
        """
        found, shifts = none_found(self._pilot), [abs(math.log(max(factor, 1e-300))) for factor in factors]
        scatter = min(shifts)
        if self.pilot_pf:
            aim, dimension = _sampling_tolerance(factors, shifts, tolerance), self.margin.inputs.dimension
            search = subset_simulation(dimension, self._rng(2), aim, _LEVEL_SIZE, self._sampler, _MOST_POINTS)
            found = drive(search, self.predicted)
        assert found.interval is not None
        if not (pf := found.pf):
            high = max(found.interval[1], SMALLEST_BOUND, factors[1] if not self.pilot_pf else 0)
            return replace(found, interval=(0.0, min(high, 1.0)))
        down, up = (
            math.hypot(math.log(max(end, 1e-300) / pf), scatter) + shift - scatter
            for end, shift in zip(found.interval, shifts, strict=True)
        )
        low = pf * math.exp(-down) if factors[0] > 0 else 0.0
        high = math.exp(min(math.log(pf) + up, 0))
        return Estimate(pf, (low, high), bool(high - low <= 2 * tolerance * pf), details=found.details)

    def outer_pf(self, width: ErrorBand) -> float:
        """The probability within the band's outer edge, where the surrogate itself never fails."""
        outer = self._subset_levels(width.outside)
        return outer.pf * math.exp(Z95 * outer.cov)
