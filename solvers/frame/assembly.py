"""From elements to sparse equations, with the supports and rigid bodies built in."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from limen.solvers.frame.checks import Array
from limen.solvers.frame.elements import Elements
from limen.solvers.frame.mesh import Mesh
from limen.solvers.frame.parts import CLAMPED

_LEAST_PIVOT = 1e-12
"""As a share of its diagonal entry. A mechanism leaves rounding error there."""


class Assembly:
    """A node's motion is ``link`` times that of its ``leader``, which is itself outside a rigid body.

    The unknowns are the leaders' freedoms that no support holds. Nodal arrays are (nodes, 6, cases).
    """

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.elements, count = mesh, Elements(mesh), len(mesh.points)
        self.leader = np.arange(count)
        for leader, followers in mesh.frame.rigid.items():
            self.leader[[mesh.joints[name] for name in followers]] = mesh.joints[leader]
        self.arm = mesh.points - mesh.points[self.leader]
        self.link = np.tile(np.eye(6), (count, 1, 1))
        self.link[:, :3, 3:] = np.cross(self.arm[:, None], np.eye(3))
        self.held = np.zeros((count, 6), dtype=bool)
        for name, freedoms in mesh.frame.supports.items():
            self.held[mesh.joints[name], [CLAMPED.index(freedom) for freedom in freedoms]] = True
        self.free = ~self.held & (self.leader == np.arange(count))[:, None]
        self.size = int(self.free.sum())
        if not self.size:
            raise ValueError("Every node of the frame is held. Divide it into smaller elements.")
        self._number = np.full((count, 6), -1, dtype=np.int32)
        self._number[self.free] = np.arange(self.size)
        self._to_local = self.elements.turn.copy()
        for end, part in enumerate((slice(6), slice(6, 12))):
            self._to_local[:, part, part] @= self.link[mesh.nodes[:, end]]
        self._sum_ends = _adder(mesh.freedoms.ravel(), 6 * count)
        self._sum_bodies = _adder((6 * self.leader[:, None] + np.arange(6)).ravel(), 6 * count)

    def matrix(
        self, local: Array, nodes: Array | None = None, blocks: Array | None = None
    ) -> sparse.csc_array:
        """From the elements' ``local`` matrices, and (6, 6) ``blocks`` at ``nodes``."""
        numbers = self._number[self.leader]
        parts = [(numbers[self.mesh.nodes].reshape(-1, 12), self._to_local, local)]
        if nodes is not None and blocks is not None:
            parts.append((numbers[nodes], self.link[nodes], blocks))
        entries = []
        for unknowns, motion, own in parts:
            rows, columns = np.broadcast_arrays(unknowns[:, :, None], unknowns[:, None, :])
            kept = (rows >= 0) & (columns >= 0)
            entries.append(((motion.swapaxes(1, 2) @ own @ motion)[kept], rows[kept], columns[kept]))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csc_array((values, (rows, columns)), shape=(self.size, self.size))

    def at_nodes(self, local: Array) -> Array:
        """Adds up the elements' end forces (elements, 12, cases)."""
        turned = self.elements.turn.swapaxes(1, 2) @ local
        return (self._sum_ends @ turned.reshape(-1, local.shape[-1])).reshape(-1, 6, local.shape[-1])

    def at_leaders(self, forces: Array) -> Array:
        """Moves the nodal forces on each rigid body to its leader."""
        moved = self.link.swapaxes(1, 2) @ forces
        return (self._sum_bodies @ moved.reshape(-1, forces.shape[-1])).reshape(forces.shape)

    def motion(self, unknowns: Array) -> Array:
        """Every node's motion (nodes, 6, cases), from the unknowns (size, cases)."""
        own = np.zeros((*self.free.shape, unknowns.shape[-1]))
        own[self.free] = unknowns
        return self.link @ own[self.leader]

    def local(self, motion: Array) -> Array:
        """The elements' end motions (elements, 12, cases) in local axes, from the nodes' motion."""
        return self.elements.turn @ motion[self.mesh.nodes].reshape(-1, 12, motion.shape[-1])


def _adder(targets: Array, size: int) -> sparse.csc_array:
    count = len(targets)
    return sparse.csc_array((np.ones(count), targets, np.arange(count + 1)), shape=(size, count))


def factorised(stiffness: sparse.csc_array, fault: str) -> SuperLU:
    """The sparse LU factors of a stiffness matrix, or a ValueError that says ``fault``.

    Pivots stay on the diagonal, so all are positive just when the frame is stable.
    """
    try:
        factors = splu(stiffness, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        raise ValueError(fault) from None
    pivots = factors.U.diagonal()[factors.perm_c]
    if np.any(factors.perm_r != factors.perm_c) or not np.all(
        pivots > _LEAST_PIVOT * abs(stiffness.diagonal())
    ):
        raise ValueError(fault)
    return factors
