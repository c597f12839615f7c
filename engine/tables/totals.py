"""The totals of a month or a year, where they stand among a series' readings."""

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.tables.stamps import Column

_MONTH = r"^(\d{4}[-/. ]?\d\d|\d{4}[-/. ]\d|\d\d?[-/. ]\d{4}|\pL+\.?[-/ ]*\d{4}|\d{4}[-/ ]*\pL+\.?)$"
_FULL = 10
"""Readings in one month or year. A list of floods has fewer, and may date an old one by its year alone."""


def total_rows(dates: Column, clock: Array) -> Array:
    """Marks the rows that name only a month or a year, of which other rows give the parts.

    ``clock`` has each row's time, in seconds from 1970.
    """
    totals, coarse = np.zeros(len(clock), dtype=bool), np.zeros(len(clock), dtype=bool)
    for unit, pattern in (("Y", r"^\d{4}$"), ("M", _MONTH)):
        periods = clock.astype("datetime64[s]").astype(f"datetime64[{unit}]")
        # A spreadsheet's day number has four digits too, but does not fall on a period's first second.
        named = dates.matches(pattern) & (periods.astype("datetime64[s]").astype(int) == clock)
        if unit == "Y" and named.any():
            named[named] = np.array(dates.cells.filter(named).to_pylist()) == periods[named].astype(str)
        coarse |= named
        if not named.any():
            continue
        finer = np.sort(periods[~coarse])
        parts = np.searchsorted(finer, periods[named], "right") - np.searchsorted(finer, periods[named])
        if parts.max() >= _FULL:
            # So the record has totals, also where it has few readings. Older entries are floods.
            totals[named] = (parts > 0) | ((periods[named] > finer[0]) & (periods[named] < finer[-1]))
    return totals
