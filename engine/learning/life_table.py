"""The probability of failure in each period of a service life, and up to its end, read off the surrogate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from limen.engine.core.arrays import Array
from limen.engine.core.estimate import Estimate
from limen.engine.estimators.mixture import Mixture, defensive_mixture, find_modes
from limen.engine.estimators.protocol import Z95, drive
from limen.engine.estimators.subset import run_subset_levels
from limen.engine.learning.assessment import Assessment, assess
from limen.engine.learning.common_sample import evenly_blended
from limen.engine.learning.exploration.axis_cover import SMALLEST_BOUND
from limen.engine.learning.margin import Margin
from limen.engine.learning.periods import Periods, sampled_margin
from limen.engine.learning.population_summary import summarise_block
from limen.engine.learning.thin_values import draw_with_thin_values, thin_values
from limen.engine.study.limit_states import SystemMargin

_SEARCHED_PERIODS = 5
"""Failure modes are searched for in so many periods, evenly spread, and serve those between them too."""
_SEARCH_SIZE = 600
"""Points a level in each search."""
_PREDICTIONS = 1_000_000
"""The one sample that is scored in every period has this many points over the number of periods."""
_LEAST_SIZE, _MOST_SIZE = 5000, 50_000
"""Limits on that. They leave each period a sampling error of about 4% and 1%."""
_LIVES = 5000
"""Failed points that are followed through their whole life, to count the periods in which they fail."""
_UNSEEN_SHARE = 1e-3
"""A period in which no point fails may yet have this share of an average one's part in the answer."""


@dataclass(frozen=True)
class _Sample:
    """A ``Block`` that is already drawn."""

    points: Array
    weights: Array
    uniforms: Array

    def draw(self) -> tuple[Array, Array, Array]:
        return self.points, self.weights, self.uniforms


def life_table(
    periods: Periods,
    cases: Sequence[Assessment],
    whole: Estimate,
    condition: Estimate | None,
    rng: np.random.Generator,
) -> Array | None:
    """The probabilities of a life, or None if they do not add up to ``whole`` within their intervals.

    Args:
        periods: The life.
        cases: The system's last assessment in each crash case.
        whole: The estimate for the whole life, at which the cumulative probability ends.
        condition: The probability of the condition, if ``cases`` are joint with one.
        rng: For every draw.

    Returns:
        Shape (2, N, 3): for each period by itself and then up to its end, pf and the ends of its interval.
    """
    assert whole.pf is not None and whole.interval is not None
    each = np.array([_of_case(periods, case, rng) for case in cases])
    table = np.stack([each[..., 0].mean(axis=0), each[..., 1].min(axis=0), each[..., 2].max(axis=0)], axis=-1)
    if condition is not None:
        assert condition.pf and condition.interval
        table /= np.maximum([condition.pf, *condition.interval[::-1]], 1e-300)
    total, low, high = table[1, -1]
    if high < whole.interval[0] or low > whole.interval[1]:
        return None
    if total > 0:
        # The two differ by their sampling errors, and the learner's has the larger sample. The cumulative
        # curve starts at the first period's own probability, and bends towards that end as it rises.
        first = table[1, 0, 0]
        risen = (table[1, :, 0] - first) / (total - first) if total > first else np.ones(periods.count)
        table[1] *= (1 + risen * (whole.pf / total - 1))[:, None]
    table[1, -1] = whole.pf, *whole.interval
    table[..., 2] = np.minimum(table[..., 2], whole.interval[1])
    table[..., 0] = np.minimum(table[..., 0], whole.pf)
    table[1, :, 0] = np.maximum.accumulate(table[..., 0].max(axis=0))
    table[..., 1], table[..., 2] = table[..., :2].min(axis=-1), table[..., ::2].max(axis=-1)
    return np.clip(table, 0, 1)


def life_rows(table: Array) -> list[dict[str, Any]]:
    """A ``life_table`` as the ``life`` of an outcome."""
    return [
        {"time": time, "pf": pf, "interval": ends, "cumulative": total, "cumulative_interval": total_ends}
        for time, ((pf, *ends), (total, *total_ends)) in enumerate(table.transpose(1, 0, 2).tolist(), start=1)
    ]


