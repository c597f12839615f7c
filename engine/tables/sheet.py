"""The wanted columns of a grid of cells, below whatever title it has."""

import re
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from limen.engine.core import limits
from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError
from limen.engine.tables import left_out
from limen.engine.tables.comments import MARK, commented_out, is_marked
from limen.engine.tables.headers import Headers, cell_text, is_number
from limen.engine.tables.left_out import LeftOut

Line = TypeVar("Line")
"""A line of text, or a row of cells."""

LABELLED_ROWS = 50
"""The other columns of this many last rows are kept."""
LABELLED_FIRST_ROWS = 20_000
"""And those of this many first rows, which is all of a table that a person has summed up by hand."""
_TITLE_ROWS = 10_000
"""The most lines searched for the header, which bounds the work on a file that has none."""
_SAMPLE_ROWS = 100
"""The search for the header ends after this many rows of data, since it lies above them."""
_BLOCK = 20_000
"""Rows are converted in blocks of this many, which trades memory against calls to Arrow."""
_UNITS = re.compile(r"[(\[].*[)\]]|[^\W\d][^\s,;]{0,11}|[-%°]\w?|")
_ARRAY = re.compile(r"[(\[]\s*[-+\u2212]?\.?\d[^\s,;]*[\s,;]+[-+\u2212]?\.?\d")
"""The start of a list of numbers, which has brackets as a unit does."""


@dataclass(frozen=True)
class Sheet:
    """The wanted columns of a table as they were read, with an account of the rows that were left out."""

    columns: dict[str, pa.ChunkedArray]
    """By Limen's name: numbers, or else text as it was typed."""
    rows: Array
    """The line or row that each came from, counted from 1."""
    headers: list[str]
    """Every header, matched or not, and blank for a column that has none."""
    decimal: str = ""
    """The decimal mark that the file's kind implies, if any."""
    stored: dict[str, Array] | None = None
    """For a workbook: the cells that hold a number rather than text, with NaN for the others."""
    units: Sequence[str] = ()
    """The row just below the headers, if it holds no data."""
    labels: Mapping[int, str] = field(default_factory=dict)
    """For the first and the last rows, by their number: the text in the columns that are not wanted."""
    left_out: LeftOut = field(default_factory=LeftOut)
    notes: Sequence[str] = ()
    """What was assumed on the way."""

    def without(self, dropped: Array, reason: str) -> "Sheet":
        """Less the rows where ``dropped`` is true, which are counted under ``reason``."""
        if not dropped.any():
            return self
        self.left_out.add(reason, self.rows[dropped])
        return replace(
            self,
            columns={name: column.filter(~dropped) for name, column in self.columns.items()},
            rows=self.rows[~dropped],
            stored=self.stored and {name: column[~dropped] for name, column in self.stored.items()},
        )


def opening(lines: Iterable[Line]) -> list[Line]:
    """The first ``lines`` or rows, up to a sample of those that are mostly digits. The headers are here."""
    found, sampled = [], 0
    for line in lines:
        found.append(line)
        text = " ".join(map(cell_text, line[:50])) if isinstance(line, tuple | list) else str(line)[:500]
        sampled += not MARK.match(text) and sum(map(str.isdigit, text)) > sum(map(str.isalpha, text))
        if sampled == _SAMPLE_ROWS or len(found) == _TITLE_ROWS:
            break
    return found


