"""The largest reading in each block of calendar months, and how much of the block was observed."""

from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.tables.dated_series import DatedSeries

_DAY = 86_400
_MONTH = 365.25 * _DAY / 12
_SHORTEST_GAP = _DAY / 4
"""A storm outlasts a shorter silence, so its peak is not lost in one."""


@dataclass(frozen=True)
class Blocks:
    """All b blocks from the first reading to the last. Each array has shape (b,).

    Attributes:
        months: The length of a block.
        starts: As ``datetime64[M]``.
        maxima: NaN for an empty block.
        dates: Of the maxima, in seconds on the local clock.
        coverage: The share of the block that was observed.
        steps: The usual seconds between readings.
        counts: The number of readings.
        used: Whether the block is complete enough to fit.
    """

    months: int
    starts: Array
    maxima: Array
    dates: Array
    coverage: Array
    steps: Array
    counts: Array
    used: Array

    @property
    def a_year(self) -> int:
        """The number of blocks in a year."""
        return 12 // self.months


def block_maxima(series: DatedSeries, months: int, first_month: int, least_coverage: float) -> Blocks:
    """Cut a series into blocks, and find the maximum and the coverage of each.

    Args:
        series: The readings.
        months: The length of a block, which divides 12.
        first_month: A month in which a block starts, from 1 for January.
        least_coverage: The share of a block that must be observed. With 0, one reading makes it complete.

    Raises:
        InputError: The readings are further apart than the blocks.
    """
    order = np.argsort(series.clock, kind="stable")
    clock, values = series.clock[order], series.values[order]
    month = clock.astype("datetime64[s]").astype("datetime64[M]").astype(int) - (first_month - 1)
    numbers = np.arange(month[0] // months, month[-1] // months + 2)
    starts = (numbers * months + first_month - 1).astype("datetime64[M]")
    edges = starts.astype("datetime64[s]").astype(int)
    cuts = np.searchsorted(clock, edges)
    counts = np.diff(cuts)
    usual = float(np.median(np.diff(clock))) if len(clock) > 1 else 0.0
    if least_coverage and usual > 1.5 * months * _MONTH:
        raise InputError(
            f"has a reading every {usual / _DAY:.0f} days, so less than one in a block. Use a longer one."
        )
    maxima, dates, coverage, steps = np.full((4, len(counts)), np.nan)
    for i in np.flatnonzero(counts):
        times, readings = clock[cuts[i] : cuts[i + 1]], values[cuts[i] : cuts[i + 1]]
        maxima[i], dates[i] = readings.max(), times[readings.argmax()]
        steps[i] = _step(times, usual)
        missing = _missing(np.r_[edges[i] - steps[i], times, edges[i + 1]], steps[i])
        coverage[i] = 1 - missing / (edges[i + 1] - edges[i])
    if not least_coverage or (counts.max() == 1 and len(clock) > 1):
        coverage = np.minimum(counts, 1.0)
    elif usual > 0.8 * _MONTH:
        # These are the maxima of months or seasons, whose dates are as uneven as the storms.
        coverage = counts / max(round(months * _MONTH / usual), 1)
    coverage = np.clip(np.nan_to_num(coverage), 0, 1)
    used = (counts > 0) & (coverage >= least_coverage)
    return Blocks(months, starts[:-1], maxima, dates, coverage, steps, counts, used)


def _step(times: Array, usual: float) -> float:
    """An old part of a record may have a slower pace of its own, but a few stray readings have none."""
    own = float(np.median(np.diff(times))) if len(times) > 20 else usual
    return own if own <= max(usual, _DAY) else usual


def _missing(times: Array, step: float) -> float:
    silences = np.diff(times)
    return float((silences[silences > max(1.5 * step, _SHORTEST_GAP)] - step).sum())
