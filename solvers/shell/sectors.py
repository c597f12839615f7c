"""Cyclic symmetry: a shell that repeats round its centre has unknowns in one sector only."""

import math
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
import torch
from scipy.spatial import KDTree

from limen.solvers.boundary.elements import Indices
from limen.solvers.boundary.mesh import Mesh
from limen.solvers.boundary.nodes import Nodes

_ALIKE = 1e-9
"""The relative difference allowed between sectors: above rounding, and below any that is meant."""


@dataclass(frozen=True)
class Sectors:
    """n sectors, each of e elements."""

    centre: torch.Tensor
    images: Indices
    """(n, e): the elements of each sector, in matching order."""
    turns: torch.Tensor
    """(n, 2, 2): from the first sector to each."""

    def __len__(self) -> int:
        return len(self.images)

    @property
    def first(self) -> Indices:
        """The elements (e,) of the sector that holds the unknowns."""
        return self.images[0]

    def copies(self, points: torch.Tensor) -> torch.Tensor:
        """(n, P, 2), of points (P, 2) in the first sector."""
        return self.centre + (points - self.centre) @ self.turns.mT

    def require(self, values: torch.Tensor, what: str) -> None:
        """Refuse ``values`` (n, ...) unless every sector has the same."""
        plain = values.detach().double()
        if (plain - plain[0]).abs().max() > _ALIKE * plain.abs().max():
            raise ValueError(f"sectors = {len(self)}, but {what} from one sector to the next.")

    def fold(self, nodes: Nodes) -> tuple[Nodes, Indices]:
        """The nodes to collocate at, and which of them each of the first sector's (e, 3) repeats."""
        _, first, repeats = np.unique(nodes.numbers[self.images].min(axis=0), True, True)
        places = (3 * self.first[:, None] + np.arange(3)).ravel()
        return replace(nodes, home=places[first]), repeats.reshape(-1, 3)


def divide(mesh: Mesh, count: int) -> Sectors:
    """Match the elements of ``count`` sectors, and refuse a mesh that does not repeat so."""
    if not isinstance(count, Integral) or count < 1:
        raise ValueError(f"sectors = {count!r} should be a whole number, 1 or more.")
    centre, angles = mesh.coordinates.mean(dim=(0, 1)), np.arange(count) * 2 * math.pi / count
    places = (mesh.coordinates - centre).detach().numpy() @ [1, 1j]
    turned = places * np.exp(2j * math.pi / count)
    gaps, after = KDTree(places.view(float)).query(turned.view(float))
    if gaps.max() > _ALIKE * np.abs(places).max():
        raise ValueError(
            f"sectors = {count}, but a turn of {360 / count:.6g}° does not bring the elements of "
            f"{mesh.curves[mesh.curve[gaps.argmax()]]} onto others that run the same way."
        )
    images = [np.arange(len(after))]
    for _ in range(count - 1):
        images.append(after[images[-1]])
    table, cos, sin = np.array(images), np.cos(angles), np.sin(angles)
    turns = torch.from_numpy(np.stack([cos, -sin, sin, cos], axis=1).reshape(-1, 2, 2))
    return Sectors(centre, table[:, table.min(axis=0) == table[0]], turns)
