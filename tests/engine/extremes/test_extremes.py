from operator import attrgetter, methodcaller

import numpy as np
import pytest
from scipy import optimize, stats

from limen.engine.extremes.agreement import mismatches, paired
from limen.engine.extremes.blocks import block_maxima
from limen.engine.extremes.diagnostics import record_warnings
from limen.engine.extremes.fit import fit_gev
from limen.engine.extremes.gev import Gev
from limen.engine.tables.dated_series import DatedSeries

HUNDRED_YEARS = methodcaller("return_level", 100.0, 1)


def sample(shape, count=40):
    """The distribution's own quantiles, in an order with no trend."""
    values = stats.genextreme(-shape, 5, 0.6).ppf((np.arange(count) + 0.5) / count)
    return values[np.argsort(np.arange(count) * 0.618 % 1)]


def loss(maxima, location, scale, shape):
    return -stats.genextreme.logpdf(maxima, -shape, location, scale).sum()


def parameters(gev):
    return np.array([gev.location, gev.scale, gev.shape], dtype=float)


def series(times, values, zoned=False):
    seconds = np.asarray(times).astype("datetime64[s]").astype(int)
    return DatedSeries("h", "m", seconds, seconds, np.asarray(values, dtype=float), zoned)


def span(first, last, unit="D"):
    return np.arange(first, last, dtype=f"datetime64[{unit}]")


def test_the_wave_heights_of_the_thesis_are_for_blocks_of_six_months():
    waves = Gev(5.235, 0.600, -0.043)
    assert waves.return_level(np.array([25.0, 50.0]), 2).round(2).tolist() == [7.39, 7.74]


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.2])
def test_the_distribution_of_several_blocks_is_a_power(shape):
    x, longer = np.linspace(5, 6.9, 7), Gev(5, 0.6, shape).over(12)
    assert stats.genextreme.cdf(x, -longer.shape, longer.location, longer.scale) == pytest.approx(
        stats.genextreme.cdf(x, -shape, 5, 0.6) ** 12
    )


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.3])
def test_the_fit_is_scipys_in_any_unit(shape):
    negated, location, scale = stats.genextreme.fit(maxima := sample(shape), -shape, loc=5, scale=0.6)
    assert parameters(fit_gev(maxima).distribution) == pytest.approx([location, scale, -negated], abs=2e-4)
    moved = parameters(fit_gev(1e-9 * maxima + 1e-3).distribution)
    assert (moved - [1e-3, 0, 0]) * [1e9, 1e9, 1] == pytest.approx([location, scale, -negated], abs=2e-4)


def test_the_delta_method_in_the_textbook_parameters():
    fit = fit_gev(maxima := sample(0.1))
    _, scale, shape = centre = parameters(fit.distribution)
    steps = 1e-4 * np.eye(3)
    information = [
        [
            sum(i * j * loss(maxima, *(centre + i * a + j * b)) for i in (-1, 1) for j in (-1, 1)) / 4e-8
            for a in steps
        ]
        for b in steps
    ]
    covariance, y = np.linalg.inv(information), -np.log(0.99)
    growth = (y**-shape - 1) / shape
    gradient = np.array([1, growth, -scale / shape * (growth + y**-shape * np.log(y))])
    errors = [fit.standard_error(attrgetter(name)) for name in ("location", "scale", "shape")]
    assert errors == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)
    half = 1.96 * np.sqrt(gradient @ covariance @ gradient)
    assert fit.delta_interval(HUNDRED_YEARS) - HUNDRED_YEARS(fit.distribution) == pytest.approx(
        [-half, half], rel=1e-3
    )


def test_the_profile_interval_ends_where_the_likelihood_ratio_test_rejects():
    fit = fit_gev(maxima := sample(0.1))
    low, high = fit.profile_interval(HUNDRED_YEARS)
    assert low < HUNDRED_YEARS(fit.distribution) < high
    for level in (low, high):

        def at_level(point, level=level):
            location, shape = point
            return loss(maxima, location, (level - location) / stats.genextreme.ppf(0.99, -shape), shape)

        least = optimize.minimize(at_level, [5, 0.1], method="Nelder-Mead").fun
        assert 2 * (least - loss(maxima, *parameters(fit.distribution))) == pytest.approx(3.8415, abs=2e-3)


