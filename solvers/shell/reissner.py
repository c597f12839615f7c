"""The fundamental solution of a shear-deformable plate, in Vander Weeën's form.

A unit couple about either axis, or a unit force, acts at the source. At the boundary it gives the motions
W = (φ_x, φ_y, w) and the tractions P = (M n, Q·n). Each kernel is a row [P ds/dξ, -W] for each load, so that
its product with (motions, tractions ds/dξ) is the integrand of Betti's theorem.

Lengths within logarithms are measured in ``reach``. Any value gives a fundamental solution.
"""

import math

import torch

from limen.solvers.boundary.quadrature import Kernel
from limen.solvers.shell.bessel import bessel
from limen.solvers.shell.wall import Section

Tensor = torch.Tensor


def force(section: Section, reach: Tensor) -> Kernel:
    """The six kernel functions of a unit force. With χ = r² (ln r - 1)/8πD: φ = -∇χ and w = χ - D ∇²χ/S."""
    nu, scale = section.poisson, reach**-2
    soft, slack = 1 / (8 * math.pi * section.bending), 1 / (4 * math.pi * section.shearing)
    even, odd = -(1 + nu) / (8 * math.pi), (1 - nu) / (8 * math.pi)

    def functions(dx: Tensor, dy: Tensor, ax: Tensor, ay: Tensor) -> list[Tensor]:
        square = dx * dx + dy * dy
        log, angle = (square * scale).log(), (dx * ax + dy * ay) / square
        direct, radial, slope = even * log + odd, (-2 * odd) * angle, soft * log - soft
        return [
            direct * ax + radial * dx,
            direct * ay + radial * dy,
            angle * (-0.5 / math.pi),
            slope * dx,
            slope * dy,
            slack * log + square * (soft - slope) * 0.5,
        ]

    return functions


def every_load(section: Section, reach: Tensor) -> Kernel:
    """Eighteen functions: six for each couple, and then the force's."""
    nu, decay, scale, last = section.poisson, section.decay, reach**-2, force(section, reach)
    soft, edge = 1 / (8 * math.pi * section.bending), 1 / (2 * math.pi * section.bending * (1 - nu))
    shear, less, more = decay**2 / (2 * math.pi), 1 - nu, 1 + nu

    def functions(dx: Tensor, dy: Tensor, ax: Tensor, ay: Tensor) -> list[Tensor]:
        square = dx * dx + dy * dy
        r = square.sqrt()
        zeroth, first, a = bessel(decay * r)
        ex, ey, spread = dx / r, dy / r, (-0.25 / math.pi) / r
        outward, b, fourfold = ex * ax + ey * ay, a + zeroth, 4 * a
        twist = fourfold + 2 * first + less
        along, across, both = (
            spread * twist,
            spread * (fourfold + more),
            spread * (twist + fourfold) * outward,
        )
        slope = soft * (square * scale).log() - soft
        direct, radial = slope - edge * b, (2 * edge) * a + 2 * soft
        diagonal, shear_a, shear_b = along * outward, shear * a * outward, (shear / 2) * b
        px, py = across * ax - 2 * both * ex, across * ay - 2 * both * ey
        nx, ny, mixed = along * ax, along * ay, radial * ex * ey
        return [
            *(diagonal + ex * (nx + px), ey * nx + ex * py, shear_b * ax - shear_a * ex),
            *(direct + radial * ex * ex, mixed, -slope * dx),
            *(ex * ny + ey * px, diagonal + ey * (ny + py), shear_b * ay - shear_a * ey),
            *(mixed, direct + radial * ey * ey, -slope * dy),
            *last(dx, dy, ax, ay),
        ]

    return functions
