"""A frame's stiffness, less what its own weight takes away."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from limen.solvers.frame.assembly import Assembly, factorised
from limen.solvers.frame.checks import Array
from limen.solvers.frame.loads import Loading, weight


@dataclass(frozen=True)
class Stiffness:
    """The elements' ``local`` matrices (elements, 12, 12), with the assembled matrix and its factors."""

    assembly: Assembly
    local: Array
    matrix: sparse.csc_array
    factors: SuperLU

    def respond(self, loading: Loading) -> tuple[Array, Array]:
        """The nodes' motion (nodes, 6, cases), and the forces (elements, 12, cases) on the elements' ends."""
        assembly = self.assembly
        loads = assembly.at_leaders(loading.nodal + assembly.at_nodes(loading.ends))
        motion = assembly.motion(self.factors.solve(loads[assembly.free]))
        return motion, self.local @ assembly.local(motion) - loading.ends


def stiffness_under(assembly: Assembly, gravity: float) -> Stiffness:
    """K + K_g, where K_g comes from the axial forces of a linear solution under ``gravity``."""
    local = assembly.elements.stiffness()
    matrix = assembly.matrix(local)
    fault = "The frame is a mechanism: it needs more supports or members."
    linear = Stiffness(assembly, local, matrix, factorised(matrix, fault))
    if not gravity:
        return linear
    loading = weight(assembly.elements, gravity)
    forces = linear.respond(loading)[1]
    local = local + assembly.elements.geometric(forces[:, [0, 6], 0] * [-1, 1])
    matrix = assembly.matrix(local, *_on_arms(assembly, loading.nodal - assembly.at_nodes(forces)))
    fault = f"The frame buckles under its own weight, at gravity = {gravity:.6g}."
    return Stiffness(assembly, local, matrix, factorised(matrix, fault))


def _on_arms(assembly: Assembly, carried: Array) -> tuple[Array, Array]:
    """A force F on a rigid arm r resists a turn by (F·r) I - sym(F rᵀ), so a weight on top softens it."""
    nodes = np.flatnonzero(assembly.arm.any(axis=1))
    products = carried[nodes, :3] * assembly.arm[nodes, None]
    blocks = np.zeros((len(nodes), 6, 6))
    blocks[:, 3:, 3:] = np.trace(products, axis1=1, axis2=2)[:, None, None] * np.eye(3)
    blocks[:, 3:, 3:] -= (products + products.swapaxes(1, 2)) / 2
    return nodes, blocks
