"""Rows of totals or averages at the foot of a table, which would pass for runs."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from limen.engine.core.arrays import Array

_MOST_ROWS = 6
"""Room for a total, a mean and the other usual summaries below a table."""
_LEAST_BODY = 4
"""With fewer rows above it, a run could equal their summary by chance."""
_STATISTIC = re.compile(
    r"\b(totals?|sum|summe|somme|suma|mean|average|avg|moyenne|mittel(wert)?|m[eé]dia|median|min(imum)?"
    r"|max(imum)?|std|stdev)\b(?! ?\d)"
)
_CENTRE = re.compile(r"\b(cent(re|er|ral|ro)|mid(dle)?|nominal|base(line)?|ref(erence)?|zentr|cp\b)")


def footer_rows(values: Array, labels: Sequence[str]) -> int:
    """How many last rows of ``values`` (n, columns) each sum up the rows above, in whatever language.

    ``labels`` has the text in the other columns of the last rows. A centre point or a corner has the
    inputs of a mean or an extreme, so those are taken for statistics only if their label stands out.
    """
    labels = [label.casefold() for label in labels]
    for count in range(min(_MOST_ROWS, len(values) - _LEAST_BODY, len(labels)), 0, -1):
        body, usual = values[:-count], {_pattern(label) for label in labels[:-count]}
        complete = body[np.isfinite(body).all(axis=1)]
        if len(complete) >= _LEAST_BODY and all(
            _sums_up(row, label, usual, complete) or _sums_up(row, label, usual, body)
            for row, label in zip(values[-count:], labels[-count:], strict=True)
        ):
            return count
    return 0


def _pattern(label: str) -> str:
    """The same for labels that only count on, as "run 9" does after "run 8", and "I" after "H"."""
    return re.sub(r"[-+]?\d+([.,]\d+)?[a-z]?|\b[a-z]\b", "0", label)


def _sums_up(row: Array, label: str, usual: set[str], body: Array) -> bool:
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        spread = np.nanstd(body, axis=0, ddof=1)
        kinds = (np.nansum, np.nanmean, np.nanmedian, np.nanmin, np.nanmax, np.nanstd)
        errors = np.abs(row - np.array([*(kind(body, axis=0) for kind in kinds), spread]))
        # A spreadsheet shows them rounded.
        near = errors <= 0.02 * spread + 1e-12 * np.abs(row)
        exact = near & (errors <= 2 * np.array([_last_digit(value) for value in row]))
    if near[0].all() and (np.abs(row) > 2 * np.nanmax(np.abs(body), axis=0)).all():
        return True  # No run is the sum of the others in every column.
    if _pattern(label) in usual or _CENTRE.search(label):
        return False
    return bool((near if _STATISTIC.search(label) else exact).all(axis=1).any())


def _last_digit(value: float) -> float:
    """The place value of the last digit that it was written with."""
    if not np.isfinite(value):
        return 0.0
    digits, exponent = f"{value:.9e}".split("e")
    return float(f"1e{int(exponent) - len(digits.rstrip('0').partition('.')[2])}")
