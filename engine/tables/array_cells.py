"""Arrays in a table, one to a cell: an Arrow list, or text such as ``[1.5, 2, 0.25]``."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from limen.engine.core import limits
from limen.engine.core.arrays import Array
from limen.engine.core.errors import InputError, quoted

_BRACKETS = {"[": "]", "(": ")", "{": "}"}
_DECIMAL_COMMA = re.compile(r"\d,\d")


def is_list(kind: pa.DataType) -> bool:
    """Whether a column of this type holds a list in each cell."""
    return bool(pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind))


def to_lists(arrays: Sequence[Array | None] | Array) -> pa.Array:
    """A column of lists of float64, with null for None."""
    ends = np.cumsum([0, *(0 if array is None else len(array) for array in arrays)])
    values = np.concatenate([np.empty(0), *(array for array in arrays if array is not None)])
    absent = pa.array([array is None for array in arrays], pa.bool_())
    return pa.LargeListArray.from_arrays(pa.array(ends, pa.int64()), pa.array(values), mask=absent)


def from_lists(column: pa.Array | pa.ChunkedArray) -> list[Array | None]:
    """The arrays of a column of lists, with None for null and NaN for a null entry."""
    cells = (cell.values for cell in column)
    return [x if x is None else x.cast(pa.float64()).to_numpy(zero_copy_only=False) for x in cells]


def as_text(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """A column of lists as text, with every digit."""
    texts = [None if array is None else str(array.tolist()) for array in from_lists(column)]
    return pa.array(texts, pa.large_string())


def parse_array(text: str) -> Array:
    """The numbers in a cell, apart by commas, semicolons or spaces, and within brackets or not.

    Raises:
        InputError: If the text holds anything else, or if a comma in it may be a decimal mark.
    """
    body = text.strip().removeprefix("'").replace("\u2212", "-").strip()
    bracketed = body[:1] in _BRACKETS
    if bracketed and not body.endswith(_BRACKETS[body[0]]):
        raise InputError(f"{quoted(text)} has no closing bracket, so it may have been cut short.")
    body = (body[1:-1] if bracketed else body).strip().rstrip(",;")
    if ";" in body:
        words = body.replace(",", ".").split(";")
    elif _DECIMAL_COMMA.search(body) and "." not in body and (not bracketed or re.search(r"\s", body)):
        raise InputError(f"a comma in {quoted(text)} may be a decimal mark. Write the list as [1.5, 2.5].")
    else:
        words = body.split(",") if "," in body else body.split()
    limits.check_limit(len(words), limits.ARRAY_ENTRIES, "entries")
    try:
        if words and "_" not in body:
            return np.array([float(word) for word in words])
    except ValueError:
        pass
    raise InputError(f"{quoted(text)} is not a list of numbers, such as [1.5, 2.5].")
