"""An isotropic material, in plane stress or plane strain."""

from dataclasses import dataclass

import torch

from limen.solvers.boundary.curves import Scalar, stacked
from limen.solvers.boundary.fillets import left_of


@dataclass(frozen=True)
class Material:
    """An isotropic material, as ``plane_strain`` and ``plane_stress`` make it."""

    shear: torch.Tensor
    """The shear modulus μ."""
    poisson: torch.Tensor
    """The ν of the plane-strain equations, which ν/(1 + ν) turns into those of plane stress."""
    lateral: torch.Tensor
    """σ_zz/(σ_xx + σ_yy)."""


def plane_strain(E: Scalar, nu: Scalar) -> Material:
    """A long body held at its ends, with Young's modulus ``E`` and Poisson's ratio ``nu``."""
    young, poisson = _checked(E, nu)
    return Material(young / (2 * (1 + poisson)), poisson, poisson)


def plane_stress(E: Scalar, nu: Scalar) -> Material:
    """A thin plate loaded in its plane, with Young's modulus ``E`` and Poisson's ratio ``nu``."""
    young, poisson = _checked(E, nu)
    return Material(young / (2 * (1 + poisson)), poisson / (1 + poisson), torch.zeros_like(poisson))


def _checked(E: Scalar, nu: Scalar) -> torch.Tensor:
    both = stacked([E, nu])
    young, poisson = both.tolist()
    if not 0 < young < torch.inf:
        raise ValueError(f"E = {young:.6g} should be positive and finite.")
    if not -1 < poisson < 0.5:
        raise ValueError(f"nu = {poisson:.6g} should lie between -1 and 0.5.")
    return both


def edge_stress(normal: torch.Tensor, traction: torch.Tensor, hoop: torch.Tensor) -> torch.Tensor:
    """(P, 3): σ_xx, σ_yy and σ_xy, from normals and tractions (P, 2) and the stress along the edge (P,)."""
    along = left_of(normal)
    across = (traction * along).sum(dim=1, keepdim=True) * normal + hoop[:, None] * along
    stress = traction[:, :, None] * normal[:, None] + across[:, :, None] * along[:, None]
    return stress.flatten(1)[:, [0, 3, 1]]
