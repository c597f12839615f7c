"""The subproblem of SQP: an elastic quadratic programme, whose constraints give way if they must."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from limen.engine.core.arrays import Array

_PENALTY = 1e4
"""Of a unit of violation. Gradients have unit length, so a true multiplier is of order one."""


class QuadraticStep(NamedTuple):
    """The step (n,), and the Lagrange multiplier (m,) of each constraint."""

    move: Array
    multipliers: Array


def quadratic_step(
    gradient: Array, hessian: Array, values: Array, rows: Array, low: Array, high: Array
) -> QuadraticStep:
    """Minimise gᵀs + sᵀHs/2 + penalty Σ(ξ + ξ²/2), with values + rows s + ξ ≥ 0 and ξ ≥ 0.

    A change of variables makes it a least-distance problem, whose dual is non-negative least squares (Lawson
    and Hanson, chapter 23).

    Args:
        gradient: g, of shape (n,).
        hessian: H, of shape (n, n) and positive definite.
        values: The constraints (m,) at s = 0.
        rows: Their gradients (m, n).
        low: The lower bounds (n,) on s.
        high: The upper bounds (n,) on s.
    """
    n, m = len(gradient), len(values)
    # What no step can mend, or can break, only spoils the conditioning.
    reach = np.abs(rows) @ (high - low) + 1e-3
    values = np.clip(values, -reach, reach)
    root = np.diag(np.full(n + m, np.sqrt(_PENALTY)))
    root[:n, :n] = np.linalg.cholesky(hessian)
    free = -solve_triangular(root, np.r_[gradient, np.full(m, _PENALTY)], lower=True)
    matrix = np.vstack([np.hstack([rows, np.eye(m)]), np.eye(n + m), -np.eye(n, n + m)])
    matrix = solve_triangular(root, matrix.T, lower=True).T
    bounds = np.r_[-values, low, np.zeros(m), -high] - matrix @ free
    lengths = np.linalg.norm(matrix, axis=1)
    far = max(float((bounds / lengths).max()), 1.0)
    system, last = np.vstack([matrix.T, bounds / far]) / lengths, np.eye(n + m + 1)[-1]
    weights = nnls(system, last, maxiter=50 * len(bounds))[0]
    multipliers = far * weights / lengths / (1 - system[-1] @ weights)
    move = solve_triangular(root.T, free + matrix.T @ multipliers)[:n]
    return QuadraticStep(np.clip(move, low, high), multipliers[:m])
