"""Goal-oriented refinement: elements are split where they widen the bounds most."""

from dataclasses import replace

import numpy as np
from skfem import MeshTri

from limen.solvers.fem.bounds import Bounds, bound_quantity
from limen.solvers.fem.problem import Problem

_BULK = 0.7
"""Each pass splits the fewest elements that hold this share of the error (Dörfler's marking)."""


def refine_bounds(mesh: MeshTri, problem: Problem, *, elements: int, width: float = 0.0) -> Bounds:
    """Refine until the mesh has that many ``elements``, or the bounds are within ``width``.

    Every pass gives true bounds, so the result is what they have in common.

    Args:
        mesh: The first mesh.
        problem: The loads and the quantity to bound.
        elements: The last pass may go beyond this number.
        width: In the quantity's own unit.
    """
    bounds = bound_quantity(mesh, problem)
    while len(bounds.error_map) < elements and bounds.width > width and bounds.error_map.any():
        worst = np.argsort(-bounds.error_map)
        count = 1 + np.searchsorted(np.cumsum(bounds.error_map[worst]), _BULK * bounds.error_map.sum())
        finer = bound_quantity(bounds.mesh.refined(worst[:count]), problem)
        bounds = replace(finer, lower=max(finer.lower, bounds.lower), upper=min(finer.upper, bounds.upper))
    return bounds
