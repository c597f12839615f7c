"""A symmetric stress field that balances given loads on one triangle exactly.

One polynomial cannot meet any tractions at a corner, so the field is quadratic on each third of the
triangle, with continuous traction between the thirds. An element's *loads* are 12 vectors: the traction
times the length at the three nodes of each edge, then the body force times twice the area at each corner.
Any loads in balance give a field, and three self-stresses are left over to lower its energy. The map
σ = J σ̂ Jᵀ/|det J| keeps symmetry and equilibrium, so all is solved once, on the reference triangle.
"""

from functools import cache

import numpy as np
from scipy import linalg

from limen.solvers.fem.problem import Array, Material
from limen.solvers.fem.reference import (
    CENTROID,
    EDGE_MASS,
    EDGE_NODES,
    NODES,
    POINTS,
    WEIGHTS,
    linear,
    quadratic,
    quadratic_slopes,
    traction,
)
from limen.solvers.fem.triangles import Triangles

LOAD_NODES = np.r_[EDGE_NODES.ravel(), 0, 1, 2]
"""The node at which each of an element's 12 load vectors acts."""
LOAD_MASS = linalg.block_diag(EDGE_MASS, EDGE_MASS, EDGE_MASS, (1 + np.eye(3)) / 24)
"""The work of loads on a linear displacement is loadsᵀ LOAD_MASS (its values at LOAD_NODES)."""
_NORMALS = np.array([[0.0, -1.0], [1.0, 1.0], [-1.0, 0.0]])


@cache
def _reference_fields() -> Array:
    """At the quadrature points, for each of 24 load components and 3 self-stresses: (27, points, 3)."""
    unknowns = np.eye(54).reshape(54, 3, 6, 3)  # By third, shape function and stress component.
    rows, right = [], []
    for third, nodes in enumerate(EDGE_NODES):
        own, places = unknowns[:, third], np.vstack([NODES[nodes[::2]], CENTROID])
        rows.append(traction(quadratic(NODES[nodes]) @ own, _NORMALS[third]))
        right.append(np.eye(12)[3 * third : 3 * third + 3])
        rows.append(-traction(own[:, None], quadratic_slopes(places)).sum(axis=2))
        right.append(linear(places) @ np.eye(12)[9:])
    for corner, (one, other) in enumerate(((0, 2), (0, 1), (1, 2))):
        spoke = NODES[corner] - CENTROID
        shapes = quadratic(CENTROID + np.outer([0, 0.5, 1], spoke))
        rows.append(traction(shapes @ (unknowns[:, one] - unknowns[:, other]), spoke[::-1] * [1, -1]))
        right.append(np.zeros((3, 12)))
    matrix = np.concatenate(rows, axis=1).reshape(54, 54).T
    particular = linalg.pinv(matrix, rtol=1e-10) @ np.kron(np.vstack(right), np.eye(2))
    coefficients = np.hstack([particular, linalg.null_space(matrix, rcond=1e-10)]).T.reshape(27, 3, 6, 3)
    return (quadratic(POINTS).reshape(3, -1, 6) @ coefficients).reshape(27, -1, 3)


@cache
def _reference_energies() -> Array:
    fields = _reference_fields()
    return np.einsum("q,iqa,jqb->abij", WEIGHTS, fields, fields).reshape(9, -1)


class StressElements:
    """The equilibrated stress of least complementary energy in every triangle, as linear in its loads."""

    def __init__(self, triangles: Triangles, material: Material) -> None:
        (a, b), (c, d) = triangles.jacobians.transpose(1, 2, 0)
        piola = np.array(
            [[a * a, b * b, 2 * a * b], [c * c, d * d, 2 * c * d], [a * c, b * d, a * d + b * c]]
        )
        self._piola = (piola / triangles.determinants).T  # Transposed, for rows of stress.
        compliance = np.linalg.inv(material.hooke / material.shear)
        metric = self._piola @ compliance @ self._piola.transpose(0, 2, 1)
        weights = metric.reshape(-1, 9) * triangles.determinants[:, None]
        whole = (weights @ _reference_energies()).reshape(-1, 27, 27)
        self._amplitudes = np.zeros((len(triangles), 27, 24))
        for i in range(0, 24, 2):
            self._amplitudes[:, i : i + 2, i : i + 2] = triangles.inverses
        self._amplitudes[:, 24:] = -np.linalg.solve(whole[:, 24:, 24:], whole[:, 24:] @ self._amplitudes)
        self.energy = self._amplitudes.transpose(0, 2, 1) @ whole @ self._amplitudes
        """μ ∫ σ : H⁻¹ σ as a quadratic form in the loads: (elements, 24, 24)."""

    def stress(self, loads: Array) -> Array:
        """From balanced loads (elements, 24) to the field at the quadrature points (elements, points, 3)."""
        amplitudes = (self._amplitudes @ loads[..., None])[..., 0]
        fields = amplitudes @ _reference_fields().reshape(27, -1)
        return fields.reshape(len(loads), -1, 3) @ self._piola
