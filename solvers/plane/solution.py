"""Displacements and stresses, on the boundary and inside, as tensors that can be differentiated."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike

from limen.solvers.boundary import smoothing
from limen.solvers.boundary.fields import in_blocks
from limen.solvers.boundary.mesh import Mesh
from limen.solvers.plane import kelvin
from limen.solvers.plane.material import Material, edge_stress


@dataclass(frozen=True)
class State:
    """Place, displacement and stress, each in the shape of the points asked for."""

    x: torch.Tensor
    y: torch.Tensor
    ux: torch.Tensor
    uy: torch.Tensor
    sxx: torch.Tensor
    syy: torch.Tensor
    sxy: torch.Tensor
    szz: torch.Tensor

    @property
    def von_mises(self) -> torch.Tensor:
        """The von Mises stress, with σ_zz included."""
        return _von_mises_squared(self).sqrt()


def _von_mises_squared(s: State) -> torch.Tensor:
    return ((s.sxx - s.syy) ** 2 + (s.syy - s.szz) ** 2 + (s.szz - s.sxx) ** 2) / 2 + 3 * s.sxy**2


class Solution:
    """A solved body, as ``solve`` returns it. Results are in the units of its shape and material."""

    def __init__(self, mesh: Mesh, material: Material, values: torch.Tensor, tractions: torch.Tensor) -> None:
        """At each element's nodes: ``values`` (E, 3, 4) holds u and t ds/dξ, and ``tractions`` t."""
        self._mesh, self._material, self._values, self._tractions = mesh, material, values, tractions

    @property
    def elements(self) -> int:
        """The number of boundary elements."""
        return len(self._mesh.curve)

    def on(self, name: str, at: ArrayLike = 0.5) -> State:
        """On one curve, ``at`` fractions of its length from its start."""
        curve, fractions = self._mesh.locate(name, at)
        return self._state(smoothing.weights(self._mesh.curves[curve], fractions) @ self._at_nodes([curve]))

    def peak(self, name: str, *others: str) -> torch.Tensor:
        """The greatest von Mises stress along all curves with these names."""
        found = self._mesh.named([name, *others])
        curves = [self._mesh.curves[i] for i in found]
        squares = _von_mises_squared(self._state(self._at_nodes(found))).split(
            [3 * c.elements for c in curves]
        )
        return max(map(smoothing.peak, curves, squares), key=torch.Tensor.item).sqrt()

    def inside(self, x: Any, y: Any) -> State:
        """At points within the body, however near its boundary. ``x`` and ``y`` broadcast."""
        return self._state(in_blocks(self._within, x, y))

    def _state(self, columns: torch.Tensor) -> State:
        x, y, ux, uy, sxx, syy, sxy = columns.unbind(-1)
        return State(x, y, ux, uy, sxx, syy, sxy, self._material.lateral * (sxx + syy))

    def _at_nodes(self, curves: list[int]) -> torch.Tensor:
        """The traction gives two stresses, and Hooke's law the third from the strain along the boundary."""
        mesh, shear, nu = self._mesh, self._material.shear, self._material.poisson
        known = torch.cat([mesh.coordinates, self._values[..., :2], mesh.normals, self._tractions], dim=-1)
        motion, normal, traction = (
            known[torch.from_numpy(np.isin(mesh.curve, curves))].flatten(0, 1).split([4, 2, 2], dim=1)
        )
        slopes = torch.block_diag(*(smoothing.nodal_slopes(mesh.curves[i]) for i in curves))
        # One operator on both x and u, so that a rigid rotation strains nothing.
        dx, du = (slopes @ motion).split(2, dim=1)
        strain = (dx * du).sum(dim=1) / (dx * dx).sum(dim=1)
        hoop = (2 * shear * strain + nu * (traction * normal).sum(dim=1)) / (1 - nu)
        return torch.cat([motion, edge_stress(normal, traction, hoop)], dim=1)

    def _within(self, points: torch.Tensor) -> torch.Tensor:
        """Somigliana's identity gives u, and its derivative by the point gives the strain."""
        mesh, material = self._mesh, self._material
        traced = points.requires_grad or self._values.requires_grad
        with torch.enable_grad():
            shift = torch.zeros_like(points, requires_grad=True)
            integrals = kelvin.integrals(mesh, points + shift)
            u = -torch.einsum("ijc,cjs->is", kelvin.constants(material), integrals.against(self._values))
            of_x, of_y = (
                torch.autograd.grad(c.sum(), shift, retain_graph=True, create_graph=traced)[0] for c in u
            )
        kelvin.check_inside(integrals, mesh, points)
        swelling = material.poisson / (1 - 2 * material.poisson) * (of_x[:, 0] + of_y[:, 1])
        strains = [of_x[:, 0] + swelling, of_y[:, 1] + swelling, (of_x[:, 1] + of_y[:, 0]) / 2]
        columns = torch.cat([points, u.T, 2 * material.shear * torch.stack(strains, dim=1)], dim=1)
        return columns if traced else columns.detach()
