"""Guesses at which side of a jump each run lies on."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from limen.engine.core.arrays import Array
from limen.engine.surrogates.kriging import standardise

_STEEPEST_PAIRS = 4
"""Each gives two starts. Learning crowds a jump that matters, so its pairs are soon the steepest."""
_ROUNDS = 8
"""Of the alternation between the fit and the labels."""
_LEAST_STEP = 5.0
"""In root mean square residuals. Cutting a smooth residual at its middle gives a step of about three."""
_LEAST_GAP = 0.5
"""Of the narrower side's spread. Any output can be cut at its threshold, but only a jump leaves a gap."""
_LEAST_TIES = 3
"""So many runs with the very same value suggest a flat side."""
_USUAL_SHARE = 0.25
"""Of the runs must share a length for it to count as the usual one."""
_RIDGE = 1e-3
"""Keeps the fit defined with fewer runs than terms."""


def sides_by_length(arrays: Sequence[Array]) -> Array | None:
    """The runs (n,) whose arrays have the usual lengths, if others have not; else None.

    Each of ``arrays`` is a column (n,) of arrays. A history that is cut short, or a mesh that changes, shows
    a change of behaviour before any value does. Where every run has a length of its own, none is usual.
    """
    if not arrays:
        return None
    lengths = np.array([[0 if entry is None else len(entry) for entry in column] for column in arrays]).T
    _, kinds, counts = np.unique(lengths, axis=0, return_inverse=True, return_counts=True)
    usual = kinds.ravel() == counts.argmax()
    return usual if max(2, _USUAL_SHARE * len(usual)) <= usual.sum() < len(usual) else None


def guessed_sides(x: Array, y: Array, failed: Array | None = None) -> list[Array]:
    """Masks (n,) that may each be one side, given points ``x`` (n, d) of order one and outputs ``y`` (n,).

    They are the runs that share the commonest value, those above a gap that is most of the outputs' usual
    range, those above a step in a quadratic, and those that ``failed`` (n,) if a gap sets them apart.
    """
    values, counts = np.unique(y, return_counts=True)
    if len(values) < 2:
        return []
    found = [y == values[counts.argmax()]] if counts.max() >= _LEAST_TIES else []
    gaps = np.diff(values)
    above = y > values[gaps.argmax()]
    if gaps.max() > 2 * min(np.std(y[above]), np.std(y[~above])) and gaps.max() > 0.2 * np.ptp(y):
        found.append(above)
    if failed is not None and 0 < failed.sum() < len(y):
        gap = max(y[failed].min() - y[~failed].max(), y[~failed].min() - y[failed].max())
        if gap > _LEAST_GAP * min(np.std(y[failed]), np.std(y[~failed])):
            found.append(failed)
    centre, spread = standardise(y)
    if (stepped := _step_in_quadratic(x, (y - centre) / spread)) is not None:
        found.append(stepped)
    distinct = {(labels ^ labels[0]).tobytes(): labels for labels in found}
    return list(distinct.values())


def _step_in_quadratic(x: Array, y: Array) -> Array | None:
    """The runs above the clearest step, from starts that part the steepest pairs of runs; or None."""
    terms = np.column_stack([np.ones(len(x)), x, x**2])
    if len(y) < 2 * terms.shape[1]:
        return None
    residual_of = np.eye(len(y)) - terms @ np.linalg.solve(
        terms.T @ terms + _RIDGE * np.eye(terms.shape[1]), terms.T
    )
    residuals, distances = residual_of @ y, cdist(x, x) + np.diag(np.full(len(x), np.inf))
    nearest = distances.argmin(axis=1)
    steepness = (residuals - residuals[nearest]) / np.sqrt(distances.min(axis=1) + 1e-9)
    best, clearest = None, _LEAST_STEP
    for high in np.argsort(-steepness)[:_STEEPEST_PAIRS]:
        low = nearest[high]
        for values in (y, residuals):
            labels, clearness = _alternate(residual_of, residuals, values > (values[high] + values[low]) / 2)
            if clearness > clearest:
                best, clearest = labels, clearness
    return best


def _alternate(residual_of: Array, residuals: Array, labels: Array) -> tuple[Array, float]:
    """The labels that least squares settles on, and their step in root mean square residuals."""
    clearness = 0.0
    for _ in range(_ROUNDS):
        unexplained = residual_of @ labels
        if (size := unexplained @ unexplained) < 1e-3:
            return labels, 0.0
        step = unexplained @ residuals / size
        left = residuals - step * unexplained
        clearness = float(abs(step) / max(np.std(left), 1e-12))
        moved = left / (step or 1.0) + labels > 0.5
        if np.array_equal(moved, labels):
            break
        labels = moved
    return labels, clearness
