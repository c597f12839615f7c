"""Years that are not plain calendar years: water years, a model's own years, and years of two digits."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError

Place = Callable[[int], str]
"""Names the row and the cell behind one of the texts."""

_PREFIX = r"(?:wy|hy|water year|winter)[ _-]?"
_NAMED = re.compile(rf"{_PREFIX}(\d{{4}}|\d\d)|(\d{{4}}) ?wy", re.IGNORECASE)
_SPAN = re.compile(rf"(?:{_PREFIX})?(\d{{4}}|\d\d) ?[-/_\u2013] ?(\d{{4}}|\d\d?)", re.IGNORECASE)
WATER_YEAR = rf"(?:{_PREFIX})?\d{{4}} ?[-/_\u2013] ?(?:\d\d){{1,2}}|{_PREFIX}(?:\d\d){{1,2}}|\d{{4}} ?wy"
"""The pattern of a water year, such as 1990/91 or WY1991."""
_LAST_YEAR = 99_999
"""Five digits leave room for a long simulated series."""


def full_year(year: int) -> int:
    """Two digits mean the latest such year that is not in the future."""
    now = date.today().year
    return now - (now - year) % 100 if year < 100 else year


def are_water_years(texts: Sequence[str]) -> bool:
    """Whether nearly all are written as 1995/96 or WY1996. A lone 2001/02 among months is February."""
    return sum(_ending_year(text) is not None for text in texts) > max(0.8 * len(texts), 1)


def _ending_year(text: str) -> str | None:
    if named := _NAMED.fullmatch(text):
        return named[1] or named[2]
    if not (span := _SPAN.fullmatch(text)):
        return None
    following = str(int(span[1]) + 1).zfill(4)
    if not following.endswith(span[2]):
        return None
    return following[-max(len(span[1]), len(span[2])) :]


def read_years(texts: Sequence[str], abbreviated: bool, place: Place, notes: list[str]) -> Array:
    """Each distinct text of a column, in the order of the file, as a year. A water year gives its last.

    ``abbreviated`` is whether the header, such as YY, says that the century is left off.
    """
    if water := are_water_years(texts):
        endings = [_ending_year(text) for text in texts]
        if None in endings:
            raise InputError(f"{place(endings.index(None))} is no water year, such as 1995/96 or WY1996.")
        digits = [ending or "" for ending in endings]
    else:
        digits = [re.sub(r"[.,]0*$", "", text) for text in texts]
    for i, text in enumerate(digits):
        if not (text.isdecimal() and len(text) <= len(str(_LAST_YEAR))):
            raise InputError(f"{place(i)} is no year: a whole number from 0 to {_LAST_YEAR}.")
    years = np.array([int(text) for text in digits])
    if (years < 100).any():
        if not abbreviated and _count_from_start(digits, years):
            notes.append(f"The years are read as a model's own, from {years.min()} to {years.max()}.")
        else:
            years = _with_centuries(years)
            notes.append(
                f"Years of two digits are read so that the record runs from {years.min()} to {years.max()}."
            )
    if water:
        notes.append(f"Each water year is dated by the year in which it ends: {texts[0]} is {years[0]}.")
    return years


def _count_from_start(digits: list[str], years: Array) -> bool:
    """Whether the years under 100 are meant as written, as a simulation counts them."""
    if any(len(text) > 2 and int(text) < 1000 for text in digits):
        return True
    unpadded = "0" in digits or "1" in digits
    return unpadded and years.max() < 100 and (bool((np.diff(years) > 0).all()) or _in_one_century(years))


def _in_one_century(years: Array) -> bool:
    """Whether the record is shortest if it does not pass from 99 to 00."""
    return bool(np.diff(np.unique(years)).max(initial=0) < 100 - np.ptp(years))


def _with_centuries(years: Array) -> Array:
    if years.max() < 100 and _in_one_century(years):
        return years + full_year(int(years.max())) - years.max()
    return np.array([full_year(year) for year in years.tolist()])


def note_unknown_parts(dates: Sequence[tuple[int, int, int]], place: Place, notes: list[str]) -> None:
    """Of distinct (year, month, day), where 0 is a day or month that is not known, as for an old flood.

    In a month or year that is otherwise complete, a 0 is rather a total or a count from 0, and is refused.
    """
    if not (unknown := [i for i, (_, month, day) in enumerate(dates) if not (month and day)]):
        return
    in_year, in_month = Counter(own[0] for own in dates), Counter(own[:2] for own in dates)
    for i in unknown:
        year, month, _ = dates[i]
        if (in_month[year, month] >= 28) if month else (in_year[year] >= 12):
            raise InputError(
                f"{place(i)} has a day or month of 0 beside a full record of that time. Take out rows of "
                "totals, and count days and months from 1."
            )
    notes.append(
        f"A day or month of 00 is taken as not known, and dated as the first ({len(unknown):,} in all, "
        f"first at {place(unknown[0])})."
    )
