"""Runs that the other runs contradict, as a mistyped row or a block in another unit does.

A polynomial is fitted to the majority that it suits best (least trimmed squares), so that bad rows cannot
pull it towards themselves. A rough output suits no polynomial, and then no run stands out.
"""

import numpy as np

from limen.engine.core.arrays import Array
from limen.engine.diagnostics.samples import spread_rows

_MAJORITY = 0.6
"""The share of the runs that is fitted, so that over a third of them may be wrong."""
_LEAST_MISS = 0.5
"""Of the output's spread. A smaller miss is within what a polynomial leaves of a smooth output's tails."""
_TIMES_USUAL = 30.0
"""A run stands out if it is missed by this many times the median miss, which a trimmed fit understates."""
_GAP = 10.0
"""Curvature gives misses of every size, but wrong rows are missed this many times as far as any other."""
_RUNS_PER_TERM = 3
"""With fewer, the majority could be fitted exactly by chance."""
_ROWS, _MOST_TERMS, _STARTS, _STEPS = 400, 60, 30, 4
"""Limits that hold the search to a fraction of a second."""


def misses(points: Array, y: Array) -> Array:
    """For each run, by how many spreads of ``y`` (n,) the others contradict it; 0 if they do not.

    ``points`` has shape (n, d). A run stands out only if every form that suits the others misses it.
    """
    spread = 1.48 * float(np.median(np.abs(y - np.median(y))))
    points = points[:, np.ptp(points, axis=0) > 0]
    if not spread > 0 or not np.isfinite(points).all() or not np.isfinite(y).all():
        return np.zeros(len(y))
    sign = np.sign(np.median(y))
    errors = [np.abs(_fitted(basis, y) - y) for basis in _bases(points)]
    if (signed := sign * y > 0).mean() > _MAJORITY:
        # A product of powers is linear in the logarithms.
        positive = (points > 0).all(axis=0)
        logs = np.where(positive, np.log(np.where(positive, points, 1)), points)
        target = np.log(np.where(signed, np.abs(y), np.nan))
        errors += [np.abs(sign * np.exp(_fitted(basis, target).clip(max=300)) - y) for basis in _bases(logs)]
    if not errors:
        return np.zeros(len(y))
    usual = min(float(np.median(error)) for error in errors)
    least = np.min([e for e in errors if np.median(e) <= max(_TIMES_USUAL * usual, 1e-3 * spread)], axis=0)
    ranked = np.sort(least)[int(_MAJORITY * len(y)) - 1 :]
    if not len(gaps := np.flatnonzero((ranked[1:] > _GAP * ranked[:-1]) & (ranked[1:] > spread / _GAP))):
        return np.zeros(len(y))
    limit = max(_LEAST_MISS * spread, _TIMES_USUAL * usual, ranked[gaps[0]])
    return np.where(least > limit, least / spread, 0.0)


def _bases(points: Array) -> list[Array]:
    """Those of the linear and the quadratic terms that there are enough runs for."""
    z = (points - points.mean(axis=0)) / np.maximum(points.std(axis=0), 1e-300)
    most, count = min(_MOST_TERMS, len(z) // _RUNS_PER_TERM), z.shape[1]
    if count + 1 > most:
        return []
    linear = np.column_stack([np.ones(len(z)), z])
    if (count + 1) * (count + 2) // 2 > most:
        return [linear]
    first, second = np.triu_indices(count)
    return [linear, np.column_stack([linear, z[:, first] * z[:, second]])]


def _fitted(basis: Array, y: Array) -> Array:
    """At every run. NaN in ``y`` is never fitted."""
    rows = np.flatnonzero(np.isfinite(y))
    rows = rows[spread_rows(len(rows), _ROWS)]
    terms, values = basis[rows], y[rows]
    kept = max(int(_MAJORITY * min(len(y), _ROWS)), terms.shape[1] + 1)
    generator, fits = np.random.default_rng(0), []
    for start in range(_STARTS):
        chosen = generator.permutation(len(rows))[: terms.shape[1] + 1 if start else None]
        for _ in range(_STEPS):
            weights = np.linalg.lstsq(terms[chosen], values[chosen], rcond=None)[0]
            errors = np.abs(terms @ weights - values)
            chosen = np.argsort(errors)[:kept]
        fits.append((float(errors[chosen].sum()), weights))
    return basis @ min(fits, key=lambda fit: fit[0])[1]