def target_crossings(table: Array, target: float) -> dict[str, Any]:
    """The first period in which each curve's β is below ``target``, with the earliest and the latest.

    Those follow from the ends of the intervals. Each is None if it lies beyond the life.
    """
    found: dict[str, Any] = {}
    for key, curve in zip(("pf", "cumulative"), table > ndtr(-target), strict=True):
        found[key], latest, earliest = (int(np.argmax(row)) + 1 if row.any() else None for row in curve.T)
        found[f"{key}_interval"] = [earliest, latest]
    return found


def _of_case(periods: Periods, case: Assessment, rng: np.random.Generator) -> Array:
    """One sample serves every period, so that the curves are smooth in time."""
    margin = replace(case.margin, periods=None)
    size = int(np.clip(_PREDICTIONS / (periods.count if periods.clock else 1), _LEAST_SIZE, _MOST_SIZE))
    u, weights = draw_with_thin_values(_density(periods, case, rng), thin_values(margin.inputs), rng, size)
    uniforms, seed = 1 - rng.random(size), int(rng.integers(2**62))
    unseen = max(_UNSEEN_SHARE * case.pf, SMALLEST_BOUND)
    alone, cumulative = np.empty((periods.count, 3)), np.zeros((periods.count, 3))
    variances = np.zeros(periods.count)
    for period in range(periods.count):
        if periods.clock or not period:
            sample = _Sample(periods.moved(u, period), weights, uniforms)
            found = assess(margin, summarise_block(margin, sample), np.random.default_rng(seed), unseen)
            failed = weights * (sampled_margin(margin, sample.points) <= 0)
        alone[period] = found.pf, *found.interval
        shares, errors = _shares(periods, margin, sample.points, failed, period, rng)
        # The surrogate's errors in neighbouring periods go together, so the ends are simply added.
        cumulative += shares[:, None] * alone[period]
        variances += (found.pf * errors) ** 2
    cumulative[:, 1:] += Z95 * np.sqrt(variances)[:, None] * [-1, 1]
    return np.array([alone, np.maximum.accumulate(np.maximum(cumulative, alone), axis=0)])


def _shares(
    periods: Periods, margin: Margin, u: Array, failed: Array, period: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """E[1/K] (N,) over one period's failures, with K counted up to each end, and its standard error (N,).

    ``failed`` (m,) has the weights of the failed ones among the points ``u`` (m, d), and 0 for the rest.
    """
    reached = np.arange(periods.count) >= period
    if not failed.any():
        return reached.astype(float), np.zeros(periods.count)
    count = _LIVES // periods.count
    lives = u[rng.choice(len(u), count, p=failed / failed.sum())]
    counts = np.cumsum(periods.as_bad(margin, lives, np.full(count, period), rng), axis=0)
    shares = reached[:, None] / np.maximum(counts, 1)
    return shares.mean(axis=1), shares.std(axis=1, ddof=1) / np.sqrt(count)


def _density(periods: Periods, case: Assessment, rng: np.random.Generator) -> Mixture:
    """Half on the failure modes of the whole life, and half on those of a few periods."""
    margin = case.margin
    dimension, system = margin.inputs.dimension, SystemMargin(margin.limit_states)
    modes = case.modes or Mixture.standard(dimension)
    if periods.clock is None:
        return defensive_mixture(modes)

    def search(period: int) -> Mixture:
        def lower_confidence_bound(u: Array) -> Array:
            means, stds = margin.each(periods.moved(u, period))
            return system(means - stds)

        points = drive(
            run_subset_levels(dimension, rng, _SEARCH_SIZE, length=5), lower_confidence_bound
        ).points
        return find_modes(points, np.ones(len(points)), correlated=4)

    searched = np.unique(np.linspace(0, periods.count - 1, _SEARCHED_PERIODS).round().astype(int))
    modes = modes.blend(evenly_blended([search(period) for period in searched]), 0.5)
    centres = modes.centres.copy()
    centres[:, periods.clock[1]] = 0
    return defensive_mixture(replace(modes, centres=centres))
