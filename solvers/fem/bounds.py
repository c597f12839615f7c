"""Guaranteed bounds on a linear quantity, from the error in constitutive relation.

With δ = σ̂ - H ε(u_h) for the direct problem and δ̃ for the adjoint, and (·,·) the product in H⁻¹,
|Q(u) - Q(u_h) - I| ≤ ‖δ‖ ‖δ̃‖/2, where I = (δ, H ε(ũ_h) + δ̃/2) (Mell, Rey and Schoefs 2020, eq. 14 to 19).
"""

from dataclasses import dataclass

import numpy as np
from skfem import MeshTri

from limen.solvers.fem.admissible import admissible_fields
from limen.solvers.fem.problem import Array, Problem

_ROUND_OFF = 1e-10
"""Of the product of the two solutions' norms. It keeps the bounds apart where the mesh is exact."""


@dataclass(frozen=True)
class Bounds:
    """``lower`` and ``upper`` enclose the quantity of the exact solution, in its own unit."""

    lower: float
    upper: float
    raw: float
    """The finite-element value, which may lie outside the bounds."""
    error_map: Array
    """Each element's part of the half-width."""
    mesh: MeshTri

    @property
    def middle(self) -> float:
        """The best estimate, which is off by at most half the width."""
        return (self.lower + self.upper) / 2

    @property
    def width(self) -> float:
        return self.upper - self.lower


def bound_quantity(mesh: MeshTri, problem: Problem) -> Bounds:
    """Bound the problem's quantity from one mesh, by the equation of this module.

    Raises:
        ValueError: The mesh is unsound, or the loads cannot be balanced exactly.
    """
    fields = admissible_fields(mesh, problem)
    compliance, weights = np.linalg.inv(problem.material.hooke), fields.weights

    def product(a: Array, b: Array) -> Array:
        return np.einsum("...qi,...qi,...q->...", a @ compliance, b, weights)

    direct, adjoint = fields.correction
    middle = fields.quantity + float(product(direct, fields.stress[1] + adjoint / 2).sum())
    squares = product(fields.correction, fields.correction)
    totals = squares.sum(axis=1, keepdims=True)
    half = float(np.sqrt(totals).prod()) / 2
    error_map = half * np.mean(squares / np.where(totals > 0, totals, 1), axis=0)
    half += _ROUND_OFF * float(np.sqrt(product(fields.stress, fields.stress).sum(axis=1)).prod())
    return Bounds(middle - half, middle + half, fields.quantity, error_map, fields.triangles.mesh)
