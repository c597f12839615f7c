"""Where the unknowns lie, and where the equations are collocated."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray

from limen.solvers.boundary.elements import NODES, Floats, Indices, shapes
from limen.solvers.boundary.mesh import Mesh

_SET_BACK = 2 / 3
"""ξ of a collocation point moved off a corner: the middle of the element's last third."""


@dataclass(frozen=True)
class Nodes:
    """N collocation points, each of a node. Where symmetry serves, only some nodes have one."""

    numbers: Indices
    """(E, 3): the nodes of each element."""
    xi: Floats
    """(E, 3): where on that element each of them is collocated."""
    home: Indices
    """(N,): for each collocation point, one of its node's places in ``numbers.ravel()``."""

    def touching(self) -> tuple[Indices, Indices, Floats]:
        """Each time that a collocation point lies on an element: the point, the element and ξ."""
        numbers = self.numbers.ravel()
        point = np.full(numbers.max() + 1, -1)
        point[numbers[self.home]] = np.arange(len(self.home))
        places = np.flatnonzero(point[numbers] >= 0)
        return point[numbers[places]], places // 3, self.xi.ravel()[places]

    @property
    def interpolation(self) -> torch.Tensor:
        """(N, 3): the shape functions of each node's home element, at its collocation point."""
        return torch.from_numpy(shapes(self.xi.ravel()[self.home]))

    def collocated(self, values: torch.Tensor) -> torch.Tensor:
        """(N, J) at the collocation points, from (E, 3, J) at the nodes of the elements."""
        return (self.interpolation[..., None] * values[self.home // 3]).sum(dim=1)


def number_nodes(mesh: Mesh, supported: NDArray[np.bool_]) -> Nodes:
    """Number the nodes, and place their collocation points.

    ``supported`` (E,) marks the elements whose tractions are unknown.

    Where two supported curves meet, the traction may jump, and one node would have more unknowns than
    equations. So each curve gets its own node there, collocated a little way into its own element.
    """
    count, after = len(mesh.curve), mesh.following
    split = supported & supported[after] & (mesh.curve != mesh.curve[after])
    numbers = np.column_stack([2 * np.arange(count), 2 * np.arange(count) + 1, 2 * after])
    numbers[split, 2] = 2 * count + np.arange(split.sum())
    xi = np.tile(NODES, (count, 1))
    xi[split, 2], xi[after[split], 0] = _SET_BACK, -_SET_BACK
    return Nodes(numbers, xi, np.unique(numbers, return_index=True)[1])
