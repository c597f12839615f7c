"""Text tables. The delimiter is the one that splits a line into the most wanted names."""

import csv
import io
import re
from collections.abc import Iterator

from limen.engine.core import limits
from limen.engine.core.errors import InputError
from limen.engine.tables.comments import MARK
from limen.engine.tables.headers import Headers
from limen.engine.tables.layout import is_data
from limen.engine.tables.sheet import Sheet, gather, opening
from limen.engine.tables.spaced import spaced_table

_DELIMITERS = ",;\t| "


def read_delimited(text: str, headers: Headers) -> Sheet:
    """Read CSV or other text, with the delimiter and the header line that best match ``headers``."""
    stated = re.match(r'\s*"?sep=(.)"?[ ,;]*\n', text, re.IGNORECASE)
    delimiters = stated[1] if stated and stated[1] in _DELIMITERS else _DELIMITERS
    # A cell that holds an array is longer than the module allows by default.
    csv.field_size_limit(max(csv.field_size_limit(), 32 * limits.ARRAY_ENTRIES))
    lines = opening(line.rstrip("\n") for line in io.StringIO(text))
    found = {}
    for delimiter in delimiters:
        # Line by line, so that a stray quote in a title cannot swallow the header.
        rows = [next(_rows(line, delimiter, 0, strict=False), (0, []))[1] for line in lines]
        score, index = headers.find(rows)
        # A header may break a line inside its quotes.
        whole = [row for _, row in _rows("\n".join(lines), delimiter, 0, strict=False)]
        if len(whole) < len(rows) and (joined := headers.find(whole))[0] > score:
            score, index = joined[0], sum(1 + "".join(row).count("\n") for row in whole[: joined[1]])
        found[delimiter] = (score, delimiter != " ", len(rows[index]) if rows else 0), index
    delimiter = max(found, key=lambda candidate: found[candidate][0])
    skipped = found[delimiter][1]
    body = _rows(text.split("\n", skipped)[-1], delimiter, skipped, strict=True)
    header = next(body, (0, []))[1]
    if delimiter == " " and header:
        below = _rows("\n".join(lines[skipped + 1 :]), delimiter, skipped + 1, strict=False)
        data = (own for own in below if any(map(is_data, own[1])) and not re.fullmatch(MARK, own[1][0]))
        header, body = spaced_table(text.split("\n"), skipped, next(data, None), body)
    start = text.count("\n", 0, stated.end()) if stated else 0
    above = [i + 1 for i in range(start, min(skipped, len(lines))) if lines[i].strip(delimiter + ' \t"')]
    return gather(header, body, headers, above, delimiter)


def _rows(text: str, delimiter: str, skipped: int, strict: bool) -> Iterator[tuple[int, list[str]]]:
    lines = (line.strip() + "\n" if delimiter == " " else line for line in io.StringIO(text))
    reader, ended = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for row in reader:
            if strict and reader.line_num > ended + 1 and _swallowed(row, delimiter):
                raise InputError(f"line {skipped + ended + 1} opens a quote that it does not close.")
            yield skipped + ended + 1, row
            ended = reader.line_num
    except csv.Error as error:
        if strict:
            raise InputError(f"line {skipped + ended + 1} cannot be read: {error}.") from None


def _swallowed(row: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what look like further rows: numbers, up to its own column."""
    numbers = re.compile(rf"\d ?{re.escape(delimiter)} ?[-+]?\d")
    return any(
        line.count(delimiter) >= column and numbers.search(line)
        for column, cell in enumerate(row)
        for line in cell.split("\n")[1:]
    )
