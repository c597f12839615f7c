"""Refusing a shell that is too thin for its mesh, or for the arithmetic. The equations would still solve."""

import math

import torch

from limen.solvers.boundary.elements import lengths
from limen.solvers.boundary.mesh import Mesh
from limen.solvers.boundary.quadrature import Integrals
from limen.solvers.shell.equations import Equations
from limen.solvers.shell.particular import SOURCE
from limen.solvers.shell.wall import Section

_LONGEST = 4
"""The longest element, in bending lengths."""
_LAYERS = 1.75
"""The fewest layers, over √(ray / bending length). A tenth fewer leave an error near 1%."""
_ROUND_OFF = 2e-3
"""The share of the deflection that rounding may take: a fifth of the 1% allowed to the mesh."""
_LOSS = 10 * torch.finfo(torch.float64).eps
"""The error of a sum over the sum of its terms' sizes, as measured on domes."""


def check_resolution(mesh: Mesh, section: Section, reaches: torch.Tensor, layers: int) -> None:
    """Bending dies away from an edge over about (D / E h k²)^¼, which the mesh must follow."""
    arching = section.young * section.thickness * section.curvature.square().max()
    waves, sizes = (arching / section.bending).item() ** 0.25, lengths(mesh.coordinates.detach().numpy())
    if (excess := sizes.max() * waves / _LONGEST) > 1:
        curve = mesh.curves[mesh.curve[sizes.argmax()]]
        raise ValueError(
            f"the shell bends within {1 / waves:.3g} of its edges, so {curve} needs at least "
            f"{math.ceil(curve.elements * excess)} elements, not {curve.elements}."
        )
    if (needed := math.ceil(_LAYERS * math.sqrt(reaches.norm(dim=1).max().item() * waves))) > layers:
        raise ValueError(
            f"the shell bends within {1 / waves:.3g} of its edges, so it needs at least {needed} layers, "
            f"not {layers}."
        )


@torch.no_grad()
def check_points(mesh: Mesh, of_force: Integrals, points: torch.Tensor) -> None:
    """A ray can slip between the nodes of a long element. The edges bear a unit force only from within."""
    borne = -of_force.against(torch.ones_like(mesh.coordinates[..., :1]))[2, 0]
    outside = points[borne < 0.5].tolist()
    if outside:
        x, y = outside[0]
        raise ValueError(
            f"near ({x:.6g}, {y:.6g}) the shell is too narrow for its elements. Use shorter ones."
        )


@torch.no_grad()
def check_round_off(section: Section, equations: Equations, x: torch.Tensor) -> None:
    """A thin shell's deflection is a small difference of the plate's particular solutions."""
    within = equations.plate.layout.within
    of_deflection, of_load = (part[-within.shape[2] :] for part in equations.split(x))
    deflection = (SOURCE @ (within @ of_deflection)).abs().max()
    lost = (within[0].abs() @ of_load.abs()).max() * _LOSS
    if section.curvature.any() and lost > _ROUND_OFF * deflection:
        raise ValueError(
            f"at thickness = {section.thickness.item():.6g}, round-off may be {lost / deflection:.1%} of the "
            "deflection. With spline = 1 and a finer mesh, thinner shells can be solved."
        )
