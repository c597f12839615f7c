"""The columns of a dated table: those that tell the time, and the one that holds the values."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.core.validation import folded
from limen.engine.tables.layout import DATED, names_only_time, names_water_year, roles
from limen.engine.tables.sheet import Sheet
from limen.engine.tables.stamps import Column
from limen.engine.tables.units import split_unit
from limen.engine.tables.years import are_water_years

_CLOCK = r"^(1899-12-3[01] |1900-01-01 )?\d\d?[:h]\d\d"
_MIDNIGHT = r"[ T](0?0:00(:00(\.0+)?)?($|[^:\d.])|12:00(:00)? ?[Aa])"
_NUMBER = re.compile(r"[-+\u2212]?[\d ,.'’]+([eEdD][-+]?\d+)?")
_SAMPLE = 200
"""The cells read to tell what a column holds, so that a long file costs no more than a short one."""


def text_columns(sheet: Sheet) -> list[Column]:
    """Every column as trimmed text. In a table with no headers, their numbers stand in."""
    headers = [*sheet.headers, *[""] * (len(sheet.columns) - len(sheet.headers))]
    bare = not any(roles(headers)) and any(DATED.fullmatch(header[:60]) for header in headers)
    rows = np.r_[sheet.rows[:1] - 1, sheet.rows] if bare else sheet.rows
    columns = []
    for number, (header, cells) in enumerate(zip(headers, sheet.columns.values(), strict=True), start=1):
        text = pa.chunked_array([[header] * bare, *cells.cast(pa.string()).chunks], pa.string())
        text = pc.replace_substring_regex(text.combine_chunks().fill_null(""), "[\u00a0\u202f\u2009]", " ")
        name = header.lstrip("#%! ") if header and not bare else f"column {number}"
        columns.append(Column(name, pc.utf8_trim(text, " \t\n\"'=\u200b"), rows))
    return _with_parts_named(columns) if bare else columns


def _with_parts_named(columns: list[Column]) -> list[Column]:
    """With no headers, numbers after the year are its further parts for as long as the times repeat."""
    names = ["year", "month", "day", "hour", "minute"]
    whole = [
        columns[0].matches(r"^\d{4}$").all(),
        *(c.matches(r"^\d\d?$").all() for c in columns[1:5]),
        False,
    ]
    count = most = min(whole.index(False), len(columns) - 1)
    for size in range(most, 2, -1):
        times = pc.binary_join_element_wise(*(column.cells for column in columns[:size]), " ")
        count = size if len(times.unique()) == len(times) else count
    named = [replace(column, header=name) for column, name in zip(columns[:count], names, strict=False)]
    return named + columns[count:] if count >= 3 else columns


def time_columns(columns: Sequence[Column], named: str | None) -> dict[str, int]:
    """The position of each by its role: a date and perhaps a clock, or a year and further parts."""
    own = roles([column.header for column in columns])
    parts = {role: own.index(role) for role in own if role not in ("", "stamp")}
    clocks = [i for i, column in enumerate(columns) if _mostly(column.matches(_CLOCK).tolist())]
    dated = [i for i, column in enumerate(columns) if _mostly([DATED.fullmatch(t) for t in _sample(column)])]
    stamps = [
        i for i, role in enumerate(own) if role == "stamp" and i not in clocks and _is_numeric(columns[i])
    ]
    water = [
        i for i, own in enumerate(columns) if names_water_year(own.header) or are_water_years(_sample(own))
    ]
    if named is None and water and "month" not in parts and _has_one_row_each(columns[water[0]]):
        # Two of their peaks may fall in one calendar year, so the water years say more than the dates.
        return {"year": water[0]}
    spelt = [i for i in dated if i not in water and not _is_numeric(columns[i])]
    if parts.get("year") in water and "month" not in parts and spelt:
        del parts["year"]
    if named is not None:
        dates = [position(columns, named)]
    elif "year" in parts and "month" in parts and "day" in parts:
        dates = []
    else:
        dates = [i for i in dated if own[i] == "stamp"] or [i for i in dated if own[i] == "day"]
        if not dates and "year" not in parts:
            dates = stamps[:1] or [i for i in dated if not _is_numeric(columns[i])] or dated[:1]
    dates = [i for i in dates if i not in water] or dates
    # A time of day such as 1800 looks like a year.
    dates = dates[:1] + [i for i in dates[1:] if not columns[i].matches(r"^(\d{0,4}|\d{6})$").all()]
    if len(dates) > 1:
        first, second = (quoted(columns[i].header) for i in dates[:2])
        raise InputError(f"both {first} and {second} hold dates. Name one with --time.")
    if not dates and "year" not in parts:
        headers = quoted([column.header for column in columns], 400)
        raise InputError(
            f"has no column of dates, or of years. Its headers are {headers}. Name one with --time."
        )
    if dates:
        whole = (columns[dates[0]].matches(_MIDNIGHT) | ~columns[dates[0]].matches(r"\d:\d")).all()
        parts = {"date": dates[0]} | {
            r: parts[r] for r in ("hour", "minute", "second") if whole and r in parts
        }
        if not whole:
            return parts
    elif "day" in parts and "month" not in parts:
        parts["yearday"] = parts.pop("day")
    elif "month" in parts:
        parts.pop("yearday", None)
    clocks += [
        parts[role] for role in parts if role == "hour" and columns[parts[role]].matches(r"^\d{3}").any()
    ]
    clocks += [i for i in stamps if i not in dates and names_only_time(columns[i].header)]
    if dates and not clocks and dates[0] + 1 < len(columns) - 1:
        # With no header to say so, hhmmss is known by following a date of eight digits.
        date, after = columns[dates[0] : dates[0] + 2]
        if date.matches(r"^\d{8}$").all() and after.matches(r"^([01]\d|2[0-4])[0-5]\d00$").all():
            clocks.append(dates[0] + 1)
    if clocks:
        parts["clock"] = clocks[0]
    return parts


def value_column(columns: Sequence[Column], times: Sequence[int], named: str | None, like: str) -> int:
    """The one that is named, or else the only one with numbers that vary and do not just count the rows."""
    if named is not None:
        return position(columns, named)
    own = roles([column.header for column in columns])
    found = [i for i, column in enumerate(columns) if i not in times and _is_numeric(column)]
    found = [i for i in found if not own[i]] or [i for i in found if not names_only_time(columns[i].header)]
    found = [i for i in found if _varies(columns[i])] or found
    found = [i for i in found if folded(split_unit(columns[i].header)[0]) == folded(like)] or found
    if len(found) == 1:
        return found[0]
    if not found:
        first = {column.header: column.cells[0].as_py() for column in columns}
        raise InputError(f"has no column of plain numbers. Its first row is {quoted(first, 400)}.")
    listed = quoted([columns[i].header for i in found], 400)
    raise InputError(
        f"has several columns of numbers: {listed}. Name one with --{'measured-' * bool(like)}column."
    )


def position(columns: Sequence[Column], name: str) -> int:
    """By its header, or that with its case and unit aside, or by its number from 1."""
    headers = [column.header for column in columns]
    loose = [i for i, header in enumerate(headers) if folded(split_unit(header)[0]) == folded(name)]
    found = [i for i, header in enumerate(headers) if header == name] or loose
    if len(found) > 1:
        raise InputError(
            f"columns {found[0] + 1} and {found[1] + 1} could both be {quoted(name)}. Give its number."
        )
    if not found and not (name.isdecimal() and len(name) < 6 and 1 <= int(name) <= len(columns)):
        raise InputError(f"has no column {quoted(name)}. {advice(name, headers)}")
    return found[0] if found else int(name) - 1


def _sample(column: Column) -> list[str]:
    """Cells from all along it, of those that hold a digit."""
    cells = column.cells.filter(column.matches(r"\d"))
    return [text[:60] for text in cells[:: len(cells) // _SAMPLE + 1].to_pylist()]


def _has_one_row_each(column: Column) -> bool:
    cells = column.cells.filter(column.matches(r"\d"))
    return len(cells.unique()) == len(cells) > 0


def _mostly(found: Sequence[object]) -> bool:
    return 2 * sum(map(bool, found)) > len(found)


def _is_numeric(column: Column) -> bool:
    return _mostly([_NUMBER.fullmatch(text) for text in _sample(column)])


def _varies(column: Column) -> bool:
    first = column.cells[:_SAMPLE].to_pylist()
    counts = first in ([str(start + i) for i in range(len(first))] for start in (0, 1))
    return not counts and len(column.cells.filter(column.matches(r"^[^\pL]*\d$")).unique()) > 1
