"""The finite-element stresses of the direct and adjoint problems, and statically admissible ones."""

from dataclasses import dataclass

import numpy as np
from skfem import MeshTri

from limen.solvers.fem.displacement import displacements, nodal_stress
from limen.solvers.fem.loads import NodalLoad, held_components, nodal_load
from limen.solvers.fem.patches import Residual, balancing_loads
from limen.solvers.fem.problem import Array, Problem
from limen.solvers.fem.reference import EDGE_NODES, NODES, POINTS, WEIGHTS, quadratic, traction
from limen.solvers.fem.stress_element import StressElements
from limen.solvers.fem.triangles import Triangles


@dataclass(frozen=True)
class Fields:
    """Stresses at the quadrature points, (2, elements, points, 3): direct, then adjoint."""

    triangles: Triangles
    quantity: float
    """On the finite-element displacement."""
    stress: Array
    """H ε(u_h)."""
    correction: Array
    """Added to ``stress``, it gives a field in exact equilibrium with the load."""

    @property
    def weights(self) -> Array:
        """The quadrature weights (elements, points), which add up to the area."""
        return self.triangles.determinants[:, None] * WEIGHTS


def admissible_fields(mesh: MeshTri, problem: Problem) -> Fields:
    """Solve the direct and adjoint problems on ``mesh``, and equilibrate their stresses."""
    triangles = Triangles(mesh)
    held = held_components(triangles, problem.supports)
    loads = [nodal_load(triangles, load) for load in (problem.load, problem.quantity)]
    solutions, forces = displacements(triangles, problem, loads, held)
    stresses = [nodal_stress(triangles, problem.material, solution) for solution in solutions.T]
    parts = [_unbalanced(triangles, load, stress) for load, stress in zip(loads, stresses, strict=True)]
    residual = Residual(*(np.stack(cases, axis=-1) for cases in zip(*parts, strict=True)))
    elements = StressElements(triangles, problem.material)
    balancing = balancing_loads(triangles, elements.energy, held, residual)
    # A prestress balances itself, so the part of it that is no polynomial passes straight through.
    corrections = [elements.stress(balancing[..., i]) + load.remainder for i, load in enumerate(loads)]
    quantity = float(forces[:, 1] @ solutions[:, 0])
    return Fields(triangles, quantity, quadratic(POINTS) @ np.array(stresses), np.array(corrections))


def _unbalanced(triangles: Triangles, load: NodalLoad, stress: Array) -> tuple[Array, Array]:
    """t - [σ n] on the edges and f + div σ in the elements, for σ less the prestress."""
    net = stress - load.prestress
    edges = np.zeros((len(triangles.outer), 3, 2))
    edges[triangles.edges[triangles.boundary]] = load.traction
    np.subtract.at(edges, triangles.edges, traction(net[:, EDGE_NODES], triangles.normals[:, :, None]))
    divergence = traction(net[:, None], triangles.slopes(NODES[:3])).sum(axis=2)
    return edges, (load.body + divergence) * triangles.determinants[:, None, None]
