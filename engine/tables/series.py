"""A table as a dated series. Whatever was assumed or left out on the way is said in a note."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.tables import left_out, missing
from limen.engine.tables.clocks import offset_of, zone_offsets
from limen.engine.tables.columns import text_columns, time_columns, value_column
from limen.engine.tables.dated_series import DatedSeries
from limen.engine.tables.layout import EveryColumn, roles
from limen.engine.tables.left_out import LeftOut
from limen.engine.tables.numbers import fitting_marks, read_numbers, read_with_mark
from limen.engine.tables.reading import read_sheet
from limen.engine.tables.sheet import Sheet
from limen.engine.tables.stamps import Column, read_stamps
from limen.engine.tables.totals import total_rows
from limen.engine.tables.units import split_unit

_NO_READING = "with no reading"


@dataclass(frozen=True)
class Hints:
    """What the user says of a file, where it does not speak for itself."""

    column: str | None = None
    time: str | None = None
    order: str | None = None
    zone: str | None = None
    missing: tuple[str, ...] = ()
    like: str = ""
    """Among several columns of numbers, one of this name is meant."""
    decimal: str | None = None
    """The decimal mark of the values."""
    first_month: int = 1
    """The month in which a water year starts."""


def read_series(path: Path, hints: Hints) -> tuple[DatedSeries, list[str]]:
    """The series in the file at ``path``, and notes on what was assumed and which rows were left out."""
    sheet = read_sheet(path, EveryColumn())
    notes = list(sheet.notes)
    if not len(sheet.rows):
        raise InputError("has no rows of data.")
    columns = text_columns(sheet)
    times = time_columns(columns, hints.time)
    chosen = value_column(columns, list(times.values()), hints.column, hints.like)
    dates = columns[times.get("date", times.get("year", 0))]
    body = _body(dates, columns[chosen], sheet.left_out)
    values = _values(sheet, chosen, columns[chosen], body, hints, notes)
    stamps = {role: _taken(columns[place], body) for role, place in times.items()}
    clock, offsets = read_stamps(stamps, hints.order, hints.first_month, notes)
    told = [text for place in times.values() for text in (columns[place].header, _unit_below(sheet, place))]
    offsets = _completed(clock, offsets, hints.zone or _stated_zone(told), notes)
    totals = total_rows(stamps["date"], clock) if "date" in stamps else np.zeros(len(clock), bool)
    kept, zoned = np.isfinite(values) & ~totals, not np.isnan(offsets).all()
    if not kept.any():
        raise InputError(f"has no reading in column {columns[chosen].header!r}.")
    rows = dates.rows[body]
    sheet.left_out.add(_NO_READING, rows[~kept & ~totals])
    sheet.left_out.add("dated by a month or year alone, as a total is", rows[totals])
    name, unit = split_unit(columns[chosen].header)
    unit = unit or _unit_below(sheet, chosen).strip("()[]")
    instants = clock - np.nan_to_num(offsets).astype(int)
    series = DatedSeries(name, unit, instants[kept], clock[kept], values[kept], zoned)
    series = _in_order(series, rows[kept], sheet.left_out, notes)
    return series, [*notes, *sheet.left_out.notes()]


def _taken(column: Column, rows: Array) -> Column:
    return Column(column.header, column.cells.filter(rows), column.rows[rows])


def _unit_below(sheet: Sheet, place: int) -> str:
    return sheet.units[place] if place < len(sheet.units) else ""


def _body(dates: Column, values: Column, passed: LeftOut) -> Array:
    """The rows of data: not the units above them, the totals and remarks below, or those with nothing."""
    formats = dates.matches(r"^\d+[a-z]$")  # Each column's width and type, as the USGS writes them.
    dated = dates.matches(r"\d") & ~formats
    numbered = values.matches(r"^[^\pL]*\d")
    filled = dated & dates.matches(r"^\d") & values.matches(".")
    if not (both := np.flatnonzero((dated & numbered) | filled)).size:
        raise InputError(
            f"has no row with both a date in {dates.header!r} and a number in {values.header!r}."
        )
    body = dated | numbered
    body[: both[0]] = body[both[-1] + 1 :] = False
    passed.add(left_out.UNITS, dates.rows[~body & formats])
    passed.add("with no date", dates.rows[~body & ~dated & ~formats])
    passed.add(_NO_READING, dates.rows[~body & dated])
    return body


def _values(sheet: Sheet, place: int, column: Column, body: Array, hints: Hints, notes: list[str]) -> Array:
    """NaN where there is no reading. Codes are looked for only if the user names none."""
    column, name, given = _taken(column, body), column.header, hints.missing
    codes = [
        float(text.replace(",", "."))
        for text in given
        if re.fullmatch(r"[-+]?\d+([.,]\d*)?(e[-+]?\d+)?", text)
    ]
    words = pa.array([*missing.WORDS, *(text.lower() for text in given)])
    absent = pc.is_in(pc.utf8_lower(column.cells), words)
    source = sheet.columns[str(place)]
    stored = np.full(len(body), np.nan)
    if sheet.stored or source.type != pa.string():
        # These cells hold numbers, not text, so their decimal mark is not in doubt.
        stored[-len(source) :] = sheet.stored[str(place)] if sheet.stored else source.to_numpy()
    cells = pa.chunked_array([pc.if_else(absent, "", column.cells)])
    own = Sheet({name: cells}, column.rows, [name], sheet.decimal, {name: stored[body]})
    if mark := hints.decimal or _shown_mark(own, sheet, place):
        values = read_with_mark(own, name, mark).values
    else:
        option = "--measured-decimal" if hints.like else "--decimal"
        remedy = f"Give {option} point or {option} comma."
        values = read_numbers(own, [name], lambda _: True, remedy)[name].values
    for code in [] if given else missing.likely_codes(values):
        codes.append(code)
        notes.append(
            f"The value {code:.10g} is taken to mean no reading ({(values == code).sum():,} rows). If it is "
            "one, give --missing none."
        )
    for code in codes:
        values = np.where(np.isclose(values, code, rtol=1e-7, atol=0), np.nan, values)
    return values


def _shown_mark(values: Sheet, sheet: Sheet, place: int) -> str | None:
    """The decimal mark that all other columns of numbers show, where ``values`` could have either."""
    (name,) = values.columns
    if sheet.stored or len(fitting_marks(values, name)) < 2:
        return None
    # The point in 19950101.12 or 14.30 is no decimal mark, and such a column has a header of time.
    others = [str(i) for i, role in enumerate(roles(sheet.headers)) if i != place and not role]
    sample = replace(sheet, columns={other: sheet.columns[other][:1000] for other in others})
    shown = {mark for other in others if len(marks := fitting_marks(sample, other)) == 1 for mark in marks}
    return shown.pop() if len(shown) == 1 else None


def _stated_zone(headers: list[str]) -> str | None:
    found = (
        re.findall(r"(?<![A-Za-z])(?:[A-Z]{3,4}|utc|gmt)(?![A-Za-z])(?: ?[-+][\d:]+)?", text)
        for text in headers
    )
    return next((zone for zones in found for zone in zones if not np.isnan(offset_of(zone))), None)


def _completed(clock: Array, offsets: Array, zone: str | None, notes: list[str]) -> Array:
    """A time's own offset comes before the zone that was given for them all."""
    unstated = np.isnan(offsets)
    if zone is not None:
        return np.where(unstated, zone_offsets(clock, zone), offsets)
    if unstated.any() and not unstated.all():
        notes.append(f"{unstated.sum():,} times state no zone while others do. They are taken as UTC.")
    return offsets


def _in_order(series: DatedSeries, rows: Array, passed: LeftOut, notes: list[str]) -> DatedSeries:
    order = np.lexsort((-series.values, series.times))
    again = np.r_[False, np.diff(series.times[order]) == 0]
    if (differing := again & np.r_[False, np.diff(series.values[order]) != 0]).any():
        first = np.datetime64(int(series.clock[order][differing.argmax()]), "s")
        notes.append(
            f"{differing.sum():,} rows repeat a time with another value, first at {first}, and the largest "
            "is kept. Check that the file holds one site."
        )
    passed.add("repeating a time", rows[order[again]])
    kept = order[~again]
    return replace(series, times=series.times[kept], clock=series.clock[kept], values=series.values[kept])
