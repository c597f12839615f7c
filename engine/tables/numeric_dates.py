"""Dates and times that are written as one number."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from limen.engine.core.arrays import Array

DAY = 86_400
"""In seconds."""
_EXCEL_EPOCH = 25_569
"""Excel's serial number of 1 January 1970."""
_MONTH_DAY = r"(0\d|1[012])([012]\d|3[01])"
_HOUR = r"([01]\d|2[0-4])"
_CALENDAR = rf"^[012]\d{{3}}{_MONTH_DAY}({_HOUR}([0-5]\d){{0,2}})?$"
_NO_CENTURY = rf"^\d\d(0[1-9]|1[012])(0[1-9]|[12]\d|3[01]){_HOUR}([0-5]\d)?$"


def matches(cells: pa.Array, pattern: str) -> Array:
    """Marks the cells in which the regular expression is found, shape (n,)."""
    return np.asarray(pc.match_substring_regex(cells, pattern))


def floats(cells: pa.Array) -> Array:
    """Cells of text as numbers, shape (n,), with a point or a comma as the decimal mark."""
    return np.asarray(pc.replace_substring(cells, ",", ".").cast(pa.float64()))


def counted_seconds(cells: pa.Array, notes: list[str]) -> tuple[Array, float] | None:
    """Seconds from 1970 and the offset from UTC or NaN, if the cells count days, seconds or years."""
    if matches(cells, r"^\d{5}([.,]\d+)?$").all():
        notes.append("The dates are numbers, and are read as a spreadsheet's: days from 30 December 1899.")
        return np.round((floats(cells) - _EXCEL_EPOCH) * DAY).astype(int), np.nan
    if are_decimal_years(cells):
        notes.append("The dates are read as years with a decimal fraction.")
        fractions, years = np.modf(floats(cells))
        start, end = (_year_start(years + more) for more in (0, 1))
        return start + np.round(fractions * (end - start)).astype(int), np.nan
    if matches(cells, r"^(1[6-9]|2[01])\d\d[-/]?[0-3]\d\d$").all():
        numbers = floats(pc.replace_substring_regex(cells, "[-/]", "")).astype(int)
        years, days = np.divmod(numbers, 1000)
        seconds = _year_start(years) + (days - 1) * DAY
        if (days > 0).all() and (seconds < _year_start(years + 1)).all():
            notes.append("The dates are read as a year and a day of that year.")
            return seconds, np.nan
    # Most, not all: one mistyped date must not turn the rest into seconds.
    calendar = matches(cells, _CALENDAR).mean() > 0.5
    if not calendar and matches(cells, r"^-?\d+(\.\d+)?$").all() and matches(cells, r"^\d{9}").any():
        numbers = floats(cells)
        unit, size = ("milliseconds", 1000) if np.abs(numbers).max() > 1e11 else ("seconds", 1)
        if np.abs(numbers).max() < 1e10 * size:
            notes.append(f"The dates are numbers, and are read as {unit} from 1970 in UTC.")
            return np.round(numbers / size).astype(int), 0.0
    return None


def are_decimal_years(cells: pa.Array) -> bool:
    """As 1995.042 is, where 1995.04 and 1995.12 alone would be months."""
    return bool(
        matches(cells, r"^\d{4}([.,]\d+)?$").all()
        and not matches(cells, r"^\d{4}([.,](0+|0?[1-9]|1[012]))?$").all()
    )


def _year_start(years: Array) -> Array:
    return (years.astype(int) - 1970).astype("datetime64[Y]").astype("datetime64[s]").astype(int)


def lacks_century(cells: pa.Array) -> bool:
    """Whether all are YYMMDDhh or YYMMDDhhmm, and can be neither YYYYMMDD nor DDMMYYYY."""
    return bool(
        matches(cells, _NO_CENTURY).all()
        and matches(cells, _CALENDAR).mean() < 0.8
        and not matches(cells, r"^\d{4}(19|20)\d\d$").all()
    )


def with_time_apart(cells: pa.Array, notes: list[str]) -> pa.Array:
    """19950101.120000 as 19950101 120000, even if it was kept as a number and lost its last zeros."""
    cells = pc.replace_substring_regex(cells, r"^(\d{10,14})[.,]0*$", r"\1")
    if not matches(cells, r"^\d{8}([.,]\d*)?$").all() or not matches(cells, "[.,]").any():
        return cells
    dates, digits = pc.utf8_slice_codeunits(cells, 0, 8), pc.utf8_slice_codeunits(cells, 9, 24)
    times = pc.utf8_rpad(digits, 6, "0")
    if matches(times, "^(2[5-9]|[3-9])").mean() > 0.2:
        notes.append("The digits after each date are read as a fraction of the day.")
        seconds = np.round(DAY * floats(pc.binary_join_element_wise("0", times, "."))).astype(int)
        clock = seconds // 3600 * 10_000 + seconds // 60 % 60 * 100 + seconds % 60
        times = pc.utf8_lpad(pa.array(clock).cast(pa.string()), 6, "0")
    return pc.binary_join_element_wise(dates, times, " ")
