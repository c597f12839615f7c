"""One column of a table of any size, by its header or its number."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from limen.engine.core.errors import quoted
from limen.engine.models.external.reading.numbers import DECIMAL_ADVICE, VALUE, DecimalMark, Unreadable
from limen.engine.models.external.reading.remarks import Remarks

_TOUCHING = re.compile(r"\.\d*(?:[edq][+-]?\d+)?[+-]?\d*\.\d+(?!\d*\.)|\d\*\*|\*\*[\d-]", re.IGNORECASE)
_ONE_COMMA = re.compile(r"[+-]?\d+,\d[^\s,]*")
_COMMENT = re.compile(r"\s*#(?!N/A|DIV/0!|[A-Z]+[!?]|#{3,28}[\s,;][\s,;#]*[-+.]*\d[-+.,;\deEdD\s]*$)")
"""A spreadsheet's error in the first column, such as ``#N/A`` or ``######``, starts a row and no comment."""
_DATE = re.compile(r"\d\d?\.\d\d?\.\d{2,4}")
_LARGE_BLOCK = 100_000
"""Fewer characters are read line by line sooner than Arrow is imported."""


@dataclass(frozen=True)
class _Layout:
    separator: str | None
    """None for any run of spaces and tabs."""
    width: int
    index: int
    remarks: Remarks
    headings: frozenset[str] | None = None
    """The lines above a table that is read by number. They may come again, as at the top of each page."""
    decimal: DecimalMark | None = None
    whole: bool = False
    """Whether every cell is wanted."""

    def column(self, block: str) -> list[str]:
        """The cells in ``block``. Unless ``whole``, it may give only the first, least, greatest and last."""
        # Beside semicolons, a comma is the decimal mark.
        implied_comma = self.separator == ";" and self.width > 1 and self.decimal is None
        cells = None
        if (
            len(block) >= _LARGE_BLOCK
            and not any(mark in block for mark in ('"', "#", *(self.headings or ())))
            and not self.remarks.may_be_in(block)
        ):
            cells = self._large_column(block, implied_comma or self.decimal == ",")
        if cells is None:
            cells = [cell for line in block.split("\n") if (cell := self._cell(line)) is not None]
        return [cell.replace(",", ".") for cell in cells] if implied_comma else cells

    def _large_column(self, block: str, comma: bool) -> list[str] | None:
        """By Arrow, which is ten times as fast. None unless every row is full."""
        import pyarrow as pa
        import pyarrow.compute as pc

        lines = pc.split_pattern(pa.array([block], pa.large_string()), "\n").flatten()
        trimmed = pc.ascii_trim_whitespace(lines)
        filled = pc.not_equal(trimmed, "")
        if self.separator is None:
            rows = pc.ascii_split_whitespace(trimmed.filter(filled))
        else:
            rows = pc.split_pattern(lines.filter(filled), self.separator)
        if pc.unique(pc.list_value_length(rows)).to_pylist() != [self.width]:
            return None
        words = pc.ascii_trim_whitespace(pc.list_element(rows, self.index))
        if pc.any(pc.equal(words, "")).as_py():
            return None
        if self.whole:
            return words.to_pylist()
        plain = words
        for old, new in [("D", "E"), *([(",", ".")] if comma else [])]:
            plain = pc.replace_substring(plain, old, new) if old in block else plain
        try:
            values = pc.cast(plain, pa.float64())
        except pa.ArrowInvalid:
            return words.to_pylist()
        if not pc.all(pc.is_finite(values)).as_py() or (self.decimal == "," and "." in block):
            return words.to_pylist()
        ends = [pc.index(values, end).as_py() for end in pc.min_max(values).values()]
        return [words[row].as_py() for row in (0, *ends, len(words) - 1)]

    def _cell(self, line: str) -> str | None:
        if _COMMENT.match(line) or not any(row := _cells(line, self.separator)):
            return None
        if line.strip() in (self.headings or ()) or self.remarks.passes_over(row):
            return None
        if self.headings is None:
            if len(row) <= self.index or any(row[self.width :]):
                raise Unreadable(f"the row {quoted(line)} does not fit its header of {self.width} columns.")
        elif len(row) != self.width:
            raise Unreadable(f"the row {quoted(line)} does not have the {self.width} columns of the first.")
        return row[self.index]


