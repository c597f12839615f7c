"""The words and numbers that loggers write where they have no reading."""

import re

import numpy as np

from limen.engine.core.arrays import Array

WORDS = ("mm", "m", "missing", "nd", "n.a.", "n/d", "nil", "nat", "*", "**", "***", "****", ".", "/", "//")
"""What stands for a missing reading, in lower case."""
_CODE = re.compile(
    r"-?9{2,}(\.9+)?|-?9\.9+|-9|-?3276[78]|65535|-?[78]{3,}|-?.*e\+[23]\d"
    r"|-?(1|9\.9+)e\+\d\d|-?2\.147484e\+09|4\.294967e\+09"
)
"""Matched to seven digits, as single precision keeps them, so 999999999 is 1e+09."""


def _is_code(value: float) -> bool:
    return any(_CODE.fullmatch(f"{value:.{digits}g}") for digits in (7, 15))


def likely_codes(values: Array) -> list[float]:
    """Values such as 99.0, -999 and 1e20 that stand apart from the readings.

    A wind of 99 km/h among others of 90 is a reading. So a code must lie far outside the other values,
    or else outside them and recur more than their own extreme does.
    """
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    coded = np.array([_is_code(value) for value in distinct.tolist()], dtype=bool)
    if coded.all():
        return []
    low, high = distinct[~coded][[0, -1]]
    apart = np.maximum(low - distinct, distinct - high) / (high - low or 1)
    usual = np.where(distinct > high, counts[~coded][-1], 1)
    far = apart > np.where(np.abs(distinct) < 99, 2, 0.5)
    return distinct[coded & (far | ((apart > 0.02) & (counts > 2 * usual)))].tolist()
