"""The finite-element displacements of the direct and adjoint problems, from one factorisation."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from skfem import BilinearForm

from limen.solvers.fem.loads import NodalLoad, along_boundary
from limen.solvers.fem.problem import Array, Material, Problem
from limen.solvers.fem.reference import EDGE_MASS, NODES, linear, quadratic, split_rule, traction
from limen.solvers.fem.triangles import Triangles

_POINTS, _WEIGHTS = split_rule(3)
"""Degree 4 is exact for a quadratic shape function times a linear load."""


def stiffness(triangles: Triangles, material: Material) -> sparse.csr_matrix:
    """The matrix over every x displacement, then every y. Scalar forms assemble faster than a vector form."""
    xx, xy, yy = (
        BilinearForm(lambda u, v, _, i=i, j=j: v.grad[i] * u.grad[j]).assemble(triangles.basis)
        for i, j in ((0, 0), (0, 1), (1, 1))
    )
    (axial, lame, _), shear = material.hooke[0], material.shear
    coupling = lame * xy + shear * xy.T
    return sparse.bmat([[axial * xx + shear * yy, coupling], [coupling.T, axial * yy + shear * xx]], "csr")


def forces(triangles: Triangles, load: NodalLoad) -> Array:
    """The consistent nodal forces (unknowns,), in the order of ``stiffness``."""
    shapes, dofs = quadratic(_POINTS), triangles.basis.element_dofs.T
    local = shapes.T * _WEIGHTS @ linear(_POINTS) @ load.body
    # The slopes are linear, so their values at the corners carry the whole integral.
    moments = linear(_POINTS).T * _WEIGHTS @ shapes @ load.prestress
    local += traction(moments[:, :, None], triangles.slopes(NODES[:3])).sum(axis=1)
    total = np.zeros((triangles.basis.N, 2))
    np.add.at(total, dofs, local * triangles.determinants[:, None, None])
    np.add.at(total, triangles.on_boundary(dofs), EDGE_MASS @ load.traction)
    return total.T.ravel()


def displacements(
    triangles: Triangles, problem: Problem, loads: Sequence[NodalLoad], held: Array
) -> tuple[Array, Array]:
    """The displacements and the forces, each (unknowns, 2): of the direct problem, then the adjoint."""
    matrix = stiffness(triangles, problem.material)
    right = np.column_stack([forces(triangles, load) for load in loads])
    supported = np.flatnonzero(held.any(axis=1))
    nodes = triangles.on_boundary(triangles.basis.element_dofs.T)[supported]
    dofs, chosen = nodes[..., None] + [0, triangles.basis.N], np.repeat(held[supported, None], 3, axis=1)
    settled = along_boundary(triangles, problem.settlement, "the settlement", edges=supported)[chosen]
    solution, free = np.zeros_like(right), np.ones(len(right), dtype=bool)
    solution[dofs[chosen], 0], free[dofs[chosen]] = settled, False
    if not np.allclose(solution[dofs[chosen], 0], settled, rtol=0, atol=1e-9 * np.abs(solution).max()):
        raise ValueError("the settlement must be continuous, or the energy is infinite.")
    free[_pins(triangles, free, right)] = False
    factor = splu(
        matrix[free][:, free].tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    )
    solution[free] = factor.solve((right - matrix @ solution)[free])
    return solution, right


def _pins(triangles: Triangles, free: Array, right: Array) -> Array:
    """Unknowns that stop the rigid motions which the supports allow. They carry no force."""
    starts, ends = triangles.mesh.facets
    links = sparse.coo_matrix((np.ones(len(starts)), (starts, ends)), (ends.max() + 1,) * 2)
    if connected_components(links, directed=False, return_labels=False) > 1:
        raise ValueError("the mesh is in several pieces, or has a point that no triangle uses.")
    places = triangles.basis.doflocs
    x, y = (places - places.mean(axis=1, keepdims=True)) / np.ptp(places, axis=1).max()
    one, zero = np.ones_like(x), np.zeros_like(x)
    rigid = np.column_stack([np.r_[one, zero], np.r_[zero, one], np.r_[-y, x]])
    loose = rigid @ linalg.null_space(rigid[~free].T @ rigid[~free], rcond=1e-13)
    if not loose.size:
        return np.empty(0, dtype=int)
    unbalanced = np.abs(loose.T @ right).max(axis=0) > 1e-9 * np.abs(right).sum(axis=0)
    if unbalanced.any():
        culprit = "load" if unbalanced[0] else "quantity"
        raise ValueError(f"the supports allow a rigid motion on which the {culprit} does work.")
    return linalg.qr(loose.T, mode="r", pivoting=True)[1][: loose.shape[1]]


def nodal_stress(triangles: Triangles, material: Material, displacement: Array) -> Array:
    """H ε(u) at the six nodes of each element: (elements, 6, 3)."""
    local = displacement.reshape(2, -1).T[triangles.basis.element_dofs.T]
    gradient = local.transpose(0, 2, 1)[:, None] @ triangles.slopes(NODES)
    strain = [gradient[..., 0, 0], gradient[..., 1, 1], gradient[..., 0, 1] + gradient[..., 1, 0]]
    return np.stack(strain, axis=-1) @ material.hooke
