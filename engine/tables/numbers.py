"""Numbers with a decimal point or a decimal comma. ``1,234`` is read only once the table says how."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, quoted
from limen.engine.core.validation import located
from limen.engine.tables.array_cells import from_lists, is_list, parse_array
from limen.engine.tables.sheet import Sheet

_OTHER = {".": ",", ",": "."}
_SPACES = " '’\u00a0\u202f\u2009"
_BLANK = "^(|-+|\u2013|\u2014|\\?|none|null)$"
_FAILED = r"^([-+]?(nan|inf|infinity)|n/?a|fail(ed)?|error|crash(ed)?|#[a-z/0]+[!?]?)$"
_RETYPE = "Take out the thousands separators, or show one more decimal place."

Plausible = Callable[[Mapping[str, Array]], bool]
"""Tells whether columns, read with one of the decimal marks, have believable values."""


@dataclass(frozen=True)
class Numbers:
    """A column as numbers. ``values`` and the mask ``blank`` both have shape (n,)."""

    values: Array
    """NaN where the cell is blank or says that the run failed."""
    blank: Array


def read_numbers(
    sheet: Sheet, names: Sequence[str], plausible: Plausible, remedy: str = _RETYPE
) -> dict[str, Numbers]:
    """Where both marks could be meant, the other columns decide, then ``plausible``, then the delimiter.

    If none does, the error ends with ``remedy``.
    """
    readings = {name: _readings(sheet, name) for name in names}
    open_names = [
        name
        for name, options in readings.items()
        if len(options) == 2 and not np.array_equal(options["."].values, options[","].values, equal_nan=True)
    ]

    def chosen(mark: str) -> dict[str, Numbers]:
        return {name: options.get(mark) or options[_OTHER[mark]] for name, options in readings.items()}

    if not open_names:
        return chosen(".")
    marks = [mark for mark in _OTHER if all(mark in options for options in readings.values())]
    if len(marks) == 2:
        marks = [m for m in marks if plausible({name: n.values for name, n in chosen(m).items()})] or marks
    grouped = any(
        _matches(sheet.columns[n], f"[{_OTHER.get(sheet.decimal, '.,')}]").any() for n in open_names
    )
    if len(marks) == 2 and sheet.decimal and not grouped:
        marks = [sheet.decimal]
    if len(marks) == 1:
        return chosen(marks[0])
    name = open_names[0]
    point, comma = (readings[name][mark].values for mark in _OTHER)
    row = int(np.argmax(np.abs(point - comma) > 0))
    raise InputError(f"{_cell(sheet, name, row)} could be {point[row]:.12g} or {comma[row]:.12g}. {remedy}")


def read_arrays(sheet: Sheet, name: str) -> tuple[list[Array | None], Array]:
    """The array in each cell of a column, or None where there is none; and a mask (n,) of the blank cells."""
    column = sheet.columns[name]
    if is_list(column.type):
        return from_lists(column), column.is_null().to_numpy()
    if column.type != pa.string():
        column = column.cast(pa.string()).fill_null("")
    text = pc.utf8_lower(pc.utf8_trim(column, _SPACES + '\t\n"=\u200b'))
    blank, arrays = _matches(text, _BLANK), list[Array | None]()
    for row, cell, absent in zip(sheet.rows, text, blank | _matches(text, _FAILED), strict=True):
        with located(f"row {row}, column {name!r}"):
            arrays.append(None if absent else parse_array(cell.as_py()))
    return arrays, blank


def read_with_mark(sheet: Sheet, name: str, mark: str) -> Numbers:
    """The column ``name``, whose decimal ``mark`` the user has stated."""
    readings = _readings(sheet, name)
    if mark not in readings:
        text = pc.utf8_lower(sheet.columns[name])
        row = int(np.argmax(_matches(text, "[.,]") & ~_matches(text, _pattern(mark))))
        raise InputError(f"{_cell(sheet, name, row)} does not have {mark!r} as its decimal mark.")
    return readings[mark]


def fitting_marks(sheet: Sheet, name: str) -> set[str]:
    """The decimal marks with which all of the column ``name`` can be read; none if it holds text."""
    try:
        return set(_readings(sheet, name))
    except InputError:
        return set()


def _readings(sheet: Sheet, name: str) -> dict[str, Numbers]:
    """The column under each decimal mark that fits all of it."""
    column = sheet.columns[name]
    if is_list(column.type):
        raise InputError(f"column {name!r} holds {column.type}, not numbers.")
    if column.type != pa.string():
        values = column.cast(pa.float64(), safe=False).to_numpy()
        numbers = Numbers(np.where(np.isfinite(values), values, np.nan), column.is_null().to_numpy())
        return dict.fromkeys(_OTHER, numbers)
    stored = sheet.stored[name] if sheet.stored else np.full(len(column), np.nan)
    text = pc.utf8_lower(pc.utf8_trim(column, _SPACES + '\t\n"=\u200b'))
    text = pc.replace_substring(text, "\u2212", "-")
    blank = _matches(text, _BLANK)
    settled = blank | _matches(text, _FAILED) | ~np.isnan(stored)
    fits = {mark: _matches(text, _pattern(mark)) & ~settled for mark in _OTHER}
    if not (understood := settled | fits["."] | fits[","]).all():
        raise InputError(f"{_cell(sheet, name, int(np.argmin(understood)))} is not a number.")
    readings = {}
    for mark, fit in fits.items():
        if (fit | settled).all():
            digits = pc.replace_substring_regex(text.filter(fit), f"[{_SPACES}{_OTHER[mark]}]|^\\+", "")
            digits = pc.replace_substring(pc.replace_substring(digits, ",", "."), "d", "e")
            values = stored.copy()
            values[fit] = digits.cast(pa.float64()).to_numpy()
            readings[mark] = Numbers(np.where(np.isfinite(values), values, np.nan), blank)
    if not readings:
        first, second = sorted(int(np.argmin(fit | settled)) for fit in fits.values())
        raise InputError(
            f"{_cell(sheet, name, second)} has another decimal mark than row {sheet.rows[first]} "
            f"({quoted(column[first].as_py())}). Use one."
        )
    return readings


def _pattern(mark: str) -> str:
    fraction = f"([{mark}][0-9]*)?"
    grouped = f"[1-9][0-9]{{0,2}}(([{_OTHER[mark]}][0-9]{{3}})+|([{_SPACES}][0-9]{{3}})+){fraction}"
    return f"^[-+]?({grouped}|([0-9]+{fraction}|[{mark}][0-9]+)([ed][-+]?[0-9]{{1,4}})?)$"


def _matches(text: pa.ChunkedArray, pattern: str) -> Array:
    return np.asarray(pc.match_substring_regex(text, pattern).to_numpy(), dtype=bool)


def _cell(sheet: Sheet, name: str, row: int) -> str:
    return f"row {sheet.rows[row]}, column {name!r}: {quoted(sheet.columns[name][row].as_py())}"
