"""A shell's wall: its material, thickness and curvatures."""

from dataclasses import dataclass
from functools import cached_property

import torch

from limen.solvers.boundary.curves import Scalar, stacked
from limen.solvers.plane.material import Material, plane_stress


@dataclass(frozen=True)
class Section:
    """The middle surface is z = -(k_x x² + k_y y²)/2. With rotations φ and C[e] = (1 - ν) e + ν tr(e) I:

    N = B C[sym ∇u + k w],   M = D C[sym ∇φ],   Q = S (φ + ∇w);
    div N = 0,               div M = Q,         div Q = k : N - pressure.
    """

    young: torch.Tensor
    poisson: torch.Tensor
    thickness: torch.Tensor
    curvature: torch.Tensor
    """(2,): k_x and k_y."""

    @cached_property
    def stretching(self) -> torch.Tensor:
        """B = E h/(1 - ν²)."""
        return self.young * self.thickness / (1 - self.poisson**2)

    @cached_property
    def bending(self) -> torch.Tensor:
        """D = B h²/12."""
        return self.stretching * self.thickness**2 / 12

    @cached_property
    def shearing(self) -> torch.Tensor:
        """S = 5 G h/6."""
        return self.stretching * (1 - self.poisson) * (5 / 12)

    @cached_property
    def decay(self) -> torch.Tensor:
        """λ = √10/h. The twist at an edge dies away as exp(-λ distance)."""
        return 10**0.5 / self.thickness

    @cached_property
    def membrane(self) -> Material:
        """The plane material whose stresses are N."""
        return plane_stress(self.young * self.thickness, self.poisson)


def section(
    E: Scalar, nu: Scalar, thickness: Scalar, curvature: Scalar | tuple[Scalar, Scalar] = 0
) -> Section:
    """The wall of a shell.

    Args:
        E: Young's modulus.
        nu: Poisson's ratio.
        thickness: In the unit of the plan.
        curvature: 1/radius. One makes a sphere, and a pair gives those along x and y. A positive one bulges
            upward, and 0 is a flat plate.
    """
    plane_stress(E, nu)
    pair = tuple(curvature) if isinstance(curvature, tuple | list) else (curvature, curvature)
    if len(pair) != 2:
        raise ValueError(f"curvature should be one number or a pair, not {len(pair)} numbers.")
    numbers = stacked([E, nu, thickness, *pair])
    if not 0 < (h := numbers[2].item()) < torch.inf:
        raise ValueError(f"thickness = {h:.6g} should be positive and finite.")
    if not numbers[3:].isfinite().all():
        raise ValueError(f"curvature = {numbers[3:].tolist()} should be finite.")
    return Section(numbers[0], numbers[1], numbers[2], numbers[3:])
