"""Rows of totals or averages below, above or among the rows of a table, which would pass for runs."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np

from limen.engine.core.arrays import Array

_MOST_ROWS = 6
"""Room for a total, a mean and the other usual summaries below a table."""
_LEAST_BODY = 4
"""With fewer rows above it, a run could equal their summary by chance."""
_STATISTIC = re.compile(
    r"\b(totals?|sum|summe|somme|suma|mean|average|avg|moyenne|mittel(wert)?|m[eé]dia|median|min(imum)?"
    r"|max(imum)?|std|stdev|subtotal|count|cov|variance|range|deviation|percentile|quantile|quartile)"
    r"\b(?! ?\d)"
)
_PERCENTILE = re.compile(r"(\d\d?(?:\.\d+)?) ?(?:%|(?:st|nd|rd|th)? ?percentile)|\bp(\d\d?)\b")
_RARE = 0.25
"""A kind of label that more of the rows have than this is that of the runs."""
_MOST_TESTED = 500
"""Rows with a label that stands out. Each test passes over the whole table."""
_CENTRE = re.compile(r"\b(cent(re|er|ral|ro)|mid(dle)?|nominal|base(line)?|ref(erence)?|zentr|cp\b)")


def footer_rows(values: Array, labels: Sequence[str]) -> int:
    """How many last rows of ``values`` (n, columns) each sum up the rows above, in whatever language.

    ``labels`` has the text in the other columns of the last rows. A centre point or a corner has the
    inputs of a mean or an extreme, so those are taken for statistics only if their label stands out.
    """
    labels = [label.casefold() for label in labels]
    padded = [*labels[:1] * (len(values) - len(labels)), *labels]
    labelled = summary_rows(values, padded)[::-1] if labels else np.zeros(0, dtype=bool)
    return max(int(np.cumprod(labelled).sum()), _closing_rows(values, labels))


def summary_rows(values: Array, labels: Sequence[str]) -> Array:
    """Marks the rows of ``values`` (n, columns), wherever they stand, that are statistics of other rows.

    ``labels`` has each row's text in the other columns. Only a row whose label stands out is tested, against
    all the runs and against those just above and just below it.
    """
    labels = [label.casefold() for label in labels]
    patterns = {label: _pattern(label) for label in set(labels)}
    kinds = Counter(patterns[label] for label in labels)
    rare = np.array([kinds[patterns[label]] <= _RARE * len(labels) for label in labels], dtype=bool)
    named = np.array([bool(_STATISTIC.search(label)) for label in labels], dtype=bool)
    if named.sum() > len(labels) - _LEAST_BODY:
        named &= rare
    # Where each run has a name of its own, only the name of a statistic stands out.
    odd = named | rare if (~(named | rare)).sum() >= max(_LEAST_BODY, len(labels) / 2) else named
    odd = odd & np.array([not _CENTRE.search(label) for label in labels], dtype=bool)
    found = np.zeros(len(labels), dtype=bool)
    edges = [0, *np.flatnonzero(np.diff(np.r_[0, odd, 0])).tolist(), len(labels)]
    runs, tested = values[~odd], 0
    for above, start, stop, below in zip(edges[::2], edges[1::2], edges[2::2], edges[3::2], strict=False):
        if (tested := tested + stop - start) > _MOST_TESTED and not named[start:stop].any():
            continue
        bodies = [runs, values[above:start], values[stop:below]]
        bodies += [body[np.isfinite(body).all(axis=1)] for body in bodies if not np.isfinite(body).all()]
        bodies = [body for body in bodies if len(body) >= _LEAST_BODY]
        sure = [
            i for i in range(start, stop) if any(_sums_up(values[i], labels[i], set(), b) for b in bodies)
        ]
        if sure:
            # A block of summaries may hold some that are not known here.
            first, last = start if start == 0 else sure[0], stop if stop == len(labels) else sure[-1] + 1
            found[start:stop], found[first:last] = named[start:stop], True
    return found


def _closing_rows(values: Array, labels: list[str]) -> int:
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
    if _STATISTIC.search(label):
        return bool(near.all(axis=1).any()) or _is_other_statistic(row, label, body)
    return bool(exact.all(axis=1).any()) or (len(row) > 1 and bool((row == len(body)).all()))


def _is_other_statistic(row: Array, label: str, body: Array) -> bool:
    """A count, a measure of scatter, or the percentile that ``label`` names."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        spread, rounding = np.nanstd(body, axis=0, ddof=1), np.array([_last_digit(value) for value in row])
        variation, width = (
            spread / np.nanmean(body, axis=0),
            np.nanmax(body, axis=0) - np.nanmin(body, axis=0),
        )
        kinds = np.array([np.isfinite(body).sum(axis=0), variation, 100 * variation, spread**2, width])
        if (
            (np.abs(row - kinds) <= np.maximum(0.04 * np.abs(kinds), np.minimum(rounding, 0.01)))
            .all(axis=1)
            .any()
        ):
            return True
        if not (stated := _PERCENTILE.search(label)):
            return False
        # Programs differ in how they interpolate, by up to one row.
        share, step = float(stated[1] or stated[2]), 100 / len(body)
        low, high = np.nanpercentile(body, np.clip([share - step, share + step], 0, 100), axis=0)
        return bool(((row >= low - 0.02 * spread) & (row <= high + 0.02 * spread)).all())


def _last_digit(value: float) -> float:
    """The place value of the last digit that it was written with."""
    if not np.isfinite(value):
        return 0.0
    digits, exponent = f"{value:.9e}".split("e")
    return float(f"1e{int(exponent) - len(digits.rstrip('0').partition('.')[2])}")
