"""One column of test results, from a table as people save it."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, advice, quoted
from limen.engine.tables.comments import is_marked
from limen.engine.tables.footers import footer_rows
from limen.engine.tables.headers import Headers, cell_text
from limen.engine.tables.numbers import Numbers, fitting_marks, read_numbers, read_with_mark
from limen.engine.tables.reading import read_sheet
from limen.engine.tables.sheet import LABELLED_ROWS, Sheet
from limen.engine.tables.units import split_unit

_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d(?:[\d,.'’]|\s(?=\d{3}))*(?:[eEdD][-+]?\d+)?")
_DATE = re.compile(r"\d\d?\.\d\d?\.(\d\d){1,2}")
_OTHER_DELIMITER = re.compile(r"[;\t|]|^[-+]?[\d.]+ +[-+]?[\d.]+$")
"""A cell that holds one was split at the wrong delimiter."""
_STATISTIC = re.compile(
    r"(mean|average|avg|median|min(imum)?|max(imum)?|total|sum|count|n|std|st\.? ?dev|standard deviation"
    r"|variance|cov|characteristic( value)?|\d+ ?% (fractile|quantile))[.:]?",
    re.IGNORECASE,
)
_NO_RESULT = re.compile(r"#?n/?a|nan|inf(inity)?|failed|-+", re.IGNORECASE)
_SAMPLE = 50
"""The rows that show where a table starts and what its columns hold."""


@dataclass(frozen=True)
class Measurements:
    """Test results, with what their table says of them."""

    values: Array
    """Of shape (n,)."""
    name: str = ""
    unit: str = ""
    notes: Sequence[str] = ()
    """What was assumed, and which rows were left out."""


def read_measurements(path: str | os.PathLike[str], column: object = None) -> Measurements:
    """The numbers in one column of a file.

    Args:
        path: Text, a workbook, Parquet or Arrow.
        column: A header, or a number from 1. It may be left out if only one column holds results.
    """
    if column is not None and type(column) not in (str, int):
        raise InputError(f"column = {quoted(column)} should be a header in quotes, or a number from 1.")
    name = None if column is None else str(column)
    whole = read_sheet(path, ByPosition(name))
    if not whole.columns:
        raise InputError("is empty.")
    place = _only_results(whole) if name is None else _named(whole, name)
    header = "" if is_bare(whole) else [*whole.headers, *[""] * len(whole.columns)][place]
    title, unit = split_unit(header.lstrip("#%!/ "))
    sheet = with_first_row(read_sheet(path, ByPosition(name, place)), place, title or f"column {place + 1}")
    sheet, numbers = _numbers(sheet, whole, place)
    below = sheet.units[place].strip("()[]") if place < len(sheet.units) else ""
    below = "" if _NO_RESULT.fullmatch(below) else below
    sheet.left_out.add("with no result", sheet.rows[~np.isfinite(numbers.values)])
    rows, values = (array[np.isfinite(numbers.values)] for array in (sheet.rows, numbers.values))
    summary = _summaries(values, [sheet.labels.get(row, "") for row in rows.tolist()])
    sheet.left_out.add("summing up the others", rows[summary])
    return Measurements(values[~summary], title, unit or below, [*sheet.notes, *sheet.left_out.notes()])


def _is_number(cell: object) -> bool:
    text = cell_text(cell)[:60]
    return bool(_NUMBER.fullmatch(text)) and not _DATE.fullmatch(text)


def _width(row: Sequence[object]) -> int:
    return max((i for i, cell in enumerate(row, start=1) if cell_text(cell)), default=0)


class ByPosition(Headers):
    """Finds a table by the header ``name``, or else by its numbers. Columns are named by their position."""

    def __init__(self, name: str | None, only: int | None = None) -> None:
        super().__init__([name] if name and not name.isdecimal() else [])
        self._only = only

    def positions(self, row: Sequence[object]) -> dict[str, int]:
        return {str(place): place for place in range(len(row)) if self._only in (None, place)}

    def may_label(self, header: object, cell: str) -> bool:
        return self._only != 0

    def find(self, rows: Sequence[Sequence[object]]) -> tuple[int, int]:
        """The score counts the named header most, then rows that fit under their headers."""
        named, start = super().find(rows)
        data = [
            i for i, row in enumerate(rows) if any(map(_is_number, row)) and not is_marked(cell_text(row[0]))
        ]
        if not named:
            start = _start(rows, data) if data else start
        below = [rows[i] for i in data if i > start][:_SAMPLE]
        if not below:
            return 8 * named, start
        header = [cell_text(cell) for cell in rows[start]]
        split = not any(
            _OTHER_DELIMITER.search(cell_text(cell)) for row in (header, below[0]) for cell in row
        )
        fits = all(_width(row) <= len(header) for row in below)
        # "load, kN" above "41,3" is one column, but "specimen,load (kN)" has two names.
        title, unit = split_unit(header[0]) if len(header) == 1 else ("", "")
        has_unit = bool(unit) and "," not in title
        headed = start not in data
        return 8 * named + 1 + (fits and split) * (2 + headed + has_unit), start


def _start(rows: Sequence[Sequence[object]], data: list[int]) -> int:
    """The row of headers above the rows of ``data``, or the first of those if there is none."""
    kinds = {i: tuple(j for j, cell in enumerate(rows[i]) if _is_number(cell)) for i in data}
    usual = Counter(kinds.values()).most_common(1)[0][0]
    first = next(i for i in data if kinds[i] == usual)
    # Going up, pass over rows with a gap in them, and the units.
    above = [i for i in range(first) if _width(rows[i]) > usual[-1] and cell_text(rows[i][usual[-1]])]
    above = [i for i in above if not cell_text(rows[i][0]).lower().startswith("sep=")]
    heads = [i for i in above if not any(_is_number(rows[i][j]) for j in usual)]
    heads = [i for i in heads if not is_marked(cell_text(rows[i][0]))] or heads
    if not heads:
        return data[0] if len(data) > 1 and _width(rows[data[0]]) == _width(rows[first]) else first
    start = heads[-1]
    while start - 1 in above and _may_be_below_headers(rows[start]):
        start -= 1
    return start


def _may_be_below_headers(row: Sequence[object]) -> bool:
    """Whether a row with no result may hold units, or be a test whose result is missing or mistyped."""
    cells = [cell_text(cell) for cell in row]
    is_units = all(
        re.fullmatch(r"[(\[].*[)\]]|", cell) or split_unit(f"x in {cell}")[1] == cell for cell in cells
    )
    return is_units or any(
        re.search(r"\d", split_unit(cell)[0]) or _NO_RESULT.fullmatch(cell) for cell in cells
    )


def is_bare(sheet: Sheet) -> bool:
    """Whether the table has no headers, so that its first row of data was taken for them."""
    numeric = [i for i in _numeric(sheet) if i < len(sheet.headers)]
    return bool(numeric) and all(_is_number(sheet.headers[i]) for i in numeric) and not sheet.units


def _cells(sheet: Sheet, place: int) -> list[str]:
    return [cell for own in sheet.columns[str(place)][:_SAMPLE].to_pylist() if (cell := cell_text(own))]


def _numeric(sheet: Sheet) -> list[int]:
    columns = [_cells(sheet, place) for place in range(len(sheet.columns))]
    return [i for i, cells in enumerate(columns) if 2 * sum(map(_is_number, cells)) > len(cells)]


def _only_results(sheet: Sheet) -> int:
    """The one column of numbers that does not just count the rows."""

    def counts(place: int) -> bool:
        cells = [cell for cell in _cells(sheet, place) if _is_number(cell)]
        starts = (0, 1, 2) if is_bare(sheet) else (0, 1)
        return any(cells == [str(start + i) for i in range(len(cells))] for start in starts)

    numeric = _numeric(sheet)
    found = [place for place in numeric if not counts(place)] or numeric
    # "1,361" under "specimen,fy (MPa)" could also be one number under one header, so the user must say.
    if len(numeric) == len(sheet.headers) == 2 and sheet.decimal == "." and split_unit(sheet.headers[1])[1]:
        whole = all(cell.isdecimal() for place in numeric for cell in _cells(sheet, place))
        found = numeric if whole and not split_unit(sheet.headers[0])[1] else found
    # With no headers, a comma may part two columns or be a decimal mark.
    if len(found) == 1 and not (is_bare(sheet) and len(sheet.columns) > 1 and sheet.decimal == "."):
        return found[0]
    if not found:
        raise InputError(f"has no column of plain numbers. Its headers are {quoted(sheet.headers, 400)}.")
    if is_bare(sheet):
        raise InputError(
            f"has no headers, and its first row reads as {quoted(sheet.headers)}. Add a line of headers, or "
            "give the column's number."
        )
    headers = [header for i, header in enumerate(sheet.headers) if i in found]
    raise InputError(f"has several columns of numbers: {quoted(headers, 400)}. Name one as the column.")


def _named(sheet: Sheet, name: str) -> int:
    exact = [place for place, header in enumerate(sheet.headers) if header == name and not is_bare(sheet)]
    if len(exact) == 1:
        return exact[0]
    if found := Headers([name]).positions(sheet.headers):
        return found[name]
    if name.isdecimal() and len(name) < 6 and 1 <= int(name) <= len(sheet.columns):
        return int(name) - 1
    raise InputError(f"has no column {quoted(name)}. {advice(name, sheet.headers)}")


def with_first_row(sheet: Sheet, place: int, name: str) -> Sheet:
    """The one column under ``name``, with a first row that was taken for its header put back."""
    cells, rows, stored = sheet.columns[str(place)], sheet.rows, sheet.stored and sheet.stored[str(place)]
    if (
        name == f"column {place + 1}"
        and place < len(sheet.headers)
        and _is_number(first := sheet.headers[place])
        and cells.type == pa.string()
    ):
        cells, rows = pa.chunked_array([[first], *cells.chunks], pa.string()), np.r_[rows[:1] - 1, rows]
        if sheet.stored:
            stored = np.r_[float(first) if re.fullmatch(r"-?\d+(\.\d+)?", first) else np.nan, stored]
    return replace(
        sheet, columns={name: cells}, rows=rows, stored=sheet.stored and {name: np.asarray(stored)}
    )


def _numbers(sheet: Sheet, whole: Sheet, place: int) -> tuple[Sheet, Numbers]:
    """The one column of ``sheet``. Where it could have either decimal mark, ``whole`` has the evidence."""
    (name,) = sheet.columns
    if sheet.stored or len(fitting_marks(sheet, name)) < 2:
        return sheet, read_numbers(sheet, [name], lambda _: True)[name]
    others = [fitting_marks(whole, other) for other in whole.columns if other != str(place)]
    if len(shown := {mark for marks in others if len(marks) == 1 for mark in marks}) == 1:
        return sheet, read_with_mark(sheet, name, shown.pop())
    if not others:  # One column has no delimiter to go by.
        sheet = replace(sheet, decimal="")
        point, comma = (read_with_mark(sheet, name, mark) for mark in ".,")
        # Thousands are set apart only in the larger numbers, but every cell here has the mark.
        for mark, numbers, other in ((".", point, comma), (",", comma, point)):
            if (np.abs(numbers.values) < np.abs(other.values))[np.isfinite(numbers.values)].all():
                first = numbers.values[np.isfinite(numbers.values)][:1]
                note = [f"{mark!r} is taken as the decimal mark, so the first value is {x:g}." for x in first]
                return replace(sheet, notes=[*sheet.notes, *note]), numbers
    return sheet, read_numbers(sheet, [name], lambda _: True)[name]


def _summaries(values: Array, labels: list[str]) -> Array:
    """Marks the rows that are labelled as a statistic, and those at the foot that are one."""
    marked = np.array([bool(_STATISTIC.fullmatch(label)) and label != "N" for label in labels], dtype=bool)
    if marked.sum() > len(set(np.array(labels)[marked])) and 2 * marked.sum() > len(marked):
        marked[:] = False  # The word is the label of the tests themselves.
    rest = np.flatnonzero(~marked)
    count = footer_rows(values[rest, None], [labels[i] for i in rest[-LABELLED_ROWS:]])
    marked[rest[len(rest) - count :]] = True
    return marked
