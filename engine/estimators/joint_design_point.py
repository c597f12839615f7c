"""The joint design point of a parallel system: the likeliest point at which all its limit states fail."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from limen.engine.core.arrays import Array
from limen.engine.estimators.differences import Derivatives
from limen.engine.estimators.form import DesignPoint, bfgs_update
from limen.engine.estimators.protocol import Query, Search, margin_row, reduced

_SETTLED = 1e-3
"""A step this short, in standard deviations, ends the search. The planes then have β to a few millionths."""
_NOISY_SETTLED = 0.05
"""The step accepted once none goes downhill, as with a solver that has noise."""
_LONGEST_STEP = 4.0
"""In standard deviations, as for one limit state."""
_LINE_SEARCH_TRIES = 7
"""Each halves the step, and costs a solver run."""
_FARTHEST = 37.0
"""Φ(-37) is near the least number that a float holds."""


def nearest_beyond_planes(alphas: Array, betas: Array) -> tuple[Array, Array] | None:
    """The least |u| with ``alphas`` u ≥ ``betas``, by Lawson and Hanson's least distance programming.

    Args:
        alphas: The planes' normals, of shape (k, d).
        betas: Their offsets, of shape (k,).

    Returns:
        The point (d,) and the multipliers (k,), or None if no point within reach lies beyond them all.
    """
    matrix, aim = np.vstack([alphas.T, betas]), np.r_[np.zeros(alphas.shape[1]), 1.0]
    weights, _ = nnls(matrix, aim)
    if (slack := 1 - betas @ weights) < 1 / (1 + _FARTHEST**2):
        return None
    return alphas.T @ weights / slack, weights / slack


def find_joint_design_point(
    start: Array, derivatives: Sequence[Derivatives], iterations: int
) -> Search[list[DesignPoint] | str]:
    """Minimise |u|²/2 where every margin is at most 0, by sequential quadratic programming.

    The replies have the shape (k, n).

    Args:
        start: The first point, of shape (d,).
        derivatives: The source of the gradients of each of the k margins.
        iterations: The most steps to take.

    Returns:
        Each limit state's tangent plane at that one point, or the reason why none was found.
    """
    u, curvature = start, np.eye(len(start))
    margins = (yield Query(u[None]))[:, 0]
    last: tuple[Array, Array, Array] | None = None
    for _ in range(iterations):
        planes = []
        for row, (source, margin) in enumerate(zip(derivatives, margins.tolist(), strict=True)):
            slope = yield from reduced(source.slope(u, margin), margin_row(row))
            planes.append(DesignPoint(u, margin, slope))
        gradients = np.array([plane.slope.gradient for plane in planes])
        sizes = np.linalg.norm(gradients, axis=1)
        if not (np.isfinite(margins + sizes).all() and sizes.all()):
            return "a margin has no slope to follow, or the solver failed beside the path"
        if last is not None:
            last_u, last_gradients, last_multipliers = last
            change = u - last_u + last_multipliers @ (gradients - last_gradients)
            curvature = bfgs_update(curvature, u - last_u, change)
        if (solved := _step(u, gradients / sizes[:, None], margins / sizes, curvature)) is None:
            return "the limit states do not seem to fail together anywhere"
        step, multipliers = solved
        blur = max(plane.slope.blur + plane.slope.tilt * float(np.linalg.norm(u)) for plane in planes)
        if (length := float(np.linalg.norm(step))) <= _SETTLED + 2 * blur:
            return planes
        moved = yield from _line_search(u, margins, step, (2 * multipliers.max() + 1) / sizes)
        if moved is None and (rough := [plane.slope.sharpen for plane in planes if plane.slope.sharpen]):
            for sharpen in rough:
                sharpen()
            last = None
            continue
        if moved is None:
            return planes if length <= _NOISY_SETTLED + 2 * blur else "the search stalled"
        last = u, gradients, multipliers / sizes
        u, margins = moved
    return f"the search did not settle in {iterations} iterations"


def _step(u: Array, normals: Array, distances: Array, curvature: Array) -> tuple[Array, Array] | None:
    """The s that minimises u·s + s·Hs/2 where ``distances`` + ``normals`` s ≤ 0, and its multipliers."""
    factor = np.linalg.cholesky(curvature)
    shift, rows = (solve_triangular(factor, right, lower=True) for right in (u, normals.T))
    if (found := nearest_beyond_planes(-rows.T, distances - shift @ rows)) is None:
        return None
    return solve_triangular(factor.T, found[0] - shift, lower=False), found[1]


def _line_search(
    u: Array, margins: Array, step: Array, penalties: Array
) -> Search[tuple[Array, Array] | None]:
    merit = u @ u / 2 + penalties @ np.maximum(margins, 0)
    share = min(1.0, _LONGEST_STEP / float(np.linalg.norm(step)))
    for _ in range(_LINE_SEARCH_TRIES):
        trial = u + share * step
        found = (yield Query(trial[None]))[:, 0]
        if np.isfinite(found).all() and trial @ trial / 2 + penalties @ np.maximum(found, 0) < merit:
            return trial, found
        share /= 2
    return None
