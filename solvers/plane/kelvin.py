"""Kelvin's solution, split into seven functions of geometry and constants of the material.

With φ the direction from the source and M = [[cos 2φ, sin 2φ], [sin 2φ, -cos 2φ]]/2:

    8πμ(1 - ν) U = M - (3 - 4ν) ln r I, up to a constant, which balanced tractions do not feel;
    4π(1 - ν) T ds = -2 ((1 - ν) I + M) dφ - (1 - 2ν) [[0, 1], [-1, 0]] d(ln r),

going round with the body on the left.
"""

import math

import torch

from limen.solvers.boundary.mesh import Mesh
from limen.solvers.boundary.nodes import Nodes
from limen.solvers.boundary.quadrature import Integrals
from limen.solvers.plane.material import Material

_IDENTITY, _COSINE, _SINE, _TURN = torch.tensor(
    [[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, 1], [-1, 0]]], dtype=torch.float64
)
_T = torch.stack([_IDENTITY, _COSINE, _SINE, _TURN], dim=-1)
_U = torch.stack([_COSINE, _SINE, _IDENTITY], dim=-1)
_PATTERNS = torch.stack([torch.block_diag(t, u) for t, u in zip(_T, _U, strict=True)])


def integrals(mesh: Mesh, sources: torch.Tensor | Nodes) -> Integrals:
    """The integrals of the seven functions, from points (S, 2) or from the nodes. The first is dφ/dξ."""
    # The equations are singular where r's unit is near the body's size. Its perimeter is well clear of that.
    scale = mesh.weights.sum() ** -2

    def functions(
        dx: torch.Tensor, dy: torch.Tensor, ax: torch.Tensor, ay: torch.Tensor
    ) -> list[torch.Tensor]:
        along = dx * dx
        square = along + dy * dy
        inverse = square.reciprocal()
        ex, ey = dx * inverse, dy * inverse
        cosine, sine, angle = along * inverse - 0.5, dx * ey, ex * ax + ey * ay
        return [angle, angle * cosine, angle * sine, ex * ay + ey * -ax, cosine, sine, (square * scale).log()]

    return Integrals(functions, mesh, sources)


def constants(material: Material) -> torch.Tensor:
    """(2, 4, 7): by these, the functions give T u - U t from (u_x, u_y, t_x, t_y), with t per unit ξ."""
    nu, one = material.poisson, torch.ones_like(material.poisson)
    soft = 1 / (2 * material.shear)
    factors = torch.stack([2 * nu - 2, -2 * one, -2 * one, 1 - 2 * nu, -soft, -soft, (1.5 - 2 * nu) * soft])
    return _PATTERNS * factors / (4 * math.pi * (1 - nu))


def check_inside(of_points: Integrals, mesh: Mesh, points: torch.Tensor) -> None:
    """The boundary subtends 2π from inside, and nothing from outside."""
    angles = of_points.against(torch.ones_like(mesh.coordinates[..., :1]))[0, 0]
    outside = points[angles < math.pi].tolist()
    if outside:
        raise ValueError("the point ({:.6g}, {:.6g}) is outside the body.".format(*outside[0]))
