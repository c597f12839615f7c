"""How well a modelled series, such as a hindcast, agrees with a measured one."""

from dataclasses import dataclass

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.tables.dated_series import DatedSeries

_LEAST_PAIRS = 10
"""With fewer, a correlation says almost nothing: at ten, ±0.63 is still within chance."""
_HOUR = 3600
_WIDEST_ZONE = 14
"""In hours. No time zone lies further from UTC."""
_BETTER_FIT = 0.8
"""A shift must cut 1 - ρ to this share, so that a small lag in the model is not blamed on the clock."""
_UNIT_RATIO = 1.5
"""More than a usual bias, and less than knots to metres a second (1.9) or feet to metres (3.3)."""


@dataclass(frozen=True)
class Pairs:
    """Modelled and measured values at shared times in seconds. Each array has shape (n,)."""

    times: Array
    modelled: Array
    measured: Array

    @property
    def correlation(self) -> float:
        """Pearson's coefficient, or NaN where the pairs are too few or either series is constant."""
        if len(self.times) < _LEAST_PAIRS or not (np.ptp(self.modelled) and np.ptp(self.measured)):
            return np.nan
        return float(np.corrcoef(self.modelled, self.measured)[0, 1])

    def statistics(self) -> dict[str, float]:
        """The usual measures of a hindcast's skill, in which an error is modelled minus measured.

        The scatter index is the errors' standard deviation over the measured mean.
        """
        errors, mean = self.modelled - self.measured, self.measured.mean()
        return {
            "pairs": len(errors),
            "bias": errors.mean(),
            "rmse": np.sqrt(np.mean(errors**2)),
            "scatter_index": errors.std() / mean if mean > 0 else np.nan,
            "correlation": self.correlation,
            "mean": self.modelled.mean(),
            "std": self.modelled.std(ddof=1),
            "measured_mean": mean,
            "measured_std": self.measured.std(ddof=1),
            "bias_at_99": np.quantile(self.modelled, 0.99) - np.quantile(self.measured, 0.99),
        }


def paired(modelled: DatedSeries, measured: DatedSeries) -> Pairs:
    """Match the readings that are nearest to each other in time.

    Raises:
        InputError: The series share too few times.
    """
    pairs = _nearest(modelled, measured, shift=0)
    if len(pairs.times) < _LEAST_PAIRS:
        first, last = measured.times[[0, -1]].astype("datetime64[s]")
        raise InputError(
            f"runs from {first} to {last}, and shares {len(pairs.times)} times with the series. A comparison "
            f"needs at least {_LEAST_PAIRS}."
        )
    return pairs


def mismatches(modelled: DatedSeries, measured: DatedSeries, pairs: Pairs) -> list[str]:
    """Signs that the two series do not share a clock or a unit."""
    found = []
    if modelled.zoned != measured.zoned:
        option = "--measured-zone" if modelled.zoned else "--zone"
        found.append(f"Only one series states its time zone. The other is taken as UTC; else give {option}.")
    shifted = {
        hours: _nearest(modelled, measured, hours * _HOUR)
        for hours in sorted(range(-_WIDEST_ZONE, _WIDEST_ZONE + 1), key=abs)
    }
    misfits = {h: 1 - p.correlation for h, p in shifted.items() if 2 * len(p.times) > len(pairs.times)}
    best = min(misfits, key=misfits.__getitem__)
    if misfits[best] < _BETTER_FIT * misfits[0] - 1e-9:
        found.append(
            f"The correlation rises to {1 - misfits[best]:.3f} with the measured times moved by {best:+} "
            "hours. Check the time zones."
        )
    sizes = np.abs(pairs.modelled).mean(), np.abs(pairs.measured).mean()
    if max(sizes) > _UNIT_RATIO * min(sizes):
        found.append(
            f"The series averages {sizes[0]:.3g} in size and the measurements {sizes[1]:.3g}. Check that "
            "they are the same quantity in the same unit."
        )
    return found


def _nearest(modelled: DatedSeries, measured: DatedSeries, shift: int) -> Pairs:
    """Readings that are each other's nearest, and about half a step apart at most.

    Nothing is interpolated, since that would smooth the peaks and bridge the gaps.
    """
    ours, theirs = modelled.times, measured.times + shift
    steps = [np.median(np.diff(times)) if len(times) > 1 else 0 for times in (ours, theirs)]
    match = _closest(ours, theirs)
    reach = max(min(steps) / 2, min(max(steps) / 2, _HOUR))
    kept = (np.abs(ours[match] - theirs) <= reach) & (_closest(theirs, ours[match]) == np.arange(len(theirs)))
    return Pairs(ours[match[kept]], modelled.values[match[kept]], measured.values[kept])


def _closest(times: Array, wanted: Array) -> Array:
    return np.searchsorted((times[1:] + times[:-1]) / 2, wanted)
