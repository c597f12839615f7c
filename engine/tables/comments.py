"""Comment lines, and how they differ from rows whose label starts with a number sign."""

import re
from collections.abc import Mapping

MARK = re.compile(r"\s*(#+|%+|!+|//)")
"""What starts a comment line."""
_SPREADSHEET_ERROR = re.compile(r"##+|#[A-Z/0]+[!?]|#N/?[AVD]")
_NUMBERED = re.compile(r"#\d[\w.-]*")


def is_marked(cell: str) -> bool:
    """Whether a row's first cell opens with a comment mark, and is not an error such as #N/A."""
    return bool(MARK.match(cell)) and not _SPREADSHEET_ERROR.fullmatch(cell.strip())


def commented_out(labels: Mapping[int, str], count: int) -> list[int]:
    """Which of the complete rows that start with # are comments.

    ``labels`` has their first cells by row, and ``count`` is the number of all rows of data. The sign
    is part of a label if it comes before a number, as in #3b, or if the table's labels are written so.
    """
    if len(labels) == count:
        return []
    joined = {row for row, label in labels.items() if not label.lstrip("#").startswith(" ")}
    if 2 * len(joined) > count:
        return [row for row in labels if row not in joined]
    return [row for row, label in labels.items() if not _NUMBERED.fullmatch(label)]
