"""One step of the search: a quadratic programme whose constraints give way where they cannot be met."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from limen.engine.core.arrays import Array

_PRICE = 1e4
"""Of a unit of violation. Gradients have unit length, so a true multiplier is of order one."""


class Step(NamedTuple):
    move: Array
    multipliers: Array
    """One for each row."""


def quadratic_step(
    slope: Array, curvature: Array, values: Array, rows: Array, low: Array, high: Array
) -> Step:
    """Minimise slope·s + s·curvature·s/2 + price Σ(ξ + ξ²/2), with values + rows s + ξ ≥ 0, ξ ≥ 0 and
    low ≤ s ≤ high. A change of variables makes it a least-distance problem, whose dual is non-negative
    least squares (Lawson and Hanson, chapter 23)."""
    n, m = len(slope), len(values)
    # What no step can mend, or can break, only spoils the conditioning.
    reach = np.abs(rows) @ (high - low) + 1e-3
    values = np.clip(values, -reach, reach)
    root = np.diag(np.full(n + m, np.sqrt(_PRICE)))
    root[:n, :n] = np.linalg.cholesky(curvature)
    free = -solve_triangular(root, np.r_[slope, np.full(m, _PRICE)], lower=True)
    matrix = np.vstack([np.hstack([rows, np.eye(m)]), np.eye(n + m), -np.eye(n, n + m)])
    matrix = solve_triangular(root, matrix.T, lower=True).T
    bounds = np.r_[-values, low, np.zeros(m), -high] - matrix @ free
    lengths = np.linalg.norm(matrix, axis=1)
    far = max(float((bounds / lengths).max()), 1.0)
    system, last = np.vstack([matrix.T, bounds / far]) / lengths, np.eye(n + m + 1)[-1]
    weights = nnls(system, last, maxiter=50 * len(bounds))[0]
    multipliers = far * weights / lengths / (1 - system[-1] @ weights)
    move = solve_triangular(root.T, free + matrix.T @ multipliers)[:n]
    return Step(np.clip(move, low, high), multipliers[:m])
