"""Calling a ``vectorized`` Python solver, which takes and returns a column for each input and output."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.core.runs import INVALID
from limen.engine.models.solver import RunFailed, Values

BATCH = "<batch>"
"""Among a vectorized solver's values: the number of points, or ``ONE_POINT``. No variable has this name."""
ONE_POINT = 0
"""The values are those of a single run, and its outputs are wanted as those of any other solver."""


def call_on_batch(function: Callable[..., Any], keywords: Mapping[str, Any], count: int) -> Values:
    """Each output as a column (count,), or as an array (count, m).

    Raises:
        RunFailed: If an output is numeric and has another shape.
    """
    if count == ONE_POINT:
        columns = call_on_batch(function, {name: np.array([value]) for name, value in keywords.items()}, 1)
        return {name: rows[0] if rows.ndim > 1 else float(rows[0]) for name, rows in columns.items()}
    returned = function(**keywords)
    named = returned if isinstance(returned, Mapping) else {"g": returned}
    return {str(name): _rows(str(name), value, count) for name, value in named.items()}


def _rows(name: str, value: Any, count: int) -> Array:
    """A copy, since a solver may use its array again. NaN for what is not numeric, such as a note."""
    try:
        array = np.asanyarray(value.detach().cpu() if hasattr(value, "detach") else value)
    except (TypeError, ValueError):
        return np.full(count, np.nan)
    if array.dtype.kind not in "fiub":
        return np.full(count, np.nan)
    # One number for many points is most often a max or a sum that has run over the whole batch.
    if array.shape[:1] != (count,) and not (count == 1 and array.ndim == 0):
        raise RunFailed(
            INVALID,
            f"the output {name!r} has the shape {array.shape} for {count:,} point(s). A vectorized solver "
            "returns one value, or one row, for each point.",
        )
    rows = np.asarray(np.ma.filled(array.astype(float), np.nan)).reshape(count, -1)
    return rows[:, 0] if rows.shape[1] == 1 else rows
