"""Excel workbooks. The sheet is the one that holds the most wanted names."""

import io
import warnings
import zipfile
from itertools import islice
from typing import Any

from limen.engine.core import limits
from limen.engine.core.errors import InputError
from limen.engine.tables.headers import Headers, cell_text
from limen.engine.tables.sheet import Sheet, gather, opening


def read_workbook(data: bytes, headers: Headers) -> Sheet:
    """Read the worksheet of an ``.xlsx`` file that best matches ``headers``."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "content.xml" in archive.namelist():
                raise InputError("is an OpenDocument spreadsheet. Save it as .xlsx or CSV.")
            unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_limit(unpacked, limits.TABLE_BYTES, "bytes once unpacked")
        with warnings.catch_warnings(action="ignore"):  # They are about styles.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheet, index = _choose(book.worksheets, headers)
            rows = enumerate(sheet.iter_rows(values_only=True), start=1)
            above = [number for number, row in islice(rows, index) if any(map(cell_text, row))]
            return gather(next(rows, (0, ()))[1], rows, headers, above)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part raises.
        raise InputError(f"is not a workbook that can be read: {type(error).__name__}: {error}.") from None


def _choose(sheets: list[Any], headers: Headers) -> tuple[Any, int]:
    found = []
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs state the size wrongly.
        found.append(headers.find(opening(sheet.iter_rows(values_only=True))))
    most = max(score for score, _ in found)
    best = [i for i, (score, _) in enumerate(found) if score == most]
    best = [i for i in best if sheets[i].sheet_state == "visible"] or best
    if most > 1 and len(best) > 1:
        first, second = (sheets[i].title for i in best[:2])
        raise InputError(f"sheets {first!r} and {second!r} both have the columns. Put the rows on one sheet.")
    return sheets[best[0]], found[best[0]][1]
