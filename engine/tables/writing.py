"""Tables written for other programs. Text stays text: no cell can become a formula."""

import codecs
import io
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from limen.engine.core.errors import InputError, advice
from limen.engine.core.files import write_atomically
from limen.engine.core.text import system_path
from limen.engine.tables.array_cells import as_text, is_list

_FORMATS = (".csv", ".xlsx", ".parquet")
_EXCEL_ROWS = 1_048_575
"""The rows of a worksheet, less its header."""
_EXCEL_CHARACTERS = 32_767
"""The most that Excel holds in a cell."""


def check_target(path: Path, formats: tuple[str, ...] = _FORMATS) -> None:
    """Raise ``InputError`` unless ``path`` ends in one of ``formats`` and its folder exists."""
    if path.suffix.lower() not in formats:
        raise InputError(f"{str(path)!r} does not end in a known format. {advice(path.suffix, formats)}")
    if not system_path(path).parent.is_dir():
        raise InputError(f"cannot write {str(path)!r}: there is no folder {str(path.parent)!r}.")


def write_table(table: pa.Table, path: Path) -> None:
    """Write CSV, Excel or Parquet, as the path's suffix says. The file appears whole or not at all."""
    check_target(path)
    sink = io.BytesIO()
    if path.suffix.lower() != ".parquet":
        table = _with_lists_as_text(table, path.suffix.lower() == ".xlsx")
    {".csv": _csv, ".xlsx": _workbook, ".parquet": _parquet}[path.suffix.lower()](table, sink)
    write_atomically(system_path(path), sink.getvalue())


def _with_lists_as_text(table: pa.Table, workbook: bool) -> pa.Table:
    for place, name in enumerate(table.column_names):
        if is_list(table.column(place).type):
            text = as_text(table.column(place))
            if workbook and (pc.max(pc.utf8_length(text)).as_py() or 0) > _EXCEL_CHARACTERS:
                raise InputError(f"the arrays of {name!r} are too long for a cell. Write .csv or .parquet.")
            table = table.set_column(place, name, text)
    return table


def _parquet(table: pa.Table, sink: io.BytesIO) -> None:
    from pyarrow import parquet

    parquet.write_table(table, sink)


def _csv(table: pa.Table, sink: io.BytesIO) -> None:
    from pyarrow import csv

    names = _as_text(pa.array(table.column_names, pa.string())).to_pylist()
    columns = [_as_text(column) if column.type == pa.string() else column for column in table.columns]
    text = io.BytesIO()
    csv.write_csv(pa.table(columns, names), text)
    # Without the mark Excel garbles other letters; with it, plain scripts misread the first header.
    if not (data := text.getvalue()).isascii():
        sink.write(codecs.BOM_UTF8)
    sink.write(data)


def _as_text(column: pa.Array) -> pa.Array:
    """A spreadsheet would run a cell that starts like a formula; an apostrophe keeps it text.

    One that splits at semicolons or tabs ignores the quotes, so it starts a cell after those too.
    """
    column = pc.replace_substring_regex(column, r"([;\t\r\n] *)([=+\-@])", r"\1'\2")
    return pc.replace_substring_regex(column, r"^( *[=+\-@\t\r])", r"'\1")


def _workbook(table: pa.Table, sink: io.BytesIO) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if table.num_rows > _EXCEL_ROWS:
        raise InputError(f"{table.num_rows:,} rows are more than a workbook holds. Write .csv or .parquet.")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Limen")

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value.replace(tzinfo=None) if hasattr(value, "tzinfo") else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value)[:_EXCEL_CHARACTERS])
        text.data_type = "s"
        return text

    sheet.append([cell(name) for name in table.column_names])
    for batch in table.to_batches(10_000):
        for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
            sheet.append([cell(value) for value in row])
    book.save(sink)
