"""Any table, from a file or from memory. A file's kind comes from its content, not from its name."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from limen.engine.core import limits
from limen.engine.core.errors import InputError, quoted
from limen.engine.core.text import decode, read_bytes
from limen.engine.tables.array_cells import is_list
from limen.engine.tables.delimited import read_delimited
from limen.engine.tables.headers import Headers
from limen.engine.tables.sheet import LABELLED_FIRST_ROWS, LABELLED_ROWS, Sheet, label_of
from limen.engine.tables.workbook import read_workbook

_MOST_CELLS = limits.TABLE_BYTES // 2


def read_sheet(source: Any, headers: Headers) -> Sheet:
    """``source`` is a path, an Arrow table, a data frame, a dict of columns or a list of rows as dicts."""
    if isinstance(source, str | os.PathLike):
        return sheet_from_bytes(read_bytes(Path(source).expanduser(), limits.TABLE_BYTES), headers)
    try:
        if type(source) is list:
            source = {key: [row.get(key) for row in source] for row in source[:1] for key in row}
        if type(source) is dict:
            source = {key: _of_one_type(cells) for key, cells in source.items()}
        return _from_arrow(pa.table(source), headers)
    except InputError:
        raise
    except (pa.ArrowException, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{quoted(source)} is neither a file nor a table: {error}.") from None


def _of_one_type(cells: Any) -> Any:
    """A list that has text such as ``failed`` among its numbers becomes all text, with every digit kept."""
    if isinstance(cells, np.ndarray) and cells.ndim == 2:  # An array for each row.
        return list(cells)
    if not isinstance(cells, list) or not any(isinstance(cell, str) for cell in cells):
        return cells
    cells = [str(np.ravel(cell).tolist()) if np.ndim(cell) else cell for cell in cells]
    return [f"{cell:.17e}" if isinstance(cell, int | float) else cell for cell in cells]


def sheet_from_bytes(data: bytes, headers: Headers) -> Sheet:
    """Read a workbook, Parquet, Arrow or text, telling which by its first bytes."""
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, headers)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or password-protected Excel file. Save it as .xlsx or CSV.")
    if not data.startswith((b"PAR1\x15", b"ARROW1\0", b"\xff\xff\xff\xff")):
        return read_delimited(decode(data), headers)
    try:
        return _from_arrow(_arrow_table(data), headers)
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(f"is a damaged Parquet or Arrow file: {error}") from None


def _arrow_table(data: bytes) -> pa.Table:
    if not data.startswith(b"PAR1"):
        return (pa.ipc.open_file if data.startswith(b"ARROW1") else pa.ipc.open_stream)(data).read_all()
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(data))
    limits.check_limit(file.metadata.num_rows, limits.TABLE_ROWS, "rows")
    limits.check_limit(file.metadata.num_rows * file.metadata.num_columns, _MOST_CELLS, "cells")
    return file.read()


def _from_arrow(table: pa.Table, headers: Headers) -> Sheet:
    limits.check_limit(table.num_rows, limits.TABLE_ROWS, "rows")
    limits.check_limit(table.num_columns, limits.TABLE_COLUMNS, "columns")
    table.validate(full=True)
    columns, positions = {}, headers.positions(table.column_names)
    for name, position in positions.items():
        column = table.column(position)
        numeric = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
        try:
            columns[name] = (
                column if numeric or _lists_numbers(column.type) else column.cast(pa.string()).fill_null("")
            )
        except pa.ArrowException:
            raise InputError(f"column {name!r} holds {column.type}, not numbers.") from None
    wanted, labels = set(positions.values()), dict[int, str]()
    last = max(table.num_rows - LABELLED_ROWS, LABELLED_FIRST_ROWS)
    for start, count in ((0, LABELLED_FIRST_ROWS), (last, LABELLED_ROWS)):
        others = [
            _texts(own[start : start + count]) for i, own in enumerate(table.columns) if i not in wanted
        ]
        labels |= {row: label_of(cells) for row, cells in enumerate(zip(*others, strict=True), start + 1)}
    return Sheet(columns, np.arange(1, table.num_rows + 1), table.column_names, labels=labels)


def _lists_numbers(kind: pa.DataType) -> bool:
    return is_list(kind) and (pa.types.is_integer(kind.value_type) or pa.types.is_floating(kind.value_type))


def _texts(column: pa.ChunkedArray) -> list[str | None]:
    try:
        return list(column.cast(pa.string()).to_pylist())
    except pa.ArrowException:  # Lists and the like label no row.
        return [None] * len(column)
