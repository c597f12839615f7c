"""The upper half of an edge-cracked plate under a tension of 1 Pa, with the crack's tip at the origin."""

import numpy as np
from skfem import MeshTri

from limen.solvers.fem.adaptive import refine_bounds
from limen.solvers.fem.bounds import bound_quantity
from limen.solvers.fem.fracture import crown_integral
from limen.solvers.fem.meshes import graded, rectangle
from limen.solvers.fem.problem import Load, Material, Problem, Support

WIDTH, LENGTH = 7.0, 16.0
STEEL = Material(E=210e9, nu=0.3)


def plate(a: float) -> Problem:
    """The problem for a crack ``a`` metres long. Its quantity is half the stress intensity factor."""
    if not 0 < a < WIDTH:
        raise ValueError(f"the crack length a = {a:.6g} should lie between 0 and the width, {WIDTH:g}.")
    radius = min(a, WIDTH - a)
    return Problem(
        STEEL,
        load=Load(traction=lambda x, y, nx, ny: (0, ny > 0.5)),
        quantity=crown_integral(STEEL, radius / 10, radius),
        supports=[Support(lambda x, y: (y == 0) & (x > 0), "y")],
    )


def even_mesh(a: float, size: float) -> MeshTri:
    """Triangles whose legs are at most ``size`` metres, with a node at the tip."""
    return rectangle([-a, 0, WIDTH - a], [0, LENGTH / 2], size)


def graded_mesh(a: float, size: float) -> MeshTri:
    """Elements of ``size`` a width from the tip. The power 3/4 restores the rate of a smooth problem."""
    return graded(even_mesh(a, 2 * size), lambda x, y: size * (np.hypot(x, y) / WIDTH) ** 0.75)


def solve(a: float, mesh_size: float, mesh_adaptive: float = 0) -> dict[str, float]:
    """The stress intensity factor in Pa √m, with guaranteed bounds and the plain finite-element value.

    With ``mesh_adaptive``, the mesh is refined by its error until it has as many elements as the graded one.
    """
    problem, mesh = plate(a), graded_mesh(a, mesh_size)
    if mesh_adaptive:
        half = refine_bounds(even_mesh(a, 2 * mesh_size), problem, elements=mesh.nelements)
    else:
        half = bound_quantity(mesh, problem)
    return {"K": 2 * half.middle, "K_lower": 2 * half.lower, "K_upper": 2 * half.upper, "K_raw": 2 * half.raw}
