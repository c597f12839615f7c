"""The time of each row, from one column or from several."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, quoted
from limen.engine.tables.clocks import read_clock
from limen.engine.tables.dates import month_number, read_dates
from limen.engine.tables.layout import names_water_year, roles
from limen.engine.tables.numeric_dates import (
    DAY,
    are_decimal_years,
    counted_seconds,
    floats,
    lacks_century,
    matches,
    with_time_apart,
)
from limen.engine.tables.years import Place, are_water_years, note_unknown_parts, read_years

_SPLIT = (
    r"^(?P<date>\d{8})[T _.:-]?(?P<time>\d\d.*)$",
    r"^(?P<date>\d\d?\pL{3}\d{4}|\d{4}-\d\d-\d\d)[:. ](?P<time>\d.*)$",
    r"^(?P<date>.*?\d)[Tt_ ,]+(?:at )?(?P<time>\d\d?[:h].*|\d\d? ?[AaPp]\.?[Mm].*)$",
    r"^(?P<date>\d+[-/.][\d\pL]+[-/.]\d+)[Tt_ ,:-]+(?P<time>\d.*)$",
)
_PARTS = {"hour": (3600, 24), "minute": (60, 59), "second": (1, 60)}
"""The seconds in each, and its largest value."""


@dataclass(frozen=True)
class Column:
    """One column of a dated series: its header, its cells, and the row that each cell came from."""

    header: str
    cells: pa.Array
    rows: Array

    def place(self, row: int) -> str:
        return f"row {self.rows[row]}, column {quoted(self.header)}: {quoted(self.cells[row].as_py())}"

    def through(self, texts: pa.Array, read: Callable[[list[str], Place], Array]) -> Array:
        """Reads each distinct text once: an hourly record has few dates, and fewer times of day."""
        coded = texts.dictionary_encode()
        codes = coded.indices.to_numpy()
        return read(coded.dictionary.to_pylist(), lambda i: self.place(int(np.argmax(codes == i))))[codes]

    def matches(self, pattern: str) -> Array:
        return matches(self.cells, pattern)


def read_stamps(
    columns: Mapping[str, Column], order: str | None, first_month: int, notes: list[str]
) -> tuple[Array, Array]:
    """Seconds from 1970 as written, and each one's offset from UTC or NaN. ``columns`` is by role.

    ``order`` is that of day, month and year, if it is given. A water year starts in ``first_month``.
    """
    if "date" in columns and _holds_years(columns["date"]):
        columns = {"year": columns["date"]}
    elif list(columns) == ["year"] and are_decimal_years(columns["year"].cells):
        columns = {"date": columns["year"]}
    if "date" in columns:
        seconds, offsets = _stamps(columns["date"], order, notes)
    else:
        seconds, offsets = (
            DAY * _days(columns, first_month, notes),
            np.full(len(columns["year"].rows), np.nan),
        )
    if "clock" in columns:
        # A spreadsheet may keep a time of day as a moment on its day zero.
        clock = columns["clock"]
        texts = pc.replace_substring_regex(clock.cells, r"^(1899-12-3[01]|1900-01-01) ", "")
        if clock.matches(r"^\d{1,6}$").all() and clock.matches(r"^\d{5,6}$").any():
            texts = pc.utf8_lpad(texts, 6, "0")
        elif clock.matches(r"^\d{1,4}$").all() and clock.matches(r"^\d{3,4}$").any():
            texts = pc.utf8_lpad(texts, 4, "0")
        if clock.matches(r"^(0|0[.,]\d+)$").all():
            return seconds + np.round(DAY * floats(clock.cells)).astype(int), offsets
        since, own = clock.through(texts, _clocks).T
        return seconds - seconds % DAY + since.astype(int), np.where(np.isnan(own), offsets, own)
    for role in (role for role in _PARTS if role in columns):
        seconds = seconds + _PARTS[role][0] * _integers(columns[role], role, 0, _PARTS[role][1])
    return seconds, offsets


def _holds_years(column: Column) -> bool:
    counted = roles([column.header]) == ["year"] and column.matches(r"^\d{1,5}$").all()
    return bool(counted) or _holds_water_years(column)


def _holds_water_years(column: Column) -> bool:
    return are_water_years(column.cells.unique()[:1000].to_pylist())


def _stamps(column: Column, order: str | None, notes: list[str]) -> tuple[Array, Array]:
    count, cells = len(column.rows), with_time_apart(column.cells, notes)
    if lacks_century(cells):
        cells, order = pc.replace_substring_regex(cells, r"^(..)(..)(..)", r"\1-\2-\3 "), "ymd"
    elif counted := counted_seconds(cells, notes):
        return counted[0], np.full(count, counted[1])
    dates, times = cells, pa.repeat("", count)
    for pattern in reversed(_SPLIT):
        found = pc.extract_regex(cells, pattern)
        dates = pc.if_else(found.is_valid(), found.field("date"), dates)
        times = pc.if_else(found.is_valid(), found.field("time"), times)
    days = column.through(dates, lambda texts, place: read_dates(texts, order, place, notes))
    since, offsets = column.through(times, _clocks).T
    return DAY * days + since.astype(int), offsets


def _clocks(texts: list[str], place: Place) -> Array:
    read = np.array([read_clock(text) for text in texts])
    if (unread := np.isnan(read[:, 0])).any():
        raise InputError(
            f"{place(int(unread.argmax()))} has no time of day that can be read, such as 14:30, 2:30 PM or "
            "14:30+01:00."
        )
    return read


def _days(columns: Mapping[str, Column], first_month: int, notes: list[str]) -> Array:
    year = columns["year"]
    abbreviated = year.header.lower() == "yy"
    years = year.through(year.cells, lambda texts, place: read_years(texts, abbreviated, place, notes))
    role, ones = "day" if "day" in columns else "yearday", np.ones_like(years)
    month = _integers(columns["month"], "month", 0, 12) if "month" in columns else ones
    day = _integers(columns[role], "day", int(role == "yearday"), 366) if role in columns else ones
    if not (month.all() and day.all()):
        _note_zeros(columns, np.column_stack([years, month, day]), notes)
    if "month" in columns and (names_water_year(year.header) or _holds_water_years(year)):
        years = years - ((month >= first_month) & (first_month > 1))
        notes.append(
            f"A water year is taken to start in month {first_month}, and to be named for the year in which "
            "it ends. If it starts in another month, give --first-month."
        )
    starts = (12 * (years - 1970) + np.maximum(month, 1) - 1).astype("datetime64[M]")
    days = starts.astype("datetime64[D]") + (np.maximum(day, 1) - 1)
    if (late := days >= starts + (1 if "month" in columns else 12)).any():
        raise InputError(f"{columns[role].place(int(late.argmax()))} is past the end of its month or year.")
    return days.astype(int)


def _note_zeros(columns: Mapping[str, Column], dates: Array, notes: list[str]) -> None:
    """``dates`` has each row's year, month and day."""
    if "day" in columns and (dayless := (dates[:, 1] == 0) & (dates[:, 2] > 0)).any():
        raise InputError(
            f"{columns['month'].place(int(dayless.argmax()))} is no month, yet its day is given."
        )
    distinct, rows = np.unique(dates, axis=0, return_index=True)
    column = columns.get("day") or columns["month"]
    note_unknown_parts([tuple(own) for own in distinct.tolist()], lambda i: column.place(rows[i]), notes)


def _integers(column: Column, role: str, least: int, most: int) -> Array:
    def read(texts: list[str], place: Place) -> Array:
        numbers = []
        for i, text in enumerate(texts):
            whole = text.isdecimal() and len(text) < 6
            number = int(text) if whole else month_number(text) if role == "month" else None
            if number is None or not least <= number <= most:
                raise InputError(f"{place(i)} is no {role}: a whole number from {least} to {most}.")
            numbers.append(number)
        return np.array(numbers)

    return column.through(pc.replace_substring_regex(column.cells, r"[.,]0*$", ""), read)