def test_partly_observed_blocks_give_the_distribution_of_whole_ones():
    maxima = sample(0.1)
    halves, whole = fit_gev(maxima, np.full(40, 0.5)), fit_gev(maxima)
    assert parameters(halves.distribution) == pytest.approx(parameters(whole.distribution.over(2)), abs=1e-4)


def test_gaps_and_ends_leave_blocks_incomplete():
    days = np.r_[span("2000-10-01", "2002-03-01"), span("2002-03-31", "2003-01-01"), span("2004", "2005")]
    blocks = block_maxima(series(days, np.arange(len(days))), 12, 1, 0.8)
    assert blocks.coverage == pytest.approx([92 / 366, 1, 335 / 365, 0, 1])
    assert blocks.used.tolist() == [False, True, True, False, True]
    assert blocks.maxima[:2].tolist() == [91, 91 + 365]
    winters = block_maxima(series(days, np.arange(len(days))), 6, 10, 0.8)
    assert (str(winters.starts[1]), winters.maxima[0], winters.coverage[0]) == ("2001-04", 181, 1)


def test_a_slower_pace_is_no_gap_but_stray_readings_are():
    hours = np.r_[
        span("2000", "2001", "h")[::12], span("2001", "2002", "h"), span("2002", "2003", "h")[::300]
    ]
    assert block_maxima(series(hours, np.ones(len(hours))), 12, 1, 0.8).used.tolist() == [True, True, False]


def test_maxima_that_are_already_yearly_are_complete():
    dates = np.array(["2000-12-30", "2001-01-02", "2002-11-01", "2004-02-01"], dtype="datetime64[D]")
    assert block_maxima(series(dates, [1, 2, 3, 4]), 12, 1, 0.8).coverage.tolist() == [1, 1, 1, 0, 1]


def warned(maxima, months=12, period=50):
    dates = np.datetime64("1950-01") + months * np.arange(len(maxima))
    return " ".join(
        record_warnings(block_maxima(series(dates, maxima), months, 1, 0.8), fit_gev(maxima), period)
    )


@pytest.mark.parametrize(
    ("words", "arguments"),
    [
        ("Only 12 blocks", (sample(0, 12),)),
        ("is irregular: at -0.5", (sample(-0.7),)),
        ("is irregular: from 0.5", (sample(0.7),)),
        ("beyond 160 years", (sample(0), 12, 1000)),
        ("rise with time", (np.sort(sample(0)),)),
        ("differ by season", (sample(0) + np.arange(40) % 2, 6)),
        ("share the largest value", (np.minimum(sample(0), 6.2),)),
        ("far above the others", (np.r_[sample(0), 50],)),
    ],
)
def test_each_flaw_of_a_record_gives_its_warning(words, arguments):
    assert words in warned(*arguments)


def test_a_sound_record_gives_no_warning():
    assert warned(sample(0)) == warned(sample(0), 6) == ""


def test_a_storm_in_a_block_that_is_left_out_is_reported():
    days = span("1980-01-01", "2010-01-10")
    values = np.r_[np.random.default_rng(0).gumbel(size=len(days) - 1), 20]
    blocks = block_maxima(series(days, values), 12, 1, 0.8)
    found = " ".join(record_warnings(blocks, fit_gev(blocks.maxima[blocks.used]), 50))
    assert "from 2010-01 is left out but reached 20" in found


def test_agreement_pairs_the_nearest_times_and_bridges_no_gap():
    hours = span("2000-01-01", "2000-02-01", "h")
    heights = 2 + np.sin(np.arange(len(hours)) / 5)
    ours = np.r_[0:300:3, 600:744:3]
    modelled = series(hours[ours], 1.1 * heights[ours] + 0.01 * np.cos(ours))
    measured = series(hours - np.timedelta64(10, "m"), heights)
    found, errors = (pairs := paired(modelled, measured)).statistics(), modelled.values - heights[ours]
    assert [found[key] for key in ("pairs", "bias", "rmse", "scatter_index", "correlation")] == pytest.approx(
        [
            len(ours),
            errors.mean(),
            np.linalg.norm(errors) / np.sqrt(len(ours)),
            errors.std() / heights[ours].mean(),
            stats.pearsonr(modelled.values, heights[ours]).statistic,
        ]
    )
    assert mismatches(modelled, measured, pairs) == []
    in_feet = series(hours + 3, 3.28 * heights, zoned=True)
    zone, shift, unit = mismatches(modelled, in_feet, paired(modelled, in_feet))
    assert "give --zone" in zone and "moved by -3 hours" in shift and "same unit" in unit
