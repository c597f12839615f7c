"""The charts by which to judge a fit, and a hindcast."""

import numpy as np

from limen.engine.extremes.agreement import Pairs
from limen.engine.extremes.fit import plotting_positions
from limen.report.chart import BLUE, GREY, INK, RED, Axis, Chart, Series, band, pieces, thinned
from limen.results.extremes import ExtremesAnalysis

_YEAR = 365.2425 * 86_400
"""The mean Gregorian year, in seconds."""
_SHORTEST = 1.1
"""The shortest return period drawn, in years: the level falls steeply as the period nears 1."""


def charts(analysis: ExtremesAnalysis, label: str) -> dict[str, Chart]:
    """By the name of the file that holds each."""
    drawn = {
        "return-levels": _return_levels(analysis, label),
        "q-q": _quantiles(analysis, label),
        "maxima": _maxima(analysis, label),
    }
    return drawn | ({"measured": _measured(analysis.pairs, label)} if analysis.pairs else {})


def _return_levels(analysis: ExtremesAnalysis, label: str) -> Chart:
    maxima = np.sort(analysis.fit.likelihood.maxima)
    seen = -1 / np.expm1(-analysis.blocks.a_year * np.exp(-plotting_positions(len(maxima))))
    years = 1 + np.geomspace(_SHORTEST - 1, max(*analysis.periods, seen[-1]) - 1, 18)
    levels = [analysis.level(period) for period in years]
    low, high = np.transpose([own["interval"] for own in levels])
    delta = np.transpose([own["delta_interval"] or (np.nan, np.nan) for own in levels])
    series = [
        band(years, low, high, "95% interval"),
        pieces("line", [np.c_[years, ends] for ends in delta], GREY, "delta method"),
        Series("line", years, np.array([own["level"] for own in levels]), BLUE, "fit"),
        Series("dots", seen[seen >= _SHORTEST], maxima[seen >= _SHORTEST], INK, "maxima"),
    ]
    caption = "The level that a year's maximum exceeds with a probability of one over the return period."
    return Chart("Return levels", caption, Axis("return period, in years", log=True), Axis(label), series)


def _quantiles(analysis: ExtremesAnalysis, label: str) -> Chart:
    maxima = np.sort(analysis.fit.likelihood.maxima)
    fitted = analysis.fit.distribution.at(plotting_positions(len(maxima)))
    series = [Series("line", fitted[[0, -1]], fitted[[0, -1]], GREY), Series("dots", fitted, maxima, BLUE)]
    caption = "The sorted maxima against the law's quantiles. If it fits, all but the last few hug the line."
    return Chart("Q-Q plot", caption, Axis("quantile of the fitted law"), Axis(label), series)


def _maxima(analysis: ExtremesAnalysis, label: str) -> Chart:
    blocks = analysis.blocks
    years, left = 1970 + blocks.dates / _YEAR, ~blocks.used & (blocks.counts > 0)
    series = [
        Series("dots", years[blocks.used], blocks.maxima[blocks.used], BLUE, "used"),
        Series("crosses", years[left], blocks.maxima[left], RED, "too incomplete"),
    ]
    return Chart("Block maxima", "The fit assumes no trend and no jump.", Axis("year"), Axis(label), series)


def _measured(pairs: Pairs, label: str) -> Chart:
    shown, ranks = thinned(len(pairs.times), 2000), thinned(len(pairs.times), 300)
    measured, modelled = np.sort(pairs.measured), np.sort(pairs.modelled)
    series = [
        Series("dots", pairs.measured[shown], pairs.modelled[shown], BLUE, "same time"),
        Series("line", measured[[0, -1]], measured[[0, -1]], GREY, "equal"),
        Series("line", measured[ranks], modelled[ranks], RED, "same quantile"),
    ]
    caption = "Where the quantiles end below the line, the series understates the storms."
    return Chart("Against the measured series", caption, Axis("measured"), Axis(label), series)
