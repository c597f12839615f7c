"""The points of a random field, from a table that has a column for each axis."""

import os
import re
from collections.abc import Sequence

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, quoted
from limen.engine.tables.headers import Headers, cell_text, is_number
from limen.engine.tables.measurements import ByPosition, is_bare, with_first_row
from limen.engine.tables.numbers import read_numbers
from limen.engine.tables.reading import read_sheet
from limen.engine.tables.sheet import Sheet
from limen.engine.tables.units import split_unit

_AXES = ("x", "y", "z")
_NUMBER_START = re.compile(r"[-+\u2212(]?[.,]?\d")
"""A column with no cell that starts so holds remarks, and is no axis."""
_LABEL = re.compile(
    r"|(id|no|nr|n|number|index|label|name|node|element|elem|cell|point)s?([ _-]?(id|no|nr|number))?\.?"
)
"""The header of a column that numbers the points, and so is no axis."""


def read_coordinates(path: str | os.PathLike[str], axes: Sequence[str] | None = None) -> Array:
    """The points (p, axes) in a file, in the order of its rows.

    Args:
        path: Text, a workbook, Parquet or Arrow.
        axes: The headers of the axes. They may be left out if the table has no other numbers than those of
            ``x``, ``y`` and ``z``, or at most three columns beside one that numbers the points.
    """
    sheet = read_sheet(path, Headers(axes) if axes else ByPosition(None))
    if not len(sheet.rows) and not axes and not is_bare(sheet):
        raise InputError("holds no points.")
    if missing := [name for name in axes or () if name not in sheet.columns]:
        raise InputError(f"has no column {quoted(missing[0])}. Its headers are {quoted(sheet.headers, 400)}.")
    if axes:
        numbers = read_numbers(sheet, axes, lambda _: True)
        columns, rows = {name: numbers[name].values for name in axes}, sheet.rows
    else:
        columns, rows = _unnamed_axes(sheet)
    for name, values in columns.items():
        if (gaps := ~np.isfinite(values)).any():
            raise InputError(f"row {rows[np.argmax(gaps)]} has no number for {quoted(name)}.")
    return np.column_stack(list(columns.values()))


def _unnamed_axes(sheet: Sheet) -> tuple[dict[str, Array], Array]:
    """The axes by their headers, and the row of each point."""
    bare = is_bare(sheet)
    headers = [*sheet.headers, *[""] * len(sheet.columns)]
    titles = {int(p): split_unit(headers[int(p)].lstrip("#%!/ "))[0].strip().lower() for p in sheet.columns}
    tops = {place: map(cell_text, sheet.columns[str(place)][:50].to_pylist()) for place in titles}
    filled = [p for p in titles if titles[p] in _AXES or any(_NUMBER_START.match(cell) for cell in tops[p])]
    if bare:
        places = [place for place in titles if is_number(headers[place].replace("\u2212", "-"))]
    else:
        places = [place for place in filled if not _LABEL.fullmatch(titles[place])]
    named = sum(titles[place] in _AXES for place in places)
    if not 1 <= len(places) <= len(_AXES) or 0 < named < len(places):
        raise InputError(
            f"has the columns {quoted(sheet.headers, 400)}, and it is not plain which are the axes. Name "
            'them, as in axes = ["x", "y"].'
        )
    if named:
        places.sort(key=lambda place: titles[place])
    own = {p: with_first_row(sheet, p, f"column {p + 1}" if bare else headers[p]) for p in places}
    whole = Sheet(
        {name: cells for part in own.values() for name, cells in part.columns.items()},
        own[places[0]].rows,
        sheet.headers,
        sheet.decimal,
        sheet.stored and {name: x for part in own.values() for name, x in (part.stored or {}).items()},
    )
    columns = {n: x.values for n, x in read_numbers(whole, list(whole.columns), lambda _: True).items()}
    first = next(iter(columns.values()))
    if (
        len(columns) > 1
        and not named
        and len(first) > 2
        and np.all(np.diff(first) == 1)
        and first[0] in (0, 1)
    ):
        raise InputError(
            "its first column counts the rows, and may be an axis or the points' numbers. Give the columns "
            'headers, and name the axes, as in axes = ["x", "y"].'
        )
    return columns, whole.rows
