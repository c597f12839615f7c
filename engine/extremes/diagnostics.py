"""Diagnostics of a record and its GEV fit: regularity, length, gaps, spikes, seasons and trend."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from limen.engine.core.arrays import Array
from limen.engine.extremes.blocks import Blocks
from limen.engine.extremes.fit import REGULAR_SHAPE, Fit

_SIGNIFICANCE = 0.01
"""The tests for seasons and for a trend each warn wrongly of one record in a hundred."""
_ENOUGH_BLOCKS = 20
"""With fewer the shape is poorly known. A higher limit would warn of most measured records."""
_EXTRAPOLATION = 4
"""A return period may be this many times the record. Further out, the shape's error governs the level."""


def record_warnings(blocks: Blocks, fit: Fit, longest_period: float) -> list[str]:
    """Warnings for the result. ``longest_period`` is the longest return period asked for, in years."""
    return [*_of_fit(fit), *_of_length(blocks, longest_period), *_of_gaps(blocks, fit), *_of_maxima(blocks)]


def _of_fit(fit: Fit) -> Iterator[str]:
    shape = float(fit.distribution.shape)
    if shape <= REGULAR_SHAPE:
        yield (
            f"The shape, {shape:.2f}, is irregular: at {REGULAR_SHAPE} or below the law ends just above the "
            "largest maximum, the delta method fails, and no interval can be trusted."
        )
    elif shape >= 0.5:
        yield (
            f"The shape, {shape:.2f}, is irregular: from 0.5 the tail is so heavy that the law has no "
            "deviation. Look for a spike or a missing-value code among the largest maxima."
        )
    elif fit.covariance is None:
        yield "The likelihood has no regular maximum, so no interval can be trusted."


def _of_length(blocks: Blocks, longest_period: float) -> Iterator[str]:
    count = int(blocks.used.sum())
    if count < _ENOUGH_BLOCKS:
        yield (
            f"Only {count} blocks: with fewer than {_ENOUGH_BLOCKS} the shape is poorly known, and the "
            "intervals hold the truth less often than they state."
        )
    years = count / blocks.a_year
    if longest_period > _EXTRAPOLATION * years:
        yield (
            f"The record has {years:.3g} years. A level beyond {_EXTRAPOLATION * years:.3g} years rests "
            "more on the form of the law than on the data."
        )


def _of_gaps(blocks: Blocks, fit: Fit) -> Iterator[str]:
    left = ~blocks.used
    if left.any():
        named = [f"{blocks.starts[i]} ({blocks.coverage[i]:.0%})" for i in np.flatnonzero(left)[:6]]
        yield (
            f"{left.sum()} of {len(left)} blocks are too incomplete and are left out. They start in "
            f"{', '.join(named)}{', ...' if left.sum() > 6 else ''}."
        )
    high = left & (blocks.maxima > fit.distribution.return_level(10.0, blocks.a_year))
    if high.any():
        i = int(np.argmax(np.where(high, blocks.maxima, -np.inf)))
        yield (
            f"The block from {blocks.starts[i]} is left out but reached {blocks.maxima[i]:.4g}, above the "
            "10-year level. If storms cause the gaps, the levels are too low: lower --coverage to keep it."
        )
    steps = blocks.steps[blocks.used]
    if steps.max() > 1.5 * steps.min():
        yield (
            f"The time between readings varies from {steps.min() / 3600:.3g} to {steps.max() / 3600:.3g} "
            "hours. Slower readings miss more of each peak."
        )
    if np.median(blocks.counts) == 1 and blocks.counts.max() > 1:
        yield (
            "Most blocks hold one reading, and some hold more. If these are already maxima, give the month "
            "in which their year starts as --first-month."
        )


def _of_maxima(blocks: Blocks) -> Iterator[str]:
    maxima, order = blocks.maxima[blocks.used], np.flatnonzero(blocks.used)
    ties = int((maxima == maxima.max()).sum())
    if ties > 2:
        yield (
            f"{ties} blocks share the largest value, {maxima.max():g}. It may be the limit of the sensor, or "
            "a code to give as --missing."
        )
    if _is_spike(maxima):
        date = np.datetime64(int(blocks.dates[order[maxima.argmax()]]), "s")
        yield f"The largest maximum, {maxima.max():g} at {date}, is far above the others. Is it real?"
    seasons = [maxima[order % blocks.a_year == season] for season in np.unique(order % blocks.a_year)]
    if len(seasons) > 1 and stats.kruskal(*seasons).pvalue < _SIGNIFICANCE:
        yield (
            "The maxima differ by season, so one law does not fit them all, and the levels and their "
            "intervals may be far off. Use --block year."
        )
    trend = stats.kendalltau(order, maxima)
    if trend.pvalue < _SIGNIFICANCE:
        yield (
            f"The maxima {'rise' if trend.statistic > 0 else 'fall'} with time (Kendall's tau is "
            f"{trend.statistic:.2f}), but the fit assumes a steady climate and one way of measuring."
        )


def _is_spike(maxima: Array) -> bool:
    second, first = np.sort(maxima)[-2:]
    return bool(first - second > 3 * (second - maxima.min()))