def named_column(
    blocks: Iterable[str],
    name: str,
    decimal: DecimalMark | None,
    notes: list[str] | None = None,
    *,
    whole: bool = False,
) -> Iterator[list[str]]:
    """Batches of the cells under the header ``name``, in CSV that ``blocks`` of whole lines hold.

    ``notes`` gets a warning for each row that may or may not be a step. Without ``whole``, a large table
    gives only the cells that decide its first, last, least and greatest.
    """
    blocks, first_line = iter(blocks), ""
    for block in blocks:
        first_line = first_line or block.strip().partition("\n")[0]
        lines = block.split("\n") if name.partition('"')[0] in block else []
        for number, line in enumerate(lines):
            for separator in sorted(";\t,", key=lambda mark: mark not in line):
                header = [cell.lstrip("# ") for cell in _cells(line, separator)]
                if name not in header:
                    continue
                if header.count(name) > 1:
                    raise Unreadable(f"it has the column {quoted(name)} twice.")
                index = header.index(name)
                remarks = Remarks(index, len(header), True, [] if notes is None else notes)
                layout = _Layout(separator, len(header), index, remarks, decimal=decimal, whole=whole)
                yield from map(layout.column, chain(["\n".join(lines[number + 1 :])], blocks))
                return
    raise Unreadable(f"it has no column {quoted(name)}. Its first line is {quoted(first_line)}.")


def numbered_column(
    blocks: Iterable[str],
    number: int,
    decimal: DecimalMark | None,
    notes: list[str] | None = None,
    *,
    whole: bool = False,
) -> Iterator[list[str]]:
    """Batches of the cells of column ``number``, counted from 1. Text above the first row is passed over.

    ``notes`` and ``whole`` are as for ``named_column``.
    """
    blocks, headings, widest = iter(blocks), set[str](), 0
    for block in blocks:
        lines = [line for line in block.split("\n") if line.strip() and not _COMMENT.match(line)]
        for position, line in enumerate(lines):
            separator = _separator(line, decimal)
            shape = _shape(line, separator)
            widest = max(widest, len(shape) if any(shape) else 0)
            # A row with words in it is told from a title by the next row, which is like it.
            alike = all(_shape(after, separator) == shape for after in lines[position + 1 : position + 2])
            if len(shape) >= number and any(shape) and (False not in shape or (alike and shape[number - 1])):
                rows = "\n".join(lines[position:])
                _check_first_rows(rows, separator, number, decimal)
                remarks = Remarks(number - 1, len(shape), False, [] if notes is None else notes)
                layout = _Layout(
                    separator, len(shape), number - 1, remarks, frozenset(headings), decimal, whole
                )
                yield from map(layout.column, chain([rows], blocks))
                return
            if any(shape) and False not in shape:  # A row whose fields touch has too few, and is no title.
                _check_touching(_cells(line, separator))
            if len(headings) < 100 and not any(shape):  # No page's header is longer.
                headings.add(line.strip())
            if any(shape) and False not in shape and len(shape) > 1:
                raise Unreadable(f"it has no column {number}: the row {quoted(line)} has {len(shape)}.")
    if widest:
        raise Unreadable(f"no row has a number in column {number}. The longest has {widest}.")


def _separator(line: str, decimal: DecimalMark | None) -> str | None:
    if ";" in line:
        return ";"
    if decimal == ",":
        return "," if '","' in line else None
    words = line.split()
    if "," in line and (len(words) == 1 or "." in line or any("," in (w[0], w[-1]) for w in words)):
        return ","
    return None


def _shape(line: str, separator: str | None) -> list[bool | None]:
    """For each cell, whether it holds a value; None if it is empty."""
    return [bool(VALUE.match(cell)) if cell else None for cell in _cells(line, separator)]


def _check_first_rows(rows: str, separator: str | None, number: int, decimal: DecimalMark | None) -> None:
    """Later rows are held to the first one's width, so that must be beyond doubt."""
    first = rows.partition("\n")[0]
    _check_touching(_cells(first, separator)[:number])
    if separator == "," and decimal is None and "." not in rows and _ONE_COMMA.fullmatch(first.strip()):
        advice = f'{DECIMAL_ADVICE} If not, give it decimal = ".".'
        raise Unreadable(f"{quoted(first)} may be one number or two. {advice}")


def _check_touching(cells: list[str]) -> None:
    for cell in cells:
        if _TOUCHING.search(cell) and not _DATE.match(cell):
            raise Unreadable(f"fields touch in {quoted(cell)}, so columns cannot be counted. Use a pattern.")


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return [cell.strip('"') for cell in line.split()]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error as error:
        raise Unreadable(f"it is not CSV: {error}.") from None