def gather(
    header: Sequence[object],
    body: Iterable[tuple[int, Sequence[Any]]],
    headers: Headers,
    above: Iterable[int],
    delimiter: str = "",
) -> Sheet:
    """``body`` has numbered rows: text split at ``delimiter``, or with none a workbook's cells.

    ``above`` has the numbers of the rows that come before ``header``, and are not empty.
    """
    limits.check_limit(len(header), limits.TABLE_COLUMNS, "columns")
    positions = headers.positions(header)
    places = list(positions.values())
    width = max((i for i, cell in enumerate(header, start=1) if cell_text(cell)), default=0)
    texts: list[list[pa.Array]] = [[] for _ in places]
    stored: list[list[Array]] = [[] for _ in places]
    numbers, block, units = list[int](), list[list[Any]](), list[str]()
    first, passed, signed = 0, LeftOut(), dict[int, str]()
    last, heading = deque[tuple[int, Sequence[Any]]](maxlen=LABELLED_ROWS), [header[p] for p in places]
    passed.add(left_out.ABOVE, above)
    wanted, labels = set(places), dict[int, str]()

    def flush() -> None:
        for i, cells in enumerate(zip(*block, strict=True)):
            if not delimiter:
                stored[i].append(np.array([c if type(c) in (int, float) else np.nan for c in cells], float))
                cells = tuple(map(cell_text, cells))
            texts[i].append(pa.array(cells, pa.string()))
        block.clear()

    for count, (number, row) in enumerate(body, start=1):
        limits.check_limit(count, limits.TABLE_ROWS, "rows or more")
        cells = [row[place] if place < len(row) else "" for place in places]
        if count == 1:
            first, units = number, list(map(cell_text, row))
        if not any(map(cell_text, row)):
            continue
        if delimiter and (is_marked(row[0]) or (width > 1 and len(row) == 1 and MARK.match(row[0]))):
            complete = len(row) > max(places, default=0) and not _shifted(row, len(header), width, delimiter)
            if not (complete and _is_labelled(row, cells) and headers.may_label(header[0], row[0])):
                passed.add(left_out.COMMENT, [number])
                continue
            if row[0].lstrip().startswith("#"):
                signed[number] = row[0].strip()
        if reason := _not_data(cells, heading, first=not numbers):
            passed.add(reason, [number])
            signed.pop(number, None)
            continue
        if delimiter and len(row) != width and _shifted(row, len(header), width, delimiter):
            advice = " Where the comma is the decimal mark, put semicolons between the columns."
            raise InputError(
                f"line {number} has {len(row)} cells under {width} headers." + advice * (delimiter == ",")
            )
        numbers.append(number)
        block.append(cells)
        last.append((number, row))
        if len(numbers) <= LABELLED_FIRST_ROWS and len(row) > len(wanted):
            labels[number] = label_of(c for i, c in enumerate(row) if i not in wanted)
        if len(block) == _BLOCK:
            flush()
    flush()
    sheet = Sheet(
        {name: pa.chunked_array(texts[i], pa.string()) for i, name in enumerate(positions)},
        np.array(numbers, dtype=int),
        [cell_text(cell) for cell in header[:width]],
        {",": ".", ";": ","}.get(delimiter, ""),
        None if delimiter else {name: np.concatenate([[], *stored[i]]) for i, name in enumerate(positions)},
        () if numbers[:1] == [first] else units,
        labels | {number: label_of(c for i, c in enumerate(row) if i not in wanted) for number, row in last},
        passed,
    )
    return _without_comments(sheet, signed)


def label_of(cells: Iterable[object]) -> str:
    """The text of a row's cells, joined and cut short."""
    return " ".join(filter(None, map(cell_text, cells)))[:200]


def _is_labelled(row: Sequence[str], cells: Sequence[str]) -> bool:
    return bool(re.match(r"\s*(#\s*|%|!|//)\w", row[0])) and any(map(is_number, cells))


def _without_comments(sheet: Sheet, signed: Mapping[int, str]) -> Sheet:
    """``signed`` has the first cell of each row that starts with # and yet is complete."""
    comments = commented_out(signed, len(sheet.rows))
    sheet = sheet.without(np.isin(sheet.rows, comments), left_out.COMMENT)
    kept = sorted(set(signed) - set(comments))
    if not kept or 2 * len(kept) > len(sheet.rows):
        return sheet
    note = (
        f"A label such as {signed[kept[0]]!r} in row {kept[0]} is not taken for a comment, so its row is "
        f"read ({len(kept):,} in all). To leave a row out, put a space after the #."
    )
    return replace(sheet, notes=[note])


def _shifted(row: Sequence[str], columns: int, width: int, delimiter: str) -> bool:
    """Whether cells may lie under the wrong headers. Only the first ``width`` columns have one."""
    split_number = delimiter == "," and any(cell.strip().isdecimal() for cell in row[width:])
    return split_number or any(map(cell_text, row[columns:])) or (delimiter == " " and len(row) < width)


def _not_data(cells: Sequence[object], header: Sequence[object], first: bool) -> str:
    """Why a row's wanted ``cells`` are passed over, if they are. Joined files repeat their ``header``."""
    if not any(map(cell_text, cells)):
        return left_out.UNREAD
    if cell_text(cells[0]) == cell_text(header[0]) and [*map(cell_text, cells)] == [*map(cell_text, header)]:
        return left_out.HEADER
    if first and all(_UNITS.fullmatch(text) and not _ARRAY.match(text) for text in map(cell_text, cells)):
        return left_out.UNITS
    return ""
