"""The state on the edges and within them, as tensors that can be differentiated."""

from functools import cached_property
from typing import Any

import torch
from numpy.typing import ArrayLike

from limen.solvers.boundary import smoothing
from limen.solvers.boundary.fields import in_blocks
from limen.solvers.boundary.fillets import left_of
from limen.solvers.plane import kelvin
from limen.solvers.plane.material import edge_stress
from limen.solvers.shell import influence
from limen.solvers.shell.equations import Equations
from limen.solvers.shell.radial import EVEN, Basis
from limen.solvers.shell.state import State, von_mises_squared
from limen.solvers.shell.wall import Section

Tensor = torch.Tensor


class Solution:
    """A solved shell, as ``solve`` returns it. Results are in the units of its plan and section."""

    def __init__(self, section: Section, basis: Basis, equations: Equations, x: Tensor) -> None:
        self._section, self._basis, self._mesh = section, basis, equations.plate.layout.mesh
        self._halves = list(zip((equations.membrane, equations.plate), equations.split(x), strict=True))
        self._traced = x.requires_grad

    def on(self, name: str, at: ArrayLike = 0.5) -> State:
        """On one curve, ``at`` fractions of its length from its start."""
        curve, fractions = self._mesh.locate(name, at)
        weights = smoothing.weights(self._mesh.curves[curve], fractions)
        return self._state(weights @ self._at_nodes[self._mesh.curve == curve].flatten(0, 1))

    def peak(self, name: str, *others: str) -> Tensor:
        """The greatest von Mises stress on either face, along all curves with these names."""
        mesh, state = self._mesh, self._state(self._at_nodes)
        faces = [von_mises_squared(state, face) for face in (1, -1)]
        found = mesh.named([name, *others])
        peaks = (
            smoothing.peak(mesh.curves[i], face[mesh.curve == i].flatten()) for i in found for face in faces
        )
        return max(peaks, key=Tensor.item).sqrt()

    def inside(self, x: Any, y: Any) -> State:
        """At points within the plan. ``x`` and ``y`` broadcast."""
        return self._state(in_blocks(self._within, x, y))

    def deflection(self, x: Any, y: Any) -> Tensor:
        """``inside(x, y).w``, for a fraction of the work."""
        return in_blocks(self._deflection, x, y)[..., 0]

    def _deflection(self, points: Tensor) -> Tensor:
        mesh, (plate, x) = self._mesh, self._halves[1]
        kelvin.check_inside(kelvin.integrals(mesh, points), mesh, points)
        rest = influence.deflection(mesh, self._section, points).of(plate.repeated(plate.remainder(x)[1]))
        return (
            rest
            + plate.particular.coupling @ (self._basis.derivatives(points, EVEN) @ x[-len(self._basis) :])
        ).T

    def _state(self, columns: Tensor) -> State:
        return State(*columns.unbind(-1), self._section.thickness)  # type: ignore[call-arg]

    @cached_property
    def _at_nodes(self) -> Tensor:
        """(E, 3, 15). The tractions give most resultants, and the strains along the edge the other three."""
        mesh, wall = self._mesh, self._section
        (u, pull), (plate, loads) = (
            half.on_edges(x).flatten(0, 1).chunk(2, dim=1) for half, x in self._halves
        )
        motion = torch.cat([mesh.coordinates.flatten(0, 1), u, plate], dim=1)
        parts = motion.split([3 * curve.elements for curve in mesh.curves])
        # One operator on both the place and the motion, so that a rigid motion strains nothing.
        slopes = torch.cat(
            [smoothing.nodal_slopes(c) @ part for c, part in zip(mesh.curves, parts, strict=True)]
        )
        normal = mesh.normals.flatten(0, 1)
        along = left_of(normal)
        slopes = slopes[:, 2:] / (slopes[:, :2] * along).sum(dim=1, keepdim=True)
        stretch = (slopes[:, :2] * along).sum(dim=1) + along.square() @ wall.curvature * plate[:, 2]
        bend = (slopes[:, 2:4] * along).sum(dim=1) * wall.thickness**2 / 12
        slip = slopes[:, 4:] + (plate[:, :2] * along).sum(dim=1, keepdim=True)
        columns = [motion]
        for traction, strain in ((pull, stretch), (loads[:, :2], bend)):
            hoop = wall.young * wall.thickness * strain + wall.poisson * (traction * normal).sum(dim=1)
            columns.append(edge_stress(normal, traction, hoop))
        columns.append(loads[:, 2:] * normal + wall.shearing * slip * along)
        return torch.cat(columns, dim=1).view(len(mesh.curve), 3, -1)

    def _within(self, points: Tensor) -> Tensor:
        """The remainder comes from its integrals, whose derivatives by the point give its strains."""
        mesh, wall, traced = self._mesh, self._section, self._traced or points.requires_grad
        with torch.enable_grad():
            shift = torch.zeros_like(points, requires_grad=True)
            kinds = [kind(mesh, wall, points + shift) for kind in (influence.membrane, influence.plate)]
            rests = [half.repeated(half.remainder(x)[1]) for half, x in self._halves]
            motion = [row for kind, rest in zip(kinds, rests, strict=True) for row in -kind.of(rest)]
            options: dict[str, Any] = {"retain_graph": True, "create_graph": traced}
            slopes = torch.stack(
                [torch.autograd.grad(row.sum(), shift, **options)[0] for row in motion], dim=1
            )
        kelvin.check_inside(kinds[0].integrals, mesh, points)
        motions = torch.stack(motion, dim=1)
        fluxes = torch.cat(
            [
                wall.stretching * _hooke(slopes[:, :2], wall.poisson),
                wall.bending * _hooke(slopes[:, 2:4], wall.poisson),
                wall.shearing * (motions[:, None, 2:4] + slopes[:, 4:]),
            ],
            dim=1,
        )
        table = self._basis.derivatives(points)
        sums = [(half.particular, table @ x[-len(self._basis) :]) for half, x in self._halves]
        motions = motions + torch.cat([part.motion @ chi for part, chi in sums]).T
        fluxes = fluxes.flatten(1) + torch.cat([part.flux @ chi for part, chi in sums]).flatten(0, 1).T
        columns = torch.cat([points, motions, fluxes[:, [0, 3, 1, 4, 7, 5, 8, 9]]], dim=1)
        return columns if traced else columns.detach()


def _hooke(slopes: Tensor, nu: Tensor) -> Tensor:
    trace = slopes[:, :1, :1] + slopes[:, 1:, 1:]
    return (1 - nu) / 2 * (slopes + slopes.mT) + nu * trace * torch.eye(2, dtype=torch.float64)
