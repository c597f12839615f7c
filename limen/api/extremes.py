"""From the files to an analysis. An error names the file that it is about."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from limen.engine.core.errors import InputError
from limen.engine.core.validation import located
from limen.engine.extremes.agreement import mismatches, paired
from limen.engine.extremes.blocks import Blocks, block_maxima
from limen.engine.extremes.diagnostics import record_warnings
from limen.engine.extremes.fit import LEAST_MAXIMA, fit_gev
from limen.engine.tables.series import Hints, read_series
from limen.results.extremes import ExtremesAnalysis


def analyse(
    file: Path,
    hints: Hints,
    months: int,
    first_month: int,
    coverage: float,
    periods: Sequence[float],
    years: float,
) -> ExtremesAnalysis:
    """Fit a GEV distribution to the block maxima of a dated series.

    Args:
        file: The series.
        hints: How to read it, where the file leaves that open.
        months: The length of a block.
        first_month: A month in which a block starts, from 1 to 12.
        coverage: A block is left out if a smaller share of it was observed.
        periods: The return periods, in years.
        years: The span whose maximum the study's variable is.
    """
    with located(str(file)):
        series, notes = read_series(file, hints)
        blocks = block_maxima(series, months, first_month, coverage)
        _require_enough(blocks, coverage)
        fit = fit_gev(blocks.maxima[blocks.used], blocks.coverage[blocks.used])
    return ExtremesAnalysis(
        series, blocks, fit, periods, years, None, [*notes, *record_warnings(blocks, fit, max(periods))]
    )


def with_measurements(analysis: ExtremesAnalysis, file: Path, hints: Hints) -> ExtremesAnalysis:
    """The analysis, with its series compared against the measured one in ``file``."""
    with located(str(file)):
        measured, notes = read_series(file, replace(hints, like=analysis.series.name))
        pairs = paired(analysis.series, measured)
    more = [
        *(f"In the measured series: {note}" for note in notes),
        *mismatches(analysis.series, measured, pairs),
    ]
    return replace(analysis, pairs=pairs, warnings=[*analysis.warnings, *more])


def _require_enough(blocks: Blocks, coverage: float) -> None:
    if (count := blocks.used.sum()) < LEAST_MAXIMA:
        partial = np.count_nonzero(blocks.counts) - count
        if count + partial >= LEAST_MAXIMA:
            advice = (
                f"{partial} more are under {coverage:.0%} observed: lower --coverage, to 0 for a list of "
                "storms."
            )
        elif blocks.months > 1:
            advice = "Give a longer record, or a shorter --block."
        else:
            advice = "Give a longer record."
        raise InputError(f"has {count} usable blocks, and a fit needs {LEAST_MAXIMA}. {advice}")
