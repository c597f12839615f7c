"""Two-node Timoshenko elements, whose shape functions solve the unloaded beam exactly.

So they do not lock, and one element gives a prismatic member's linear end displacements under any load.
A shape function is kept as its coefficients of 1, ξ, ξ², ξ³, with ξ from 0 to 1. Matrices are
(elements, 12, 12) in local axes, with u, v, w, θx, θy, θz at each end.
"""

import numpy as np

from limen.solvers.frame.checks import Array
from limen.solvers.frame.mesh import Mesh

_SLENDER = np.array([[1, 0, -3, 2], [0, 1, -2, 1], [0, 0, 3, -2], [0, 0, -1, 1]])
_STOCKY = np.array([[1, -1, 0, 0], [0, 0.5, -0.5, 0], [0, 1, 0, 0], [0, -0.5, 0.5, 0]])
_DERIVATIVE = np.diag([1.0, 2.0, 3.0], -1)
_POWERS = np.add.outer(np.arange(4), np.arange(4))
_BAR_STIFFNESS, _BAR_MASS = np.array([[1, -1], [-1, 1]]), np.array([[2, 1], [1, 2]]) / 6
_ALONG, _TWIST, _IN_Y, _IN_Z = (np.array(rows) for rows in ([0, 6], [3, 9], [1, 5, 7, 11], [2, 4, 8, 10]))
_Z_SIGNS = np.array([1, -1, 1, -1])


class Elements:
    """The matrices of every element of a mesh, with the shear parameter φ = 12 EI/(G A_s L²)."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, section = mesh, mesh.middle
        self._L, E, nu, area, inertia, shear_area = (
            value[:, None, None]
            for value in (
                mesh.length,
                mesh.E,
                mesh.nu,
                section.area,
                section.inertia,
                section.shear_area(mesh.nu),
            )
        )
        G = E / (2 * (1 + nu))
        self._EA, self._EI, self._GJ, self._GA = E * area, E * inertia, 2 * G * inertia, G * shear_area
        self._area, self._inertia = area, inertia
        phi = 12 * self._EI / (self._GA * self._L**2)
        self._deflection = (_SLENDER + phi * _STOCKY) / (1 + phi)
        self._deflection[:, 1::2] *= self._L
        self._slope = self._deflection @ _DERIVATIVE / self._L
        self._shear = -phi / 12 * (self._slope @ _DERIVATIVE @ _DERIVATIVE)
        self._rotation = self._slope - self._shear
        self.turn = np.zeros((len(E), 12, 12))
        """From global axes to local ones."""
        for start in range(0, 12, 3):
            self.turn[:, start : start + 3, start : start + 3] = mesh.axes

    def _integral(self, shapes: Array, power: int = 0) -> Array:
        """∫ ξ^power shapes shapesᵀ dx, of shape (elements, 4, 4)."""
        return self._L * (shapes @ (1 / (_POWERS + power + 1)) @ shapes.swapaxes(1, 2))

    def stiffness(self) -> Array:
        """The linear stiffness in stretching, torsion, bending and shear."""
        curvature = self._rotation @ _DERIVATIVE / self._L
        bending = self._EI * self._integral(curvature) + self._GA * self._integral(self._shear)
        return _placed(self._EA / self._L * _BAR_STIFFNESS, self._GJ / self._L * _BAR_STIFFNESS, bending)

    def mass(self) -> Array:
        """Consistent, with rotary inertia."""
        bar = self._L * _BAR_MASS
        bending = self._area * self._integral(self._deflection) + self._inertia * self._integral(
            self._rotation
        )
        return self.mesh.density[:, None, None] * _placed(self._area * bar, 2 * self._inertia * bar, bending)

    def geometric(self, tension: Array) -> Array:
        """∫ N w'² dx, with N linear between the ``tension`` (elements, 2) at the two ends."""
        first, last = tension.T[:, :, None, None]
        bending = first * self._integral(self._slope) + (last - first) * self._integral(self._slope, 1)
        twist = (first + last) * self._inertia / (self._area * self._L) * _BAR_STIFFNESS
        return _placed(0 * twist, twist, bending)

    def end_loads(self, moments: Array, rows: Array) -> Array:
        """The loads (rows, 12, cases) that do the work of a line load q on the elements ``rows``.

        ``moments`` (rows, 3, 4, cases) holds ∫ q ξ^k dx, by local component and k.
        """
        loads, shapes = np.zeros((len(rows), 12, moments.shape[-1])), self._deflection[rows]
        loads[:, 0], loads[:, 6] = moments[:, 0, 0] - moments[:, 0, 1], moments[:, 0, 1]
        loads[:, _IN_Y] = shapes @ moments[:, 1]
        loads[:, _IN_Z] = _Z_SIGNS[:, None] * shapes @ moments[:, 2]
        return loads


def _placed(along: Array, twist: Array, bending: Array) -> Array:
    matrix, signs = np.zeros((len(along), 12, 12)), np.outer(_Z_SIGNS, _Z_SIGNS)
    for rows, block in ((_ALONG, along), (_TWIST, twist), (_IN_Y, bending), (_IN_Z, signs * bending)):
        matrix[:, rows[:, None], rows] = block
    return matrix
