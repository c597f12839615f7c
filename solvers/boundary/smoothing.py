"""Splines through a curve's nodes.

Nodal values are an order more accurate than the elements between them, and two more than their slopes.
A spline keeps that accuracy, and makes a peak a smooth function of the shape as it moves past the nodes.
"""

from functools import lru_cache

import numpy as np
import torch
from scipy.interpolate import BSpline, make_interp_spline

from limen.solvers.boundary.curves import Curve, Grading, node_fractions
from limen.solvers.boundary.elements import Floats, Indices

_DEGREE = 5
"""High enough that the spline's own error stays below that of the nodal values."""
_NEWTON_STEPS = 8
"""The search starts within an eighth of a node's spacing, so a smooth peak needs only a few."""


def weights(curve: Curve, at: Floats | float, derivative: int = 0) -> torch.Tensor:
    """(..., 3n): times the values at the curve's n elements' nodes, this gives theirs ``at`` some s."""
    return torch.from_numpy(_cardinal(curve.elements, curve.grading, curve.kind == "circle")(at, derivative))


def nodal_slopes(curve: Curve) -> torch.Tensor:
    """(3n, 3n): d/ds at the nodes."""
    return torch.from_numpy(_nodal_slopes(curve.elements, curve.grading, curve.kind == "circle"))


@lru_cache(maxsize=256)
def _nodal_slopes(elements: int, grading: Grading, closed: bool) -> Floats:
    return _cardinal(elements, grading, closed)(node_fractions(elements, grading)[_places(elements)], 1)


def _places(elements: int) -> Indices:
    return (2 * np.arange(elements)[:, None] + np.arange(3)).ravel()


@lru_cache(maxsize=256)
def _cardinal(elements: int, grading: Grading, closed: bool) -> BSpline:
    places = _places(elements)
    rows = np.arange(2 * elements + 1)[:, None]
    shares = rows % (2 * elements) == places % (2 * elements) if closed else rows == places
    return make_interp_spline(
        node_fractions(elements, grading),
        shares / shares.sum(axis=1, keepdims=True),
        k=min(_DEGREE, 2 * elements),
        bc_type="periodic" if closed else None,
    )


def peak(curve: Curve, values: torch.Tensor) -> torch.Tensor:
    """The greatest value along the curve, from those (3n,) at its nodes.

    Where f' = 0, f - f'²/2f'' equals f, and its second derivatives allow for the peak's own movement.
    """
    closed = curve.kind == "circle"
    basis = _cardinal(curve.elements, curve.grading, closed)
    spline = BSpline.construct_fast(basis.t, basis.c @ values.detach().numpy(), basis.k, basis.extrapolate)
    nodes = node_fractions(curve.elements, curve.grading)
    grid = np.interp(np.arange(8 * len(nodes) - 7) / 8, np.arange(len(nodes)), nodes)
    heights = spline(grid)
    at = best = float(grid[np.argmax(heights)])
    # Round-off alone places the peak of a level stretch, and would swamp the derivatives.
    flat = 1e-6 * np.abs(heights).max()
    for _ in range(_NEWTON_STEPS):
        if not (bend := spline(at, 2)) < -flat:
            break
        at -= (step := float(spline(at, 1) / bend))
        if not (closed or 0 <= at <= 1):
            break
        if abs(step) < 1e-10 and spline(at) >= heights.max() - 1e-6 * flat:
            value, slope, curvature = torch.stack([weights(curve, at, k) for k in range(3)]) @ values
            return value - slope**2 / (2 * curvature)
    return weights(curve, best) @ values
